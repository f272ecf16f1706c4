//! Which arguments can make a parse fail.
//!
//! In `s(s(N, V)) --> np(N, Number), vp(V, Number)`, the second arguments must agree, while the
//! first only *build* a term: every caller passes a new variable there and never looks at it.
//! Arguments that only build are left out when parses are counted, so that constituents with
//! different trees are still shared.

use super::production::{Element, Grammar, Nonterminal, Production};
use crate::base::term::{Term, Var};

pub(super) struct Arguments {
    /// For each nonterminal, whether each argument is tested.
    tested: Vec<Vec<bool>>,
    /// Whether anything can reject a parse of the skeleton.
    pub can_reject: bool,
}

impl Arguments {
    pub fn new(grammar: &Grammar) -> Arguments {
        let untested = grammar.nonterminals.iter().map(|n| vec![false; n.arity]);
        let mut arguments = Arguments {
            tested: untested.collect(),
            can_reject: false,
        };
        let mut productions = vec![Vec::new(); grammar.nonterminals.len()];
        for production in &grammar.productions {
            productions[production.head.index()].push(production);
        }
        let mut stale: Vec<_> = grammar.productions.iter().collect();
        while let Some(production) = stale.pop() {
            for callee in arguments.revise(production) {
                stale.extend(&productions[callee.index()]);
            }
        }
        arguments
    }

    /// Marks the arguments that a production tests, and gives the nonterminals with new marks.
    fn revise(&mut self, production: &Production) -> Vec<Nonterminal> {
        // A variable is tested once two things say what it is.
        let mut claims = vec![0; production.rule.variables.len()];
        let mut claim = |var: Var| claims[var.index()] += 1;
        for arg in self.tested(production.head, &production.args) {
            arg.each_var(&mut claim);
        }
        production.body.iter().for_each(|e| e.each_var(&mut claim));
        let is_free = |term: &Term| term.as_var().is_some_and(|var| claims[var.index()] == 1);
        let mut marked = Vec::new();
        for element in &production.body {
            match element {
                Element::Call(callee, args) => {
                    for (arg, tested) in args.iter().zip(&mut self.tested[callee.index()]) {
                        if !is_free(arg) && !std::mem::replace(tested, true) {
                            marked.push(*callee);
                        }
                    }
                }
                Element::Word(word) => {
                    self.can_reject |= !is_free(word) && word.as_const().is_none()
                }
                Element::Goal(_) | Element::Not(_) => self.can_reject = true,
            }
        }
        marked.dedup();
        self.can_reject |= !marked.is_empty();
        marked
    }

    pub fn is_tested(&self, nonterminal: Nonterminal, position: usize) -> bool {
        self.tested[nonterminal.index()][position]
    }

    /// The number of a nonterminal's tested arguments.
    pub fn width(&self, nonterminal: Nonterminal) -> usize {
        self.tested[nonterminal.index()]
            .iter()
            .filter(|tested| **tested)
            .count()
    }

    /// Those of a nonterminal's arguments that are tested.
    pub fn tested(&self, nonterminal: Nonterminal, args: &[Term]) -> Vec<Term> {
        let marked = args.iter().zip(&self.tested[nonterminal.index()]);
        let tested = marked.filter(|(_, tested)| **tested);
        tested.map(|(arg, _)| arg.clone()).collect()
    }
}

/// The variables that a production's tests share with its words and nonterminals. Solutions of the
/// tests that agree on these are one parse.
pub(super) fn solved_variables(production: &Production) -> Vec<Term> {
    let mut places = vec![(false, false); production.rule.variables.len()];
    for arg in &production.args {
        arg.each_var(&mut |var| places[var.index()].0 = true);
    }
    for element in &production.body {
        element.each_var(&mut |var| match element.is_test() {
            true => places[var.index()].1 = true,
            false => places[var.index()].0 = true,
        });
    }
    let shared = (0..).zip(places).filter(|(_, place)| place.0 && place.1);
    shared.map(|(var, _)| Term::Var(Var(var))).collect()
}
