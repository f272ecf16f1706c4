//! Arguments and goals, riding on the skeleton (Dahl, Tarau and Huang, section 3.5).
//!
//! The grammar's own clauses run on the engine, with the nodes of a forest in place of positions.
//! `s(X) --> np(X), vp(X)` becomes
//!
//! ```text
//! s(Node, X) :- family(Node, Family, A, B), np(A, X), vp(B, X).
//! ```
//!
//! where `family` lists the uses of that production in the forest. Every call is for a constituent
//! that is known to be useful, so prediction ends when the forest does.

use std::sync::Arc;

use ahash::AHashMap;

use super::arguments::solved_variables;
use super::chart::Families;
use super::datalog::{Names, Translation, word_facts};
use super::deduce::{Engine, Run};
use super::parser::Parser;
use super::production::{Element, Nonterminal, ProductionId};
use super::recognizer::Word;
use super::terms::Canonical;
use crate::base::error::{Diagnostic, Error, Result};
use crate::base::stats::Stats;
use crate::base::term::{Const, Rows, Term, variable_name};
use crate::program::{Atom, Clause, Goal, Overlay, Predicate, Program, Query};
use crate::proof::NodeId;

/// Whether arguments stop growing round a cycle cannot be decided, so a forest with a cycle is
/// allowed this many clauses,
const CLAUSES_ON_A_CYCLE: u64 = 200_000;
/// and this many more for each of its families.
const CLAUSES_A_FAMILY: u64 = 100;

/// What the engine found out about a forest of the skeleton.
pub(super) struct Solutions {
    /// For each family, the values of its production's solved variables.
    pub of_families: Vec<Vec<Canonical>>,
    /// For each node, the tested arguments with which it was derived.
    pub of_nodes: Vec<Vec<Canonical>>,
}

/// The start symbol's variables and then the unknown words, for every tree of a finite forest.
pub(super) fn answers(parser: &Parser, forest: &Families, words: &[Word]) -> Result<(Rows, Stats)> {
    let mut guarded = Guarded::new(parser, words, Purpose::Answers);
    guarded.add_forest(forest);
    let unknown = guarded.unknown_between(0, words.len() as u32);
    let arity = parser.start.answers().count() + unknown;
    let mut args = vec![Term::Const(guarded.number(NodeId::ROOT.index()))];
    args.extend(Term::variables(0..arity));
    let mut run = guarded.run(args, arity, &parser.engine)?;
    Ok((run.answers()?, run.stats()))
}

/// Runs the goals and the tested arguments alone.
pub(super) fn solutions(
    parser: &Parser,
    forest: &Families,
    words: &[Word],
) -> Result<(Solutions, Stats)> {
    let mut guarded = Guarded::new(parser, words, Purpose::Tests);
    guarded.add_forest(forest);
    let families = forest
        .ids()
        .map(|node| forest.alternatives(node).len())
        .sum();
    let (mut engine, control) = (
        parser.engine.keeping_units(),
        &parser.engine.context.control,
    );
    if let (_, true) = forest.bottom_up() {
        let allowance = CLAUSES_ON_A_CYCLE + CLAUSES_A_FAMILY * families as u64;
        engine.context.control = Arc::new(control.allow(allowance));
    }
    // With a variable in the goal, the engine goes on past the first proof.
    let mut run = match guarded.run(Term::variables(0..1), 1, &engine) {
        Err(Error::Stopped { growth, .. }) => {
            return Err(match control.poll() {
                Err(Error::Stopped { reason, .. }) => Error::Stopped { reason, growth },
                _ => endless().into(),
            });
        }
        other => other?,
    };
    let mut solutions = Solutions {
        of_families: vec![Vec::new(); families],
        of_nodes: vec![Vec::new(); forest.ids().len()],
    };
    let dictionary = parser.engine.dictionary();
    for &(predicate, tested) in &guarded.uses {
        run.each_unit(predicate, |unit| {
            let [node, family] = [0, 1].map(|at| parser.engine.number(unit[at]) as usize);
            let (args, values) = unit[2..].split_at(tested);
            solutions.of_nodes[node].push(Canonical::of_row(args, dictionary)?);
            solutions.of_families[family].push(Canonical::of_row(values, dictionary)?);
            Ok(())
        })?;
    }
    Ok((solutions, run.stats()))
}

/// The fault of a grammar whose parses cannot be told from its skeleton's.
pub(super) fn endless() -> Diagnostic {
    let message = "arguments that are tested keep growing round a cycle that reads no word";
    Diagnostic::new(message).help("`earlog grammar check` names the rules of the cycle")
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Purpose {
    /// A nonterminal has all its arguments, and one more for each unknown word in it.
    Answers,
    /// It has its tested arguments, and each use of a production is a unit.
    Tests,
}

/// For each element of a production, the number of unknown words in it. The uses of a production
/// with one layout share a clause.
type Layout = Vec<usize>;

struct Guarded<'a> {
    parser: &'a Parser,
    words: &'a [Word],
    purpose: Purpose,
    /// The positions of the unknown words.
    unknown: Vec<u32>,
    program: Program,
    /// The predicates whose units are uses, each with its head's number of tested arguments.
    uses: Vec<(Predicate, usize)>,
}

