//! Unification of shapes, with no values at hand.
//!
//! A draft is a clause in the middle of a step: the tables and built-ins that it has met so far,
//! and what remains of it. A bound variable stands for a value that will be known when the step
//! runs. Unifying two of them just makes them one variable, which the finished step reads as an
//! equality check wherever it occurs again.

use std::sync::Arc;

use super::shape::Remainder;
use crate::base::term::{Term, Var};
use crate::plan::step::{Column, Inference, Op, Operand, Probe, Register, Site, Step, TableId};
use crate::program::builtin::Builtin;
use crate::program::{Fold, Format, Slot};
use crate::rules::{Literal, PredId, Rule};

#[derive(Clone)]
pub(super) struct Draft {
    pub clause: Remainder,
    pub inference: Inference,
    /// The first is the source.
    met: Vec<(Meeting, Vec<Term>)>,
}

/// An op whose registers are not assigned yet.
#[derive(Clone)]
pub(super) enum Meeting {
    Join(TableId),
    /// The table, its width, and the columns that the arguments are for.
    Absent(TableId, usize, Vec<usize>),
    Fold(TableId, usize, Vec<usize>, Fold, Option<usize>, Site),
    Builtin(Builtin, Site),
}

impl Draft {
    /// The clauses of a table of this shape.
    pub fn waiting(table: TableId, clause: &Remainder) -> Draft {
        let columns = Term::variables(0..clause.width());
        Draft {
            clause: clause.clone(),
            inference: Inference::Reduction,
            met: vec![(Meeting::Join(table), columns)],
        }
    }

    /// Instantiation: the instances of a rule for a table of calls.
    pub fn instance(
        table: TableId,
        pred: PredId,
        pattern: &[bool],
        rule: &Arc<Rule>,
    ) -> Option<Draft> {
        let head = Term::variables(0..pattern.len());
        let columns = head.iter().zip(pattern).filter(|(_, bound)| **bound);
        let draft = Draft {
            met: vec![(
                Meeting::Join(table),
                columns.map(|(arg, _)| arg.clone()).collect(),
            )],
            inference: Inference::Instantiation,
            clause: Remainder {
                pred,
                head: head.clone(),
                body: Vec::new(),
                bound: pattern.to_vec(),
                rule: rule.clone(),
                places: Vec::new(),
            },
        };
        draft.resolve(&head, rule)
    }

    /// Makes the rule's body the clause's, with the rule's head unified with `args`.
    pub fn resolve(mut self, args: &[Term], rule: &Arc<Rule>) -> Option<Draft> {
        let offset = self.clause.bound.len() as u32;
        let rename = |arg: &Term| {
            arg.as_var()
                .map_or(arg.clone(), |var| Term::Var(Var(var.0 + offset)))
        };
        let renamed = |literal: &Literal| Literal {
            args: literal.args.iter().map(rename).collect(),
            ..literal.clone()
        };
        self.inference = Inference::Instantiation;
        self.clause
            .bound
            .resize((offset + rule.variables) as usize, false);
        self.clause.body = rule.body.iter().map(renamed).collect();
        self.clause.places = (0..rule.body.len()).collect();
        self.clause.rule = rule.clone();
        self.unify(args.iter().cloned().zip(rule.head.iter().map(rename)))
    }

    /// Takes a literal out of the body.
    pub fn take(&mut self, at: usize) -> (Literal, Site) {
        let site = Site {
            rule: self.clause.rule.clone(),
            literal: self.clause.places.remove(at),
        };
        (self.clause.body.remove(at), site)
    }

    /// Adds an op, after which all these arguments are bound.
    pub fn meet(&mut self, meeting: Meeting, args: Vec<Term>) {
        for var in args.iter().filter_map(Term::as_var) {
            self.clause.bound[var.index()] = true;
        }
        self.met.push((meeting, args));
    }

    /// Reduction: removes a literal by unifying it with the units of one format.
    pub fn reduce(mut self, at: usize, units: TableId, format: &Format) -> Option<Draft> {
        let (literal, _) = self.take(at);
        let (mut columns, mut firsts, mut same) = (Vec::new(), Vec::new(), Vec::new());
        for (arg, slot) in literal.args.into_iter().zip(&format.0) {
            match *slot {
                Slot::Const => columns.push(arg),
                Slot::Var(n) if n as usize == firsts.len() => firsts.push(arg),
                Slot::Var(n) => same.push((firsts[n as usize].clone(), arg)),
            }
        }
        self.meet(Meeting::Join(units), columns);
        if same.is_empty() {
            Some(self)
        } else {
            self.unify(same)
        }
    }

    /// Fails only if two different constants meet.
    pub fn unify(mut self, pairs: impl IntoIterator<Item = (Term, Term)>) -> Option<Draft> {
        let mut values: Vec<Option<Term>> = vec![None; self.clause.bound.len()];
        let walk = |values: &[Option<Term>], mut term: Term| {
            while let Some(value) = term.as_var().and_then(|var| values[var.index()].clone()) {
                term = value;
            }
            term
        };
        for (a, b) in pairs {
            match (walk(&values, a), walk(&values, b)) {
                (a, b) if a == b => {}
                (value, Term::Var(var)) | (Term::Var(var), value) => {
                    if let Term::Var(other) = value {
                        self.clause.bound[other.index()] |= self.clause.bound[var.index()];
                    }
                    values[var.index()] = Some(value);
                }
                _ => return None,
            }
        }
        let met = self.met.iter_mut().flat_map(|(_, args)| args);
        for arg in met.chain(self.clause.args_mut()) {
            *arg = walk(&values, arg.clone());
        }
        Some(self)
    }

