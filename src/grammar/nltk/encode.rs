//! Feature structures as terms.
//!
//! A nonterminal has an argument for each feature that it is ever given. Structures that could come to be unified,
//! as the values of one feature or by way of a variable, are of one *sort*, and have an argument for each feature of
//! any of them. A feature that is not mentioned is `_`, but a slash that is not is `-`.

use std::rc::Rc;

use ahash::AHashMap;
use petgraph::unionfind::UnionFind;

use super::features::{Feature, SLASH};
use super::{Category, Rule, Symbol};
use crate::base::error::{Diagnostic, Result};
use crate::base::term::{Const, Dictionary, Term, Value, Var};
use crate::program::{Atom, Goal, GrammarRule, MAX_ARITY, MAX_NESTING, PROBABILITY, Phrase, START};

/// What may hold a structure.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Holder {
    Feature(Const),
    /// Of the rule with this number.
    Variable(usize, Const),
}

#[derive(Default)]
struct Sorts {
    holders: AHashMap<Holder, usize>,
    links: Vec<[usize; 2]>,
    /// The features of each nonterminal, and of the structures of each holder; at last, of each sort.
    of_names: AHashMap<Const, Vec<Const>>,
    of_holders: Vec<Vec<Const>>,
    /// For each holder, the first of its sort.
    roots: Vec<usize>,
}

fn add(known: &mut Vec<Const>, features: impl Iterator<Item = Const>) {
    features.for_each(|feature| known.extend((!known.contains(&feature)).then_some(feature)));
}

impl Sorts {
    fn holder(&mut self, holder: Holder) -> usize {
        *self.holders.entry(holder).or_insert_with(|| {
            self.of_holders.push(Vec::new());
            self.of_holders.len() - 1
        })
    }

    fn see_category(&mut self, rule: usize, category: &Category) {
        add(
            self.of_names.entry(category.name).or_default(),
            category.features.iter().map(|it| it.0),
        );
        let mut seen = AHashMap::new();
        (category.features.iter())
            .for_each(|(name, value)| self.see(rule, *name, value, &mut seen));
    }

    /// `seen` has the holder of each structure so far.
    fn see(
        &mut self,
        rule: usize,
        name: Const,
        value: &Feature,
        seen: &mut AHashMap<usize, usize>,
    ) {
        if let Feature::Constant(_) = value {
            return;
        }
        let holder = self.holder(Holder::Feature(name));
        match value {
            Feature::Constant(_) => {}
            Feature::Variable(variable) => {
                let variable = self.holder(Holder::Variable(rule, *variable));
                self.links.push([holder, variable]);
            }
            Feature::Structure(features) => {
                match seen.insert(Rc::as_ptr(features).addr(), holder) {
                    Some(other) => self.links.push([holder, other]),
                    None => {
                        add(&mut self.of_holders[holder], features.iter().map(|it| it.0));
                        features
                            .iter()
                            .for_each(|(name, value)| self.see(rule, *name, value, seen));
                    }
                }
            }
            Feature::List(items) | Feature::Joined(items) => items
                .iter()
                .for_each(|item| self.see(rule, name, item, seen)),
        }
    }

    fn finish(&mut self) {
        let mut sorts = UnionFind::new(self.of_holders.len());
        self.links.iter().for_each(|&[a, b]| _ = sorts.union(a, b));
        self.roots = sorts.into_labeling();
        for (holder, &root) in self.roots.iter().enumerate() {
            let features = std::mem::take(&mut self.of_holders[holder]);
            add(&mut self.of_holders[root], features.into_iter());
        }
    }
}

/// With a start symbol, the first rule is one that calls it, and whose arguments are the features that it leaves open.
pub(super) fn encode(
    start: Option<Category>,
    rules: &[Rule],
    dictionary: &Dictionary,
) -> Result<Vec<GrammarRule>> {
    let mut sorts = Sorts::default();
    for (number, rule) in rules.iter().enumerate().filter(|_| start.is_some()) {
        sorts.see_category(number, &rule.head);
        for symbol in &rule.body {
            if let Symbol::Category(category) = symbol {
                sorts.see_category(number, category);
            }
        }
    }
    start
        .iter()
        .for_each(|start| sorts.see_category(rules.len(), start));
    sorts.finish();
    let functor = |features: &Vec<Const>| {
        let names = Vec::from_iter(features.iter().map(|&name| dictionary.text(name)));
        dictionary.symbol(&format!(
            "[{}]",
            names.join(", ") + if names.is_empty() { " " } else { "" }
        ))
    };
    let functors = Vec::from_iter(sorts.of_holders.iter().map(functor));
    let slash = dictionary.symbol(SLASH);
    let encoder = || Encoder {
        sorts: &sorts,
        functors: &functors,
        dictionary,
        slash,
        variables: Vec::new(),
        named: AHashMap::new(),
        shared: AHashMap::new(),
        nodes: 0,
    };
    let first = start.map(|start| encoder().start(start));
    first
        .into_iter()
        .chain(rules.iter().map(|rule| encoder().rule(rule)))
        .collect()
}

/// The encoding of one rule.
struct Encoder<'a> {
    sorts: &'a Sorts,
    functors: &'a [Const],
    dictionary: &'a Dictionary,
    slash: Const,
    variables: Vec<String>,
    named: AHashMap<Const, Var>,
    /// Each structure of the nonterminal in hand, and its size.
    shared: AHashMap<usize, (Term, usize)>,
    nodes: usize,
}

