//! Folds and negations over a large table that no value of a row narrows, as in a count of all its tuples.
//!
//! They would need the whole table on one worker. But they have one result for every row. So the tuples stream through the
//! coordinator once, and the step probes a table of that result.

use super::ClusterChart;
use super::route::Atlas;
use crate::base::error::Result;
use crate::base::term::{Const, Rows};
use crate::engine::chart::Chart;
use crate::engine::cluster::wire::parcel::Placement;
use crate::engine::cluster::wire::protocol::Command;
use crate::plan::statistics::Statistics;
use crate::plan::step::{Column, Input, Layout, Op, Operand, Probe, Step, TableId};
use crate::program::Fold;
use crate::program::builtin::Accumulator;
use crate::rules::Kind;

impl ClusterChart {
    /// Rewrites a step so, and gives each op that it has changed with the shard that this now probes.
    pub(super) fn take_totals(&mut self, step: &mut Step) -> Result<Vec<(usize, TableId)>> {
        let mut totals = Vec::new();
        for (at, op) in step.ops.iter_mut().enumerate() {
            let varies = |it: &Column| matches!(it, Column::Check(Operand::Register(_)));
            let is_whole = |it: &Probe| {
                self.is_complete(it.table)
                    && !self.is_small(it.table)
                    && !it.columns.iter().any(varies)
            };
            let mut result = Rows::new(usize::from(matches!(op, Op::Fold { .. })));
            match op {
                Op::Fold {
                    fold,
                    probe,
                    value,
                    result: column,
                    over,
                } if is_whole(probe) => {
                    let kind = Kind::Fold {
                        fold: *fold,
                        over: over.clone(),
                        value: *value,
                    };
                    self.fold(probe, *fold, *value, &kind)?
                        .inspect(|&it| result.push([it]));
                    *op = Op::Join(Probe {
                        table: probe.table,
                        columns: vec![*column],
                    });
                }
                Op::Absent { probe, .. } if is_whole(probe) => {
                    self.each_match(probe, &mut |_| {
                        result.extend(&[], usize::from(result.is_empty()))
                    })?;
                    probe.columns.clear();
                }
                _ => continue,
            }
            let session = self.session();
            let shard = session.add_table(Layout {
                width: result.width(),
                carried: None,
                best: None,
            });
            session.offer(shard, &Placement::Everywhere, &result)?;
            [Command::Absorb, Command::Retire, Command::Complete]
                .iter()
                .for_each(|it| session.tell(&it(shard)));
            op.probe_mut()
                .into_iter()
                .for_each(|probe| probe.table = shard);
            totals.push((at, shard));
        }
        Ok(totals)
    }

    fn fold(
        &mut self,
        probe: &Probe,
        fold: Fold,
        value: Option<usize>,
        kind: &Kind,
    ) -> Result<Option<Const>> {
        let dictionary = self.session().values.dictionary.clone();
        if fold == Fold::Count && constants(probe).next().is_none() {
            return Ok(Some(dictionary.int(self.size(probe.table) as i64)));
        }
        let (mut total, mut added) = (Accumulator::new(fold), Ok(()));
        self.each_match(probe, &mut |row| {
            if added.is_ok() {
                added = total.add(&dictionary, value.map_or(Const::NIL, |at| row[at]));
            }
        })?;
        Ok(added
            .and_then(|()| total.finish(&dictionary))
            .unwrap_or_else(|fault| {
                self.session().notes.note(
                    kind,
                    constants(probe).map(|it| Some(it.1)).collect(),
                    fault,
                );
                None
            }))
    }

    fn each_match(&mut self, probe: &Probe, visit: &mut dyn FnMut(&[Const])) -> Result<()> {
        let wanted = Vec::from_iter(constants(probe));
        self.read(probe.table, Input::All, &mut |rows| {
            (rows
                .iter()
                .filter(|row| wanted.iter().all(|&(at, id)| row[at] == id)))
            .for_each(&mut *visit);
            Ok(())
        })
    }
}

/// Those that a probe checks, each with its column.
fn constants(probe: &Probe) -> impl Iterator<Item = (usize, Const)> {
    probe
        .columns
        .iter()
        .enumerate()
        .filter_map(|(at, column)| match *column {
            Column::Check(Operand::Const(id)) => Some((at, id)),
            _ => None,
        })
}
