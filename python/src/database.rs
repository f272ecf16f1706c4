//! A database, and a goal that is ready to run on it.

use std::ops::ControlFlow;
use std::path::PathBuf;
use std::sync::Arc;

use earlog::{Destination, Error, Goal, Grammar, Options, Update};
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyTuple};

use crate::answers::Answers;
use crate::cells::{Owned, Shelf};
use crate::column::columns;
use crate::error::{Failure, Outcome};
use crate::grammar::Parser;
use crate::proof::Explanation;
use crate::session::Session;
use crate::settings;

#[pyclass(frozen, module = "earlog._native")]
pub struct Database(Arc<Session>);

/// A goal's text, the values of some of its variables, its order, and any options that are only for it.
#[derive(FromPyObject)]
struct Asked<'py>(
    String,
    Bound<'py, PyDict>,
    Option<String>,
    Option<Bound<'py, PyDict>>,
);

struct Question {
    goal: Goal,
    names: Vec<String>,
    values: Vec<Owned>,
    options: Option<Options>,
}

impl Question {
    fn of(Asked(text, given, order, options): Asked) -> Outcome<Question> {
        let value =
            |(name, value)| Owned::of(&value).map_err(|it| it.within(format_args!("`{name}`")));
        Ok(Question {
            goal: order.into_iter().fold(Goal::new(text), Goal::order_by),
            names: given.keys().extract()?,
            values: given.iter().map(value).collect::<Outcome<_>>()?,
            options: options.as_ref().map(settings::options).transpose()?,
        })
    }

    /// Its values are then no part of what the database keeps.
    fn prepare<'a>(&self, database: &'a earlog::Database) -> earlog::Result<earlog::Prepared<'a>> {
        database.prepare(self.goal.clone().parameters(&self.names))
    }

    fn with_values(&self) -> Goal {
        (self.names.iter().zip(&self.values))
            .fold(self.goal.clone(), |goal, it| goal.with(it.0, it.1))
    }
}

/// The facts and rules that were added and removed; for each materialized predicate, its name, arity and method, and
/// the answers that went and came.
type Changed = (
    (u64, u64, u64, u64),
    Vec<(String, usize, String, Answers, Answers)>,
);

fn changed(database: &earlog::Database, update: Option<Update>) -> Changed {
    let it = database.effect();
    let changes = update.into_iter().flat_map(|update| update.changes);
    (
        (
            it.facts_added,
            it.facts_removed,
            it.rules_added,
            it.rules_removed,
        ),
        changes
            .map(|it| {
                (
                    it.name,
                    it.arity,
                    it.method.to_string(),
                    it.removed.into(),
                    it.added.into(),
                )
            })
            .collect(),
    )
}

