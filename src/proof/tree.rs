//! One proof of least height for each answer, as an [`Explanation`].

use ahash::AHashMap;

use super::derivations::{Derivations, Instance, Node};
use super::explanation::{Explanation, ProofStep, Reason};
use super::forest::NodeId;
use super::record::{has_proofs, selects};
use super::wording::Wording;
use crate::base::error::Result;
use crate::base::stack::deeper;
use crate::engine::Context;
use crate::rules::{Kind, Pred, Rule, RuleSet};
use crate::syntax::souffle::Schema;

pub(super) fn prove(
    source: &RuleSet,
    derivations: &Derivations,
    context: &Context,
    schema: Option<&Schema>,
) -> Result<Explanation> {
    let dictionary = &*context.dictionary;
    let rises = |label: &Option<Instance>| {
        let applied = label.and_then(|instance| rule_of(source, derivations, instance));
        applied.is_some_and(|(pred, rule)| !pred.auxiliary && !rule.origin.is_fact())
    };
    // The first rule, then the least values: the choice is the same under every engine.
    let prefer = |a: &Option<Instance>, b: &Option<Instance>| match a.zip(*b) {
        Some((a, b)) if a.inference == b.inference => {
            dictionary.compare_rows(derivations.instance(a).1, derivations.instance(b).1)
        }
        _ => a.cmp(b),
    };
    let selective: Vec<_> = source.preds.iter().map(selects).collect();
    let assumed = |node: &Node| {
        node.as_ref()
            .is_some_and(|(pred, _)| selective[pred.index()])
    };
    let mut tree = Tree {
        source,
        derivations,
        chosen: derivations
            .forest
            .lowest(&context.control, rises, prefer, assumed)?,
        wording: Wording::new(dictionary, schema),
        explanation: Explanation::default(),
        nodes: AHashMap::new(),
        leaves: AHashMap::new(),
        pending: Vec::new(),
    };
    let mut answers: Vec<_> = derivations
        .answers
        .iter()
        .zip(derivations.roots())
        .collect();
    answers.sort_unstable_by(|a, b| dictionary.compare_rows(a.0, b.0));
    for (_, &node) in answers {
        tree.answer(node);
        while let Some((node, step)) = tree.pending.pop() {
            context.control.poll()?;
            tree.justify(node, step);
        }
    }
    Ok(tree.explanation)
}

fn rule_of<'a>(
    source: &'a RuleSet,
    derivations: &Derivations,
    instance: Instance,
) -> Option<(&'a Pred, &'a Rule)> {
    let (inference, _) = derivations.instance(instance);
    let pred = &source[inference.pred];
    Some((pred, &pred.rules[inference.rule?]))
}

struct Tree<'a> {
    source: &'a RuleSet,
    derivations: &'a Derivations,
    chosen: Vec<Option<usize>>,
    wording: Wording<'a>,
    explanation: Explanation,
    /// The step for each node, and for each literal that needs no proof.
    nodes: AHashMap<NodeId, usize>,
    leaves: AHashMap<String, usize>,
    /// The steps that have no reason yet.
    pending: Vec<(NodeId, usize)>,
}

impl Tree<'_> {
    fn answer(&mut self, node: NodeId) {
        let mut premises = Vec::new();
        self.premises(node, &mut premises);
        let root = match premises[..] {
            [only] => only,
            _ => {
                let texts: Vec<_> = premises
                    .iter()
                    .map(|&at| &*self.explanation.steps[at].text)
                    .collect();
                let text = if texts.is_empty() {
                    "true".into()
                } else {
                    texts.join(", ")
                };
                self.explanation.push(ProofStep {
                    premises,
                    ..ProofStep::new(text, Reason::Goal)
                })
            }
        };
        self.explanation.roots.push(root);
    }

    fn instance(&self, node: NodeId) -> Option<Instance> {
        *self.derivations.forest.label(self.chosen[node.index()]?)
    }

    fn justify(&mut self, node: NodeId, at: usize) {
        let Some(instance) = self.instance(node) else {
            return;
        };
        let mut premises = Vec::new();
        self.premises(node, &mut premises);
        let step = &mut self.explanation.steps[at];
        (step.reason, step.premises) = (Reason::Fact, premises);
        if let Some((_, rule)) = rule_of(self.source, self.derivations, instance) {
            self.wording.cite(step, rule);
            if !rule.origin.is_fact() {
                step.reason = Reason::Rule;
            }
        }
    }

    /// Appends a step for each literal of a node's rule. A disjunction gives those of its branch.
    fn premises(&mut self, node: NodeId, premises: &mut Vec<usize>) {
        let (source, derivations) = (self.source, self.derivations);
        let Some((alternative, instance)) = self.chosen[node.index()].zip(self.instance(node))
        else {
            return;
        };
        let (inference, values) = derivations.instance(instance);
        let Some((_, rule)) = rule_of(source, derivations, instance) else {
            return;
        };
        let mut children = derivations.forest.children(alternative).iter();
        for literal in &rule.body {
            let reason = match literal.kind {
                Kind::Call(callee) if has_proofs(&source[callee]) => {
                    children
                        .next()
                        .inspect(|&&child| self.child(child, premises));
                    continue;
                }
                Kind::Unless(_) => continue,
                _ if literal.is_spelling() => continue,
                Kind::Call(callee) if !source[callee].sums_up() => Reason::Fact,
                Kind::Call(_) | Kind::Fold { .. } => Reason::Aggregate,
                Kind::Not(_) => Reason::Negation,
                Kind::Builtin(_) => Reason::Test,
            };
            let text = self
                .wording
                .literal(rule, literal, &inference.variables, values);
            let leaf = self.leaves.entry(text);
            premises.push(*leaf.or_insert_with_key(|text| {
                self.explanation.push(ProofStep::new(text.clone(), reason))
            }));
        }
    }

    fn child(&mut self, node: NodeId, premises: &mut Vec<usize>) {
        match &self.derivations.forest[node] {
            Some((pred, args)) if !self.source[*pred].auxiliary => {
                premises.push(*self.nodes.entry(node).or_insert_with(|| {
                    let text = self.wording.atom(&self.source[*pred], args);
                    let step = self.explanation.push(ProofStep::new(text, Reason::Kept));
                    self.pending.push((node, step));
                    step
                }));
            }
            _ => deeper(|| self.premises(node, premises)),
        }
    }
}
