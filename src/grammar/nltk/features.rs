//! Feature structures as they are written: `VP[AGR=[NUM=?n, PER=3], +AUX]/NP`.

use std::rc::Rc;

use ahash::AHashMap;

use super::{Category, Read, Reader};
use crate::base::term::Const;

/// The features that a structure's name, and what follows its slash, are short for.
pub(super) const TYPE: &str = "*type*";
pub(super) const SLASH: &str = "*slash*";
const DEEPEST: usize = 64;

/// The value of a feature.
#[derive(Clone)]
pub(super) enum Feature {
    Constant(Const),
    Variable(Const),
    /// One that is referred to again is shared.
    Structure(Rc<Vec<(Const, Feature)>>),
    List(Vec<Feature>),
    /// `(?a + ?b)`.
    Joined(Vec<Feature>),
}

/// The reading of one nonterminal.
struct Reading<'a, 'r> {
    reader: &'a mut Reader<'r>,
    labels: AHashMap<&'r str, Feature>,
    depth: usize,
}

fn is_in_name(c: char) -> bool {
    unicode_ident::is_xid_continue(c) || c == '-'
}

impl<'r> Reader<'r> {
    pub(super) fn category(&mut self) -> Read<Category> {
        let (_, start, kind) = (self.peek(), self.at, self.dictionary.symbol(TYPE));
        let mut reading = Reading {
            reader: self,
            labels: AHashMap::new(),
            depth: 0,
        };
        let mut features = reading.structure()?;
        let name = features
            .iter()
            .position(|it| it.0 == kind)
            .map(|at| features.remove(at).1);
        let Some(Feature::Constant(name)) = name else {
            let help = "a nonterminal starts with its name, which may not be a variable; a word goes in quotes";
            return Err(self.fault(
                start..self.at.max(start + 1),
                "expected a nonterminal",
                help,
            ));
        };
        let span = self
            .source
            .span(start..start + self.dictionary.text(name).len());
        Ok(Category {
            name,
            features,
            span,
        })
    }

    /// The longest run of such characters, up to any arrow.
    fn run(&mut self, is_in: impl Fn(char) -> bool) -> &'r str {
        let (_, rest) = (self.peek(), self.rest());
        let end = rest
            .char_indices()
            .find(|&(at, c)| !is_in(c) || rest[at..].starts_with("->"));
        let run = &rest[..end.map_or(rest.len(), |end| end.0)];
        self.at += run.len();
        run
    }

    /// The number in `(1)`, if that comes next.
    fn label(&mut self) -> Option<&'r str> {
        let (_, inside) = (self.peek(), self.rest().strip_prefix('(')?);
        let digits = &inside[..inside.find(|c: char| !c.is_ascii_digit())?];
        (!digits.is_empty() && inside[digits.len()..].starts_with(')')).then(|| {
            self.at += digits.len() + 2;
            digits
        })
    }
}

impl Reading<'_, '_> {
    fn symbol(&self, text: &str) -> Const {
        self.reader.dictionary.symbol(text)
    }

    /// A name, features in brackets or both, and perhaps a slash.
    fn structure(&mut self) -> Read<Vec<(Const, Feature)>> {
        self.nested(|this| {
            let (is_variable, name) = (this.reader.take("?"), this.reader.run(is_in_name));
            let kind = if is_variable {
                Feature::Variable
            } else {
                Feature::Constant
            };
            let mut features = Vec::from_iter(
                (!name.is_empty()).then(|| (this.symbol(TYPE), kind(this.symbol(name)))),
            );
            if this.reader.rest().starts_with('[') {
                this.reader.at += 1;
                this.each("]", |this| {
                    let start = this.reader.at;
                    let feature = this.feature()?;
                    if features.iter().any(|it| it.0 == feature.0) {
                        return Err(this.reader.fault(
                            start..this.reader.at,
                            "this feature is given twice",
                            "remove one of the two",
                        ));
                    }
                    features.push(feature);
                    Ok(())
                })?;
            }
            if this.reader.take("/") {
                features.push((
                    this.symbol(SLASH),
                    Feature::Structure(this.structure()?.into()),
                ));
            }
            Ok(features)
        })
    }

    fn nested<T>(&mut self, read: impl FnOnce(&mut Self) -> Read<T>) -> Read<T> {
        if self.depth == DEEPEST {
            return Err((self.reader).fault_here(
                &format!("features nest more than {DEEPEST} deep"),
                "flatten them",
            ));
        }
        self.depth += 1;
        read(self).inspect(|_| self.depth -= 1)
    }

    /// Reads items between commas, up to and with the closing bracket.
    fn each(&mut self, close: &str, mut item: impl FnMut(&mut Self) -> Read<()>) -> Read<()> {
        while !self.reader.take(close) {
            item(self)?;
            if !(self.reader.take(",") || self.reader.rest().starts_with(close)) {
                let help = "write features as in `[NUM=sg, +AUX]`";
                return Err(self
                    .reader
                    .fault_here(&format!("expected `,` or `{close}`"), help));
            }
        }
        Ok(())
    }