impl Encoder<'_> {
    fn start(mut self, mut start: Category) -> Result<GrammarRule> {
        let mut args = Vec::new();
        for &name in self.sorts.of_names.get(&start.name).into_iter().flatten() {
            if name != self.slash && start.features.iter().all(|it| it.0 != name) {
                start.features.push((name, Feature::Variable(name)));
                args.extend(self.value(name, &Feature::Variable(name), 0));
            }
        }
        let body = self.atom(&start)?;
        let head = Atom {
            name: self.dictionary.symbol(START),
            args,
            ..body.clone()
        };
        Ok(self.finish(head, vec![Phrase::Nonterminal(body)]))
    }

    fn rule(mut self, rule: &Rule) -> Result<GrammarRule> {
        let (head, mut body) = (self.atom(&rule.head)?, Vec::new());
        for symbol in &rule.body {
            body.push(match symbol {
                Symbol::Word(word) => Phrase::Words(vec![Term::Const(*word)]),
                Symbol::Category(category) => Phrase::Nonterminal(self.atom(category)?),
            });
        }
        body.extend(rule.probability.map(|probability| {
            let args = vec![Term::Const(
                self.dictionary.intern(Value::Float(probability)),
            )];
            Phrase::Goal(Goal::Atom(Atom::new(
                self.dictionary.symbol(PROBABILITY),
                args,
            )))
        }));
        Ok(self.finish(head, body))
    }

    fn finish(self, head: Atom, body: Vec<Phrase>) -> GrammarRule {
        GrammarRule {
            span: head.span.clone(),
            head,
            pushback: Vec::new(),
            body: Phrase::Sequence(body),
            variables: self.variables,
        }
    }

    fn atom(&mut self, category: &Category) -> Result<Atom> {
        (self.nodes, self.shared) = Default::default();
        let names = self
            .sorts
            .of_names
            .get(&category.name)
            .map_or(&[][..], Vec::as_slice);
        let args = self
            .arguments(names, &category.features, 0)
            .filter(|args| args.len() + 2 <= MAX_ARITY);
        let fault =
            || Diagnostic::new("this nonterminal has too many features").at(category.span.clone());
        Ok(Atom {
            name: category.name,
            args: args.ok_or_else(fault)?,
            span: Some(category.span.clone()),
        })
    }

    /// `None` if they are too large as terms.
    fn arguments(
        &mut self,
        names: &[Const],
        features: &[(Const, Feature)],
        depth: usize,
    ) -> Option<Vec<Term>> {
        let argument = |&name: &Const| match features.iter().find(|it| it.0 == name) {
            Some((_, value)) => self.value(name, value, depth),
            None if name == self.slash => Some(Term::Const(self.dictionary.symbol("-"))),
            None => Some(Term::Var(self.fresh("_".into()))),
        };
        names.iter().map(argument).collect()
    }

    fn value(&mut self, name: Const, value: &Feature, depth: usize) -> Option<Term> {
        let (dictionary, before) = (self.dictionary, self.nodes);
        self.nodes += 1;
        if depth > MAX_NESTING / 2 || self.nodes > MAX_ARITY * 16 {
            return None;
        }
        Some(match value {
            Feature::Constant(id) => Term::Const(*id),
            Feature::Variable(variable) if let Some(&known) = self.named.get(variable) => {
                Term::Var(known)
            }
            Feature::Variable(variable) => {
                let mut letters = dictionary.text(*variable).trim_start_matches('_').chars();
                let fresh = self.fresh(
                    letters
                        .next()
                        .unwrap_or('V')
                        .to_uppercase()
                        .chain(letters)
                        .collect(),
                );
                Term::Var(*self.named.entry(*variable).or_insert(fresh))
            }
            Feature::Structure(features)
                if let Some((known, size)) = self.shared.get(&Rc::as_ptr(features).addr()) =>
            {
                self.nodes += size;
                known.clone()
            }
            Feature::Structure(features) => {
                let sort = self.sorts.roots[self.sorts.holders[&Holder::Feature(name)]];
                let term =
                    match self.arguments(&self.sorts.of_holders[sort], features, depth + 1)? {
                        args if args.is_empty() => Term::Const(self.functors[sort]),
                        args => Term::compound(dictionary, self.functors[sort], args),
                    };
                (self.shared).insert(
                    Rc::as_ptr(features).addr(),
                    (term.clone(), self.nodes - before),
                );
                term
            }
            Feature::List(items) | Feature::Joined(items) => {
                let terms = items
                    .iter()
                    .map(|item| self.value(name, item, depth + items.len()));
                let terms = terms.collect::<Option<Vec<_>>>()?.into_iter();
                let pair = |name, a, b| Term::compound(dictionary, name, vec![a, b]);
                match value {
                    Feature::List(_) => terms.rfold(Term::Const(Const::NIL), |rest, item| {
                        pair(Const::CONS, item, rest)
                    }),
                    _ => terms.reduce(|a, b| pair(dictionary.symbol("+"), a, b))?,
                }
            }
        })
    }

    fn fresh(&mut self, name: String) -> Var {
        self.variables.push(name);
        Var(self.variables.len() as u32 - 1)
    }
}
