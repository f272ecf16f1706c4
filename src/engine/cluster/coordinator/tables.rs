//! The copies of a table: made when a step first needs one, and dropped with the last such step.

use std::cell::RefCell;

use ahash::{AHashMap, AHashSet};

use super::ClusterChart;
use super::route::Atlas;
use super::session::Session;
use crate::base::error::Result;
use crate::engine::cluster::wire::parcel::Placement;
use crate::engine::cluster::wire::protocol::{Checked, Command, Reply};
use crate::engine::memory::table::Survey;
use crate::plan::statistics::Statistics;
use crate::plan::step::{Input, Layout, StepId, TableId};

/// Tables up to these sizes are copied to every worker. One that grows costs each of them a check of every tuple.
const SMALL_IF_COMPLETE: u64 = 1 << 17;
const SMALL_IF_GROWING: u64 = 1 << 14;
/// A key spreads tuples well if each worker gets about this many of the heavier ones.
const KEYS_A_WORKER: f64 = 8.0;

pub(super) struct Copy {
    pub placement: Placement,
    /// Its number with the workers.
    pub shard: TableId,
    /// The steps that read it, with repeats.
    pub readers: Vec<StepId>,
    /// Whether it was there at the last check, and so knows which tuples are new.
    pub has_new: bool,
}

pub(super) struct TableState {
    pub layout: Layout,
    /// The home is the first. A table that was dropped has none.
    pub copies: Vec<Copy>,
    /// Where a leg leaves candidates until they are shipped.
    pub outbox: Option<TableId>,
    /// A home is first placed blindly. It moves once, to where a reader has `wished` for it.
    pub has_moved: bool,
    pub wished: Option<Vec<usize>>,
    /// The home's, by worker.
    pub shards: Vec<Checked>,
    pub backlog: u64,
    pub is_complete: bool,
    /// Whether a check has been offered too much for a copy on every worker.
    is_large: bool,
    pub survey: RefCell<Survey>,
    pub integral: RefCell<AHashMap<usize, bool>>,
    /// The keys by which steps have probed it.
    pub indexed: AHashSet<Vec<usize>>,
}

impl TableState {
    /// Its home keeps the sets whole, unless it is just one set.
    pub fn new(layout: Layout, session: &mut Session) -> TableState {
        // A table of best values that is known to stay empty carries no column.
        let layout = Layout {
            best: layout.carried.and(layout.best),
            ..layout
        };
        let is_key = |&column: &usize| {
            Some(column) != layout.carried || layout.width == 1 && layout.best.is_none()
        };
        let home = Copy {
            placement: Placement::By((0..layout.width).filter(is_key).collect()),
            shard: session.add_table(layout),
            readers: Vec::new(),
            has_new: true,
        };
        TableState {
            layout,
            copies: vec![home],
            outbox: None,
            has_moved: false,
            wished: None,
            shards: Vec::new(),
            backlog: 0,
            is_complete: false,
            is_large: false,
            survey: RefCell::default(),
            integral: RefCell::default(),
            indexed: AHashSet::new(),
        }
    }

    pub fn home(&self) -> &Copy {
        &self.copies[0]
    }

    pub fn forget_tuples(&mut self) {
        (self.shards, self.backlog) = (Vec::new(), 0);
    }

    fn position(&self, placement: &Placement) -> Option<usize> {
        self.copies.iter().position(|it| it.placement == *placement)
    }
}

impl Atlas for ClusterChart {
    fn is_small(&self, id: TableId) -> bool {
        let table = &self.tables[id.0];
        self.size(id) <= self.most_if_small(table.is_complete)
            && (table.is_complete || !table.is_large)
    }

    fn partitions(&self, table: TableId) -> Vec<&[usize]> {
        let placements = self.tables[table.0].copies.iter().map(|it| &it.placement);
        (placements
            .filter(|&it| *it != Placement::Everywhere)
            .map(Placement::columns))
        .collect()
    }

    fn may_place(&self, table: TableId, column: usize) -> bool {
        self.is_key(table, column)
    }

    fn skew(&self, table: TableId, columns: &[usize]) -> f64 {
        let workers = self.session.borrow().workers() as f64;
        match (columns, self.sabotage) {
            ([], _) => f64::INFINITY,
            (_, Some(seed)) => ((seed >> 8) as usize ^ table.0 ^ columns[0]) as f64 % 4.0 / 3.0,
            _ => {
                self.spread(table, columns).crowd * workers * KEYS_A_WORKER
                    / self.size(table).max(1) as f64
            }
        }
    }
}

impl ClusterChart {
    fn most_if_small(&self, is_complete: bool) -> u64 {
        match self.sabotage {
            Some(seed) => seed % 5,
            None if is_complete => SMALL_IF_COMPLETE,
            None => SMALL_IF_GROWING,
        }
    }

    /// The position of a copy, which is made if need be.
    fn copy(&mut self, id: TableId, placement: &Placement) -> usize {
        let (table, session) = (&mut self.tables[id.0], self.session.get_mut());
        table.position(placement).unwrap_or_else(|| {
            let (from, shard, placement) = (
                table.home().shard,
                session.add_table(table.layout),
                placement.clone(),
            );
            session.tell(&Command::Ship {
                from,
                input: Input::All,
                to: shard,
                placement: placement.clone(),
            });
            session.tell(&Command::Absorb(shard));
            session.tell(&Command::Retire(shard));
            if table.is_complete {
                session.tell(&Command::Complete(shard));
            }
            table.copies.push(Copy {
                placement,
                shard,
                readers: Vec::new(),
                has_new: false,
            });
            table.copies.len() - 1
        })
    }

