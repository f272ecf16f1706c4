//! The cost of the first atoms of an order, in probes.

use smallvec::SmallVec;

use super::estimate::Estimates;
use super::{Order, Place};
use crate::base::settings::Switch;
use crate::base::term::{Term, Var};
use crate::plan::join::{Atoms, Relation, members};
use crate::program::builtin::{Builtin, Comparison};
use crate::rules::Kind;

const ROW: f64 = 0.5;
const TEST: f64 = 0.3;
/// A built-in that may have to intern its result.
const VALUE: f64 = 3.0;
const INSERT: f64 = 2.5;
const CUT: f64 = 4.0;
/// The members of a set that move in the time of one probe.
const MEMBERS: f64 = 8.0;
/// Rows that may repeat are merged before they are multiplied by this much. The table then costs
/// less than the join, even if none does repeat.
const WORTH_A_CUT: f64 = 2.0;

/// An atom to do next, and the operand for which it is solved if it runs backwards.
pub(super) type Move = (usize, Option<usize>);

#[derive(Clone, Default)]
pub(super) struct Prefix {
    pub done: Atoms,
    places: SmallVec<[Place; 8]>,
    rows: f64,
    cost: f64,
    indexing: f64,
    /// A variable whose values still move as sets, and the mean size of those.
    packed: Option<(Var, f64)>,
    /// The atoms before the last cut.
    merged: Atoms,
    /// How much the rows have been multiplied since they may repeat.
    growth: f64,
}

impl Prefix {
    /// Lower for the prefix that is likelier to lead to a cheap order.
    pub fn promise(&self) -> f64 {
        self.cost + self.indexing + self.groups() * INSERT + self.rows * ROW
    }

    fn groups(&self) -> f64 {
        self.rows / self.packed.map_or(1.0, |(_, size)| size)
    }

    /// The atoms that can come next. A value that only the result needs is computed last.
    pub fn moves(&self, estimates: &Estimates) -> SmallVec<[Move; 8]> {
        let (mut moves, mut last) = (SmallVec::new(), None);
        for at in members(estimates.all() & !self.done) {
            let pattern = || estimates.pattern(at, self.done);
            match &estimates.atom(at).relation {
                _ if self.done == 0 && estimates.request.driver.is_some_and(|it| it != at) => {}
                Relation::Table(_) => moves.push((at, None)),
                Relation::Builtin(Builtin::Library(relation))
                    if estimates.awaits_text(at, *relation, self.done) => {}
                Relation::Builtin(builtin) if self.done != 0 && builtin.can_run(&pattern()) => {
                    let feeds = |var: Var| estimates.users[var.index()] != 1 << at;
                    match estimates.outputs(at, self.done).any(feeds)
                        || !builtin.is_deterministic(&pattern())
                    {
                        true => moves.push((at, None)),
                        false => last = last.or(Some((at, None))),
                    }
                }
                Relation::Builtin(builtin) if self.done != 0 => {
                    moves.extend(
                        estimates
                            .solvable(at, builtin, self.done)
                            .map(|arg| (at, Some(arg))),
                    );
                }
                _ => {}
            }
        }
        moves.extend(last.filter(|_| moves.is_empty()));
        moves
    }

    /// This prefix, an atom, and then every atom that only tests or takes apart what is known.
    pub fn then(&self, estimates: &Estimates, next: Move) -> Prefix {
        let mut longer = self.clone();
        let read = longer.place(estimates, next, 1.0);
        loop {
            let open = members(estimates.all() & !longer.done);
            let tests = open.filter(|&at| is_test(estimates, at, longer.done));
            // Sets meet before a comparison takes them apart. Else comparisons go first, being cheap.
            let meets_set = |at: usize| {
                longer
                    .packed
                    .is_some_and(|(var, _)| estimates.users[var.index()] >> at & 1 == 1)
            };
            let merit = |&at: &usize| match estimates.atom(at).relation {
                Relation::Builtin(_) => 0.0,
                _ => {
                    estimates.effect(at, longer.done).fan_out.min(1.0)
                        - if meets_set(at) { 2.0 } else { 0.0 }
                }
            };
            let Some(test) = tests.min_by(|a, b| merit(a).total_cmp(&merit(b))) else {
                return longer;
            };
            longer.place(estimates, (test, None), read);
        }
    }

