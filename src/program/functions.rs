//! The functions that a user has supplied, as definitions.

use ahash::AHashMap;
use parking_lot::RwLock;

use super::builtin::{USER_PREFIX, UserFunction};
use super::{Definition, Definitions, Predicate};
use crate::base::error::Result;
use crate::base::term::{Const, Dictionary};

#[derive(Default)]
pub(crate) struct Functions(RwLock<AHashMap<Predicate, UserFunction>>);

impl Functions {
    /// Defines the relation that has a result after these inputs.
    pub fn define(&self, name: Const, inputs: usize, function: UserFunction) {
        self.0
            .write()
            .insert(Predicate::new(name, inputs + 1), function);
    }

    /// Defines `@name` for Soufflé's language, and with two inputs also the aggregate `@@name`.
    pub fn define_functor(
        &self,
        name: &str,
        inputs: usize,
        function: UserFunction,
        dictionary: &Dictionary,
    ) {
        if inputs == 2 {
            self.define(
                dictionary.symbol(&format!("{USER_PREFIX}@{name}")),
                2,
                function.folding(),
            );
        }
        self.define(
            dictionary.symbol(&format!("{USER_PREFIX}{name}")),
            inputs,
            function,
        );
    }
}

impl Definitions for Functions {
    fn definition(&self, predicate: Predicate) -> Result<Option<Definition>> {
        Ok(self.0.read().get(&predicate).map(|function| Definition {
            function: Some(function.clone()),
            ..Definition::default()
        }))
    }

    fn is_empty(&self) -> bool {
        true
    }

    /// A function is no more listed than a built-in is.
    fn predicates(&self) -> Result<Vec<Predicate>> {
        Ok(Vec::new())
    }
}
