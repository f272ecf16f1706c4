//! Goals, clauses and grammar rules to text.

use ahash::AHashSet;

use super::body::reserved;
use super::literal::{is_sign, starts_variable, word_length, write_symbol};
use super::operator::{COMPARISON, is_comparison, is_operator};
use super::writer::{Writer, write_constant};
use crate::base::term::{Const, Dictionary, Term, Var};
use crate::program::{Atom, Clause, Goal, GrammarRule, Phrase, Query};

/// A clause with its full stop, on one line; a grammar rule if it was written as one.
pub(crate) fn clause_text(dictionary: &Dictionary, clause: &Clause) -> String {
    let mut uses = vec![0; clause.variables.len()];
    let mut count = |var: Var| uses[var.index()] += 1;
    clause
        .head
        .args
        .iter()
        .for_each(|arg| arg.each_var(&mut count));
    clause.body.written().each_var(&mut count);
    let names = readable_names(&clause.variables, &uses);
    let mut out = String::new();
    Writer::new(dictionary, &names).clause(&mut out, clause);
    out
}

/// A query with its `?-` and its full stop, on one line.
pub(crate) fn query_text(dictionary: &Dictionary, query: &Query) -> String {
    let mut uses = vec![0; query.variables.len()];
    query.goal.each_var(&mut |var| uses[var.index()] += 1);
    let names = readable_names(&query.variables, &uses);
    let mut out = String::from("?- ");
    Writer::new(dictionary, &names).goal(&mut out, &query.goal);
    full_stop(&mut out);
    out
}

/// The names as given, changed where they would not read back as distinct variables. Other front
/// ends have other rules for names.
fn readable_names(given: &[String], uses: &[usize]) -> Vec<String> {
    let mut taken = AHashSet::new();
    let readable = |(number, name): (usize, &String)| {
        let mut name = match name.chars().next() {
            _ if name == "_" && uses[number] <= 1 => return name.clone(),
            Some(first) if word_length(name) == name.len() && name != "_" => {
                first.to_uppercase().chain(name.chars().skip(1)).collect()
            }
            _ => format!("_G{number}"),
        };
        if !name.starts_with(starts_variable) {
            name.insert(0, 'V');
        }
        while !taken.insert(name.clone()) {
            name = format!("{name}_{number}");
        }
        name
    };
    given.iter().enumerate().map(readable).collect()
}

fn full_stop(out: &mut String) {
    out.push_str(if out.ends_with(is_sign) { " ." } else { "." });
}

fn join<T>(out: &mut String, items: &[T], separator: &str, mut write: impl FnMut(&mut String, &T)) {
    for (at, item) in items.iter().enumerate() {
        out.push_str(if at == 0 { "" } else { separator });
        write(out, item);
    }
}

fn enclose(out: &mut String, open: &str, close: &str, write: impl FnOnce(&mut String)) {
    out.push_str(open);
    write(out);
    out.push_str(close);
}

fn if_then_else<T>(out: &mut String, parts: &[T; 3], mut write: impl FnMut(&mut String, &T)) {
    for (before, part) in ["(", " -> ", " ; "].into_iter().zip(parts) {
        out.push_str(before);
        write(out, part);
    }
    out.push(')');
}

