//! What one atom does to the rows that reach it.

use std::cell::RefCell;

use ahash::AHashMap;
use smallvec::{SmallVec, smallvec};

use super::Request;
use crate::base::settings::Switch;
use crate::base::term::{Term, Var};
use crate::plan::join::{Atom, Atoms, Relation, members};
use crate::plan::step::TableId;
use crate::program::builtin::{Builtin, Comparison, Functor, Library};
use crate::rules::Kind;

/// Guesses, where no table tells: the share of rows that pass a test, and the values of a range.
const TEST: f64 = 0.5;
const NEGATION: f64 = 0.9;
const GENERATOR: f64 = 64.0;

type Columns = SmallVec<[usize; 8]>;

#[derive(Clone, Copy)]
pub(super) struct Effect {
    /// The rows that come of each.
    pub fan_out: f64,
    /// The share of those that a search of sorted runs still has to read.
    pub read: f64,
    pub indexing: f64,
}

pub(super) struct Estimates<'a> {
    pub request: Request<'a>,
    /// For each variable, the atoms in which it occurs, and whether the recipe has it.
    pub users: Vec<Atoms>,
    pub is_result: Vec<bool>,
    /// For each atom, those that share a variable or a built-in with it. Only they change its effect.
    neighbours: Vec<Atoms>,
    nullary: Atoms,
    effects: RefCell<AHashMap<(usize, Atoms), Effect>>,
    /// The rows that a sample showed some atoms to give, in whatever order.
    pub measured: AHashMap<Atoms, f64>,
}

impl<'a> Estimates<'a> {
    pub fn new(request: Request<'a>) -> Estimates<'a> {
        let (join, users) = (request.join, request.join.users());
        let mut is_result = vec![false; join.variables];
        let results = join.recipe.iter().filter_map(Term::as_var);
        results.for_each(|var| is_result[var.index()] = true);
        let near = |atom: &Atom| {
            atom.variables()
                .fold(0, |all, var| all | users[var.index()])
        };
        let neighbours = |atom: &Atom| {
            let others = members(near(atom)).map(|at| &join.atoms[at]);
            let tests = others.filter(|other| matches!(other.relation, Relation::Builtin(_)));
            tests.fold(near(atom), |all, test| all | near(test))
        };
        Estimates {
            neighbours: join.atoms.iter().map(neighbours).collect(),
            nullary: (join
                .tables()
                .filter(|&(at, _)| join.atoms[at].args.is_empty()))
            .map(|(at, _)| 1 << at)
            .sum(),
            request,
            users,
            is_result,
            effects: RefCell::default(),
            measured: AHashMap::new(),
        }
    }

    pub fn atom(&self, at: usize) -> &'a Atom {
        &self.request.join.atoms[at]
    }

    pub fn all(&self) -> Atoms {
        (1 << self.neighbours.len()) - 1
    }

    /// The atoms whose place can matter much.
    pub fn choices(&self) -> Atoms {
        let matters = |&at: &usize| match &self.atom(at).relation {
            Relation::Table(_) => !self.atom(at).args.is_empty(),
            Relation::Builtin(builtin) => builtin.creates_values(),
            Relation::Lookup(..) => false,
        };
        members(self.all()).filter(matters).map(|at| 1 << at).sum()
    }

    /// These atoms, without the tables that have no columns.
    pub fn essential(&self, atoms: Atoms) -> Atoms {
        atoms & !self.nullary
    }

    pub fn is_bound(&self, arg: &Term, done: Atoms) -> bool {
        arg.as_var()
            .is_none_or(|var| self.users[var.index()] & done != 0)
    }

    pub fn is_live(&self, var: Var, done: Atoms) -> bool {
        self.is_result[var.index()] || self.users[var.index()] & !done != 0
    }

    pub fn pattern(&self, at: usize, done: Atoms) -> SmallVec<[bool; 8]> {
        let args = self.atom(at).args.iter();
        args.map(|arg| self.is_bound(arg, done)).collect()
    }

    /// The variables that an atom binds for later use.
    pub fn outputs(&self, at: usize, done: Atoms) -> impl Iterator<Item = Var> + Clone {
        let is_new = move |var: &Var| self.users[var.index()] & done == 0;
        let variables = self.atom(at).variables().filter(is_new);
        variables.filter(move |&var| self.is_live(var, done | 1 << at))
    }

