//! Random programs of the kind that analysts write: wide rules over skewed data, with records, choice,
//! equivalences, subsumption and divisions that fail. No plan may change what comes of one.

use std::collections::BTreeSet;
use std::sync::Arc;

use fastrand::Rng;

use super::{answers, seeds};
use crate::base::error::{Diagnostic, Error};
use crate::base::settings::{Engine, Settings, Switch, Switches};
use crate::base::source::Source;
use crate::engine::Context;
use crate::program::Program;
use crate::rules::lower::lower;
use crate::syntax::prolog::constant_text;
use crate::syntax::souffle::{Flags, Includes, read_program, read_query};

const VALUES: usize = 7;
const LEVELS: usize = 3;

#[derive(Clone, Copy, PartialEq)]
enum Sort {
    Plain,
    /// Its last column is a record.
    Record,
    Choice,
    Equivalence,
    /// For each value of its first column, it keeps the pairs that no other beats in both.
    Pareto,
    Inline,
}

#[derive(Clone, Copy)]
struct Relation {
    sort: Sort,
    arity: usize,
    level: usize,
}

struct Analysis {
    random: Rng,
    relations: Vec<Relation>,
    /// The declarations and the facts.
    preamble: String,
    rules: Vec<(String, Vec<String>)>,
    goal: String,
    /// The variables of the rule that is being written are numbered below this.
    bound: usize,
}

impl Analysis {
    fn new(seed: u64) -> Analysis {
        let mut this = Analysis {
            random: Rng::with_seed(seed),
            relations: Vec::new(),
            preamble: ".type Pair = [a: number, b: number]\n".into(),
            rules: Vec::new(),
            goal: String::new(),
            bound: 0,
        };
        (0..3 * LEVELS).for_each(|id| this.declare(id));
        for id in 0..this.relations.len() {
            match this.relations[id].level {
                0 => (0..this.random.usize(8..40)).for_each(|_| this.fact(id)),
                _ => (0..this.random.usize(2..=3)).for_each(|nth| this.rule(id, nth > 0)),
            }
        }
        this.bound = 0;
        let top = this.relations.len() - 1 - this.random.usize(..2);
        this.goal = this.atom(top, |this| match this.random.u8(..4) {
            0 => this.constant(),
            _ => this.fresh(),
        });
        this
    }

    fn declare(&mut self, id: usize) {
        use Sort::*;
        let level = id / 3;
        let sorts = [Plain, Record, Plain, Choice, Equivalence, Pareto, Inline];
        let sort = sorts[self
            .random
            .usize(..if level == 0 { 2 } else { 7 - id % 3 / 2 })];
        let (arity, qualifier) = match sort {
            Plain => (self.random.usize(1..=4), ""),
            Record => (self.random.usize(1..=3), ""),
            Choice => (3, "choice-domain c0, (c1, c2)"),
            Equivalence => (2, "eqrel"),
            Pareto => (3, "btree_delete"),
            Inline => (2, "inline"),
        };
        let column = |at: usize| match sort == Record && at + 1 == arity {
            true => format!("c{at}: Pair"),
            false => format!("c{at}: number"),
        };
        let columns = Vec::from_iter((0..arity).map(column)).join(", ");
        self.preamble += &format!(".decl r{id}({columns}) {qualifier}\n");
        if sort == Pareto {
            self.preamble += &format!("r{id}(k, a, b) <= r{id}(k, c, d) :- c <= a, d <= b.\n");
        }
        self.relations.push(Relation { sort, arity, level });
    }

    /// Small values are far likelier than large ones.
    fn constant(&mut self) -> String {
        ((VALUES as f64 * self.random.f64().powi(2)) as usize).to_string()
    }

    fn fresh(&mut self) -> String {
        self.bound += 1;
        format!("x{}", self.bound - 1)
    }

    fn known(&mut self) -> String {
        match self.bound {
            0 => self.constant(),
            bound => format!("x{}", self.random.usize(..bound)),
        }
    }

    fn atom(&mut self, id: usize, mut arg: impl FnMut(&mut Self) -> String) -> String {
        let Relation { sort, arity, .. } = self.relations[id];
        let args = (0..arity).map(|at| match sort == Sort::Record && at + 1 == arity {
            true => format!("[{}, {}]", arg(self), arg(self)),
            false => arg(self),
        });
        format!("r{id}({})", Vec::from_iter(args).join(", "))
    }

    fn fact(&mut self, id: usize) {
        let fact = self.atom(id, Self::constant);
        self.preamble += &format!("{fact}. ");
    }

    /// A relation below this level. One that is inline cannot be negated or aggregated.
    fn below(&mut self, level: usize, may_be_inline: bool) -> usize {
        let id = self.random.usize(..3 * level);
        match self.relations[id].sort {
            Sort::Inline if !may_be_inline => 0,
            _ => id,
        }
    }

