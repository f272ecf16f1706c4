//! The tuples of one shape.

use std::cell::RefCell;
use std::convert::Infallible;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use smallvec::SmallVec;

use super::best::Best;
use super::groups::{Batch, Groups};
use super::indexes::Bulk;
use super::ordered::Ordered;
use super::parking::Parking;
use super::pool::Pool;
use super::runs::Runs;
use super::set::Set;
use super::simd::prefetch;
use super::survey::{Survey, sample};
use super::view::{View, WORTH_SHARING, regroup, unfold};
use crate::base::error::Result;
use crate::base::term::{Dictionary, Rows, Sink};
use crate::base::threads::Crew;
use crate::plan::step::Layout;
use crate::program::{FactTable, ResidentFacts};

/// The life of a tuple: a step adds it to the *candidates*, where no join sees it. The check drops it
/// if it is known, and otherwise moves it into the table's own view and every other. It is then *new*
/// until it is retired, and for that time drives the steps that read the table. When the table is
/// *complete*, sparse tuples become plain rows, which need no hash table, as given facts are from the
/// start.
pub(crate) struct Table {
    /// Its carried column is the one of the moment.
    pub layout: Layout,
    /// The column that steps tend to pass through.
    preferred: Option<usize>,
    /// The tuples as plain rows, in place of a view of their own, and whether those may repeat.
    rows: Option<(Arc<dyn FactTable>, bool)>,
    /// Unless the table is plain rows, the first is its own.
    pub views: Pool<View>,
    pub runs: Pool<Runs>,
    pub ordered: Pool<Ordered>,
    pub is_complete: bool,
    /// How many steps have asked for the rows with certain constants.
    pub selections: usize,
    /// One part for each thread that has added any. They are arranged as the layout says.
    pub candidates: Vec<Groups>,
    parking: Parking,
    /// The parts that the last check took, cut down to their new tuples.
    new: Vec<Groups>,
    /// In their place, the first of the own view's groups that are new.
    new_from: Option<usize>,
    len: u64,
    /// How many tuples its checks have added in this layout, and in how many groups.
    arrivals: (u64, u64),
    /// The number of keys at which the layout is next looked at.
    review_at: usize,
    /// How often it has changed.
    changes: u8,
    pub(super) survey: RefCell<Survey>,
}

/// Below this many keys, a check is not worth sharing among threads.
const PARALLEL_KEYS: usize = 2048;
const FIRST_REVIEW: usize = 2048;
/// A change starts the steps that write the table again. In one that is emptied as it fills, they could
/// then bring it back for ever, so after this many the reviews only get rarer.
const EAGER_CHANGES: u8 = 3;
/// Sets that no step passes through only save memory, and must be larger.
const VERY_DENSE: f64 = 4.0;

impl Table {
    pub fn new(layout: Layout) -> Table {
        let own = View::new((0..layout.width).collect(), layout.carried);
        let is_wide = layout.width > 2 && layout.carried.is_some() && layout.best.is_none();
        let mut table = Table {
            layout,
            preferred: layout.carried,
            rows: None,
            candidates: vec![own.groups.clone()],
            parking: Parking::new(own.groups.batch().width),
            views: Pool::default(),
            runs: Pool::default(),
            ordered: Pool::default(),
            is_complete: false,
            selections: 0,
            new: Vec::new(),
            new_from: None,
            len: 0,
            arrivals: (0, 0),
            review_at: if is_wide { FIRST_REVIEW } else { usize::MAX },
            changes: 0,
            survey: RefCell::default(),
        };
        let own = table.views.add(own);
        table.views.lease(own);
        table
    }

    /// Becomes a complete table of these resident rows. No step may be arranged for it.
    pub fn adopt(&mut self, facts: Arc<dyn FactTable>, may_repeat: bool) {
        *self = Table {
            len: facts.size(),
            rows: Some((facts, may_repeat)),
            views: Pool::default(),
            is_complete: true,
            ..Table::new(Layout {
                carried: self.preferred,
                best: None,
                ..self.layout
            })
        };
    }

    /// Takes no more tuples. No step may be arranged for it.
    pub fn complete(&mut self) {
        (self.is_complete, self.layout.best) = (true, None);
        self.survey.take();
        self.candidates.truncate(1);
        let is_sparse =
            |own: &View| (self.len as f64) < Bulk::DENSE_ENOUGH * own.groups.len() as f64;
        if self.own().is_some_and(is_sparse) {
            let rows = match self.layout.carried {
                Some(_) => self.flat(),
                None => std::mem::take(&mut self.views[0].groups).into_rows(),
            };
            self.adopt(ResidentFacts::ground(rows), false);
        }
    }

