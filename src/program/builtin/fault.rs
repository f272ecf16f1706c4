//! How a built-in fails to have a value.

use std::fmt;

use super::text::text_of;
use crate::base::term::{Const, Dictionary, Value};

/// An error in a built-in, with the values that caused it. It knows nothing of the rule.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Fault(Box<Parts>);

#[derive(Clone, Debug, PartialEq, Eq)]
enum Parts {
    /// With the operation that failed.
    Of(Cause, String),
    Worded {
        message: String,
        help: String,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Cause {
    IntegerOverflow,
    FloatOverflow,
    ZeroDivisor,
    /// The function has no value there, as with `sqrt(-1)`.
    Undefined,
    /// An argument is not of this kind: "an integer", say.
    Expected(&'static str),
    Unbound,
    /// A user's function said so.
    Reported,
}

impl Fault {
    /// `operation` shows what was computed, with its values: `1 // 0`.
    #[cold]
    pub fn new(cause: Cause, operation: impl Into<String>) -> Fault {
        Fault(Box::new(Parts::Of(cause, operation.into())))
    }

    /// One whose text is given whole.
    #[cold]
    pub fn worded(message: impl Into<String>, help: impl Into<String>) -> Fault {
        let (message, help) = (message.into(), help.into());
        Fault(Box::new(Parts::Worded { message, help }))
    }

    /// A fault in one value that was given to `place`.
    #[cold]
    pub fn on(cause: Cause, dictionary: &Dictionary, id: Const, place: &str) -> Fault {
        let value = match dictionary.value(id) {
            Value::Symbol(text) => format!("'{}'", text.escape_debug()),
            Value::Compound(Const::CONS, _) => "[...]".into(),
            Value::Compound(name, _) => format!("{}(...)", dictionary.text(name)),
            _ => text_of(dictionary, id).unwrap_or("_".into()).into(),
        };
        Fault::new(cause, format!("{place}, which was given {value}"))
    }

    #[cold]
    pub fn unbound() -> Fault {
        Fault::new(Cause::Unbound, "a built-in")
    }

    pub fn cause(&self) -> Cause {
        match *self.0 {
            Parts::Of(cause, _) => cause,
            Parts::Worded { .. } => Cause::Reported,
        }
    }

    /// What the author of the rule can do about it.
    pub fn help(&self) -> &str {
        if let Parts::Worded { help, .. } = &*self.0 {
            return help;
        }
        match self.cause() {
            Cause::IntegerOverflow => "integers have 64 bits: bound the values, or use floats",
            Cause::FloatOverflow => "floats end near 1.8e308: bound the values",
            Cause::ZeroDivisor => "write a test such as `D =\\= 0` before the division",
            Cause::Undefined => "write a test of the argument before this literal",
            Cause::Expected("a number" | "an integer") => {
                "correct the data, or write a test such as `integer(X)` before this literal"
            }
            Cause::Expected(_) => "correct the value, or test it before this literal",
            Cause::Unbound => "bind it in the body or in the goal",
            Cause::Reported => "correct the function, or test its arguments before this literal",
        }
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let operation = match &*self.0 {
            Parts::Of(_, operation) => operation,
            Parts::Worded { message, .. } => return f.write_str(message),
        };
        match self.cause() {
            Cause::IntegerOverflow => f.write_str("integer overflow"),
            Cause::FloatOverflow => f.write_str("float overflow"),
            Cause::ZeroDivisor => f.write_str("division by zero"),
            Cause::Undefined => f.write_str("undefined result"),
            Cause::Expected(kind) => write!(f, "expected {kind}"),
            Cause::Unbound => f.write_str("unbound input"),
            Cause::Reported => f.write_str("failure"),
        }?;
        write!(f, " in {operation}")
    }
}
