//! Unification with a cyclic term (Vilares, Alonso and Cabrero, section 4).
//!
//! A constituent that contains itself may give its argument infinitely many values, so they cannot be listed and then
//! compared with `g(left, _)`. But a pattern looks only so deep. So a nonterminal that is called with one gets a copy
//! whose productions are unified with it already, and whose arguments are the pattern's variables. Below the pattern
//! nothing is tested, and the cycle is one of the forest.

use ahash::AHashMap;

use super::production::{Element, Grammar, Nonterminal, Production};
use super::terms::{Bindings, Canonical};
use crate::base::error::Result;
use crate::base::term::{Dictionary, Term};

/// Patterns may grow as they are passed down. The grammar stays as it is if that makes more productions than this.
const MOST_MADE: usize = 1 << 12;
const LARGEST_PATTERN: usize = 256;

/// Says whether it changed anything.
pub(super) fn specialize(grammar: &mut Grammar, dictionary: &Dictionary) -> Result<bool> {
    let (written, nonterminals) = (grammar.productions.clone(), grammar.nonterminals.len());
    let (mut copies, mut next) = (AHashMap::<(Nonterminal, Canonical), Nonterminal>::new(), 0);
    while let Some(mut production) = grammar.productions.get(next).cloned() {
        let unbound = Bindings::new(production.rule.variables.len(), dictionary);
        for element in &mut production.body {
            let Element::Call(callee, args) = element else {
                continue;
            };
            if args.iter().all(|arg| arg.as_var().is_some()) {
                continue;
            }
            let (pattern, mut variables) = (unbound.canonical(args)?, Vec::new());
            if grammar.productions.len() > written.len() + MOST_MADE
                || size(args, dictionary) > LARGEST_PATTERN
            {
                grammar.nonterminals.truncate(nonterminals);
                grammar.auxiliary.truncate(nonterminals);
                grammar.productions = written;
                return Ok(false);
            }
            for arg in args.iter() {
                arg.each_var(&mut |var| {
                    variables
                        .extend((!variables.contains(&Term::Var(var))).then_some(Term::Var(var)))
                });
            }
            let key = (*callee, pattern);
            if !copies.contains_key(&key) {
                let copy = grammar.add(
                    grammar.name(*callee),
                    variables.len(),
                    grammar.auxiliary[callee.index()],
                );
                for own in written.iter().filter(|own| own.head == *callee) {
                    grammar
                        .productions
                        .extend(unified(own, &key.1, copy, dictionary)?);
                }
                copies.insert(key.clone(), copy);
            }
            (*callee, *args) = (copies[&key], variables);
        }
        grammar.productions[next] = production;
        next += 1;
    }
    Ok(!copies.is_empty())
}

/// The number of nodes, as far as it matters.
fn size(args: &[Term], dictionary: &Dictionary) -> usize {
    let (mut pending, mut size) = (args.to_vec(), 0);
    while let Some(term) = pending.pop().filter(|_| size <= LARGEST_PATTERN) {
        pending.extend(term.functor(dictionary).into_iter().flat_map(|it| it.1));
        size += 1;
    }
    size
}

fn unified(
    production: &Production,
    pattern: &Canonical,
    head: Nonterminal,
    dictionary: &Dictionary,
) -> Result<Option<Production>> {
    let (mut names, own) = (
        production.rule.variables.clone(),
        production.rule.variables.len(),
    );
    let mut bindings = Bindings::new(own, dictionary);
    if !bindings.unify_apart(&production.args, pattern) {
        return Ok(None);
    }
    names.resize(own + pattern.variables as usize, "_".into());
    let copy = Production {
        head,
        args: Term::variables(own..names.len()),
        ..production.clone()
    };
    copy.instance(production.body.clone(), &bindings, &names)
        .map(Some)
}
