//! Examples, each under both strategies.

mod random;

use std::sync::Arc;

use super::*;
use crate::base::error::Result;
use crate::base::settings::Settings;
use crate::base::source::Source;
use crate::engine::Context;
use crate::program::Program;
use crate::syntax::prolog::{constant_text, read_program};

const STRATEGIES: [Strategy; 2] = [Strategy::Earley, Strategy::Lalr];

struct Fixture {
    settings: Settings,
    context: Context,
    rulebook: Arc<Rulebook>,
}

impl Fixture {
    fn new(text: &str) -> Fixture {
        Fixture::read(text).unwrap()
    }

    fn read(text: &str) -> Result<Fixture> {
        let (context, mut program) = (Context::default(), Program::default());
        let (source, dictionary) = (Source::new("g", text), &context.dictionary);
        match text.contains("-->") {
            true => read_program(&source, dictionary, &mut program, &mut Vec::new())?,
            false => read_nltk(&source, Notation::Plain, dictionary, &mut program)?,
        }
        let rulebook = Arc::new(Rulebook::new(&program)?);
        Ok(Fixture {
            context,
            rulebook,
            settings: Settings::default(),
        })
    }

    fn parser(&self, start: Option<&str>, strategy: Strategy) -> Result<Parser> {
        let start = match start {
            Some(symbol) => self.rulebook.start(symbol, &self.context.dictionary)?,
            None => self.rulebook.first(),
        };
        let rulebook = Arc::clone(&self.rulebook);
        Parser::new(rulebook, start, strategy, &self.context, &self.settings)
    }

    /// What both strategies make of a sentence.
    fn both(&self, start: Option<&str>, sentence: &str, read: impl Fn(Parse) -> String) -> String {
        let [earley, lalr] = STRATEGIES.map(|strategy| {
            let parser = self.parser(start, strategy).unwrap();
            read(parser.parse(sentence).unwrap())
        });
        assert_eq!(earley, lalr);
        earley
    }

    fn count(&self, sentence: &str) -> String {
        self.both(None, sentence, |parse| parse.count().unwrap().to_string())
    }

    fn answers(&self, sentence: &str) -> String {
        self.both(None, sentence, |parse| self.readings(&parse).join("; "))
    }

    fn readings(&self, parse: &Parse) -> Vec<String> {
        let (dictionary, is_cyclic) = (&self.context.dictionary, parse.is_cyclic().unwrap());
        let text = |&cell: &_| match is_cyclic {
            true => dictionary.text(cell).into(),
            false => constant_text(dictionary, cell),
        };
        let line = |row: &[_]| row.iter().map(text).collect::<Vec<_>>().join(" ");
        let mut lines: Vec<_> = parse.answers().unwrap().iter().map(line).collect();
        lines.sort();
        lines
    }

    fn trees(&self, sentence: &str, limit: usize) -> String {
        self.both(None, sentence, |parse| {
            let trees = parse.trees().unwrap().unwrap().take(limit);
            trees.map(|tree| format!("{tree}\n")).collect()
        })
    }

    fn failure(&self, sentence: &str) -> String {
        self.both(None, sentence, |parse| {
            parse.failure().unwrap().unwrap().to_string()
        })
    }

    fn transformed(&self, form: Form) -> Result<String> {
        transform_text(&self.rulebook, None, form, &self.context)
    }
}

#[test]
fn counts_outgrow_a_machine_word() {
    let grammar = Fixture::new("s --> [] ; s, [a], s, [a].");
    assert_eq!(grammar.count(&"a ".repeat(76)), "176733862787006701400");
}

#[test]
fn the_first_trees_come_without_the_rest() {
    let grammar = Fixture::new("s --> s, s ; [a].");
    assert_eq!(
        grammar.trees("a a a", 9),
        "(s (s a) (s (s a) (s a)))\n(s (s (s a) (s a)) (s a))\n"
    );
    assert_eq!(grammar.trees(&"a ".repeat(40), 3).lines().count(), 3);
}

#[test]
fn a_choice_inside_a_rule_has_no_node() {
    let grammar = Fixture::new("s(X) --> [a], (t(X) ; [], {X = none}). t(b) --> [b].");
    assert_eq!(grammar.trees("a b", 9), "(s a (t b))\n");
    assert_eq!(grammar.answers("a"), "none");
}

