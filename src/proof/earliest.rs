//! One proof of each answer, where the instances are too many to record.
//!
//! The goal runs as usual, and only the round in which each unit came is kept. A proof is then found
//! backwards, with one bounded query for each atom: of its instances, the one whose premises were there first.

use std::sync::Arc;

use ahash::AHashMap;
use hashbrown::HashTable;

use super::derivations::{Derivations, Instance, Node, in_order};
use super::extract::{Extract, Known};
use super::forest::Forest;
use super::record::{Recording, rewrite, selects};
use crate::base::error::Result;
use crate::base::settings::{Settings, Switch};
use crate::base::term::{Const, Rows, Term, instantiate};
use crate::engine::{Arrivals, Context, Solver};
use crate::program::ResidentFacts;
use crate::rules::lower::complete;
use crate::rules::{Answer, Literal, Pred, PredId, Rule, RuleSet};

/// What a run has left.
pub(super) struct Model {
    pub answers: Rows,
    /// The units of each predicate with rules, and of those of them that have all theirs.
    derived: Known,
    pub complete: Known,
    rounds: AHashMap<PredId, Rounds>,
}

/// When each unit of one predicate first came.
struct Rounds {
    units: Arc<ResidentFacts>,
    starts: Vec<(usize, u64)>,
    /// Filled when first asked.
    positions: HashTable<usize>,
    hasher: ahash::RandomState,
}

impl Rounds {
    fn of(&mut self, unit: &[Const]) -> u64 {
        let (rows, hasher) = (&self.units.rows, &self.hasher);
        let hash = |&at: &usize| hasher.hash_one(rows.row(at));
        if self.positions.is_empty() {
            self.positions.reserve(rows.len(), hash);
            for at in 0..rows.len() {
                (self
                    .positions
                    .entry(hash(&at), |&other| rows.row(other) == rows.row(at), hash))
                .or_insert(at);
            }
        }
        let found = self
            .positions
            .find(hasher.hash_one(unit), |&at| rows.row(at) == unit);
        found.map_or(u64::MAX, |&at| {
            self.starts[self.starts.partition_point(|start| start.0 <= at) - 1].1
        })
    }
}

impl Model {
    /// `None` if a unit has a variable. The search goes past the limit only if it `may_exhaust`.
    pub fn derive(
        source: &RuleSet,
        context: &Context,
        settings: &Settings,
        may_exhaust: bool,
    ) -> Result<Option<Model>> {
        let mut facts = source.preds.iter().flat_map(|pred| &pred.facts);
        if !facts.all(|table| table.format().is_ground()) {
            return Ok(None);
        }
        let own = Settings {
            keeps_units: true,
            keeps_history: true,
            limit: settings.limit.filter(|_| !may_exhaust),
            ..settings.clone()
        };
        let mut solver = Solver::new(Arc::new(complete(source.clone())), context, &own)?;
        solver.run(&[])?;
        let Some(history) = solver.take_history() else {
            return Ok(None);
        };
        let mut answers = in_order(&solver.answers(0)?, &context.dictionary);
        answers.truncate(settings.limit.map_or(usize::MAX, |limit| limit as usize));
        let mut model = Model {
            answers,
            derived: Known::new(),
            complete: Known::new(),
            rounds: AHashMap::new(),
        };
        for (id, arrivals) in source
            .ids()
            .zip(history)
            .filter(|it| !source[it.0].rules.is_empty())
        {
            let Arrivals {
                units,
                rounds: starts,
                is_complete,
                has_copies,
            } = arrivals;
            let units = ResidentFacts::ground(units);
            let mut lasting = Arc::clone(&units);
            if selects(&source[id]) || is_complete && has_copies {
                lasting = ResidentFacts::ground(solver.all_units(id)?);
            }
            model
                .complete
                .extend(is_complete.then(|| (id, Arc::clone(&lasting))));
            model.derived.insert(id, lasting);
            let (positions, hasher) = Default::default();
            model.rounds.insert(
                id,
                Rounds {
                    units,
                    starts,
                    positions,
                    hasher,
                },
            );
        }
        Ok(Some(model))
    }