impl Writer<'_> {
    /// Appends a fact with its full stop.
    pub fn fact(self, out: &mut String, name: Const, args: &[Const]) {
        let write = |out: &mut String, &arg: &Const| write_constant(out, self.dictionary, arg);
        if reserved(self.dictionary.text(name), args.len()).is_some() {
            enclose(out, ":- fact((", "), ", |out| {
                write_symbol(out, self.dictionary.text(name))
            });
            enclose(out, "[", "])", |out| join(out, args, ", ", write));
        } else {
            self.call(out, name, args, write);
        }
        full_stop(out);
    }

    /// Appends a clause with its full stop; a grammar rule if it was written as one.
    pub fn clause(self, out: &mut String, clause: &Clause) {
        if let Some(rule) = &clause.grammar {
            return self.grammar_rule(out, rule);
        }
        self.atom(out, &clause.head);
        if !clause.is_fact() {
            out.push_str(" :- ");
            self.goal(out, &clause.body);
        }
        full_stop(out);
    }

    pub fn atom(self, out: &mut String, atom: &Atom) {
        match (self.dictionary.text(atom.name), &atom.args[..]) {
            (name, [left, right]) if is_comparison(name) => {
                self.operand(out, left, COMPARISON - 1);
                out.extend([" ", name, " "]);
                self.operand(out, right, COMPARISON - 1);
            }
            (name, []) if is_operator(name) => {
                enclose(out, "(", ")", |out| write_symbol(out, name))
            }
            (_, args) => self.call(out, atom.name, args, |out, arg| self.term(out, arg)),
        }
    }

    fn call<T>(
        self,
        out: &mut String,
        name: Const,
        args: &[T],
        write: impl FnMut(&mut String, &T),
    ) {
        write_symbol(out, self.dictionary.text(name));
        if !args.is_empty() {
            enclose(out, "(", ")", |out| join(out, args, ", ", write));
        }
    }

    pub fn goal(self, out: &mut String, goal: &Goal) {
        match goal {
            Goal::Atom(atom) => self.atom(out, atom),
            Goal::And(goals) if goals.is_empty() => out.push_str("true"),
            Goal::Or(goals) if goals.is_empty() => out.push_str("fail"),
            Goal::And(goals) => join(out, goals, ", ", |out, goal| self.goal(out, goal)),
            Goal::Or(goals) => enclose(out, "(", ")", |out| {
                join(out, goals, " ; ", |out, goal| self.goal(out, goal));
            }),
            Goal::If(goals) => if_then_else(out, goals, |out, goal| self.goal(out, goal)),
            Goal::Expanded(goal) => self.goal(out, &goal.written),
            Goal::Not(goal) => {
                out.push_str("\\+ ");
                self.tight_goal(out, goal);
            }
            Goal::Aggregate {
                fold,
                value,
                goal,
                result,
                ..
            } => {
                out.extend(["aggregate_all(", fold.name()]);
                if let Some(value) = value {
                    enclose(out, "(", ")", |out| self.term(out, value));
                }
                enclose(out, ", ", ", ", |out| self.tight_goal(out, goal));
                self.term(out, result);
                out.push(')');
            }
        }
    }

    /// A goal in a place where a comma would end it.
    fn tight_goal(self, out: &mut String, goal: &Goal) {
        match goal.written() {
            Goal::And(goals) if goals.len() == 1 => self.tight_goal(out, &goals[0]),
            Goal::And(goals) if goals.len() > 1 => {
                enclose(out, "(", ")", |out| self.goal(out, goal))
            }
            _ => self.goal(out, goal),
        }
    }

    /// Appends a grammar rule with its full stop.
    pub fn grammar_rule(self, out: &mut String, rule: &GrammarRule) {
        self.atom(out, &rule.head);
        if !rule.pushback.is_empty() {
            out.push_str(", ");
            self.words(out, &rule.pushback);
        }
        out.push_str(" --> ");
        self.phrase(out, &rule.body);
        full_stop(out);
    }

    pub fn phrase(self, out: &mut String, phrase: &Phrase) {
        match phrase {
            Phrase::Words(words) => self.words(out, words),
            Phrase::Nonterminal(atom) => self.atom(out, atom),
            Phrase::Sequence(members) if members.is_empty() => out.push_str("[]"),
            Phrase::Choice(members) if members.is_empty() => out.push_str("{fail}"),
            Phrase::Sequence(members) => {
                join(out, members, ", ", |out, member| self.phrase(out, member))
            }
            Phrase::Choice(members) => enclose(out, "(", ")", |out| {
                join(out, members, " ; ", |out, member| self.phrase(out, member));
            }),
            Phrase::If(parts) => if_then_else(out, parts, |out, part| self.phrase(out, part)),
            Phrase::Not(phrase) => match **phrase {
                Phrase::Sequence(_) => enclose(out, "\\+ (", ")", |out| self.phrase(out, phrase)),
                _ => enclose(out, "\\+ ", "", |out| self.phrase(out, phrase)),
            },
            Phrase::Goal(goal) => enclose(out, "{", "}", |out| self.goal(out, goal)),
        }
    }

    fn words(self, out: &mut String, words: &[Term]) {
        enclose(out, "[", "]", |out| {
            join(out, words, ", ", |out, word| self.term(out, word))
        });
    }
}
