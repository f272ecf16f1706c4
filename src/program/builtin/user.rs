//! Functions that a user supplies: closures, and the functors of a library.

use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use cranelift_codegen::ir::{AbiParam, types};
use smallvec::SmallVec;

use super::{Cause, Fault, Resume, Solutions, WordType};
use crate::base::term::{Const, Dictionary};

/// The functor `@f` is the relation `'$@f'`, and the aggregate `@@f` is `'$@@f'`.
pub(crate) const USER_PREFIX: &str = "$@";

/// It may be called from several threads, and more than once with the same arguments.
pub(crate) type Callable =
    dyn Fn(&Dictionary, &[Const]) -> Result<Option<Const>, Fault> + Send + Sync;

/// A relation whose last argument is a function of the others. Two are equal only if they are one.
#[derive(Clone)]
pub(crate) struct UserFunction(Arc<Parts>);

struct Parts {
    name: String,
    /// `None` if nobody has supplied it.
    callable: Option<Box<Callable>>,
    direct: Option<Direct>,
}

/// A C function from integers to an integer, which a kernel can call by itself. The callable of its
/// [`UserFunction`] keeps it loaded.
pub(crate) struct Direct {
    pub address: usize,
    pub args: Vec<WordType>,
    pub result: WordType,
}

impl WordType {
    /// As C passes it.
    pub fn parameter(self) -> AbiParam {
        match self {
            WordType::I32 => AbiParam::new(types::I32).sext(),
            WordType::U32 => AbiParam::new(types::I32).uext(),
            WordType::F32 => AbiParam::new(types::F32),
            WordType::F64 => AbiParam::new(types::F64),
            _ => AbiParam::new(types::I64),
        }
    }
}

impl UserFunction {
    pub fn new(
        name: &str,
        callable: Option<Box<Callable>>,
        direct: Option<Direct>,
    ) -> UserFunction {
        let name = name.into();
        UserFunction(Arc::new(Parts {
            name,
            callable,
            direct,
        }))
    }

    pub fn name(&self) -> &str {
        &self.0.name
    }

    pub fn is_missing(&self) -> bool {
        self.0.callable.is_none()
    }

    pub fn direct(&self) -> Option<&Direct> {
        self.0.direct.as_ref()
    }

    /// The function of a first value and a list that applies this one from the left.
    pub fn folding(&self) -> UserFunction {
        let step = self.clone();
        let fold = move |dictionary: &Dictionary, args: &[Const]| {
            let mut items = dictionary.items(args[1]).unwrap_or_default().into_iter();
            items.try_fold(Some(args[0]), |total, item| {
                total.map_or(Ok(None), |total| step.call(dictionary, &[total, item]))
            })
        };
        UserFunction::new(&format!("@{}", self.name()), Some(Box::new(fold)), None)
    }

    fn call(&self, dictionary: &Dictionary, args: &[Const]) -> Result<Option<Const>, Fault> {
        match &self.0.callable {
            Some(callable) => callable(dictionary, args),
            None => Err(Fault::new(
                Cause::Expected("a library, named with -l"),
                self.name(),
            )),
        }
    }

    pub(super) fn solve(&self, mut call: Solutions) -> Resume {
        let inputs = (0..call.args.len() - 1).map(|at| call.input(at));
        let inputs: SmallVec<[Const; 8]> = inputs.collect::<Result<_, _>>()?;
        match self.call(call.dictionary, &inputs)? {
            Some(result) => call.one(inputs.into_iter().chain([result])),
            None => Ok(None),
        }
    }
}

impl PartialEq for UserFunction {
    fn eq(&self, other: &UserFunction) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

impl Eq for UserFunction {}

impl Hash for UserFunction {
    fn hash<H: Hasher>(&self, state: &mut H) {
        Arc::as_ptr(&self.0).hash(state);
    }
}

impl fmt::Debug for UserFunction {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}
