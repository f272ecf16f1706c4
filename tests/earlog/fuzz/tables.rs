//! What is done with a table of each format.

use std::fs;
use std::io::Write;

use earlog::{ColumnType, Engine, Sources, TableOptions};
use fastrand::Rng;
use flate2::write::GzEncoder;

use super::Target;
use super::mutate::{Seeds, pick};
use super::targets::{agree, answers, free_goals, included, limits, loaded, round_trip, shown};

pub struct Texts(Seeds, [&'static str; 3]);

impl Texts {
    pub fn delimited() -> Texts {
        Texts::of(["t.csv", "t.tsv", "t.facts"])
    }

    pub fn json() -> Texts {
        Texts::of(["t.json", "t.jsonl", "t.ndjson"])
    }

    fn of(names: [&'static str; 3]) -> Texts {
        let is_seed = |name: &str, _: &str| names.iter().any(|it| name.ends_with(&it[1..]));
        Texts(Seeds::new(is_seed), names)
    }
}

impl Target for Texts {
    fn input(&self, random: &mut Rng) -> Vec<u8> {
        let input = self.0.input(random);
        let saved = match random.u8(..20) {
            0 | 1 => {
                let text = String::from_utf8_lossy(&input);
                text.encode_utf16().flat_map(u16::to_le_bytes).collect()
            }
            2 | 3 => {
                let mut packed = GzEncoder::new(Vec::new(), Default::default());
                packed.write_all(&input).unwrap();
                packed.finish().unwrap()
            }
            _ => return input,
        };
        if random.bool() {
            saved
        } else {
            self.0.mutate(&saved, random)
        }
    }

    fn accepts(&self, input: &[u8], random: &mut Rng) -> bool {
        accepts(pick::<&str>(&self.1, random), input, random)
    }
}

/// Files of answers, with a few bytes changed in place, since their offsets must mostly hold.
#[cfg(feature = "parquet")]
pub struct Parquet(Vec<Vec<u8>>);

#[cfg(feature = "parquet")]
impl Parquet {
    pub fn new() -> Parquet {
        let facts = "v(1, a, 1.5, true, [[1], [], null]). v(-7, 'Zoë', null, false, [[2, 3]]). v(9, a, 2, null, []).";
        let database = included(&Sources::new().text("v", facts)).unwrap();
        let file = |goal: &str| {
            let (answers, mut bytes) = (database.query(goal).unwrap(), Vec::new());
            answers.write(&mut bytes, earlog::Format::Parquet).unwrap();
            bytes
        };
        Parquet(
            ["v(A, B, C, D, E)", "v(_, B, _, _, _)", "v(_, _, _, _, E)"]
                .map(file)
                .into(),
        )
    }
}

#[cfg(feature = "parquet")]
impl Target for Parquet {
    fn input(&self, random: &mut Rng) -> Vec<u8> {
        let mut bytes = pick(&self.0, random).clone();
        for _ in 0..random.usize(1..4) {
            let at = random.usize(..bytes.len());
            bytes[at] = *pick(
                &[
                    0,
                    0x7F,
                    0xFF,
                    bytes[at] ^ 1 << random.u8(..8),
                    random.u8(..),
                ],
                random,
            );
        }
        bytes
    }

    fn accepts(&self, input: &[u8], random: &mut Rng) -> bool {
        accepts("t.parquet", input, random)
    }
}

fn accepts(path: &str, input: &[u8], random: &mut Rng) -> bool {
    let options = TableOptions::new().skip_bad_rows(random.u8(..4) == 0);
    let options = match random.u8(..14) {
        0 => options.header(random.bool()),
        1 => options.verbatim(true),
        2 => options.delimiter(*pick(&[',', ' ', '"', '\n', '\\', 'é', '1'], random)),
        3 => options.types([*pick(&[ColumnType::Int, ColumnType::Float], random)]),
        4 => options.types([ColumnType::Symbol, ColumnType::Float]),
        5 => options.types([ColumnType::Symbol]).row_numbers(true),
        6 => options.nulls(["1", "a"]),
        _ => options,
    };
    fs::write(path, input).unwrap();
    let sources = Sources::new().file(path).table_options(options);
    let rows = |mut database| {
        let goal = free_goals(&database).pop()?;
        answers(&mut database, &goal, Engine::Auto)
    };
    let read = included(&sources).and_then(rows);
    if read.is_some() && random.u8(..10) == 0 {
        let stored = shown(loaded("t.db", &sources, limits())).and_then(rows);
        agree("the rows, read and stored", &read, &stored);
        round_trip(&sources);
    }
    read.is_some()
}
