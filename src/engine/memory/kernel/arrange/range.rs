//! Joins that are followed by inequalities on a column that they bind.

use super::Arranger;
use crate::base::settings::Switch;
use crate::engine::memory::kernel::{Instr, Ranging};
use crate::plan::step::{Column, Op, Operand, Probe, Register};
use crate::program::builtin::{Bound, Builtin};

/// A shorter run is gone through in less time than it is searched.
const LEAST_RUN: u64 = 32;

impl Arranger<'_> {
    /// Arranges the join as a search of sorted runs if that pays, and says whether it did.
    pub(super) fn range(&mut self, at: usize, probe: &Probe) -> bool {
        let bounded = probe
            .columns
            .iter()
            .enumerate()
            .filter_map(|(column, role)| match *role {
                Column::Bind(register) if !self.is_intersected(at, register) => {
                    Some((column, self.bounds(at, register)))
                }
                _ => None,
            });
        let Some((column, bounds)) = bounded
            .filter(|(_, bounds)| !bounds.is_empty())
            .max_by_key(|(_, bounds)| bounds.len())
        else {
            return false;
        };
        let known: Vec<_> = probe.columns.iter().map(|role| self.known(role)).collect();
        let used = (0..known.len()).filter(|&column| probe.columns[column] != Column::Skip);
        let (keys, values): (Vec<_>, Vec<_>) = used.partition(|&column| known[column].is_some());
        let searches = self.tables[self.step.source.table.0].len() as f64;
        let table = &mut self.tables[probe.table.0];
        // `limit` prunes so. It goes through each run once, which takes less time than sorting them.
        if let (0, Some(Op::Builtin { builtin, .. })) = (at, self.step.ops.get(1))
            && matches!(builtin, Builtin::Order(_))
            && self.may_scan
            && searches * table.spread(&keys).crowd <= 2.0 * table.len() as f64
        {
            self.done.scans = true;
            return false;
        }
        let is_long = || keys.is_empty() || table.spread(&keys).crowd >= LEAST_RUN as f64;
        let is_sortable = table.has_runs() && self.switches.is_on(Switch::Ranges);
        if !(is_sortable && table.len() >= LEAST_RUN && is_long()) {
            return false;
        }
        let Some(ordered) = table.index_ordered(keys, values, column, self.dictionary) else {
            return false;
        };
        self.done.ordered.push((probe.table, ordered));
        let into = self.group(probe, None, |column| known[column].is_some());
        let key = known
            .iter()
            .flatten()
            .map(|&operand| self.value(operand))
            .collect();
        // A bound does not read the argument that it is on, and the first register holds zero.
        let mut register = |arg: Option<Operand>| arg.map_or(0, |operand| self.value(operand));
        let bounds = bounds
            .into_iter()
            .map(|(bound, args)| (bound, args.into_iter().map(&mut register).collect()))
            .collect();
        self.push(Instr::Range(Ranging {
            ordered: self.done.ordered.len() - 1,
            key,
            bounds,
            into: into.key.iter().copied().filter(Option::is_some).collect(),
        }));
        self.unpack(probe, None, &into);
        true
    }

    /// The bounds that later ops put on a register by values that are known now, with those values.
    fn bounds(&self, at: usize, register: Register) -> Vec<(Bound, Vec<Option<Operand>>)> {
        let bound = |op: &Op| {
            let Op::Builtin { builtin, args, .. } = op else {
                return None;
            };
            let known: Vec<_> = args.iter().map(|arg| self.known(arg)).collect();
            let mut unknown = (0..args.len()).filter(|&arg| known[arg].is_none());
            match (unknown.next()?, unknown.next()) {
                (arg, None) if args[arg] == Column::Check(Operand::Register(register)) => Some(
                    builtin
                        .bounds(arg)
                        .into_iter()
                        .map(move |bound| (bound, known.clone())),
                ),
                _ => None,
            }
        };
        self.step.ops[at + 1..]
            .iter()
            .filter_map(bound)
            .flatten()
            .collect()
    }
}