#[test]
fn a_general_constituent_does_not_hide_a_special_one() {
    let grammar = Fixture::new(
        "s --> np(N), v(N). np(N) --> n(N).
         n(_) --> [fish]. n(pl) --> [fish]. v(pl) --> [swim]. v(sg) --> [swims].",
    );
    assert_eq!(grammar.count("fish swim"), "2");
    assert_eq!(grammar.count("fish swims"), "1");
    assert_eq!(grammar.count("fish _"), "3");
}

#[test]
fn arguments_that_only_build_are_not_enumerated_to_count() {
    let grammar = Fixture::new("s(s(A, B), N) --> s(A, N), s(B, N). s(a, sg) --> [a].");
    assert_eq!(grammar.count(&"a ".repeat(21)), "6564120420");
}

#[test]
fn goals_compute_and_see_inherited_arguments() {
    let sums = Fixture::new("e(V) --> e(A), [-], e(B), {V is A - B}. e(N) --> [N], {N \\== (-)}.");
    assert_eq!(sums.answers("8 - 4 - 1"), "3; 5");
    let counted =
        Fixture::new("s --> [N], r(N). r(0) --> []. r(N) --> {N > 0, M is N - 1}, [a], r(M).");
    assert_eq!([counted.count("2 a a"), counted.count("2 a")], ["1", "0"]);
    assert!(counted.failure("2 a").contains("reject"));
}

#[test]
fn a_goal_counts_once_for_each_value_that_the_rule_sees() {
    let lexicon = "lex(fish, n, 1). lex(fish, n, 2). lex(fish, v, 1). lex(go, v, 1).";
    let grammar = Fixture::new(&format!("w(C) --> [W], {{lex(W, C, _)}}. {lexicon}"));
    assert_eq!(grammar.count("fish"), "2");
    assert_eq!(grammar.answers("_"), "n fish; v fish; v go");
    assert_eq!(grammar.trees("_", 9), "(w fish)\n(w fish)\n(w go)\n");
}

#[test]
fn unknown_words_are_filled_in_together() {
    let grammar = Fixture::new("s --> [a], s, [b] ; [c], s, [d] ; [x].");
    assert_eq!(grammar.answers("_ x _"), "a b; c d");
}

#[test]
fn a_rule_may_look_ahead() {
    let grammar = Fixture::new("s --> as, as. as --> [a], as ; \\+ [a].");
    assert_eq!(grammar.count("a a a"), "1");
}

#[test]
fn infinitely_many_parses_are_one_term() {
    let grammar = Fixture::new(
        "s(X) --> np(X). np(np(X, Y)) --> np(X), np(Y). np(W) --> [W]. np(nil) --> [].",
    );
    assert_eq!(grammar.answers(""), "#1=(nil | np(#1, #1))");
    assert_eq!(
        grammar.answers("north"),
        "#1=(north | np(#2=(nil | np(#2, #2)), #1) | np(#1, #3=(nil | np(#3, #3))))"
    );
    assert_eq!(
        Fixture::new("s --> s ; [a].").answers("a"),
        "#1=(s(a) | s(#1))"
    );
    let operators =
        Fixture::new("e(X * 2) --> f(X). f(a + X) --> g(X). g(b) --> [b]. g(X) --> g(X).");
    assert_eq!(operators.answers("b").replace(' ', ""), "(a+#1=(b|#1))*2");
}

#[test]
fn arguments_can_break_a_cycle_of_the_skeleton() {
    let grammar = Fixture::new("s --> a(s(s(0))). a(s(X)) --> a(X). a(0) --> [w].");
    assert_eq!(grammar.count("w"), "1");
    let bars = Fixture::new("s(T) --> x(2, T). x(2, p(T)) --> x(1, T). x(1, w) --> [w].");
    assert_eq!(bars.answers("w"), "p(w)");
}

#[test]
fn tested_arguments_that_grow_round_a_cycle_are_an_error() {
    let grammar = Fixture::new("s --> n(N), {N < 0}. n(0) --> [a]. n(N) --> n(M), {N is M + 1}.");
    let parser = grammar.parser(None, Strategy::Earley).unwrap();
    let error = parser.parse("a").unwrap().count().unwrap_err();
    assert!(error.to_string().contains("keep growing"), "{error}");
}

#[test]
fn an_equation_builds_like_an_argument() {
    let grammar = Fixture::new("s(T) --> s(A), {T = f(A)} ; [W], {T = W, word(W)}. word(a).");
    assert_eq!(grammar.answers("a"), "#1=(a | f(#1))");
}

