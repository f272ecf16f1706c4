//! What a tree means as a clause, a goal or a grammar rule.

use super::Read;
use super::dcg::{Translation, translate_grammar_rule};
use super::operator::{is_comparison, standard_spelling};
use super::tree::{Subtree, Tree, terms};
use crate::base::error::Diagnostic;
use crate::base::source::{Source, Span};
use crate::base::stack::deeper;
use crate::base::term::{Const, Dictionary, Term};
use crate::program::{
    Atom, Clause, Fold, Goal, GrammarRule, MAX_ARITY, MAX_LITERALS, MAX_NESTING, Phrase, Query,
};

pub(crate) const AGGREGATES: &str = "use `count`, `sum(E)`, `avg(E)`, `min(E)`, `max(E)`, `min(E, W)`, `max(E, W)`, `set(E)` or `bag(E)`";

/// The goal that a term spells, with all its parts at one place. It may add to the variables.
pub(crate) fn read_term_as_goal(
    term: &Term,
    span: Option<Span>,
    variables: &mut Vec<String>,
    dictionary: &Dictionary,
) -> Result<Goal, Diagnostic> {
    let span = span.unwrap_or_else(|| Source::new("goal", "").span(0..0));
    let tree = Tree::of_term(term, &span, dictionary).map_err(|fault| *fault)?;
    let mut reading = Reading {
        variables: std::mem::take(variables),
        ..Reading::of(&tree)
    };
    let goal = reading.goal(tree.root());
    *variables = reading.variables;
    goal.map_err(|fault| *fault)
}

/// The reading of one statement.
pub(super) struct Reading<'a> {
    dictionary: &'a Dictionary,
    /// The statement's variables, and those that `phrase` adds.
    variables: Vec<String>,
    literals: usize,
    depth: usize,
}

