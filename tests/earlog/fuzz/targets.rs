//! What is done with an input of each reader.

use std::ops::ControlFlow;
use std::time::Duration;
use std::{env, fs, io};

use earlog::{
    Database, Dialect, Engine, Error, Form, Format, Goal, Options, Result, Sources, Strategy,
};
use fastrand::Rng;

use super::Target;
use super::mutate::{Seeds, confined, pick, samples, tokens};

const MOST_ANSWERS: usize = 200;

pub fn limits() -> Options {
    let patience = env::var("EARLOG_FUZZ_MS").map_or(100, |ms| ms.parse().unwrap());
    Options::new()
        .threads(1)
        .timeout(Duration::from_millis(patience))
        .max_memory(1 << 30)
}

/// The value, if there is one. An error must be fit to show.
pub fn shown<T>(result: Result<T>) -> Option<T> {
    result
        .inspect_err(|error| assert!(!error.to_string().is_empty()))
        .ok()
}

pub fn included(sources: &Sources) -> Option<Database> {
    let mut database = Database::in_memory();
    database.set_options(limits());
    database.on_notice(|notice| drop(format!("{notice:?}")));
    shown(database.include(sources)).map(|()| database)
}

/// A new database file with these sources.
pub fn loaded(path: &str, sources: &Sources, options: Options) -> Result<Database> {
    remove(path);
    let mut database = Database::create(path)?;
    database.set_options(options);
    database.load(sources).map(|()| database)
}

pub fn remove(path: &str) {
    for suffix in ["", "-wal", "-shm", "-journal"] {
        _ = fs::remove_file(format!("{path}{suffix}"));
    }
}

pub fn dump(database: &Database) -> Option<String> {
    let mut text = Vec::new();
    shown(database.dump(&mut text)).map(|()| String::from_utf8(text).unwrap())
}

fn prolog(text: &str) -> Sources {
    Sources::new().text("p.dl", text).dialect(Dialect::Prolog)
}

/// A goal with no constants for each predicate.
pub fn free_goals(database: &Database) -> Vec<Goal> {
    let goal = |(name, arity): (&str, usize)| {
        let variables = Vec::from_iter((0..arity).map(|n| format!("V{n}")));
        Goal::new(format!("{name}({})", variables.join(", ")).trim_end_matches("()"))
    };
    shown(database.predicates())
        .into_iter()
        .flatten()
        .map(goal)
        .collect()
}

/// All the answers, unless there is an error or there are too many.
pub fn answers(database: &mut Database, goal: &Goal, engine: Engine) -> Option<String> {
    database.set_options(limits().engine(engine).limit(MOST_ANSWERS as u64));
    let answers = shown(database.query(goal))?;
    for format in [Format::Tsv, Format::Csv, Format::Json] {
        answers.write(io::sink(), format).unwrap();
    }
    (answers.len() < MOST_ANSWERS).then(|| answers.to_string())
}

pub fn agree<T: PartialEq + std::fmt::Debug>(what: &str, one: &Option<T>, other: &Option<T>) {
    if let (Some(one), Some(other)) = (one, other) {
        assert_eq!(one, other, "{what}");
    }
}

/// Has the engines answer some goals, and explains one.
fn ask(database: &mut Database, random: &mut Rng) {
    let goals = [database.goals(), free_goals(database)].concat();
    for goal in random.choose_multiple(&goals, 2) {
        let Some(expected) = answers(database, goal, Engine::Interp) else {
            continue;
        };
        let engine = *pick(
            &[Engine::Jit, Engine::General, Engine::General, Engine::Sql],
            random,
        );
        let found = answers(database, goal, engine);
        agree(&format!("{goal} under {engine:?}"), &Some(expected), &found);
        database.set_options(limits());
        match random.u8(..6) {
            0 => drop(shown(database.explain(goal)).map(|why| why.to_string())),
            1 => drop(shown(database.proofs(goal))),
            2 => drop(shown(database.trace(goal, |_| ControlFlow::Continue(())))),
            _ => {}
        }
    }
}

/// A dump must load, and give the same clauses again.
pub fn round_trip(sources: &Sources) {
    let Some(first) = shown(loaded("first.db", sources, limits())).and_then(|it| dump(&it)) else {
        return;
    };
    let second = match loaded("second.db", &prolog(&first), limits()) {
        Err(Error::Stopped { .. }) => return,
        second => dump(&second.unwrap_or_else(|error| panic!("{error}\n{first}"))),
    };
    let lines = |dump: String| {
        let mut lines = Vec::from_iter(dump.lines().map(str::to_owned));
        lines.sort();
        lines
    };
    agree(
        "the dump of a dump",
        &Some(lines(first)),
        &second.map(lines),
    );
}

fn is_program(name: &str, text: &str) -> bool {
    name.ends_with(".dl") && !text.contains(".decl")
}

pub struct Prolog(Seeds);

