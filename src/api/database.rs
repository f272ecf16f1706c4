//! The main type: clauses from anywhere, laid over each other.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::sync::Arc;

use super::cache::Cache;
use super::home::Home;
use super::reading::Reading;
use super::souffle::Wanted;
use super::watch::Handle;
use super::{Options, Sources};
use crate::base::error::{Diagnostic, Result};
use crate::engine::Context;
use crate::functors::Linker;
use crate::program::{Definitions, Layers, Program};
use crate::store::{Foreign, Snapshot};
use crate::syntax::souffle::Schema;
use crate::syntax::tables::{Pace, Shelf};

type Notes = BTreeMap<String, String>;

/// Facts and rules, and the way to ask about them.
///
/// A database can move to another thread, but not be shared. To stop it from elsewhere, use its
/// [`Handle`].
pub struct Database {
    pub(super) context: Context,
    pub(super) options: Options,
    pub(super) cache: Cache,
    pub(super) home: Home,
    /// The notes as they were last seen, and what they declare.
    pub(super) schema: RefCell<(Notes, Option<Arc<Schema>>)>,
    /// The clauses that were included, and their queries.
    pub(super) program: Program,
    /// The tables and other databases that were included.
    pub(super) included: Vec<Box<dyn Definitions + Send>>,
    /// Those of them that are earlog databases, for what they hold besides clauses.
    pub(super) stored: Vec<Snapshot>,
    /// Those that are other applications' files. No lock is held on them between calls.
    pub(super) foreign: Vec<Foreign>,
    /// The outputs of the last included program in Soufflé's language.
    pub(super) wanted: Option<Wanted>,
    /// Whether the rules that goals do not reach have been looked at.
    pub(super) has_checked: Cell<bool>,
    pub(super) linker: RefCell<Linker>,
    pub(super) handle: Handle,
    /// `None` while nobody listens.
    pub(super) listener: Option<Arc<dyn Fn(Notice) + Send + Sync>>,
}

/// Something that a user should hear of, though it stops nothing.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Notice {
    /// A likely mistake in a program.
    Warning(Diagnostic),
    /// What was guessed about a table, in one line.
    Guess(String),
}

impl Database {
    /// An empty database that is kept in no file.
    pub fn in_memory() -> Database {
        let context = Context::default();
        Database {
            handle: Handle::new(context.control.clone()),
            home: Home::new(None, true, &context),
            cache: Cache::default(),
            schema: RefCell::default(),
            context,
            options: Options::new(),
            program: Program::default(),
            included: Vec::new(),
            stored: Vec::new(),
            foreign: Vec::new(),
            wanted: None,
            has_checked: Cell::new(false),
            linker: RefCell::default(),
            listener: None,
        }
    }

    /// Lays sources over the database. Goals see their clauses, but no file is changed. If one
    /// source is faulty, none is included.
    pub fn include(&mut self, sources: &Sources) -> Result<()> {
        let mut program = self.program.clone();
        let (layers, stored, foreign, wanted) = self.work(|warnings| {
            let reading = Reading::of(self, sources, &mut program, warnings)?;
            let mut shelf = self.shelf();
            for (files, is_named) in [(&reading.tables, true), (&reading.found, false)] {
                for file in files {
                    shelf.add(file.clone(), reading.known(self, &program, &file.name)?);
                }
                is_named.then(|| shelf.read_all()).transpose()?;
            }
            let mut layers = reading.databases;
            if !shelf.is_empty() {
                layers.push(Box::new(shelf));
            }
            reading.foreign.iter().for_each(Foreign::release);
            Ok((layers, reading.stored, reading.foreign, reading.wanted))
        })?;
        self.cache.clear();
        self.program = program;
        self.has_checked.set(false);
        self.included.extend(layers);
        self.stored.extend(stored);
        self.foreign.extend(foreign);
        self.wanted = wanted.or(self.wanted.take());
        self.link_all()
    }

    /// The name and arity of every predicate, sorted.
    pub fn predicates(&self) -> Result<Vec<(&str, usize)>> {
        let predicates = self.work(|_| self.definitions().predicates())?.into_iter();
        let named = predicates.map(|p| (self.context.dictionary.text(p.name), p.arity));
        let mut named: Vec<_> = named.collect();
        named.sort_unstable();
        Ok(named)
    }

    /// How goals are answered.
    pub fn options(&self) -> &Options {
        &self.options
    }

    /// Changes how goals are answered from now on.
    pub fn set_options(&mut self, options: Options) {
        self.cache.clear();
        self.options = options;
    }

    /// Has `listener` called with each warning and guess. Until then they are dropped.
    pub fn on_notice(&mut self, listener: impl Fn(Notice) + Send + Sync + 'static) {
        self.listener = Some(Arc::new(listener));
    }

    /// A way for other threads to follow and to cancel this database's work.
    pub fn handle(&self) -> Handle {
        self.handle.clone()
    }

    /// All the clauses that a goal sees.
    pub(super) fn definitions(&self) -> Layers<'_> {
        let mut layers: Vec<&dyn Definitions> = vec![&*self.context.functions, &self.home];
        layers.extend(self.layers().map(|it| it.1));
        layers.push(&self.program);
        Layers(layers)
    }

    /// Does some work within the limits, and reports its warnings. Calls may nest.
    pub(super) fn work<T>(
        &self,
        work: impl FnOnce(&mut Vec<Diagnostic>) -> Result<T>,
    ) -> Result<T> {
        let mut warnings = Vec::new();
        let result = self.handle.watch(&self.options, || work(&mut warnings));
        if self.handle.progress().is_none() {
            self.home.look_at(None);
            self.foreign.iter().for_each(Foreign::release);
        }
        (warnings.into_iter()).for_each(|warning| self.notify(Notice::Warning(warning)));
        result
    }

    pub(super) fn notify(&self, notice: Notice) {
        if let Some(listener) = &self.listener {
            listener(notice);
        }
    }

    pub(super) fn pace(&self) -> Pace<'_> {
        Pace {
            control: &self.context.control,
            parallel: self.options.is_parallel(),
        }
    }

    /// An empty shelf for tables.
    pub(super) fn shelf(&self) -> Shelf {
        let (context, listener) = (self.context.clone(), self.listener.clone());
        let tell = move |guess| {
            if let Some(listener) = &listener {
                listener(Notice::Guess(guess));
            }
        };
        let parallel = self.options.is_parallel();
        Shelf::new(
            context.dictionary,
            context.control,
            parallel,
            self.options.room_for_input(),
            tell,
        )
    }
}

impl std::fmt::Debug for Database {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let mut fields = f.debug_struct("Database");
        fields
            .field("options", &self.options)
            .finish_non_exhaustive()
    }
}
