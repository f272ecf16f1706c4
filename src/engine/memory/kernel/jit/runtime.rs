//! The boundary between native kernels and Rust: what a kernel is given, and what it may call.
//!
//! A kernel calls out once for a set or a batch of candidates, and for a built-in that is more than
//! arithmetic on integers. It never does so just to pass a tuple on.

#![allow(unsafe_code)]

use smallvec::SmallVec;

use crate::base::native::Code;
use crate::base::term::Const;
use crate::engine::memory::kernel::worker::{Flow, Run};
use crate::engine::memory::kernel::{Halt, Instr, Kernel, Task, Worker};
use crate::engine::memory::table::{Batch, Groups, RawGroups, RawLists, RawRuns, Set};

type Entry = unsafe extern "C" fn(&mut Frame<'_>);

/// Native code reads the fields before `run`, by their offsets.
#[repr(C)]
pub(super) struct Frame<'a> {
    pub source_keys: *const Const,
    pub source_sets: *const Set,
    pub source_len: usize,
    pub indexes: *const RawGroups,
    pub lists: *const RawLists,
    pub runs: *const RawRuns,
    /// Not zero once the work is to stop.
    pub stop: *const u8,
    pub fuel: *mut i64,
    pub counts: *mut u64,
    /// Holds the constants, and carries the arguments of built-ins and folds in and out.
    pub registers: *mut Const,
    pub keys: *mut Const,
    pub payloads: *mut usize,
    /// Where the last call of [`members`] put its list.
    pub members: *const Const,
    run: Run<'a>,
    outcome: Flow,
}

/// What [`solve`] and [`fold`] return, besides 0 for no result.
pub(super) const FOUND: i64 = 1;
pub(super) const HALTED: i64 = 2;

/// One kernel's machine code, freed when the last step that uses it goes.
pub(crate) struct Native {
    pub(super) kernel: Kernel,
    pub(super) code: Code,
}

impl Native {
    pub fn run(
        &self,
        worker: &mut Worker,
        task: Task<'_>,
        source: Batch<'_>,
        target: &mut Groups,
    ) -> Flow {
        let kernel = &self.kernel;
        debug_assert_eq!(kernel, task.kernel);
        assert!(
            fits(kernel, task, source),
            "a kernel runs on the tables that it was arranged for"
        );
        let indexes: SmallVec<[RawGroups; 8]> =
            task.indexes.iter().map(|index| index.raw()).collect();
        let lists: SmallVec<[RawLists; 4]> = task.lists.iter().map(|lists| lists.raw()).collect();
        let runs: SmallVec<[RawRuns; 4]> = task.runs.iter().map(|runs| runs.raw()).collect();
        let run = worker.start(Task { kernel, ..task }, target);
        let mut frame = Frame {
            source_keys: source.keys.as_ptr(),
            source_sets: source.sets.as_ptr(),
            source_len: source.len,
            indexes: indexes.as_ptr(),
            lists: lists.as_ptr(),
            runs: runs.as_ptr(),
            stop: task.control.flag().as_ptr(),
            fuel: std::ptr::null_mut(),
            counts: run.worker.counts.as_mut_ptr(),
            registers: run.worker.registers.as_mut_ptr(),
            keys: run.worker.keys.as_mut_ptr(),
            payloads: run.worker.payloads.as_mut_ptr(),
            members: std::ptr::null(),
            run,
            outcome: Ok(()),
        };
        frame.fuel = &raw mut frame.run.worker.fuel;
        // SAFETY: `translate` gives the function the signature of `Entry`, in the host's C convention.
        let entry = unsafe { std::mem::transmute::<*const u8, Entry>(self.code.entry()) };
        // SAFETY: the source and the indexes have the kernel's widths, as asserted, and are borrowed
        // for the call. `start` sized the buffers for this kernel, and nothing resizes them during
        // the call. A kernel uses the values of tuples only as hashed or range-checked keys and
        // members, so no value can lead it outside a table. The group numbers that it does not check
        // come from a chain built over the view that it reads.
        unsafe { entry(&mut frame) };
        frame.outcome.and_then(|()| frame.run.poll())
    }
}

/// Whether every table is as wide as the code takes it to be.
fn fits(kernel: &Kernel, task: Task<'_>, source: Batch<'_>) -> bool {
    let width = |index: usize| task.indexes[index].batch().width;
    let probe_fits = |instr: &Instr| match instr {
        Instr::Find { index, key, .. }
        | Instr::Subtract { index, key, .. }
        | Instr::Absent { index, key, .. } => width(*index) == key.len(),
        Instr::Listed { chain, key, .. } => {
            width(chain.keys) == key.len()
                && task.lists[chain.lists].len() == task.indexes[chain.keys].len()
        }
        Instr::Range(range) => task.ordered[range.ordered].runs.values.len() == range.into.len(),
        Instr::Group { index, into, .. } => width(*index) == into.key.len(),
        Instr::Rows {
            runs,
            direct,
            key,
            into,
        } => {
            let runs = task.runs[*runs];
            (runs.is_direct(), runs.key.len(), runs.values.len())
                == (*direct, key.len(), into.len())
        }
        _ => true,
    };
    source.keys.len() == source.len * kernel.source.key.len()
        && (kernel.source.set.is_none() || source.sets.len() == source.len)
        && kernel.code.iter().all(probe_fits)
}

