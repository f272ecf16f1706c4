//! Grammar rules as written, before they are translated to clauses.

use super::{Atom, Goal};
use crate::base::source::Span;
use crate::base::term::{Dictionary, Term, Value};

/// The nonterminal that calls a feature grammar's start symbol.
pub(crate) const START: &str = "$start";
/// The goal `{'$probability'(P)}` always holds, and gives its rule a probability.
pub(crate) const PROBABILITY: &str = "$probability";

/// `head, pushback --> body.`
#[derive(Clone, Debug)]
pub(crate) struct GrammarRule {
    /// The nonterminal, without the two arguments that a translation adds.
    pub head: Atom,
    /// Words put back in front of the rest of the input.
    pub pushback: Vec<Term>,
    pub body: Phrase,
    /// As in a [`Clause`](super::Clause).
    pub variables: Vec<String>,
    pub span: Option<Span>,
}

/// The body of a grammar rule.
#[derive(Clone, Debug)]
pub(crate) enum Phrase {
    /// `[a, B]`, or `[]`.
    Words(Vec<Term>),
    Nonterminal(Atom),
    Sequence(Vec<Phrase>),
    Choice(Vec<Phrase>),
    /// `\+ phrase`, which reads no word.
    Not(Box<Phrase>),
    /// `{ goal }`.
    Goal(Goal),
    /// `( condition -> then ; otherwise )`.
    If(Box<[Phrase; 3]>),
}

impl Phrase {
    pub fn probability(&self, dictionary: &Dictionary) -> Option<f64> {
        let Phrase::Goal(Goal::Atom(Atom { name, args, .. })) = self else {
            return None;
        };
        match (dictionary.text(*name), &args[..]) {
            (PROBABILITY, &[Term::Const(id)])
                if let Value::Float(it @ 0.0..=1.0) = dictionary.value(id) =>
            {
                Some(it)
            }
            _ => None,
        }
    }

    /// The choice that an if-then-else stands for.
    pub fn choice([condition, then, otherwise]: &[Phrase; 3]) -> Phrase {
        Phrase::Choice(vec![
            Phrase::Sequence(vec![condition.clone(), then.clone()]),
            Phrase::Sequence(vec![
                Phrase::Not(condition.clone().into()),
                otherwise.clone(),
            ]),
        ])
    }
}