    /// Only a share of the rows may be `read`, after a range. Returns that share for the next tests.
    fn place(&mut self, estimates: &Estimates, (at, solved): Move, read: f64) -> f64 {
        let before = self.done;
        if before != 0 && estimates.essential(1 << at) == 0 {
            self.done |= 1 << at;
            return 1.0;
        }
        let mut effect = estimates.effect(at, before);
        let measured = estimates
            .measured
            .get(&estimates.essential(before | 1 << at));
        if let Some(rows) = measured.filter(|_| before != 0 && self.merged == 0) {
            effect.fan_out = rows / self.rows;
        }
        let is_cut = before != 0 && self.cuts(estimates, effect.fan_out);
        self.done |= 1 << at;
        self.indexing += effect.indexing;
        match before {
            0 => self.scan(estimates, at, effect.fan_out),
            _ => self.probe(estimates, at, effect.fan_out, read.min(effect.read)),
        }
        let request = estimates.request;
        let driver = request
            .driver
            .and_then(|driver| estimates.atom(driver).table());
        let scale = driver.map_or(1, |table| request.statistics.size(table)) as f64;
        let least = request
            .seen
            .rows
            .get(&self.done)
            .map_or(1.0, |rows| rows * scale);
        if self.rows < least {
            self.cost += (least - self.rows) * ROW;
            self.rows = least;
        }
        self.places.push(Place {
            atom: at,
            solved,
            is_cut,
            done: self.done,
            rows: self.rows,
            indexing: effect.indexing,
        });
        effect.read
    }

    fn scan(&mut self, estimates: &Estimates, at: usize, rows: f64) {
        let (atom, statistics) = (estimates.atom(at), estimates.request.statistics);
        let Some(table) = atom.table() else { return };
        let carried = match estimates.request.driver {
            Some(_) => statistics.carried_by_new(table),
            None => statistics.carried(table),
        };
        self.cost = statistics.size(table) as f64 / carried.map_or(1.0, |(_, size)| size) * ROW;
        self.rows = rows;
        self.packed = carried.and_then(|(column, size)| Some((atom.args[column].as_var()?, size)));
    }

    fn probe(&mut self, estimates: &Estimates, at: usize, fan_out: f64, read: f64) {
        let (atom, before) = (estimates.atom(at), self.done & !(1 << at));
        let mut outputs = estimates.outputs(at, before);
        let (first, second) = (outputs.next(), outputs.next());
        let (each, takes_sets) = match &atom.relation {
            Relation::Builtin(builtin) => (
                if builtin.creates_values() {
                    VALUE
                } else {
                    TEST
                },
                *builtin == Builtin::Order(Comparison::NotEqual),
            ),
            &(Relation::Table(table) | Relation::Lookup(_, table, _)) => {
                let distance = estimates.request.statistics.distance(table);
                self.cost += distance * self.rows / MEMBERS;
                (1.0 + distance, first.is_none())
            }
        };
        let packed = self
            .packed
            .filter(|(var, _)| atom.variables().any(|it| it == *var));
        let becomes_set =
            first.filter(|_| second.is_none() && atom.table().is_some() && read == 1.0);
        let becomes_set = becomes_set.filter(|_| estimates.request.settings.is_on(Switch::Sets));
        let is_better = becomes_set.is_some() && becomes_set == wanted(estimates);
        if (packed.is_some() && !takes_sets) || (is_better && self.packed.is_some()) {
            self.cost += self.rows * ROW;
            self.packed = None;
        }
        let share = if first.is_none() { read } else { 1.0 };
        self.cost += self.groups() * each * share;
        match (&mut self.packed, becomes_set) {
            (Some((var, size)), _) if packed.is_some() => {
                let smaller = estimates
                    .set_size(at, *var, before)
                    .map_or(*size, |other| other.min(*size));
                self.cost += self.rows / *size * smaller / MEMBERS;
                *size = (*size * fan_out).max(1.0);
            }
            (None, Some(var)) => self.packed = Some((var, fan_out.max(1.0))),
            _ if first.is_some() => self.cost += self.groups() * fan_out * read * ROW,
            _ => {}
        }
        self.rows *= fan_out;
    }

