//! The instructions for each kind of op.

use super::access::Access;
use super::{Arranger, Place};
use crate::engine::memory::kernel::{Folded, Folding, Instr, Reg};
use crate::plan::step::{Column, Op, Operand, Probe};
use crate::program::Fold;
use crate::program::builtin::{Builtin, Comparison};
use crate::rules::Kind;

impl Arranger<'_> {
    pub(super) fn op(&mut self, at: usize, op: &Op) {
        self.op = Some(at);
        match op {
            Op::Join(probe) if self.range(at, probe) => {}
            Op::Join(probe) if self.takes_rows(at, probe) => self.rows(probe),
            Op::Join(probe) => self.join(at, probe),
            Op::Absent { probe, given } => self.absent(at, probe, given),
            Op::Builtin { builtin, args } => self.builtin(builtin, args),
            Op::Fold {
                fold,
                probe,
                value,
                result,
                over,
            } => {
                let tuples = self.runs_to_fold(probe, *value).unwrap_or_else(|| {
                    let access = self.access(at, probe, true);
                    self.groups_to_fold(access, *value)
                });
                let found = self.fold(*fold, probe, tuples);
                let (fold, over, value) = (*fold, over.clone(), *value);
                self.done.folded = Some(Kind::Fold { fold, over, value });
                self.settle(result, found);
            }
        }
    }

    fn rows(&mut self, probe: &Probe) {
        let known: Vec<_> = probe
            .columns
            .iter()
            .map(|column| self.known(column))
            .collect();
        let into = self.group(probe, None, |column| known[column].is_some());
        let columns = |kept: &dyn Fn(usize) -> bool| {
            (0..known.len()).filter(|&column| kept(column)).collect()
        };
        let (keys, values) = (
            columns(&|column| known[column].is_some()),
            columns(&|column| into.key[column].is_some()),
        );
        let table = &mut self.tables[probe.table.0];
        let runs = table.covering_runs(keys, values);
        let direct = table.runs[runs].is_direct();
        let kept = table.runs[runs]
            .values
            .iter()
            .map(|&column| into.key[column])
            .collect();
        self.done.runs.push((probe.table, runs));
        let key = known
            .iter()
            .flatten()
            .map(|&operand| self.value(operand))
            .collect();
        self.push(Instr::Rows {
            runs: self.done.runs.len() - 1,
            direct,
            key,
            into: kept,
        });
        self.unpack(probe, None, &into);
    }

    fn join(&mut self, at: usize, probe: &Probe) {
        let Access {
            probe,
            carried,
            index,
            chain,
            key,
            ..
        } = self.access(at, probe, false);
        let probe = &probe;
        let settled: Vec<bool> = probe
            .columns
            .iter()
            .map(|it| self.known(it).is_some())
            .collect();
        let mut group = self.group(probe, carried, |column| {
            settled[column] && Some(column) != carried
        });
        let is_read = group.set.is_some() || group.key.iter().any(Option::is_some);
        if let Some(chain) = chain.filter(|_| is_read) {
            let (number, into) = (self.register(), group.clone());
            self.push(Instr::Listed { chain, key, number });
            self.push(Instr::Group {
                index: chain.view,
                number,
                into,
            });
        } else {
            let set = group.set.unwrap_or_else(|| self.set());
            self.push(Instr::Find { index, key, set });
            group.key.fill(None);
        }
        self.unpack(probe, carried, &group);
    }

    fn absent(&mut self, at: usize, probe: &Probe, given: &[(Operand, Operand)]) {
        let given: Vec<_> = given
            .iter()
            .map(|&(a, b)| (self.value(a), self.value(b)))
            .collect();
        let access = self.access(at, probe, false);
        if access.chain.is_some() && access.member.is_some() {
            let tuples = self.groups_to_fold(access, None);
            let count = self.fold(Fold::Count, probe, tuples);
            return self.push(Instr::Equal(count, 0));
        }
        let Access {
            index, key, member, ..
        } = access;
        if let Some(Operand::Register(register)) = member
            && let Place::Set(set) = self.places[register.0]
            && given.is_empty()
        {
            let into = self.set();
            self.places[register.0] = Place::Set(into);
            return self.push(Instr::Subtract {
                set,
                index,
                key,
                into,
            });
        }
        let member = member.map(|operand| self.value(operand));
        self.push(Instr::Absent {
            given,
            index,
            key,
            member,
        });
    }

    /// If the table is plain rows, none of which repeats.
    fn runs_to_fold(&mut self, probe: &Probe, value: Option<usize>) -> Option<Folded> {
        let columns = 0..probe.columns.len();
        let (key, open): (Vec<_>, Vec<_>) =
            columns.partition(|&it| self.known(&probe.columns[it]).is_some());
        let (table, value) = (
            &mut self.tables[probe.table.0],
            value.or(open.first().copied())?,
        );
        (table.has_runs() && table.own().is_none() && !table.may_repeat()).then_some(())?;
        self.done
            .runs
            .push((probe.table, table.index_runs(key, vec![value])));
        Some(Folded::Runs(self.done.runs.len() - 1))
    }

    fn groups_to_fold(&mut self, access: Access, value: Option<usize>) -> Folded {
        let value = value.filter(|&column| Some(column) != access.carried);
        Folded::Groups {
            index: access.index,
            key: access.key,
            chain: access.chain,
            member: access.member.map(|operand| self.value(operand)),
            value: value
                .map(|column| column - usize::from(access.carried.is_some_and(|it| it < column))),
        }
    }

    fn fold(&mut self, fold: Fold, probe: &Probe, tuples: Folded) -> Reg {
        let known: Vec<_> = probe
            .columns
            .iter()
            .filter_map(|it| self.known(it))
            .collect();
        let inputs = known
            .into_iter()
            .map(|operand| self.value(operand))
            .collect();
        let result = self.register();
        self.push(Instr::Fold(Folding {
            fold,
            inputs,
            tuples,
            result,
        }));
        result
    }

    fn builtin(&mut self, builtin: &Builtin, columns: &[Column]) {
        let inputs: Vec<_> = columns.iter().map(|column| self.known(column)).collect();
        if let (Builtin::Order(Comparison::Equal), &[Some(a), Some(b)]) = (builtin, &inputs[..]) {
            let (a, b) = (self.value(a), self.value(b));
            return self.push(Instr::Equal(a, b));
        }
        if let (Builtin::Order(Comparison::NotEqual), &[Some(a), Some(b)]) = (builtin, &inputs[..])
            && let Some(wanted) = self.wanted
            && let Place::Set(set) = self.places[wanted.0]
            && let [other] = Vec::from_iter(
                [a, b]
                    .into_iter()
                    .filter(|&side| side != Operand::Register(wanted)),
            )[..]
        {
            let (value, into) = (self.value(other), self.set());
            self.places[wanted.0] = Place::Set(into);
            return self.push(Instr::Without { set, value, into });
        }
        let arg = |input: &Option<Operand>| match *input {
            Some(operand) => (self.value(operand), true),
            None => (self.register(), false),
        };
        let args: Vec<(Reg, bool)> = inputs.iter().map(arg).collect();
        let builtin = builtin.clone();
        self.done.kernel.inline = self.dictionary.inline();
        self.push(Instr::Builtin {
            builtin,
            args: args.clone(),
        });
        for (column, (value, _)) in columns.iter().zip(args).filter(|(_, (_, input))| !input) {
            self.settle(column, value);
        }
    }

    /// Binds or checks a value that was computed.
    fn settle(&mut self, column: &Column, value: Reg) {
        match *column {
            Column::Bind(register) => self.places[register.0] = Place::Value(value),
            Column::Check(operand) => self.check(operand, Place::Value(value)),
            Column::Skip => {}
        }
    }
}
