//! The options for programs in Soufflé's language, and the writing of their outputs.

use std::fs::{self, File};
use std::io::Write;
use std::path::{Path, PathBuf};

use earlog::{Destination, Dialect, Error, Output, Outputs, Sources};

use crate::args::{Choices, one_of};
use crate::report::{self, Outcome};
use crate::terminal::stdout;

pub const HEADING: &str = "Soufflé's language";

const DIALECTS: Choices<Dialect> = &[
    ("prolog", Dialect::Prolog, "A subset of Prolog"),
    ("souffle", Dialect::Souffle, "Soufflé's typed Datalog"),
];

#[derive(clap::Args)]
pub struct DialectArgs {
    /// The language of the programs [default: Soufflé's for one with a .decl or an include]
    #[arg(long, help_heading = HEADING, value_parser = one_of(DIALECTS))]
    dialect: Option<Dialect>,
    /// Look for included files in this folder too
    #[arg(short = 'I', long, help_heading = HEADING, value_name = "DIR")]
    include_dir: Vec<PathBuf>,
    /// Define macros, separated by spaces: 'DEBUG DEPTH=2'
    #[arg(short = 'M', long = "macro", help_heading = HEADING, value_name = "NAME[=TEXT]")]
    macros: Vec<String>,
}

impl DialectArgs {
    pub fn apply(&self, sources: Sources) -> Sources {
        let sources = self
            .include_dir
            .iter()
            .fold(sources.dialect(self.dialect), Sources::include_folder);
        self.macros
            .iter()
            .flat_map(|macros| macros.split_whitespace())
            .fold(sources, Sources::define)
    }
}

/// Writes each output where the program wants it. The folder `-` is standard output.
pub fn write(mut outputs: Outputs, folder: Option<&Path>, stats: bool) -> Outcome {
    let folder = folder.or(outputs.folder()).unwrap_or(Path::new(""));
    for output in &mut outputs {
        let output = output?;
        match output.destination() {
            Destination::Size => writeln!(stdout(), "{}\t{}", output.name(), output.size())?,
            Destination::File(name) if folder != "-" => save(&output, folder, name)?,
            _ => output.write_framed(stdout())?,
        }
    }
    if stats {
        report::stats(&outputs.stats());
    }
    Ok(())
}

fn save(output: &Output, folder: &Path, name: &Path) -> Result<(), Error> {
    let path = folder.join(name);
    let written = fs::create_dir_all(folder).and_then(|()| output.write(File::create(&path)?));
    written.map_err(|source| Error::Io { path, source })
}
