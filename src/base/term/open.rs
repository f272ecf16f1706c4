//! Interned terms with numbered variables, as the units of a chart hold them.

use smallvec::SmallVec;

use super::{Const, Dictionary, Term, Value};
use crate::base::stack::deeper;

/// A few terms: the arguments of an atom, or the values of a rule's variables.
pub(crate) type Tuple = SmallVec<[Const; 4]>;

pub(crate) fn variable(dictionary: &Dictionary, number: usize) -> Const {
    dictionary.intern(Value::Var(number as u32))
}

/// The term with a value in place of each of its variables.
pub(crate) fn substitute(
    dictionary: &Dictionary,
    id: Const,
    value: &mut impl FnMut(u32) -> Const,
) -> Const {
    match dictionary.value(id) {
        Value::Var(number) => value(number),
        Value::Compound(name, args) if !dictionary.is_ground(id) => deeper(|| {
            let args: Tuple = args
                .iter()
                .map(|&arg| substitute(dictionary, arg, value))
                .collect();
            dictionary.compound(name, &args)
        }),
        _ => id,
    }
}

/// Numbers the variables in order of first occurrence, so that variants are equal. Returns how many
/// there are.
#[inline]
pub(crate) fn normalize(dictionary: &Dictionary, terms: &mut [Const]) -> usize {
    let mut seen = Vec::new();
    for term in terms
        .iter_mut()
        .filter(|term| !dictionary.is_ground(**term))
    {
        *term = substitute(dictionary, *term, &mut |old| {
            let known = seen.iter().position(|&other| other == old);
            variable(
                dictionary,
                known.unwrap_or_else(|| {
                    seen.push(old);
                    seen.len() - 1
                }),
            )
        });
    }
    seen.len()
}

/// Whether values for the variables of `general` make it `special`. Adds them to `values`.
pub(crate) fn matches(
    dictionary: &Dictionary,
    general: &[Const],
    special: &[Const],
    values: &mut Vec<(u32, Const)>,
) -> bool {
    general.iter().zip(special).all(|(&general, &special)| {
        match (dictionary.value(general), dictionary.value(special)) {
            _ if dictionary.is_ground(general) => general == special,
            (Value::Var(number), _) => match values.iter().find(|(known, _)| *known == number) {
                Some(&(_, value)) => value == special,
                None => {
                    values.push((number, special));
                    true
                }
            },
            (Value::Compound(f, xs), Value::Compound(g, ys)) => {
                f == g && xs.len() == ys.len() && deeper(|| matches(dictionary, xs, ys, values))
            }
            _ => false,
        }
    })
}

/// The arguments with `values[n]` in place of variable `n`.
#[inline]
pub(crate) fn instantiate(dictionary: &Dictionary, args: &[Term], values: &[Const]) -> Tuple {
    let instance = |arg: &Term| match arg {
        Term::Const(id) => *id,
        Term::Var(var) => values[var.index()],
        Term::Compound(name, args) => {
            deeper(|| dictionary.compound(*name, &instantiate(dictionary, args, values)))
        }
    };
    args.iter().map(instance).collect()
}
