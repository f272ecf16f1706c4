//! Grammars in NLTK's notation: context-free ones, and those with probabilities or with `features`.
//!
//! ```text
//! %start S
//! S -> NP VP        # a comment
//! NP -> 'I' | Det N |
//! ```
//!
//! Words are quoted and nonterminals are not. An alternative may be empty, and a backslash at the
//! end of a line continues it. Features become arguments (`encode`), and a probability becomes a goal that always holds.

mod encode;
mod features;

use std::ops::Range;
use std::sync::Arc;

use crate::base::error::{Diagnostic, Error, MOST_FAULTS, Result};
use crate::base::source::{Source, Span};
use crate::base::term::{Const, Dictionary};
use crate::program::{MAX_LITERALS, Program};
use crate::syntax::prolog::translate_grammar_rule;
use features::Feature;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Notation {
    Plain,
    Probabilities,
    Features,
}

impl Notation {
    pub fn of_extension(extension: &str) -> Option<Notation> {
        match &*extension.to_ascii_lowercase() {
            "cfg" => Some(Notation::Plain),
            "pcfg" => Some(Notation::Probabilities),
            "fcfg" => Some(Notation::Features),
            _ => None,
        }
    }
}

/// Adds a grammar's rules to a program. Those of the `%start` symbol go first, since the first
/// rule's head is the start symbol wherever the rules end up.
pub(crate) fn read_nltk(
    source: &Arc<Source>,
    notation: Notation,
    dictionary: &Dictionary,
    program: &mut Program,
) -> Result<()> {
    let text = source.text();
    let mut reader = Reader {
        source,
        dictionary,
        notation,
        at: text.len() - text.trim_start_matches('\u{feff}').len(),
        rules: Vec::new(),
        start: None,
    };
    let mut faults = Vec::new();
    while reader.at < text.len() && faults.len() < MOST_FAULTS {
        faults.extend(reader.line().err().map(|fault| *fault));
        reader.at += reader.rest().find('\n').map_or(text.len(), |end| end + 1);
    }
    let mut rules = reader.rules;
    if let Some(start) = &reader.start {
        rules.sort_by_key(|rule| rule.head.name != start.name);
        if faults.is_empty() && rules.first().is_none_or(|r| r.head.name != start.name) {
            let fault = Diagnostic::new("the start symbol has no rules").at(start.span.clone());
            faults.push(fault.help("name a nonterminal that stands before a `->`"));
        }
    }
    if !faults.is_empty() {
        return Err(Error::Invalid(faults));
    }
    let start = reader.start.or_else(|| Some(rules.first()?.head.clone()));
    let start = start.filter(|_| notation == Notation::Features);
    for rule in encode::encode(start, &rules, dictionary)? {
        program.add(translate_grammar_rule(Arc::new(rule), dictionary));
    }
    Ok(())
}

struct Rule {
    head: Category,
    body: Vec<Symbol>,
    probability: Option<f64>,
}

enum Symbol {
    Word(Const),
    Category(Category),
}

/// A nonterminal.
#[derive(Clone)]
struct Category {
    name: Const,
    features: Vec<(Const, Feature)>,
    span: Span,
}

type Read<T> = Result<T, Box<Diagnostic>>;

struct Reader<'a> {
    source: &'a Arc<Source>,
    dictionary: &'a Dictionary,
    notation: Notation,
    at: usize,
    rules: Vec<Rule>,
    start: Option<Category>,
}

impl<'a> Reader<'a> {
    fn line(&mut self) -> Read<()> {
        if self.peek().is_none() {
            return Ok(());
        }
        if self.take("%") {
            return self.directive();
        }
        let head = self.nonterminal()?;
        if !self.take("->") {
            return Err(self.fault_here("expected `->`", "write a rule as `S -> NP 'word' | VP`"));
        }
        loop {
            let begin = self.at;
            let (mut body, mut probability) = (Vec::new(), None);
            while let Some(next) = self.peek().filter(|&next| next != '|') {
                match (next, self.notation) {
                    ('[', Notation::Probabilities) => probability = Some(self.probability()?),
                    _ => body.push(self.symbol()?),
                }
            }
            if body.len() > MAX_LITERALS {
                let message = format!("a rule has more than {MAX_LITERALS} symbols");
                return Err(self.fault(begin..self.at, &message, "split it into several"));
            }
            self.rules.push(Rule {
                head: head.clone(),
                body,
                probability,
            });
            if !self.take("|") {
                return Ok(());
            }
        }
    }

