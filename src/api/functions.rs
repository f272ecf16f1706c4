//! Functions that rules can call: closures, and the functors of a library.

use std::error::Error;
use std::path::Path;
use std::sync::Arc;

use smallvec::SmallVec;

use super::{Database, ToValue, Value};
use crate::base::error::Result;
use crate::base::term::{Const, Dictionary};
use crate::program::builtin::{Cause, Fault, UserFunction};
use crate::syntax::souffle::Schema;

impl Database {
    /// Lets rules call a closure of `arity` values: as `name(In, Out)`, or in Soufflé's language as
    /// `@name(x)`, which a `.functor` declares. With `None` the call fails, and an error is treated as
    /// that of a built-in. A predicate of the program wins over a function of the same name.
    ///
    /// The closure gets only arguments that the rule's earlier literals accept. It may be called from
    /// several threads, and more than once for the same arguments, so it must always give the same result.
    ///
    /// ```
    /// # use earlog::{Database, FromValue, Sources};
    /// let mut database = Database::in_memory();
    /// database.function("slug", 1, |args| Ok(<&str>::from_value(args[0]).map(str::to_lowercase)));
    /// database.include(&Sources::new().text("towns", "town('Rome'). town(7)."))?;
    /// assert_eq!(database.query("town(_T), slug(_T, S)")?.to_string(), "S = rome\n");
    /// # Ok::<(), earlog::Error>(())
    /// ```
    pub fn function<T: ToValue>(
        &mut self,
        name: &str,
        arity: usize,
        function: impl Fn(&[Value<'_>]) -> Result<Option<T>, Box<dyn Error + Send + Sync>>
        + Send
        + Sync
        + 'static,
    ) {
        self.cache.clear();
        let label = name.to_owned();
        let callable = move |dictionary: &Dictionary, args: &[Const]| {
            let args: SmallVec<[Value; 8]> =
                args.iter().map(|&id| Value::of(dictionary, id)).collect();
            let fault = |error: &dyn std::fmt::Display| {
                let args = Vec::from_iter(args.iter().map(Value::to_string)).join(", ");
                Fault::new(Cause::Reported, format!("{label}({args}): {error}"))
            };
            let result = function(&args).map_err(|error| fault(&error))?;
            let result = result.map(|result| result.to_value().intern(dictionary));
            result.transpose().map_err(|error| fault(&error))
        };
        let function = UserFunction::new(name, Some(Box::new(callable)), None);
        let (functions, dictionary) = (&self.context.functions, &self.context.dictionary);
        functions.define(dictionary.symbol(name), arity, function.clone());
        functions.define_functor(name, arity, function, dictionary);
    }

    /// Loads a shared library, in which the `.functor`s of Soufflé's language are then looked for. A
    /// bare file name is searched for as the system does it. Nothing else ever loads code.
    ///
    /// # Safety
    ///
    /// The library's code runs in this process. Each functor must be as every program that this
    /// database is given declares it, for that program's word size, and safe to call from any thread.
    #[allow(unsafe_code)]
    pub unsafe fn load_library(&mut self, path: impl AsRef<Path>) -> Result<()> {
        self.cache.clear();
        // SAFETY: the caller promises the same.
        unsafe { self.linker.get_mut().load(path.as_ref())? };
        self.link_all()
    }

    /// Finds the functors that the database's programs declare.
    pub(super) fn link_all(&self) -> Result<()> {
        if self.linker.borrow().is_empty() {
            return Ok(());
        }
        self.schema.take();
        self.work(|_| self.schema().map(drop))
    }

    pub(super) fn link(&self, schema: &Arc<Schema>) -> Result<()> {
        let (functions, dictionary) = (&self.context.functions, &self.context.dictionary);
        for (signature, function) in self.linker.borrow_mut().link(schema, dictionary)? {
            functions.define_functor(&signature.name, signature.args.len(), function, dictionary);
        }
        Ok(())
    }
}
