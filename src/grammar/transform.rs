//! Dymetman's transformation, after which Prolog's own search ends on an offline-parsable grammar.
//!
//! First, empty productions go: each use of a nonterminal that can be empty is also tried with one
//! of its empty derivations unfolded. Then left recursion goes: a rule that begins with a word
//! becomes a rule of `t`, and one that begins with a nonterminal a rule of `d`, which extends that
//! nonterminal to the head. Any nonterminal `g` is a `t` and then a chain of `d`s.

use std::sync::Arc;

use super::listing::{Helpers, write_clause};
use super::production::{Element, Grammar, Nonterminal, Production};
use super::rulebook::{Rulebook, Start};
use super::skeleton::Skeleton;
use super::terms::Bindings;
use crate::base::control::Control;
use crate::base::error::{Diagnostic, Result};
use crate::base::term::{Dictionary, Term, Var};
use crate::engine::Context;
use crate::program::{Atom, GrammarRule, Phrase, Predicate};
use crate::syntax::prolog::translate_grammar_rule;

/// How far to transform a grammar.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Form {
    /// With no empty productions.
    NoEmpty,
    /// With no left recursion either: a nonterminal `s(X)` is parsed as `g(s(X))`.
    #[default]
    TopDown,
}

/// The most productions that one may turn into.
const MOST_UNFOLDINGS: usize = 1 << 16;

/// The rules that stand in for every left recursion.
const DRIVER: &str = "\
g(X) --> t(Y), d_tc(Y, X).

d_tc(X, X) --> [].
d_tc(X, Z) --> d(X, Y), d_tc(Y, Z).
";

/// Fails, naming a cycle, unless the grammar is offline parsable: that is, unless its skeleton
/// gives each sentence finitely many trees. With a start symbol, only what that reaches counts.
pub(crate) fn check(
    rulebook: &Rulebook,
    start: Option<&Start>,
    dictionary: &Dictionary,
) -> Result<()> {
    let grammar = Grammar::new(None, &rulebook.used(start, dictionary)?, dictionary);
    chain_order(&grammar, dictionary).map(drop)
}

/// The transformed grammar as a program. It has the same sentences, but for the empty one.
pub(crate) fn transform_text(
    rulebook: &Rulebook,
    start: Option<&Start>,
    form: Form,
    context: &Context,
) -> Result<String> {
    let (dictionary, control) = (&*context.dictionary, &context.control);
    let rules = rulebook.used(start, dictionary)?;
    let helpers = Helpers::new(rulebook, &rules)?;
    let grammar = without_empty(Grammar::new(None, &rules, dictionary), dictionary, control)?;
    let printer = Printer {
        grammar: &grammar,
        dictionary,
    };
    let mut out = String::new();
    match form {
        Form::NoEmpty => printer.as_written(&mut out),
        Form::TopDown => {
            for (name, arity) in [("g", 3), ("t", 3), ("d", 4), ("d_tc", 4)] {
                if helpers.has(Predicate::new(dictionary.symbol(name), arity)) {
                    let message = format!("the top-down form needs the name {name}/{arity}");
                    let help = "rename the predicate that the grammar's goals call";
                    return Err(Diagnostic::new(message).help(help).into());
                }
            }
            printer.top_down(&mut out);
        }
    }
    helpers.write(&mut out, dictionary)?;
    Ok(out)
}

fn chain_order(grammar: &Grammar, dictionary: &Dictionary) -> Result<Vec<Nonterminal>> {
    Skeleton::new(grammar).chain_order().map_err(|cycle| {
        let heads = cycle.iter().chain(&cycle[..1]).map(|&id| grammar[id].head);
        let names: Vec<_> = heads
            .map(|head| grammar.indicator(head, dictionary))
            .collect();
        let message = format!(
            "the grammar is not offline parsable: {} is a cycle that reads no word",
            names.join(" -> ")
        );
        let fault = Diagnostic::new(message).at(grammar[cycle[0]].rule.span.clone());
        fault
            .help("make one of its rules read a word, or a nonterminal that is never empty")
            .into()
    })
}

fn without_empty(grammar: Grammar, dictionary: &Dictionary, control: &Control) -> Result<Grammar> {
    let mut by_head = vec![Vec::new(); grammar.nonterminals.len()];
    for production in &grammar.productions {
        if production.body.iter().any(|e| matches!(e, Element::Not(_))) {
            let fault = Diagnostic::new("a rule that looks ahead with `\\+` cannot be transformed");
            let fault = fault.at(production.rule.span.clone());
            return Err(fault.help("`earlog parse` runs it as it is").into());
        }
        by_head[production.head.index()].push(production);
    }
    let mut unfolder = Unfolder {
        empty: vec![Vec::new(); by_head.len()],
        dictionary,
        control,
    };
    for nonterminal in chain_order(&grammar, dictionary)? {
        for production in by_head[nonterminal.index()]
            .iter()
            .filter(|p| !p.has_words())
        {
            let derivations = unfolder.unfold(production, false)?;
            unfolder.empty[nonterminal.index()].extend(derivations);
        }
    }
    let mut productions = Vec::new();
    for production in by_head.into_iter().flatten() {
        let unfolded = unfolder.unfold(production, true)?.into_iter();
        productions.extend(unfolded.filter(|p| !p.body.iter().all(Element::is_test)));
    }
    // A nonterminal that was only ever empty has no rules left, and its uses must go with them.
    let mut grammar = Grammar {
        productions,
        ..grammar
    };
    let usable = Skeleton::new(&grammar).rules.into_iter();
    grammar.productions = usable
        .map(|rule| grammar[rule.production].clone())
        .collect();
    Ok(grammar)
}

