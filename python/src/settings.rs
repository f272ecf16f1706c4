//! Options and sources, from keyword arguments.

use std::path::PathBuf;
use std::time::Duration;

use earlog::{
    Check, ColumnType, Dialect, Engine, Form, Format, Options, Sources, Strategy, TableOptions,
    WordSize,
};
use pyo3::conversion::FromPyObjectOwned;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::error::{Failure, Outcome};

pub const ENGINES: &[(&str, Engine)] = &[
    ("auto", Engine::Auto),
    ("jit", Engine::Jit),
    ("interp", Engine::Interp),
    ("general", Engine::General),
    ("sql", Engine::Sql),
];

fn one_of<T: Copy>(what: &str, name: &str, choices: &[(&str, T)]) -> Outcome<T> {
    let found = choices.iter().find(|choice| choice.0 == name);
    found.map(|choice| choice.1).ok_or_else(|| {
        let names = Vec::from_iter(choices.iter().map(|choice| choice.0)).join(", ");
        Failure::usage(format!("`{what}` cannot be `{name}`; it is one of {names}"))
    })
}

pub fn format(name: &str) -> Outcome<Format> {
    use Format::*;
    let formats = [
        ("text", Text),
        ("tsv", Tsv),
        ("csv", Csv),
        ("raw-csv", RawCsv),
        ("json", Json),
        ("table", Table),
        ("parquet", Parquet),
    ];
    one_of("format", name, &formats)
}

pub fn strategy(name: &str) -> Outcome<Strategy> {
    one_of(
        "strategy",
        name,
        &[("earley", Strategy::Earley), ("lalr", Strategy::Lalr)],
    )
}

pub fn form(name: &str) -> Outcome<Form> {
    one_of(
        "form",
        name,
        &[("no-empty", Form::NoEmpty), ("top-down", Form::TopDown)],
    )
}

/// One keyword argument.
struct Given<'py>(String, Bound<'py, PyAny>);

impl<'py> Given<'py> {
    fn all(given: &Bound<'py, PyDict>) -> Vec<Given<'py>> {
        given
            .iter()
            .map(|(name, value)| Given(name.to_string(), value))
            .collect()
    }

    fn refused(&self) -> Failure {
        Failure::usage(format!("`{}` cannot be {:?}", self.0, self.1))
    }

    fn get<T: FromPyObjectOwned<'py>>(&self) -> Outcome<T> {
        self.1.extract().map_err(|_| self.refused())
    }

    /// One will do for a list of one.
    fn list<T: FromPyObjectOwned<'py>>(&self) -> Outcome<Vec<T>> {
        self.get().map(|one| vec![one]).or_else(|_| self.get())
    }

    fn choice<T: Copy>(&self, choices: &[(&str, T)]) -> Outcome<T> {
        one_of(&self.0, &self.1.to_string(), choices)
    }

    fn seconds(&self) -> Outcome<Option<Duration>> {
        let seconds = self.get::<Option<f64>>()?.filter(|&it| it != f64::INFINITY);
        seconds
            .map(Duration::try_from_secs_f64)
            .transpose()
            .map_err(|_| self.refused())
    }

    fn unknown(&self) -> Failure {
        Failure::usage(format!("there is no option `{}`", self.0))
    }
}

pub fn options(given: &Bound<PyDict>) -> Outcome<Options> {
    let checks = [
        ("batched", Check::Batched),
        ("subsumption", Check::Subsumption),
        ("equality", Check::Equality),
    ];
    Given::all(given)
        .iter()
        .try_fold(Options::new(), |options, it| {
            Ok(match &*it.0 {
                "engine" => options.engine(it.choice(ENGINES)?),
                "check" => options.check(it.choice(&checks)?),
                "threads" => options.threads(it.get::<Option<usize>>()?),
                "limit" => options.limit(it.get::<Option<u64>>()?),
                "sorted" => options.sorted(it.get()?),
                "undefined" => options.undefined(it.get()?),
                "profile" => options.profile(it.get()?),
                "depth" => options.depth(it.get::<Option<u32>>()?),
                "undoable" => options.undoable(it.get()?),
                "timeout" => options.timeout(it.seconds()?),
                "max_memory" => options.max_memory(it.get::<Option<u64>>()?),
                "workers" => {
                    let (addresses, secret) = it
                        .get::<Option<(Vec<String>, String)>>()
                        .or(Err(Failure::usage(
                            "`workers` is a list of addresses and their secret",
                        )))?
                        .unwrap_or_default();
                    options.workers(addresses, secret)
                }
                "wait" => options.wait(it.seconds()?),
                _ => return Err(it.unknown()),
            })
        })
}

pub fn sources(files: Vec<PathBuf>, given: &Bound<PyDict>) -> Outcome<Sources> {
    let add = |sources: Sources, path: PathBuf| {
        if path.is_dir() {
            sources.folder(path)
        } else {
            sources.file(path)
        }
    };
    let (mut all, mut tables) = (
        files
            .into_iter()
            .fold(Sources::new().optional_inputs(true), add),
        TableOptions::new(),
    );
    let types = [
        ColumnType::Auto,
        ColumnType::Symbol,
        ColumnType::Int,
        ColumnType::Float,
    ]
    .map(|it| (it.name(), it));
    for it in Given::all(given).iter().filter(|it| !it.1.is_none()) {
        match &*it.0 {
            "texts" => {
                all = (it.get::<Vec<(String, String)>>()?.into_iter())
                    .fold(all, |all, it| all.text(it.0, it.1))
            }
            "tables" => {
                all = (it.get::<Vec<(String, PathBuf)>>()?.into_iter())
                    .fold(all, |all, it| all.table(it.0, it.1))
            }
            "dialect" => {
                all = all.dialect(
                    it.choice(&[("prolog", Dialect::Prolog), ("souffle", Dialect::Souffle)])?,
                )
            }
            "include_dirs" => {
                all = it
                    .list::<PathBuf>()?
                    .into_iter()
                    .fold(all, Sources::include_folder)
            }
            "macros" => all = it.list::<String>()?.into_iter().fold(all, Sources::define),
            "pragmas" => {
                all = (it.get::<Vec<(String, String)>>()?.into_iter())
                    .fold(all, |all, it| all.pragma(it.0, it.1))
            }
            "word_size" => {
                all =
                    all.word_size(it.choice(&[("32", WordSize::Bits32), ("64", WordSize::Bits64)])?)
            }
            "optional_inputs" => all = all.optional_inputs(it.get()?),
            "header" => tables = tables.header(it.get::<bool>()?),
            "delimiter" => tables = tables.delimiter(it.get::<char>()?),
            "types" => {
                let named = it
                    .list::<String>()?
                    .into_iter()
                    .map(|name| one_of("types", &name, &types));
                tables = tables.types(named.collect::<Outcome<Vec<_>>>()?);
            }
            "nulls" => tables = tables.nulls(it.list::<String>()?),
            "verbatim" => tables = tables.verbatim(it.get()?),
            "row_numbers" => tables = tables.row_numbers(it.get()?),
            "skip_bad_rows" => tables = tables.skip_bad_rows(it.get()?),
            "on_demand" => tables = tables.on_demand(it.get()?),
            "encoding" => {
                tables = tables.encoding(it.get::<String>()?.parse::<earlog::Encoding>()?)
            }
            _ => return Err(it.unknown()),
        }
    }
    Ok(all.table_options(tables))
}
