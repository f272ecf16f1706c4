//! Finds the literals that may unify with a given one.
//!
//! One tree over all arguments would have to try every branch wherever the query has a variable:
//! for `edge(X, 5)`, a scan. So there is a tree for each pattern of queries, built on first use,
//! over just the places where such queries have something to compare.

use smallvec::{SmallVec, smallvec};

use super::cell::Cell;
use super::deduction::ClauseId;
use super::fingerprint::{Fingerprint, Sampler};
use super::tree::Tree;
use crate::base::term::Dictionary;

/// The most places inside compound terms that one pattern compares.
const MOST_INNER_PLACES: usize = 4;
/// More candidates than this for a query with variables inside its terms are sifted by their fingerprints.
const FEW: usize = 16;

/// The literals of one predicate, each known by its clause.
#[derive(Default)]
pub(super) struct Index {
    members: Vec<ClauseId>,
    views: Vec<View>,
    sampler: Sampler,
    /// Those of the first members.
    fingerprints: Vec<Fingerprint>,
}

struct View {
    places: Places,
    /// Of positions in `members`.
    tree: Tree<u32>,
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
        if self.members.is_empty() {
            return Vec::new();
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
        for (at, &member) in self.members.iter().enumerate().skip(view.indexed) {
            (view.tree).insert(dictionary, &key(literal_of(member)), at as u32);
        }
        view.indexed = self.members.len();
        // The query's key is ground, so what unifies with it is more general than it.
        let mut found = Vec::new();
        view.tree.any_general(dictionary, &key(query), |at| {
            found.push(at);
            false
        });
        if found.len() > FEW && query.iter().any(|cell| matches!(cell, Cell::Open(_))) {
            let mut take = |literal| self.sampler.fingerprint(dictionary, literal);
            let newer = self.members[self.fingerprints.len()..].iter();
            (self.fingerprints).extend(newer.map(|&member| take(literal_of(member))));
            let own = self.sampler.fingerprint(dictionary, query);
            found.retain(|&at| !own.clashes(&self.fingerprints[at as usize]));
        }
        let mut found = Vec::from_iter(found.into_iter().map(|at| self.members[at as usize]));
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
