//! The recorded instances of a goal's rules, read as a shared forest.
//!
//! A node is an atom, and its alternatives are the instances that conclude it. An atom's variables
//! count as constants that no clause mentions. Of a rule's instances with that conclusion, only the
//! most general are taken, so the forest does not depend on which others an engine happened to keep.

use std::collections::BTreeSet;

use ahash::AHashMap;

use super::extract::Known;
use super::forest::{Forest, NodeId};
use super::record::{Inference, Recording, rewrite};
use crate::base::error::Result;
use crate::base::settings::Settings;
use crate::base::stats::Stats;
use crate::base::term::{Const, Dictionary, Rows};
use crate::base::term::{Tuple, instantiate, matches, normalize, substitute, variable};
use crate::engine::Context;
use crate::engine::general::most_general;
use crate::rules::{PredId, RuleSet};

/// An atom with its variables numbered in order. The root, above all the answers, is `None`.
pub(super) type Node = Option<(PredId, Tuple)>;

/// A row of the instances of one inference.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Instance {
    pub inference: u32,
    pub row: u32,
}

/// How far the search goes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Search {
    Exhaustive,
    /// As far as it goes for the answers alone: to the limit, or to a ground goal's first proof.
    Sufficient,
    /// As far as it goes for this many answers.
    Beyond(u64),
}

pub(super) struct Derivations {
    pub answers: Rows,
    pub inferences: Vec<Inference>,
    pub instances: Vec<Rows>,
    /// The root has one alternative, whose children are the answers. It has no instance, and nor
    /// has the one alternative of a kept atom that only a beaten value led to.
    pub forest: Forest<Node, Option<Instance>>,
    pub stats: Stats,
}

impl Derivations {
    pub fn find(
        source: &RuleSet,
        context: &Context,
        settings: &Settings,
        search: Search,
    ) -> Result<Derivations> {
        let nothing = Known::new();
        let Recording {
            mut extract,
            inferences,
            preds,
        } = rewrite(source, &nothing, None);
        extract.ask(preds[&source.goals[0].pred]);
        let limit = settings.limit.map_or(usize::MAX, |limit| limit as usize);
        let mut settings = settings.clone();
        settings.keeps_units = true;
        match search {
            Search::Exhaustive => {
                extract.exhaust();
                settings.limit = None;
            }
            Search::Sufficient => {}
            Search::Beyond(answers) => settings.limit = Some(answers),
        }
        let mut solver = extract.solve(context, &settings)?;
        let mut answers = solver.answers(0)?;
        if answers.len() > limit {
            answers = in_order(&answers, &context.dictionary);
            answers.truncate(limit);
        }
        let mut instances = Vec::new();
        for inference in &inferences {
            instances.push(solver.all_units(inference.record)?);
        }
        let stats = solver.stats();
        drop(solver);

        let index = Index::new(&inferences, &instances, context)?;
        let (dictionary, goal) = (&*context.dictionary, source.goals[0].pred);
        let mut found = Vec::new();
        let forest = Forest::grow(None, &context.control, |node: &Node, growth| {
            let Some((pred, args)) = node else {
                growth.alternative(None, answers.iter().map(|row| Some((goal, row.into()))));
                return Ok(());
            };
            found.clear();
            if index.concluding(*pred, args, &mut found) {
                found = specialize(&found, args, &inferences, &mut instances, dictionary);
            }
            for &instance in &found {
                let row = instances[instance.inference as usize].row(instance.row as usize);
                let premises = inferences[instance.inference as usize].premises.iter();
                growth.alternative(
                    Some(instance),
                    premises.map(|(pred, args)| {
                        let mut args = instantiate(dictionary, args, row);
                        normalize(dictionary, &mut args);
                        Some((*pred, args))
                    }),
                );
            }
            if found.is_empty() {
                growth.alternative(None, []);
            }
            Ok(())
        })?;
        Ok(Derivations {
            answers,
            inferences,
            instances,
            forest,
            stats,
        })
    }

    /// The node of each answer.
    pub fn roots(&self) -> &[NodeId] {
        self.forest
            .children(self.forest.alternatives(NodeId::ROOT).start)
    }

    /// The inference, and the values of its variables.
    pub fn instance(&self, instance: Instance) -> (&Inference, &[Const]) {
        let at = instance.inference as usize;
        (
            &self.inferences[at],
            self.instances[at].row(instance.row as usize),
        )
    }
}

/// The rows in the standard order of terms.
pub(super) fn in_order(rows: &Rows, dictionary: &Dictionary) -> Rows {
    let mut order: Vec<_> = rows.iter().collect();
    order.sort_unstable_by(|a, b| dictionary.compare_rows(a, b));
    let mut sorted = Rows::new(rows.width());
    order
        .into_iter()
        .for_each(|row| sorted.push(row.iter().copied()));
    sorted
}

