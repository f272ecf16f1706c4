//! Warnings about a goal that runs well enough, but perhaps not as it was meant to.

use super::{Database, Notice};
use crate::base::error::{Diagnostic, Error, Result};
use crate::base::term::{Const, Dictionary, Rows, Term, Value};
use crate::program::builtin::{Builtin, Number};
use crate::program::{Atom, FactTable, Fold, Goal, Query};
use crate::rules::lower::Callee;
use crate::rules::{Kind, RuleSet, lower};
use crate::syntax::prolog::constant_text;
use crate::syntax::tables::Repeats;

/// A stored table this small is read to look for a constant, even with no index.
const SMALL_TABLE: u64 = 1 << 12;
/// The rows of a table that a goal compares, to see whether any repeat.
const FEW_COMPARED: usize = 1 << 16;

impl Database {
    /// Lowering has checked only what the goal reaches, but `load` would refuse the rest.
    pub(super) fn doubt_unreached(&self, rules: &RuleSet, warnings: &mut Vec<Diagnostic>) {
        let reached: ahash::AHashSet<_> = rules.preds.iter().filter_map(|it| it.owner).collect();
        let others = self
            .program
            .entries()
            .iter()
            .filter(|it| !reached.contains(&it.predicate));
        let mut parts = others
            .flat_map(|it| &it.rules)
            .flat_map(|rule| rule.body.parts());
        if parts.any(|part| matches!(part, Goal::Not(_) | Goal::Aggregate { .. }))
            && !self.has_checked.replace(true)
        {
            warnings.extend(lower::cycles(&self.program, &self.context.dictionary));
        }
    }

    /// Tells of merged rows where they change a result: under a count or a sum.
    pub(super) fn doubt_repeats(&self, rules: &RuleSet) -> Result<()> {
        let literals = rules.preds.iter().flat_map(|pred| pred.literals());
        let folded = literals.filter_map(|literal| match &literal.kind {
            Kind::Fold {
                fold: Fold::Count | Fold::Sum | Fold::Avg | Fold::Bag,
                over,
                ..
            } => Some(over.pred),
            _ => None,
        });
        let mut tables = rules.reached(folded).flat_map(|pred| &rules[pred].facts);
        tables.try_for_each(|table| self.count_repeats(&**table, FEW_COMPARED))
    }

    pub(super) fn count_repeats(&self, table: &dyn FactTable, most: usize) -> Result<()> {
        let Some((name, mend)) = table.may_repeat_rows() else {
            return Ok(());
        };
        let (mut repeats, mut goes_on) = (Repeats::among_first(most), true);
        let outcome = table.scan(&mut |rows| {
            goes_on = repeats.see(rows.cells(), rows.width(), &self.context.dictionary);
            goes_on.then_some(()).ok_or(Error::Invalid(Vec::new()))
        });
        if let Some(remark) = repeats.remark() {
            self.notify(Notice::Guess(format!("{name}: {remark} ({mend})")));
        }
        if goes_on { outcome } else { Ok(()) }
    }

    /// For a goal with no answers: names a constant that no fact holds, if one holds a look-alike.
    pub(super) fn doubt_constants(
        &self,
        query: &Query,
        rules: &RuleSet,
        dictionary: &Dictionary,
    ) -> Result<()> {
        let own = &self.context.dictionary;
        let is_matched = |atom: &Atom| {
            matches!(
                lower::built_in(atom.predicate(), own),
                None | Some(Callee::Builtin(Builtin::Unify))
            )
        };
        for part in query.goal.parts() {
            let Goal::Atom(literal) = part else { continue };
            for given in literal
                .args
                .iter()
                .filter_map(Term::as_const)
                .filter(|_| is_matched(literal))
            {
                let given = super::Value::of(own, given).intern(dictionary)?;
                let candidates = [vec![given], look_alikes(given, dictionary)].concat();
                let mut found = Vec::new();
                for table in rules.preds.iter().flat_map(|pred| &pred.facts) {
                    if !found.contains(&given) {
                        find(&**table, &candidates, &mut found)?;
                    }
                }
                if let Some(&other) = found.first().filter(|_| !found.contains(&given)) {
                    let [given, other] = [given, other].map(|id| constant_text(dictionary, id));
                    let doubt =
                        Diagnostic::new(format!("no fact that the goal reaches holds `{given}`"));
                    let doubt = doubt.at(literal.span.clone());
                    self.notify(Notice::Warning(
                        doubt.help(format!("did you mean `{other}`?")),
                    ));
                }
            }
        }
        Ok(())
    }
}

/// The constants that differ from this one only by quotes, capitals, leading zeros or a decimal point.
fn look_alikes(id: Const, dictionary: &Dictionary) -> Vec<Const> {
    let symbols = |texts: &[String]| texts.iter().map(|text| dictionary.symbol(text)).collect();
    let mut all: Vec<Const> = match dictionary.value(id) {
        Value::Symbol(text) => {
            let capital = |word: &str| {
                let (first, rest) = word.split_at(word.ceil_char_boundary(1));
                first.to_uppercase() + rest
            };
            let title = text.split_inclusive(' ').map(capital).collect();
            let cases = [
                text.to_lowercase(),
                text.to_uppercase(),
                capital(text),
                title,
            ];
            let number = Number::parse(text).map(|number| number.intern(dictionary));
            number
                .into_iter()
                .chain::<Vec<_>>(symbols(&cases))
                .collect()
        }
        Value::Int(n) => {
            let texts = Vec::from_iter((0..=12).map(|width| format!("{n:0width$}")));
            [
                symbols(&texts),
                vec![dictionary.intern(Value::Float(n as f64))],
            ]
            .concat()
        }
        Value::Float(x) if x.fract() == 0.0 => vec![dictionary.int(x as i64)],
        _ => {
            let text = constant_text(dictionary, id).replace(' ', "");
            symbols(&[padded(&text), text])
        }
    };
    all.dedup();
    all.retain(|&other| other != id);
    all
}

/// `2024-01-05` without quotes is a difference of integers, which have lost their leading zeros.
fn padded(text: &str) -> String {
    let parts = text.split_inclusive(['-', ':', '/']);
    let digits = |part: &str| part.bytes().filter(u8::is_ascii_digit).count();
    parts
        .flat_map(|part| [if digits(part) == 1 { "0" } else { "" }, part])
        .collect()
}

/// Adds those of the candidates that a table is known to hold, where that is cheap to see.
fn find(table: &dyn FactTable, candidates: &[Const], found: &mut Vec<Const>) -> Result<()> {
    let mut see = |rows: &Rows| {
        found.extend(candidates.iter().filter(|id| rows.cells().contains(id)));
        Ok(())
    };
    match table.resident() {
        Some(rows) => see(rows),
        None if table.size() <= SMALL_TABLE => table.scan(&mut see),
        None => {
            let keys = Rows::from_cells(1, candidates.into());
            let mut indexed = (0..table.format().width()).filter(|&at| table.has_index(&[at]));
            indexed.try_for_each(|column| table.look_up(&[column], &keys, &mut see))
        }
    }
}
