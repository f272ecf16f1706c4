//! A table's indexes and statistics. An index is made when a step first needs it, and freed with the last such step.

use super::groups::Batch;
use super::ordered::Ordered;
use super::runs::Runs;
use super::survey::{Survey, sample};
use super::tuples::Table;
use super::view::View;
use crate::base::term::{Const, Dictionary};
use crate::base::threads::Crew;
use crate::plan::statistics::Spread;

/// An index on a table this large is given its room at the start.
const WORTH_ROOM: u64 = 1 << 11;

/// One index of a table.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum IndexId {
    /// A view's own hash table, or one of its chains.
    View(usize, Option<usize>),
    Runs(usize),
    Ordered(usize),
}

/// How large a table is, and whether it may still grow.
pub(crate) struct Bulk {
    pub tuples: f64,
    pub groups: f64,
    pub is_complete: bool,
}

impl Bulk {
    /// A set and its key take about as much as this many flat rows.
    pub const DENSE_ENOUGH: f64 = 1.5;

    /// That of an index which is not the table's own. One that `regroups` takes its sets apart.
    pub fn index_cost(&self, key: &[usize], exists: bool, regroups: bool) -> f64 {
        let upkeep = if regroups {
            8.0 * self.tuples
        } else {
            4.0 * self.groups
        };
        match (self.is_complete, exists) {
            (true, true) => 0.0,
            (true, false) => self.tuples * if key.len() > 1 { 2.5 } else { 1.0 },
            (false, true) => upkeep / 4.0,
            (false, false) => upkeep,
        }
    }
}

impl Table {
    /// A view of these columns that carries the one at this position, kept current from now on.
    pub fn add_view(&mut self, columns: Vec<usize>, carried: Option<usize>, crew: &Crew) -> usize {
        let mut view = View::new(columns, carried);
        let ((batch, from), keys) = (self.contents(), self.room_for(&Vec::from_iter(view.key())));
        view.fill(batch, from, keys, crew);
        self.views.add(view)
    }

    /// The keys that an index will have, if the table is large enough for that to matter.
    pub(super) fn room_for(&self, key: &[usize]) -> usize {
        match key.is_empty() || self.len() < WORTH_ROOM {
            true => 0,
            false => self.keys(key) as usize,
        }
    }

    /// Whether the table can be indexed as [`Runs`].
    pub fn has_runs(&self) -> bool {
        self.is_complete && u32::try_from(self.len()).is_ok()
    }

    /// The index on these key columns that keeps these others, made if need be.
    pub fn index_runs(&mut self, key: Vec<usize>, values: Vec<usize>) -> usize {
        let known = self
            .runs
            .position(|runs| runs.key == key && runs.values == values);
        known.unwrap_or_else(|| {
            let room = self.room_for(&key) * 3 / 4;
            let runs = match self.rows() {
                Some(rows) => Runs::new(rows, key, values, room),
                None => Runs::new(Batch::of(&self.flat()), key, values, room),
            };
            self.runs.add(runs)
        })
    }

    /// One that keeps at least these others. A key that is wanted with two choices of them gets them all, so
    /// that the many rules which read a wide table share one index.
    pub fn covering_runs(&mut self, key: Vec<usize>, mut values: Vec<usize>) -> usize {
        let with_key = self.runs.iter().filter(|(_, runs)| runs.key == key);
        let covering =
            (with_key.clone()).filter(|(_, runs)| values.iter().all(|it| runs.values.contains(it)));
        if let Some((at, _)) = covering.min_by_key(|(_, runs)| runs.values.len()) {
            return at;
        } else if with_key.count() > 0 {
            values = (0..self.layout.width)
                .filter(|it| !key.contains(it))
                .collect();
        }
        self.index_runs(key, values)
    }

