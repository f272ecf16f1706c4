use super::*;
use crate::base::error::{Diagnostic, Error};
use crate::base::source::Source;
use crate::base::term::{Const, Dictionary, Value};
use crate::program::{
    Definitions, Extreme, Keep, MAX_ARITY, MAX_LITERALS, MAX_NESTING, Predicate, Program,
};

fn constant(dictionary: &Dictionary, text: &str) -> Const {
    read_constant(&Source::new("t", text), dictionary).unwrap_or_else(|e| panic!("{text}: {e}"))
}

fn program(dictionary: &Dictionary, text: &str) -> (Program, Vec<Diagnostic>) {
    let (mut program, mut warnings) = (Program::default(), Vec::new());
    let source = Source::new("t", text);
    read_program(&source, dictionary, &mut program, &mut warnings).unwrap();
    (program, warnings)
}

fn faults(text: &str) -> Vec<String> {
    let (source, mut program) = (Source::new("t", text), Program::default());
    match read_program(&source, &Dictionary::default(), &mut program, &mut vec![]) {
        Err(Error::Invalid(faults)) => faults.iter().map(ToString::to_string).collect(),
        _ => Vec::new(),
    }
}

fn rewritten(text: &str, as_written: bool) -> String {
    let dictionary = Dictionary::default();
    let mut clause = read_clause(&Source::new("t", text), &dictionary, &mut vec![]).unwrap();
    clause.grammar.take_if(|_| !as_written);
    clause_text(&dictionary, &clause)
}

#[test]
fn terms_read_as_in_prolog() {
    let dictionary = Dictionary::default();
    for (text, canonical) in [
        ("1 - 2 - 3", "-(-(1, 2), 3)"),
        ("2 ^ 3 ^ 4", "^(2, ^(3, 4))"),
        ("1 + 2 * -3", "+(1, *(2, -3))"),
        ("- 1", "-(1)"),
        ("a-(b)", "-(a, b)"),
        ("\\+ a = b", "\\+(=(a, b))"),
        ("f(table - 1, not)", "f(-(table, 1), 'not')"),
        ("[a, b | c]", "'[|]'(a, '[|]'(b, c))"),
        ("\"it's\"", "'it''s'"),
        ("'\\x41\\\\u00e9'", "'Aé'"),
        ("f(0xff, 0'a, 1_000, 1e3)", "f(255, 97, 1000, 1000.0)"),
    ] {
        let read = |text| constant(&dictionary, text);
        assert_eq!(read(text), read(canonical), "{text}");
    }
}

#[test]
fn constants_print_as_people_write_them() {
    let dictionary = Dictionary::default();
    for text in [
        "f(1, [2, 3], 'New York', zoë, 東京, 'Zoë', '1', '', [])",
        "a-1+2*(3-4)",
        "1- -1",
        "[-a, -(1), a mod b, (a, b)|c]",
        "f(-9223372036854775808, 1.0e22, 0.1, -1.0Inf)",
    ] {
        assert_eq!(
            constant_text(&dictionary, constant(&dictionary, text)),
            text
        );
    }
}

fn random_constant(rng: &mut fastrand::Rng, dictionary: &Dictionary, depth: usize) -> Const {
    let names = "a B - + \\ \\+ not table , | ; ! != <= = :- ?- . [] {} [|] mod ^ ** / /* ' \n é %";
    let name = dictionary.symbol(rng.choice(names.split(' ').collect::<Vec<_>>()).unwrap());
    match rng.usize(..if depth == 0 { 4 } else { 10 }) {
        0 => dictionary.int(rng.i64(..) >> rng.u32(..64)),
        1 => dictionary.intern(Value::Float(f64::from_bits(rng.u64(..) & !(1 << 52)))),
        2 | 3 => name,
        _ => {
            let args: Vec<_> = (0..rng.usize(1..3))
                .map(|_| random_constant(rng, dictionary, depth - 1))
                .collect();
            dictionary.compound(name, &args)
        }
    }
}

#[test]
fn random_constants_read_back() {
    let (mut rng, dictionary) = (fastrand::Rng::with_seed(1), Dictionary::default());
    for _ in 0..20_000 {
        let id = random_constant(&mut rng, &dictionary, 3);
        let text = constant_text(&dictionary, id);
        assert_eq!(constant(&dictionary, &text), id, "{text}");
    }
}

#[test]
fn deep_ground_terms_need_no_stack() {
    let dictionary = Dictionary::default();
    for name in ["[|]", "f", "-", "^"] {
        let name = dictionary.symbol(name);
        let grow = |term, n| dictionary.compound(name, &[dictionary.int(n), term]);
        let deep = (0..30_000).fold(Const::NIL, grow);
        assert_eq!(
            constant(&dictionary, &constant_text(&dictionary, deep)),
            deep
        );
    }
}

#[test]
fn clauses_read_back() {
    for text in [
        "'A b'(X, [1, Y|_]) :- q(X), \\+ (r(Y), s), (X < 1 ; Y is X*2, t ; fail).",
        "n(N) :- aggregate_all(sum(V+1), (p(V), q(_)), N), (-) = N.",
        "(table) :- (dynamic).",
        "s(X), [a] --> [], t(X), ([b, X] ; \\+ (u, v)), {X > 1}.",
    ] {
        assert_eq!(rewritten(text, true), text);
    }
    let standard = "p(X) :- \\+ q(X), X \\= 1, X =< 2.";
    assert_eq!(rewritten("p(X):-not q(X),X!=1,X<=2", true), standard);
}

