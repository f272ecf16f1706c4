//! What a derived clause is besides its arguments: which literals of which rule it has left.

use std::ops::{Index, Range};

use ahash::AHashMap;

use super::cell::Cell;
use crate::base::term::{Const, Dictionary, Term, Var};
use crate::rules::{Kind, Literal, Modes, PredId, Rule, RuleSet};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct FormId(u32);

/// Porter's complete key. Only clauses with the same one can subsume each other.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct KeyId(u32);

pub(super) struct Form {
    pub pred: PredId,
    /// The number of the rule among the predicate's. Units have no rule, and this is then 0.
    rule: usize,
    /// Each literal's position in that rule, and where its arguments lie among the clause's.
    pub body: Vec<(usize, Range<usize>)>,
    pub key: KeyId,
}

impl Form {
    pub fn rule<'a>(&self, rules: &'a RuleSet) -> &'a Rule {
        &rules[self.pred].rules[self.rule]
    }

    pub fn literal<'a>(&self, rules: &'a RuleSet, at: usize) -> &'a Literal {
        &self.rule(rules).body[self.body[at].0]
    }
}

/// The forms met so far. The first are those of each predicate's units.
pub(super) struct Forms {
    forms: Vec<Form>,
    keys: AHashMap<(PredId, Vec<(Kind, usize)>), KeyId>,
    whole: AHashMap<(PredId, usize), FormId>,
    reduced: AHashMap<(FormId, usize), FormId>,
    modes: Modes,
    selections: AHashMap<(FormId, Vec<Term>), Option<usize>>,
}

impl Forms {
    pub fn new(rules: &RuleSet) -> Forms {
        let mut forms = Forms {
            forms: Vec::new(),
            keys: AHashMap::new(),
            whole: AHashMap::new(),
            reduced: AHashMap::new(),
            modes: Modes::new(rules),
            selections: AHashMap::new(),
        };
        rules
            .ids()
            .for_each(|pred| _ = forms.add(rules, pred, 0, &[]));
        forms
    }

    pub fn unit(pred: PredId) -> FormId {
        FormId(pred.0)
    }

    /// The form of a rule with all its literals.
    pub fn whole(&mut self, rules: &RuleSet, pred: PredId, rule: usize) -> FormId {
        if let Some(&known) = self.whole.get(&(pred, rule)) {
            return known;
        }
        let positions: Vec<_> = (0..rules[pred].rules[rule].body.len()).collect();
        let form = self.with_body(rules, pred, rule, &positions);
        *self.whole.entry((pred, rule)).or_insert(form)
    }

    /// The form that is left when a literal is gone.
    pub fn without(&mut self, rules: &RuleSet, form: FormId, at: usize) -> FormId {
        if let Some(&known) = self.reduced.get(&(form, at)) {
            return known;
        }
        let Form {
            pred, rule, body, ..
        } = &self[form];
        let mut positions: Vec<_> = body.iter().map(|literal| literal.0).collect();
        positions.remove(at);
        let reduced = self.with_body(rules, *pred, *rule, &positions);
        *self.reduced.entry((form, at)).or_insert(reduced)
    }

    fn with_body(
        &mut self,
        rules: &RuleSet,
        pred: PredId,
        rule: usize,
        positions: &[usize],
    ) -> FormId {
        match positions {
            [] => Forms::unit(pred),
            _ => self.add(rules, pred, rule, positions),
        }
    }

    fn add(&mut self, rules: &RuleSet, pred: PredId, rule: usize, positions: &[usize]) -> FormId {
        let (mut body, mut kinds, mut start) = (Vec::new(), Vec::new(), rules[pred].arity);
        for &position in positions {
            let Literal { kind, args, .. } = &rules[pred].rules[rule].body[position];
            body.push((position, start..start + args.len()));
            kinds.push((kind.clone(), args.len()));
            start += args.len();
        }
        let fresh = KeyId(self.keys.len() as u32);
        let key = *self.keys.entry((pred, kinds)).or_insert(fresh);
        self.forms.push(Form {
            pred,
            rule,
            body,
            key,
        });
        FormId(self.forms.len() as u32 - 1)
    }

    /// The leftmost literal of a clause that may be selected, if any may.
    pub fn select(
        &mut self,
        rules: &RuleSet,
        dictionary: &Dictionary,
        id: FormId,
        cells: &[Cell],
    ) -> Option<usize> {
        let form = &self.forms[id.0 as usize];
        if matches!(form.literal(rules, 0).kind, Kind::Call(pred) if self.modes.is_plain(pred)) {
            return Some(0);
        }
        let outlines = cells
            .iter()
            .map(|&cell| outline(dictionary, cell))
            .collect();
        let selection = self.selections.entry((id, outlines));
        *selection.or_insert_with_key(|(_, outlines)| {
            let literal = |at: usize| {
                let args = outlines[form.body[at].1.clone()].to_vec();
                Literal::new(form.literal(rules, at).kind.clone(), args, None)
            };
            let body: Vec<_> = (0..form.body.len()).map(literal).collect();
            let mut variables = 0;
            for outline in outlines {
                outline.each_var(&mut |var| variables = variables.max(var.index() + 1));
            }
            self.modes
                .selectable(rules, &body, &vec![false; variables])
                .first()
                .copied()
        })
    }
}

/// All that modes need to know of a term: which variables it holds.
fn outline(dictionary: &Dictionary, cell: Cell) -> Term {
    let var = |number| Term::Var(Var(number));
    match cell {
        Cell::Var(number) => var(number),
        Cell::Ground(_) => Term::Const(Const::NIL),
        Cell::Open(_) => Term::Compound(
            Const::NIL,
            cell.variables(dictionary).into_iter().map(var).collect(),
        ),
    }
}

impl Index<FormId> for Forms {
    type Output = Form;

    fn index(&self, id: FormId) -> &Form {
        &self.forms[id.0 as usize]
    }
}