    fn feature(&mut self) -> Read<(Const, Feature)> {
        let sign = ["+", "-"].into_iter().find(|sign| self.reader.take(sign));
        let name = self
            .reader
            .run(|c| !c.is_whitespace() && !"()<>\"'-=[],".contains(c));
        let value = match sign {
            _ if name.is_empty() => None,
            Some(sign) => Some(Feature::Constant(self.symbol(sign))),
            None if self.reader.take("->") => self
                .reader
                .label()
                .and_then(|it| self.labels.get(it).cloned()),
            None => self.reader.take("=").then(|| self.value()).transpose()?,
        };
        let help = "write it as `NUM=sg`, `+AUX`, or `AGR->(1)` after a whole structure `(1)[...]`";
        Ok((
            self.symbol(name),
            value.ok_or_else(|| self.reader.fault_here("expected a feature", help))?,
        ))
    }

    fn value(&mut self) -> Read<Feature> {
        let (next, start) = (self.reader.peek(), self.reader.at);
        let (label, is_variable) = (self.reader.label(), self.reader.take("?"));
        let word = self.reader.run(is_in_name);
        if self.reader.rest().starts_with('[') && (!word.is_empty() || self.has_features()) {
            self.reader.at -= word.len() + usize::from(is_variable);
            let structure = Feature::Structure(self.structure()?.into());
            self.labels
                .extend(label.map(|label| (label, structure.clone())));
            return Ok(structure);
        }
        let dictionary = self.reader.dictionary;
        Ok(Feature::Constant(match (next, word) {
            (Some('?'), name) if !name.is_empty() => {
                return Ok(Feature::Variable(self.symbol(name)));
            }
            (Some(open @ ('(' | '[' | '{')), _) => {
                self.reader.at = start + 1;
                return self.nested(|this| this.sequence(open));
            }
            (Some(quote @ ('\'' | '"')), _) => self.string(quote)?,
            (Some('<'), _) => {
                let help = "remove the feature, or give it a structure or a tuple as its value";
                return Err(self
                    .reader
                    .fault_here("logic expressions are not supported", help));
            }
            (_, "") => {
                return Err(self
                    .reader
                    .fault_here("expected a value", "put a text in quotes"));
            }
            (_, "True") => self.symbol("+"),
            (_, "False") => self.symbol("-"),
            (_, word) => word
                .parse()
                .map_or_else(|_| self.symbol(word), |n| dictionary.int(n)),
        }))
    }

    /// Whether the bracket that comes next has features in it, and not a list.
    fn has_features(&self) -> bool {
        let inside = self.reader.rest()[1..].trim_start();
        let after = inside
            .trim_start_matches(|c: char| !c.is_whitespace() && !"()<>\"'-=[],".contains(c))
            .trim_start();
        let is_signed = inside
            .strip_prefix(['+', '-'])
            .is_some_and(|name| !name.starts_with(|c: char| c.is_ascii_digit()));
        inside.starts_with(']') || is_signed || after.starts_with('=') || after.starts_with("->")
    }

    fn sequence(&mut self, open: char) -> Read<Feature> {
        let (mut items, mut is_joined) = (Vec::new(), false);
        let close = match open {
            '(' => ")",
            '[' => "]",
            _ => "}",
        };
        // The empty tuple and the empty set.
        self.reader.take("/");
        self.each(close, |this| {
            items.push(this.value()?);
            while this.reader.take("+") {
                items.push(this.value()?);
                is_joined = true;
            }
            Ok(())
        })?;
        if items.len() > DEEPEST * 4 {
            return Err(self.reader.fault_here(
                &format!("this has more than {} items", DEEPEST * 4),
                "shorten it",
            ));
        } else if open == '{' {
            let dictionary = self.reader.dictionary;
            let constant = |item: &Feature| {
                if let Feature::Constant(id) = *item {
                    id
                } else {
                    Const::NIL
                }
            };
            items.sort_by(|a, b| dictionary.compare(constant(a), constant(b)));
        }
        Ok(if is_joined {
            Feature::Joined(items)
        } else {
            Feature::List(items)
        })
    }

    fn string(&mut self, quote: char) -> Read<Const> {
        let (mut chars, mut text) = (self.reader.rest()[1..].chars(), String::new());
        loop {
            match chars.next() {
                Some(c) if c == quote => break,
                Some('\\') => text.extend(chars.next()),
                Some(c) if c != '\n' => text.push(c),
                _ => {
                    return Err(self.reader.fault_here(
                        "this text has no closing quote",
                        "close it on the same line",
                    ));
                }
            }
        }
        self.reader.at = self.reader.source.text().len() - chars.as_str().len();
        Ok(self.symbol(&text))
    }
}
