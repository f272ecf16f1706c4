//! Keeps a user's function from the arguments that its rule rejects. Real ones crash on those.
//!
//! The literals that bear on the arguments move to a predicate of their own, which gives each argument
//! under a variable that only the function has. So no order can run the function ahead of them, on any
//! engine, nor can a delta rule. An aggregate, a negation or an inline relation with a function in it is
//! never derived whole: it has a copy for each way in which it is called, which needs those arguments.

use ahash::AHashMap;

use crate::base::term::{Term, Var};
use crate::program::builtin::Builtin;
use crate::rules::{Kind, Literal, Modes, Pred, PredId, Rule, RuleSet, Special};

/// Returns whether there were any functions.
pub(super) fn guard_functions(rules: &mut RuleSet) -> bool {
    if !rules.preds.iter().flat_map(Pred::literals).any(is_function) {
        return false;
    }
    require_inputs(rules);
    let original = rules.clone();
    let mut guarding = Guarding {
        modes: Modes::new(&original),
        passes_on: vec![false; original.preds.len()],
        original: &original,
    };
    while let Some(id) = original.ids().find(|&id| guarding.is_found_to_pass_on(id)) {
        guarding.passes_on[id.index()] = true;
    }
    for id in original.ids().filter(|&id| !original[id].folds()) {
        for at in 0..original[id].rules.len() {
            if let Some(rule) = guarding.guarded(rules, id, &original[id].rules[at]) {
                rules.preds[id.index()].rules[at] = rule;
            }
        }
    }
    true
}

fn require_inputs(rules: &mut RuleSet) {
    let original = rules.clone();
    let is_part = |id: PredId| {
        let pred = &original[id];
        (pred.auxiliary || pred.declared.is_inline)
            && pred.keeps_all()
            && !original.is_recursive(id)
    };
    let (mut ids, mut has_function) = (
        Vec::from_iter(original.ids()),
        vec![false; original.preds.len()],
    );
    ids.sort_by_key(|&id| original[id].stratum);
    for id in ids.into_iter().filter(|&id| is_part(id)) {
        has_function[id.index()] = original[id].literals().any(is_function)
            || original.callees(id).any(|it| has_function[it.index()]);
    }
    let (mut modes, mut copies, mut next) = (Modes::new(&original), AHashMap::new(), 0);
    while let Some(caller) = rules.preds.get_mut(next) {
        let pattern = Vec::from_iter((0..caller.arity).map(|at| caller.inputs.contains(&at)));
        let mut own = std::mem::take(&mut caller.rules);
        for rule in &mut own {
            let written = rule.clone();
            for (at, literal) in rule.body.iter_mut().enumerate() {
                let Some(callee) = literal.kind.pred().filter(|it| has_function[it.index()]) else {
                    continue;
                };
                let inputs = literal
                    .kind
                    .lookup()
                    .map(|over| over.columns.clone())
                    .unwrap_or_else(|| {
                        let mut ground = written.ground_in(&pattern);
                        modes.keep_runnable(
                            &original,
                            &mut written.body[..at].to_vec(),
                            &mut ground,
                        );
                        (0..literal.args.len())
                            .filter(|&it| literal.args[it].is_bound(&ground))
                            .collect()
                    });
                let copy = copies
                    .entry((callee, inputs))
                    .or_insert_with_key(|(_, inputs)| {
                        rules.push(Pred {
                            inputs: inputs.clone(),
                            ..original[callee].clone()
                        })
                    });
                literal
                    .kind
                    .pred_mut()
                    .into_iter()
                    .for_each(|callee| *callee = *copy);
            }
        }
        rules.preds[next].rules = own;
        next += 1;
    }
    super::strata::assign(rules);
}

fn is_function(literal: &Literal) -> bool {
    matches!(literal.kind, Kind::Builtin(Builtin::User(_)))
}

fn variables(args: &[Term]) -> Vec<Var> {
    let mut all = Vec::new();
    args.iter()
        .for_each(|arg| arg.each_var(&mut |var| all.push(var)));
    all
}

struct Guarding<'a> {
    original: &'a RuleSet,
    modes: Modes,
    /// Whether each predicate needs arguments from its callers, and may hand them to a function.
    passes_on: Vec<bool>,
}

