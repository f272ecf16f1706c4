//! JSON as a table: an array of rows, or rows one after another.
//!
//! A first pass finds the keys, since any row may add one. A row is an object, or else all are arrays of one length, or
//! all are single values.

mod scanner;

use ahash::AHashMap;
use smallvec::{SmallVec, smallvec};

use super::Pace;
use super::column::Column;
use super::decode::{Block, Blocks, Encoding, Flaw};
use super::fit::Opening;
use super::guess::clip;
use super::input::Input;
use super::number::{self, Mark};
use super::piece::{self, Datum, Harvest, Known, Pass, Piece, Skipped, Wanted, in_pieces};
use super::records::next_line;
use super::table::{Body, Opened};
use crate::base::error::Result;
use crate::base::term::{Dictionary, Value};
use crate::base::threads::Crew;
use crate::program::{Heading, MAX_ARITY, NULL};
use scanner::{Form, Member, Place, Scanner, Stop, Token};

/// All that must be known to read a file.
pub(super) struct Shape {
    manner: Manner,
    keys: Keys,
    columns: Vec<Column>,
    nulls: Vec<String>,
}

#[derive(Clone, Copy)]
struct Manner {
    has_lines: bool,
    skips_bad_rows: bool,
    encoding: Option<Encoding>,
    start: State,
}

/// Where a scan stands, and what the first row was.
type State = (Place, Option<Form>);

/// The keys, in the order in which they first came.
#[derive(Default)]
struct Keys {
    names: Vec<String>,
    positions: AHashMap<String, usize>,
}

impl Keys {
    /// Most rows have their keys in one order, so the `likely` place is tried first.
    fn find(&self, key: &str, likely: usize) -> Option<usize> {
        match self.names.get(likely) {
            Some(name) if name == key => Some(likely),
            _ => self.positions.get(key).copied(),
        }
    }

    fn add(&mut self, key: &str) {
        if !self.positions.contains_key(key) {
            self.positions.insert(key.into(), self.names.len());
            self.names.push(key.into());
        }
    }
}

pub(super) fn open(opening: &mut Opening, has_lines: bool, pace: Pace) -> Result<Option<Opened>> {
    let (input, options) = (opening.input, opening.options);
    let lines = input
        .head()
        .split(|&byte| byte == b'\n')
        .map(<[u8]>::trim_ascii);
    let are_arrays = matches!(
        (lines.clone().next(), lines.clone().nth(1)),
        (Some([b'[', .., b']']), Some([b'[', ..]))
    );
    // A bad first line must not make all the good ones bad.
    let is_objects =
        options.skip_bad_rows && has_lines && lines.clone().any(|it| it.starts_with(b"{"));
    let manner = Manner {
        has_lines: has_lines || are_arrays,
        skips_bad_rows: options.skip_bad_rows,
        encoding: options.encoding,
        start: (Place::Outside, is_objects.then_some(Form::Object)),
    };
    let (mut keys, mut rows, mut state) = (Keys::default(), 0, manner.start);
    let mut blocks = manner.blocks(input)?;
    let (mut first_skipped, crew) = (None, pace.crew());
    while let Some(block) = blocks.next()? {
        pace.control.poll()?;
        let (pieces, rest) = manner.in_pieces(block, &mut state, &crew, |block, from, state| {
            let (mut keys, mut rows, mut skipped) = (Keys::default(), 0, Skipped::default());
            let end = manner.each_row(block, from, state, &mut skipped, |form, members| {
                let members = members.iter().take_while(|_| form == Some(Form::Object));
                for (likely, member) in members.enumerate() {
                    if keys.find(&member.key, likely).is_none() {
                        keys.add(&member.key);
                    }
                }
                rows += 1;
                Ok(())
            })?;
            Ok(((keys, rows, skipped.remark()), end))
        })?;
        for (more, count, skipped) in pieces {
            more.names.iter().for_each(|key| keys.add(key));
            (rows, first_skipped) = (rows + count, first_skipped.or(skipped));
        }
        if keys.names.len() > MAX_ARITY {
            let message = format!("its rows have more than {MAX_ARITY} different keys");
            return opening.refuse(message, "make each row an object with the same few keys");
        }
        blocks.put_back(rest);
    }
    let own = match (state.1, first_skipped) {
        (_, Some(skipped)) if rows == 0 => {
            return opening.refuse(
                format!("no row is good: {skipped}"),
                "check that it is JSON",
            );
        }
        (Some(Form::Object), _) if !keys.names.is_empty() => Heading::with_names(&keys.names),
        (Some(Form::Array(width @ 1..)), _) => Heading::unnamed(width),
        (Some(Form::Scalar), _) => Heading::unnamed(1),
        _ => return Ok(None),
    };
    if rows == 1 && !manner.has_lines && input.head().trim_ascii_start().starts_with(b"{") {
        opening.remark("it is one object, and so one row");
    }
    let is_sparse = own.is_named();
    let fit = opening.fit(own, is_sparse, Mark::Point)?;
    let body = Body::Json(Shape {
        manner,
        keys,
        columns: fit.columns.clone(),
        nulls: fit.heading.nulls.clone(),
    });
    Ok(Some(Opened { body, fit, rows }))
}

