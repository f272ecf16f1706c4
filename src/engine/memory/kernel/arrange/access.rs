//! Which index a probe goes through.

use super::{Arranger, Place, key_columns};
use crate::engine::memory::kernel::{Chain, Index, Reg};
use crate::engine::memory::table::View;
use crate::plan::step::{Column, Op, Operand, Probe, Register};

const FACTS_PER_PROBE: u64 = 256;
/// A probe that knows a view's carried column looks for it in each set with the rest of its key, if
/// that spares a growing table a second view and the sets are this few.
const FEW_SETS: f64 = 8.0;

/// How a probe reaches its tuples.
pub(super) struct Access {
    /// The probe, with only the columns of its view.
    pub probe: Probe,
    pub carried: Option<usize>,
    pub index: Index,
    /// If `index` is that of one of the view's chains.
    pub chain: Option<Chain>,
    pub key: Vec<Reg>,
    /// What the carried column is checked against.
    pub member: Option<Operand>,
}

impl Arranger<'_> {
    /// Whether a join is on a complete table, and binds nothing that would gain from being a set.
    pub(super) fn takes_rows(&self, at: usize, probe: &Probe) -> bool {
        let table = &self.tables[probe.table.0];
        let stays_set = |column: usize, register: Register| {
            let intersected = self.is_intersected(at, register);
            let is_dense = || {
                let others = used(probe).filter(|&other| other != column);
                table.spread(&Vec::from_iter(others)).keys <= (table.len() / 2) as f64
            };
            // Making the sets costs more than a few probes could gain from them.
            let many_probes =
                self.tables[self.step.source.table.0].len() >= table.len() / FACTS_PER_PROBE;
            table.has_sets()
                && (intersected || Some(register) == self.wanted && many_probes && is_dense())
        };
        table.has_runs()
            && binds(probe)
            && !table.own().is_some_and(|own| own.key().all(|it| self.known(&probe.columns[it]).is_some()))
            && !(0..).zip(&probe.columns).any(|(column, &role)| matches!(role, Column::Bind(register) if stays_set(column, register)))
    }

    /// Picks the hash table for a probe, and gets the values of its key. A fold needs whole tuples.
    pub(super) fn access(&mut self, at: usize, probe: &Probe, is_whole: bool) -> Access {
        let columns = match is_whole {
            true => (0..probe.columns.len()).collect(),
            false => used(probe).collect(),
        };
        let view = self.view(at, probe, columns);
        let View {
            columns, carried, ..
        } = &self.tables[probe.table.0].views[view];
        let (carried, table) = (*carried, probe.table);
        let columns = columns
            .iter()
            .map(|&column| probe.columns[column])
            .collect();
        let probe = Probe { table, columns };
        let known = key_columns(&probe, carried).map(|column| self.known(&probe.columns[column]));
        let known: Vec<Option<Operand>> = known.collect();
        let positions: Vec<usize> = (0..known.len())
            .filter(|&position| known[position].is_some())
            .collect();
        let chain = (positions.len() < known.len())
            .then(|| self.tables[table.0].views[view].chain(positions));
        let index = self.index(table, view, chain);
        Access {
            carried,
            index,
            chain: chain.map(|chain| {
                self.done.lists.push((table, view, chain));
                Chain {
                    keys: index,
                    lists: self.done.lists.len() - 1,
                    view: self.index(table, view, None),
                }
            }),
            key: known
                .into_iter()
                .flatten()
                .map(|operand| self.value(operand))
                .collect(),
            member: carried.and_then(|column| self.known(&probe.columns[column])),
            probe,
        }
    }

    /// Whether a view's carried column is no obstacle to finding what a probe asks for.
    fn fits(&self, view: &View, probe: &Probe) -> bool {
        let is_known = |column: &usize| self.known(&probe.columns[*column]).is_some();
        let table = &self.tables[probe.table.0];
        let is_selective = || {
            let key: Vec<usize> = view.key().filter(is_known).collect();
            let sets = || table.spread(&key).crowd * view.groups.len() as f64 / table.len() as f64;
            !(key.is_empty() || table.is_complete) && sets() <= FEW_SETS
        };
        !view
            .carried_column()
            .is_some_and(|carried| is_known(&carried))
            || view.key().all(|column| is_known(&column))
            || is_selective()
    }

    /// The view to probe, which has at least these columns. One that exists is preferred, since a
    /// second view of a growing table is kept up one tuple at a time.
    fn view(&mut self, at: usize, probe: &Probe, columns: Vec<usize>) -> usize {
        let table = &self.tables[probe.table.0];
        if table.layout.best.is_some() {
            return 0;
        }
        let is_open = |&column: &usize| self.known(&probe.columns[column]).is_none();
        let merit = |&column: &usize| match probe.columns[column] {
            Column::Bind(register) if Some(register) == self.wanted => 4,
            Column::Skip => 3,
            Column::Bind(register) => 2 - usize::from(self.is_read_after(at, register)),
            Column::Check(operand) => {
                4 * usize::from(matches!(self.place(operand), Place::Set(..)))
            }
        };
        let open = columns.iter().filter(|column| is_open(column)).count();
        let best = columns
            .iter()
            .copied()
            .filter(|column| open == 0 || is_open(column));
        let best = best.max_by_key(merit).filter(|_| table.has_sets());
        let meets_set = best.is_some_and(|column| merit(&column) == 4);
        let best = best.filter(|_| meets_set || open == 1 || columns.len() <= 2);
        let serves = |view: &View| {
            columns.iter().all(|column| view.columns.contains(column))
                && self.fits(view, probe)
                && (table.own().is_some()
                    || view.columns == columns && (!meets_set || view.carried_column() == best))
        };
        table.views.position(serves).unwrap_or_else(|| {
            let carried = columns.iter().position(|&column| Some(column) == best);
            self.tables[probe.table.0].add_view(columns, carried, self.crew)
        })
    }

    /// Whether a later join only tests a register, before any built-in does. The two tables' sets of
    /// its values then meet from the smaller side, whichever that is for each binding.
    pub(super) fn is_intersected(&self, at: usize, register: Register) -> bool {
        let reads = |op: &&Op| op.operands().any(|it| it == Operand::Register(register));
        let first = self.step.ops[at + 1..].iter().find(reads);
        matches!(first, Some(Op::Join(other)) if !binds(other))
    }

    fn is_read_after(&self, at: usize, register: Register) -> bool {
        let later = self.step.ops[at + 1..].iter();
        later
            .flat_map(Op::operands)
            .any(|it| it == Operand::Register(register))
    }
}

fn used(probe: &Probe) -> impl Iterator<Item = usize> {
    (0..probe.columns.len()).filter(|&column| probe.columns[column] != Column::Skip)
}

fn binds(probe: &Probe) -> bool {
    let mut columns = probe.columns.iter();
    columns.any(|column| matches!(column, Column::Bind(_)))
}
