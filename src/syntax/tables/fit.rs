//! Fits a file's columns to what is known of its predicate: their order, their types, and how they were read before.

use super::column::Column;
use super::guess::clip;
use super::number::Mark;
use super::{Input, TableOptions};
use crate::base::error::{Diagnostic, Result};
use crate::program::{ColumnType, Field, Heading, MAX_ARITY, ReadAs};

/// Where an argument of the facts comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Origin {
    /// This one of the file's columns, not counting those that are ignored.
    Column(usize),
    RowNumber,
    /// The file lacks it.
    Null,
}

pub(super) struct Fit {
    pub heading: Heading,
    pub origins: Vec<Origin>,
    /// How each of the file's columns is read.
    pub columns: Vec<Column>,
}

/// What every format is given to open a file with.
pub(super) struct Opening<'a> {
    pub input: &'a Input,
    pub options: &'a TableOptions,
    /// For each arity of the predicate's name.
    pub known: &'a [Heading],
    pub remarks: Vec<String>,
}

impl Opening<'_> {
    pub fn remark(&mut self, remark: impl Into<String>) {
        self.remarks.push(remark.into());
    }

    /// The cells that are missing values, in a file that has so many columns.
    pub fn nulls(&self, width: usize) -> Vec<String> {
        let known = self.same_width(width).map(|it| it.0.nulls.clone());
        [self.options.nulls.clone(), known.unwrap_or_default()].concat()
    }

    /// Whether a row is mostly the names that its columns are known by.
    pub fn is_header(&self, row: &[String]) -> bool {
        self.same_width(row.len()).is_some_and(|(known, _)| {
            let names = row.iter().filter(|cell| !cell.is_empty());
            let found = ahash::AHashSet::from_iter(names.filter_map(|it| known.position(it)));
            2 * found.len() > row.len()
        })
    }

    /// The known heading that a file of this width gives facts for, and whether its rows are then numbered.
    fn same_width(&self, width: usize) -> Option<(&Heading, bool)> {
        let of = |arity| self.known.iter().find(|it| it.arity() == arity);
        let plain = of(width).filter(|_| !self.options.row_numbers);
        let numbered = of(width + 1).filter(|it| self.options.row_numbers || it.numbers_rows());
        (plain.map(|it| (it, false))).or(numbered.map(|it| (it, true)))
    }

    /// `own` has the file's names. If it `is_sparse`, it mentions only the columns that it has values for.
    pub fn fit(&mut self, own: Heading, is_sparse: bool, usual: Mark) -> Result<Fit> {
        let (options, width) = (self.options, own.arity());
        if width + usize::from(options.row_numbers) > MAX_ARITY {
            return self.refuse(format!("more than {MAX_ARITY} columns"), "split the table");
        } else if options.types.len() > 1 && options.types.len() != width {
            let message = format!(
                "{} types were given for {width} columns",
                options.types.len()
            );
            return self.refuse(message, "give --types one for each column, or one for all");
        }
        let wider = self.known.iter().filter(|it| {
            is_sparse && own.places_in(it).is_some() && (it.numbers_rows() || !options.row_numbers)
        });
        let wider = wider.min_by_key(|it| it.arity());
        let wider = wider.map(|it| (it, it.numbers_rows() && it.arity() > width));
        let known = wider.or(self.same_width(width));
        let is_numbered = known.map_or(options.row_numbers, |known| known.1);
        let first = usize::from(is_numbered);
        let fresh = match own.is_named() {
            true => Heading::with_names(["row"][..first].iter().copied().chain(own.names())),
            false => Heading::unnamed(first + width),
        };
        let mut heading = match known {
            Some((known, _)) if known.is_named() => known.clone(),
            Some((known, _)) => known.clone().or(&fresh),
            None => fresh.clone(),
        };
        heading.nulls.extend(Vec::from_iter(
            (options
                .nulls
                .iter()
                .filter(|it| !heading.nulls.contains(it)))
            .cloned(),
        ));
        let places = self.places(&fresh.fields[first..], &heading, first, is_sparse)?;

        let (mut origins, mut columns) = (vec![Origin::Null; heading.arity()], Vec::new());
        for (at, &place) in places.iter().enumerate() {
            let (field, given) = (&mut heading.fields[place], options.types.get(at));
            let given = given.or(options.types.first()).copied().unwrap_or_default();
            origins[place] = Origin::Column(at);
            columns.push(Column::of(field, given, usual));
            if field.declared == ColumnType::Auto && given != ColumnType::Auto {
                field.read_as = ReadAs::Typed(given);
            }
        }
        if is_numbered {
            (origins[0], heading.fields[0].read_as) = (Origin::RowNumber, ReadAs::Row);
            if heading.rows > 0 {
                let next = heading.rows.saturating_add(1);
                self.remark(format!(
                    "its rows are numbered from {next}, after the earlier ones"
                ));
            }
        }
        Ok(Fit {
            heading,
            origins,
            columns,
        })
    }

    /// The argument that each column gives: that of its name, and for the others, those that are left in their order.
    fn places(
        &mut self,
        own: &[Field],
        heading: &Heading,
        first: usize,
        is_sparse: bool,
    ) -> Result<Vec<usize>> {
        let mut is_taken = Vec::from_iter((0..heading.arity()).map(|at| at < first));
        let by_name = Vec::from_iter(own.iter().map(|field| {
            let place = heading
                .position(&field.name)
                .filter(|_| !field.name.is_empty());
            place.filter(|&at| !std::mem::replace(&mut is_taken[at], true))
        }));
        let mut free = (0..heading.arity()).filter(|&at| !is_taken[at]);
        let places = by_name
            .iter()
            .filter_map(|place| place.or_else(|| free.next()));
        let places = Vec::from_iter(places);
        let is_new = |&at: &usize| by_name[at].is_none() && !own[at].name.is_empty();
        let has_moved = !places.is_sorted();
        if let Some(at) = (0..own.len()).find(is_new) {
            let (new, old) = (clip(&own[at].name), clip(&heading.fields[places[at]].name));
            if is_sparse && by_name.iter().any(Option::is_some) {
                let message =
                    format!("it has the key `{new}`, and its predicate has no such column");
                return self.refuse(
                    message,
                    "give it another name with --facts, or drop the predicate",
                );
            } else if has_moved || !heading.is_relation {
                self.remark(format!("its column `{new}` is read as `{old}`"));
            }
        } else if has_moved && !is_sparse {
            self.remark("its columns are in another order, and are matched by name");
        }
        Ok(places)
    }

    pub fn refuse<T>(&self, message: String, help: &str) -> Result<T> {
        let message = format!("{}: {message}", self.input.name());
        Err(Diagnostic::new(message).help(help).into())
    }
}