    /// The tuples, if they are plain rows.
    pub fn rows(&self) -> Option<Batch<'_>> {
        self.rows.as_ref()?.0.resident().map(Batch::of)
    }

    /// The view that the check uses, unless the table is plain rows.
    #[inline]
    pub fn own(&self) -> Option<&View> {
        self.rows.is_none().then(|| &self.views[0])
    }

    pub fn may_repeat(&self) -> bool {
        matches!(self.rows, Some((_, true)))
    }

    /// Whether sets are of any use to its steps.
    pub fn has_sets(&self) -> bool {
        self.preferred.is_some()
    }

    /// The number of tuples, counting repeats among given facts.
    pub fn len(&self) -> u64 {
        self.len
    }

    /// Every tuple in the form that is cheapest to go through, and the column that it carries.
    pub fn contents(&self) -> (Batch<'_>, Option<usize>) {
        match self.rows() {
            Some(rows) => (rows, None),
            None => (self.views[0].groups.batch(), self.layout.carried),
        }
    }

    /// A copy of every tuple, as rows.
    pub(super) fn flat(&self) -> Rows {
        let width = self.layout.width;
        let (batch, carried) = self.contents();
        let mut rows = Rows::with_capacity(width, self.len as usize);
        let Ok(()) = unfold::<Infallible>(batch, carried, |cells, len| {
            rows.extend(cells, len);
            Ok(())
        });
        rows
    }

    /// Lends the tuples with none repeated, and the column that they carry.
    pub fn with_distinct<T>(&self, read: impl FnOnce(Batch<'_>, Option<usize>) -> T) -> T {
        let (batch, carried) = self.contents();
        if !self.may_repeat() {
            return read(batch, carried);
        }
        let carried = self.preferred.filter(|_| self.layout.width <= 2);
        let mut view = View::new((0..self.layout.width).collect(), carried);
        view.add(batch, None);
        read(view.groups.batch(), carried)
    }

    /// The number of distinct tuples.
    pub fn count(&self) -> u64 {
        match self.rows {
            Some((_, true)) => self.with_distinct(|batch, _| batch.tuples()),
            _ => self.len,
        }
    }

    pub fn offer(&mut self, rows: &Rows) {
        let key: SmallVec<[_; 8]> = self.views[0].key().collect();
        let (into, carried) = (&mut self.candidates[0], self.layout.carried);
        regroup(Batch::of(rows), None, into, &key, carried);
    }

    /// The same for keys with their sets, which are used up. Known rows are rejected at once.
    #[cfg(feature = "cluster")]
    pub fn offer_part(
        &mut self,
        keys: &mut [crate::base::term::Const],
        len: usize,
        sets: &mut [Set],
        carried: Option<usize>,
    ) {
        let (own, into) = (&self.views[0], &mut self.candidates[0]);
        let width = self.layout.width - usize::from(carried.is_some());
        match (carried, self.layout.carried) {
            (None, None) => {
                for start in (0..len).step_by(Groups::STRIDE) {
                    let rows = &mut keys[start * width..];
                    let kept = own
                        .groups
                        .keep_unknown(rows, Groups::STRIDE.min(len - start));
                    into.insert(rows, kept);
                }
            }
            (from, to) if from == to => into.update(keys, len, |at, set| match set.is_empty() {
                true => std::mem::swap(set, &mut sets[at]),
                false => set.union(&sets[at]),
            }),
            (from, to) => {
                let (batch, key) = (
                    Batch {
                        len,
                        width,
                        keys,
                        sets,
                    },
                    Vec::from_iter(own.key()),
                );
                regroup(batch, from, into, &key, to);
            }
        }
    }

    #[inline]
    pub fn has_candidates(&self) -> bool {
        self.candidates.iter().any(|part| !part.is_empty()) || !self.parking.is_empty()
    }

    /// Takes the candidates away, in their parts.
    pub fn take_candidates(&mut self) -> Vec<Groups> {
        self.parking.release(&mut self.candidates[0]);
        let empty = self.candidates[0].fresh();
        std::mem::replace(&mut self.candidates, vec![empty])
    }

    /// Hands over the tuples of a batch, which carries this column.
    pub fn read(batch: Batch<'_>, carried: Option<usize>, sink: Sink) -> Result<()> {
        let mut rows = Rows::new(batch.width + usize::from(carried.is_some()));
        unfold(batch, carried, |cells, len| {
            rows.clear();
            rows.extend(cells, len);
            sink(&rows)
        })
    }

    /// The tuples that the last check added, in parts arranged as the layout says.
    #[inline]
    pub fn new_parts(&self) -> SmallVec<[Batch<'_>; 4]> {
        match self.new_from {
            Some(first) => {
                let own = self.views[0].groups.batch();
                [own.slice(first..own.len)].into_iter().collect()
            }
            None => self.new.iter().map(Groups::batch).collect(),
        }
    }

    /// The mean size of the sets in those, so far.
    pub fn new_set_size(&self) -> Option<f64> {
        let (tuples, groups) = self.arrivals;
        (groups > 0).then(|| (tuples as f64 / groups as f64).max(1.0))
    }

    /// How many more keys the candidates may get before the layout is looked at.
    #[inline]
    pub fn keys_until_review(&self) -> usize {
        let own = self.own().map_or(0, |own| own.groups.len());
        self.review_at.saturating_sub(own)
    }

    /// Once the keys have grown severalfold, says which column to carry if that is to change. Wide
    /// tuples are kept as key → set only where the sets are large, and otherwise as flat rows.
    #[inline]
    pub fn review(&mut self) -> Option<Option<usize>> {
        let waiting: usize = self.candidates.iter().map(Groups::len).sum();
        (waiting >= self.keys_until_review()).then(|| self.densest())?
    }

    #[cold]
    fn densest(&mut self) -> Option<Option<usize>> {
        let (width, carried) = (self.layout.width, self.layout.carried);
        let own = &self.views[0].groups;
        self.review_at = 4 * (own.len() + self.candidates.iter().map(Groups::len).sum::<usize>());
        // Candidates may repeat the table's tuples, and each other's: so one part speaks for all.
        let parts = self.candidates.iter().chain([own]).map(Groups::batch);
        let part = parts.max_by_key(|part| part.len)?;
        let tuples = part.tuples();
        let survey = Survey::new(
            sample(&[part], carried, tuples, Survey::rows_for(tuples)),
            tuples,
        );
        let density = |column: usize| {
            let key: Vec<_> = (0..width).filter(|&other| other != column).collect();
            let keys = if Some(column) == carried {
                part.len as f64
            } else {
                survey.measure(&key).keys
            };
            let worth = if Some(column) == self.preferred {
                Bulk::DENSE_ENOUGH
            } else {
                VERY_DENSE
            };
            // The layout of the moment is given the benefit of the doubt.
            tuples as f64 / keys / worth * if Some(column) == carried { 1.25 } else { 1.0 }
        };
        let densities = (0..width.min(16)).map(|column| (density(column), column));
        let (density, column) = densities.max_by(|a, b| a.0.total_cmp(&b.0))?;
        Some((density >= 1.0).then_some(column)).filter(|&best| best != carried)
    }

    /// Keeps its tuples and candidates around another column. It must have no new tuples, and no step
    /// may be arranged for it.
    pub fn carry(&mut self, carried: Option<usize>, crew: &Crew) {
        let parts = self.take_candidates();
        let mut own = View::new((0..self.layout.width).collect(), carried);
        let (key, mut candidates) = (Vec::from_iter(own.key()), own.groups.clone());
        let keys = self.room_for(&key);
        let from = std::mem::replace(&mut self.layout.carried, carried);
        own.fill(self.views[0].groups.batch(), from, keys, crew);
        (parts.into_iter())
            .for_each(|part| regroup(part.batch(), from, &mut candidates, &key, carried));
        self.changes = self.changes.saturating_add(1);
        if self.changes <= EAGER_CHANGES {
            let keys = own.groups.len() + candidates.len();
            self.review_at = self.review_at.min(FIRST_REVIEW.max(4 * keys));
        }
        (self.parking, self.candidates) = (Parking::new(key.len()), vec![candidates]);
        (self.views[0], self.new, self.arrivals) = (own, Vec::new(), (0, 0));
    }

    /// Porter's batched check for duplicates: moves the candidates into the table with one probe
    /// for each key, keeps the new ones as [`Table::new_parts`], and counts them.
    pub fn check(&mut self, dictionary: &Dictionary, crew: &Crew, parks: bool) -> u64 {
        let added = match self.layout.carried {
            Some(_) => self.absorb_sets(dictionary, crew, parks),
            None => self.absorb_rows(),
        };
        self.len = match self.layout.best {
            Some(_) => self.views[0].groups.len() as u64,
            None => self.len + added,
        };
        let mut views = self.views.iter_mut();
        let own = views.next().map(|own| own.groups.batch());
        let tail = own
            .zip(self.new_from)
            .map(|(own, first)| own.slice(first..own.len));
        let (new, carried) = (&self.new, self.layout.carried);
        let keep_up = |view: &mut View| {
            let parts = new.iter().map(Groups::batch).filter(|_| tail.is_none());
            parts.chain(tail).for_each(|part| view.add(part, carried));
        };
        match added >= WORTH_SHARING as u64 {
            true => crew.each(Vec::from_iter(views).into_iter(), keep_up),
            false => views.for_each(keep_up),
        }
        added
    }

    /// Rows are numbered in the order in which they came, so the new ones are the last.
    fn absorb_rows(&mut self) -> u64 {
        let own = &mut self.views[0].groups;
        let known = own.len();
        for part in &mut self.candidates {
            match own.is_empty() {
                true => std::mem::swap(own, part),
                false => own.insert(part.batch().keys, part.len()),
            }
            part.clear();
        }
        self.new_from = Some(known);
        (own.len() - known) as u64
    }

    fn absorb_sets(&mut self, dictionary: &Dictionary, crew: &Crew, parks: bool) -> u64 {
        let own = &mut self.views[0].groups;
        self.new.resize_with(self.candidates.len(), || own.fresh());
        self.new_from = (self.len == 0 && self.layout.best.is_none()).then_some(0);
        let best = self.layout.best.map(|extreme| Best {
            extreme,
            dictionary,
        });
        if parks {
            self.parking.exchange(&mut self.candidates, own.len(), best);
        }
        let mut added = 0;
        for (part, new) in self.candidates.iter_mut().zip(&mut self.new) {
            if part.is_empty() {
                continue;
            }
            std::mem::swap(part, new);
            if self.new_from.is_some() && own.is_empty() {
                std::mem::swap(own, new);
                added += own.batch().tuples();
                continue;
            }
            added += match best {
                Some(best) => best.absorb(own, new),
                None if new.len() >= PARALLEL_KEYS && crew.threads() > 1 => {
                    absorb_in_parallel(own, new, crew)
                }
                None => absorb(own, new),
            };
            match self.new_from {
                Some(_) => new.clear(),
                None => new.compact(),
            }
        }
        let groups = self
            .new_from
            .map_or(self.new.iter().map(Groups::len).sum(), |_| own.len());
        self.arrivals = (self.arrivals.0 + added, self.arrivals.1 + groups as u64);
        added
    }

    #[inline]
    pub fn retire(&mut self) {
        self.new_from = None;
        self.new.iter_mut().for_each(Groups::clear);
    }

    pub fn clear(&mut self) {
        self.retire();
        self.candidates.iter_mut().for_each(Groups::clear);
        self.views.iter_mut().for_each(View::clear);
        self.parking.clear();
        self.len = 0;
    }

    pub fn bytes(&self) -> usize {
        let rows = self.rows().map_or(0, |rows| size_of_val(rows.keys));
        let views = self.views.iter().map(|(_, view)| view.bytes());
        let ordered = self.ordered.iter().map(|(_, ordered)| &ordered.runs);
        let runs = self.runs.iter().map(|(_, runs)| runs).chain(ordered);
        let parts = self.candidates.iter().chain(&self.new).map(Groups::bytes);
        rows + views
            .chain(runs.map(Runs::bytes))
            .chain(parts)
            .sum::<usize>()
    }
}

