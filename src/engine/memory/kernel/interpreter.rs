//! Runs a kernel by dispatching on its instructions, over the same tables as native code.

#![allow(unsafe_code)]

use smallvec::{SmallVec, smallvec};

use super::scratch::GATHERED;
use super::worker::{Flow, Run};
use super::{Emit, Group, Halt, Index, Instr, Reg, SetReg, Task, Worker};
use crate::base::term::Const;
use crate::engine::memory::table::{Batch, Groups, Set};
use crate::program::builtin::Builtin;

struct Interpreter<'a> {
    run: Run<'a>,
    sets: SmallVec<[*const Set; 16]>,
    has_emitted: bool,
}

impl Worker {
    pub fn interpret(
        &mut self,
        task: Task<'_>,
        source: Batch<'_>,
        target: &mut Groups,
    ) -> Result<(), Halt> {
        let mut interpreter = Interpreter {
            sets: smallvec![std::ptr::null(); task.kernel.sets],
            run: self.start(task, target),
            has_emitted: false,
        };
        let outcome = (0..source.len).try_for_each(|group| {
            interpreter.load(&task.kernel.source, source, group);
            interpreter.from(0)
        });
        // SAFETY: what is still gathered points into the source, the indexes or the scratch sets.
        outcome.and(unsafe { interpreter.run.drain() })
    }
}

impl<'a> Interpreter<'a> {
    #[inline]
    fn set<'s>(&self, register: SetReg) -> &'s Set {
        // SAFETY: a kernel writes a set register before it reads it, with a set of the task's tables
        // or a scratch set, and that is replaced only when the instruction that made it runs again.
        unsafe { &*self.sets[register] }
    }

    #[inline]
    fn value(&self, register: Reg) -> u32 {
        self.run.worker.registers[register].bits()
    }

    #[inline]
    fn position(&self, index: Index, key: &[Reg]) -> Option<usize> {
        let (index, registers) = (self.run.task.indexes[index], &self.run.worker.registers);
        match *key {
            [a] => index.position(&[registers[a]]),
            [a, b] => index.position(&[registers[a], registers[b]]),
            [a, b, c] => index.position(&[registers[a], registers[b], registers[c]]),
            _ => index.position(&self.run.values(key)),
        }
    }

