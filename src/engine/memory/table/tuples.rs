//! The tuples of one shape: those in the chart, those new to it, and the candidates.

use std::convert::Infallible;
use std::sync::{Arc, OnceLock};

use rayon::prelude::*;

use super::parking::Parking;
use super::simd::prefetch;
use super::view::{count_values, regroup, unfold};
use super::{Batch, Best, Groups, Ordered, Runs, Set, View};
use crate::base::error::Result;
use crate::base::term::{Dictionary, Rows, Sink};
use crate::plan::step::Layout;
use crate::program::FactTable;

pub(crate) struct Table {
    pub layout: Layout,
    /// Given facts stay where they are, and are arranged only as steps need them.
    facts: Option<Arc<dyn FactTable>>,
    /// In a table of derived tuples, the first view is the layout's, and the check uses it.
    pub views: Vec<View>,
    /// Further indexes on given facts.
    pub runs: Vec<Runs>,
    /// Whether no tuple will come or go any more, so that it too can be indexed for inequalities.
    pub is_complete: bool,
    pub ordered: Vec<Ordered>,
    /// How many steps have asked for the given facts with certain constants.
    pub selections: usize,
    /// One part for each thread that has added any. They are arranged as the layout says.
    pub candidates: Vec<Groups>,
    parking: Parking,
    /// The parts that the last check took, cut down to their new tuples.
    new: Vec<Groups>,
    /// Whether the last check found the table empty, so that the first view serves as `new`.
    all_new: bool,
    len: u64,
    distinct: OnceLock<Vec<OnceLock<u64>>>,
}

/// Below this many keys, a check is not worth sharing among threads.
const PARALLEL_KEYS: usize = 8192;

impl Table {
    pub fn new(layout: Layout) -> Table {
        let view = View::new(layout.width, layout.carried);
        Table {
            layout,
            facts: None,
            candidates: vec![view.groups.clone()],
            parking: Parking::new(view.groups.batch().width),
            runs: Vec::new(),
            is_complete: false,
            ordered: Vec::new(),
            selections: 0,
            new: Vec::new(),
            views: vec![view],
            all_new: false,
            len: 0,
            distinct: OnceLock::new(),
        }
    }

    /// Becomes a table of these resident facts, which may repeat.
    pub fn adopt(&mut self, facts: Arc<dyn FactTable>) {
        self.len = facts.size();
        self.facts = Some(facts);
        self.is_complete = true;
        self.views.clear();
    }