impl Prolog {
    pub fn new() -> Prolog {
        Prolog(Seeds::new(is_program))
    }
}

impl Target for Prolog {
    fn input(&self, random: &mut Rng) -> Vec<u8> {
        self.0.input(random)
    }

    fn accepts(&self, input: &[u8], random: &mut Rng) -> bool {
        let sources = prolog(&String::from_utf8_lossy(input));
        let Some(mut database) = included(&sources) else {
            return false;
        };
        shown(database.validate());
        ask(&mut database, random);
        if random.u8(..6) == 0 {
            round_trip(&sources);
        }
        true
    }
}

pub struct Souffle {
    programs: Seeds,
    facts: Vec<(String, String)>,
}

impl Souffle {
    pub fn new() -> Souffle {
        let mut facts = samples();
        facts.retain(|(name, _)| name.ends_with(".facts") && !name.contains(['/', ' ']));
        Souffle {
            programs: Seeds::new(|_, text| text.contains(".decl") || text.contains("#define")),
            facts,
        }
    }
}

impl Target for Souffle {
    fn input(&self, random: &mut Rng) -> Vec<u8> {
        confined(&self.programs.input(random)).into()
    }

    fn accepts(&self, input: &[u8], random: &mut Rng) -> bool {
        let text = str::from_utf8(input).unwrap();
        for (name, rows) in &self.facts {
            if text.contains(&format!(".input {}", name.trim_end_matches(".facts"))) {
                let changed = self.programs.mutate(rows.as_bytes(), random);
                fs::write(
                    name,
                    if random.bool() {
                        rows.as_bytes()
                    } else {
                        &changed
                    },
                )
                .unwrap();
            }
        }
        let sources = Sources::new().text("p.dl", text).dialect(Dialect::Souffle);
        let Some(mut database) = included(&sources) else {
            return false;
        };
        let mut outputs = |engine| {
            database.set_options(limits().engine(engine));
            // Lists share their tails, so a small chart can have an enormous text.
            let mut text = std::io::Cursor::new(vec![0; 1 << 20].into_boxed_slice());
            for output in shown(database.outputs())?? {
                shown(output)?.write_framed(&mut text).ok()?;
            }
            Some(String::from_utf8(text.get_ref()[..text.position() as usize].into()).unwrap())
        };
        let (one, other) = (outputs(Engine::Interp), outputs(Engine::Jit));
        agree("the outputs", &one, &other);
        ask(&mut database, random);
        if random.u8(..6) == 0 {
            round_trip(&sources);
        }
        true
    }
}

pub struct Grammars([Seeds; 2]);

impl Grammars {
    pub fn new() -> Grammars {
        let rules = Seeds::new(|name, text| is_program(name, text) && text.contains("-->"));
        Grammars([rules, Seeds::new(|name, _| name.ends_with("cfg"))])
    }
}

impl Target for Grammars {
    fn input(&self, random: &mut Rng) -> Vec<u8> {
        pick(&self.0, random).input(random)
    }

    fn accepts(&self, input: &[u8], random: &mut Rng) -> bool {
        let text = String::from_utf8_lossy(input);
        let name = if text.contains("-->") {
            "g.dl"
        } else if text.contains("[0") {
            "g.pcfg"
        } else if text.contains('[') {
            "g.fcfg"
        } else {
            "g.cfg"
        };
        let sources = Sources::new().text(name, &*text).dialect(Dialect::Prolog);
        let database = included(&sources);
        let Some(grammar) = database.as_ref().and_then(|it| shown(it.grammar())) else {
            return false;
        };
        let words = tokens(input);
        let word = |_| match random.u8(..3) {
            0 => {
                String::from_utf8_lossy(words[random.usize(..words.len())]).replace(['\'', '"'], "")
            }
            _ => "_".into(),
        };
        let sentence = Vec::from_iter((0..input.len() % 6).map(word)).join(" ");
        let [earley, lalr] = [Strategy::Earley, Strategy::Lalr].map(|strategy| {
            let parser = shown(grammar.parser(strategy))?;
            let parse = shown(parser.parse(&sentence))?;
            shown(parse.answers());
            shown(parse.forest());
            shown(parse.failure());
            shown(parse.best());
            let trees = shown(parse.trees()).flatten().into_iter().flatten();
            trees
                .take(3)
                .filter_map(shown)
                .for_each(|tree| drop(tree.to_string()));
            shown(parse.count())
        });
        agree(&format!("the parses of `{sentence}`"), &earley, &lalr);
        shown(grammar.check());
        let printed = match random.u8(..3) {
            0 => grammar.transform(Form::NoEmpty),
            1 => grammar.transform(Form::TopDown),
            _ => grammar.datalog(Some(&sentence)),
        };
        if let Some(text) = shown(printed) {
            let read = Database::in_memory().include(&prolog(&text));
            read.unwrap_or_else(|error| panic!("{error}\n{text}"));
        }
        true
    }
}

