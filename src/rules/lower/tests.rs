use super::*;
use crate::base::source::Source;
use crate::program::Program;
use crate::rules::{Kind, Literal};
use crate::syntax::prolog::{read_program, read_query};

fn lowered(text: &str, goal: &str) -> (Result<RuleSet>, Vec<Diagnostic>) {
    let (dictionary, mut program, mut warnings) =
        (Dictionary::default(), Program::default(), vec![]);
    read_program(
        &Source::new("p.dl", text),
        &dictionary,
        &mut program,
        &mut vec![],
    )
    .unwrap();
    let query = read_query(&Source::new("goal", goal), &dictionary).unwrap();
    (
        lower(&program, &[query], &dictionary, &mut warnings),
        warnings,
    )
}

fn rules(text: &str, goal: &str) -> RuleSet {
    lowered(text, goal).0.unwrap()
}

fn errors(text: &str, goal: &str) -> String {
    lowered(text, goal).0.err().unwrap().to_string()
}

fn literals(rules: &RuleSet) -> impl Iterator<Item = &Literal> {
    rules.preds.iter().flat_map(|pred| pred.literals())
}

#[test]
fn only_what_the_goal_reaches_is_lowered() {
    let rules = rules(
        "a(X) :- b(X). b(1). c(X) :- \\+ c(X).",
        "a(X), \\+ b(Y), _Z = 1",
    );
    let names: Vec<_> = rules.preds.iter().map(|pred| &pred.name).collect();
    assert_eq!(names, ["ans", "a", "b"]);
    assert_eq!(rules.goals[0].variables, ["X"]);
    assert!(rules.preds.is_sorted_by(|a, b| a.stratum > b.stratum));
}

#[test]
fn a_long_chain_needs_no_stack() {
    let text: String = (0..20_000)
        .map(|n| format!("p{n}(X) :- p{}(X).\n", n + 1))
        .collect();
    assert_eq!(
        rules(&(text + "p20000(1)."), "\\+ p0(2)").preds.len(),
        20_002
    );
}

#[test]
fn disjunctions_grow_linearly() {
    let body = vec!["(n(X), X > 0 ; n(X), X < 0)"; 200].join(", ");
    assert!(literals(&rules(&format!("n(1). p(X) :- {body}."), "p(X)")).count() < 32 * 800);
}

#[test]
fn a_look_up_goes_straight_to_a_predicate_with_ground_answers() {
    for (facts, direct) in [("e(1, 2).", true), ("e(X, X).", false)] {
        let rules = rules(facts, "\\+ e(1, _), aggregate_all(count, e(_, _), N)");
        let looked_up = literals(&rules).filter(|literal| !matches!(literal.kind, Kind::Call(_)));
        let targets: Vec<_> = looked_up
            .map(|literal| &rules[literal.kind.pred().unwrap()])
            .collect();
        assert_eq!(targets.len(), 2);
        assert!(targets.iter().all(|pred| pred.auxiliary != direct));
    }
}

#[test]
fn readers_of_an_improving_recursion_get_a_copy() {
    let text =
        ":- table d(_, min). d(a, 0). d(Y, C) :- via(Y, C). via(b, C) :- d(a, B), C is B + 1.";
    let rules = rules(text, "via(Y, C)");
    let stratum = |name| {
        rules
            .preds
            .iter()
            .find(|pred| pred.name == name)
            .unwrap()
            .stratum
    };
    assert_eq!(stratum("via$so_far"), stratum("d"));
    assert!(stratum("via") > stratum("d"));
}

#[test]
fn errors_come_together_and_name_their_cause() {
    let text = "n(1).\nw(X) :- n(X), \\+ (s(X), n(X)).\ns(X) :- w(X).\n\
        big(X) :- n(X), A > 0, A is Limit + X.\nsay :- write(a).\nc(X) :- n(X), X < abc.";
    let errors = errors(text, "w(X), big(X), say, c(X), bigg(X)");
    for expected in [
        "p.dl:2:19: `w/1` depends on itself through a negation: w/1 -> \\+ s/1 -> w/1",
        "p.dl:4:24: nothing binds the variable `Limit`",
        "p.dl:5:8: `write/1` is not supported",
        "p.dl:6:15: expected a number",
        "unknown predicate `bigg/1` (did you mean `big/1`?)",
    ] {
        assert!(errors.contains(expected), "{errors}");
    }
}

#[test]
fn a_group_must_be_bound() {
    let goal = "aggregate_all(count, n(V), A), V > 0";
    assert!(errors("n(1).", goal).contains("nothing binds the variable `V`"));
}

#[test]
fn a_predicate_with_no_clauses_is_a_warning_unless_declared() {
    let (result, warnings) = lowered(":- dynamic b/0. a :- b, c, c.", "a");
    assert!(result.is_ok());
    let messages: Vec<_> = warnings.iter().map(|warning| &warning.message).collect();
    assert_eq!(messages, ["`c/0` has no clauses, so it never holds"]);
}

#[test]
fn a_definition_wins_over_the_library() {
    let rules = rules("between(a, b, c).", "between(X, Y, Z)");
    assert!(literals(&rules).all(|literal| matches!(literal.kind, Kind::Call(_))));
}