    /// The given facts as plain rows, if this is a table of them.
    pub fn rows(&self) -> Option<Batch<'_>> {
        self.facts.as_ref()?.resident().map(Batch::of)
    }

    /// The number of tuples, counting repeats among given facts.
    pub fn len(&self) -> u64 {
        self.len
    }

    /// The number of distinct tuples.
    pub fn count(&mut self) -> u64 {
        if self.facts.is_none() {
            return self.len;
        }
        let view = self.any_view();
        self.views[view].groups.sets().iter().map(Set::len).sum()
    }

    /// A view, made only if there is none.
    pub fn any_view(&mut self) -> usize {
        if self.views.is_empty() {
            self.view(self.layout.carried);
        }
        0
    }

    /// The view that carries this column, made if need be and kept current from then on.
    pub fn view(&mut self, carried: Option<usize>) -> usize {
        let known = self.views.iter().position(|view| view.carried == carried);
        known.unwrap_or_else(|| {
            let mut view = View::new(self.layout.width, carried);
            let (batch, from) = self.contents();
            regroup(batch, from, &mut view.groups, carried);
            self.views.push(view);
            self.views.len() - 1
        })
    }

    /// Whether the table can be indexed as [`Runs`].
    pub fn has_runs(&self) -> bool {
        self.rows()
            .is_some_and(|rows| u32::try_from(rows.len).is_ok())
    }

    /// The index of given facts on these key columns that keeps these others, made if need be.
    pub fn index_runs(&mut self, key: Vec<usize>, values: Vec<usize>) -> usize {
        let known = self
            .runs
            .iter()
            .position(|runs| runs.key == key && runs.values == values);
        known.unwrap_or_else(|| {
            let runs = Runs::new(self.contents().0, key, values);
            self.runs.push(runs);
            self.runs.len() - 1
        })
    }

    /// The same for a complete table, with each run in the order of `column`, if that holds integers.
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
        if let Some(known) = self.ordered.iter().position(serves) {
            return Some(known);
        }
        u32::try_from(self.len).ok().filter(|_| self.is_complete)?;
        let ((batch, carried), mut rows) = (self.contents(), Rows::new(self.layout.width));
        let Ok(()) = unfold::<Infallible>(batch, carried, |cells, len| {
            rows.extend(cells, len);
            Ok(())
        });
        self.ordered
            .push(Ordered::new(&rows, key, values, column, dictionary)?);
        Some(self.ordered.len() - 1)
    }

    /// Every tuple in the form that is cheapest to go through, and the column that it carries.
    fn contents(&self) -> (Batch<'_>, Option<usize>) {
        match self.rows() {
            Some(rows) => (rows, None),
            None => (self.views[0].groups.batch(), self.layout.carried),
        }
    }

    /// The number of values in a column when that was first asked, which is once the table is full.
    pub fn distinct(&self, column: usize) -> u64 {
        *self
            .distinct
            .get_or_init(|| vec![OnceLock::new(); self.layout.width])[column]
            .get_or_init(|| {
                let (batch, carried) = self.contents();
                count_values([batch], carried, column, u64::MAX)
            })
    }

    pub fn offer(&mut self, rows: &Rows) {
        regroup(
            Batch::of(rows),
            None,
            &mut self.candidates[0],
            self.layout.carried,
        );
    }

    #[inline]
    pub fn has_candidates(&self) -> bool {
        self.candidates.iter().any(|part| !part.is_empty()) || !self.parking.is_empty()
    }

    /// Takes the candidates away, in their parts.
    pub fn take_candidates(&mut self) -> Vec<Groups> {
        self.parking.release(&mut self.candidates[0]);
        let empty = Groups::new(self.candidates[0].batch().width);
        std::mem::replace(&mut self.candidates, vec![empty])
    }

    /// Hands over the tuples of one part or view, which carries this column.
    pub fn read(&self, groups: &Groups, carried: Option<usize>, sink: Sink) -> Result<()> {
        let mut rows = Rows::new(self.layout.width);
        unfold(groups.batch(), carried, |cells, len| {
            rows.clear();
            rows.extend(cells, len);
            sink(&rows)
        })
    }

    /// The tuples that the last check added, in parts arranged as the layout says.
    #[inline]
    pub fn new_parts(&self) -> &[Groups] {
        match self.all_new {
            true => std::slice::from_ref(&self.views[0].groups),
            false => &self.new,
        }
    }

    /// Porter's batched check for duplicates: moves the candidates into the table with one probe
    /// for each key, keeps the new ones as [`Table::new_parts`], and counts them.
    pub fn check(&mut self, dictionary: &Dictionary, parallel: bool) -> u64 {
        self.retire();
        let width = self.candidates[0].batch().width;
        self.new
            .resize_with(self.candidates.len(), || Groups::new(width));
        self.all_new = self.len == 0 && self.layout.best.is_none();
        let (own, others) = self.views.split_at_mut(1);
        let own = &mut own[0].groups;
        let best = self.layout.best.map(|extreme| Best {
            extreme,
            dictionary,
        });
        if self.layout.carried.is_some() {
            self.parking.exchange(&mut self.candidates, own.len(), best);
        }
        let mut added = 0;
        for (part, new) in self.candidates.iter_mut().zip(&mut self.new) {
            if part.is_empty() {
                continue;
            }
            std::mem::swap(part, new);
            if self.all_new && own.is_empty() {
                std::mem::swap(own, new);
                added += own.sets().iter().map(Set::len).sum::<u64>();
                continue;
            }
            added += match best {
                Some(best) => best.absorb(own, new),
                None if parallel && new.len() >= PARALLEL_KEYS => absorb_in_parallel(own, new),
                None => absorb(own, new),
            };
            new.compact();
        }
        self.len = match self.layout.best {
            Some(_) => own.len() as u64,
            None => self.len + added,
        };
        let new = if self.all_new {
            std::slice::from_ref(own)
        } else {
            &self.new
        };
        for view in others {
            for part in new {
                regroup(
                    part.batch(),
                    self.layout.carried,
                    &mut view.groups,
                    view.carried,
                );
            }
        }
        added
    }

    pub fn retire(&mut self) {
        self.all_new = false;
        self.new.iter_mut().for_each(Groups::clear);
    }

    pub fn clear(&mut self) {
        self.retire();
        self.candidates.iter_mut().for_each(Groups::clear);
        self.views.iter_mut().for_each(View::clear);
        self.parking.clear();
        self.len = 0;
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
fn absorb_in_parallel(own: &mut Groups, candidates: &mut Groups) -> u64 {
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
    added += lent
        .par_chunks_mut(32)
        .with_min_len(8)
        .map(absorb_all)
        .sum::<u64>();
    for (group, set, _) in lent {
        own.sets_mut()[group as usize] = set;
    }
    added
}