/// Stands in a key for an argument that holds a variable. No dictionary grows to this id.
const OPEN: Const = Const::from_bits(u32::MAX);

/// The instances, by the ground arguments of their conclusions.
struct Index {
    /// Each key's group, in which the instances are `members[starts[group]..starts[group + 1]]`.
    groups: AHashMap<(PredId, Tuple), u32>,
    starts: Vec<usize>,
    members: Vec<Instance>,
    /// For each predicate with variables in some instance, the columns that its keys leave open.
    open: AHashMap<PredId, BTreeSet<Vec<bool>>>,
}

impl Index {
    fn new(inferences: &[Inference], instances: &[Rows], context: &Context) -> Result<Index> {
        let dictionary = &*context.dictionary;
        let mut groups = AHashMap::new();
        let mut open = AHashMap::<_, BTreeSet<_>>::new();
        let (mut group_of, mut starts) = (Vec::new(), Vec::new());
        for (inference, rows) in inferences.iter().zip(instances) {
            for row in rows.iter() {
                context.control.poll()?;
                let mut key = instantiate(dictionary, &inference.head, row);
                if !row.iter().all(|&value| dictionary.is_ground(value)) {
                    key.iter_mut()
                        .filter(|arg| !dictionary.is_ground(**arg))
                        .for_each(|arg| *arg = OPEN);
                    let columns = key.iter().map(|&arg| arg == OPEN).collect();
                    open.entry(inference.pred).or_default().insert(columns);
                }
                let group = *groups.entry((inference.pred, key)).or_insert_with(|| {
                    starts.push(0);
                    starts.len() as u32 - 1
                });
                starts[group as usize] += 1;
                group_of.push(group);
            }
        }
        // A counting sort: the sizes become ends, and each member moves its group's end down.
        starts.push(0);
        (1..starts.len()).for_each(|group| starts[group] += starts[group - 1]);
        let mut members = vec![
            Instance {
                inference: 0,
                row: 0
            };
            group_of.len()
        ];
        let all = (0..).zip(instances).flat_map(|(inference, rows)| {
            (0..rows.len() as u32).map(move |row| Instance { inference, row })
        });
        for (instance, group) in all.zip(group_of) {
            starts[group as usize] -= 1;
            members[starts[group as usize]] = instance;
        }
        Ok(Index {
            groups,
            starts,
            members,
            open,
        })
    }

    /// Appends the instances that may conclude an atom. Returns whether some may hold variables.
    fn concluding(&self, pred: PredId, args: &Tuple, found: &mut Vec<Instance>) -> bool {
        let mut look_up = |key: Tuple| {
            if let Some(&group) = self.groups.get(&(pred, key)) {
                let group = group as usize;
                found.extend(&self.members[self.starts[group]..self.starts[group + 1]]);
            }
        };
        look_up(args.clone());
        let Some(patterns) = self.open.get(&pred) else {
            return false;
        };
        for open in patterns.iter().filter(|open| open.contains(&true)) {
            look_up(
                args.iter()
                    .zip(open)
                    .map(|(&arg, &open)| if open { OPEN } else { arg })
                    .collect(),
            );
        }
        found.sort_unstable();
        true
    }
}

/// The most general instances that conclude exactly this atom, added to `instances`.
fn specialize(
    candidates: &[Instance],
    atom: &Tuple,
    inferences: &[Inference],
    instances: &mut [Rows],
    dictionary: &Dictionary,
) -> Vec<Instance> {
    let fixed = normalize(dictionary, &mut atom.clone());
    let mut found = Vec::new();
    for group in candidates.chunk_by(|a, b| a.inference == b.inference) {
        let inference = group[0].inference;
        let (head, known) = (
            &inferences[inference as usize].head,
            &mut instances[inference as usize],
        );
        let special = group.iter().filter_map(|candidate| {
            let (row, mut values) = (known.row(candidate.row as usize), Vec::new());
            matches(
                dictionary,
                &instantiate(dictionary, head, row),
                atom,
                &mut values,
            )
            .then_some(())?;
            let mut value = |number: u32| match values.iter().find(|(bound, _)| *bound == number) {
                Some(&(_, value)) => value,
                None => variable(dictionary, fixed + number as usize),
            };
            // The atom's own variables come first, so that they keep their numbers.
            let own = (0..fixed).map(|number| variable(dictionary, number));
            let mut row: Tuple = own
                .chain(row.iter().map(|&id| substitute(dictionary, id, &mut value)))
                .collect();
            normalize(dictionary, &mut row);
            Some(row)
        });
        let mut distinct = Rows::new(fixed + known.width());
        special
            .collect::<BTreeSet<_>>()
            .into_iter()
            .for_each(|row| distinct.push(row));
        for row in most_general(distinct, dictionary).iter() {
            found.push(Instance {
                inference,
                row: known.len() as u32,
            });
            known.push(row[fixed..].iter().copied());
        }
    }
    found
}