impl Frame<'_> {
    /// Gives null for an empty set.
    fn keep(&mut self, gathered: usize, into: usize, set: Set) -> *const Set {
        self.run.worker.gathered = gathered;
        self.run.keep(into, set).unwrap_or(std::ptr::null())
    }

    fn status(&mut self, result: Result<bool, Halt>) -> i64 {
        result.map_or_else(
            |halt| {
                if self.outcome.is_ok() {
                    self.outcome = Err(halt);
                }
                HALTED
            },
            i64::from,
        )
    }
}

/// Returns the number of members, or 0 to halt: the set is not empty.
pub(super) extern "C" fn members(frame: &mut Frame<'_>, pc: usize, set: &Set) -> usize {
    match frame.run.members(pc, set) {
        Ok(members) => {
            frame.members = members.as_ptr();
            members.len()
        }
        Err(halt) => {
            frame.outcome = Err(halt);
            0
        }
    }
}

/// Lists the rows of a range where [`members`] would, and returns the number of their cells.
pub(super) extern "C" fn range(frame: &mut Frame<'_>, pc: usize) -> usize {
    let Instr::Range(ranging) = &frame.run.task.kernel.code[pc] else {
        return 0;
    };
    let cells = frame.run.range(ranging);
    frame.members = cells.as_ptr();
    cells.len()
}

pub(super) extern "C" fn intersect(
    frame: &mut Frame<'_>,
    gathered: usize,
    into: usize,
    a: &Set,
    b: &Set,
) -> *const Set {
    frame.run.worker.gathered = gathered;
    frame.run.intersect(into, a, b).unwrap_or(std::ptr::null())
}

pub(super) extern "C" fn subtract(
    frame: &mut Frame<'_>,
    gathered: usize,
    into: usize,
    a: &Set,
    b: &Set,
) -> *const Set {
    frame.keep(gathered, into, a.difference(b))
}

pub(super) extern "C" fn without(
    frame: &mut Frame<'_>,
    gathered: usize,
    into: usize,
    set: &Set,
    value: usize,
) -> *const Set {
    frame.keep(gathered, into, set.difference(&Set::of(value as u32)))
}

/// What [`integer`] returns for any other constant. The one integer that it is takes the slow way too.
pub(super) const NO_INTEGER: i64 = i64::MIN;

pub(super) extern "C" fn integer(frame: &Frame<'_>, id: usize) -> i64 {
    let id = Const::from_bits(id as u32);
    frame.run.task.dictionary.integer(id).unwrap_or(NO_INTEGER)
}

/// The same for the bits of an integer that may be unsigned.
pub(super) extern "C" fn word(frame: &Frame<'_>, id: usize) -> i64 {
    let id = Const::from_bits(id as u32);
    frame.run.task.dictionary.word(id).unwrap_or(NO_INTEGER)
}

/// -1, 0 or 1, by the standard order.
pub(super) extern "C" fn order(frame: &Frame<'_>, a: usize, b: usize) -> i64 {
    let [a, b] = [a, b].map(|id| Const::from_bits(id as u32));
    frame.run.task.dictionary.compare(a, b) as i64
}

pub(super) extern "C" fn intern_unsigned(frame: &Frame<'_>, n: u64) -> usize {
    frame.run.task.dictionary.unsigned(n).bits() as usize
}

pub(super) extern "C" fn intern(frame: &Frame<'_>, n: i64) -> usize {
    frame.run.task.dictionary.int(n).bits() as usize
}

pub(super) extern "C" fn solve(frame: &mut Frame<'_>, pc: usize, first: usize) -> i64 {
    let solved = frame.run.solve(pc, first != 0);
    frame.status(solved)
}

pub(super) extern "C" fn fold(frame: &mut Frame<'_>, pc: usize) -> i64 {
    let folded = frame.run.fold(pc);
    frame.status(folded)
}

/// Returns 0, or [`HALTED`].
pub(super) extern "C" fn drain(frame: &mut Frame<'_>, gathered: usize) -> i64 {
    frame.run.worker.gathered = gathered;
    // SAFETY: a scratch set is kept until now, and any other lives as long as the task.
    let drained = unsafe { frame.run.drain() };
    frame.status(drained.map(|()| false))
}
