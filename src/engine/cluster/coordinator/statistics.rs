//! What the workers' tables tell the planner. Samples are kept, since each question would cost a round.

use super::ClusterChart;
use super::route::Atlas;
use crate::base::term::{Const, Rows};
use crate::engine::chart::Chart;
use crate::engine::cluster::wire::parcel::Parcel;
use crate::engine::cluster::wire::protocol::{Command, Reply};
use crate::engine::memory::table::{Bulk, Survey};
use crate::plan::statistics::{Matches, Spread, Statistics};
use crate::plan::step::{Input, TableId};

/// What it costs to send a tuple to another worker, in probes.
const SHIPPING: f64 = 2.0;

impl ClusterChart {
    fn survey<T>(&self, table: TableId, ask: impl FnOnce(&mut Survey) -> T) -> T {
        let (size, mut survey) = (self.size(table), self.tables[table.0].survey.borrow_mut());
        ask(survey.update(size).sampled(size, |most| {
            self.sample(table, Input::All, most).unwrap_or_default()
        }))
    }

    /// The columns that are not carried, and the one that is.
    fn own_key(&self, table: TableId) -> (impl Iterator<Item = usize>, Option<usize>) {
        let carried = self.carried(table).map(|it| it.0);
        (
            (0..self.tables[table.0].layout.width).filter(move |&it| Some(it) != carried),
            carried,
        )
    }
}

impl Statistics for ClusterChart {
    fn size(&self, table: TableId) -> u64 {
        self.tables[table.0].shards.iter().map(|it| it.len).sum()
    }

    fn is_complete(&self, table: TableId) -> bool {
        self.tables[table.0].is_complete
    }

    fn spread(&self, table: TableId, columns: &[usize]) -> Spread {
        self.survey(table, |survey| survey.spread(columns, self.size(table)))
    }

    fn keys(&self, table: TableId, columns: &[usize]) -> f64 {
        match columns.len() == self.tables[table.0].layout.width {
            true => self.size(table) as f64,
            false => self.spread(table, columns).keys,
        }
    }

    fn selected(&self, table: TableId, columns: &[usize], values: &[Const]) -> f64 {
        self.survey(table, |survey| survey.share(columns, values)) * self.size(table) as f64
    }

    /// Each worker chooses for itself. The one with the most tuples speaks for all.
    fn carried(&self, table: TableId) -> Option<(usize, f64)> {
        let table = &self.tables[table.0];
        let Some(shard) = table.shards.iter().max_by_key(|it| it.len) else {
            return Some((table.layout.carried?, 1.0));
        };
        let size = (shard.len as f64 / shard.groups as f64).max(1.0);
        let is_flat = table.is_complete && size < Bulk::DENSE_ENOUGH;
        Some((
            shard
                .carried
                .filter(|&it| it < table.layout.width && !is_flat)?,
            size,
        ))
    }

    fn carried_by_new(&self, table: TableId) -> Option<(usize, f64)> {
        let shard = self.tables[table.0].shards.iter().max_by_key(|it| it.len);
        Some((
            self.carried(table)?.0,
            shard.map_or(1.0, |it| it.new_set_size.max(1.0)),
        ))
    }

    fn is_key(&self, table: TableId, column: usize) -> bool {
        let layout = self.tables[table.0].layout;
        layout.best.is_none() || layout.carried != Some(column)
    }

    fn distance(&self, table: TableId) -> f64 {
        if self.is_small(table) { 0.0 } else { SHIPPING }
    }

    fn index_cost(&self, id: TableId, key: &[usize]) -> f64 {
        let (table, (mut own, carried)) = (&self.tables[id.0], self.own_key(id));
        let bulk = Bulk {
            tuples: self.size(id) as f64,
            groups: self.groups(id) as f64,
            is_complete: table.is_complete,
        };
        let is_placed =
            |columns: &&[usize]| key.is_empty() || columns.iter().all(|it| key.contains(it));
        let copying = match self.is_small(id) || self.partitions(id).iter().any(is_placed) {
            true => 0.0,
            false => SHIPPING * bulk.tuples,
        };
        let is_hashed = carried.is_some() || !table.is_complete;
        if is_hashed && own.all(|column| key.contains(&column)) {
            return copying;
        }
        copying
            + bulk.index_cost(
                key,
                table.indexed.contains(key),
                carried.is_some_and(|it| key.contains(&it)),
            )
    }

    fn is_integral(&self, table: TableId, column: usize) -> bool {
        let table = &self.tables[table.0];
        let ask = || {
            self.session
                .borrow_mut()
                .numbers(&Command::IsIntegral(table.home().shard, column))
        };
        table.is_complete
            && *(table.integral.borrow_mut().entry(column))
                .or_insert_with(|| ask().is_some_and(|all| !all.contains(&0)))
    }

    fn sample(&self, id: TableId, input: Input, most: usize) -> Option<Rows> {
        let (table, mut session) = (&self.tables[id.0], self.session.borrow_mut());
        let (mut sample, size) = (Rows::new(table.layout.width), self.size(id));
        for (worker, shard) in table.shards.iter().enumerate().filter(|it| it.1.len > 0) {
            let share = (most as f64 * shard.len as f64 / size as f64).ceil() as usize;
            session.tell_one(worker, &Command::Sample(table.home().shard, input, share));
        }
        if size > 0 {
            session.unless_ended(|it| {
                it.round_with_rows(sample.width(), &mut |_, rows| {
                    sample.append(&rows);
                    Ok(())
                })
            })?;
        }
        Some(sample)
    }

    fn matches(
        &self,
        table: TableId,
        columns: &[usize],
        keys: &Rows,
        most: usize,
    ) -> Option<Matches> {
        let (table, mut session) = (&self.tables[table.0], self.session.borrow_mut());
        for worker in 0..session.workers() {
            let keys = Parcel::of(keys, worker, &mut session.values);
            session.tell_one(
                worker,
                &Command::Matches {
                    table: table.home().shard,
                    columns: columns.into(),
                    keys,
                    most,
                },
            );
        }
        let (width, mut samples) = (table.layout.width, Vec::new());
        let replies = session.unless_ended(|it| {
            it.round_with_rows(width, &mut |_, rows| {
                samples.push(rows);
                Ok(())
            })
        })?;
        let found = Vec::from_iter(replies.into_iter().filter_map(|(_, reply)| match reply {
            Reply::Matched { total, keys } => Some((total, keys)),
            _ => None,
        }));
        let mut all = Matches {
            total: found.iter().map(|it| it.0).sum(),
            rows: Rows::new(width),
            keys: Vec::new(),
        };
        // Each worker's sample is thinned to its share of the matches.
        for ((total, numbers), rows) in found.iter().zip(&samples) {
            let share = (most as f64 * *total as f64 / all.total as f64).ceil() as usize;
            let kept = share.min(rows.len());
            for at in (0..kept).map(|nth| nth * rows.len() / kept) {
                all.keys
                    .push(*numbers.get(at).filter(|&&it| it < keys.len())?);
                all.rows.push(rows.row(at).iter().copied());
            }
        }
        Some(all)
    }
}
