//! Infers the sort of every node.
//!
//! Nodes that must be of one sort form a class, and every use of a node narrows the sorts that its
//! class may have. An integer constant leaves several open; of what is left, `number` is preferred.

use super::{Classes, Condition, Form, Literal, Node, NodeId, Rule};
use crate::program::builtin::{Comparison, Domain, Operator, WordSize};
use crate::syntax::souffle::Checked;
use crate::syntax::souffle::ast::{Aggregator, Constant, Constraint, Counter, Intrinsic};
use crate::syntax::souffle::token::Place;
use crate::syntax::souffle::types::{Field, Sort, TypeId, Types};

/// A set of sorts.
#[derive(Clone, Copy, PartialEq)]
struct Sorts {
    kinds: u8,
    /// The one record or algebraic type, if that is known.
    only: Option<TypeId>,
}

const NUMBER: u8 = 1;
const UNSIGNED: u8 = 2;
const FLOAT: u8 = 4;
const SYMBOL: u8 = 8;
const RECORD: u8 = 16;
const ALGEBRAIC: u8 = 32;
const INTEGER: u8 = NUMBER | UNSIGNED;
const NUMERIC: u8 = INTEGER | FLOAT;
const PRIMITIVE: u8 = NUMERIC | SYMBOL;
const ANY: u8 = PRIMITIVE | RECORD | ALGEBRAIC;

impl From<u8> for Sorts {
    fn from(kinds: u8) -> Sorts {
        Sorts { kinds, only: None }
    }
}

impl From<Sort> for Sorts {
    fn from(sort: Sort) -> Sorts {
        match sort {
            Sort::Numeric(domain) => (1 << domain as u8).into(),
            Sort::Symbol => SYMBOL.into(),
            Sort::Record(id) => Sorts {
                kinds: RECORD,
                only: Some(id),
            },
            Sort::Algebraic(id) => Sorts {
                kinds: ALGEBRAIC,
                only: Some(id),
            },
        }
    }
}

impl Sorts {
    fn meet(self, other: Sorts) -> Option<Sorts> {
        let (kinds, only) = (self.kinds & other.kinds, self.only.or(other.only));
        (kinds != 0 && only == other.only.or(self.only)).then_some(Sorts { kinds, only })
    }

    fn preferred(self) -> Option<Sort> {
        match self.kinds.trailing_zeros() as usize {
            domain @ 0..3 => Some(Sort::Numeric(Domain::ALL[domain])),
            3 => Some(Sort::Symbol),
            4 => self.only.map(Sort::Record),
            _ => self.only.map(Sort::Algebraic),
        }
    }

    fn describe(self, types: &Types) -> String {
        const NAMES: [&str; 6] = ["number", "unsigned", "float", "symbol", "record", "branch"];
        let kinds = NAMES
            .iter()
            .enumerate()
            .filter(|(bit, _)| self.kinds >> bit & 1 == 1);
        match self.only {
            Some(id) => types.name(id).into(),
            None => kinds
                .map(|(_, name)| *name)
                .collect::<Vec<_>>()
                .join(" or "),
        }
    }
}

pub(super) fn infer(rule: &Rule) -> Checked<Vec<Option<Sort>>> {
    infer_for(rule, rule.schema.size).map_err(|error| match infer_for(rule, WordSize::Bits64) {
        Ok(_) => error.help("a constant of this rule needs more than 32 bits: use --word-size 64"),
        Err(_) => error,
    })
}

fn infer_for(rule: &Rule, size: WordSize) -> Checked<Vec<Option<Sort>>> {
    let sorts = vec![ANY.into(); rule.nodes.len()];
    let mut inference = Inference {
        rule,
        size,
        types: &rule.schema.types,
        classes: Classes::new(rule),
        sorts,
    };
    // Atoms go first, so that a fault is found at the use that disagrees with the declarations.
    let (atoms, constraints): (Vec<_>, Vec<_>) = rule
        .literals()
        .partition(|literal| literal.source().is_some());
    rule.ids().try_for_each(|id| inference.leaf(id))?;
    atoms
        .into_iter()
        .try_for_each(|atom| inference.literal(atom))?;
    rule.ids().try_for_each(|id| inference.operation(id))?;
    constraints
        .into_iter()
        .chain(&rule.heads)
        .try_for_each(|literal| inference.literal(literal))?;
    let mut records = rule
        .ids()
        .rev()
        .filter(|&id| matches!(rule[id].form, Form::Record))
        .collect();
    inference.records(&mut records)?;
    rule.ids().for_each(|id| inference.prefer_plain_cast(id));
    inference.records(&mut records)?;
    Ok(rule.ids().map(|id| inference.get(id).preferred()).collect())
}