fn absorb(own: &mut Groups, candidates: &mut Groups) -> u64 {
    let (keys, sets) = candidates.split();
    let mut added = 0;
    own.update(keys, sets.len(), |row, set| {
        added += set.absorb(&mut sets[row])
    });
    added
}

/// The keys of one part are distinct, so their sets can be lent out to the threads.
fn absorb_in_parallel(own: &mut Groups, candidates: &mut Groups, crew: &Crew) -> u64 {
    let (keys, sets) = candidates.split();
    let width = own.batch().width;
    let mut groups = [0; Groups::STRIDE];
    let (mut added, mut lent) = (0, Vec::new());
    for (stride, sets) in sets.chunks_mut(Groups::STRIDE).enumerate() {
        own.locate(
            &keys[stride * Groups::STRIDE * width..],
            &mut groups[..sets.len()],
        );
        for (&group, new) in groups.iter().zip(sets) {
            let set = &mut own.sets_mut()[group as usize];
            match set.is_empty() && new.single().is_some() {
                true => added += set.absorb(new),
                false => lent.push((group, std::mem::take(set), new)),
            }
        }
    }
    let absorb_all = |pairs: &mut [(u32, Set, &mut Set)]| {
        for (_, set, new) in pairs.iter() {
            prefetch(set.address());
            prefetch(new.address());
        }
        pairs
            .iter_mut()
            .map(|(_, set, new)| set.absorb(new))
            .sum::<u64>()
    };
    let added = AtomicU64::new(added);
    crew.each(lent.chunks_mut(128), |pairs| {
        added.fetch_add(pairs.chunks_mut(32).map(absorb_all).sum(), Relaxed);
    });
    for (group, set, _) in lent {
        own.sets_mut()[group as usize] = set;
    }
    added.into_inner()
}
