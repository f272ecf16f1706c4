//! Tables in and out through Arrow's PyCapsule interface.

mod export;
mod import;

use std::ffi::CStr;

use arrow_array::ffi_stream::{FFI_ArrowArrayStream, RecordBatchStreamReader};
use arrow_array::{RecordBatchIterator, RecordBatchReader};
use arrow_schema::ArrowError;
use pyo3::prelude::*;
use pyo3::types::PyCapsule;

use crate::cells::Shelf;
use crate::column::Column;
use crate::error::{Failure, Outcome};

const STREAM: &CStr = c"arrow_array_stream";

impl From<ArrowError> for Failure {
    fn from(error: ArrowError) -> Failure {
        Failure::data(error)
    }
}

/// Reads a stream to its end.
#[allow(unsafe_code)]
pub fn import<'a>(capsule: &Bound<PyCapsule>, shelf: &'a Shelf) -> Outcome<Vec<Column<'a>>> {
    let pointer = capsule.pointer_checked(Some(STREAM))?;
    // SAFETY: a capsule of this name holds a stream. It is moved out, and one that is released is left in its place.
    let stream = unsafe { FFI_ArrowArrayStream::from_raw(pointer.as_ptr().cast()) };
    capsule.py().detach(|| {
        let reader = RecordBatchStreamReader::try_new(stream)?;
        let schema = reader.schema();
        let mut columns = Vec::from_iter(schema.fields().iter().map(|_| Column::default()));
        for batch in reader {
            for ((column, array), field) in columns
                .iter_mut()
                .zip(batch?.columns())
                .zip(schema.fields())
            {
                let place =
                    |failure: Failure| failure.within(format_args!("column `{}`", field.name()));
                column.push(
                    array.len(),
                    import::chunk(field, array, shelf).map_err(place)?,
                );
            }
        }
        for (column, field) in columns.iter_mut().zip(schema.fields()) {
            column.name = Some(field.name().clone());
        }
        Ok(columns)
    })
}

pub fn export<'py>(py: Python<'py>, answers: &earlog::Answers) -> Outcome<Bound<'py, PyCapsule>> {
    let batch = py.detach(|| export::batch(answers))?;
    let schema = batch.schema();
    let stream = FFI_ArrowArrayStream::new(Box::new(RecordBatchIterator::new([Ok(batch)], schema)));
    Ok(PyCapsule::new_with_value(py, stream, STREAM)?)
}