struct Inference<'r, 'p> {
    rule: &'r Rule<'p>,
    types: &'r Types,
    size: WordSize,
    classes: Classes,
    /// What each class may be, at the position of the node that stands for it.
    sorts: Vec<Sorts>,
}

impl Inference<'_, '_> {
    fn get(&mut self, id: NodeId) -> Sorts {
        self.sorts[self.classes.of(id)]
    }

    fn narrow(&mut self, id: NodeId, wanted: impl Into<Sorts>, used_at: Place) -> Checked<()> {
        let (found, wanted) = (self.get(id), wanted.into());
        self.sorts[self.classes.of(id)] = found.meet(wanted).ok_or_else(|| {
            let Node { form, place, .. } = &self.rule[id];
            let (what, place) = match form {
                Form::Variable { name, .. } => (format!("`{name}`"), used_at),
                _ => ("this".into(), *place),
            };
            let (found, wanted) = (found.describe(self.types), wanted.describe(self.types));
            let error = place.error(format!("type mismatch: {what} is of type {found}, where {wanted} is expected"));
            error.help("correct the declaration, or convert with to_number, to_unsigned, to_float or to_string")
        })?;
        Ok(())
    }

    fn narrow_all(&mut self, ids: &[NodeId], kinds: u8, used_at: Place) -> Checked<()> {
        ids.iter()
            .try_for_each(|&id| self.narrow(id, kinds, used_at))
    }

    fn unite(&mut self, a: NodeId, b: NodeId, used_at: Place) -> Checked<()> {
        let wanted = self.get(a);
        self.narrow(b, wanted, used_at)?;
        let both = self.get(b);
        self.classes.merge(a, b);
        self.sorts[self.classes.of(a)] = both;
        Ok(())
    }

    fn fields(&mut self, args: &[NodeId], fields: &[Field], used_at: Place) -> Checked<()> {
        let mut pairs = args.iter().zip(fields);
        pairs.try_for_each(|(&arg, field)| self.narrow(arg, self.types.sort(field.of), used_at))
    }

    fn literal(
        &mut self,
        &Literal {
            condition,
            ref args,
            place,
            ..
        }: &Literal,
    ) -> Checked<()> {
        match condition {
            Condition::Relation(relation) => self.fields(args, &relation.fields, place),
            Condition::Constraint(Constraint::Compare(comparison)) => {
                let is_order = !matches!(comparison, Comparison::Equal | Comparison::NotEqual);
                self.narrow_all(args, if is_order { PRIMITIVE } else { ANY }, place)?;
                self.unite(args[0], args[1], place)
            }
            Condition::Constraint(_) => self.narrow_all(args, SYMBOL, place),
        }
    }

