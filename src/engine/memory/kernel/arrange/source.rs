//! The form in which a kernel reads its source.

use super::{Arranger, Source};
use crate::engine::memory::table::View;
use crate::plan::step::{Column, Operand, Probe};

/// An index costs about as much as this many scans of its table.
const SCANS_PER_INDEX: usize = 6;

impl Arranger<'_> {
    pub(super) fn source(&mut self) {
        if self.source_run() {
            return;
        }
        let probe = &self.step.source;
        let table = &self.tables[probe.table.0];
        // Plain rows are read as they lie, unless a view of them all has the sets that are wanted.
        let serves = |view: &View| {
            let carried = view.carried.map(|column| probe.columns[column]);
            view.columns.len() == probe.columns.len()
                && carried.is_some()
                && carried == self.wanted.map(Column::Bind)
        };
        let view = table.own().map(|_| 0).or(table.views.position(serves));
        self.done.source = view.map_or(Source::Rows, Source::View);
        let carried = match self.done.source {
            Source::View(view) => self.tables[probe.table.0].views[view].carried,
            _ => None,
        };
        self.read_source(probe, carried);
    }

    /// Reads only the plain rows that have the source's constants, if many steps ask for such parts
    /// of the table.
    fn source_run(&mut self) -> bool {
        let probe = &self.step.source;
        let known: Vec<_> = probe
            .columns
            .iter()
            .map(|column| match column {
                Column::Check(Operand::Const(value)) => Some(*value),
                _ => None,
            })
            .collect();
        let (key, others): (Vec<_>, Vec<_>) =
            (0..known.len()).partition(|&column| known[column].is_some());
        let table = &mut self.tables[probe.table.0];
        if key.is_empty() || others.is_empty() || !table.has_runs() || table.own().is_some() {
            return false;
        }
        table.selections += 1;
        if table.selections <= SCANS_PER_INDEX {
            return false;
        }
        let columns = others.iter().map(|&column| probe.columns[column]).collect();
        let run = Probe { columns, ..*probe };
        self.done.source = Source::Run(
            table.index_runs(key, others),
            known.into_iter().flatten().collect(),
        );
        self.read_source(&run, None);
        true
    }

    fn read_source(&mut self, probe: &Probe, carried: Option<usize>) {
        let group = self.group(probe, carried, |_| false);
        self.unpack(probe, carried, &group);
        self.done.kernel.source = group;
    }
}