impl Manner {
    fn blocks(self, input: &Input) -> Result<Blocks<'_>> {
        Ok(input.blocks(self.encoding, input.block())?.cut_anywhere())
    }

    /// Gives the pieces, and how many bytes are left for the next block.
    fn in_pieces<T: Send>(
        self,
        block: Block,
        state: &mut State,
        crew: &Crew,
        scan: impl Fn(Block, usize, &mut State) -> Result<(T, usize)> + Sync,
    ) -> Result<(Vec<T>, usize)> {
        let is_outside = state.0 == Place::Outside;
        let between = (
            if is_outside {
                Place::Outside
            } else {
                Place::BeforeRow
            },
            state.1,
        );
        let between = (state.1.is_some() && crew.threads() > 1).then_some(between);
        // A block starts with a row, and other rows most likely start as that does.
        let start = block
            .text
            .trim_start_matches(|c: char| c == ',' || c.is_ascii_whitespace());
        let key = start.bytes().take(64).position(|byte| byte == b':');
        let start = &start.as_bytes()[..key.unwrap_or(start.len().min(1))];
        let next_row = |bytes: &[u8]| match start {
            _ if is_outside && self.has_lines => next_line(bytes),
            [b'{' | b'[', ..] => memchr::memmem::find(bytes, start),
            _ => None,
        };
        let (pieces, end) = in_pieces(crew, block, state, between, next_row, scan)?;
        Ok((pieces, block.text.len() - end))
    }

    /// Visits the whole rows from a byte on, and gives the byte after them. A row comes with no form if it is an
    /// object with the keys of the last, which was good.
    #[inline]
    fn each_row(
        self,
        block: Block,
        from: usize,
        (place, usual): &mut State,
        skipped: &mut Skipped,
        mut visit: impl FnMut(Option<Form>, &[Member]) -> Result<(), Flaw>,
    ) -> Result<usize> {
        let (mut scanner, mut members) = (Scanner::new(block, from), Vec::new());
        let mut has_model = false;
        loop {
            match scanner.seek(place, self.has_lines) {
                Ok(true) => {}
                Ok(false) | Err(Stop::Short) => return Ok(scanner.at),
                Err(Stop::Flaw(flaw)) => return Err(block.fault(*flaw)),
            }
            let start = scanner.at;
            let is_alike = has_model && scanner.like_last(&mut members);
            let outcome = match (!is_alike).then(|| scanner.row(&mut members)).transpose() {
                Ok(form) if form.is_none_or(|it| it == *usual.get_or_insert(it)) => {
                    visit(form, &members)
                }
                Ok(form) => Err(odd_row(start..scanner.at, form, *usual)),
                Err(Stop::Short) => return Ok(start),
                // Only a line tells where an ill-formed row ends.
                Err(Stop::Flaw(flaw)) if self.skips_bad_rows && *place == Place::Outside => {
                    match scanner.skip_line(start) {
                        true => Err(Flaw {
                            bytes: start..start,
                            ..*flaw
                        }),
                        false => return Ok(start),
                    }
                }
                Err(Stop::Flaw(flaw)) => return Err(block.fault(*flaw)),
            };
            has_model = outcome.is_ok() && *usual == Some(Form::Object);
            outcome.or_else(|flaw| skipped.pardon(self.skips_bad_rows, block, flaw))?;
            if *place == Place::BeforeRow {
                *place = Place::AfterRow;
            }
        }
    }
}