/// A program for a database, the predicates to materialize, and an update.
pub struct Stored {
    pub program: &'static str,
    pub materialized: &'static [&'static str],
    pub update: &'static str,
}

pub const STORED: [Stored; 2] = [
    Stored {
        program: r"
            :- table trip(_, _, min).
            road(a, b, 1). road(b, c, 2.5). road(c, a, 4000000000). road(c, 'd e', 7).
            town(a). town(b). town(f(g(a), [1, -2])). town(7). same(X, X). open(f(_), a).
            trip(A, B, N) :- road(A, B, N).
            trip(A, C, N) :- trip(A, B, M), road(B, C, K), N is M + K.
            reach(A, B) :- road(A, B, _) ; reach(A, C), reach(C, B).
            lost(A) :- town(A), \+ reach(a, A).
            exits(A, N) :- town(A), aggregate_all(count, road(A, _, _), N).
            s(x) --> [a], s(_) ; [].",
        materialized: &["trip/3", "reach/2", "lost/1", "exits/2"],
        update: "+ road(b, 7, 3).\n- road(a, b, 1).\n% A comment.\n+ town(c).\n- town(a).\n\
                 + road(a, c, 1).\n- road(b, c, 2.5).\n+ lost(X) :- road(X, _, N), N > 2.\n\
                 - trip(A, B, N) :- road(A, B, N).\n+ reach(c, f(1)).\n",
    },
    Stored {
        program: r#"
            .type Pair = [n: number, s: symbol]
            .type Shape = Dot {} | Box {w: float, h: unsigned}
            .decl Road, Trip(a: symbol, b: symbol, n: number)
            .decl Thing(p: Pair, s: Shape)
            .decl Same(a: symbol, b: symbol) eqrel
            .decl Exits(a: symbol, n: number)
            Road("a", "b", 1). Road("b", "c", 2). Thing([1, "a"], $Box(1.5, 2)).
            Trip(a, b, n) :- Road(a, b, n).
            Trip(a, c, n + m) :- Trip(a, b, n), Road(b, c, m), n < 9.
            Trip(a, b, n) <= Trip(a, b, m) :- m < n.
            Same(a, b) :- Road(a, b, _), !Thing([_, b], _).
            Exits(a, n) :- Road(a, _, _), n = count : Road(a, _, _)."#,
        materialized: &["Trip", "Same", "Exits"],
        update: "+ Road(\"c\", \"a\", 3).\n- Road(\"a\", \"b\", 1).\n+ Thing([2, \"c\"], $Dot()).\n\
                 - Thing([1, \"a\"], $Box(1.5, 2)).\n+ Exits(a, 0) :- Road(_, a, _).\n",
    },
];

impl Stored {
    /// The bytes of the database's file.
    pub fn image(&self) -> Vec<u8> {
        let sources = Sources::new().text("p.dl", self.program);
        let mut database = loaded("image.db", &sources, Options::new()).unwrap();
        database.materialize(self.materialized).unwrap();
        drop(database);
        fs::read("image.db").unwrap()
    }
}

pub struct Updates {
    seeds: Seeds,
    images: [Vec<u8>; 2],
}

impl Updates {
    pub fn new() -> Updates {
        let mut seeds = Seeds::new(is_program);
        for program in &mut seeds.0 {
            *program = program.lines().map(|line| format!("+ {line}\n")).collect();
        }
        Updates {
            seeds,
            images: STORED.each_ref().map(Stored::image),
        }
    }
}

impl Target for Updates {
    fn input(&self, random: &mut Rng) -> Vec<u8> {
        let lines = pick(&STORED, random).update.split_inclusive('\n');
        let lines = String::from_iter(lines.filter(|_| random.bool()));
        confined(&self.seeds.mutate(lines.as_bytes(), random)).into()
    }

    fn accepts(&self, input: &[u8], random: &mut Rng) -> bool {
        let which = usize::from(input.contains(&b'"'));
        remove("u.db");
        fs::write("u.db", &self.images[which]).unwrap();
        fs::write("update", input).unwrap();
        let mut database = Database::open("u.db").unwrap();
        database.set_options(limits());
        let Some(update) =
            shown(earlog::read_text("update", None).and_then(|lines| database.update(&lines)))
        else {
            return false;
        };
        drop(update.to_string());
        let goals = random.choose_multiple(free_goals(&database), 4);
        let all = |database: &mut _| {
            Vec::from_iter(
                goals
                    .iter()
                    .map(|goal| answers(database, goal, Engine::Auto)),
            )
        };
        let kept = all(&mut database);
        shown(database.dematerialize(STORED[which].materialized));
        for ((goal, kept), derived) in goals.iter().zip(kept).zip(all(&mut database)) {
            agree(&format!("{goal}, kept and derived"), &kept, &derived);
        }
        true
    }
}