    /// Takes in what a node's form says of the node alone.
    fn leaf(&mut self, id: NodeId) -> Checked<()> {
        let Node { form, place, .. } = &self.rule[id];
        let sorts: Sorts = match form {
            Form::Variable { .. } | Form::Wildcard | Form::Aggregate(Aggregator::Bag, _) => {
                return Ok(());
            }
            Form::Constant(Constant::Integer(n)) => {
                let domains = Domain::ALL
                    .into_iter()
                    .filter(|domain| domain.of(self.size).admit(*n).is_some());
                domains.map(|domain| 1 << domain as u8).sum::<u8>().into()
            }
            Form::Constant(Constant::Unsigned(n)) if n.checked_shr(self.size.bits()) > Some(0) => {
                return Err(place.error(format!("`{n}u` is not a 32-bit number")));
            }
            Form::Constant(Constant::Unsigned(_)) | Form::Counter(Counter::Iteration) => {
                UNSIGNED.into()
            }
            Form::Foreign(signature) | Form::Fold(signature) => {
                self.types.sort(signature.result).into()
            }
            Form::Constant(Constant::Float(..)) => FLOAT.into(),
            Form::Constant(Constant::Symbol(_)) => SYMBOL.into(),
            Form::Constant(Constant::Nil) | Form::Record => RECORD.into(),
            Form::Branch(branch) => Sort::Algebraic(branch.of).into(),
            Form::Cast(target) => self.types.sort(*target).into(),
            Form::Aggregate(Aggregator::Count, _) | Form::Counter(Counter::AutoInc) => {
                NUMBER.into()
            }
            Form::Aggregate(..) => NUMERIC.into(),
            Form::Intrinsic(intrinsic) => match intrinsic {
                Intrinsic::Operator(Operator::Add | Operator::Min | Operator::Max) => {
                    PRIMITIVE.into()
                }
                Intrinsic::Operator(
                    Operator::Subtract | Operator::Multiply | Operator::Divide | Operator::Power,
                )
                | Intrinsic::Range => NUMERIC.into(),
                Intrinsic::Operator(_) | Intrinsic::BitNot | Intrinsic::Not => INTEGER.into(),
                Intrinsic::Negate => (NUMBER | FLOAT).into(),
                Intrinsic::Convert(domain) => Sort::Numeric(*domain).into(),
                Intrinsic::ToString | Intrinsic::Cat | Intrinsic::Substr => SYMBOL.into(),
                Intrinsic::Strlen | Intrinsic::Ord => NUMBER.into(),
            },
        };
        self.narrow(id, sorts, *place)
    }

    /// Takes in what a node's form says of its arguments.
    fn operation(&mut self, id: NodeId) -> Checked<()> {
        let &Node {
            ref form,
            ref args,
            place,
        } = &self.rule[id];
        match form {
            Form::Branch(branch) => self.fields(args, &branch.fields, place),
            Form::Foreign(signature) | Form::Fold(signature) => {
                self.fields(args, &signature.args, place)
            }
            Form::Intrinsic(Intrinsic::Ord) => Ok(()),
            Form::Intrinsic(Intrinsic::Convert(_) | Intrinsic::ToString) => {
                self.narrow_all(args, PRIMITIVE, place)
            }
            Form::Intrinsic(Intrinsic::Cat | Intrinsic::Strlen) => {
                self.narrow_all(args, SYMBOL, place)
            }
            Form::Intrinsic(Intrinsic::Substr) => {
                self.narrow(args[0], SYMBOL, place)?;
                self.narrow_all(&args[1..], NUMBER, place)
            }
            Form::Intrinsic(_) | Form::Aggregate(..) => {
                args.iter().try_for_each(|&arg| self.unite(id, arg, place))
            }
            _ => Ok(()),
        }
    }

    /// Lets a cast change only the subtype, if its argument's sort allows that.
    fn prefer_plain_cast(&mut self, id: NodeId) {
        if let Node {
            form: Form::Cast(_),
            args,
            ..
        } = &self.rule[id]
            && let Some(both) = self.get(id).meet(self.get(args[0]))
        {
            self.sorts[self.classes.of(args[0])] = both;
        }
    }

    /// Passes the types of records on to their fields, and leaves those in `open` that have none.
    /// Two such records that are equated pass their fields' types to each other.
    fn records(&mut self, open: &mut Vec<NodeId>) -> Checked<()> {
        loop {
            let (before, mut first_of_class) = (open.len(), ahash::AHashMap::new());
            for id in std::mem::take(open) {
                let &Node {
                    ref args, place, ..
                } = &self.rule[id];
                let check_width = |width: usize| match width == args.len() {
                    true => Ok(()),
                    false => Err(place.error(format!(
                        "expected a record of {width} fields, not {}",
                        args.len()
                    ))),
                };
                if let Some(of) = self.get(id).only {
                    check_width(self.types.record(of).len())?;
                    self.fields(args, self.types.record(of), place)?;
                } else if let Some(&other) = first_of_class.get(&self.classes.of(id)) {
                    let others: &[NodeId] = other;
                    check_width(others.len())?;
                    others
                        .iter()
                        .zip(args)
                        .try_for_each(|(&a, &b)| self.unite(a, b, place))?;
                } else {
                    first_of_class.insert(self.classes.of(id), &args[..]);
                    open.push(id);
                }
            }
            if open.len() == before {
                return Ok(());
            }
        }
    }
}
