//! Goals that only read a table, by an index or whole. Starting a deduction would cost several times as much.

use ahash::AHashSet;
use smallvec::SmallVec;

use crate::base::error::Result;
use crate::base::settings::{Engine, Settings};
use crate::base::term::{Const, Dictionary, Rows, Term};
use crate::rules::{Kind, Pred, PredId, RuleSet};
use crate::syntax::tables::{Pace, sort_rows};

/// So few are sorted sooner than a set of ids is cleared.
const FEW_ROWS: usize = 1 << 12;

/// A goal that is one literal of a predicate with nothing but ground facts, perhaps through rules that only pass it on.
pub(super) struct Direct {
    pub pred: PredId,
    /// The columns that are given, ascending, each with the place of its parameter or with its constant.
    columns: Vec<usize>,
    keys: Vec<Result<usize, Const>>,
    /// The column of each of the answers' variables.
    shown: Vec<usize>,
}

impl Direct {
    pub fn of(rules: &RuleSet, settings: &Settings) -> Option<Direct> {
        let goal = &rules.goals[0];
        let is_selected = goal.most(settings.limit).is_some() || !goal.selection.order.is_empty();
        if settings.engine != Engine::Auto || is_selected {
            return None;
        }
        // Each column of the predicate reached so far is one of the goal's arguments, a constant, or free.
        let (mut id, mut args) = (
            goal.pred,
            Vec::from_iter((0..rules[goal.pred].arity).map(|at| Some(Ok(at)))),
        );
        for _ in 0..rules.preds.len() {
            if is_plain(&rules[id]) && rules[id].rules.is_empty() {
                break;
            }
            (id, args) = passed_on(&rules[id], &args)?;
        }
        let (pred, arity) = (&rules[id], rules[goal.pred].arity);
        let is_given =
            |arg: &Result<usize, Const>| arg.is_err() || arg.is_ok_and(|at| at < goal.parameters);
        let given = (0..)
            .zip(&args)
            .filter_map(|(column, arg)| Some((column, arg.filter(is_given)?)));
        let (columns, keys): (Vec<_>, Vec<_>) = given.unzip();
        let places = (0..arity).map(|at| args.iter().position(|&arg| arg == Some(Ok(at))));
        let shown = places
            .collect::<Option<Vec<_>>>()?
            .split_off(goal.parameters);
        // The engines keep indexes of what is in memory, and merge many equal answers in less of it.
        let suits = pred.facts.iter().all(|table| match &columns[..] {
            _ if !table.format().is_ground() => false,
            [] => !shown.is_empty() && shown.len() == pred.arity,
            columns => table.resident().is_none() && table.has_index(columns),
        });
        (suits && pred.rules.is_empty()).then_some(Direct {
            pred: id,
            columns,
            keys,
            shown,
        })
    }

    pub fn has_key(&self) -> bool {
        !self.keys.is_empty()
    }

    /// The distinct answers. They are in the standard order if that is asked for.
    pub fn rows(
        &self,
        rules: &RuleSet,
        parameters: &[Const],
        sorted: bool,
        dictionary: &Dictionary,
        pace: Pace,
    ) -> Result<Rows> {
        let key = SmallVec::<[_; 4]>::from_iter(
            self.keys
                .iter()
                .map(|key| key.map_or_else(|it| it, |at| parameters[at])),
        );
        let mut answers = Rows::new(self.shown.len());
        let mut take = |rows: &Rows| {
            if key.is_empty() && self.shown.is_sorted() {
                answers.append(rows);
            } else {
                let matches = |row: &&[Const]| {
                    self.columns
                        .iter()
                        .zip(&key)
                        .all(|(&at, &id)| row[at] == id)
                };
                (rows.iter().filter(matches))
                    .for_each(|row| answers.push(self.shown.iter().map(|&at| row[at])));
            }
            pace.control.advance(rows.len() as u64);
            pace.control.poll()
        };
        for table in &rules[self.pred].facts {
            match key.len() {
                0 => table.scan(&mut take)?,
                width => table.look_up(
                    &self.columns,
                    &Rows::from_cells(width, key.to_vec()),
                    &mut take,
                )?,
            }
        }
        if answers.width() == 0 {
            answers.truncate(1);
        } else if !(ascends(&answers, dictionary)
            || !sorted && answers.len() > FEW_ROWS && has_unique_column(&answers))
        {
            answers = sort_rows(answers, dictionary, pace.parallel);
            answers.dedup();
        }
        Ok(answers)
    }
}

/// Whether its units are just its clauses' conclusions, which match only what is identical.
fn is_plain(pred: &Pred) -> bool {
    pred.keeps_all() && pred.texts.is_empty() && pred.inputs.is_empty()
}

type Args = Vec<Option<Result<usize, Const>>>;

/// The call that a predicate's only rule makes of one to it, if that is all it does, with no variable twice in an atom.
fn passed_on(pred: &Pred, args: &Args) -> Option<(PredId, Args)> {
    let ([rule], []) = (&pred.rules[..], &pred.facts[..]) else {
        return None;
    };
    let [literal] = &rule.body[..] else {
        return None;
    };
    let Kind::Call(callee) = literal.kind else {
        return None;
    };
    let (mut seen, mut passed) = (AHashSet::new(), Args::new());
    for arg in &literal.args {
        passed.push(match *arg {
            Term::Const(id) => Some(Err(id)),
            Term::Var(var) if seen.insert(var) => rule
                .head
                .iter()
                .position(|it| it == arg)
                .and_then(|at| args[at]),
            _ => return None,
        });
    }
    let is_bound = rule
        .head
        .iter()
        .all(|arg| arg.as_var().is_some_and(|var| seen.remove(&var)));
    (is_bound && is_plain(pred)).then_some((callee, passed))
}

fn ascends(rows: &Rows, dictionary: &Dictionary) -> bool {
    rows.iter()
        .is_sorted_by(|a, b| dictionary.compare_rows(a, b).is_lt())
}

/// Whether some column has no value twice. One that does has mostly shown it within a few rows.
fn has_unique_column(rows: &Rows) -> bool {
    let most = rows.cells().iter().map(|id| id.bits()).max().unwrap_or(0);
    (0..rows.width()).any(|at| {
        let mut seen = fixedbitset::FixedBitSet::with_capacity(most as usize + 1);
        rows.iter().all(|row| !seen.put(row[at].bits() as usize))
    })
}