impl<'a> Guarded<'a> {
    fn new(parser: &'a Parser, words: &'a [Word], purpose: Purpose) -> Guarded<'a> {
        let mut program = Program::default();
        if let Some(translation) = &parser.negated {
            program = translation.clone();
            let facts = word_facts(words, Names::Hidden, parser.engine.dictionary());
            facts.for_each(|fact| program.add(fact));
        }
        let unknown = (0..).zip(words).filter(|(_, word)| word.is_none());
        Guarded {
            parser,
            words,
            purpose,
            unknown: unknown.map(|(at, _)| at).collect(),
            program,
            uses: Vec::new(),
        }
    }

    fn add_forest(&mut self, forest: &Families) {
        let mut places = AHashMap::new();
        let mut guards: Vec<(ProductionId, Layout, Rows)> = Vec::new();
        for node in forest.ids() {
            for family in forest.alternatives(node) {
                let (layout, row) = self.guard(forest, node, family);
                let key = (*forest.label(family), layout);
                let place = places.entry(key).or_insert_with_key(|(id, layout)| {
                    guards.push((*id, layout.clone(), Rows::new(row.len())));
                    guards.len() - 1
                });
                guards[*place].2.push(row);
            }
        }
        for (number, (production, layout, rows)) in guards.into_iter().enumerate() {
            let guard = self.symbol(&format!("family {number}"));
            self.program.add_rows(guard, rows);
            self.add_clauses(production, &layout, guard);
        }
    }

    /// A family's layout, and its row: the node, the family, and whatever each element must know.
    fn guard(&self, forest: &Families, node: NodeId, family: usize) -> (Layout, Vec<Const>) {
        let mut row = vec![self.number(node.index()), self.number(family)];
        let mut layout = Vec::new();
        for (element, place) in self.parser.grammar.placed(forest, node, family) {
            layout.push(match (element, place.child) {
                (Element::Word(term), _) => {
                    let word = self.words[place.at as usize];
                    row.extend(word.filter(|_| term.as_const().is_none()));
                    usize::from(word.is_none())
                }
                (_, Some(child)) => {
                    row.push(self.number(child.index()));
                    self.unknown_between(place.at, forest[child].to)
                }
                (Element::Not(_), _) => {
                    row.push(self.number(place.at as usize));
                    0
                }
                _ => 0,
            });
        }
        (layout, row)
    }

    fn add_clauses(&mut self, id: ProductionId, layout: &[usize], guard: Const) {
        let production = &self.parser.grammar[id];
        let dictionary = self.parser.engine.dictionary();
        let mut clause = Translation::new(&production.rule, Names::Hidden, dictionary);
        let (node, family) = (clause.position(), clause.position());
        let mut guarded = vec![node.clone(), family.clone()];
        let (mut unknown, mut goals) = (Vec::new(), Vec::new());
        for (element, &count) in production.body.iter().zip(layout) {
            match element {
                Element::Word(term) if count == 1 => unknown.push(term.clone()),
                Element::Word(Term::Const(_)) => {}
                Element::Word(term) => guarded.push(term.clone()),
                Element::Call(callee, args) => {
                    let child = clause.position();
                    let inside: Vec<_> = (0..count).map(|_| clause.position()).collect();
                    goals.push(Goal::Atom(self.call(*callee, &child, args, &inside)));
                    guarded.push(child);
                    unknown.extend(inside);
                }
                Element::Goal(goal) => goals.push(goal.clone()),
                Element::Not(phrase) => {
                    let at = clause.position();
                    goals.push(clause.negation(phrase, at.clone()));
                    guarded.push(at);
                }
            }
        }
        goals.insert(0, Goal::Atom(Atom::new(guard, guarded)));
        let mut head = self.call(production.head, &node, &production.args, &unknown);
        if self.purpose == Purpose::Tests {
            let (tested, solved) = (head.args.len() - 1, solved_variables(production));
            let name = self.symbol(&format!("use of {}", dictionary.text(guard)));
            let any = Atom::new(name, Term::variables(0..2 + tested + solved.len()));
            let projected = [&any.args[..1], &any.args[2..2 + tested]].concat();
            self.uses.push((any.predicate(), tested));
            let variables = any.args.len();
            self.program.add(Clause::new(
                Atom::new(head.name, projected),
                Goal::Atom(any),
                variables,
            ));
            head.name = name;
            head.args.insert(1, family);
            head.args.extend(solved);
        }
        self.program.add(clause.finish(head, goals));
    }

    fn call(&self, callee: Nonterminal, node: &Term, args: &[Term], unknown: &[Term]) -> Atom {
        let mut all = vec![node.clone()];
        match self.purpose {
            Purpose::Answers => all.extend(args.iter().chain(unknown).cloned()),
            Purpose::Tests => all.extend(self.parser.arguments.tested(callee, args)),
        }
        Atom::new(self.name(callee), all)
    }

    fn run(&self, args: Vec<Term>, variables: usize, engine: &Engine) -> Result<Run> {
        let names = (0..variables as u32).map(variable_name).collect();
        let query = Query::of(Atom::new(self.name(Nonterminal::SENTENCE), args), names);
        let program = Overlay::new(&self.program, &*self.parser.rulebook);
        engine.run(&program, &query)
    }

    fn unknown_between(&self, from: u32, to: u32) -> usize {
        let before = |position| self.unknown.partition_point(|&at| at < position);
        match self.purpose {
            Purpose::Answers => before(to) - before(from),
            Purpose::Tests => 0,
        }
    }

    fn name(&self, nonterminal: Nonterminal) -> Const {
        let dictionary = self.parser.engine.dictionary();
        let name = self.parser.grammar.indicator(nonterminal, dictionary);
        let is_copy = nonterminal.index() >= self.parser.written;
        match is_copy || self.parser.grammar.auxiliary[nonterminal.index()] {
            true => self.symbol(&format!("{name} #{}", nonterminal.0)),
            false => self.symbol(&name),
        }
    }

    fn symbol(&self, text: &str) -> Const {
        self.parser.engine.dictionary().symbol(text)
    }

    fn number(&self, number: usize) -> Const {
        self.parser.engine.dictionary().int(number as i64)
    }
}