    fn rule(&mut self, id: usize, may_recurse: bool) {
        let Relation { sort, level, .. } = self.relations[id];
        let mut body = Vec::new();
        self.bound = 0;
        for _ in 0..self.random.usize(1..=5) {
            let recurses = may_recurse && sort != Sort::Inline && self.random.u8(..3) == 0;
            let callee = self.below(level + usize::from(recurses), !recurses);
            let before = self.bound;
            body.push(self.atom(callee, |this| match this.random.usize(..8) {
                _ if before == 0 => this.fresh(),
                0 => "_".into(),
                1 => format!("x{} + 1", this.random.usize(..before)),
                2..=4 if this.bound < 5 => this.fresh(),
                _ => this.known(),
            }));
            body.extend(self.constraint(level));
        }
        let head = self.atom(id, Self::known);
        self.rules.push((head, body));
    }

    fn constraint(&mut self, level: usize) -> Option<String> {
        let (a, b, lower) = (self.known(), self.known(), self.below(level, false));
        Some(match self.random.u8(..24) {
            0 => format!("{a} <= {b}"),
            1 => format!("{a} != {}", self.constant()),
            2 => format!("{a} / 2 = {b} / 3"),
            3 => format!("{} = ({a} + {b}) % {VALUES}", self.fresh()),
            4 => format!(
                "{} = 6 / ({a} - {}) % 2 + 1",
                self.fresh(),
                self.random.u8(3..9)
            ),
            5 => format!("!{}", self.atom(lower, Self::known)),
            6 | 7 => {
                let (inner, mut column) = (format!("y{}", self.bound), 0);
                let atom = self.atom(lower, |_| {
                    column += 1;
                    if column == 1 {
                        inner.clone()
                    } else {
                        "_".into()
                    }
                });
                let fold = match self.random.u8(..3) {
                    0 => "count".into(),
                    1 => format!("min {inner}"),
                    _ => format!("max {inner}"),
                };
                format!("{} = {fold} : {{ {atom}, {inner} > {a} }}", self.fresh())
            }
            _ => return None,
        })
    }

    fn text(&self, shuffle: Option<&mut Rng>) -> String {
        let mut rules = self.rules.clone();
        if let Some(random) = shuffle {
            random.shuffle(&mut rules);
            rules.iter_mut().for_each(|(_, body)| random.shuffle(body));
        }
        let rules = rules.iter();
        let rules = rules.map(|(head, body)| format!("\n{head} :- {}.", body.join(", ")));
        self.preamble.clone() + &String::from_iter(rules)
    }
}

struct NoFiles;

impl Includes for NoFiles {
    fn open(&self, name: &str, _: &str) -> Result<Arc<Source>, Diagnostic> {
        Err(Diagnostic::new(name))
    }

    fn identity(&self, file: &str) -> String {
        file.into()
    }
}

/// The answers, or `None` if a built-in's fault counts.
fn outcome(text: &str, goal: &str, settings: &Settings) -> Option<BTreeSet<Vec<String>>> {
    let (context, mut program, warnings) = (Context::default(), Program::default(), &mut vec![]);
    let (dictionary, sources) = (&context.dictionary, [Source::new("p.dl", text)]);
    let mut run = || {
        let read = read_program(
            &sources,
            &Flags::default(),
            &NoFiles,
            dictionary,
            &mut program,
            warnings,
        )?;
        let query = read_query(
            &Source::new("goal", goal),
            &[],
            &read.schema,
            dictionary,
            warnings,
        )?;
        let rules = lower(&program, &[query], dictionary, warnings)?;
        answers(&Arc::new(rules), &context, settings)
    };
    let texts = |row: &[_]| Vec::from_iter(row.iter().map(|&id| constant_text(dictionary, id)));
    match run() {
        Ok(rows) => Some(rows.iter().map(texts).collect()),
        Err(Error::Evaluation(fault)) if fault.to_string().contains("zero") => None,
        Err(error) => panic!("{error}\n{text}\n?- {goal}\n{settings:?}"),
    }
}

#[test]
fn no_plan_changes_an_answer_a_choice_or_an_error() {
    use Engine::*;
    let (mut errors, mut answered) = (0, 0);
    for seed in seeds(40) {
        let (analysis, mut random) = (Analysis::new(seed), Rng::with_seed(seed));
        let (goal, engine) = (&analysis.goal, General);
        let plain = Settings {
            engine,
            ..Settings::default()
        };
        let expected = outcome(&analysis.text(None), goal, &plain);
        errors += usize::from(expected.is_none());
        answered += usize::from(expected.as_ref().is_some_and(|rows| !rows.is_empty()));
        for (nth, engine) in [Auto, Interp, Interp, Interp, Jit, Sql, Interp]
            .into_iter()
            .enumerate()
        {
            // Every switch is the only one off for some seeds.
            let off = [0, 1 << (seed % Switch::COUNT), random.u32(..), 0];
            let settings = Settings {
                engine,
                threads: Some(1 + nth % 2),
                workers: (nth > 5)
                    .then(|| super::workers(2 + seed as usize % 2))
                    .flatten(),
                free_calls: random.bool(),
                switches: Switches(off[nth % 4]),
                sabotage: (nth > 0).then(|| random.u64(..)),
                ..Settings::default()
            };
            let text = analysis.text(Some(&mut random));
            let found = outcome(&text, goal, &settings);
            assert_eq!(
                found, expected,
                "seed {seed}\n{text}\n?- {goal}\n{settings:?}"
            );
        }
    }
    assert!(
        errors > 0 && answered > errors,
        "{errors} errors, {answered} answered"
    );
}
