//! What `explain` gives: steps of reasoning, each resting on others.

use std::sync::Arc;

use crate::base::source::Span;

/// A proof of each answer to a goal, or an account of why it has none.
///
/// The steps are flat, and name their premises by position, so that a shared subproof is stored
/// once and no depth needs a stack. It displays as an indented tree.
#[derive(Clone, Debug, Default)]
pub struct Explanation {
    pub(super) steps: Vec<ProofStep>,
    pub(super) roots: Vec<usize>,
}

/// One statement of an [`Explanation`], and the reason for it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ProofStep {
    /// The literal, with the values that its variables had.
    pub text: String,
    /// Why it holds, or that it does not.
    pub reason: Reason,
    /// The clause that was applied or tried, as the program has it.
    pub clause: Option<Arc<str>>,
    /// Where that clause was written, if that is known.
    pub span: Option<Span>,
    /// The positions in [`Explanation::steps`] of the steps that it rests on, in the rule's order.
    pub premises: Vec<usize>,
}

/// The reason for a [`ProofStep`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Reason {
    /// It is a goal of several literals, which are its premises.
    Goal,
    /// A rule concludes it from its premises.
    Rule,
    /// It is a fact, or an instance of one.
    Fact,
    /// It is a built-in that holds.
    Test,
    /// It is the negation of something that has no proof.
    Negation,
    /// It is the result of an aggregate.
    Aggregate,
    /// It is a best value that follows only from values which were later beaten.
    Kept,
    /// It has no proof. Its premises are the rules that were tried.
    Fails,
    /// A rule was tried. Its premises are the literals that held, then the one that failed.
    Tried,
    /// It held in a rule that was tried.
    Holds,
    /// A rule concludes it, but its predicate keeps another value.
    Beaten,
    /// It is neither true nor false. Its premises are those of a rule that does not fail, or what it negates.
    Undefined,
}

impl Reason {
    /// The word for it in every format.
    pub fn name(self) -> &'static str {
        match self {
            Reason::Goal => "goal",
            Reason::Rule => "rule",
            Reason::Fact => "fact",
            Reason::Test => "test",
            Reason::Negation => "negation",
            Reason::Aggregate => "aggregate",
            Reason::Kept => "kept",
            Reason::Fails => "fails",
            Reason::Tried => "tried",
            Reason::Holds => "holds",
            Reason::Beaten => "beaten",
            Reason::Undefined => "undefined",
        }
    }
}

impl ProofStep {
    pub(super) fn new(text: String, reason: Reason) -> ProofStep {
        ProofStep {
            text,
            reason,
            clause: None,
            span: None,
            premises: Vec::new(),
        }
    }
}

impl Explanation {
    /// Whether the goal has an answer that is true.
    pub fn holds(&self) -> bool {
        let is_true =
            |&root: &usize| !matches!(self.steps[root].reason, Reason::Fails | Reason::Undefined);
        self.roots.is_empty() || self.roots.iter().any(is_true)
    }

    /// Every step, once.
    pub fn steps(&self) -> &[ProofStep] {
        &self.steps
    }

    /// The position of the last step of each answer's proof, or else of the goal that fails.
    pub fn roots(&self) -> &[usize] {
        &self.roots
    }

    pub(super) fn push(&mut self, step: ProofStep) -> usize {
        self.steps.push(step);
        self.steps.len() - 1
    }
}
