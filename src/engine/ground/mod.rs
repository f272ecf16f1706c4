//! Unties [knots](crate::rules::knots): reads the instances that a grounding has recorded as a ground program, and
//! solves that.

mod founded;
mod graph;
mod levels;

use ahash::AHashMap;

use crate::base::control::Control;
use crate::base::error::{Diagnostic, Error, Result};
use crate::base::term::{Const, Dictionary, RowSet, Rows, Sink, Term, instantiate};
use crate::program::ResidentFacts;
use crate::rules::PredId;
use crate::rules::knots::{Grounding, Knot, Untying};
use crate::syntax::prolog::constant_text;
use founded::Truth;
use graph::{Clauses, literal};

/// The most atoms of a cycle that a message lists.
const LONGEST_CYCLE: usize = 12;

pub(super) struct Program<'a> {
    grounding: &'a Grounding,
    dictionary: &'a Dictionary,
    clauses: Clauses,
    /// The atoms of each predicate, and their numbers.
    atoms: AHashMap<PredId, (RowSet, Vec<u32>)>,
}

impl<'a> Program<'a> {
    /// `units` reads those that a run of the grounding has derived.
    pub fn read(
        grounding: &'a Grounding,
        dictionary: &'a Dictionary,
        mut units: impl FnMut(PredId, Sink) -> Result<()>,
    ) -> Result<Program<'a>> {
        let mut program = Program {
            grounding,
            dictionary,
            clauses: Clauses::default(),
            atoms: AHashMap::new(),
        };
        let mut body = Vec::new();
        for record in &grounding.records {
            units(record.pred, &mut |instances| {
                if !instances.cells().iter().all(|&id| dictionary.is_ground(id)) {
                    let fault = Diagnostic::new(
                        "a recursion through a negation or an aggregate has an answer with an unbound variable",
                    );
                    let fault = fault.at(grounding.rules[record.pred].rules[0].origin.span.clone());
                    return Err(Error::Evaluation(
                        fault.help("add a literal that binds every variable").into(),
                    ));
                }
                for values in instances.iter() {
                    let head = program.number(record.head.0, &record.head.1, values);
                    let atoms = record.body.iter();
                    body.extend(atoms.map(|(pred, args, is_negated)| {
                        literal(program.number(*pred, args, values), *is_negated)
                    }));
                    program.clauses.heads.push(head);
                    program.clauses.bodies.push(body.drain(..));
                }
                Ok(())
            })?;
        }
        Ok(program)
    }

    fn number(&mut self, pred: PredId, args: &[Term], values: &[Const]) -> u32 {
        let new = || (RowSet::of(Rows::new(args.len())), Vec::new());
        let (rows, numbers) = self.atoms.entry(pred).or_insert_with(new);
        let at = rows.insert(&instantiate(self.dictionary, args, values));
        if at == numbers.len() {
            numbers.push(self.clauses.atoms as u32);
            self.clauses.atoms += 1;
        }
        numbers[at]
    }

    fn atoms(&self, pred: PredId) -> impl Iterator<Item = (&[Const], usize)> {
        let atoms = self.atoms.get(&pred).into_iter();
        atoms
            .flat_map(|(rows, numbers)| rows.rows.iter().zip(numbers.iter().map(|&it| it as usize)))
    }

    pub fn solve(&self, untying: &mut Untying, control: &Control) -> Result<()> {
        let grounding = self.grounding;
        if grounding.knot == Knot::Aggregate {
            let levels = levels::levels(&self.clauses).map_err(|cycle| self.cyclic(&cycle))?;
            for &(pred, copy) in &grounding.aggregates {
                let mut rows = Rows::new(grounding.rules[copy].arity);
                for (args, atom) in self.atoms(copy) {
                    let level = self.dictionary.int(levels[atom].into());
                    rows.push(
                        [level]
                            .into_iter()
                            .chain(args[..args.len() - 1].iter().copied()),
                    );
                }
                untying.levels.insert(pred, ResidentFacts::ground(rows));
            }
            return Ok(());
        }
        let truths = founded::solve(&self.clauses, control)?;
        for (over, pred) in &grounding.negations {
            let table = |is_in: fn(Truth) -> bool| {
                let mut rows = Rows::new(over.columns.len());
                let atoms = self.atoms(*pred).filter(|&(_, atom)| is_in(truths[atom]));
                atoms.for_each(|(args, _)| rows.push(args.iter().copied()));
                ResidentFacts::ground(rows)
            };
            let tables = untying.truths.entry(over.clone());
            let [sure, possible] = tables.or_insert_with(|| {
                [
                    table(|it| it == Truth::True),
                    table(|it| it != Truth::False),
                ]
            });
            if sure.rows.len() < possible.rows.len() {
                untying.undefined.insert(grounding.strata[pred]);
            }
        }
        Ok(())
    }

    /// Names the program's own atoms on a cycle. A value that was erased is `_`.
    fn cyclic(&self, cycle: &[u32]) -> Error {
        let (rules, places) = (
            &self.grounding.rules,
            AHashMap::<_, _>::from_iter(cycle.iter().zip(0..)),
        );
        let mut names = Vec::new();
        for &pred in self.atoms.keys().filter(|&&pred| !rules[pred].auxiliary) {
            for (args, atom) in self.atoms(pred) {
                let text = |(at, &id): (usize, &Const)| match self
                    .grounding
                    .erased
                    .contains(&(pred, at))
                {
                    true => "_".into(),
                    false => constant_text(self.dictionary, id),
                };
                let name = || {
                    format!(
                        "{}({})",
                        rules[pred]
                            .owner
                            .map_or("", |it| self.dictionary.text(it.name)),
                        Vec::from_iter(args.iter().enumerate().map(text)).join(", ")
                    )
                };
                names.extend(
                    places
                        .get(&(atom as u32))
                        .map(|&place: &usize| (place, name())),
                );
            }
        }
        names.sort_unstable();
        let mut names = Vec::from_iter(names.into_iter().map(|it| it.1));
        // The same cycle is told in the same way, wherever the search came upon it.
        let least = (0..names.len()).min_by_key(|&at| &names[at]);
        names.rotate_left(least.unwrap_or(0));
        let first = names.first().cloned();
        if names.len() > LONGEST_CYCLE {
            names.splice(LONGEST_CYCLE.., ["...".into()]);
        }
        names.extend(first);
        let fault = Diagnostic::new(format!(
            "a group of this aggregate depends on itself: {}",
            names.join(" -> ")
        ));
        let place = self
            .grounding
            .aggregates
            .first()
            .and_then(|it| rules[it.0].rules[0].body[0].span.clone());
        let help =
            "take the cycle out of the data, or keep a best value with `:- table p(_, min).`";
        Error::Evaluation(fault.at(place).help(help).into())
    }
}
