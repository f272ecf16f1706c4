//! The options for programs in Soufflé's language, and the writing of their outputs.

use std::env::consts::{DLL_PREFIX, DLL_SUFFIX};
use std::io::Write;
use std::path::{Path, PathBuf};

use earlog::{Database, Destination, Dialect, Outputs, Sources, WordSize};

use crate::args::{Choices, one_of};
use crate::report::{self, Outcome};
use crate::terminal::stdout;

pub const HEADING: &str = "Soufflé's language";

const DIALECTS: Choices<Dialect> = &[
    ("prolog", Dialect::Prolog, "A subset of Prolog"),
    ("souffle", Dialect::Souffle, "Soufflé's typed Datalog"),
];

const WORD_SIZES: Choices<WordSize> = &[
    ("32", WordSize::Bits32, "As Soufflé's default build"),
    (
        "64",
        WordSize::Bits64,
        "As its build with SOUFFLE_DOMAIN_64BIT",
    ),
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
    /// The bits of a number, an unsigned and a float [default: the database's, or 32]
    #[arg(long, help_heading = HEADING, value_name = "BITS", value_parser = one_of(WORD_SIZES))]
    word_size: Option<WordSize>,
    /// Let a rule's head take values of a wider type, as old versions of Soufflé did
    #[arg(long, help_heading = HEADING)]
    legacy: bool,
    /// Set a pragma
    #[arg(short = 'P', long = "pragma", help_heading = HEADING, value_name = "KEY[:VALUE]")]
    pragmas: Vec<String>,
    /// Derive only what the outputs need, whichever relations are named
    #[arg(short, long, help_heading = HEADING, value_name = "RELATIONS")]
    magic_transform: Option<String>,
}

/// Soufflé's flags that steer its compiler, its preprocessor or its checks. None changes a result here.
#[derive(clap::Args)]
pub struct IdleArgs {
    #[arg(short, long, hide = true)]
    compile: bool,
    #[arg(short = 'C', long, hide = true)]
    compile_many: bool,
    #[arg(short, long, hide = true)]
    verbose: bool,
    #[arg(long, hide = true)]
    no_preprocessor: bool,
    #[arg(long, hide = true)]
    preprocessor: Option<String>,
    #[arg(short, long, hide = true)]
    auto_schedule: Option<String>,
    #[arg(short = 'z', long, hide = true)]
    disable_transformers: Vec<String>,
    #[arg(long, hide = true)]
    inline_exclude: Vec<String>,
    #[arg(long, hide = true)]
    magic_transform_exclude: Vec<String>,
    #[arg(short = 'W', long, hide = true)]
    warn: Vec<String>,
    #[arg(long, hide = true)]
    wno: Vec<String>,
    #[arg(short = 'p', hide = true)]
    profile_log: Option<String>,
    #[arg(long, hide = true)]
    profile_frequency: bool,
    #[arg(long, hide = true)]
    emit_statistics: bool,
}

#[derive(clap::Args)]
pub struct LibraryArgs {
    /// Load libNAME.so, for the program's functors
    #[arg(short, long = "libraries", help_heading = HEADING, value_name = "NAME")]
    libraries: Vec<String>,
    /// Look for those libraries in this folder [default: .]
    #[arg(short = 'L', long, help_heading = HEADING, value_name = "DIR")]
    library_dir: Vec<PathBuf>,
}

impl LibraryArgs {
    /// A library that is in none of the folders is left to the system to find.
    #[allow(unsafe_code)]
    pub fn load(&self, database: &mut Database) -> earlog::Result<()> {
        let here = [PathBuf::from(".")];
        let folders = if self.library_dir.is_empty() {
            &here
        } else {
            &self.library_dir[..]
        };
        for name in self
            .libraries
            .iter()
            .flat_map(|names| names.split_whitespace())
        {
            let file = PathBuf::from(format!("{DLL_PREFIX}{name}{DLL_SUFFIX}"));
            let found = folders
                .iter()
                .map(|folder| Path::new(".").join(folder).join(&file))
                .find(|path| path.exists());
            // SAFETY: the user has asked for this code to be run with this program.
            unsafe { database.load_library(found.unwrap_or(file))? };
        }
        Ok(())
    }
}

impl DialectArgs {
    pub fn apply(&self, sources: Sources) -> Sources {
        let sources = sources.dialect(self.dialect).word_size(self.word_size);
        let sources = self
            .include_dir
            .iter()
            .fold(sources, Sources::include_folder);
        let pragmas = self
            .pragmas
            .iter()
            .map(|it| it.split_once(':').unwrap_or((it, "")));
        let magic = self
            .magic_transform
            .as_deref()
            .map(|it| ("magic-transform", it));
        let pragmas = pragmas
            .chain(magic)
            .chain(self.legacy.then_some(("legacy", "")));
        let sources = pragmas.fold(sources, |sources, (key, value)| sources.pragma(key, value));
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
            Destination::File(_) if folder != "-" => output.save(folder)?,
            _ => output.write_framed(stdout())?,
        }
    }
    if stats {
        report::stats(&outputs.stats());
    }
    Ok(())
}