/// A remark on a string that looks like a number. A column's first cell is enough to tell.
fn in_quotes(token: &Token) -> Option<String> {
    let Token::Text(text) = token else {
        return None;
    };
    let is_number = number::integer(text).is_some() || number::decimal(text, Mark::Point).is_some();
    is_number.then(|| format!("`{}` is in quotes, and so a symbol (--types)", clip(text)))
}

fn odd_row(bytes: std::ops::Range<usize>, form: Option<Form>, usual: Option<Form>) -> Flaw {
    let [form, usual] = [form, usual].map(|form| match form {
        Some(Form::Object) | None => "an object".into(),
        Some(Form::Array(length)) => format!("an array of {length}"),
        Some(Form::Scalar) => "a single value".into(),
    });
    let message = format!("this row is {form}, but the others are each {usual}");
    Flaw::new(bytes, message, "give every row the same form")
}

impl Shape {
    pub fn pass<'a>(&'a self, input: &'a Input, pace: Pace<'a>) -> Result<impl Pass> {
        Ok(Rows {
            shape: self,
            blocks: self.manner.blocks(input)?,
            state: self.manner.start,
            crew: pace.crew(),
        })
    }

    /// Lists the members of a row that must be read, each with its column.
    fn match_up(
        &self,
        form: Form,
        members: &[Member],
        wanted: &Wanted,
        matched: &mut Vec<(usize, usize)>,
    ) -> Result<(), Flaw> {
        let mut is_given: SmallVec<[bool; 64]> = smallvec![false; self.columns.len()];
        matched.clear();
        for (number, Member { key, at, .. }) in members.iter().enumerate() {
            let place = match form {
                Form::Object => self.keys.find(key, number),
                _ => Some(number).filter(|&place| place < self.columns.len()),
            };
            let Some(place) = place else {
                let message = "the file has changed since it was opened";
                return Err(Flaw::new(*at..*at, message.into(), "try again"));
            };
            if std::mem::replace(&mut is_given[place], true) {
                let message = format!("this row has the key `{}` twice", clip(key));
                return Err(Flaw::new(
                    *at..*at,
                    message,
                    "remove or rename one of the two",
                ));
            }
            matched.extend(
                wanted
                    .reads(place, &self.columns[place])
                    .then_some((number, place)),
            );
        }
        Ok(())
    }

    /// Adds a row to a piece.
    #[inline]
    fn convert(
        &self,
        members: &[Member],
        matched: &[(usize, usize)],
        (wanted, known): (&Wanted, Known),
        piece: &mut Piece,
    ) -> Result<(), Flaw> {
        let mut mark = 0u64;
        for &(number, place) in matched {
            let Member { token, at, .. } = &members[number];
            let (column, cells) = (&self.columns[place], &mut piece.columns[place]);
            let is_wanted = wanted.columns[place];
            let doubt = (is_wanted && cells.doubt.is_none()).then_some(&mut cells.doubt);
            let value = match token {
                Token::Nested(text) if !column.is_strict() => {
                    let datum = self.nested(text, doubt.unwrap_or(&mut Some(String::new())));
                    mark = mark.wrapping_add(wanted.mark_nested(place, &datum));
                    is_wanted.then(|| cells.push_nested(datum));
                    continue;
                }
                _ => self.scalar(token, column, doubt),
            };
            let value =
                value.ok_or_else(|| column.misfit(*at..at + token.text().len(), token.text()))?;
            if piece.rows == 0 && is_wanted && matches!(column, Column::Undecided) {
                cells.doubt = cells.doubt.take().or_else(|| in_quotes(token));
            }
            mark = mark.wrapping_add(wanted.mark(place, value));
            is_wanted.then(|| cells.push(value, known));
        }
        if members.len() < self.columns.len() {
            for (cells, &is_wanted) in piece.columns.iter_mut().zip(&wanted.columns) {
                (is_wanted && cells.len() == piece.rows)
                    .then(|| cells.push(Value::Symbol(NULL), known));
            }
        }
        piece.end_row(mark, wanted);
        Ok(())
    }

    /// `None` if it does not fit the column.
    #[inline]
    fn scalar<'a>(
        &self,
        token: &'a Token,
        column: &Column,
        doubt: Option<&mut Option<String>>,
    ) -> Option<Value<'a>> {
        let text = token.text();
        let own = match token {
            _ if self.nulls.iter().any(|null| null == text) => Value::Symbol(NULL),
            Token::Integer(_) if let Ok(n) = text.parse() => Value::Int(n),
            Token::Float(_)
                if let Ok(x) = text.parse::<f64>()
                    && (x.is_finite() || !text.ends_with(|c: char| c.is_ascii_digit())) =>
            {
                Value::Float(x)
            }
            _ => Value::Symbol(text),
        };
        let value = column.cast(own, text)?;
        if let (Some(doubt), Token::Integer(_) | Token::Float(_)) = (doubt, token) {
            match value {
                Value::Float(x) if x.is_finite() && number::is_rounded(text, x) => {
                    *doubt = Some(piece::rounded(text))
                }
                Value::Symbol(kept) if kept != NULL && !matches!(column, Column::Symbol) => {
                    *doubt = Some(piece::too_large(text));
                }
                _ => {}
            }
        }
        Some(value)
    }

    /// The scanner has bounded its depth.
    fn nested(&self, text: &str, doubt: &mut Option<String>) -> Datum {
        let (members, is_object) = Scanner::members_of(text);
        let members = members.iter().map(|Member { key, token, .. }| match token {
            Token::Nested(text) => (key, self.nested(text, doubt)),
            _ => {
                let value =
                    self.scalar(token, &Column::Undecided, doubt.is_none().then_some(doubt));
                (key, Datum::of(value.unwrap_or(Value::Symbol(NULL))))
            }
        });
        match is_object {
            true => Datum::object(
                members
                    .map(|(key, value)| (key.as_ref().into(), value))
                    .collect(),
            ),
            false => Datum::List(members.map(|member| member.1).collect()),
        }
    }
}

