//! The functors of shared libraries, as they were compiled for Soufflé.
//!
//! A functor takes and gives *words*. `words` converts values to those and back. A plain functor has C
//! strings for symbols, and a stateful one is handed the two C++ objects of `tables`. A `trampoline`
//! makes the call, whatever the signature.

#![allow(unsafe_code)]

mod tables;
mod trampoline;
mod words;

use std::ffi::CStr;
use std::path::Path;
use std::sync::Arc;

use libloading::Library;
use smallvec::SmallVec;

use crate::base::error::{Diagnostic, Result};
use crate::base::term::{Const, Dictionary, text_of_bytes};
use crate::program::builtin::{Cause, Direct, Fault, UserFunction, WordSize, WordType};
use crate::syntax::souffle::{Schema, Signature, Sort, TypeId};
use tables::{Tables, Word};
use trampoline::Trampoline;

/// The libraries that were loaded for a database.
#[derive(Default)]
pub(crate) struct Linker {
    libraries: Vec<Arc<Library>>,
    /// The declarations that were last linked with these libraries.
    linked: Vec<(String, String)>,
}

impl Linker {
    pub fn is_empty(&self) -> bool {
        self.libraries.is_empty()
    }

    /// # Safety
    ///
    /// Loading must be sound, and so must each call of a functor as a schema declares it.
    pub unsafe fn load(&mut self, path: &Path) -> Result<()> {
        // SAFETY: the caller promises it.
        let library = unsafe { Library::new(path) }.map_err(|error| {
            let cause =
                std::error::Error::source(&error).map_or(error.to_string(), ToString::to_string);
            Diagnostic::new(format!("cannot load a library: {cause}"))
                .help("name its folder with -L")
        })?;
        self.libraries.push(Arc::new(library));
        self.linked.clear();
        Ok(())
    }

    /// Each declared functor that a library has, unless the last call gave the same.
    pub fn link<'s>(
        &mut self,
        schema: &'s Arc<Schema>,
        dictionary: &Arc<Dictionary>,
    ) -> Result<Vec<(&'s Signature, UserFunction)>> {
        if self.is_empty() || schema.declarations().eq(self.linked.iter().cloned()) {
            return Ok(Vec::new());
        }
        let functions = match schema.size {
            WordSize::Bits32 => self.functions(Tables::<i32>::new(schema, dictionary), schema)?,
            WordSize::Bits64 => self.functions(Tables::<i64>::new(schema, dictionary), schema)?,
        };
        self.linked = schema.declarations().collect();
        Ok(functions)
    }

    fn functions<'s, W: Word>(
        &self,
        tables: Arc<Tables<W>>,
        schema: &'s Schema,
    ) -> Result<Vec<(&'s Signature, UserFunction)>> {
        let mut functions = Vec::new();
        for (position, signature) in schema.signatures.functors.iter().enumerate() {
            let name = format!("@{}", signature.name);
            let Some((library, address)) = self.find(&signature.name) else {
                continue;
            };
            let refusal = |why| Diagnostic::new(format!("`{name}` cannot be called: {why}"));
            if signature.is_stateful && !cfg!(target_os = "linux") {
                return Err(
                    refusal("a stateful functor needs Linux, and GCC's C++ library").into(),
                );
            }
            let word = |of| word_type(schema, signature, of);
            let (args, result) = (
                Vec::from_iter(signature.args.iter().map(|arg| word(arg.of))),
                word(signature.result),
            );
            let tables_first = if signature.is_stateful {
                &[WordType::U64; 2][..]
            } else {
                &[]
            };
            let trampoline = Trampoline::to(address, &[tables_first, &args].concat(), result);
            let functor = Functor {
                trampoline: trampoline
                    .ok_or_else(|| refusal("this host allows no generated code"))?,
                tables: Arc::clone(&tables),
                position,
                _library: library,
            };
            let mut types = signature
                .args
                .iter()
                .map(|arg| arg.of)
                .chain([signature.result]);
            let is_direct = !signature.is_stateful
                && types.all(|of| {
                    matches!(schema.types.sort(of), Sort::Numeric(_)) && word(of).is_integer()
                });
            let direct = is_direct.then_some(Direct {
                address,
                args,
                result,
            });
            let callable = move |_: &Dictionary, args: &[Const]| functor.call(args).map(Some);
            functions.push((
                signature,
                UserFunction::new(&name, Some(Box::new(callable)), direct),
            ));
        }
        Ok(functions)
    }

    fn find(&self, name: &str) -> Option<(Arc<Library>, usize)> {
        self.libraries.iter().find_map(|library| {
            // SAFETY: any symbol has an address, and that is all that is read here.
            let symbol = unsafe { library.get::<*const u8>(name) }.ok()?;
            (!symbol.is_null()).then(|| (Arc::clone(library), symbol.expose_provenance()))
        })
    }
}

/// What a value of a type is in C. A pointer is the widest unsigned word.
fn word_type(schema: &Schema, signature: &Signature, of: TypeId) -> WordType {
    match (schema.types.sort(of), schema.size) {
        (Sort::Numeric(domain), size) if !signature.is_stateful => domain.of(size),
        (Sort::Symbol, _) if !signature.is_stateful => WordType::U64,
        (_, WordSize::Bits32) => WordType::I32,
        (_, WordSize::Bits64) => WordType::I64,
    }
}

struct Functor<W: Word> {
    trampoline: Trampoline,
    tables: Arc<Tables<W>>,
    /// That of its signature.
    position: usize,
    _library: Arc<Library>,
}

impl<W: Word> Functor<W> {
    fn call(&self, args: &[Const]) -> Result<Const, Fault> {
        let (tables, schema) = (&*self.tables, &self.tables.schema);
        let signature = &schema.signatures.functors[self.position];
        let fault = |what| Fault::new(Cause::Expected(what), format!("@{}", signature.name));
        let is_string = |of| !signature.is_stateful && schema.types.sort(of) == Sort::Symbol;
        let mut words = SmallVec::<[u64; 8]>::new();
        if signature.is_stateful {
            words.extend(tables.objects());
        }
        for (&id, arg) in args.iter().zip(&signature.args) {
            let word = match is_string(arg.of) {
                true => tables
                    .string(id)
                    .map(|string| string.characters().expose_provenance() as u64),
                false => tables
                    .word(id, arg.of)
                    .map(|word| word.into().cast_unsigned()),
            };
            words.push(word.ok_or_else(|| fault("arguments of the declared types"))?);
        }
        // SAFETY: the words are those of the signature, which whoever loaded the library vouches for. The
        // library, the tables and their strings live as long as this does.
        let result = unsafe { self.trampoline.call(&words) };
        if let Some(wanted) = tables::take_complaint() {
            return Err(fault(wanted));
        } else if !is_string(signature.result) {
            let value = tables.value(W::of(result), signature.result);
            return value.ok_or_else(|| fault("a result of the declared type"));
        } else if result == 0 {
            return Err(fault("a string and no null pointer"));
        }
        // SAFETY: a plain functor gives a symbol as a C string.
        let string = unsafe { CStr::from_ptr(std::ptr::with_exposed_provenance(result as usize)) };
        Ok(tables.dictionary.symbol(&text_of_bytes(string.to_bytes())))
    }
}