#[test]
fn grammar_rules_become_clauses_over_lists() {
    for (rule, clause) in [
        ("s --> []", "s(_S0, _S1) :- _S0 = _S1."),
        (
            "s --> \"a\", t, {g}",
            "s(_S0, _S1) :- _S0 = [a|_S2], t(_S2, _S1), g.",
        ),
        (
            "s, [a] --> \\+ t",
            "s(_S0, _S1) :- \\+ t(_S0, _S2), _S1 = [a|_S0].",
        ),
        (
            "p(L) :- phrase((s ; []), L)",
            "p(L) :- (s(L, []) ; L = []).",
        ),
    ] {
        assert_eq!(rewritten(rule, false), clause);
    }
}

#[test]
fn runs_of_facts_equal_facts_read_alone() {
    let facts = [
        "e(1, a)",
        "e(-2, 'b c')",
        "e(- 2, 1.5)",
        "e(1)",
        "e(f(x), -)",
        "'e'(0, 0)",
    ];
    let dictionary = Dictionary::default();
    let rows = |separator: &str| {
        let text = format!("\u{feff}{}.\r\n", facts.repeat(2).join(separator));
        let (program, _) = program(&dictionary, &text);
        program.entries()[0].facts[0].rows.clone()
    };
    assert_eq!(rows(". ").len(), 10);
    assert_eq!(rows(". "), rows(". other. % comment\r\n"));
}

#[test]
fn declarations_read_back() {
    let dictionary = Dictionary::default();
    let best = Keep::Best {
        column: 1,
        extreme: Extreme::Max,
    };
    for name in ["p", "table", "+", "a b", "/", "as", "[|]"] {
        for keep in [
            Keep::All,
            best.clone(),
            Keep::Choice(vec![vec![0], vec![0, 1]]),
        ] {
            let predicate = Predicate::new(dictionary.symbol(name), 2);
            let mut text = String::new();
            write_declaration(&mut text, &dictionary, predicate, &keep);
            let definition = program(&dictionary, &text).0.definition(predicate);
            assert_eq!(definition.unwrap().unwrap().keep, keep, "{text}");
        }
    }
}

#[test]
fn each_faulty_statement_is_reported() {
    let text =
        "a(1)\nb(2).\nc :- [a].\nd('x).\ne(99999999999999999999).\nok.\n:- op(1, ff, f).\nf(";
    let expected = [
        "t:1:4: expected a full",
        "t:3:6: a list",
        "t:4:3:",
        "t:5:3:",
        "t:7:4:",
        "t:8:2:",
    ];
    let faults = faults(text);
    assert_eq!(faults.len(), expected.len(), "{faults:?}");
    for (fault, start) in faults.iter().zip(expected) {
        assert!(fault.starts_with(start), "{fault}");
    }
}

#[test]
fn limits_are_refused_by_name() {
    let nest = |open: &str, close: &str, n| format!("{}X = 1{}", open.repeat(n), close.repeat(n));
    for (body, limit) in [
        (nest("(", ")", 20_000), "parentheses nest"),
        (nest("\\+ ", "", 20_000), "goals nest"),
        (nest("f(", ")", 20_000), "levels deep"),
        (nest("q, ", "", MAX_LITERALS), "literals"),
        (format!("q({})", nest("1, ", "", MAX_ARITY)), "arguments"),
    ] {
        assert!(
            faults(&format!("p :- {body}."))[0].contains(limit),
            "{limit}"
        );
    }
    let deepest = format!("p :- {}.", nest("\\+ ", "", MAX_NESTING));
    assert_eq!(rewritten(&deepest, true), deepest);
}

#[test]
fn singletons_are_warned_of() {
    let (_, warnings) = program(&Dictionary::default(), "p(X, Y, _Z, _) :- q(X). ?- p(Q).");
    assert_eq!(warnings.len(), 1);
    assert!(
        warnings[0]
            .to_string()
            .starts_with("t:1:6: singleton variable `Y`")
    );
}

#[test]
fn incomplete_input_is_told_from_wrong_input() {
    assert_eq!(Extent::of(" % note\n"), Extent::Blank);
    assert_eq!(Extent::of("p(X) :-\n  q(X, 1.5, 'a.')\n"), Extent::Partial);
    assert_eq!(Extent::of("/* p.\n"), Extent::Partial);
    assert_eq!(Extent::of("oops(. p.\n"), Extent::Complete(6));
    assert_eq!(Extent::of("p('a).\n"), Extent::Complete(6));
}

#[test]
fn every_fault_in_random_text_has_a_place() {
    let pieces = "p q( ) ) X _ , , . :- --> [ ] | { } ; \\+ - 1 0' ' \" \\ é \n /* % table ?- = 0x";
    let pieces: Vec<_> = pieces.split(' ').collect();
    let mut rng = fastrand::Rng::with_seed(2);
    for _ in 0..20_000 {
        let text: String = (0..rng.usize(1..12))
            .map(|_| pieces[rng.usize(..pieces.len())])
            .collect();
        assert!(
            faults(&text).iter().all(|fault| fault.starts_with("t:")),
            "{text}"
        );
    }
}
