//! A rule taken apart into what it shares with others of its shape and what is its own, and put
//! together again.
//!
//! The shared part is a flat list of nodes in postfix order, with variables numbered by first
//! occurrence and needless brackets gone. Rules that differ only in those ways are one rule.

use ahash::AHashMap;

use crate::base::source::Span;
use crate::base::term::{Const, Dictionary, Term, Var};
use crate::program::{Atom, Clause, Fold, Format, Goal, MAX_NESTING, Slot};

/// A tag, a number and a name. The tags are part of the file format.
pub(super) type Node = (u8, u32, String);

/// The next constant of the tuple.
const CONSTANT: u8 = b'#';
/// The variable with this number.
const VARIABLE: u8 = b'v';
/// A compound term with this name, of this many terms.
const COMPOUND: u8 = b'f';
/// A literal with this name, of this many terms.
const ATOM: u8 = b'p';
/// A conjunction of this many goals.
const AND: u8 = b',';
/// A disjunction of this many goals.
const OR: u8 = b';';
/// The negation of one goal.
const NOT: u8 = b'!';
/// An if-then-else of three goals.
const IF: u8 = b'?';
/// The aggregate with this name, of this many values, a goal and a result.
const AGGREGATE: u8 = b'a';

/// No reader makes a deeper tree: a bracket adds at most three levels of goals, or one of terms.
const MAX_DEPTH: usize = 4 * MAX_NESTING;

/// What sets a rule apart from others of its shape.
#[derive(Default)]
pub(super) struct Particulars {
    pub tuple: Vec<Const>,
    pub variables: Vec<String>,
    /// Of each literal and aggregate in the order of the nodes, and last of the clause.
    pub spans: Vec<Option<Span>>,
}

/// A rule in pieces.
#[derive(Default)]
pub(super) struct Pieces {
    pub nodes: Vec<Node>,
    pub particulars: Particulars,
    slots: Vec<Slot>,
}

impl Pieces {
    pub fn of(clause: &Clause, dictionary: &Dictionary) -> Pieces {
        let mut cutter = Cutter {
            clause,
            dictionary,
            numbers: AHashMap::new(),
            pieces: Pieces::default(),
        };
        cutter.atom(&clause.head);
        cutter.goal(&clause.body);
        cutter.pieces.particulars.spans.push(clause.span.clone());
        cutter.pieces
    }

    /// The complete key: the name and arity of each literal.
    pub fn key(&self) -> String {
        let atoms = self.nodes.iter().filter(|node| node.0 == ATOM);
        let parts: Vec<_> = atoms
            .map(|(_, arity, name)| format!("{name}-{arity}"))
            .collect();
        parts.join("-")
    }

    pub fn format(&self) -> Format {
        Format(self.slots.clone())
    }
}

struct Cutter<'a> {
    clause: &'a Clause,
    dictionary: &'a Dictionary,
    numbers: AHashMap<Var, u32>,
    pieces: Pieces,
}

impl Cutter<'_> {
    fn node(&mut self, tag: u8, number: usize, name: &str) {
        self.pieces.nodes.push((tag, number as u32, name.into()));
    }

    fn term(&mut self, term: &Term) {
        match term {
            Term::Const(id) => {
                self.pieces.particulars.tuple.push(*id);
                self.pieces.slots.push(Slot::Const);
                self.node(CONSTANT, 0, "");
            }
            Term::Var(var) => {
                let names = &mut self.pieces.particulars.variables;
                let number = *self.numbers.entry(*var).or_insert_with(|| {
                    names.push(self.clause.variables[var.index()].clone());
                    names.len() as u32 - 1
                });
                self.pieces.slots.push(Slot::Var(number));
                self.node(VARIABLE, number as usize, "");
            }
            Term::Compound(name, args) => {
                args.iter().for_each(|arg| self.term(arg));
                self.node(COMPOUND, args.len(), self.dictionary.text(*name));
            }
        }
    }

    fn atom(&mut self, atom: &Atom) {
        atom.args.iter().for_each(|arg| self.term(arg));
        self.node(ATOM, atom.args.len(), self.dictionary.text(atom.name));
        self.pieces.particulars.spans.push(atom.span.clone());
    }

    fn goal(&mut self, goal: &Goal) {
        match goal {
            Goal::Atom(atom) => self.atom(atom),
            Goal::And(_) | Goal::Or(_) => {
                let tag = if matches!(goal, Goal::And(_)) {
                    AND
                } else {
                    OR
                };
                let members = self.members(goal, tag);
                if members != 1 {
                    self.node(tag, members, "");
                }
            }
            Goal::If(goals) => {
                goals.iter().for_each(|goal| self.goal(goal));
                self.node(IF, 3, "->");
            }
            Goal::Expanded(goal) => self.goal(&goal.written),
            Goal::Not(goal) => {
                self.goal(goal);
                self.node(NOT, 1, "");
            }
            Goal::Aggregate {
                fold,
                value,
                goal,
                result,
                span,
            } => {
                value.iter().for_each(|value| self.term(value));
                self.goal(goal);
                self.term(result);
                self.node(AGGREGATE, value.iter().len(), fold.name());
                self.pieces.particulars.spans.push(span.clone());
            }
        }
    }

    /// Cuts the members of a conjunction or a disjunction, through any of the same kind, and
    /// counts them.
    fn members(&mut self, goal: &Goal, tag: u8) -> usize {
        match (goal, tag) {
            (Goal::And(goals), AND) | (Goal::Or(goals), OR) => {
                goals.iter().map(|goal| self.members(goal, tag)).sum()
            }
            (Goal::And(goals) | Goal::Or(goals), _) if goals.len() == 1 => {
                self.members(&goals[0], tag)
            }
            _ => {
                self.goal(goal);
                1
            }
        }
    }
}