struct Rows<'a> {
    shape: &'a Shape,
    blocks: Blocks<'a>,
    state: State,
    crew: Crew,
}

impl Pass for Rows<'_> {
    fn step(
        &mut self,
        wanted: &Wanted,
        dictionary: &Dictionary,
        into: &mut Harvest,
    ) -> Result<bool> {
        let Some(block) = self.blocks.next()? else {
            return Ok(false);
        };
        block.foresee(dictionary);
        let (shape, symbols) = (self.shape, dictionary.interner());
        let known = Known {
            dictionary,
            symbols: Some(&symbols),
        };
        let scan = |block: Block, from, state: &mut State| {
            let (mut piece, mut skipped) = (Piece::new(wanted), Skipped::default());
            let mut matched = Vec::new();
            let end =
                (shape.manner).each_row(block, from, state, &mut skipped, |form, members| {
                    if let Some(form) = form {
                        shape.match_up(form, members, wanted, &mut matched)?;
                    }
                    let outcome = shape.convert(members, &matched, (wanted, known), &mut piece);
                    outcome.inspect_err(|_| piece.drop_row())
                })?;
            Ok((Piece { skipped, ..piece }, end))
        };
        let (pieces, rest) = (shape.manner).in_pieces(block, &mut self.state, &self.crew, scan)?;
        drop(symbols);
        into.add(pieces, wanted, dictionary);
        self.blocks.put_back(rest);
        Ok(true)
    }

    fn remarks(&self) -> Vec<String> {
        Vec::from_iter(
            self.blocks
                .remark()
                .filter(|_| self.shape.manner.encoding.is_none()),
        )
    }
}
