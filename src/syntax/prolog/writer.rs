//! Terms to text that reads back as the same terms.

use std::borrow::Cow;
use std::io;

use super::literal::{is_sign, write_float, write_symbol};
use super::operator::{
    self, ARGUMENT, CLAUSE, COMPARISON, Operator, Operators, Place, Priority, is_operator,
};
use crate::base::term::{Const, Dictionary, Term, Value, variable_name};
use crate::program::MAX_NESTING;

/// A term's parts are shared, so its text can be exponentially longer than the term. Writing gives up
/// past this many bytes, and ends the text with `...`.
pub(crate) const LONGEST_TEXT: usize = 1 << 28;

/// Refuses a text that may have been cut short, for those who must write all or nothing.
pub(crate) fn check_length(text: &str) -> io::Result<()> {
    let message = || {
        format!(
            "the text of one term would take over {} MB",
            LONGEST_TEXT >> 20
        )
    };
    match text.len() {
        ..=LONGEST_TEXT => Ok(()),
        _ => Err(io::Error::other(message())),
    }
}

/// Appends a constant as it would stand after `X = `. A [`Value::Var`] is `_A`, `_B` and so on.
#[inline]
pub(crate) fn write_constant(out: &mut String, dictionary: &Dictionary, id: Const) {
    Writer::new(dictionary, &[]).constant(out, id);
}

/// The text that [`write_constant`] appends.
pub(crate) fn constant_text(dictionary: &Dictionary, id: Const) -> String {
    let mut out = String::new();
    write_constant(&mut out, dictionary, id);
    out
}

/// Appends terms, goals and clauses to a string.
#[derive(Clone, Copy)]
pub(crate) struct Writer<'a> {
    pub(super) dictionary: &'a Dictionary,
    variables: &'a [String],
    operators: &'a Operators,
}

/// A term or a part of one, whether it is interned or not.
#[derive(Clone, Copy)]
pub(super) enum Part<'a> {
    Term(&'a Term),
    Const(Const),
}