    /// How many ops the step has so far.
    pub fn ops(&self) -> usize {
        self.met.len() - 1
    }

    /// Whether a variable has been dropped, so that different tuples may now be the same clause.
    pub fn may_repeat(&self) -> bool {
        let mut live = vec![false; self.clause.bound.len()];
        self.clause
            .args()
            .filter_map(Term::as_var)
            .for_each(|var| live[var.index()] = true);
        let joined = self
            .met
            .iter()
            .filter(|(meeting, _)| matches!(meeting, Meeting::Join(_)));
        joined
            .flat_map(|(_, args)| args)
            .filter_map(Term::as_var)
            .any(|var| !live[var.index()])
    }

    /// The shape of what remains, and the values of its columns.
    pub fn remainder(&self) -> (Remainder, Vec<Term>) {
        let mut numbers = vec![None; self.clause.bound.len()];
        let mut order = Vec::new();
        for bound in [true, false] {
            for var in self.clause.args().filter_map(Term::as_var) {
                if self.clause.bound[var.index()] == bound && numbers[var.index()].is_none() {
                    numbers[var.index()] = Some(Var(order.len() as u32));
                    order.push(var);
                }
            }
        }
        let mut shape = self.clause.clone();
        shape.bound = order
            .iter()
            .map(|var| self.clause.bound[var.index()])
            .collect();
        for arg in shape.args_mut() {
            if let Some(number) = arg.as_var().and_then(|var| numbers[var.index()]) {
                *arg = Term::Var(number);
            }
        }
        let columns = order
            .into_iter()
            .take(shape.width())
            .map(Term::Var)
            .collect();
        (shape, columns)
    }

    /// Whether the first op is a join, which could be the source instead.
    pub fn starts_with_join(&self) -> bool {
        matches!(self.met.get(1), Some((Meeting::Join(_), _)))
    }

    /// The finished step. If `turned`, the first join is its source, and the source its first join.
    pub fn step(&self, target: TableId, recipe: &[Term], turned: bool) -> Step {
        let mut met: Vec<_> = self.met.iter().collect();
        if turned {
            met.swap(0, 1);
            if met[1].1.is_empty() {
                met.remove(1);
            }
        }
        let mut registers = Registers::new(self.clause.bound.len());
        met.iter()
            .flat_map(|(_, args)| args)
            .chain(recipe)
            .for_each(|arg| registers.count(arg));
        let mut ops: Vec<Op> = met
            .iter()
            .map(|(meeting, args)| registers.op(meeting, args))
            .collect();
        let Op::Join(source) = ops.remove(0) else {
            unreachable!("a draft starts from a table");
        };
        Step {
            inference: self.inference,
            source,
            ops,
            target,
            recipe: recipe.iter().map(|arg| registers.operand(arg)).collect(),
            registers: registers.next,
        }
    }
}

/// Gives a register to each variable that occurs twice, where it first occurs.
struct Registers {
    occurrences: Vec<usize>,
    assigned: Vec<Option<Register>>,
    next: usize,
}

impl Registers {
    fn new(variables: usize) -> Registers {
        Registers {
            occurrences: vec![0; variables],
            assigned: vec![None; variables],
            next: 0,
        }
    }

    fn count(&mut self, arg: &Term) {
        if let Term::Var(var) = arg {
            self.occurrences[var.index()] += 1;
        }
    }

    fn operand(&mut self, arg: &Term) -> Operand {
        match self.column(arg) {
            Column::Check(operand) => operand,
            _ => unreachable!("a recipe holds only bound variables"),
        }
    }

    fn column(&mut self, arg: &Term) -> Column {
        let var = match arg {
            Term::Var(var) => var.index(),
            Term::Const(value) | Term::Compound(value, _) => {
                return Column::Check(Operand::Const(*value));
            }
        };
        match self.assigned[var] {
            Some(register) => Column::Check(Operand::Register(register)),
            None if self.occurrences[var] == 1 => Column::Skip,
            None => {
                self.next += 1;
                Column::Bind(*self.assigned[var].insert(Register(self.next - 1)))
            }
        }
    }

    fn op(&mut self, meeting: &Meeting, args: &[Term]) -> Op {
        let args: Vec<Column> = args.iter().map(|arg| self.column(arg)).collect();
        let lookup = |table: TableId, width: usize, positions: &[usize]| {
            let mut columns = vec![Column::Skip; width];
            positions
                .iter()
                .zip(&args)
                .for_each(|(&at, &arg)| columns[at] = arg);
            Probe { table, columns }
        };
        match meeting.clone() {
            Meeting::Join(table) => Op::Join(Probe {
                table,
                columns: args,
            }),
            Meeting::Builtin(builtin, site) => Op::Builtin {
                builtin,
                args,
                site,
            },
            Meeting::Absent(table, width, positions) => Op::Absent {
                probe: lookup(table, width, &positions),
                given: Vec::new(),
            },
            Meeting::Fold(table, width, positions, fold, value, site) => Op::Fold {
                fold,
                probe: lookup(table, width, &positions),
                value,
                result: args[positions.len()],
                site,
            },
        }
    }
}
