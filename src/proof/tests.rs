//! Counts against plain enumeration, and explanations replayed against their programs.

use std::collections::{BTreeMap, BTreeSet};

use super::*;
use crate::base::settings::Engine;
use crate::engine::properties::{Case, Features, Naive, Tuple, generate, instances, read, seeds};
use crate::rules::lower::flatten;

const ENGINES: [Engine; 3] = [Engine::General, Engine::Interp, Engine::Auto];

type Atom = (usize, Tuple);

fn lowered(text: &str, goal: &str, context: &Context) -> RuleSet {
    let (program, query) = read(text, goal, &context.dictionary).unwrap();
    flatten(&program, &[query], &context.dictionary, &mut Vec::new()).unwrap()
}

fn counts(text: &str, goal: &str) -> Vec<String> {
    let context = Context::default();
    let counted = count(
        &lowered(text, goal, &context),
        &context,
        &Settings::default(),
        &mut Vec::new(),
    )
    .unwrap();
    let mut counts: Vec<_> = counted.counts.iter().map(Count::to_string).collect();
    counts.sort();
    counts
}

fn explained(text: &str, goal: &str) -> Explanation {
    let context = Context::default();
    explain(
        &lowered(text, goal, &context),
        Manner::default(),
        &context,
        &Settings::default(),
    )
    .unwrap()
}

/// The oracle's instances, by their conclusion: the line of the rule, and the premises.
struct Instances(BTreeMap<Atom, Vec<(usize, Vec<Atom>)>>);

impl Instances {
    fn of(case: &Case, naive: &Naive) -> Instances {
        let mut all = BTreeMap::<_, Vec<_>>::new();
        let mut facts = BTreeSet::new();
        for (line, rule) in (1..).zip(&case.rules) {
            for (head, premises) in naive.instances(rule, case.needs_input(rule.pred)) {
                let is_new = !rule.body.is_empty() || facts.insert((rule.pred, head.clone()));
                if is_new && naive.model[rule.pred].contains(&head) {
                    all.entry((rule.pred, head))
                        .or_default()
                        .push((line, premises));
                }
            }
        }
        Instances(all)
    }

    /// Lists the trees for some atoms, one by one. `None` if an atom can occur below itself.
    fn enumerate(&self, mut goals: Vec<(Atom, Vec<Atom>)>, budget: &mut u32) -> Option<u64> {
        let Some((atom, mut above)) = goals.pop() else {
            return Some(1);
        };
        *budget = budget.checked_sub(1).filter(|_| !above.contains(&atom))?;
        above.push(atom.clone());
        let trees = self.0[&atom].iter().map(|(_, premises)| {
            let premises = premises
                .iter()
                .map(|premise| (premise.clone(), above.clone()));
            self.enumerate(goals.iter().cloned().chain(premises).collect(), budget)
        });
        trees.sum()
    }

    /// The height of each atom's lowest tree.
    fn heights(&self, case: &Case) -> BTreeMap<Atom, usize> {
        let mut heights = BTreeMap::new();
        for height in 0..self.0.len() + 1 {
            let below = heights.clone();
            for (atom, instances) in &self.0 {
                let fits = |(line, premises): &(usize, Vec<Atom>)| {
                    case.rules[line - 1].body.is_empty()
                        || height > 0 && premises.iter().all(|premise| below.contains_key(premise))
                };
                if !below.contains_key(atom) && instances.iter().any(fits) {
                    heights.insert(atom.clone(), height);
                }
            }
            if height > 0 && below == heights {
                break;
            }
        }
        heights
    }
}

#[test]
fn counts_equal_plain_enumeration() {
    let mut compared = BTreeSet::new();
    for seed in seeds(150) {
        let (case, context) = (generate(seed, Features::Ground), Context::default());
        let naive = Naive::new(&case);
        let (oracle, mut budget) = (Instances::of(&case, &naive), 5000);
        let mut expected = BTreeMap::new();
        for (answer, premises) in naive.instances(&case.goal, false) {
            let trees = oracle.enumerate(
                premises.into_iter().map(|p| (p, vec![])).collect(),
                &mut budget,
            );
            let total = expected.entry(answer).or_insert(Some(0));
            *total = total.zip(trees).map(|(a, b)| a + b);
        }
        if budget == 0 {
            continue;
        }
        let expected: BTreeMap<_, _> = expected
            .into_iter()
            .map(|(answer, n)| (answer, n.map_or(Count(None), Count::from)))
            .collect();
        let settings = Settings {
            engine: ENGINES[seed as usize % 3],
            sabotage: (seed % 2 == 0).then_some(seed),
            ..Settings::default()
        };
        let rules = lowered(&case.text(), &case.goal_text(), &context);
        let counted = count(&rules, &context, &settings, &mut Vec::new()).unwrap();
        let answers = counted
            .answers
            .iter()
            .flat_map(|row| instances(row, &context.dictionary));
        assert_eq!(
            answers.zip(counted.counts).collect::<BTreeMap<_, _>>(),
            expected,
            "seed {seed}\n{case}"
        );
        compared.extend(expected.values().map(Count::to_string));
    }
    assert!(
        compared.len() > 10 && compared.contains("infinite"),
        "{compared:?}"
    );
}

