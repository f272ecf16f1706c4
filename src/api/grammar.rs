//! Grammars: parsing, checking and transforming.

use std::fmt;
use std::sync::Arc;

use super::{Answers, Database, Handle, Options};
use crate::base::error::Result;
use crate::base::stats::Stats;
use crate::engine::Context;
use crate::grammar::{self, Form, NoParse, Rulebook, Start, Strategy, Tree};
use crate::proof::Count;

impl Database {
    /// The grammar that the database's `-->` rules make up.
    ///
    /// ```
    /// # use earlog::{Database, Sources, Strategy};
    /// let mut database = Database::in_memory();
    /// database.include(&Sources::new().text("sums", "sum --> [n] ; sum, [+], sum."))?;
    /// let parser = database.grammar()?.parser(Strategy::Earley)?;
    /// assert_eq!(parser.parse("n + n + n + n")?.count()?, 5.into());
    /// # Ok::<(), earlog::Error>(())
    /// ```
    pub fn grammar(&self) -> Result<Grammar<'_>> {
        self.work(|warnings| {
            let rulebook = Rulebook::new(&self.definitions())?;
            rulebook.warn(&self.context.dictionary, warnings);
            Ok(Grammar {
                rulebook: Arc::new(rulebook),
                start: None,
                database: self,
            })
        })
    }
}

/// The grammar rules of a [`Database`], with the clauses that their goals call.
pub struct Grammar<'a> {
    database: &'a Database,
    rulebook: Arc<Rulebook>,
    start: Option<Start>,
}

impl Grammar<'_> {
    /// Names the start symbol, as `s` or `s(Tree, plural)`, in place of the first rule's head. The
    /// rules that it cannot reach are then ignored.
    pub fn start(mut self, symbol: &str) -> Result<Self> {
        let dictionary = &self.database.context.dictionary;
        self.start = Some(self.rulebook.start(symbol, dictionary)?);
        Ok(self)
    }

    /// Prepares the grammar, once for any number of sentences.
    pub fn parser(&self, strategy: Strategy) -> Result<Parser> {
        let Database {
            context, options, ..
        } = self.database;
        self.database.work(|_| {
            let (rulebook, start) = (Arc::clone(&self.rulebook), self.start_symbol());
            let inner = grammar::Parser::new(
                rulebook,
                start,
                strategy,
                context,
                &options.settings.without_workers(),
            )?;
            Ok(Parser {
                inner,
                context: context.clone(),
                options: options.clone(),
                handle: self.database.handle(),
            })
        })
    }

    /// Fails, naming a cycle of rules, unless the grammar is offline parsable.
    pub fn check(&self) -> Result<()> {
        let dictionary = &self.database.context.dictionary;
        let check = |_: &mut _| grammar::check(&self.rulebook, self.start.as_ref(), dictionary);
        self.database.work(check)
    }

    /// A program with the same sentences, the empty one aside, in a form that suits plain Prolog.
    pub fn transform(&self, form: Form) -> Result<String> {
        let (start, context) = (self.start.as_ref(), &self.database.context);
        (self.database).work(|_| grammar::transform_text(&self.rulebook, start, form, context))
    }

    /// The rules as clauses over word positions; with a sentence, its facts and its query too.
    pub fn datalog(&self, sentence: Option<&str>) -> Result<String> {
        let dictionary = &self.database.context.dictionary;
        let start = sentence.map(|_| self.start_symbol());
        let start = start.as_ref().or(self.start.as_ref());
        (self.database).work(|_| grammar::datalog_text(&self.rulebook, start, sentence, dictionary))
    }

    fn start_symbol(&self) -> Start {
        self.start.clone().unwrap_or_else(|| self.rulebook.first())
    }
}

/// A [`Grammar`] that is ready to parse, under the options that its database had at the time.
///
/// A sentence is words separated by white space, and `_` is an unknown word.
pub struct Parser {
    inner: grammar::Parser,
    context: Context,
    options: Options,
    handle: Handle,
}

