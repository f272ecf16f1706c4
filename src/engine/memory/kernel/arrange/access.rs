//! Which index a probe goes through.

use super::{Arranger, Place, key_columns};
use crate::engine::memory::kernel::{Index, Reg};
use crate::plan::step::{Column, Op, Operand, Probe, Register};

const FACTS_PER_PROBE: u64 = 256;

/// How a probe reaches its tuples.
pub(super) struct Access {
    pub carried: Option<usize>,
    pub index: Index,
    /// The view itself, if `index` is one of its chains.
    pub view: Option<Index>,
    pub key: Vec<Reg>,
    /// What the carried column is checked against.
    pub member: Option<Operand>,
}

impl Arranger<'_> {
    /// Whether a join is on given facts, and binds nothing that would gain from being a set.
    pub(super) fn takes_rows(&self, at: usize, probe: &Probe) -> bool {
        let table = &self.tables[probe.table.0];
        let stays_set = |column: usize, register: Register| {
            let check = Column::Check(Operand::Register(register));
            let mut later = self.step.ops[at + 1..]
                .iter()
                .filter(|op| matches!(op, Op::Join(_)))
                .filter_map(Op::probe);
            let intersected = later.any(|other| other.columns.contains(&check) && !binds(other));
            let others = (0..probe.columns.len()).filter(|&other| other != column);
            let keys = || {
                others.fold(1, |keys: u64, other| {
                    keys.saturating_mul(table.distinct(other))
                })
            };
            // Making the sets costs more than a few probes could gain from them.
            let many_probes =
                self.tables[self.step.source.table.0].len() >= table.len() / FACTS_PER_PROBE;
            intersected
                || (Some(register) == self.wanted && many_probes && keys() <= table.len() / 2)
        };
        table.has_runs()
            && binds(probe)
            && !(0..).zip(&probe.columns).any(|(column, &role)| matches!(role, Column::Bind(register) if stays_set(column, register)))
    }

    /// Picks the hash table for a probe, and gets the values of its key.
    pub(super) fn access(&mut self, at: usize, probe: &Probe) -> Access {
        let view = self.view(at, probe);
        let carried = self.tables[probe.table.0].views[view].carried;
        let known = key_columns(probe, carried).map(|column| self.known(&probe.columns[column]));
        let known: Vec<Option<Operand>> = known.collect();
        let positions: Vec<usize> = (0..known.len())
            .filter(|&position| known[position].is_some())
            .collect();
        let chain = (positions.len() < known.len())
            .then(|| self.tables[probe.table.0].views[view].chain(positions));
        Access {
            carried,
            index: self.index(probe.table, view, chain),
            view: chain.map(|_| self.index(probe.table, view, None)),
            key: known
                .into_iter()
                .flatten()
                .map(|operand| self.value(operand))
                .collect(),
            member: carried.and_then(|column| self.known(&probe.columns[column])),
        }
    }

    /// The view to probe. Its carried column is one that the probe leaves open, if there is any, so
    /// that all the others are a key. A view that exists is preferred, since a second view of a
    /// derived table is kept up one tuple at a time.
    fn view(&mut self, at: usize, probe: &Probe) -> usize {
        let open = |column: usize| self.known(&probe.columns[column]).is_none();
        let table = &self.tables[probe.table.0];
        let columns = 0..probe.columns.len();
        let fits = |carried: Option<usize>| carried.is_none_or(open) || !columns.clone().any(open);
        let merit = |&column: &usize| match probe.columns[column] {
            Column::Bind(register) if Some(register) == self.wanted => 4,
            Column::Skip => 3,
            Column::Bind(register) => 2 - usize::from(self.is_read_after(at, register)),
            Column::Check(operand) => {
                4 * usize::from(matches!(self.place(operand), Place::Set(..)))
            }
        };
        let best = columns
            .clone()
            .filter(|&column| fits(Some(column)))
            .max_by_key(merit);
        let best = best.filter(|_| table.layout.carried.is_some());
        let meets_set = table.rows().is_some() && best.is_some_and(|column| merit(&column) == 4);
        let existing = table
            .views
            .iter()
            .position(|view| fits(view.carried) && !meets_set);
        match existing.or(table.layout.best.map(|_| 0)) {
            Some(view) => view,
            None => self.tables[probe.table.0].view(best),
        }
    }

    fn is_read_after(&self, at: usize, register: Register) -> bool {
        let check = Column::Check(Operand::Register(register));
        self.step.ops[at + 1..].iter().any(|op| match op {
            Op::Builtin { args, .. } => args.contains(&check),
            _ => op
                .probe()
                .is_some_and(|probe| probe.columns.contains(&check)),
        })
    }
}

fn binds(probe: &Probe) -> bool {
    probe
        .columns
        .iter()
        .any(|column| matches!(column, Column::Bind(_)))
}