    /// A forest with one tree for each answer. `None` if some unit has no instance among the others.
    pub fn derivations(
        mut self,
        source: &RuleSet,
        context: &Context,
        settings: &Settings,
    ) -> Result<Option<Derivations>> {
        let (dictionary, goal) = (&*context.dictionary, source.goals[0].pred);
        let Recording {
            mut extract,
            inferences,
            preds,
        } = rewrite(source, &self.complete, Some(&self.derived));
        let width = ask_by_number(&mut extract, source, &preds, context);
        let mut settings = Settings {
            keeps_units: true,
            limit: None,
            ..settings.clone()
        };
        settings.switches.turn_off(Switch::Widen);
        let mut solver = extract.prepare(context, &settings)?;
        let mut ways = AHashMap::<_, Vec<_>>::new();
        (inferences.iter().zip(0..))
            .for_each(|(it, at)| ways.entry(it.pred).or_default().push((it, at)));
        let mut instances =
            Vec::from_iter(inferences.iter().map(|it| Rows::new(it.variables.len())));
        let mut is_whole = true;
        let forest = Forest::grow(None, &context.control, |node: &Node, growth| {
            let Some((pred, args)) = node else {
                growth.alternative(
                    None,
                    self.answers.iter().map(|row| Some((goal, row.into()))),
                );
                return Ok(());
            };
            let mut call = vec![Const::NIL; width];
            call[0] = dictionary.int(pred.0.into());
            call[1..=args.len()].copy_from_slice(args);
            solver.run(&call)?;
            let mut found = Vec::new();
            for &(inference, at) in ways.get(pred).into_iter().flatten() {
                solver.units(inference.record, &mut |rows| {
                    let own = rows
                        .iter()
                        .filter(|row| instantiate(dictionary, &inference.head, row) == *args);
                    found.extend(own.map(|row| (inference, at, row.to_vec())));
                    Ok(())
                })?;
            }
            let has_choice = found.len() > 1;
            let timed = found.into_iter().map(|(inference, at, row)| {
                let premises = inference.premises.iter().filter(|_| has_choice);
                let rounds = premises.map(|(pred, args)| {
                    let rounds = self.rounds.get_mut(pred);
                    rounds.map_or(0, |rounds| rounds.of(&instantiate(dictionary, args, &row)))
                });
                ((rounds.max(), at), inference, row)
            });
            let Some(((_, at), inference, row)) = timed.min_by(|a, b| {
                a.0.cmp(&b.0)
                    .then_with(|| dictionary.compare_rows(&a.2, &b.2))
            }) else {
                is_whole = false;
                growth.alternative(None, []);
                return Ok(());
            };
            let instance = Instance {
                inference: at,
                row: instances[at as usize].len() as u32,
            };
            let premises = inference.premises.iter();
            growth.alternative(
                Some(instance),
                premises.map(|(pred, args)| Some((*pred, instantiate(dictionary, args, &row)))),
            );
            instances[at as usize].push(row);
            Ok(())
        })?;
        // What rests only on beaten values has no proof, as among recorded instances.
        let is_sound = is_whole && !forest.bottom_up().1 || source.preds.iter().any(selects);
        Ok(is_sound.then(|| Derivations {
            answers: self.answers.clone(),
            inferences,
            instances,
            forest,
            stats: solver.stats(),
        }))
    }
}

/// Adds a goal that calls any of the recording predicates, and gives the number of its parameters: that of one of
/// the source's predicates, and then its arguments. It has one more variable, so that no proof ends it.
fn ask_by_number(
    extract: &mut Extract,
    source: &RuleSet,
    preds: &AHashMap<PredId, PredId>,
    context: &Context,
) -> usize {
    let width = 1 + preds.keys().map(|&id| source[id].arity).max().unwrap_or(0);
    let rules = source.ids().filter_map(|id| {
        let (&recording, arity) = (preds.get(&id)?, source[id].arity);
        let mut head = vec![Term::Const(context.dictionary.int(id.0.into()))];
        head.extend(Term::variables(0..arity));
        head.resize(width + 1, Term::Const(Const::NIL));
        let body = vec![Literal::call(recording, Term::variables(0..arity))];
        Some(Rule {
            head,
            body,
            variables: arity as u32,
            origin: Arc::clone(&source[id].rules.first()?.origin),
        })
    });
    let pred = extract.rules.push(Pred {
        rules: rules.collect(),
        ..Pred::new("ans".into(), width + 1, None)
    });
    extract.rules.goals.push(Answer {
        parameters: width,
        ..Answer::all(pred, vec![String::new()])
    });
    width
}