    /// The same with each run in the order of `column`, if that holds integers.
    pub fn index_ordered(
        &mut self,
        key: Vec<usize>,
        values: Vec<usize>,
        column: usize,
        dictionary: &Dictionary,
    ) -> Option<usize> {
        let serves = |known: &Ordered| {
            (&known.runs.key, &known.runs.values, known.column) == (&key, &values, column)
        };
        self.ordered.position(serves).or_else(|| {
            let ordered = Ordered::new(&self.flat(), key, values, column, dictionary)?;
            Some(self.ordered.add(ordered))
        })
    }

    /// What it costs to find tuples by these columns, in probes: to make an index, or to keep one up.
    pub fn index_cost(&self, key: &[usize]) -> f64 {
        let (tuples, groups) = (self.len() as f64, self.contents().0.len as f64);
        if self
            .own()
            .is_some_and(|own| own.key().all(|column| key.contains(&column)))
        {
            return 0.0;
        }
        let is_narrow = |view: &View| {
            view.carried_column()
                .is_none_or(|carried| !key.contains(&carried) || view.columns == key)
        };
        let has_view = self
            .views
            .position(|view| view.is_indexed_by(key) && is_narrow(view));
        let exists = has_view
            .or(self.runs.position(|runs| runs.key == key))
            .is_some();
        let regroups = self.own().is_none_or(|own| !is_narrow(own));
        let bulk = Bulk {
            tuples,
            groups,
            is_complete: self.is_complete,
        };
        bulk.index_cost(key, exists, regroups)
    }

    /// The table's survey, brought up to date.
    fn survey<T>(&self, ask: impl FnOnce(&mut Survey) -> T) -> T {
        ask(self.survey.borrow_mut().update(self.len()))
    }

    fn sampled<'a>(&self, survey: &'a mut Survey) -> &'a mut Survey {
        let ((batch, carried), len) = (self.contents(), self.len());
        survey.sampled(len, |most| sample(&[batch], carried, len, most))
    }

    pub fn spread(&self, columns: &[usize]) -> Spread {
        let (batch, len) = (self.contents().0, self.len());
        self.survey(|survey| match self.own() {
            Some(own) if own.key().eq(columns.iter().copied()) => {
                survey.spread_of_groups(batch, len)
            }
            _ => self.sampled(survey).spread(columns, len),
        })
    }

    /// The same keys, with no sample where the table knows them.
    pub fn keys(&self, columns: &[usize]) -> f64 {
        match self.own() {
            Some(own) if own.key().eq(columns.iter().copied()) => own.groups.len() as f64,
            _ if columns.len() == self.layout.width => self.len() as f64,
            _ => self.spread(columns).keys,
        }
    }

    pub fn selected(&self, columns: &[usize], values: &[Const]) -> f64 {
        self.survey(|survey| self.sampled(survey).share(columns, values)) * self.len() as f64
    }

    pub fn is_integral(&self, column: usize, dictionary: &Dictionary) -> bool {
        let (batch, carried) = self.contents();
        self.is_complete
            && self.survey(|survey| survey.is_integral(batch, carried, column, dictionary))
    }

    pub fn lease(&mut self, index: IndexId) {
        match index {
            IndexId::View(view, chain) => {
                self.views.lease(view);
                chain.inspect(|&chain| self.views[view].chains.lease(chain));
            }
            IndexId::Runs(at) => self.runs.lease(at),
            IndexId::Ordered(at) => self.ordered.lease(at),
        }
    }

    pub fn release(&mut self, index: IndexId) {
        match index {
            IndexId::View(view, chain) => {
                chain.inspect(|&chain| self.views[view].chains.release(chain));
                self.views.release(view);
            }
            IndexId::Runs(at) => self.runs.release(at),
            IndexId::Ordered(at) => self.ordered.release(at),
        }
    }

    /// About what would be freed with an index.
    pub fn bytes_of(&self, index: IndexId) -> usize {
        match index {
            IndexId::View(0, None) if self.own().is_some() => 0,
            IndexId::View(view, chain) => self.views[view].bytes_of(chain),
            IndexId::Runs(at) => self.runs[at].bytes(),
            IndexId::Ordered(at) => self.ordered[at].runs.bytes() + 8 * self.len() as usize,
        }
    }
}