    /// The operand for which an `is` can be solved, its result and all else being known.
    pub fn solvable(&self, at: usize, builtin: &Builtin, done: Atoms) -> Option<usize> {
        let args = &self.atom(at).args;
        let mut open = (0..args.len()).filter(|&arg| !self.is_bound(&args[arg], done));
        let (Some(operand @ 1..), None) = (open.next(), open.next()) else {
            return None;
        };
        let is_integer = |arg: &Term| match *arg {
            Term::Var(var) => (self.columns_of(var, self.all()))
                .any(|(table, column)| self.request.statistics.is_integral(table, column)),
            _ => arg.as_const().and_then(|id| id.as_small()).is_some(),
        };
        let needs_integers = builtin.inverse(operand)?.needs_integers;
        // Only a key is worth it. Any other value might reject a binding before a fault that counts.
        self.columns_of(args[operand].as_var()?, self.all())
            .next()?;
        (!needs_integers || args.iter().all(is_integer)).then_some(operand)
    }

    /// A built-in that is given a number takes it for a text, but would only make the symbol. So it waits
    /// for such a value if it was found after that, unless a spelling relates the two.
    pub fn awaits_text(&self, at: usize, relation: Library, done: Atoms) -> bool {
        let gives = |other: usize| {
            !matches!(
                self.atom(other).relation,
                Relation::Builtin(Builtin::Library(Library::Spelling { .. }))
            )
        };
        let args = relation
            .two_way_texts()
            .iter()
            .map(|&arg| &self.atom(at).args[arg]);
        let mut open = args
            .filter(|arg| !self.is_bound(arg, done))
            .filter_map(Term::as_var);
        open.any(|var| members(self.users[var.index()] & ((1 << at) - 1)).any(gives))
    }

    fn columns_of(&self, var: Var, among: Atoms) -> impl Iterator<Item = (TableId, usize)> {
        members(self.users[var.index()] & among).filter_map(move |at| {
            let column = self
                .atom(at)
                .args
                .iter()
                .position(|arg| arg.as_var() == Some(var));
            self.atom(at).table().zip(column)
        })
    }

    /// How many values some bound variables have: a factor for each table that binds some of them,
    /// which sees their correlation. Their product is the most that they can have together.
    pub fn domains(&self, variables: impl Iterator<Item = Var>, done: Atoms) -> SmallVec<[f64; 4]> {
        let mut open: SmallVec<[Var; 8]> = variables.collect();
        let mut domains = SmallVec::new();
        while let Some(&first) = open.first() {
            let covered = |at: usize| {
                let args = self.atom(at).args.iter().enumerate();
                let args =
                    args.filter(|(_, arg)| arg.as_var().is_some_and(|var| open.contains(&var)));
                let columns: Columns = args.map(|(column, _)| column).collect();
                let keys = self
                    .request
                    .statistics
                    .keys(self.atom(at).table()?, &columns);
                Some((at, columns.len(), keys))
            };
            let binders = members(self.users[first.index()] & done).filter_map(covered);
            let Some((at, _, keys)) =
                binders.max_by(|a, b| a.1.cmp(&b.1).then(b.2.total_cmp(&a.2)))
            else {
                return smallvec![f64::INFINITY];
            };
            domains.push(keys.max(1.0));
            open.retain(|var| self.users[var.index()] >> at & 1 == 0);
        }
        domains
    }

    pub fn effect(&self, at: usize, done: Atoms) -> Effect {
        let key = self.key(at, done);
        let mut effects = self.effects.borrow_mut();
        let mut effect = *effects.entry(key).or_insert_with(|| self.guess(at, done));
        effect.indexing /= self.request.seen.runs.max(1) as f64;
        if let Some(seed) = self.request.settings.sabotage {
            let noise = ahash::RandomState::with_seeds(seed, 1, 2, 3).hash_one(key);
            effect.fan_out *= ((noise % 17) as f64 - 8.0).exp2();
        }
        effect
    }

    /// The first atom of an order is read, and any other is probed.
    fn key(&self, at: usize, done: Atoms) -> (usize, Atoms) {
        (
            at,
            done & self.neighbours[at] | Atoms::from(done == 0) << at,
        )
    }

    /// Notes a fan-out. It is also the best guess after other atoms that bind the same variables.
    pub fn learn(&mut self, at: usize, done: Atoms, fan_out: f64) {
        let key = self.key(at, done);
        (self.effects.get_mut().entry(key)).and_modify(|effect| effect.fan_out = fan_out);
    }

