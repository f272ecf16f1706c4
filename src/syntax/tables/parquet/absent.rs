//! Stands in for Parquet in a build that lacks it.

use std::io::{self, Write};

use super::Sheet;
use super::fit::Opening;
use super::table::Opened;
use crate::base::error::Result;

const HELP: &str = "turn on earlog's feature `parquet`";

pub(super) fn write(_: &Sheet, _: &mut dyn Write) -> io::Result<()> {
    Err(io::Error::other(format!(
        "this build cannot write Parquet: {HELP}"
    )))
}

pub(super) fn open(opening: &mut Opening) -> Result<Option<Opened>> {
    opening.refuse("this build cannot read Parquet".into(), HELP)
}
