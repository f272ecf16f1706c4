//! Random grammars, with empty rules, cycles and agreement, against brute-force enumeration.

use std::collections::BTreeSet;

use fastrand::Rng;

use super::{Fixture, Form, STRATEGIES, Strategy};

const NONTERMINALS: usize = 3;
const WORDS: [&str; 2] = ["a", "b"];

/// The one argument of a nonterminal.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Feature {
    Value(usize),
    /// The rule's one named variable.
    Shared,
    Any,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Symbol {
    Word(usize),
    Call(usize, Feature),
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Rule {
    head: usize,
    feature: Feature,
    body: Vec<Symbol>,
}

fn random_grammar(rng: &mut Rng, agreement: bool) -> BTreeSet<Rule> {
    let feature = |rng: &mut Rng| match rng.usize(0..5) {
        value @ 0..2 if agreement => Feature::Value(value),
        2 | 3 if agreement => Feature::Shared,
        _ => Feature::Any,
    };
    let symbol = |rng: &mut Rng| match rng.bool() {
        true => Symbol::Word(rng.usize(0..WORDS.len())),
        false => Symbol::Call(rng.usize(0..NONTERMINALS), feature(rng)),
    };
    let rule = |number| Rule {
        head: number % NONTERMINALS,
        feature: feature(rng),
        body: (0..rng.usize(0..4)).map(|_| symbol(rng)).collect(),
    };
    let mut rules: Vec<_> = (0..8).map(rule).collect();
    // A variable that occurs once is `_`: without this, two of the rules could be one.
    for rule in &mut rules {
        let in_body = rule.body.iter_mut().filter_map(|symbol| match symbol {
            Symbol::Call(_, feature) => Some(feature),
            Symbol::Word(_) => None,
        });
        let features = in_body.chain([&mut rule.feature]);
        if let [only] = &mut features
            .filter(|f| **f == Feature::Shared)
            .collect::<Vec<_>>()[..]
        {
            **only = Feature::Any;
        }
    }
    rules.into_iter().collect()
}

fn text(rules: &BTreeSet<Rule>) -> String {
    let call = |nonterminal, feature| match feature {
        Feature::Value(value) => format!("n{nonterminal}({value})"),
        Feature::Shared => format!("n{nonterminal}(X)"),
        Feature::Any => format!("n{nonterminal}(_)"),
    };
    let line = |rule: &Rule| {
        let body = rule.body.iter().map(|symbol| match *symbol {
            Symbol::Word(word) => format!(", [{}]", WORDS[word]),
            Symbol::Call(nonterminal, feature) => format!(", {}", call(nonterminal, feature)),
        });
        format!(
            "{} --> []{}.\n",
            call(rule.head, rule.feature),
            body.collect::<String>()
        )
    };
    rules.iter().map(line).collect()
}

/// How many trees leave the argument 0, 1 and unbound.
type Trees = [u64; 3];
const UNBOUND: usize = 2;

fn unify(a: usize, b: usize) -> Option<usize> {
    (a == b || a.max(b) == UNBOUND).then_some(a.min(b))
}

/// The trees of every nonterminal over every span, up to some height.
struct Enumeration<'a> {
    words: &'a [usize],
    trees: Vec<Trees>,
}

impl Enumeration<'_> {
    fn place(&self, nonterminal: usize, from: usize, to: usize) -> usize {
        let positions = self.words.len() + 1;
        (nonterminal * positions + from) * positions + to
    }

    /// The ways in which symbols span some words, by what they make of the shared variable.
    fn ways(&self, body: &[Symbol], from: usize, to: usize) -> Trees {
        let mut ways = [0u64; 3];
        match body.first() {
            None => ways[UNBOUND] = u64::from(from == to),
            Some(&Symbol::Word(word)) if from < to && self.words[from] == word => {
                return self.ways(&body[1..], from + 1, to);
            }
            Some(Symbol::Word(_)) => {}
            Some(&Symbol::Call(callee, feature)) => {
                for split in from..=to {
                    let first = self.trees[self.place(callee, from, split)];
                    if first == [0; 3] {
                        continue;
                    }
                    let rest = self.ways(&body[1..], split, to);
                    for (own, shared) in (0..9).map(|pair| (pair / 3, pair % 3)) {
                        let after = match feature {
                            Feature::Value(value) => unify(own, value).map(|_| shared),
                            Feature::Shared => unify(own, shared),
                            Feature::Any => Some(shared),
                        };
                        let product = first[own].saturating_mul(rest[shared]);
                        after.inspect(|&at| ways[at] = ways[at].saturating_add(product));
                    }
                }
            }
        }
        ways
    }

    /// Allows one more level, and says whether that gave more trees.
    fn deepen(&mut self, rules: &BTreeSet<Rule>) -> bool {
        let mut trees = vec![[0u64; 3]; self.trees.len()];
        let positions = self.words.len() + 1;
        let spans = (0..positions).flat_map(|to| (0..=to).map(move |from| (from, to)));
        for (from, to) in spans {
            for rule in rules {
                for (shared, ways) in self.ways(&rule.body, from, to).into_iter().enumerate() {
                    let own = match rule.feature {
                        Feature::Value(value) => value,
                        Feature::Shared => shared,
                        Feature::Any => UNBOUND,
                    };
                    let total = &mut trees[self.place(rule.head, from, to)][own];
                    *total = total.saturating_add(ways);
                }
            }
        }
        std::mem::replace(&mut self.trees, trees) != self.trees
    }
}

