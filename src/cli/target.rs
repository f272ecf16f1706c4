//! Where answers go: to standard output, or to a file that is written whole or not at all.

use std::fs::{self, File};
use std::io::{self, BufWriter, Read, Write};
use std::path::{Path, PathBuf};

use earlog::{Error, Format};
use flate2::Compression;
use flate2::write::GzEncoder;

use crate::report::{Failure, Outcome};
use crate::terminal::{stdout, was_interrupted};

#[derive(clap::Args)]
pub struct TargetArgs {
    /// Write the answers to this file, whole or not at all; its extension picks the format
    #[arg(short, long = "output", help_heading = "Output", value_name = "FILE")]
    output_file: Option<PathBuf>,
}

impl TargetArgs {
    pub fn file(&self) -> Option<&Path> {
        self.output_file.as_deref().filter(|&path| path != "-")
    }

    /// The one that the file's name asks for.
    pub fn format(&self) -> Option<Format> {
        let path = self.file()?;
        let name = if is_packed(path) {
            path.file_stem()?.as_ref()
        } else {
            path
        };
        Some(match name.extension()?.to_ascii_lowercase().to_str()? {
            "csv" => Format::Csv,
            "tsv" | "facts" => Format::Tsv,
            "json" | "jsonl" | "ndjson" => Format::Json,
            "parquet" => Format::Parquet,
            _ => return None,
        })
    }

    /// Keeps what `write` writes, if it succeeds.
    pub fn write(&self, write: impl FnOnce(&mut dyn Write) -> Outcome) -> Outcome {
        let Some(path) = self.file() else {
            return write(&mut stdout());
        };
        let failure = |source| {
            Failure::from(Error::Io {
                path: path.into(),
                source,
            })
        };
        let mut draft = Draft::of(path).map_err(failure)?;
        let outcome = match is_packed(path) {
            true => {
                let mut packed = GzEncoder::new(&mut draft, Compression::default());
                write(&mut packed).and_then(|()| Ok(packed.try_finish()?))
            }
            false => write(&mut draft),
        };
        match outcome.and_then(|()| Ok(draft.keep()?)) {
            Err(Failure::Output(source)) if !was_interrupted() => Err(failure(source)),
            outcome => outcome,
        }
    }
}

fn is_packed(path: &Path) -> bool {
    path.extension()
        .is_some_and(|it| it.eq_ignore_ascii_case("gz"))
}

/// A file that takes its name only when it is complete. It is made at the first write, so a run that is ended before
/// then leaves nothing behind.
struct Draft {
    path: PathBuf,
    file: Option<(BufWriter<File>, Option<tempfile::TempPath>)>,
}

impl Draft {
    /// Fails now if it would at the end of a long run.
    fn of(path: &Path) -> io::Result<Draft> {
        // A pipe or a device cannot be replaced, and the file behind `/dev/stdout` must not be.
        let is_system =
            path.is_symlink() && ["/dev", "/proc"].iter().any(|it| path.starts_with(it));
        if is_system || path.exists() && !path.is_file() {
            let file = Some((
                BufWriter::new(File::options().append(true).open(path)?),
                None,
            ));
            return Ok(Draft {
                path: path.into(),
                file,
            });
        }
        let mut draft = Draft {
            path: fs::canonicalize(path).unwrap_or_else(|_| path.into()),
            file: None,
        };
        if path.is_file() {
            let mut head = Vec::new();
            let old = File::options().read(true).write(true).open(path)?;
            old.take(16).read_to_end(&mut head)?;
            if head == b"SQLite format 3\0" {
                return Err(io::Error::other(
                    "it is a database, which answers would overwrite",
                ));
            }
        }
        draft.open()?;
        draft.file = None;
        Ok(draft)
    }

    fn open(&mut self) -> io::Result<&mut BufWriter<File>> {
        let file = match (self.file.take(), &self.path) {
            (Some(file), _) => file,
            (_, path) => {
                let folder = path.parent().unwrap_or(Path::new(""));
                let made = tempfile::Builder::new()
                    .prefix(".earlog")
                    .make_in(folder, |it| File::create_new(it));
                let (file, name) = made?.into_parts();
                if let Ok(old) = fs::metadata(path) {
                    file.set_permissions(old.permissions())?;
                }
                (BufWriter::new(file), Some(name))
            }
        };
        Ok(&mut self.file.insert(file).0)
    }

    fn keep(mut self) -> io::Result<()> {
        self.open()?.flush()?;
        if let Some((file, Some(name))) = self.file {
            file.get_ref().sync_all()?;
            name.persist(&self.path)?;
        }
        Ok(())
    }
}

impl Write for Draft {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if was_interrupted() {
            return Err(io::Error::other("interrupted"));
        }
        match &mut self.file {
            Some((file, _)) => file.write(bytes),
            None => self.open()?.write(bytes),
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file.iter_mut().try_for_each(|file| file.0.flush())
    }
}