    #[inline]
    fn find(&self, index: Index, key: &[Reg]) -> Option<&'a Set> {
        (self.position(index, key)).map(|group| self.run.task.indexes[index].set(group))
    }

    #[inline]
    fn load(&mut self, into: &Group, batch: Batch<'_>, group: usize) {
        self.assign(&into.key, batch.key(group));
        if let Some(set) = into.set {
            self.sets[set] = &batch.sets[group];
        }
    }

    #[inline]
    fn assign(&mut self, registers: &[Option<Reg>], row: &[Const]) {
        for (register, &value) in registers.iter().zip(row) {
            if let Some(register) = *register {
                self.run.worker.registers[register] = value;
            }
        }
    }

    #[inline]
    fn point(&mut self, register: SetReg, set: Option<*const Set>) -> bool {
        set.map(|set| self.sets[register] = set).is_some()
    }

    /// Runs the rest of the kernel. It recurses once for each loop, and steps are short.
    fn from(&mut self, start: usize) -> Flow {
        let kernel = self.run.task.kernel;
        for (pc, instr) in kernel.code.iter().enumerate().skip(start) {
            let passes = match *instr {
                Instr::Equal(a, b) => self.value(a) == self.value(b),
                Instr::Find {
                    index,
                    ref key,
                    set,
                } => self.point(set, self.find(index, key).map(std::ptr::from_ref)),
                Instr::Contains { set, value } => self.set(set).contains(self.value(value)),
                Instr::Members { set, value } => {
                    let Some(only) = self.set(set).single() else {
                        return self.each_member(pc, set, value);
                    };
                    self.run.worker.registers[value] = Const::from_bits(only);
                    true
                }
                Instr::Listed {
                    chain,
                    ref key,
                    number,
                } => {
                    let lists = self.run.task.lists[chain.lists];
                    match self.position(chain.keys, key).map(|list| lists.get(list)) {
                        Some(&[only]) => {
                            self.run.worker.registers[number] = only;
                            true
                        }
                        Some(numbers) => return self.each_row(pc, numbers, &[Some(number)]),
                        None => false,
                    }
                }
                Instr::Group {
                    index,
                    number,
                    ref into,
                } => {
                    self.load(
                        into,
                        self.run.task.indexes[index].batch(),
                        self.value(number) as usize,
                    );
                    true
                }
                Instr::Intersect { a, b, into } => {
                    let both = self.run.intersect(into, self.set(a), self.set(b));
                    self.point(into, both)
                }
                Instr::Subtract {
                    set,
                    index,
                    ref key,
                    into,
                } => {
                    let rest = match self.find(index, key) {
                        Some(other) => self.run.keep(into, self.set(set).difference(other)),
                        None => Some(self.sets[set]),
                    };
                    self.point(into, rest)
                }
                Instr::Without { set, value, into } => {
                    let rest = match self.set(set).contains(self.value(value)) {
                        true => self
                            .run
                            .keep(into, self.set(set).difference(&Set::of(self.value(value)))),
                        false => Some(self.sets[set]),
                    };
                    self.point(into, rest)
                }
                Instr::Absent {
                    ref given,
                    index,
                    ref key,
                    member,
                } => {
                    let holds =
                        |set: &Set| member.is_none_or(|member| set.contains(self.value(member)));
                    let given = given.iter().all(|&(a, b)| self.value(a) == self.value(b));
                    !(given && self.find(index, key).is_some_and(holds))
                }
                Instr::Rows {
                    runs,
                    ref key,
                    ref into,
                    ..
                } => return self.each_row(pc, self.rows(runs, key), into),
                Instr::Range(ref ranging) => {
                    return self.each_row(pc, self.run.range(ranging), &ranging.into);
                }
                Instr::Builtin {
                    ref builtin,
                    ref args,
                } if builtin.is_computed() => self.run.compute(builtin, args),
                Instr::Builtin {
                    builtin: Builtin::Compound(name),
                    ref args,
                } => self.run.compound(name, args),
                Instr::Builtin { .. } => return self.each_solution(pc),
                Instr::Fold(_) => self.run.fold(pc)?,
            };
            if !passes {
                return Ok(());
            }
        }
        self.emit()
    }

    /// Runs the body of a loop once.
    #[inline(always)]
    fn is_last_round(&mut self, pc: usize) -> Result<bool, Halt> {
        let seeks_witness = pc >= self.run.task.kernel.witness;
        self.run.worker.fuel -= i64::from(seeks_witness);
        self.has_emitted = false;
        self.from(pc + 1)?;
        Ok(self.has_emitted && seeks_witness)
    }

    fn each_member(&mut self, pc: usize, set: SetReg, value: Reg) -> Flow {
        for position in 0..self.run.members(pc, self.set(set))?.len() {
            self.run.worker.registers[value] = self.run.member(pc, position);
            if self.is_last_round(pc)? {
                break;
            }
        }
        Ok(())
    }

    #[inline]
    fn rows(&self, runs: usize, key: &[Reg]) -> &'a [Const] {
        let runs = self.run.task.runs[runs];
        match *key {
            [only] => runs.rows(&[self.run.worker.registers[only]]),
            _ => runs.rows(&self.run.values(key)),
        }
    }

    fn each_row(&mut self, pc: usize, rows: &[Const], into: &[Option<Reg>]) -> Flow {
        let rows = rows.chunks_exact(into.len().max(1));
        self.run.open_loop(pc, rows.len())?;
        for row in rows {
            self.assign(into, row);
            if self.is_last_round(pc)? {
                break;
            }
        }
        Ok(())
    }

    fn each_solution(&mut self, pc: usize) -> Flow {
        let mut first = true;
        while self.run.solve(pc, std::mem::take(&mut first))? {
            if self.is_last_round(pc)? {
                break;
            }
        }
        Ok(())
    }

    #[inline]
    fn emit(&mut self) -> Flow {
        let kernel = self.run.task.kernel;
        let worker = &mut *self.run.worker;
        let key = &mut worker.keys[worker.gathered * kernel.key.len()..];
        key.iter_mut()
            .zip(&kernel.key)
            .for_each(|(cell, &from)| *cell = worker.registers[from]);
        worker.payloads[worker.gathered] = match kernel.emit {
            Emit::Nothing => 0,
            Emit::Value(value) => worker.registers[value].bits() as usize,
            Emit::Set(set) => self.sets[set].expose_provenance(),
        };
        worker.gathered += 1;
        self.has_emitted = true;
        if worker.gathered < GATHERED {
            return Ok(());
        }
        // SAFETY: a scratch set is kept until now, and any other lives as long as the task.
        unsafe { self.run.drain() }
    }
}
