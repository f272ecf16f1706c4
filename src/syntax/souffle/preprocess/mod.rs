//! As much of a C preprocessor as programs use: includes, macros and conditional blocks.
//!
//! It works on tokens, which keep their places, so a message points into the file as it was written.

mod condition;
mod macros;

use std::sync::Arc;

use ahash::AHashSet;

use super::token::{Kind, Place, Token, lex, spelling};
use super::{Checked, Flags, Includes};
use crate::base::source::Source;
use macros::Macros;

const DEEPEST_INCLUDE: usize = 100;
const MOST_INCLUDES: usize = 100_000;

/// Owns the texts that tokens borrow: included files, and names that were joined.
#[derive(Default)]
pub(super) struct Texts(boxcar::Vec<Arc<Source>>);

impl Texts {
    fn keep(&self, source: Arc<Source>) -> &Arc<Source> {
        &self.0[self.0.push(source)]
    }

    /// The tokens of a text that is in no file, as the parser takes them.
    pub fn tokens(&self, name: &str, text: &str) -> Vec<Token<'_>> {
        join_names(lex(self.keep(Source::new(name, text))), self)
    }

    pub fn name(&self, text: String) -> &str {
        self.keep(Source::new("", text)).text()
    }

    /// The tokens of a text that is in no file, without the last, [`Kind::End`].
    fn lex(&self, name: &str, text: String) -> Vec<Token<'_>> {
        let mut tokens = lex(self.keep(Source::new(name, text)));
        tokens.pop();
        tokens
    }
}

/// The tokens of the sources, one after another, as the parser takes them.
pub(super) fn preprocess<'a>(
    sources: &'a [Arc<Source>],
    flags: &Flags,
    includes: &dyn Includes,
    texts: &'a Texts,
) -> Checked<Vec<Token<'a>>> {
    let mut preprocessor = Preprocessor {
        texts,
        includes,
        macros: Macros::new(texts),
        once: AHashSet::new(),
        included: 0,
        output: Vec::new(),
    };
    let size = format!("RAM_DOMAIN_SIZE={}", flags.size.bits());
    let given = flags.macros.iter().map(String::as_str);
    for definition in [&size, "__SOUFFLE__"].into_iter().chain(given) {
        let (name, body) = definition.split_once('=').unwrap_or((definition, "1"));
        let line = lex(texts.keep(Source::new("macro", format!("{name} {body}"))));
        preprocessor
            .macros
            .define(&line[..line.len() - 1], line[0].place)?;
    }
    let mut end = None;
    for source in sources {
        end = Some(preprocessor.file(source, 0)?);
    }
    preprocessor.output.extend(end);
    Ok(join_names(preprocessor.output, texts))
}

struct Preprocessor<'a, 'i> {
    texts: &'a Texts,
    includes: &'i dyn Includes,
    macros: Macros<'a>,
    /// The files that asked to be read only once.
    once: AHashSet<String>,
    included: usize,
    output: Vec<Token<'a>>,
}

/// An `#if` whose `#endif` is still to come.
struct Block<'a> {
    place: Place<'a>,
    active: bool,
    /// Whether no later branch may be taken.
    decided: bool,
}

