//! One thread's state while it runs a kernel, and the operations that both executors call: those on
//! whole sets, built-ins, folds, and handing a batch of candidates to the target.

#![allow(unsafe_code)]

use smallvec::SmallVec;

use super::scratch::{GATHERED, Scratch};
use super::{Emit, Instr, Kernel, Ranging, Reg, SetReg};
use crate::base::control::Control;
use crate::base::term::{Const, Dictionary, Value};
use crate::engine::memory::table::{Best, Groups, Lists, Ordered, Runs, Set};
use crate::program::builtin::{Builtin, Fault, Number};
use crate::rules::{Kind, Notes};

/// A union of so many blocks of a set takes as long as a probe, or as much memory as a row.
const BLOCKS_PER_PROBE: usize = 8;

/// What a run reads. Nothing in it changes until the run ends.
#[derive(Clone, Copy)]
pub(crate) struct Task<'a> {
    pub kernel: &'a Kernel,
    pub constants: &'a [Const],
    pub indexes: &'a [&'a Groups],
    pub lists: &'a [&'a Lists],
    pub runs: &'a [&'a Runs],
    pub ordered: &'a [&'a Ordered],
    /// Present if the target keeps only the best value for each key.
    pub best: Option<Best<'a>>,
    /// The target's rows, if it is flat. Candidates that are among them are not kept.
    pub known: Option<&'a Groups>,
    pub folded: Option<&'a Kind>,
    pub notes: &'a Notes,
    pub dictionary: &'a Dictionary,
    pub control: &'a Control,
}

/// Why a kernel ended early.
#[derive(Debug)]
pub(crate) enum Halt {
    Stopped,
    OverBudget,
}

pub(super) type Flow<T = ()> = Result<T, Halt>;

/// Buffers that are kept from one run to the next, so that a small batch allocates nothing.
#[derive(Default)]
pub(crate) struct Worker {
    pub(super) registers: Vec<Const>,
    /// The results of intersections and differences, by set register.
    scratch: Vec<Scratch>,
    /// The state of each instruction that loops.
    loops: Vec<Loop>,
    /// Gathered candidates: keys, and for each a value or the address of a set.
    pub(super) keys: Vec<Const>,
    pub(super) payloads: Vec<usize>,
    pub(super) gathered: usize,
    /// How many candidates have been handed over, in all runs.
    drained: u64,
    /// How many more probes it may make. Each row of a loop counts as one, and each candidate.
    pub fuel: i64,
    /// For each instruction, the rows that it has looped over; last, the candidates.
    pub counts: Vec<u64>,
    /// Whether those are counted by the tuple, which takes time.
    pub counts_tuples: bool,
}

#[derive(Default)]
struct Loop {
    /// A set's members, or rows of a built-in's solutions.
    values: Vec<Const>,
    position: usize,
    resume: Option<u64>,
}

/// A worker at work.
pub(super) struct Run<'a> {
    pub task: Task<'a>,
    pub worker: &'a mut Worker,
    pub target: &'a mut Groups,
}

impl Worker {
    /// Sizes the buffers for a kernel. Native code relies on these sizes.
    pub(super) fn start<'a>(&'a mut self, task: Task<'a>, target: &'a mut Groups) -> Run<'a> {
        let kernel = task.kernel;
        assert_eq!(task.constants.len(), kernel.constants);
        self.registers.clear();
        self.registers.extend_from_slice(task.constants);
        self.registers.resize(kernel.registers, Const::NIL);
        self.scratch
            .resize_with(self.scratch.len().max(kernel.sets), Scratch::default);
        self.loops
            .resize_with(self.loops.len().max(kernel.code.len()), Loop::default);
        self.keys
            .resize(self.keys.len().max(GATHERED * kernel.key.len()), Const::NIL);
        self.payloads.resize(GATHERED, 0);
        self.counts.resize(kernel.code.len() + 1, 0);
        self.gathered = 0;
        Run {
            task,
            worker: self,
            target,
        }
    }
}

impl<'a> Run<'a> {
    #[inline]
    pub fn poll(&self) -> Flow {
        self.task.control.poll().map_err(|_| Halt::Stopped)
    }

    /// Pays for a loop that is about to start. One for a witness pays as it goes.
    #[inline]
    pub fn open_loop(&mut self, pc: usize, rows: usize) -> Flow {
        if self.worker.fuel < 0 {
            return Err(Halt::OverBudget);
        }
        self.worker.counts[pc] += rows as u64;
        if pc < self.task.kernel.witness {
            self.worker.fuel -= rows as i64;
        }
        self.poll()
    }

