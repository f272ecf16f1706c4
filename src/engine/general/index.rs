//! Finds the literals that may unify with a given one.
//!
//! One tree over all arguments would have to try every branch wherever the query has a variable:
//! for `edge(X, 5)`, a scan. So there is a tree for each pattern of queries, built on first use,
//! over just the places where such queries have something to compare.

use smallvec::{SmallVec, smallvec};

use super::cell::Cell;
use super::deduction::ClauseId;
use super::tree::Tree;
use crate::base::term::Dictionary;

/// The most places inside compound terms that one pattern compares.
const MOST_INNER_PLACES: usize = 4;

/// The literals of one predicate, each known by its clause.
#[derive(Default)]
pub(super) struct Index {
    members: Vec<ClauseId>,
    views: Vec<View>,
}

struct View {
    places: Places,
    tree: Tree<ClauseId>,
    /// How many of the members the tree holds.
    indexed: usize,
}

type Places = SmallVec<[Place; 4]>;

#[derive(Clone, PartialEq, Eq)]
struct Place {
    /// The number of an argument, then of an argument of that, and so on.
    path: SmallVec<[u32; 4]>,
    /// Whether the whole term is compared, or only its name.
    whole: bool,
}

impl Index {
    pub fn insert(&mut self, member: ClauseId) {
        self.members.push(member);
    }

    /// All the members that unify with the query and perhaps a few more, oldest first.
    pub fn candidates<'a>(
        &mut self,
        dictionary: &Dictionary,
        query: &[Cell],
        literal_of: impl Fn(ClauseId) -> &'a [Cell],
    ) -> Vec<ClauseId> {
        let mut found = Vec::new();
        if self.members.is_empty() {
            return found;
        }
        let places = places(dictionary, query);
        let known = self.views.iter().position(|view| view.places == places);
        let position = known.unwrap_or_else(|| {
            self.views.push(View {
                places,
                tree: Tree::default(),
                indexed: 0,
            });
            self.views.len() - 1
        });
        let view = &mut self.views[position];
        let key = |literal: &[Cell]| -> SmallVec<[Cell; 8]> {
            view.places
                .iter()
                .map(|place| place.of(dictionary, literal))
                .collect()
        };
        for &member in &self.members[view.indexed..] {
            view.tree
                .insert(dictionary, &key(literal_of(member)), member);
        }
        view.indexed = self.members.len();
        // The query's key is ground, so what unifies with it is more general than it.
        view.tree.any_general(dictionary, &key(query), |member| {
            found.push(member);
            false
        });
        found.sort_unstable();
        found
    }
}

/// The places where a query has no variable, outermost first.
fn places(dictionary: &Dictionary, query: &[Cell]) -> Places {
    let place = |path, cell: Cell| {
        let whole = cell.is_ground();
        (!matches!(cell, Cell::Var(_))).then_some(Place { path, whole })
    };
    let outer = query
        .iter()
        .zip(0..)
        .filter_map(|(&cell, at)| place(smallvec![at], cell));
    let mut places: Places = outer.collect();
    let most = places.len() + MOST_INNER_PLACES;
    let mut next = 0;
    while next < places.len() && places.len() < most {
        if !places[next].whole {
            let outer = places[next].clone();
            for (cell, at) in outer.term(dictionary, query).arguments(dictionary).zip(0..) {
                places.extend(place(
                    outer.path.iter().copied().chain([at]).collect(),
                    cell,
                ));
            }
        }
        next += 1;
    }
    places.truncate(most);
    places
}

impl Place {
    /// The term at this place, or a variable if the literal has no such place.
    fn term(&self, dictionary: &Dictionary, literal: &[Cell]) -> Cell {
        let inner = |cell: Cell, &at: &u32| {
            let (_, args) = cell.compound(dictionary)?;
            Some(Cell::of(dictionary, *args.get(at as usize)?))
        };
        let outer = literal[self.path[0] as usize];
        self.path[1..]
            .iter()
            .try_fold(outer, inner)
            .unwrap_or(Cell::Var(0))
    }

    /// What a literal has here to compare.
    fn of(&self, dictionary: &Dictionary, literal: &[Cell]) -> Cell {
        let term = self.term(dictionary, literal);
        if self.whole {
            return term;
        }
        term.compound(dictionary)
            .map_or(term, |(name, _)| Cell::Ground(name))
    }
}
