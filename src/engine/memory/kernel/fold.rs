//! Folds, which both executors leave to this code.

use super::worker::{Flow, Run};
use super::{Folded, Folding, Instr};
use crate::base::term::Const;
use crate::engine::memory::table::Set;
use crate::program::Fold;
use crate::program::builtin::{Accumulator, Fault};

impl Run<'_> {
    /// Puts the fold's result in its register, if it has one.
    pub fn fold(&mut self, pc: usize) -> Flow<bool> {
        let Instr::Fold(folding) = &self.task.kernel.code[pc] else {
            return Ok(false);
        };
        self.poll()?;
        let result = self.folded(folding).unwrap_or_else(|fault| {
            let key = self.values(&folding.inputs).into_iter().map(Some);
            (self.task.folded).inspect(|kind| self.task.notes.note(kind, key.collect(), fault));
            None
        });
        result.inspect(|&value| self.worker.registers[folding.result] = value);
        Ok(result.is_some())
    }

    fn folded(&self, folding: &Folding) -> Result<Option<Const>, Fault> {
        let (dictionary, counts) = (self.task.dictionary, folding.fold == Fold::Count);
        let (mut count, mut accumulator, mut result) = (0, Accumulator::new(folding.fold), Ok(()));
        let mut add = |value| {
            if result.is_ok() {
                result = accumulator.add(dictionary, value);
            }
        };
        match folding.tuples {
            Folded::Runs(runs) => {
                let values = self.task.runs[runs].rows(&self.values(&folding.inputs));
                count = values.len() as u64;
                values
                    .iter()
                    .take_while(|_| !counts)
                    .for_each(|&value| add(value));
            }
            Folded::Groups {
                index,
                ref key,
                chain,
                member,
                value,
            } => {
                let index = self.task.indexes[index];
                let groups = chain.map_or(index, |chain| self.task.indexes[chain.view]);
                let member = member.map(|register| self.worker.registers[register].bits());
                let mut add_group = |group: usize| {
                    let only = member.map(|member| Set::of(member).intersection(groups.set(group)));
                    let set = only.as_ref().unwrap_or(groups.set(group));
                    match counts {
                        true => count += set.len(),
                        false => set.each(|it| {
                            add(value.map_or(Const::from_bits(it), |at| groups.key(group)[at]))
                        }),
                    }
                };
                match index.position(&self.values(key)) {
                    Some(found) if let Some(chain) = chain => {
                        let numbers = self.task.lists[chain.lists].get(found);
                        numbers
                            .iter()
                            .for_each(|group| add_group(group.bits() as usize));
                    }
                    found => found.into_iter().for_each(add_group),
                }
            }
        }
        match counts {
            true => Ok(Some(dictionary.int(count as i64))),
            false => result.and_then(|()| accumulator.finish(dictionary)),
        }
    }
}