    #[cold]
    fn note(&self, builtin: &Builtin, args: &[(Reg, bool)], fault: Fault) {
        let input = |&(at, is_input): &(Reg, bool)| is_input.then(|| self.worker.registers[at]);
        let kind = Kind::Builtin(builtin.clone());
        (self.task.notes).note(&kind, args.iter().map(input).collect(), fault);
    }

    #[inline]
    pub fn values(&self, registers: &[Reg]) -> SmallVec<[Const; 8]> {
        registers
            .iter()
            .map(|&register| self.worker.registers[register])
            .collect()
    }

    /// Lists a set for the loop at `pc`. The list stays in place until that loop starts again.
    #[inline]
    pub fn members(&mut self, pc: usize, set: &Set) -> Flow<&[Const]> {
        self.open_loop(pc, 0)?;
        let values = &mut self.worker.loops[pc].values;
        values.clear();
        set.each(|member| values.push(Const::from_bits(member)));
        self.worker.counts[pc] += values.len() as u64;
        self.worker.fuel -= values.len() as i64;
        Ok(values)
    }

    /// The rows for a range to loop over, flat.
    pub fn range(&self, ranging: &Ranging) -> &'a [Const] {
        let (dictionary, registers) = (self.task.dictionary, &self.worker.registers);
        let (mut low, mut high) = (i64::MIN, i64::MAX);
        for (bound, args) in &ranging.bounds {
            // Floats round, and other terms have an order of their own: they bound nothing.
            let is_integer = |&arg: &Reg| matches!(dictionary.value(registers[arg]), Value::Int(_));
            let value = || bound.value.evaluate(dictionary, &|at| registers[args[at]]);
            match (args.iter().all(is_integer).then(value), bound.is_upper) {
                (Some(Ok(Number::Int(n))), true) => high = high.min(n),
                (Some(Ok(Number::Int(n))), false) => low = low.max(n),
                _ => {}
            }
        }
        self.task.ordered[ranging.ordered].rows(&self.values(&ranging.key), low..=high)
    }

    #[inline]
    pub fn member(&self, pc: usize, position: usize) -> Const {
        self.worker.loops[pc].values[position]
    }

    /// Keeps a computed set, unless it is empty. It stays in place until that register's next one, and
    /// until the candidates that are gathered meanwhile have been handed over.
    #[inline]
    pub fn keep(&mut self, register: SetReg, set: Set) -> Option<*const Set> {
        if set.is_empty() {
            return None;
        }
        let Worker {
            scratch,
            drained,
            gathered,
            ..
        } = self.worker;
        let place = scratch[register].place(*drained + *gathered as u64);
        // SAFETY: the place is a live cell, to which no candidate points. Nothing reads the register's
        // last set again, nor any that was computed from it and has its address.
        unsafe { *place = set };
        Some(place)
    }

    /// Keeps what two sets have in common. It costs about as much as the smaller one is large.
    #[inline]
    pub fn intersect(&mut self, register: SetReg, a: &Set, b: &Set) -> Option<*const Set> {
        self.worker.fuel -= (a.extent().min(b.extent()) / BLOCKS_PER_PROBE) as i64;
        self.keep(register, a.intersection(b))
    }

    /// Runs a built-in that [is computed](Builtin::is_computed), and says whether it holds.
    #[inline]
    pub fn compute(&mut self, builtin: &Builtin, args: &[(Reg, bool)]) -> bool {
        let (registers, (first, is_input)) = (&self.worker.registers, args[0]);
        let computed = builtin.compute(self.task.dictionary, &|at| registers[args[at].0]);
        let Ok(Some(value)) = computed.map_err(|fault| self.note(builtin, args, fault)) else {
            return false;
        };
        if !is_input {
            self.worker.registers[first] = value;
        }
        self.worker.registers[first] == value
    }

    /// Builds a term, or takes one apart, and says whether it fits.
    #[inline]
    pub fn compound(&mut self, name: Const, args: &[(Reg, bool)]) -> bool {
        let (dictionary, registers) = (self.task.dictionary, &mut self.worker.registers);
        let ((whole, is_known), args) = (args[0], &args[1..]);
        if !is_known {
            let parts = SmallVec::<[Const; 8]>::from_iter(args.iter().map(|arg| registers[arg.0]));
            registers[whole] = dictionary.compound(name, &parts);
            return true;
        }
        let Value::Compound(found, parts) = dictionary.value(registers[whole]) else {
            return false;
        };
        let fits = |(&(at, is_input), &part): (&(Reg, bool), &Const)| {
            if !is_input {
                registers[at] = part;
            }
            registers[at] == part
        };
        (found, parts.len()) == (name, args.len()) && args.iter().zip(parts).all(fits)
    }

    /// Puts the built-in's first or next solution in its output registers, if there is one.
    pub fn solve(&mut self, pc: usize, first: bool) -> Flow<bool> {
        let Instr::Builtin { builtin, args } = &self.task.kernel.code[pc] else {
            return Ok(false);
        };
        if builtin.is_computed() {
            return Ok(first && self.compute(builtin, args));
        } else if let Builtin::Compound(name) = builtin {
            return Ok(first && self.compound(*name, args));
        }
        let Worker {
            loops,
            registers,
            fuel,
            counts,
            ..
        } = &mut *self.worker;
        let state = &mut loops[pc];
        if first {
            (state.position, state.resume) = (state.values.len(), Some(0));
        }
        while state.position == state.values.len() {
            let Some(from) = state.resume else {
                return Ok(false);
            };
            self.task.control.poll().map_err(|_| Halt::Stopped)?;
            if *fuel < 0 {
                return Err(Halt::OverBudget);
            }
            let inputs = args
                .iter()
                .map(|&(register, input)| input.then(|| registers[register]));
            let inputs: SmallVec<[Option<Const>; 8]> = inputs.collect();
            state.values.clear();
            state.position = 0;
            match builtin.solve(self.task.dictionary, &inputs, from, &mut state.values) {
                Ok(resume) => state.resume = resume,
                Err(fault) => {
                    self.note(builtin, args, fault);
                    return Ok(false);
                }
            }
            counts[pc] += (state.values.len() / args.len()) as u64;
        }
        for (&(register, _), &value) in args.iter().zip(&state.values[state.position..]) {
            registers[register] = value;
        }
        state.position += args.len();
        *fuel -= 1;
        Ok(true)
    }

    /// Hands the gathered candidates to the target.
    ///
    /// # Safety
    /// If the kernel emits sets, the gathered payloads must be addresses of sets that are alive.
    pub unsafe fn drain(&mut self) -> Flow {
        let Worker {
            keys,
            payloads,
            gathered,
            drained,
            scratch,
            fuel,
            counts,
            counts_tuples,
            ..
        } = &mut *self.worker;
        let len = std::mem::take(gathered);
        // SAFETY: the caller's promise.
        let set_at =
            |row: usize| unsafe { &*std::ptr::with_exposed_provenance::<Set>(payloads[row]) };
        let target = &mut *self.target;
        match (self.task.kernel.emit, self.task.best) {
            (Emit::Nothing, _) => {
                let unknown = self
                    .task
                    .known
                    .map_or(len, |known| known.keep_unknown(keys, len));
                target.insert(keys, unknown);
            }
            (Emit::Value(_), None) => {
                target.update(keys, len, |row, set| set.insert(payloads[row] as u32))
            }
            (Emit::Value(_), Some(best)) => target.update(keys, len, |row, set| {
                _ = best.offer(set, payloads[row] as u32)
            }),
            (_, None) => target.update(keys, len, |row, set| set.union(set_at(row))),
            (_, Some(best)) => target.update(keys, len, |row, set| {
                set_at(row).each(|value| _ = best.offer(set, value))
            }),
        }
        *drained += len as u64;
        *fuel -= match self.task.kernel.emit {
            Emit::Set(_) => {
                len + (0..len).map(|row| set_at(row).extent()).sum::<usize>() / BLOCKS_PER_PROBE
            }
            _ => len,
        } as i64;
        counts[self.task.kernel.code.len()] += match self.task.kernel.emit {
            Emit::Set(_) if *counts_tuples => (0..len).map(|row| set_at(row).len()).sum(),
            _ => len as u64,
        };
        for place in scratch.iter_mut().flat_map(Scratch::spent) {
            // SAFETY: only the candidates that have just gone pointed to it.
            unsafe { *place = Set::default() };
        }
        if *fuel < 0 {
            return Err(Halt::OverBudget);
        }
        self.poll()
    }
}
