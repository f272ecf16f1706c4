//! The check that keeps a clause out if an older one says as much.

use std::sync::Arc;

use ahash::AHashSet;

use super::cell::Cell;
use super::tree::Tree;
use super::unify::subsumes;
use crate::base::settings::Check;
use crate::base::term::{Dictionary, Rows};

/// The arguments of the clauses of one complete key.
#[derive(Default)]
pub(super) struct Known {
    /// Those that are compared only for equality. A ground clause subsumes no other.
    exact: AHashSet<Arc<[Cell]>>,
    general: Vec<Arc<[Cell]>>,
    tree: Tree<u32>,
}

impl Known {
    /// Clauses come one at a time here, so a batch is one clause and both kinds of subsumption are
    /// the same.
    pub fn covers(&self, dictionary: &Dictionary, cells: &[Cell]) -> bool {
        let test = |number: u32| subsumes(dictionary, &self.general[number as usize], cells);
        self.exact.contains(cells)
            || !self.general.is_empty() && self.tree.any_general(dictionary, cells, test)
    }

    pub fn insert(&mut self, dictionary: &Dictionary, cells: Arc<[Cell]>, check: Check) {
        if check == Check::Equality || cells.iter().all(Cell::is_ground) {
            self.exact.insert(cells);
        } else {
            self.tree
                .insert(dictionary, &cells, self.general.len() as u32);
            self.general.push(cells);
        }
    }
}

/// Those of some distinct rows that no other subsumes. Variables are numbered within each row.
pub(crate) fn most_general(rows: Rows, dictionary: &Dictionary) -> Rows {
    if rows.cells().iter().all(|&id| dictionary.is_ground(id)) {
        return rows;
    }
    let cells: Vec<_> = rows
        .cells()
        .iter()
        .map(|&id| Cell::of(dictionary, id))
        .collect();
    let row = |number: usize| &cells[number * rows.width()..][..rows.width()];
    let mut tree = Tree::default();
    for number in (0..rows.len()).filter(|&number| !row(number).iter().all(Cell::is_ground)) {
        tree.insert(dictionary, row(number), number);
    }
    let mut kept = Rows::new(rows.width());
    for number in 0..rows.len() {
        let covers = |other| other != number && subsumes(dictionary, row(other), row(number));
        if !tree.any_general(dictionary, row(number), covers) {
            kept.push(rows.row(number).iter().copied());
        }
    }
    kept
}