    /// The shard of a copy, which stays until the step releases it.
    pub(super) fn lease(&mut self, table: TableId, placement: &Placement, step: StepId) -> TableId {
        let at = self.copy(table, placement);
        let copy = &mut self.tables[table.0].copies[at];
        copy.readers.push(step);
        copy.shard
    }

    /// The copies of a complete table last until another is complete, since the next steps tend to want the same.
    pub(super) fn release(&mut self, id: TableId, shard: TableId, step: StepId) {
        let table = &mut self.tables[id.0];
        if let Some(copy) = table.copies.iter_mut().find(|it| it.shard == shard)
            && let Some(at) = copy.readers.iter().position(|&it| it == step)
        {
            copy.readers.swap_remove(at);
        }
        match self.is_complete(id) {
            true if !self.is_small(id) => self.lapsed.push(id),
            true => {}
            false => self.drop_unread(id),
        }
    }

    fn drop_unread(&mut self, table: TableId) {
        let copies = &mut self.tables[table.0].copies;
        for copy in copies.extract_if(copies.len().min(1).., |it| it.readers.is_empty()) {
            self.session.get_mut().tell(&Command::DropTable(copy.shard));
        }
    }

    /// Has the home move to these columns when it next can, if it has not moved yet and they spread it well.
    pub(super) fn wish(&mut self, id: TableId, columns: &[usize]) {
        let table = &self.tables[id.0];
        if !table.has_moved
            && table.wished.is_none()
            && !self.is_small(id)
            && self.skew(id, columns) < 1.0
        {
            self.tables[id.0].wished = Some(columns.into());
            self.lapsed
                .extend(self.tables[id.0].is_complete.then_some(id));
        }
    }

    /// The table must have no new tuples.
    fn move_home(&mut self, id: TableId) {
        let Some(placement) = self.tables[id.0].wished.take().map(Placement::By) else {
            return;
        };
        let (at, table) = (self.copy(id, &placement), &mut self.tables[id.0]);
        table.has_moved = true;
        if at > 0 {
            table.copies.swap(0, at);
            let (from, to) = (table.copies[at].shard, table.home().shard);
            if !table.is_complete {
                self.session().tell(&Command::Ship {
                    from,
                    input: Input::Candidates,
                    to,
                    placement,
                });
                self.evict(id, at);
            }
        }
    }

    /// Takes a copy from its readers, which are routed anew if they run again.
    fn evict(&mut self, table: TableId, at: usize) {
        (self.tables[table.0].copies[at].readers.clone().into_iter())
            .for_each(|step| self.unroute(step));
        self.drop_unread(table);
    }

    /// Checks some tables at home, and passes their new tuples on to their other copies.
    pub(super) fn check_copies(&mut self, all: &[TableId]) -> Result<Vec<u64>> {
        for &id in all {
            self.move_home(id);
            if self.size(id) + self.tables[id.0].backlog > self.most_if_small(false) {
                self.tables[id.0].is_large = true;
                (self.tables[id.0].position(&Placement::Everywhere))
                    .inspect(|&at| self.evict(id, at));
            }
        }
        let session = self.session.get_mut();
        for table in all.iter().map(|id| &self.tables[id.0]) {
            let from = table.home().shard;
            session.tell(&Command::Check(from));
            for Copy {
                shard, placement, ..
            } in &table.copies[1..]
            {
                session.tell(&Command::Ship {
                    from,
                    input: Input::New,
                    to: *shard,
                    placement: placement.clone(),
                });
            }
        }
        let checked =
            Vec::from_iter(
                session
                    .round()?
                    .into_iter()
                    .filter_map(|(_, reply)| match reply {
                        Reply::Checked(checked) => Some(checked),
                        _ => None,
                    }),
            );
        let note = |(at, id): (usize, &TableId)| {
            let table = &mut self.tables[id.0];
            table.shards = checked
                .iter()
                .skip(at)
                .step_by(all.len())
                .copied()
                .collect();
            table.backlog = table.shards.iter().any(|it| it.has_candidates).into();
            // Only now, so that the tuples travel while the replies do.
            (table.copies[1..].iter()).for_each(|copy| session.tell(&Command::Absorb(copy.shard)));
            table.copies.iter_mut().for_each(|copy| copy.has_new = true);
            table.shards.iter().map(|it| it.added).sum()
        };
        Ok(all.iter().enumerate().map(note).collect())
    }

    pub(super) fn complete_copies(&mut self, id: TableId) {
        self.tell_copies(id, Command::Complete);
        let table = &mut self.tables[id.0];
        (table.is_complete, table.layout.best, table.wished) = (true, None, None);
        for id in std::mem::take(&mut self.lapsed) {
            self.move_home(id);
            self.drop_unread(id);
        }
    }

    pub(super) fn drop_copies(&mut self, id: TableId) {
        let readers = self.tables[id.0]
            .copies
            .iter()
            .flat_map(|it| it.readers.clone());
        (Vec::from_iter(readers).into_iter()).for_each(|step| self.unroute(step));
        self.tell_copies(id, Command::DropTable);
        let table = &mut self.tables[id.0];
        (table.outbox.take()).inspect(|&it| self.session.get_mut().tell(&Command::DropTable(it)));
        table.forget_tuples();
        (table.copies, table.wished, table.survey) = Default::default();
    }
}