/// The finished terms or goals that wait for their parent, each with its depth.
struct Stack<T>(Vec<(T, usize)>);

impl<T> Stack<T> {
    /// The last `count`. `depth` is raised above all of theirs.
    fn take(&mut self, count: usize, depth: &mut usize) -> Option<Vec<T>> {
        let taken = self.0.split_off(self.0.len().checked_sub(count)?);
        *depth = taken.iter().map(|item| item.1 + 1).fold(*depth, usize::max);
        (*depth <= MAX_DEPTH).then(|| taken.into_iter().map(|item| item.0).collect())
    }

    fn pop(&mut self, depth: &mut usize) -> Option<T> {
        self.take(1, depth)?.pop()
    }
}

/// The inverse of [`Pieces::of`]. `None` if the pieces make no clause.
pub(super) fn assemble(
    nodes: &[Node],
    particulars: Particulars,
    dictionary: &Dictionary,
) -> Option<Clause> {
    let variables = particulars.variables;
    let mut tuple = particulars.tuple.into_iter();
    let mut spans = particulars.spans.into_iter();
    let (mut terms, mut goals) = (Stack(Vec::new()), Stack(Vec::new()));
    for &(tag, number, ref name) in nodes {
        let (count, depth) = (number as usize, &mut 0);
        if let CONSTANT | VARIABLE | COMPOUND = tag {
            let term = match tag {
                CONSTANT => Term::Const(tuple.next()?),
                VARIABLE => variables.get(count).map(|_| Term::Var(Var(number)))?,
                _ => Term::compound(
                    dictionary,
                    dictionary.symbol(name),
                    terms.take(count, depth)?,
                ),
            };
            terms.0.push((term, *depth));
            continue;
        }
        let goal = match tag {
            ATOM => Goal::Atom(Atom {
                name: dictionary.symbol(name),
                args: terms.take(count, depth)?,
                span: spans.next()?,
            }),
            AND => Goal::And(goals.take(count, depth)?),
            OR => Goal::Or(goals.take(count, depth)?),
            NOT => Goal::Not(Box::new(goals.pop(depth)?)),
            IF => Goal::If(goals.take(3, depth)?.try_into().ok()?),
            AGGREGATE => {
                let fold = Fold::ALL.into_iter().find(|fold| fold.name() == name)?;
                Goal::Aggregate {
                    fold,
                    result: terms.pop(depth)?,
                    goal: Box::new(goals.pop(depth)?),
                    value: terms.take(usize::from(fold != Fold::Count), depth)?.pop(),
                    span: spans.next()?,
                }
            }
            _ => return None,
        };
        goals.0.push((goal, *depth));
    }
    let Ok([(Goal::Atom(head), _), (body, _)]) = <[_; 2]>::try_from(goals.0) else {
        return None;
    };
    (terms.0.is_empty() && tuple.next().is_none()).then_some(Clause {
        head,
        body,
        variables,
        span: spans.next()?,
        grammar: None,
        orders: Vec::new(),
    })
}