    fn directive(&mut self) -> Read<()> {
        let help = "the only directive is `%start SYMBOL`";
        if !self.take("start") {
            return Err(self.fault_here("unknown directive", help));
        }
        self.start = Some(self.nonterminal()?);
        match self.peek() {
            None => Ok(()),
            Some(_) => Err(self.fault_here("expected the end of the line", help)),
        }
    }

    fn probability(&mut self) -> Read<f64> {
        let text = self.rest()[1..].split(['\n', ']']).next().unwrap_or("");
        let is_closed = self.rest()[1 + text.len()..].starts_with(']');
        let value = text
            .trim()
            .parse()
            .ok()
            .filter(|it| is_closed && (0.0..=1.0).contains(it));
        let value = value.ok_or_else(|| {
            self.fault_here(
                "expected a probability",
                "write one from 0 to 1, as in `[0.25]`",
            )
        })?;
        self.at += text.len() + 2;
        Ok(value)
    }

    fn symbol(&mut self) -> Read<Symbol> {
        let Some(quote @ ('\'' | '"')) = self.peek() else {
            return self.nonterminal().map(Symbol::Category);
        };
        let inside = &self.rest()[1..];
        let end = inside.find([quote, '\n']);
        let Some(end) = end.filter(|&end| inside[end..].starts_with(quote)) else {
            let help = "close the quote on the same line";
            return Err(self.fault_here("this word has no closing quote", help));
        };
        self.at += end + 2;
        let word = self.dictionary.symbol(&inside[..end]);
        Ok(Symbol::Word(word))
    }

    fn nonterminal(&mut self) -> Read<Category> {
        if self.notation == Notation::Features {
            return self.category();
        }
        let first = self.peek();
        let begins = |c: char| unicode_ident::is_xid_continue(c) || c == '/';
        if !first.is_some_and(begins) {
            let help = match first {
                Some('[') => "probabilities belong in a .pcfg file, and features in a .fcfg file",
                _ => "put a word in quotes, as in `'+'`",
            };
            return Err(self.fault_here("expected a nonterminal", help));
        }
        let rest = self.rest();
        let ends = |&(at, c): &(usize, char)| {
            !(begins(c) || "^<>-".contains(c)) || rest[at..].starts_with("->")
        };
        let length = rest
            .char_indices()
            .find(ends)
            .map_or(rest.len(), |end| end.0);
        self.at += length;
        Ok(Category {
            name: self.dictionary.symbol(&rest[..length]),
            features: Vec::new(),
            span: self.source.span(self.at - length..self.at),
        })
    }

    fn rest(&self) -> &'a str {
        &self.source.text()[self.at..]
    }

    /// Skips blanks and continuations, and gives the next character unless the line ends there.
    fn peek(&mut self) -> Option<char> {
        let blank = |c: char| c.is_whitespace() && c != '\n';
        let mut rest = self.rest().trim_start_matches(blank);
        while let Some(after) = rest.strip_prefix('\\')
            && let Some(next_line) = after.trim_start_matches(blank).strip_prefix('\n')
        {
            rest = next_line.trim_start_matches(blank);
        }
        self.at = self.source.text().len() - rest.len();
        rest.chars().next().filter(|&c| c != '\n' && c != '#')
    }

    fn take(&mut self, token: &str) -> bool {
        let found = self.peek().is_some() && self.rest().starts_with(token);
        self.at += if found { token.len() } else { 0 };
        found
    }

    fn fault_here(&self, message: &str, help: &str) -> Box<Diagnostic> {
        let width = self.rest().chars().next().map_or(0, char::len_utf8);
        self.fault(self.at..self.at + width, message, help)
    }

    fn fault(&self, bytes: Range<usize>, message: &str, help: &str) -> Box<Diagnostic> {
        let span = self.source.span(bytes);
        Box::new(Diagnostic::new(message).at(span).help(help))
    }
}
