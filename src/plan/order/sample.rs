//! Measures an order by pushing real tuples through it. A sample sees skew and correlation as no
//! formula does. It never raises, interns or calls a functor.

use super::estimate::Estimates;
use super::{Order, Place};
use crate::base::term::{Const, Rows, Term, Value};
use crate::plan::join::{Atom, Atoms, Relation};
use crate::plan::statistics::Matches;
use crate::plan::step::Input;
use crate::program::builtin::{Builtin, Number};
use crate::rules::Kind;

const LEAST_ROWS: usize = 256;
const MOST_ROWS: usize = 8192;
/// A sampled row costs about as much as this many probes at each atom.
const COST_OF_ROW: f64 = 8.0;
/// A pass over a table with a few keys costs this much for each of its keys.
const COST_OF_PASS: f64 = 1.0;

impl Estimates<'_> {
    /// With the least sample that is of use.
    pub fn cost_of_measuring(&self, order: &Order) -> f64 {
        let statistics = self.request.statistics;
        let tables = order
            .places
            .iter()
            .filter_map(|place| self.atom(place.atom).table());
        let keys = |table| {
            statistics.size(table) as f64 / statistics.carried(table).map_or(1.0, |it| it.1)
        };
        tables.map(keys).sum::<f64>() * COST_OF_PASS
            + (LEAST_ROWS * order.places.len()) as f64 * COST_OF_ROW
    }

    /// Returns the work that it took, unless that would be over the allowance.
    pub fn measure(&mut self, order: &Order, allowance: f64) -> Option<f64> {
        let (statistics, least) = (self.request.statistics, self.cost_of_measuring(order));
        let each = order.places.len() as f64 * COST_OF_ROW;
        let most = (LEAST_ROWS + ((allowance - least) / each / 8.0) as usize).min(MOST_ROWS);
        let (first, rest) = order.places.split_first().filter(|_| allowance >= least)?;
        let table = self.atom(first.atom).table()?;
        let mut bindings = Rows::new(self.users.len());
        bindings.push(vec![Const::NIL; self.users.len()]);
        // A stopped order was stopped by its new tuples, which need not be like the old.
        let input = match self.request.driver.is_some() && !self.request.seen.rows.is_empty() {
            true => Input::New,
            false => Input::All,
        };
        let rows = statistics.sample(table, input, most)?;
        let total = statistics.size(table);
        let keys = vec![0; rows.len()];
        let mut next = Some(self.matched(first.atom, 0, &bindings, &Matches { total, rows, keys }));
        let mut total = 1.0;
        let (mut done, mut places) = (0, [first].into_iter().chain(rest).peekable());
        while let (Some((passed, rows)), Some(place)) = (next, places.next()) {
            // That none passed shows only that few do.
            let before = place.done & !(1 << place.atom);
            let fan_out = rows.max(0.5) / bindings.len() as f64;
            self.learn(place.atom, before, fan_out);
            total *= fan_out;
            self.measured.insert(self.essential(place.done), total);
            (bindings, done) = (passed, done | place.done);
            let coming = places.peek().filter(|_| !bindings.is_empty());
            next = coming.and_then(|place| self.push(place, done, &bindings, most));
        }
        Some(least + (most - LEAST_ROWS) as f64 * each)
    }

    /// A sample of the rows that an atom makes of these, and the number of them all.
    fn push(
        &self,
        place: &Place,
        done: Atoms,
        bindings: &Rows,
        most: usize,
    ) -> Option<(Rows, f64)> {
        let atom = self.atom(place.atom);
        let (table, columns) = match &atom.relation {
            Relation::Builtin(builtin) => return self.computed(place, builtin, done, bindings),
            Relation::Lookup(Kind::Fold { .. }, ..) => return None,
            // A negation is taken to pass most rows, so the sample goes on as it is.
            Relation::Lookup(..) => return Some((bindings.clone(), bindings.len() as f64)),
            &Relation::Table(table) => (table, 0..atom.args.len()),
        };
        let columns: Vec<_> = columns
            .filter(|&it| self.is_bound(&atom.args[it], done))
            .collect();
        let mut keys = Rows::new(columns.len());
        for binding in bindings.iter() {
            keys.push(
                columns
                    .iter()
                    .map(|&column| value(&atom.args[column], binding)),
            );
        }
        let mut matches = self
            .request
            .statistics
            .matches(table, &columns, &keys, most)?;
        if self.outputs(place.atom, done).next().is_some() {
            return Some(self.matched(place.atom, done, bindings, &matches));
        }
        matches.keys.sort_unstable();
        matches.keys.dedup();
        let mut passed = Rows::new(bindings.width());
        (matches.keys.iter()).for_each(|&key| passed.push(bindings.row(key).iter().copied()));
        Some((passed, matches.keys.len() as f64))
    }

    fn matched(&self, at: usize, done: Atoms, bindings: &Rows, matches: &Matches) -> (Rows, f64) {
        let mut passed = Rows::new(bindings.width());
        for (row, &key) in matches.rows.iter().zip(&matches.keys) {
            self.extend(self.atom(at), done, bindings.row(key), row, &mut passed);
        }
        let share = passed.len() as f64 / matches.rows.len().max(1) as f64;
        (passed, matches.total as f64 * share)
    }

    /// Adds a binding with an atom's open variables set from a row, if the two agree.
    fn extend(&self, atom: &Atom, done: Atoms, binding: &[Const], row: &[Const], out: &mut Rows) {
        let mut binding = binding.to_vec();
        for (arg, &cell) in atom.args.iter().zip(row) {
            if let Some(var) = arg.as_var().filter(|_| !self.is_bound(arg, done)) {
                binding[var.index()] = cell;
            }
        }
        if atom
            .args
            .iter()
            .zip(row)
            .all(|(arg, &cell)| value(arg, &binding) == cell)
        {
            out.push(binding);
        }
    }

    fn computed(
        &self,
        place: &Place,
        builtin: &Builtin,
        done: Atoms,
        bindings: &Rows,
    ) -> Option<(Rows, f64)> {
        let (atom, dictionary) = (self.atom(place.atom), self.request.dictionary);
        let inverse = place.solved.and_then(|operand| builtin.inverse(operand));
        let (builtin, result) = match &inverse {
            Some(inverse) => (&inverse.builtin, place.solved?),
            None => (builtin, 0),
        };
        let mut passed = Rows::new(bindings.width());
        for binding in bindings.iter() {
            let mut row: Vec<_> = atom.args.iter().map(|arg| value(arg, binding)).collect();
            row.swap(0, result);
            match builtin {
                Builtin::Is(expr) => match expr.evaluate(dictionary, &|at| row[at]) {
                    Ok(Number::Int(n)) => row[0] = dictionary.small(n)?,
                    Ok(_) => return None,
                    Err(_) => continue,
                },
                Builtin::Compound(name) if self.is_bound(&atom.args[0], done) => {
                    match dictionary.value(row[0]) {
                        Value::Compound(found, parts)
                            if (found, parts.len()) == (*name, row.len() - 1) =>
                        {
                            row[1..].copy_from_slice(parts);
                        }
                        _ => continue,
                    }
                }
                _ if !builtin.is_computed() => return None,
                _ if matches!(builtin.compute(dictionary, &|at| row[at]), Ok(Some(_))) => {}
                _ => continue,
            }
            row.swap(0, result);
            self.extend(atom, done, binding, &row, &mut passed);
        }
        let rows = passed.len() as f64;
        Some((passed, rows))
    }
}

fn value(arg: &Term, binding: &[Const]) -> Const {
    match *arg {
        Term::Var(var) => binding[var.index()],
        Term::Const(value) | Term::Compound(value, _) => value,
    }
}