impl<'a> Preprocessor<'a, '_> {
    /// Puts out a file's tokens, and returns its end.
    fn file(&mut self, source: &'a Arc<Source>, depth: usize) -> Checked<Token<'a>> {
        let tokens = lex(source);
        let (mut rest, end) = (&tokens[..tokens.len() - 1], tokens[tokens.len() - 1]);
        if let Some(open) = rest.last().filter(|last| last.kind == Kind::OpenComment) {
            return Err(open
                .place
                .error("this comment never ends")
                .help("close it with `*/`"));
        }
        let mut blocks: Vec<Block> = Vec::new();
        while !rest.is_empty() {
            let active = blocks.last().is_none_or(|block| block.active);
            let (taken, later) = rest.split_at(directive_length(rest).unwrap_or_else(|| {
                let next = (1..rest.len()).find(|&at| directive_length(&rest[at..]).is_some());
                next.unwrap_or(rest.len())
            }));
            match (directive_length(rest), taken) {
                (None, _) if active => self.output.append(&mut self.macros.expand(taken)?),
                (Some(_), [_, name, line @ ..]) => {
                    let conditional = self.conditional(name, line, &mut blocks)?;
                    if active && !conditional && !self.directive(name, line, depth)? {
                        return Ok(end);
                    }
                }
                _ => {}
            }
            rest = later;
        }
        match blocks.last() {
            Some(block) => Err(block
                .place
                .error("this block never ends")
                .help("add `#endif`")),
            None => Ok(end),
        }
    }

    /// Obeys `#if` or one of its kin, and says whether the directive was one.
    fn conditional(
        &mut self,
        name: &Token<'a>,
        line: &[Token<'a>],
        blocks: &mut Vec<Block<'a>>,
    ) -> Checked<bool> {
        let place = name.place;
        let (decided, place) = match name.text {
            "if" | "ifdef" | "ifndef" => (blocks.last().is_some_and(|outer| !outer.active), place),
            "elif" | "else" | "endif" => match blocks.pop() {
                Some(block) => (block.decided, block.place),
                None => return Err(place.error(format!("`#{}` has no `#if`", name.text))),
            },
            _ => return Ok(false),
        };
        let active = match name.text {
            "endif" => return Ok(true),
            _ if decided => false,
            "else" => true,
            "ifdef" => self.macros.is_defined(macro_name(line, name.place)?),
            "ifndef" => !self.macros.is_defined(macro_name(line, name.place)?),
            _ => condition::holds(line, &mut self.macros, name.place)?,
        };
        blocks.push(Block {
            place,
            active,
            decided: decided || active,
        });
        Ok(true)
    }

    /// Obeys any other directive, and says whether the file is to be read on.
    fn directive(&mut self, name: &Token<'a>, line: &[Token<'a>], depth: usize) -> Checked<bool> {
        match (name.text, line) {
            ("define", _) => self.macros.define(line, name.place)?,
            ("undef", _) => self.macros.undefine(macro_name(line, name.place)?),
            ("include", _) => self.include(line, name.place, depth)?,
            ("once", _) | ("pragma", [Token { text: "once", .. }]) => {
                let file = self.includes.identity(name.place.span().file());
                return Ok(self.once.insert(file));
            }
            ("error", _) => return Err(name.place.error(format!("#error {}", spelling(line)))),
            ("pragma" | "line" | "warning", _) => {}
            // The line markers that a C preprocessor leaves.
            _ if name.kind == Kind::Number => {}
            (other, _) => return Err(name.place.error(format!("unknown directive `#{other}`"))),
        }
        Ok(true)
    }

    fn include(&mut self, line: &[Token<'a>], place: Place<'a>, depth: usize) -> Checked<()> {
        let (name, place) = match &self.macros.expand(line)?[..] {
            [name] if name.kind == Kind::Text => (name.unquoted(), name.place),
            [Token { text: "<", .. }, name @ .., Token { text: ">", .. }] => {
                (spelling(name), place)
            }
            _ => return Err(place.error("expected a file's name in quotes after `include`")),
        };
        self.included += 1;
        if depth >= DEEPEST_INCLUDE || self.included > MOST_INCLUDES {
            let error = place.error(format!("including `{name}` goes past the limit of {DEEPEST_INCLUDE} levels, or of {MOST_INCLUDES} includes in all"));
            return Err(error.help("begin a file that is included twice with `#pragma once`"));
        }
        let found = self.includes.open(&name, place.span().file());
        let source = found.map_err(|error| error.at(place.span()))?;
        self.file(self.texts.keep(source), depth + 1).map(drop)
    }
}

/// Joins names around their question marks.
pub(super) fn join_names<'a>(mut tokens: Vec<Token<'a>>, texts: &'a Texts) -> Vec<Token<'a>> {
    tokens.dedup_by(|token, last| {
        let joins = (last.kind == Kind::Name && matches!(token.kind, Kind::Name | Kind::Number))
            && (!token.spaced && (token.text == "?" || last.text.ends_with('?')));
        if joins {
            last.text = texts.name([last.text, token.text].concat());
            last.place = last.place.to(token.place);
        }
        joins
    });
    tokens
}

/// The number of tokens in the directive with which these start: a `#` line, `.include` or `.once`.
fn directive_length(tokens: &[Token]) -> Option<usize> {
    match tokens {
        [
            Token {
                text: "#",
                starts_line: true,
                ..
            },
            line @ ..,
        ] => Some(1 + line.iter().take_while(|token| !token.starts_line).count()),
        [
            Token {
                text: ".",
                spaced: true,
                ..
            },
            name @ Token { spaced: false, .. },
            ..,
        ] => match name.text {
            "include" => Some(tokens.len().min(3)),
            "once" => Some(2),
            _ => None,
        },
        _ => None,
    }
}

fn macro_name<'a>(line: &[Token<'a>], directive: Place) -> Checked<&'a str> {
    match line.first() {
        Some(name) if name.kind == Kind::Name => Ok(name.text),
        _ => Err(directive.error("expected the name of a macro")),
    }
}