impl Guarding<'_> {
    fn needs_guards(&self, literal: &Literal) -> bool {
        is_function(literal)
            || literal
                .kind
                .pred()
                .is_some_and(|pred| self.passes_on[pred.index()])
    }

    fn is_found_to_pass_on(&self, id: PredId) -> bool {
        !(self.passes_on[id.index()] || self.modes.is_plain(id))
            && self.original[id].literals().any(|it| self.needs_guards(it))
    }

    /// The rule with a guard for each literal that needs one, if any does.
    fn guarded(&mut self, rules: &mut RuleSet, id: PredId, written: &Rule) -> Option<Rule> {
        written.body.iter().find(|it| self.needs_guards(it))?;
        let mut rule = written.clone();
        let given = self.original[id]
            .inputs
            .iter()
            .map(|&at| written.head[at].clone());
        let given = variables(&Vec::from_iter(given));
        let is_input = |var| given.contains(&var);
        // Each literal of `rule`, with those of `written` that it stands for.
        let mut body: Vec<_> = written
            .body
            .iter()
            .cloned()
            .zip((0..).map(|at| vec![at]))
            .collect();
        for (at, literal) in written.body.iter().enumerate() {
            let position = body.iter().position(|(_, own)| *own == [at]);
            let Some(position) = position.filter(|_| self.needs_guards(literal)) else {
                continue;
            };
            let (guards, ground) = self.guards(id, written, at);
            let is_inside = |own: &[usize]| own.iter().any(|it| guards.contains(it));
            let Some(first) = body.iter().position(|(_, own)| is_inside(own)) else {
                continue;
            };
            let (mut head, mut args) = (Vec::new(), Vec::new());
            let inputs = literal.args.len() - usize::from(is_function(literal));
            for arg in &mut body[position].0.args[..inputs] {
                if arg.is_bound(&ground) {
                    args.push(rule.fresh());
                    head.push(std::mem::replace(arg, args[args.len() - 1].clone()));
                }
            }
            let moved = body.extract_if(.., |(_, own)| is_inside(own));
            let (inside, own): (Vec<Literal>, Vec<Vec<usize>>) = moved.unzip();
            let outside = body.iter().flat_map(|(it, _)| &it.args).chain(&rule.head);
            let outside = variables(&Vec::from_iter(outside.cloned()));
            let mut shared = Vec::from_iter(inside.iter().flat_map(|it| variables(&it.args)));
            shared.retain(|var| outside.contains(var));
            shared.sort_unstable();
            shared.dedup();
            // An argument that only the caller binds comes in under its own name.
            let given = variables(&head)
                .into_iter()
                .filter(|var| outside.contains(var));
            shared.extend(Vec::from_iter(given.filter(|var| !shared.contains(var))));
            for list in [&mut head, &mut args] {
                list.splice(..0, shared.iter().copied().map(Term::Var));
            }
            let guard = Pred {
                special: Special::Guard,
                inputs: (0..shared.len())
                    .filter(|&at| is_input(shared[at]))
                    .collect(),
                ..rules.auxiliary(id, "guard", head.len())
            };
            let guard = rules.push(Pred {
                rules: vec![Rule {
                    head,
                    body: inside,
                    ..rule.clone()
                }],
                ..guard
            });
            let call = Literal::new(Kind::Call(guard), args, literal.span.clone());
            body.insert(first, (call, own.concat()));
        }
        rule.body = body.into_iter().map(|(literal, _)| literal).collect();
        Some(rule)
    }

    /// The positions of a literal's guards, and the variables that they bind. They are the earlier
    /// literals that are joined with its inputs, any later ones that those inputs come from, and the
    /// later tests on all that these bind.
    fn guards(&mut self, id: PredId, rule: &Rule, at: usize) -> (Vec<usize>, Vec<bool>) {
        let args = &rule.body[at].args;
        let (inputs, result) = args.split_at(args.len() - usize::from(is_function(&rule.body[at])));
        let (inputs, result) = (variables(inputs), variables(result));
        let is_usable =
            |&other: &usize| other != at && !matches!(rule.body[other].kind, Kind::Unless(_));
        let later = (at..rule.body.len()).filter(is_usable);
        let mut later = Vec::from_iter(later.filter(|&it| !self.needs_guards(&rule.body[it])));
        let mut open = Vec::from_iter((0..at).filter(is_usable));
        let (mut joined, mut guards) = (inputs.clone(), Vec::new());
        loop {
            let meets = |joined: &[Var], other: usize| {
                let own = variables(&rule.body[other].args);
                own.is_empty() || own.iter().any(|var| joined.contains(var))
            };
            while let Some(next) = open.iter().position(|&it| meets(&joined, it)) {
                guards.push(open.remove(next));
                let own = variables(&rule.body[guards[guards.len() - 1]].args);
                joined.extend(own.into_iter().filter(|var| !result.contains(var)));
            }
            let (runnable, ground) = self.run(id, rule, &guards);
            let is_ready =
                !is_function(&rule.body[at]) || inputs.iter().all(|var| ground[var.index()]);
            let is_wanted = |&other: &usize| {
                let mut args = rule.body[other].args.iter();
                let is_test = |arg: &Term| {
                    let is_own = |var: Var| {
                        rule.args()
                            .filter(|it| variables(std::slice::from_ref(it)).contains(&var))
                            .count()
                            == 1
                    };
                    arg.is_bound(&ground) || arg.as_var().is_some_and(is_own)
                };
                meets(&joined, other) && (!is_ready || args.all(is_test))
            };
            match later.iter().position(is_wanted) {
                Some(next) => open.push(later.remove(next)),
                None => return (runnable, ground),
            }
        }
    }

    /// Those of some literals that can run without the others, and the variables that they bind.
    fn run(&mut self, id: PredId, rule: &Rule, positions: &[usize]) -> (Vec<usize>, Vec<bool>) {
        let mut ground = rule.ground_in(&vec![!self.modes.is_plain(id); rule.head.len()]);
        for literal in &rule.body {
            let results = match &literal.kind {
                Kind::Builtin(Builtin::Is(_)) => &literal.args[..1],
                Kind::Builtin(Builtin::User(_) | Builtin::Functor(_)) => {
                    &literal.args[literal.args.len() - 1..]
                }
                Kind::Builtin(Builtin::Order(_) | Builtin::Compare(..)) | Kind::Not(_) => &[],
                _ => &literal.args[..],
            };
            (variables(results).into_iter()).for_each(|var| ground[var.index()] = false);
        }
        let numbered = |&at: &usize| Literal {
            part: Some(at as u32),
            ..rule.body[at].clone()
        };
        let mut body = Vec::from_iter(positions.iter().map(numbered));
        self.modes
            .keep_runnable(self.original, &mut body, &mut ground);
        (
            body.iter()
                .filter_map(|it| Some(it.part? as usize))
                .collect(),
            ground,
        )
    }
}