impl Parser {
    /// Parses one sentence. It is no error if it is not in the language.
    pub fn parse(&self, sentence: &str) -> Result<Parse<'_>> {
        self.work(|| Ok(self.publish(self.inner.parse(sentence)?)))
    }

    /// Parses many sentences on all threads, and gives what `read` makes of each, in their order.
    pub fn parse_each<T: Send>(
        &self,
        sentences: &[&str],
        read: impl Fn(Parse<'_>) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        self.work(|| {
            self.inner
                .parse_each(sentences, |inner| read(self.publish(inner)))
        })
    }

    /// What all the parses so far have taken.
    pub fn stats(&self) -> Stats {
        self.inner.stats()
    }

    fn publish<'a>(&'a self, inner: grammar::Parse<'a>) -> Parse<'a> {
        Parse {
            parser: self,
            inner,
        }
    }

    fn work<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<T> {
        self.handle.watch(&self.options, work)
    }
}

/// All the parses of a sentence, shared. Counts, answers and trees are worked out on demand.
pub struct Parse<'a> {
    parser: &'a Parser,
    inner: grammar::Parse<'a>,
}

impl Parse<'_> {
    /// The exact number of parse trees.
    pub fn count(&self) -> Result<Count> {
        self.parser.work(|| self.inner.count())
    }

    /// The start symbol's variables, then `WordN` for an unknown word in place N.
    pub fn columns(&self) -> Vec<String> {
        self.inner.columns()
    }

    /// Whether there are infinitely many parses.
    pub fn is_cyclic(&self) -> Result<bool> {
        self.parser.work(|| self.inner.is_cyclic())
    }

    /// The values of the columns. If the parse [is cyclic](Parse::is_cyclic) there is one answer, and each
    /// value is a symbol that spells a term such as `#1=(nil | np(#1, #1))`. With no columns, that answer
    /// has [`Parse::forest`] as its value of `Forest`.
    pub fn answers(&self) -> Result<Answers> {
        let Parser {
            context, options, ..
        } = self.parser;
        let rows = self.parser.work(|| self.inner.answers())?;
        let mut columns = self.columns();
        columns.resize(rows.width(), "Forest".into());
        Ok(Answers::new(context, options, columns, rows))
    }

    /// The parse trees, each built only when it is reached; `None` if there are infinitely many.
    pub fn trees(&self) -> Result<Option<impl Iterator<Item = Result<Tree>>>> {
        let trees = self.parser.work(|| self.inner.trees())?;
        let poll = || self.parser.work(|| self.parser.context.control.poll());
        Ok(trees.map(|trees| trees.map(move |tree| poll().map(|()| tree))))
    }

    /// The likeliest tree, and the logarithm to base ten of its probability, which may be too small for a float. A rule
    /// that has no probability counts as certain. `None` if there is no parse.
    pub fn best(&self) -> Result<Option<(Tree, f64)>> {
        self.parser.work(|| self.inner.best())
    }

    /// All the trees as one term, in which `|` separates alternatives and `#N` is the part labelled
    /// `#N=`. `None` if there is no parse.
    pub fn forest(&self) -> Result<Option<String>> {
        self.parser.work(|| self.inner.forest())
    }

    /// Why there is no parse, if there is none.
    pub fn failure(&self) -> Result<Option<NoParse>> {
        self.parser.work(|| self.inner.failure())
    }

    /// How many items the strategy derived for this sentence.
    pub fn items(&self) -> u64 {
        self.inner.items()
    }
}

impl fmt::Debug for Grammar<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Grammar").finish_non_exhaustive()
    }
}

impl fmt::Debug for Parser {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Parser").finish_non_exhaustive()
    }
}

impl fmt::Debug for Parse<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Parse").finish_non_exhaustive()
    }
}