/// Its name, arity, numbers of facts, rules and stored answers, and its columns with their types.
type Described = (
    String,
    usize,
    u64,
    u64,
    Option<u64>,
    Vec<(String, &'static str)>,
);

/// The size of each output, and the text of those that are for standard output.
type Written = (Vec<(String, u64)>, String);

impl Database {
    fn ask<T: Send>(
        &self,
        asked: Asked,
        work: impl FnOnce(&earlog::Database, &Question) -> earlog::Result<T> + Send,
    ) -> PyResult<T> {
        let (py, mut question) = (asked.1.py(), Question::of(asked)?);
        self.0.with_state(py, move |state| {
            let Some(options) = question.options.take() else {
                return Ok(work(&state.database, &question)?);
            };
            let usual = state.database.options().clone();
            state.set_options(options);
            let outcome = work(&state.database, &question);
            state.set_options(usual);
            Ok(outcome?)
        })
    }

    fn change(
        &self,
        py: Python,
        change: impl FnOnce(&mut earlog::Transaction) -> earlog::Result<()> + Send,
    ) -> PyResult<Changed> {
        self.0.run(py, |database| {
            database
                .transaction(change)
                .map(|it| changed(database, Some(it)))
        })
    }

    fn grammar<T: Send>(
        &self,
        py: Python,
        start: Option<&str>,
        work: impl FnOnce(Grammar) -> earlog::Result<T> + Send,
    ) -> PyResult<T> {
        self.0.run(py, |database| {
            work(
                start
                    .into_iter()
                    .try_fold(database.grammar()?, Grammar::start)?,
            )
        })
    }
}

#[pymethods]
impl Database {
    #[new]
    fn new(
        py: Python,
        path: Option<PathBuf>,
        create: bool,
        options: &Bound<PyDict>,
    ) -> PyResult<Database> {
        let options = settings::options(options)?;
        let database = py.detach(|| match &path {
            None => Ok(earlog::Database::in_memory()),
            Some(path) if create => earlog::Database::create(path),
            Some(path) => earlog::Database::open(path),
        });
        Ok(Database(
            Session::new(database.map_err(Failure::from)?, path.is_some(), options).into(),
        ))
    }

    fn close(&self, py: Python) -> PyResult<()> {
        self.0.close(py)
    }

    fn cancel(&self) {
        self.0.handle.cancel();
    }

    fn progress(&self) -> Option<u64> {
        self.0.handle.progress()
    }

    fn configure(&self, options: &Bound<PyDict>) -> PyResult<()> {
        let (py, options) = (options.py(), settings::options(options)?);
        self.0.with_state(py, |state| {
            state.set_options(options);
            Ok(())
        })
    }

    fn read(&self, how: &str, files: Vec<PathBuf>, options: &Bound<PyDict>) -> PyResult<()> {
        let sources = settings::sources(files, options)?;
        self.0.run(options.py(), |database| match how {
            "load" => database.load(&sources),
            "replace" => database.replace(&sources),
            _ => database.include(&sources),
        })
    }

    fn add(&self, py: Python, clauses: &str) -> PyResult<Changed> {
        self.change(py, |it| it.add(clauses))
    }

    fn retract(&self, py: Python, clauses: &str) -> PyResult<Changed> {
        self.change(py, |it| it.retract(clauses).map(drop))
    }

    fn retract_all(&self, py: Python, pattern: &str) -> PyResult<Changed> {
        self.change(py, |it| it.retract_all(pattern).map(drop))
    }

    fn update(&self, py: Python, lines: &str) -> PyResult<Changed> {
        self.change(py, |it| it.apply("update", lines))
    }

    fn insert(
        &self,
        name: &str,
        table: &Bound<PyAny>,
        names: Option<Vec<String>>,
    ) -> PyResult<Changed> {
        let shelf = Shelf::new();
        let columns = columns(table, names, &shelf)?;
        self.0.run(table.py(), |database| match &columns[..] {
            [] => Ok(Changed::default()),
            _ => database
                .insert_columns(name, &columns)
                .map(|it| changed(database, Some(it))),
        })
    }

    fn delete(
        &self,
        name: &str,
        table: &Bound<PyAny>,
        names: Option<Vec<String>>,
    ) -> PyResult<Changed> {
        let shelf = Shelf::new();
        let columns = columns(table, names, &shelf)?;
        self.0.run(table.py(), |database| match &columns[..] {
            [] => Ok(Changed::default()),
            _ => database
                .remove_columns(name, &columns)
                .map(|it| changed(database, Some(it))),
        })
    }

    fn undo(&self, py: Python) -> PyResult<Option<Changed>> {
        self.0.run(py, |database| {
            Ok(database.undo()?.map(|it| changed(database, Some(it))))
        })
    }

    fn drop(&self, py: Python, predicates: Vec<String>) -> PyResult<()> {
        self.0
            .run(py, |database| database.drop_predicates(predicates))
    }

    fn materialize(&self, py: Python, predicates: Vec<String>, stored: bool) -> PyResult<()> {
        self.0.run(py, |database| match stored {
            true => database.materialize(predicates),
            false => database.dematerialize(predicates),
        })
    }

    fn compact(&self, py: Python) -> PyResult<u64> {
        self.0.run(py, earlog::Database::compact)
    }

    fn begin(&self, py: Python) -> PyResult<()> {
        self.0.with_state(py, |state| {
            if state.transaction.is_some() {
                return Err(Failure::usage(
                    "a transaction is open already, and they do not nest",
                ));
            }
            state.transaction = Some((state.database.begin()?, std::thread::current().id()));
            Ok(())
        })
    }

    fn commit(&self, py: Python) -> PyResult<()> {
        self.0.with_state(py, |state| {
            Ok(state
                .transaction
                .take()
                .map_or(Ok(()), |it| it.0.commit())?)
        })
    }

    fn rollback(&self, py: Python) -> PyResult<()> {
        self.0.with_state(py, |state| {
            state.transaction = None;
            Ok(())
        })
    }

    fn function(&self, py: Python, name: &str, arity: usize, function: Py<PyAny>) -> PyResult<()> {
        self.0.run(py, |database| {
            self.0.calls.define(database, name, arity, function);
            Ok(())
        })
    }

    #[allow(unsafe_code)]
    fn load_library(&self, py: Python, path: PathBuf) -> PyResult<()> {
        // SAFETY: as with `ctypes`, the user who names a library vouches for it, and is told so.
        self.0
            .run(py, |database| unsafe { database.load_library(path) })
    }

    fn query(&self, asked: Asked) -> PyResult<Answers> {
        self.ask(asked, |database, it| {
            Ok(it.prepare(database)?.run(&it.values)?.into())
        })
    }

    fn table(&self, py: Python, goal: &str, names: Vec<String>) -> PyResult<Answers> {
        self.0.run(py, |database| {
            Ok(database.query(goal)?.with_columns(&names).into())
        })
    }

    fn count(&self, asked: Asked) -> PyResult<u64> {
        self.ask(asked, |database, it| {
            it.prepare(database)?.count(&it.values)
        })
    }

    fn explain(&self, asked: Asked) -> PyResult<Explanation> {
        self.ask(asked, |database, it| {
            database.explain(it.with_values()).map(Explanation)
        })
    }

    fn proofs(&self, asked: Asked) -> PyResult<Answers> {
        self.ask(asked, |database, it| {
            Ok(database.proofs(it.with_values())?.0.into())
        })
    }

    fn trace(&self, asked: Asked, most: usize) -> PyResult<Vec<String>> {
        self.ask(asked, |database, it| {
            let mut lines = Vec::new();
            database.trace(it.with_values(), |line| {
                lines.extend((lines.len() < most).then(|| line.to_owned()));
                if lines.len() < most {
                    ControlFlow::Continue(())
                } else {
                    ControlFlow::Break(())
                }
            })?;
            Ok(lines)
        })
    }

    /// The plan, and then the engine, the clauses derived, the kernels, and the seconds of compiling and of running.
    fn plan(&self, asked: Asked, native: bool) -> PyResult<(Option<String>, Counters)> {
        self.ask(asked, |database, it| {
            let mut prepared = it.prepare(database)?;
            let (answers, stats) = (prepared.count(&it.values)?, prepared.stats());
            let engine = settings::ENGINES
                .iter()
                .find(|it| it.1 == stats.engine)
                .map_or("", |it| it.0);
            let seconds = [stats.compile_time, stats.run_time].map(|it| it.as_secs_f64());
            Ok((
                prepared.plan(native),
                (
                    engine,
                    answers,
                    stats.undefined,
                    stats.derived,
                    stats.kernels,
                    seconds[0],
                    seconds[1],
                ),
            ))
        })
    }

    fn prepare(
        &self,
        py: Python,
        text: String,
        names: Vec<String>,
        order: Option<String>,
    ) -> PyResult<(Prepared, Vec<String>)> {
        let goal = order
            .into_iter()
            .fold(Goal::new(text).parameters(names), Goal::order_by);
        let columns = self.0.run(py, |database| {
            Ok(database.prepare(&goal)?.columns().to_vec())
        })?;
        let session = Arc::clone(&self.0);
        Ok((Prepared { session, goal }, columns))
    }

    fn take_profile(&self, py: Python) -> PyResult<String> {
        self.0.run(py, |database| Ok(database.take_profile()))
    }

    fn goals(&self, py: Python) -> PyResult<Vec<String>> {
        self.0.run(py, |database| {
            Ok(database.goals().iter().map(Goal::to_string).collect())
        })
    }

    /// `None` with no such program.
    fn outputs(&self, py: Python, folder: Option<PathBuf>) -> PyResult<Option<Written>> {
        self.0.run(py, |database| {
            let Some(outputs) = database.outputs()? else {
                return Ok(None);
            };
            let folder = folder
                .as_deref()
                .or(outputs.folder())
                .unwrap_or(".".as_ref());
            let (mut sizes, mut text) = (Vec::new(), Vec::new());
            for output in outputs {
                let output = output?;
                sizes.push((output.name().to_owned(), output.size()));
                match output.destination() {
                    Destination::Stdout => output.write_framed(&mut text).map_err(Error::Output)?,
                    _ => output.save(folder)?,
                }
            }
            Ok(Some((sizes, String::from_utf8_lossy(&text).into())))
        })
    }

    fn predicates(&self, py: Python) -> PyResult<Vec<(String, usize)>> {
        self.0.run(py, |database| {
            Ok(database
                .predicates()?
                .into_iter()
                .map(|it| (it.0.into(), it.1))
                .collect())
        })
    }

    fn columns(&self, py: Python, name: &str, arity: usize) -> PyResult<Option<Vec<String>>> {
        self.0.run(py, |database| database.columns(name, arity))
    }

    fn info(&self, py: Python) -> PyResult<Vec<Described>> {
        let predicates = self
            .0
            .run(py, |database| database.info())?
            .predicates
            .into_iter();
        Ok(Vec::from_iter(predicates.map(|it| {
            let columns = it.columns.into_iter().map(|it| (it.0, it.1.name()));
            (
                it.name,
                it.arity,
                it.facts,
                it.rules,
                it.answers,
                columns.collect(),
            )
        })))
    }

    fn dump(&self, py: Python, predicates: Vec<String>) -> PyResult<String> {
        let mut text = Vec::new();
        self.0
            .run(py, |database| database.dump_only(&mut text, predicates))?;
        Ok(String::from_utf8_lossy(&text).into())
    }

    fn validate(&self, py: Python) -> PyResult<()> {
        self.0.run(py, |database| database.validate())
    }

    fn dependencies(&self, py: Python) -> PyResult<String> {
        self.0.run(py, |database| database.dependencies())
    }

    fn parser(&self, py: Python, start: Option<&str>, strategy: &str) -> PyResult<Parser> {
        let (strategy, session) = (settings::strategy(strategy)?, Arc::clone(&self.0));
        let parser = self.grammar(py, start, |grammar| grammar.parser(strategy))?;
        Ok(Parser { session, parser })
    }

    fn check_grammar(&self, py: Python, start: Option<&str>) -> PyResult<()> {
        self.grammar(py, start, |grammar| grammar.check())
    }

    fn transform_grammar(&self, py: Python, start: Option<&str>, form: &str) -> PyResult<String> {
        let form = settings::form(form)?;
        self.grammar(py, start, |grammar| grammar.transform(form))
    }

    fn grammar_as_datalog(
        &self,
        py: Python,
        start: Option<&str>,
        sentence: Option<&str>,
    ) -> PyResult<String> {
        self.grammar(py, start, |grammar| grammar.datalog(sentence))
    }
}

/// The engine, the numbers of answers, undefined answers, derived clauses and kernels, and two times.
type Counters = (&'static str, u64, u64, u64, u64, f64, f64);

#[pyclass(frozen, module = "earlog._native")]
pub struct Prepared {
    session: Arc<Session>,
    goal: Goal,
}

impl Prepared {
    fn with<T: Send>(
        &self,
        values: &Bound<PyTuple>,
        work: impl FnOnce(earlog::Prepared, &[Owned]) -> earlog::Result<T> + Send,
    ) -> PyResult<T> {
        let owned = values
            .iter()
            .map(|value| Owned::of(&value))
            .collect::<Outcome<Vec<_>>>()?;
        self.session.run(values.py(), |database| {
            work(database.prepare(&self.goal)?, &owned)
        })
    }
}

#[pymethods]
impl Prepared {
    fn run(&self, values: &Bound<PyTuple>) -> PyResult<Answers> {
        self.with(values, |mut prepared, values| {
            prepared.run(values).map(Answers::from)
        })
    }

    fn count(&self, values: &Bound<PyTuple>) -> PyResult<u64> {
        self.with(values, |mut prepared, values| prepared.count(values))
    }
}
