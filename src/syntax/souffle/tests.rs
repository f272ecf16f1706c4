use super::*;
use crate::base::error::Result;
use crate::base::term::Dictionary;
use crate::program::Program;
use crate::syntax::prolog::{self, clause_text};

struct NoFiles;

impl Includes for NoFiles {
    fn open(&self, name: &str, _: &str) -> Result<Arc<Source>, Diagnostic> {
        Ok(Source::new(name, format!("#include {name:?}")))
    }

    fn identity(&self, file: &str) -> String {
        file.into()
    }
}

fn read(text: &str, dictionary: &Dictionary) -> Result<Program> {
    let (sources, mut program) = ([Source::new("p.dl", text)], Program::default());
    read_program(
        &sources,
        &Flags::default(),
        &NoFiles,
        dictionary,
        &mut program,
        &mut Vec::new(),
    )?;
    Ok(program)
}

fn listing(program: &Program, dictionary: &Dictionary) -> Vec<String> {
    let clauses = program.entries().iter().flat_map(|entry| entry.clauses());
    let mut texts: Vec<_> = clauses
        .map(|clause| clause_text(dictionary, &clause))
        .collect();
    texts.sort();
    texts
}

const DECLARATIONS: &str = "
    .type Id <: number  .type Age <: number  .type Either = Id | Age
    .type Pair = [a: number, b: symbol]  .type Shape = Dot {} | Box {w: Id}
    .decl N(x: number)  .decl U(x: unsigned)  .decl S(x: symbol)  .decl P(x: Pair)
    .decl I(x: Id)  .decl A(x: Age)  .decl E(x: Either)  .decl H(x: Shape)\n";

fn fault(text: &str) -> Option<String> {
    read(&[DECLARATIONS, text].concat(), &Dictionary::default())
        .err()
        .map(|error| error.to_string())
}

