//! SQLite's mathematical functions, which its shell has and its bundled library leaves out. The views
//! and generated columns of another application's file may use them.

use rusqlite::Connection;
use rusqlite::functions::FunctionFlags;
use rusqlite::types::{Value, ValueRef};

type Function = fn(&[f64]) -> f64;

/// These give an integer back as it is.
const ROUNDING: [&str; 4] = ["ceil", "ceiling", "floor", "trunc"];

#[rustfmt::skip]
const FUNCTIONS: [(&str, i32, Function); 30] = [
    ("ceil", 1, |x| x[0].ceil()), ("ceiling", 1, |x| x[0].ceil()),
    ("floor", 1, |x| x[0].floor()), ("trunc", 1, |x| x[0].trunc()),
    ("sin", 1, |x| x[0].sin()), ("asin", 1, |x| x[0].asin()),
    ("cos", 1, |x| x[0].cos()), ("acos", 1, |x| x[0].acos()),
    ("tan", 1, |x| x[0].tan()), ("atan", 1, |x| x[0].atan()), ("atan2", 2, |x| x[0].atan2(x[1])),
    ("sinh", 1, |x| x[0].sinh()), ("asinh", 1, |x| libm::asinh(x[0])),
    ("cosh", 1, |x| x[0].cosh()), ("acosh", 1, |x| libm::acosh(x[0])),
    ("tanh", 1, |x| x[0].tanh()), ("atanh", 1, |x| libm::atanh(x[0])),
    ("degrees", 1, |x| x[0].to_degrees()), ("radians", 1, |x| x[0].to_radians()),
    ("pi", 0, |_| std::f64::consts::PI), ("sqrt", 1, |x| x[0].sqrt()), ("exp", 1, |x| x[0].exp()),
    ("pow", 2, |x| x[0].powf(x[1])), ("power", 2, |x| x[0].powf(x[1])), ("mod", 2, |x| x[0] % x[1]),
    ("ln", 1, |x| positive(x[0]).ln()), ("log2", 1, |x| positive(x[0]).log2()),
    ("log", 1, |x| positive(x[0]).log10()), ("log10", 1, |x| positive(x[0]).log10()),
    ("log", 2, |x| positive(x[1]).ln() / positive(x[0].ln())),
];

/// SQLite turns a result that is not a number into NULL.
fn positive(x: f64) -> f64 {
    if x > 0.0 { x } else { f64::NAN }
}

/// Text that spells a number counts as one.
fn number(value: ValueRef) -> Option<ValueRef<'static>> {
    match value {
        ValueRef::Integer(n) => Some(ValueRef::Integer(n)),
        ValueRef::Real(x) => Some(ValueRef::Real(x)),
        _ => {
            let text = value.as_str().ok()?.trim();
            text.contains(|c: char| c.is_ascii_digit()).then_some(())?;
            (text.parse().map(ValueRef::Integer).ok()).or(text.parse().map(ValueRef::Real).ok())
        }
    }
}

pub(super) fn register(connection: &Connection) -> rusqlite::Result<()> {
    let flags = FunctionFlags::SQLITE_UTF8
        | FunctionFlags::SQLITE_DETERMINISTIC
        | FunctionFlags::SQLITE_INNOCUOUS;
    FUNCTIONS
        .into_iter()
        .try_for_each(|(name, arity, function)| {
            connection.create_scalar_function(name, arity, flags, move |call| {
                let mut args = Vec::new();
                for at in 0..call.len() {
                    args.push(match number(call.get_raw(at)) {
                        Some(ValueRef::Integer(n)) if ROUNDING.contains(&name) => {
                            return Ok(Value::Integer(n));
                        }
                        Some(ValueRef::Integer(n)) => n as f64,
                        Some(ValueRef::Real(x)) => x,
                        _ => return Ok(Value::Null),
                    });
                }
                Ok(Value::Real(function(&args)))
            })
        })
}
