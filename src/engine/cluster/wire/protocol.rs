//! The messages between a coordinator and its workers. A frame holds any number of them.

use std::ops::Range;
use std::time::Duration;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::Broken;
use super::link::MOST_BYTES;
use super::parcel::{Parcel, Placement};
use super::values::Definition;
use crate::base::profile::Load;
use crate::engine::chart::End;
use crate::plan::step::{Input, Layout, Step, StepId, TableId};
use crate::rules::Kind;

pub const MOST_WORKERS: usize = 256;
/// A frame is sent once it has this many bytes.
pub const FULL_FRAME: usize = 1 << 20;

/// Tells one run from any other that its workers serve.
pub type RunId = [u8; 16];

/// The first message on a link.
#[derive(Serialize, Deserialize)]
pub enum Hello {
    Coordinator(Setup),
    Peer { run: RunId, from: usize, to: usize },
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Setup {
    pub run: RunId,
    pub addresses: Vec<String>,
    /// The position of this worker among them.
    pub index: usize,
    /// See [`Dictionary::inline`](crate::base::term::Dictionary::inline).
    pub inline: Range<i64>,
    /// Whether every kernel is compiled or none is, unless it is those that are hot.
    pub compiles: Option<bool>,
    pub threads: Option<usize>,
    pub max_memory: Option<u64>,
    pub profile: bool,
    pub times_phases: bool,
    pub switches: u32,
    pub sabotage: Option<u64>,
}

/// Tables and steps are the worker's own, numbered in the order added. Most commands are those of a chart.
#[derive(Serialize, Deserialize)]
pub enum Command {
    /// The next entries of the coordinator's dictionary, which get the same ids. They come before all else.
    Share(Vec<Definition>),
    /// What `ord` gives for the next of those entries.
    Ordinals(Vec<u32>),
    Define(Vec<Definition>),
    AddTable(Layout),
    AddStep(Step),
    DropStep(StepId),
    Offer(TableId, Parcel),
    /// Checks a table where it is at home.
    Check(TableId),
    /// Checks all the candidates of a copy, with no reply.
    Absorb(TableId),
    Retire(TableId),
    Complete(TableId),
    Clear(TableId),
    DropTable(TableId),
    Run(Vec<Turn>),
    /// Makes tuples candidates of another table, on the workers that a placement picks.
    Ship {
        from: TableId,
        input: Input,
        to: TableId,
        placement: Placement,
    },
    Read(TableId, Input),
    Sample(TableId, Input, usize),
    Matches {
        table: TableId,
        columns: Vec<usize>,
        keys: Parcel,
        most: usize,
    },
    IsIntegral(TableId, usize),
    Bytes(Vec<TableId>),
    Describe(StepId, bool),
    /// Ends a round: the worker sends its replies.
    Sync,
}

/// One run of a step.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Turn {
    pub step: StepId,
    pub input: Input,
    /// Whether each worker goes on where its last turn ended.
    pub resumes: bool,
    pub work: u64,
    pub keys: usize,
}

#[derive(Serialize, Deserialize)]
pub enum Reply {
    Define(Vec<Definition>),
    Checked(Checked),
    Ran(Vec<Ran>),
    /// How many keys and tuples went into a table.
    Shipped {
        to: TableId,
        keys: u64,
        tuples: u64,
    },
    Rows(Parcel),
    /// After the rows that matched.
    Matched {
        total: u64,
        keys: Vec<usize>,
    },
    Number(u64),
    Lines(Vec<String>),
    Note {
        kind: Kind,
        inputs: Vec<Option<u32>>,
        message: String,
        help: String,
    },
    Synced(Gauges),
    /// It may come at any time, and is the last.
    Failed(Failure),
}

/// A shard after a check.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Checked {
    pub added: u64,
    pub len: u64,
    pub groups: u64,
    pub carried: Option<usize>,
    /// The mean size of the sets that its checks have added.
    pub new_set_size: f64,
    pub has_candidates: bool,
}

#[derive(Serialize, Deserialize)]
pub struct Ran {
    pub end: End,
    pub work: u64,
    /// What the turn added to [`Chart::rows_seen`](crate::engine::chart::Chart::rows_seen).
    pub seen: Vec<u64>,
}

/// A worker's counters so far.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Gauges {
    pub load: Load,
    pub kernels: u64,
    /// Native and interpreted: of reductions, instantiations and subsumptions.
    pub batches: [[u64; 2]; 3],
    /// Of compiling, joining, checking and indexing.
    pub times: [Duration; 4],
}

/// Why a job ends before its coordinator says so.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, thiserror::Error)]
pub enum Failure {
    #[error("its link to another worker broke")]
    Peer(usize, Broken),
    #[error("its link to the coordinator broke: {0}")]
    Coordinator(Broken),
    #[error("the memory limit was reached")]
    Memory,
    #[error("it was stopped or killed")]
    Orphaned,
    #[error("it got a message that makes no sense")]
    Senseless,
    #[error("{0}")]
    Other(String),
}

fn configuration() -> impl bincode::config::Config {
    bincode::config::legacy().with_limit::<{ 2 * MOST_BYTES }>()
}

pub fn encode(message: &impl Serialize, into: &mut Vec<u8>) {
    bincode::serde::encode_into_std_write(message, into, configuration())
        .expect("only a user's function has no serial form, and those are refused");
}

/// Takes one message off the front.
pub fn decode<T: DeserializeOwned>(bytes: &mut &[u8]) -> Result<T, Broken> {
    let decoded = bincode::serde::decode_from_slice(bytes, configuration());
    let (message, len) = decoded.or(Err(Broken::Damaged))?;
    *bytes = &bytes[len..];
    Ok(message)
}

pub fn encoded(message: &impl Serialize) -> Vec<u8> {
    let mut bytes = Vec::new();
    encode(message, &mut bytes);
    bytes
}
