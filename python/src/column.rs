//! The columns of a table on its way in, whether it came as Arrow's arrays or as Python's rows.

use std::ops::Range;

use arrow_array::{LargeStringArray, StringArray, StringViewArray};
use arrow_buffer::{NullBuffer, ScalarBuffer};
use earlog::Value;
use pyo3::prelude::*;
use pyo3::types::PyCapsule;

use crate::arrow;
use crate::cells::{Cells, NULL, Shelf, float, is_list};
use crate::error::{Failure, Outcome};

#[derive(Default)]
pub struct Column<'a> {
    pub name: Option<String>,
    /// Each with the number of the rows up to its end.
    chunks: Vec<(usize, Chunk<'a>)>,
}

pub struct Chunk<'a> {
    pub values: Values<'a>,
    pub nulls: Option<NullBuffer>,
}

/// The common types stay in Arrow's own memory.
pub enum Values<'a> {
    Int32(ScalarBuffer<i32>),
    Int64(ScalarBuffer<i64>),
    Float(ScalarBuffer<f64>),
    Text(StringArray),
    LargeText(LargeStringArray),
    TextView(StringViewArray),
    /// Each row's place among some others.
    Picked(Vec<usize>, Box<Chunk<'a>>),
    Any(Vec<Value<'a>>),
}

impl<'a> From<Values<'a>> for Chunk<'a> {
    fn from(values: Values<'a>) -> Chunk<'a> {
        Chunk {
            values,
            nulls: None,
        }
    }
}

impl Chunk<'_> {
    #[inline(always)]
    pub fn get(&self, row: usize) -> Value<'_> {
        match &self.values {
            _ if self.nulls.as_ref().is_some_and(|it| it.is_null(row)) => Value::Symbol(NULL),
            Values::Int32(all) => Value::Int(all[row].into()),
            Values::Int64(all) => Value::Int(all[row]),
            Values::Float(all) => float(all[row]),
            Values::Text(all) => Value::Symbol(all.value(row)),
            Values::LargeText(all) => Value::Symbol(all.value(row)),
            Values::TextView(all) => Value::Symbol(all.value(row)),
            Values::Picked(places, among) => among.pick(places[row]),
            Values::Any(all) => all[row],
        }
    }

    /// It ends the recursion, so that [`Chunk::get`] can be inlined.
    #[inline(never)]
    fn pick(&self, row: usize) -> Value<'_> {
        self.get(row)
    }
}

impl<'a> Column<'a> {
    pub fn push(&mut self, rows: usize, chunk: Chunk<'a>) {
        self.chunks.push((earlog::Column::rows(self) + rows, chunk));
    }
}

impl earlog::Column for Column<'_> {
    fn name(&self) -> Option<&str> {
        self.name.as_deref()
    }

    fn rows(&self) -> usize {
        self.chunks.last().map_or(0, |last| last.0)
    }

    fn read<'a>(&'a self, mut rows: Range<usize>, mut each: impl FnMut(Value<'a>)) {
        while !rows.is_empty() {
            let at = self.chunks.partition_point(|it| it.0 <= rows.start);
            let first = at.checked_sub(1).map_or(0, |before| self.chunks[before].0);
            let (end, chunk) = (self.chunks[at].0.min(rows.end), &self.chunks[at].1);
            for row in rows.start - first..end - first {
                each(chunk.get(row));
            }
            rows.start = end;
        }
    }
}

/// The columns of an Arrow stream in its capsule, or of any rows. With no rows and no names there are none.
pub fn columns<'a>(
    table: &Bound<PyAny>,
    names: Option<Vec<String>>,
    shelf: &'a Shelf,
) -> Outcome<Vec<Column<'a>>> {
    let mut columns = match table.cast::<PyCapsule>() {
        Ok(capsule) => arrow::import(capsule, shelf)?,
        Err(_) => of_rows(table, names.as_ref().map(Vec::len), shelf)?,
    };
    // An empty list takes away the names that a stream has.
    if let Some(names) = names {
        if !names.is_empty() && names.len() != columns.len() {
            return Err(Failure::data(format!(
                "there are {} names for {} columns",
                names.len(),
                columns.len()
            )));
        }
        let mut names = names.into_iter();
        columns
            .iter_mut()
            .for_each(|column| column.name = names.next());
    }
    table.py().check_signals()?;
    Ok(columns)
}

fn of_rows<'a>(
    rows: &Bound<PyAny>,
    names: Option<usize>,
    shelf: &'a Shelf,
) -> Outcome<Vec<Column<'a>>> {
    let blank = |width| Vec::from_iter((0..width).map(|_| Cells::default()));
    let (mut columns, mut cells) = (names.filter(|&width| width > 0).map(blank), Vec::new());
    for (number, row) in (1u64..).zip(rows.try_iter()?) {
        let row = row?;
        match is_list(&row) {
            true => row
                .try_iter()?
                .try_for_each(|cell| cell.map(|cell| cells.push(cell)))?,
            false => cells.push(row),
        }
        let columns = columns.get_or_insert_with(|| blank(cells.len()));
        if cells.len() != columns.len() {
            return Err(Failure::data(format!(
                "row {number} has {} values, and not {}",
                cells.len(),
                columns.len()
            )));
        } else if cells.is_empty() {
            return Err(Failure::data(
                "a row has no values; give a fact with no arguments as text",
            ));
        }
        for (column, cell) in columns.iter_mut().zip(cells.drain(..)) {
            column
                .push_object(&cell)
                .map_err(|it| it.within(format_args!("row {number}")))?;
        }
        if number % 1024 == 0 {
            rows.py().check_signals()?;
        }
    }
    let column = |cells: Cells| {
        let (values, mut column) = (cells.into_values(shelf)?, Column::default());
        column.push(values.len(), Values::Any(values).into());
        Ok(column)
    };
    rows.py()
        .detach(|| columns.into_iter().flatten().map(column).collect())
}
