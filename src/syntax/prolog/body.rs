//! What a tree means as a clause, a goal or a grammar rule.

use super::Read;
use super::dcg::{Translation, translate_grammar_rule};
use super::operator::{is_comparison, standard_spelling};
use super::tree::{Subtree, Tree, terms};
use crate::base::stack::deeper;
use crate::base::term::{Const, Dictionary, Term};
use crate::program::{
    Atom, Clause, Fold, Goal, GrammarRule, MAX_ARITY, MAX_LITERALS, MAX_NESTING, Phrase, Query,
};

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
                "a predicate's name starts with a small letter; no variable can stand for a goal",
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
            (";", [_, _]) => Goal::Or(self.each(tree.operands(";"), Self::goal)?),
            ("\\+" | "not", &[goal]) => Goal::Not(self.nested(goal, Self::goal)?.into()),
            ("aggregate_all", &[fold, goal, result]) => self.aggregate(tree, fold, goal, result)?,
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

    fn aggregate(
        &mut self,
        tree: Subtree,
        fold: Subtree,
        goal: Subtree,
        result: Subtree,
    ) -> Read<Goal> {
        let (name, args) = fold.parts();
        let is_meant =
            |fold: &Fold| fold.name() == name && args.len() == usize::from(*fold != Fold::Count);
        let Some(fold) = Fold::ALL.into_iter().find(is_meant) else {
            let help = "use `count`, `sum(E)`, `min(E)`, `max(E)` or `bag(E)`";
            return Err(fold.fault("unknown aggregate", help));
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
        let Phrase::Nonterminal(head) = self.phrase(head)? else {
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
            (";", [_, _]) => Phrase::Choice(self.each(tree.operands(";"), Self::phrase)?),
            ("\\+", &[phrase]) => Phrase::Not(self.nested(phrase, Self::phrase)?.into()),
            ("{}", []) => Phrase::Words(Vec::new()),
            ("{}", &[goal]) => Phrase::Goal(self.nested(goal, Self::goal)?),
            (_, [_, _]) if is_comparison(name) => {
                let message = format!("`{name}` is a goal, not a nonterminal");
                return Err(tree.fault(message, "put goals in braces, as in `{ X > 0 }`"));
            }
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

/// Refuses the constructs whose meaning depends on the order of a search.
fn refuse_control(tree: Subtree) -> Read<()> {
    let (name, args) = tree.parts();
    let (message, help) = match (name, args.len()) {
        ("!", 0) => (
            "cut (`!`) is not supported, since the order of clauses has no meaning here",
            "remove it, and guard the other clauses with `\\+` or a comparison",
        ),
        ("->" | "*->", 2) => (
            "if-then-else (`->`) is not supported, since it hides a cut",
            "write `( If, Then ; \\+ If, Else )`",
        ),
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