#[test]
fn a_plain_program_is_its_prolog_twin() {
    let dictionary = Dictionary::default();
    let souffle = ".decl edge, path(a: symbol, b: symbol)
        edge(\"a\", \"b\").
        path(X, Y) :- edge(X, Y), X != Y, !edge(Y, _).
        path(X, Z) :- path(X, Y), edge(Y, Z).";
    let prolog = r"edge(a, b).
        path(X, Y) :- edge(X, Y), X \= Y, \+ edge(Y, _).
        path(X, Z) :- path(X, Y), edge(Y, Z).";
    let mut twin = Program::default();
    prolog::read_program(
        &Source::new("p.pl", prolog),
        &dictionary,
        &mut twin,
        &mut Vec::new(),
    )
    .unwrap();
    assert_eq!(
        listing(&read(souffle, &dictionary).unwrap(), &dictionary),
        listing(&twin, &dictionary)
    );
}

#[test]
fn the_notes_give_the_schema_back() {
    let text = ".comp C<T> { .type B = On {x: T} | Off {}  .decl R(a: B, b: B) eqrel } .init c = C<Either>";
    let program = read(&[DECLARATIONS, text].concat(), &Dictionary::default()).unwrap();
    let schema = Schema::from_notes(&program.notes).unwrap().unwrap();
    let mut declarations: Vec<_> = schema.declarations().collect();
    declarations.sort();
    assert!(
        declarations
            .iter()
            .map(|(_, text)| text)
            .eq(program.notes.values())
    );
    assert!(
        program
            .notes
            .values()
            .any(|text| text == ".decl c.R(a: c.B, b: c.B) eqrel")
    );
}

#[test]
fn well_typed_rules_pass() {
    for text in [
        "E(x), N(x) :- I(x) ; A(x).",
        "I(x) :- E(x), I(x).",
        "I(as(x, Id)) :- N(x).",
        "I(x + 1) :- N(x).",
        "I(x) :- I(x), !A(x), A(y), x != y.",
        "I(w) :- H($Box(w)).",
        "I(x) <= I(y) :- N(x), x < y.",
        "#define IN(r) c.r\n.comp C { .decl R() } .init c = C  IN(\nR)().",
        "U(x) :- x = y + 4294967295, y = 1.",
        "S(b) :- p = [1, b], P(p).",
        "@[note(1)] N(count) :- N(count).",
        "N(x) :- (x) = 1, (N(x)), min (y) : N(y) = x.N(2).",
    ] {
        assert_eq!(fault(text), None, "{text}");
    }
}

#[test]
fn faults_are_named_and_placed() {
    for (text, expected) in [
        (
            "N(\"a\").",
            "6:3: type mismatch: this is of type symbol, where number is",
        ),
        ("U(-1).", "where unsigned is expected"),
        ("N(2147483648).", "where number is expected"),
        ("N(x) :- N(x), U(y), x < y.", "`y` is of type unsigned"),
        (
            "I(x) :- N(x).",
            "`x` is of type number, which is not a subtype of Id",
        ),
        ("I(x) :- E(x).", "not a subtype of Id"),
        ("N(x) :- I(x), A(y), x = y.", "no value in common with Age"),
        ("P([1]).", "a record of 2 fields, not 1"),
        ("H(nil).", "where Shape is expected"),
        ("H($Bax(1)).", "did you mean `Box`?"),
        ("N(1, 2).", "declared with 1 argument, not 2"),
        ("N(x) :- !N(x).", "6:3: the variable `x` is ungrounded"),
        ("N(x) :- N(x + 1).", "`x` is ungrounded"),
        ("N(x) :- 1 = count : N(x).", "`x` is ungrounded"),
        ("N(_) :- N(1).", "`_` stands where a value is needed"),
        ("n(1).", "did you mean `N`?"),
        ("N(1)\n.output N", "7:1: expected `:-` or `.`"),
        (".decl N(y: number)", "declared twice"),
        (".type T = Id | symbol", "not of one primitive type"),
        (".type T <: V  .type V <: T", "in terms of itself"),
        (".decl Q(x: number) eqrel", "two attributes of one type"),
        ("N(x) <= I(y) :- x < y.", "cannot subsume"),
        (
            ".comp C { .decl R() } .comp D : C { .override R } .init d = D",
            "`overridable`",
        ),
        ("N(@f(1)).", "the functor `@f` is not declared"),
        (".functor f(x: symbol): number\nN(@f(1)).", "type mismatch"),
        (".decl L(x: number<>)", "`number` is no lattice"),
        (
            "N(n) :- n = sum autoinc() : N(_).",
            "`autoinc()` in an aggregate",
        ),
        (".limitsize N(m=1)", "(n=1000)"),
        (".output N(IO=xml)", "`IO=xml` is not supported"),
        ("/* open", "never ends"),
        ("#if 1", "never ends"),
    ] {
        let found = fault(text).unwrap_or_default();
        assert!(found.contains(expected), "{text}: {found}");
    }
}

#[test]
fn runaway_programs_are_stopped() {
    let many = |text: &str| text.repeat(5_000);
    for (text, expected) in [
        (format!("N({}1).", many("(")), "nests more than"),
        (format!("N({}1).", many("1+")), "nests more than"),
        (format!("N({}1).", many("-")), "nests more than"),
        (format!("N(1) :- {}", many("(")), "nests more than"),
        (
            format!("N(1) :- {}", many("1 = count : { ")),
            "nests more than",
        ),
        (many(".comp C { "), "nests more than"),
        (
            format!("#define F(x) x\n{}{}", "F(".repeat(300), ")".repeat(300)),
            "macros nest",
        ),
        (format!("#if {}", many("(")), "cannot evaluate"),
        (
            format!("N(1) :- {}N(1).", many("(N(1) ; N(2)), ")),
            "too many alternatives",
        ),
        (".comp C { .init c = C } .init c = C".into(), "does not end"),
        (
            ".comp C : D {} .comp D : C { .init e = E } .init c = C".into(),
            "does not end",
        ),
        ("#include \"self.dl\"".into(), "limit of 100 levels"),
    ] {
        let found = fault(&text).unwrap_or_default();
        assert!(found.contains(expected), "{text:.40}: {found}");
    }
    assert_eq!(fault(&format!("N({}1).", "1+".repeat(DEEPEST - 5))), None);
}

#[test]
fn no_mangled_program_panics() {
    let rules = r#"#define M(a, ...) a##a(#a, __VA_ARGS__)
        .comp C<T> { .decl R(x: T) choice-domain x  R(1). } .init c = C<Id>
        N(x + 1), U(2u) :- c.R(x), (x < 3 ; !S("é\"")), y = max z : { P([z, w]) }, S(w).
        N(x) <= N(y) :- x < y, H($Box(_)), 0.5 = mean 1.0 : N(_). .output N(IO=stdout)"#;
    let text = [DECLARATIONS, rules].concat();
    assert_eq!(fault(rules), None);
    let pieces: Vec<_> = text
        .split_inclusive(|c: char| !c.is_alphanumeric())
        .collect();
    let mut random = fastrand::Rng::with_seed(8);
    let refused = (0..1500).filter(|_| {
        let mut pieces = pieces.clone();
        let [at, other] = [(); 2].map(|()| random.usize(..pieces.len()));
        pieces[at] = if random.bool() { pieces[other] } else { "" };
        read(&pieces.concat(), &Dictionary::default()).is_err()
    });
    assert!((500..1500).contains(&refused.count()));
}

#[test]
fn the_dialect_shows_outside_quotes_and_comments() {
    assert!(is_souffle("// it's\nA(1 % 2).\n.decl A(x: number)"));
    assert!(is_souffle("#include <all.dl>"));
    assert!(!is_souffle(
        "% .decl a\n/* .decl b */ p('\\' .decl c', \".decl d\"). q.declared."
    ));
}