impl<'a> Reading<'a> {
    pub fn of(tree: &Tree<'a>) -> Reading<'a> {
        Reading {
            dictionary: tree.dictionary,
            variables: tree.variable_names(),
            literals: 0,
            depth: 0,
        }
    }

    pub fn query(mut self, tree: Subtree) -> Read<Query> {
        Ok(Query {
            goal: self.goal(tree)?,
            variables: self.variables,
            parameters: Vec::new(),
            order: Vec::new(),
            span: Some(tree.span()),
        })
    }

    pub fn clause(mut self, tree: Subtree) -> Read<Clause> {
        let (name, args) = tree.parts();
        let (head, body) = match (name, &args[..]) {
            ("-->", &[head, body]) => return self.grammar_rule(tree, head, body),
            (":-", &[head, body]) => (self.head(head)?, self.goal(body)?),
            _ => (self.head(tree)?, Goal::And(Vec::new())),
        };
        Ok(Clause {
            head,
            body,
            variables: self.variables,
            span: Some(tree.span()),
            grammar: None,
            orders: Vec::new(),
        })
    }

    fn head(&mut self, tree: Subtree) -> Read<Atom> {
        let (name, args) = tree.parts();
        let Some(help) = reserved(name, args.len()) else {
            return self.atom(tree, 0);
        };
        let message = format!("`{name}` is built in, and cannot be the head of a clause");
        Err(tree.fault(message, help))
    }

    /// A predicate with its arguments, to which a translation will add `hidden` more.
    fn atom(&mut self, tree: Subtree, hidden: usize) -> Read<Atom> {
        let Some(name) = tree.name() else {
            return Err(tree.fault(
                format!("expected a predicate, found `{}`", tree.span().text()),
                "a predicate's name starts with a small letter",
            ));
        };
        let (_, args) = tree.parts();
        if args.len() + hidden > MAX_ARITY {
            let message = format!("a predicate may have at most {MAX_ARITY} arguments");
            return Err(tree.fault(message, "group some of them in a compound term"));
        }
        self.count_literal(tree)?;
        Ok(Atom {
            name,
            args: terms(&args)?,
            span: Some(tree.span()),
        })
    }

    fn goal(&mut self, tree: Subtree) -> Read<Goal> {
        let (name, args) = tree.parts();
        Ok(match (name, &args[..]) {
            ("true", []) => Goal::And(Vec::new()),
            ("fail" | "false", []) => Goal::Or(Vec::new()),
            (",", [_, _]) => Goal::And(self.each(tree.operands(","), Self::goal)?),
            (";" | "->" | "*->", [_, _]) => self.choice(tree, Self::goal, Goal::Or, Goal::If)?,
            ("\\+" | "not", &[goal]) => Goal::Not(self.nested(goal, Self::goal)?.into()),
            ("aggregate_all", &[fold, goal, result]) => self.aggregate(tree, fold, goal, result)?,
            ("phrase", [body, _] | [body, _, _]) if body.is_variable() => {
                Goal::Atom(self.atom(tree, 0)?)
            }
            (":", &[_, goal]) if args[0].name().is_some() => self.nested(goal, Self::goal)?,
            _ if tree.is_variable() => Goal::Atom(self.call(tree)?),
            ("phrase", &[body, list]) => self.phrase_call(body, list, Term::Const(Const::NIL))?,
            ("phrase", &[body, list, rest]) => self.phrase_call(body, list, rest.term()?)?,
            _ => {
                refuse_control(tree)?;
                let mut atom = self.atom(tree, 0)?;
                if let (Some(name), 2) = (standard_spelling(name), args.len()) {
                    atom.name = self.dictionary.symbol(name);
                }
                Goal::Atom(atom)
            }
        })
    }

    /// `call(G)` for a variable.
    fn call(&mut self, tree: Subtree) -> Read<Atom> {
        self.count_literal(tree)?;
        Ok(Atom {
            name: self.dictionary.symbol("call"),
            args: vec![tree.term()?],
            span: Some(tree.span()),
        })
    }

    /// A disjunction, in which a branch with a condition has all later ones as its alternative.
    fn choice<T>(
        &mut self,
        tree: Subtree,
        read: fn(&mut Self, Subtree) -> Read<T>,
        any: fn(Vec<T>) -> T,
        guarded: fn(Box<[T; 3]>) -> T,
    ) -> Read<T> {
        let (mut branches, mut pending) = (Vec::new(), vec![tree]);
        while let Some(next) = pending.pop() {
            let (first, rest) = match next.parts() {
                (";", args) if args.len() == 2 => (args[0], Some(args[1])),
                _ => (next, None),
            };
            match (first.parts(), rest) {
                (("->" | "*->", args), _) if args.len() == 2 => {
                    let (condition, then) =
                        (self.nested(args[0], read)?, self.nested(args[1], read)?);
                    let otherwise =
                        rest.map_or(Ok(any(Vec::new())), |rest| self.nested(rest, read))?;
                    branches.push(guarded([condition, then, otherwise].into()));
                }
                (_, Some(rest)) => pending.extend([rest, first]),
                (_, None) => branches.push(self.nested(first, read)?),
            }
        }
        Ok(<[T; 1]>::try_from(branches).map_or_else(any, |[only]| only))
    }

    fn aggregate(
        &mut self,
        tree: Subtree,
        fold: Subtree,
        goal: Subtree,
        result: Subtree,
    ) -> Read<Goal> {
        let (name, args) = fold.parts();
        let Some(fold) = Fold::named(name, args.len()) else {
            let is_whole = |part: Subtree| {
                let (name, args) = part.parts();
                Fold::named(name, args.len()).is_some()
                    || matches!((name, args.len()), ("max" | "min", 2))
            };
            if is_whole(fold)
                || fold.is_variable()
                || !args.is_empty() && args.into_iter().all(is_whole)
            {
                return self.atom(tree, 0).map(Goal::Atom);
            }
            return Err(fold.fault("unknown aggregate", AGGREGATES));
        };
        self.count_literal(tree)?;
        Ok(Goal::Aggregate {
            fold,
            value: terms(&args)?.pop(),
            goal: self.nested(goal, Self::goal)?.into(),
            result: result.term()?,
            span: Some(tree.span()),
        })
    }

    fn phrase_call(&mut self, body: Subtree, list: Subtree, rest: Term) -> Read<Goal> {
        let phrase = self.nested(body, Self::phrase)?;
        let mut translation =
            Translation::new(self.dictionary, &mut self.variables, Some(body.span()));
        Ok(translation.goal(&phrase, list.term()?, rest))
    }

    fn grammar_rule(mut self, tree: Subtree, head: Subtree, body: Subtree) -> Read<Clause> {
        let (head, pushback) = match head.parts() {
            (",", args) if args.len() == 2 => (args[0], self.words(args[1])?),
            _ => (head, Vec::new()),
        };
        let (Phrase::Nonterminal(head), false) = (self.phrase(head)?, head.is_variable()) else {
            let message = "the head of a grammar rule must be a nonterminal";
            return Err(head.fault(message, "write it as in `noun --> [cat].`"));
        };
        let rule = GrammarRule {
            head,
            pushback,
            body: self.phrase(body)?,
            variables: self.variables,
            span: Some(tree.span()),
        };
        Ok(translate_grammar_rule(rule.into(), self.dictionary))
    }

    fn phrase(&mut self, tree: Subtree) -> Read<Phrase> {
        let (name, args) = tree.parts();
        Ok(match (name, &args[..]) {
            _ if tree.is_double_quoted() => Phrase::Words(self.words(tree)?),
            ("[]", []) | ("[|]", [_, _]) => Phrase::Words(self.words(tree)?),
            (",", [_, _]) => Phrase::Sequence(self.each(tree.operands(","), Self::phrase)?),
            (";" | "->" | "*->", [_, _]) => {
                self.choice(tree, Self::phrase, Phrase::Choice, Phrase::If)?
            }
            ("!", []) => Phrase::Goal(self.goal(tree)?),
            ("\\+", &[phrase]) => Phrase::Not(self.nested(phrase, Self::phrase)?.into()),
            ("{}", []) => Phrase::Words(Vec::new()),
            ("{}", &[goal]) => Phrase::Goal(self.nested(goal, Self::goal)?),
            (_, [_, _]) if is_comparison(name) => {
                let message = format!("`{name}` is a goal, not a nonterminal");
                return Err(tree.fault(message, "put goals in braces, as in `{ X > 0 }`"));
            }
            _ if tree.is_variable() => Phrase::Nonterminal(Atom {
                name: self.dictionary.symbol("phrase"),
                ..self.call(tree)?
            }),
            _ => {
                refuse_control(tree)?;
                Phrase::Nonterminal(self.atom(tree, 2)?)
            }
        })
    }

    /// A list of words, or one word in double quotes.
    fn words(&mut self, tree: Subtree) -> Read<Vec<Term>> {
        let words = match tree.elements() {
            _ if tree.is_double_quoted() => vec![tree],
            Some(words) => words,
            None => return Err(tree.fault("expected a list of words", "write it as in `[a, b]`")),
        };
        words.iter().try_for_each(|_| self.count_literal(tree))?;
        terms(&words)
    }

    fn each<T>(
        &mut self,
        trees: Vec<Subtree>,
        read: fn(&mut Self, Subtree) -> Read<T>,
    ) -> Read<Vec<T>> {
        trees
            .into_iter()
            .map(|tree| self.nested(tree, read))
            .collect()
    }

    fn nested<T>(&mut self, tree: Subtree, read: fn(&mut Self, Subtree) -> Read<T>) -> Read<T> {
        if self.depth == MAX_NESTING {
            let message = format!("goals nest more than {MAX_NESTING} deep");
            return Err(tree.fault(message, "give the inner goal a rule of its own"));
        }
        self.depth += 1;
        let result = deeper(|| read(self, tree));
        self.depth -= 1;
        result
    }

    fn count_literal(&mut self, tree: Subtree) -> Read<()> {
        self.literals += 1;
        if self.literals > MAX_LITERALS {
            let message = format!("this clause has more than {MAX_LITERALS} literals");
            return Err(tree.fault(message, "split it into several rules"));
        }
        Ok(())
    }
}

/// Refuses what can be no goal.
fn refuse_control(tree: Subtree) -> Read<()> {
    let (name, args) = tree.parts();
    let (message, help) = match (name, args.len()) {
        (":-" | "-->", 2) | (":-" | "?-", 1) => (
            "a clause cannot be a goal",
            "check for a missing full stop before it",
        ),
        ("[|]", 2) => ("a list cannot be a goal", "join goals with commas"),
        _ => return Ok(()),
    };
    Err(tree.fault(message, help))
}

/// What to write instead, if no clause can have a head with this name and arity.
pub(crate) fn reserved(name: &str, arity: usize) -> Option<&'static str> {
    Some(match (name, arity) {
        ("," | ";", 2) => "write a clause for each head, and end each with a full stop",
        ("\\+" | "not", 1) => "state what holds: whatever cannot be derived is false",
        (":-" | "?-", 1 | 2) | ("-->", 2) => "a clause is needed here",
        ("true" | "fail" | "false" | "!", 0)
        | ("->" | "*->" | "[|]" | "phrase", 2)
        | ("aggregate_all" | "phrase", 3) => "give the predicate another name",
        (_, 2) if is_comparison(name) => "write a rule as `head :- body.`",
        _ => return None,
    })
}