struct Unfolder<'a> {
    /// For each nonterminal, its empty derivations: productions with nothing but goals.
    empty: Vec<Vec<Production>>,
    dictionary: &'a Dictionary,
    control: &'a Control,
}

/// A production that has been unfolded up to some element.
#[derive(Clone)]
struct Unfolding<'a> {
    bindings: Bindings<'a>,
    variables: Vec<String>,
    body: Vec<Element>,
}

impl Unfolder<'_> {
    /// Every way to replace nonterminals by empty derivations: any of them if `may_keep`, else all.
    fn unfold(&self, production: &Production, may_keep: bool) -> Result<Vec<Production>> {
        let variables = production.rule.variables.clone();
        let mut unfoldings = vec![Unfolding {
            bindings: Bindings::new(variables.len(), self.dictionary),
            variables,
            body: Vec::new(),
        }];
        for element in &production.body {
            let mut emptied = Vec::new();
            if let Element::Call(callee, args) = element {
                for empty in &self.empty[callee.index()] {
                    self.control.poll()?;
                    emptied.extend(unfoldings.iter().filter_map(|u| u.emptying(args, empty)));
                    if emptied.len() + unfoldings.len() > MOST_UNFOLDINGS {
                        return Err(too_many(production).into());
                    }
                }
                unfoldings.retain(|_| may_keep);
            }
            for unfolding in &mut unfoldings {
                unfolding.body.push(element.clone());
            }
            unfoldings.append(&mut emptied);
        }
        let finish = |u: Unfolding| production.instance(u.body, &u.bindings, &u.variables);
        unfoldings.into_iter().map(finish).collect()
    }
}

fn too_many(production: &Production) -> Diagnostic {
    let message =
        format!("without empty productions, this rule becomes over {MOST_UNFOLDINGS} rules");
    let fault = Diagnostic::new(message).at(production.rule.span.clone());
    fault.help("group its optional parts under nonterminals of their own")
}

impl<'a> Unfolding<'a> {
    fn emptying(&self, args: &[Term], empty: &Production) -> Option<Unfolding<'a>> {
        let mut next = self.clone();
        let rename = next.bindings.fresh(empty.rule.variables.len());
        next.variables.extend_from_slice(&empty.rule.variables);
        for mut goal in empty.body.iter().cloned() {
            goal.each_term(&mut |term| *term = rename(term));
            next.body.push(goal);
        }
        let mut pairs = args.iter().zip(&empty.args);
        let unified = pairs.all(|(arg, own)| next.bindings.unify(arg, &rename(own)));
        unified.then_some(next)
    }
}

struct Printer<'a> {
    grammar: &'a Grammar,
    dictionary: &'a Dictionary,
}

impl Printer<'_> {
    fn as_written(&self, out: &mut String) {
        let call = |callee, args: &[Term]| Atom::new(self.grammar.name(callee), args.to_vec());
        for production in &self.grammar.productions {
            let head = call(production.head, &production.args);
            self.rule(out, production, head, production.body.iter(), call);
        }
    }

    fn top_down(&self, out: &mut String) {
        let generic = |name, args| Atom::new(self.dictionary.symbol(name), args);
        let encoded = |nonterminal, args: &[Term]| {
            Term::compound(
                self.dictionary,
                self.grammar.name(nonterminal),
                args.to_vec(),
            )
        };
        let call = |callee, args: &[Term]| generic("g", vec![encoded(callee, args)]);
        let (mut t, mut d) = (String::new(), String::new());
        for production in &self.grammar.productions {
            let head = encoded(production.head, &production.args);
            let mut body: Vec<_> = production.body.iter().collect();
            let corner = body.iter().take_while(|element| element.is_test()).count();
            let (rules, head) = if let Element::Call(callee, args) = body[corner] {
                body.remove(corner);
                (&mut d, generic("d", vec![encoded(*callee, args), head]))
            } else {
                (&mut t, generic("t", vec![head]))
            };
            self.rule(rules, production, head, body.into_iter(), call);
        }
        out.push_str(DRIVER);
        for (rules, none) in [(&t, "t(_) --> {fail}.\n"), (&d, "d(_, _) --> {fail}.\n")] {
            out.extend(["\n", if rules.is_empty() { none } else { rules }]);
        }
    }

    fn rule<'a>(
        &self,
        out: &mut String,
        production: &Production,
        head: Atom,
        body: impl Iterator<Item = &'a Element>,
        call: impl Fn(Nonterminal, &[Term]) -> Atom,
    ) {
        let phrases = body.map(|element| match element {
            Element::Word(word) => Phrase::Words(vec![word.clone()]),
            Element::Call(callee, args) => Phrase::Nonterminal(call(*callee, args)),
            Element::Goal(goal) => Phrase::Goal(goal.clone()),
            Element::Not(phrase) => Phrase::Not(Box::new(phrase.clone())),
        });
        // Prolog warns of a named variable that occurs once.
        let mut uses = vec![0; production.rule.variables.len()];
        let mut count = |var: Var| uses[var.index()] += 1;
        production
            .args
            .iter()
            .for_each(|arg| arg.each_var(&mut count));
        production
            .body
            .iter()
            .for_each(|element| element.each_var(&mut count));
        let names = production.rule.variables.iter().zip(uses);
        let names = names.map(|(name, uses)| if uses > 1 { name } else { "_" }.to_owned());
        let rule = GrammarRule {
            head,
            pushback: Vec::new(),
            body: Phrase::Sequence(phrases.collect()),
            variables: names.collect(),
            span: None,
        };
        let clause = translate_grammar_rule(Arc::new(rule), self.dictionary);
        write_clause(out, &clause, self.dictionary);
    }
}