/// A tree that is higher than there are constituents for one path holds one of them twice, and so
/// belongs to an infinite family, which has a member that is at most twice as high.
fn brute_force(rules: &BTreeSet<Rule>, words: &[usize]) -> String {
    let positions = words.len() + 1;
    let trees = vec![[0; 3]; NONTERMINALS * positions * positions];
    let mut enumeration = Enumeration { words, trees };
    let [low, high] = [(); 2].map(|()| {
        _ = (0..3 * NONTERMINALS * positions).all(|_| enumeration.deepen(rules));
        let trees = enumeration.trees[enumeration.place(0, 0, words.len())];
        trees.into_iter().fold(0, u64::saturating_add)
    });
    match low == high && high < u64::MAX {
        true => low.to_string(),
        false => "infinite".into(),
    }
}

fn compare_with_brute_force(seeds: std::ops::Range<u64>, agreement: bool) {
    let word = |bits: usize, at: usize| bits >> at & 1;
    let of_length = |n| (0..1usize << n).map(move |bits| (0..n).map(|at| word(bits, at)).collect());
    let sentences: Vec<Vec<usize>> = (0..4).flat_map(of_length).collect();
    let spelled = |words: &Vec<usize>| words.iter().flat_map(|&w| [WORDS[w], " "]).collect();
    let spelled: Vec<String> = sentences.iter().map(spelled).collect();
    let spelled: Vec<_> = spelled.iter().map(String::as_str).collect();
    let (mut kinds, mut transformed) = (BTreeSet::new(), 0);
    for seed in seeds {
        let rules = random_grammar(&mut Rng::with_seed(seed), agreement);
        let text = text(&rules);
        let mut grammar = Fixture::new(&text);
        grammar.settings.sabotage = (seed % 4 == 1).then_some(seed);
        let expected: Vec<_> = sentences.iter().map(|s| brute_force(&rules, s)).collect();
        for strategy in STRATEGIES {
            let parser = grammar.parser(Some("n0(_)"), strategy).unwrap();
            let counts = parser.parse_each(&spelled, |parse| {
                let count = parse.count()?.to_string();
                let trees = parse.trees()?.map(|trees| trees.take(100).count());
                assert_eq!(trees, count.parse().ok().map(|n: usize| n.min(100)));
                assert_eq!(grammar.readings(&parse).is_empty(), count == "0");
                Ok(count)
            });
            assert_eq!(
                counts.unwrap(),
                expected,
                "{strategy:?}, seed {seed}\n{text}"
            );
        }
        kinds.extend(expected.iter().cloned());
        let Ok(top_down) = grammar.transformed(Form::TopDown) else {
            continue;
        };
        transformed += 1;
        assert!(!expected.contains(&"infinite".into()), "{text}");
        let top_down = Fixture::new(&top_down);
        let parser = top_down.parser(Some("g(n0(_))"), Strategy::Earley).unwrap();
        let accepted = parser.parse_each(&spelled[1..], |parse| Ok(parse.count()? != 0.into()));
        let expected: Vec<_> = expected[1..].iter().map(|count| count != "0").collect();
        assert_eq!(accepted.unwrap(), expected, "seed {seed}\n{text}");
    }
    assert!(
        ["0", "1", "2", "infinite"]
            .iter()
            .all(|&kind| kinds.contains(kind))
    );
    assert!(transformed > 5);
}

#[test]
fn context_free_grammars() {
    compare_with_brute_force(0..40, false);
}

#[test]
fn grammars_with_agreement() {
    compare_with_brute_force(100..140, true);
}