/// What is left to write, last first.
enum Task<'a> {
    /// A term, in parentheses if its priority is above this.
    Part(Part<'a>, Priority),
    /// The same, next to an operator.
    Operand(Part<'a>, Priority),
    /// The rest of a list, after an element.
    Tail(Part<'a>),
    Infix(&'a str),
    Text(&'a str),
    CloseParenthesis,
}

/// The writing of one term.
struct Job<'a, 'o> {
    writer: Writer<'a>,
    out: &'o mut String,
    tasks: Vec<Task<'a>>,
    parentheses: usize,
}

impl<'a> Writer<'a> {
    /// `variables` names each [`Term::Var`] and [`Value::Var`]. Those past its end are `_A`, `_B`...
    pub fn new(dictionary: &'a Dictionary, variables: &'a [String]) -> Writer<'a> {
        Writer {
            dictionary,
            variables,
            operators: Operators::STANDARD,
        }
    }

    /// What it writes then reads back only where these are declared.
    pub fn with_operators(self, operators: &'a Operators) -> Writer<'a> {
        Writer { operators, ..self }
    }

    /// See [`write_constant`].
    #[inline]
    pub fn constant(self, out: &mut String, id: Const) {
        match self.dictionary.value(id) {
            Value::Int(n) => out.push_str(itoa::Buffer::new().format(n)),
            Value::Symbol(text) => write_symbol(out, text),
            _ => self.write(out, Part::Const(id), COMPARISON - 1),
        }
    }

    /// Appends a term as it would stand among arguments.
    pub fn term(self, out: &mut String, term: &Term) {
        self.write(out, Part::Term(term), ARGUMENT);
    }

    pub(super) fn write(self, out: &mut String, part: Part, limit: Priority) {
        self.run(out, Task::Part(part, limit));
    }

    pub(super) fn operand(self, out: &mut String, term: &Term, limit: Priority) {
        self.run(out, Task::Operand(Part::Term(term), limit));
    }

    fn run(self, out: &mut String, task: Task) {
        let most = out.len() + LONGEST_TEXT;
        let mut job = Job {
            writer: self,
            out,
            tasks: Vec::new(),
            parentheses: 0,
        };
        job.perform(task);
        while let Some(task) = job.tasks.pop() {
            if job.out.len() > most {
                return job.out.push_str("...");
            }
            job.perform(task);
        }
    }

    fn variable(self, number: u32) -> Cow<'a, str> {
        match self.variables.get(number as usize) {
            Some(name) => name.into(),
            None => format!("_{}", variable_name(number)).into(),
        }
    }

    /// A part's top, with the arguments of a compound term apart.
    fn open(self, part: Part<'a>) -> (Value<'a>, Vec<Part<'a>>) {
        match part {
            Part::Term(Term::Var(var)) => (Value::Var(var.0), Vec::new()),
            Part::Term(Term::Compound(name, args)) => (
                Value::Compound(*name, &[]),
                args.iter().map(Part::Term).collect(),
            ),
            Part::Term(&Term::Const(id)) | Part::Const(id) => match self.dictionary.value(id) {
                value @ Value::Compound(_, args) => {
                    (value, args.iter().copied().map(Part::Const).collect())
                }
                value => (value, Vec::new()),
            },
        }
    }
}

impl<'a> Job<'a, '_> {
    fn perform(&mut self, task: Task<'a>) {
        match task {
            Task::Part(part, limit) => self.part(part, limit),
            Task::Operand(part, limit) => match self.writer.open(part).0 {
                Value::Symbol(text) if self.writer.operators.has(text) => {
                    self.open_parenthesis();
                    self.part(part, limit);
                }
                _ => self.part(part, limit),
            },
            Task::Tail(tail) => match self.writer.open(tail) {
                (Value::Symbol("[]"), _) => self.out.push(']'),
                (Value::Compound(Const::CONS, _), args) if args.len() == 2 => {
                    self.out.push_str(", ");
                    self.tasks
                        .extend([Task::Tail(args[1]), Task::Part(args[0], ARGUMENT)]);
                }
                _ => {
                    self.out.push('|');
                    self.tasks
                        .extend([Task::Text("]"), Task::Part(tail, ARGUMENT)]);
                }
            },
            Task::Infix(",") => self.out.push_str(", "),
            Task::Infix(name) if name.starts_with(char::is_alphabetic) => {
                self.out.extend([" ", name, " "]);
            }
            Task::Infix(name) => self.token(|out| out.push_str(name)),
            Task::Text(text) => self.out.push_str(text),
            Task::CloseParenthesis => {
                self.parentheses -= 1;
                self.out.push(')');
            }
        }
    }

    fn part(&mut self, part: Part<'a>, limit: Priority) {
        match self.writer.open(part) {
            (Value::Var(number), _) => self.out.push_str(&self.writer.variable(number)),
            (Value::Int(n), _) => self.token(|out| out.push_str(itoa::Buffer::new().format(n))),
            (Value::Float(x), _) => self.token(|out| write_float(out, x)),
            (Value::Symbol(text), _) => self.token(|out| write_symbol(out, text)),
            (Value::Compound(name, _), args) => {
                self.compound(self.writer.dictionary.text(name), &args, limit);
            }
        }
    }

    fn compound(&mut self, name: &'a str, args: &[Part<'a>], limit: Priority) {
        match (name, args) {
            ("[|]", &[head, tail]) => {
                self.out.push('[');
                self.tasks
                    .extend([Task::Tail(tail), Task::Part(head, ARGUMENT)]);
            }
            ("{}", &[inner]) => {
                self.out.push('{');
                self.tasks
                    .extend([Task::Text("}"), Task::Part(inner, CLAUSE)]);
            }
            (_, &[left, right]) if let Some(infix) = self.infix(name) => {
                if infix.priority > limit {
                    self.open_parenthesis();
                }
                self.tasks.extend([
                    Task::Operand(right, infix.right),
                    Task::Infix(name),
                    Task::Operand(left, infix.left),
                ]);
            }
            (_, &[operand])
                if let Some(prefix) = self.writer.operators.declared(Place::Prefix, name) =>
            {
                if prefix.priority > limit {
                    self.open_parenthesis();
                }
                self.token(|out| write_symbol(out, name));
                let is_apart = name.starts_with(char::is_alphabetic) || !self.is_word(operand);
                self.out.extend(is_apart.then_some(' '));
                self.tasks.push(Task::Operand(operand, prefix.right));
            }
            ("-" | "+" | "\\", &[operand]) if limit >= 200 && self.is_word(operand) => {
                self.token(|out| out.push_str(name));
                self.tasks.push(Task::Part(operand, 0));
            }
            _ => {
                self.token(|out| write_symbol(out, name));
                self.tasks.push(Task::Text(")"));
                for (at, &arg) in args.iter().enumerate().rev() {
                    let before = if at == 0 { "(" } else { ", " };
                    self.tasks
                        .extend([Task::Part(arg, ARGUMENT), Task::Text(before)]);
                }
            }
        }
    }

    /// The operator to write a name as, unless Prolog lacks it or its parentheses could come to
    /// nest deeper than a reader allows.
    fn infix(&self, name: &str) -> Option<Operator> {
        let usable =
            self.parentheses < MAX_NESTING / 4 && operator::standard_spelling(name).is_none();
        self.writer
            .operators
            .find(Place::Infix, name)
            .filter(|_| usable)
    }

    /// Whether a sign can stand right before the part with no change of meaning.
    fn is_word(&self, part: Part<'a>) -> bool {
        match self.writer.open(part).0 {
            Value::Var(_) => true,
            Value::Symbol(text) => !is_operator(text),
            Value::Compound(name, _) => !is_operator(self.writer.dictionary.text(name)),
            Value::Int(_) | Value::Float(_) => false,
        }
    }

    fn open_parenthesis(&mut self) {
        self.parentheses += 1;
        self.out.push('(');
        self.tasks.push(Task::CloseParenthesis);
    }

    /// Appends a token, after a space if it would otherwise run into the one before.
    fn token(&mut self, write: impl FnOnce(&mut String)) {
        let start = self.out.len();
        write(self.out);
        let (before, token) = self.out.split_at(start);
        let joins = before.ends_with(is_sign) && token.starts_with(is_sign);
        if joins || before.ends_with('!') && token.starts_with('=') {
            self.out.insert(start, ' ');
        }
    }
}
