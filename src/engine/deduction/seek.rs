//! Answers the calls of an aggregate over a range from a sorted copy of its table.

use std::ops::Range;

use ahash::AHashMap;

use crate::base::control::Control;
use crate::base::error::Result;
use crate::base::term::{Const, Dictionary, Rows, Term, Value};
use crate::plan::seek::Seek;
use crate::program::Fold;
use crate::program::builtin::Accumulator;
use crate::rules::{Kind, Literal, Notes};

pub(super) struct Sorted {
    seek: Seek,
    /// What the fold's own faults are noted under.
    fold: Kind,
    /// In the order of the key, and then of the sorted column.
    rows: Rows,
    runs: AHashMap<Vec<Const>, Range<usize>>,
    /// Whether that order is the one in which the bounds compare. If not, they are only tests.
    is_monotonic: bool,
}

/// The values of the rule's variables, while one group is answered.
struct Bindings<'a> {
    values: Vec<Const>,
    dictionary: &'a Dictionary,
    notes: &'a Notes,
}

impl Bindings<'_> {
    fn get(&self, arg: &Term) -> Const {
        match *arg {
            Term::Var(var) => self.values[var.index()],
            Term::Const(value) | Term::Compound(value, _) => value,
        }
    }

    fn set(&mut self, args: &[Term], row: &[Const]) {
        for (var, &cell) in args
            .iter()
            .zip(row)
            .filter_map(|(arg, cell)| Some((arg.as_var()?, cell)))
        {
            self.values[var.index()] = cell;
        }
    }

    /// The first argument of a computed built-in's solution, if it has one.
    fn compute(&self, literal: &Literal) -> Option<Const> {
        let Kind::Builtin(builtin) = &literal.kind else {
            return None;
        };
        let computed = builtin.compute(self.dictionary, &|at| self.get(&literal.args[at]));
        computed.unwrap_or_else(|fault| {
            let inputs = literal.args.iter().map(|arg| Some(self.get(arg)));
            self.notes.note(&literal.kind, inputs.collect(), fault);
            None
        })
    }

    fn holds(&self, literal: &Literal) -> bool {
        self.compute(literal) == Some(self.get(&literal.args[0]))
    }
}

impl Sorted {
    pub fn new(seek: Seek, fold: Kind, table: &Rows, dictionary: &Dictionary) -> Sorted {
        let key = |row: &[Const]| Vec::from_iter(seek.key.iter().map(|&column| row[column]));
        let mut order: Vec<_> = table.iter().collect();
        order.sort_unstable_by(|a, b| {
            let [x, y] = [a, b].map(|row| seek.key.iter().map(|&column| row[column]));
            x.cmp(y)
                .then_with(|| dictionary.compare(a[seek.sorted], b[seek.sorted]))
        });
        let (mut rows, mut runs) = (Rows::new(table.width()), AHashMap::new());
        for run in order.chunk_by(|a, b| seek.key.iter().all(|&column| a[column] == b[column])) {
            runs.insert(key(run[0]), rows.len()..rows.len() + run.len());
            run.iter().for_each(|row| rows.push(row.iter().copied()));
        }
        let is_number = |row: &[Const]| {
            matches!(
                dictionary.value(row[seek.sorted]),
                Value::Int(_) | Value::Float(_)
            )
        };
        Sorted {
            is_monotonic: seek.bounds_terms() || rows.iter().all(is_number),
            seek,
            fold,
            rows,
            runs,
        }
    }

    /// The unit of each call that has one: its group, and the result.
    pub fn answer(
        &self,
        calls: &Rows,
        dictionary: &Dictionary,
        notes: &Notes,
        control: &Control,
    ) -> Result<Rows> {
        let (seek, mut units) = (&self.seek, Rows::new(self.seek.group + 1));
        let mut bindings = Bindings {
            values: vec![Const::NIL; seek.rule.variables as usize],
            dictionary,
            notes,
        };
        for group in calls.iter().map(|call| &call[..seek.group]) {
            control.poll()?;
            let range = self.range(group, &mut bindings).unwrap_or_default();
            if let Some(result) = self.fold(group, range, &mut bindings) {
                units.push(group.iter().copied().chain([result]));
            }
        }
        Ok(units)
    }

    fn range(&self, group: &[Const], bindings: &mut Bindings) -> Option<Range<usize>> {
        let seek = &self.seek;
        bindings.set(&seek.rule.head, group);
        let mut known = seek.rule.ground_in(&vec![true; seek.group]);
        for literal in &seek.setup {
            let value = bindings.compute(literal)?;
            let result = literal.args[0]
                .as_var()
                .filter(|var| !std::mem::replace(&mut known[var.index()], true));
            result.inspect(|var| bindings.values[var.index()] = value);
            (bindings.get(&literal.args[0]) == value).then_some(())?;
        }
        let key = Vec::from_iter(
            seek.key
                .iter()
                .map(|&column| bindings.get(&seek.args[column])),
        );
        let mut range = self.runs.get(&key)?.clone();
        for (bound, is_upper) in seek.bounds.iter().filter(|_| self.is_monotonic) {
            let (mut low, mut high) = (range.start, range.end);
            while low < high {
                let middle = low.midpoint(high);
                bindings.set(&seek.args, self.rows.row(middle));
                match bindings.holds(bound) == *is_upper {
                    true => low = middle + 1,
                    false => high = middle,
                }
            }
            range = if *is_upper {
                range.start..low
            } else {
                low..range.end
            };
        }
        Some(range)
    }

    fn fold(
        &self,
        group: &[Const],
        mut range: Range<usize>,
        bindings: &mut Bindings,
    ) -> Option<Const> {
        let (seek, dictionary) = (&self.seek, bindings.dictionary);
        if seek.fold == Fold::Count && seek.tests.is_empty() && self.is_monotonic {
            return Some(dictionary.int(range.len() as i64));
        }
        let bounds = seek
            .bounds
            .iter()
            .map(|(bound, _)| bound)
            .filter(|_| !self.is_monotonic);
        let tests: Vec<_> = bounds.chain(&seek.tests).collect();
        let is_at_an_end = matches!(seek.fold, Fold::Min | Fold::Max)
            && seek.value == seek.args[seek.sorted].as_var();
        let mut total = Accumulator::new(seek.fold);
        let mut added = Ok(());
        while let Some(row) = if seek.fold == Fold::Max {
            range.next_back()
        } else {
            range.next()
        } {
            bindings.set(&seek.args, self.rows.row(row));
            if tests.iter().all(|test| bindings.holds(test)) {
                let value = seek
                    .value
                    .map_or(Const::NIL, |var| bindings.values[var.index()]);
                added = added.and_then(|()| total.add(dictionary, value));
                if is_at_an_end && !tests.iter().any(|test| test.kind.can_raise()) {
                    break;
                }
            }
        }
        added
            .and_then(|()| total.finish(dictionary))
            .unwrap_or_else(|fault| {
                bindings
                    .notes
                    .note(&self.fold, group.iter().copied().map(Some).collect(), fault);
                None
            })
    }
}
