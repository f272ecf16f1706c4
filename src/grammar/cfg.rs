//! Context-free grammars in NLTK's notation.
//!
//! ```text
//! %start S
//! S -> NP VP        # a comment
//! NP -> 'I' | Det N |
//! ```
//!
//! Words are quoted and nonterminals are not. An alternative may be empty, and a backslash at the
//! end of a line continues it.

use std::ops::Range;
use std::sync::Arc;

use crate::base::error::{Diagnostic, Error, MOST_FAULTS, Result};
use crate::base::source::Source;
use crate::base::term::{Dictionary, Term};
use crate::program::{Atom, GrammarRule, MAX_LITERALS, Phrase, Program};
use crate::syntax::prolog::translate_grammar_rule;

/// Adds a grammar's rules to a program. Those of the `%start` symbol go first, since the first
/// rule's head is the start symbol wherever the rules end up.
pub(crate) fn read_cfg(
    source: &Arc<Source>,
    dictionary: &Dictionary,
    program: &mut Program,
) -> Result<()> {
    let text = source.text();
    let mut reader = Reader {
        source,
        dictionary,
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
    if let Some(start) = reader.start {
        rules.sort_by_key(|rule| rule.head.name != start.name);
        if faults.is_empty() && rules.first().is_none_or(|r| r.head.name != start.name) {
            let fault = Diagnostic::new("the start symbol has no rules").at(start.span);
            faults.push(fault.help("name a nonterminal that stands before a `->`"));
        }
    }
    if !faults.is_empty() {
        return Err(Error::Invalid(faults));
    }
    for rule in rules {
        program.add(translate_grammar_rule(Arc::new(rule), dictionary));
    }
    Ok(())
}

type Read<T> = Result<T, Box<Diagnostic>>;

struct Reader<'a> {
    source: &'a Arc<Source>,
    dictionary: &'a Dictionary,
    at: usize,
    rules: Vec<GrammarRule>,
    start: Option<Atom>,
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
            let mut body = Vec::new();
            while self.peek().is_some_and(|next| next != '|') {
                body.push(self.symbol()?);
            }
            if body.len() > MAX_LITERALS {
                let message = format!("a rule has more than {MAX_LITERALS} symbols");
                return Err(self.fault(begin..self.at, &message, "split it into several"));
            }
            self.rules.push(GrammarRule {
                head: head.clone(),
                pushback: Vec::new(),
                body: Phrase::Sequence(body),
                variables: Vec::new(),
                span: head.span.clone(),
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

    fn symbol(&mut self) -> Read<Phrase> {
        let Some(quote @ ('\'' | '"')) = self.peek() else {
            return self.nonterminal().map(Phrase::Nonterminal);
        };
        let inside = &self.rest()[1..];
        let end = inside.find([quote, '\n']);
        let Some(end) = end.filter(|&end| inside[end..].starts_with(quote)) else {
            let help = "close the quote on the same line";
            return Err(self.fault_here("this word has no closing quote", help));
        };
        self.at += end + 2;
        let word = self.dictionary.symbol(&inside[..end]);
        Ok(Phrase::Words(vec![Term::Const(word)]))
    }

    fn nonterminal(&mut self) -> Read<Atom> {
        let first = self.peek();
        let begins = |c: char| unicode_ident::is_xid_continue(c) || c == '/';
        if !first.is_some_and(begins) {
            let help = match first {
                Some('[') => "probabilities and features are not read: remove them",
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
        Ok(Atom {
            name: self.dictionary.symbol(&rest[..length]),
            args: Vec::new(),
            span: Some(self.source.span(self.at - length..self.at)),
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