    fn guess(&self, at: usize, done: Atoms) -> Effect {
        let (atom, pattern) = (self.atom(at), self.pattern(at, done));
        let (fan_out, indexing) = match &atom.relation {
            &Relation::Table(table) => return self.probe(at, table, done),
            Relation::Lookup(kind, table, _) => {
                let columns = kind.lookup().map_or(&[][..], |over| &over.columns);
                let is_fold = matches!(kind, Kind::Fold { .. });
                let indexing = self.request.statistics.index_cost(*table, columns);
                (if is_fold { 1.0 } else { NEGATION }, indexing)
            }
            Relation::Builtin(Builtin::Order(Comparison::NotEqual)) => (NEGATION, 0.0),
            Relation::Builtin(builtin) if !builtin.is_deterministic(&pattern) => {
                let end = |at: usize| self.request.dictionary.integer(atom.args[at].as_const()?);
                let length = || Some((end(1)? as f64 - end(0)? as f64).abs() + 1.0);
                let is_range = matches!(
                    builtin,
                    Builtin::Between | Builtin::Functor(Functor::UnitRange(_))
                );
                (is_range.then(length).flatten().unwrap_or(GENERATOR), 0.0)
            }
            Relation::Builtin(_) if pattern.contains(&false) => (1.0, 0.0),
            Relation::Builtin(_) => (TEST, 0.0),
        };
        Effect {
            fan_out,
            read: 1.0,
            indexing,
        }
    }

    fn probe(&self, at: usize, table: TableId, done: Atoms) -> Effect {
        let (statistics, args) = (self.request.statistics, &self.atom(at).args);
        let is_key = |&column: &usize| {
            self.is_bound(&args[column], done) && statistics.is_key(table, column)
        };
        let key: Columns = (0..args.len()).filter(is_key).collect();
        let (fixed, joined): (Columns, Columns) = key
            .iter()
            .copied()
            .partition(|&column| args[column].as_const().is_some());
        let size = statistics.size(table) as f64;
        let values = fixed.iter().filter_map(|&column| args[column].as_const());
        let mut fan_out = match fixed.is_empty() {
            true => size,
            false => statistics.selected(table, &fixed, &SmallVec::<[_; 4]>::from_iter(values)),
        };
        if !joined.is_empty() {
            let spread = statistics.spread(table, &joined);
            let keys = spread.keys.min(fan_out).max(1.0);
            let mut domains = self.domains(joined.iter().filter_map(|&it| args[it].as_var()), done);
            // Real keys are far from independent, and too low an estimate is the dear mistake.
            domains.sort_by(f64::total_cmp);
            let domain = domains
                .into_iter()
                .fold(1.0, |rest: f64, most| rest.sqrt() * most);
            // Keys that are heavy here tend to be so in the other tables too, but not always.
            let skew = (spread.crowd * spread.keys / size.max(1.0)).max(1.0).sqrt();
            fan_out *= skew
                / if domain.is_finite() {
                    keys.max(domain)
                } else {
                    keys
                };
        }
        if self.outputs(at, done).next().is_none() && done != 0 {
            fan_out = fan_out.min(1.0);
        }
        let is_sorted =
            statistics.is_complete(table) && self.request.settings.is_on(Switch::Ranges);
        let looped = self
            .outputs(at, done)
            .filter(|&var| !self.is_intersected(var, done | 1 << at));
        let sides = looped.map(|var| self.bounded_sides(var, done));
        let read = match sides.max().filter(|_| is_sorted && done != 0) {
            Some(1) => TEST,
            Some(2) => TEST.min(fan_out.sqrt().recip()),
            _ => 1.0,
        };
        Effect {
            fan_out,
            read,
            indexing: if done == 0 {
                0.0
            } else {
                statistics.index_cost(table, &key)
            },
        }
    }

    /// Whether another table only tests a variable, now that these atoms are done.
    fn is_intersected(&self, var: Var, done: Atoms) -> bool {
        let tests =
            |at: usize| self.atom(at).table().is_some() && self.outputs(at, done).next().is_none();
        members(self.users[var.index()] & !done).any(tests)
    }

    /// About how many values a table has for one variable, given the others that are bound.
    pub fn set_size(&self, at: usize, var: Var, done: Atoms) -> Option<f64> {
        let (atom, statistics) = (self.atom(at), self.request.statistics);
        let is_key = |&column: &usize| {
            atom.args[column].as_var() != Some(var) && self.is_bound(&atom.args[column], done)
        };
        let (table, key): (_, Columns) =
            (atom.table()?, (0..atom.args.len()).filter(is_key).collect());
        Some(
            statistics.size(table) as f64
                / if key.is_empty() {
                    1.0
                } else {
                    statistics.keys(table, &key)
                },
        )
    }

    /// On how many sides comparisons with what is known bound a variable.
    fn bounded_sides(&self, var: Var, done: Atoms) -> usize {
        let mut sides = [0; 2];
        for atom in members(self.users[var.index()] & !done).map(|at| self.atom(at)) {
            let mut open =
                (0..atom.args.len()).filter(|&arg| !self.is_bound(&atom.args[arg], done));
            if let (Relation::Builtin(builtin), Some(arg), None) =
                (&atom.relation, open.next(), open.next())
            {
                (builtin.bounds(arg).iter())
                    .for_each(|bound| sides[usize::from(bound.is_upper)] = 1);
            }
        }
        sides[0] + sides[1]
    }
}