#[test]
fn a_lexicon_of_facts_tells_which_words_are_expected() {
    let grammar = Fixture::new(
        "s --> [N], [V], {lex(N, noun), lex(V, verb)}. lex(we, noun). lex(go, verb). lex(do, verb).",
    );
    assert_eq!(grammar.trees("we go", 9), "(s we go)\n");
    assert_eq!(
        grammar.failure("we we"),
        "stopped at word 2, `we`: expected `do` or `go`"
    );
    assert_eq!(
        grammar.failure("we run"),
        "word 2, `run`, is not in the grammar"
    );
}

#[test]
fn a_failure_says_how_far_the_parse_came() {
    let grammar =
        Fixture::new("s --> [a], t. t --> [b] ; [c], t ; [] ; [d], never. never --> never.");
    assert_eq!(
        grammar.failure("a c a"),
        "stopped at word 3, `a`: expected `b`, `c` or the end of the sentence"
    );
    assert_eq!(grammar.failure("a z"), "word 2, `z`, is not in the grammar");
    assert_eq!(grammar.failure(""), "the sentence is empty: expected `a`");
}

#[test]
fn recursion_takes_items_in_proportion_to_the_words() {
    for text in [
        "s --> [a] ; s, [a].",
        "s --> [a] ; [a], s.",
        "s --> [] ; [a], s.",
    ] {
        for strategy in STRATEGIES {
            let parser = Fixture::new(text).parser(None, strategy).unwrap();
            let parse = parser.parse(&"a ".repeat(500)).unwrap();
            assert_eq!(parse.count().unwrap().to_string(), "1");
            assert!(parse.items() < 10 * 500, "{text} {strategy:?}");
        }
    }
}

#[test]
fn sentences_that_share_a_run_stay_apart() {
    let parser = Fixture::new("s --> [] ; s, [a], [a].")
        .parser(None, Strategy::Earley)
        .unwrap();
    let sentences: Vec<_> = (0..200).map(|n| "a ".repeat(n % 7)).collect();
    let sentences: Vec<_> = sentences.iter().map(String::as_str).collect();
    let counts = parser
        .parse_each(&sentences, |parse| parse.count())
        .unwrap();
    assert!(
        (0..)
            .zip(counts)
            .all(|(n, count)| count == (1 - n % 7 % 2).into())
    );
}

#[test]
fn nltk_notation_is_read() {
    let grammar = Fixture::new("A -> 'a' | \"it's\" |  # or none\r\n%start S/x\nS/x->A '#' \\\n A");
    assert_eq!(grammar.trees("it's #", 9), "(S/x (A it's) # (A))\n");
    let error = Fixture::read("S -> 'a\nS = A\nS -> A [0.5]\n%x")
        .err()
        .unwrap();
    let places = error.to_string();
    let places: Vec<_> = places.lines().map(|line| &line[..5]).collect();
    assert_eq!(places, ["g:1:6", "g:2:3", "g:3:8", "g:4:2"]);
}

#[test]
fn lists_as_data_are_refused_with_the_reason() {
    for (text, reason) in [
        ("s --> t. t, [a] --> [b].", "t//0 uses pushback"),
        (
            "s --> rest(_). rest(L, L, []).",
            "rest//1 has plain clauses",
        ),
    ] {
        let error = Fixture::new(text)
            .parser(None, Strategy::Earley)
            .err()
            .unwrap();
        assert!(error.to_string().contains(reason), "{error}");
    }
}

#[test]
fn empty_productions_are_unfolded_with_their_goals() {
    let grammar = Fixture::new(
        "s(X, Y) --> e(X), [a], o(Y). e(f(Z)) --> {p(Z)}. o(1) --> [b]. o(0) --> []. p(1).",
    );
    assert_eq!(
        grammar.transformed(Form::NoEmpty).unwrap(),
        "s(f(Z), Y) --> {p(Z)}, [a], o(Y).\ns(f(Z), 0) --> {p(Z)}, [a].\no(1) --> [b].\n\np(1).\n"
    );
}

#[test]
fn the_check_names_the_cycle() {
    let grammar = Fixture::new("s --> a. a --> e, b. b --> a, e ; [w]. e --> [].");
    let error = check(&grammar.rulebook, None, &grammar.context.dictionary).unwrap_err();
    assert!(
        error.to_string().contains("a//0 -> b//0 -> a//0"),
        "{error}"
    );
}