/// `p3(1, 2)` as an atom of the oracle.
fn atom(text: &str) -> Option<Atom> {
    let mut numbers = text
        .strip_prefix('p')?
        .split(['(', ',', ')', ' '])
        .filter(|part| !part.is_empty());
    let pred = numbers.next()?.parse().ok()?;
    Some((
        pred,
        numbers
            .map(|number| number.parse().ok())
            .collect::<Option<_>>()?,
    ))
}

fn height(steps: &[ProofStep], at: usize) -> usize {
    let premises = steps[at]
        .premises
        .iter()
        .map(|&premise| height(steps, premise) + 1);
    premises.max().unwrap_or(0)
}

#[test]
fn explanations_replay_against_the_program() {
    let mut replayed = 0;
    for seed in seeds(150) {
        let (case, context) = (generate(seed, Features::Ground), Context::default());
        let naive = Naive::new(&case);
        let oracle = Instances::of(&case, &naive);
        let heights = oracle.heights(&case);
        let settings = Settings {
            engine: ENGINES[seed as usize % 3],
            sabotage: (seed % 2 == 0).then_some(seed),
            ..Settings::default()
        };
        let rules = lowered(&case.text(), &case.goal_text(), &context);
        let explanation = explain(&rules, Manner::default(), &context, &settings).unwrap();
        let (steps, whole) = (
            explanation.steps(),
            format!("seed {seed}\n{case}\n{explanation}"),
        );
        assert_eq!(explanation.holds(), !naive.answers().is_empty(), "{whole}");
        assert_eq!(
            explanation.roots().len(),
            naive.answers().len().max(1),
            "{whole}"
        );
        // With no work allowed for recording, a proof is the earliest, which need not be the lowest.
        let assumes = seed % 4 == 0 || steps.iter().any(|step| step.reason == Reason::Kept);
        for (at, step) in steps.iter().enumerate() {
            let Some(conclusion) = atom(&step.text) else {
                continue;
            };
            let holds = !matches!(step.reason, Reason::Fails | Reason::Tried | Reason::Beaten);
            assert_eq!(
                naive.model[conclusion.0].contains(&conclusion.1),
                holds,
                "{}: {whole}",
                step.text
            );
            if matches!(step.reason, Reason::Rule | Reason::Fact) {
                let mut premises: Vec<_> = step
                    .premises
                    .iter()
                    .filter_map(|&p| atom(&steps[p].text))
                    .collect();
                premises.sort();
                let is_it = |(line, known): &(usize, Vec<Atom>)| {
                    let mut known = known.clone();
                    known.sort();
                    known == premises && step.span.as_ref().is_none_or(|span| span.line() == *line)
                };
                assert!(
                    oracle.0[&conclusion].iter().any(is_it),
                    "{}: {whole}",
                    step.text
                );
                assert!(
                    assumes || height(steps, at) == heights[&conclusion],
                    "{}: {whole}",
                    step.text
                );
                replayed += 1;
            }
        }
    }
    assert!(replayed > 300);
}

#[test]
fn an_answer_with_variables_counts_the_proofs_that_hold_for_any_value() {
    let text = "p(X). p(a). p(X) :- same(X, X). same(X, X). q :- p(_). n(a). n(b).";
    assert_eq!(counts(text, "p(X)"), ["2"]);
    assert_eq!(counts(text, "n(X), p(X)"), ["2", "3"]);
    assert_eq!(counts(text, "q"), ["2"]);
    let append = "app([], L, L). app([H|T], L, [H|R]) :- app(T, L, R).";
    assert_eq!(counts(append, "app(_, _, [A, B, c])"), ["4"]);
}

#[test]
fn a_deep_proof_needs_no_stack_and_prints_in_linear_space() {
    let explanation = explained("n(0). n(Y) :- n(X), X < 20000, Y is X + 1.", "n(20000)");
    assert_eq!(explanation.steps().len(), 60_001);
    assert!(explanation.to_string().len() < 60_001 * 150);
}