    /// Stores the rows, if they may repeat and are about to be multiplied.
    fn cuts(&mut self, estimates: &Estimates, fan_out: f64) -> bool {
        let variables = (0..estimates.users.len() as u32).map(Var);
        let bound = variables.filter(|var| estimates.users[var.index()] & self.done != 0);
        let is_dropped =
            |&var: &Var| !estimates.is_live(var, self.done) && estimates.is_live(var, self.merged);
        let is_found = |var: Var| {
            members(estimates.users[var.index()]).any(|at| estimates.atom(at).table().is_some())
        };
        let may_repeat = bound.clone().filter(is_dropped).any(is_found);
        self.growth = if may_repeat {
            self.growth.max(1.0) * fan_out
        } else {
            0.0
        };
        if self.growth < WORTH_A_CUT || !estimates.request.settings.is_on(Switch::Caches) {
            return false;
        }
        let live = bound.filter(|&var| estimates.is_live(var, self.done));
        let carried = wanted(estimates).filter(|&var| live.clone().any(|it| it == var));
        let rows: f64 = estimates.domains(live.clone(), self.done).iter().product();
        let keys = estimates.domains(live.filter(|&var| Some(var) != carried), self.done);
        let keys: f64 = keys.iter().product();
        self.store(carried, CUT);
        self.rows = self.rows.min(rows);
        self.packed = carried.map(|var| (var, (self.rows / keys).max(1.0)));
        (self.merged, self.growth) = (self.done, 0.0);
        true
    }

    fn store(&mut self, carried: Option<Var>, each: f64) {
        self.cost += match self.packed {
            Some((var, _)) if Some(var) == carried => self.groups() * each + self.rows / MEMBERS,
            _ => self.rows * each,
        };
    }

    pub fn finish(mut self, estimates: &Estimates) -> Order {
        let is_unread = |&(var, _): &(Var, f64)| !estimates.is_result[var.index()];
        if self.packed.as_ref().is_some_and(is_unread) {
            self.rows = self.groups();
        }
        self.store(wanted(estimates), INSERT);
        Order {
            places: self.places.into_vec(),
            cost: self.cost,
            indexing: self.indexing,
            ..Order::default()
        }
    }
}

/// The variable that can go into the target as sets.
fn wanted(estimates: &Estimates) -> Option<Var> {
    let join = estimates.request.join;
    let (column, _) = estimates.request.statistics.carried(join.target)?;
    let carried = join.recipe.get(column)?;
    let uses = join.recipe.iter().filter(|&arg| arg == carried);
    carried.as_var().filter(|_| uses.count() == 1)
}

/// Whether an atom can run, and gives at most one row for each at little cost.
fn is_test(estimates: &Estimates, at: usize, done: Atoms) -> bool {
    let atom = estimates.atom(at);
    let is_bound = |arg: &Term| estimates.is_bound(arg, done);
    let binds = || estimates.outputs(at, done).next().is_some();
    match &atom.relation {
        &Relation::Table(table) => {
            let finds = |column| estimates.request.statistics.is_key(table, column);
            let is_open = |column: usize| finds(column) && !is_bound(&atom.args[column]);
            let columns = || 0..atom.args.len();
            !binds() && (columns().all(finds) || !columns().any(is_open))
        }
        Relation::Lookup(Kind::Fold { over, .. }, ..) => {
            atom.args[..over.columns.len()].iter().all(is_bound)
        }
        Relation::Lookup(..) => atom.args.iter().all(is_bound),
        Relation::Builtin(Builtin::Compound(_)) => is_bound(&atom.args[0]),
        Relation::Builtin(builtin) => {
            let pattern = estimates.pattern(at, done);
            builtin.can_run(&pattern) && builtin.is_deterministic(&pattern) && !binds()
        }
    }
}
