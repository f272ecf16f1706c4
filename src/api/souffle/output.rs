//! One relation on its way out.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::Path;

use flate2::Compression;
use flate2::write::GzEncoder;
use rusqlite::types::Value as Cell;

use super::locate;
use crate::base::error::{Error, Result};
use crate::base::term::{Const, Rows, Value, bytes_of};
use crate::base::threads::Crew;
use crate::engine::Context;
use crate::program::builtin::{Domain, Number};
use crate::store::exchange;
use crate::syntax::prolog::check_length;
use crate::syntax::souffle::{Action, CellKind, Medium, Speller, Transfer};
use crate::syntax::tables::{Reserving, Spool};

/// Rows are spelt in pieces of about this many bytes, going by a sample of them.
const PIECE: usize = 1 << 18;
const SAMPLE: usize = 16;

/// Where a program wants a relation to go.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Destination<'a> {
    /// Into a file, as [`Output::save`] writes it. A relative path starts at the output folder.
    File(&'a Path),
    /// To standard output.
    Stdout,
    /// Nowhere: only its size is to be printed.
    Size,
}

/// The result of one `.output` or `.printsize`.
pub struct Output<'a> {
    pub(super) transfer: &'a Transfer,
    pub(super) context: &'a Context,
    pub(super) threads: Option<usize>,
    pub(super) size: u64,
    pub(super) rows: Spool<'a>,
}

impl<'a> Output<'a> {
    /// The relation's name, with those of the instances that it lies in.
    pub fn name(&self) -> &'a str {
        self.transfer.name()
    }

    /// The number of its tuples.
    pub fn size(&self) -> u64 {
        self.size
    }

    /// Where the program wants it.
    pub fn destination(&self) -> Destination<'a> {
        match (self.transfer.action, &self.transfer.file) {
            (Action::PrintSize, _) => Destination::Size,
            (_, Some(file)) => Destination::File(Path::new(file)),
            (_, None) => Destination::Stdout,
        }
    }

    /// Writes the file that the directive asks for, if it asks for one. The folder is made if need be.
    pub fn save(&self, folder: impl AsRef<Path>) -> Result<()> {
        let (Action::Output, Some(file)) = (self.transfer.action, &self.transfer.file) else {
            return Ok(());
        };
        let path = locate(folder.as_ref(), file, self.transfer.medium);
        let failure = |source| Error::Io {
            path: path.clone(),
            source,
        };
        fs::create_dir_all(folder).map_err(failure)?;
        if self.transfer.medium == Medium::Sqlite {
            return self.store(&path);
        }
        let mut file = Reserving::new(File::create(&path).map_err(failure)?);
        if !self.transfer.compress {
            return self.write(file).map_err(failure);
        }
        let mut packed = GzEncoder::new(&mut file, Compression::fast());
        self.write(&mut packed)
            .and_then(|()| packed.try_finish())
            .map_err(failure)
    }

    fn store(&self, path: &Path) -> Result<()> {
        let (transfer, dictionary) = (self.transfer, &self.context.dictionary);
        let is_text = |kind| matches!(kind, CellKind::Symbol | CellKind::Nested);
        let attributes = Vec::from_iter(transfer.attributes().zip(transfer.kinds().map(is_text)));
        let signed = Domain::Number.of(transfer.schema.size);
        let cell = |(at, &id): (usize, &Const)| match (
            dictionary.value(id),
            Number::in_constant(dictionary, id),
        ) {
            (Value::Float(x), _) if x.is_nan() => Cell::Blob(b"nan".into()),
            (Value::Float(x), _) => Cell::Real(x),
            (_, Some(integer)) => Cell::Integer(signed.convert(integer).whole() as i64),
            (Value::Symbol(text), _) => Cell::Text(text.into()),
            _ => Cell::Text(transfer.cell_text(at, id, dictionary)),
        };
        let cells = |row: &[Const]| Ok(row.iter().enumerate().map(cell).collect());
        let rows = self.rows.pieces().flat_map(|piece| {
            let (piece, failure) =
                piece.map_or_else(|it| (Default::default(), Some(Err(it))), |it| (it, None));
            (0..piece.len())
                .map(move |at| cells(piece.row(at)))
                .chain(failure)
        });
        exchange::write_table(
            path,
            &transfer.table,
            &attributes,
            rows,
            &self.context.control,
        )
    }

    /// Writes the rows as text, as the directive's parameters say. A `.printsize` has none.
    pub fn write(&self, mut out: impl Write) -> io::Result<()> {
        if let Medium::Json { .. } = self.transfer.medium {
            out.write_all(b"[")?;
            self.write_rows(&mut out, ",\n", Speller::write_json)?;
            return out.write_all(b"]\n");
        }
        if self.transfer.headers {
            self.write_header(&mut out)?;
        }
        self.write_rows(&mut out, "", Speller::write_row)
    }

    /// Writes the rows under the relation's name and between rules, as for a terminal. JSON that is
    /// meant for standard output stays as it is.
    pub fn write_framed(&self, mut out: impl Write) -> io::Result<()> {
        if self.transfer.medium != Medium::Delimited && self.destination() == Destination::Stdout {
            return self.write(out);
        }
        const RULE: &str = "===============";
        writeln!(out, "---------------\n{}", self.name())?;
        if self.transfer.headers || self.destination() != Destination::Stdout {
            self.write_header(&mut out)?;
        }
        writeln!(out, "{RULE}")?;
        self.write_rows(&mut out, "", Speller::write_row)?;
        writeln!(out, "{RULE}")
    }

    fn write_header(&self, out: &mut dyn Write) -> io::Result<()> {
        writeln!(
            out,
            "{}",
            Vec::from_iter(self.transfer.attributes()).join(&self.transfer.delimiter)
        )
    }

    fn write_rows(
        &self,
        out: &mut dyn Write,
        between: &str,
        write: impl Fn(&mut Speller<'a>, &[Const], &mut String) + Sync,
    ) -> io::Result<()> {
        for (number, piece) in self.rows.pieces().enumerate() {
            out.write_all(if number == 0 { "" } else { between }.as_bytes())?;
            self.write_piece(&*piece?, out, between, &write)?;
        }
        Ok(())
    }

    fn write_piece(
        &self,
        piece: &Rows,
        out: &mut dyn Write,
        between: &str,
        write: impl Fn(&mut Speller<'a>, &[Const], &mut String) + Sync,
    ) -> io::Result<()> {
        let spell = |rows: &mut dyn Iterator<Item = usize>,
                     (text, outcome): &mut (String, Option<io::Error>)| {
            let mut speller = Speller::new(self.transfer, &self.context.dictionary);
            text.clear();
            let mut row = |at: usize| {
                text.push_str(if at == 0 { "" } else { between });
                write(&mut speller, piece.row(at), text);
                check_length(text).err()
            };
            *outcome = rows.filter_map(&mut row).next();
        };
        let (len, mut sample) = (piece.len(), Default::default());
        spell(
            &mut (0..len).step_by(len.div_ceil(SAMPLE).max(1)),
            &mut sample,
        );
        let each = (PIECE * SAMPLE.min(len) / sample.0.len().max(1)).max(1);
        Crew::new(self.threads).in_order(
            len.div_ceil(each),
            |number, text| spell(&mut (number * each..len.min((number + 1) * each)), text),
            |(text, outcome)| {
                outcome
                    .take()
                    .map_or_else(|| out.write_all(&bytes_of(text)), Err)
            },
        )
    }
}

impl std::fmt::Debug for Output<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Output")
            .field("name", &self.name())
            .field("size", &self.size)
            .finish_non_exhaustive()
    }
}
