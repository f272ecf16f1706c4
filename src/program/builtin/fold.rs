//! Aggregates, whose results do not depend on the order in which values arrive.

use std::cmp::Ordering;

use num_bigint::{BigInt, Sign};

use super::{Cause, Fault, Number};
use crate::base::term::{Const, Dictionary, Value};
use crate::program::Fold;

/// The fold of the values of one group so far.
#[derive(Clone, Debug)]
pub(crate) struct Accumulator {
    fold: Fold,
    /// The count, or the sum of the integers.
    whole: i128,
    floats: Option<Box<ExactSum>>,
    extreme: Option<Const>,
    bag: Vec<Const>,
    /// The number of values that an average is of, or the most that are wanted in order.
    number: usize,
}

impl Accumulator {
    pub fn new(fold: Fold) -> Accumulator {
        Accumulator {
            fold,
            whole: 0,
            floats: None,
            extreme: None,
            bag: Vec::new(),
            number: 0,
        }
    }

    /// Takes in one value. A count ignores which.
    #[inline]
    pub fn add(&mut self, dictionary: &Dictionary, value: Const) -> Result<(), Fault> {
        match self.fold {
            Fold::Count => self.whole += 1,
            Fold::Sum | Fold::WordSum | Fold::Avg => {
                self.number += 1;
                match Number::of(dictionary, value)? {
                    Number::Float(x) => self.floats.get_or_insert_with(ExactSum::zero).add(x),
                    integer => self.whole += integer.whole(),
                }
            }
            Fold::Bag | Fold::Set => self.bag.push(value),
            Fold::Nth { .. } | Fold::First { .. } => self.offer(dictionary, value)?,
            Fold::Min | Fold::Max => {
                let beats =
                    |best| dictionary.compare(value, best).is_lt() == (self.fold == Fold::Min);
                if self.extreme.is_none_or(beats) {
                    self.extreme = Some(value);
                }
            }
        }
        Ok(())
    }

    /// Keeps a value if it may be among the first. `extreme` is then the last of those so far.
    #[inline]
    fn offer(&mut self, dictionary: &Dictionary, value: Const) -> Result<(), Fault> {
        let fold = self.fold;
        if self
            .extreme
            .is_some_and(|last| order(fold, dictionary, value, last).is_ge())
        {
            return Ok(());
        } else if self.bag.is_empty() {
            self.number = match (fold, row(dictionary, value)) {
                (Fold::Nth { n, .. }, _) => n as usize,
                (_, &[most, ..]) => match dictionary.value(most) {
                    Value::Int(n) => n.try_into().unwrap_or(0),
                    Value::Symbol("inf" | "infinite") => usize::MAX,
                    _ => {
                        return Err(Fault::on(
                            Cause::Expected("an integer"),
                            dictionary,
                            most,
                            "limit",
                        ));
                    }
                },
                _ => 0,
            };
        }
        self.bag.push(value);
        if self.bag.len() / 2 > self.number.max(16) {
            let in_order = |&a: &Const, &b: &Const| order(fold, dictionary, a, b);
            self.extreme = Some(*self.bag.select_nth_unstable_by(self.number, in_order).1);
            self.bag.truncate(self.number + 1);
        }
        Ok(())
    }

    /// The result, or `None` if it is one of the values, or their mean, and there are none.
    pub fn finish(&self, dictionary: &Dictionary) -> Result<Option<Const>, Fault> {
        let sorted = || {
            let mut bag = self.bag.clone();
            bag.sort_unstable_by(|&a, &b| order(self.fold, dictionary, a, b));
            bag
        };
        let total = match (self.fold, &self.floats) {
            (Fold::Min | Fold::Max, _) => return Ok(self.extreme),
            (Fold::Bag, _) => return Ok(Some(dictionary.list(sorted()))),
            (Fold::Set, _) => {
                let mut set = sorted();
                set.dedup();
                return Ok(Some(dictionary.list(set)));
            }
            (Fold::Nth { .. }, _) => return Ok(sorted().into_iter().take(self.number).next_back()),
            (Fold::First { .. }, _) => {
                let first = sorted().into_iter().take(self.number);
                let items = first.filter_map(|it| row(dictionary, it).last().copied());
                return Ok(Some(dictionary.list(items)));
            }
            (Fold::Avg, _) if self.number == 0 => return Ok(None),
            (Fold::Avg, None) => Number::Float(self.whole as f64 / self.number as f64),
            (Fold::Avg, Some(floats)) => {
                Number::Float(floats.plus(self.whole, true)? / self.number as f64)
            }
            (Fold::WordSum, None) => Number::Int(self.whole as i64),
            (_, Some(floats)) => Number::Float(floats.plus(self.whole, self.fold == Fold::Sum)?),
            (_, None) => Number::Int(self.whole.try_into().map_err(|_| {
                Fault::new(Cause::IntegerOverflow, format!("a sum of {}", self.whole))
            })?),
        };
        Ok(Some(total.intern(dictionary)))
    }
}

fn row(dictionary: &Dictionary, value: Const) -> &[Const] {
    match dictionary.value(value) {
        Value::Compound(_, cells) => cells,
        _ => &[],
    }
}

/// The order in which a fold takes its values.
#[inline]
fn order(fold: Fold, dictionary: &Dictionary, a: Const, b: Const) -> Ordering {
    let (a, b, is_descending) = match fold {
        Fold::Nth { descending, .. } => (a, b, descending),
        Fold::First { descending } => {
            let pairs = row(dictionary, a).iter().zip(row(dictionary, b));
            match (0..).zip(pairs.skip(1)).find(|(_, (a, b))| a != b) {
                Some((key, (&a, &b))) => (a, b, descending.unbounded_shr(key) & 1 == 1),
                None => return Ordering::Equal,
            }
        }
        _ => (a, b, false),
    };
    match is_descending {
        true => dictionary.compare(b, a),
        false => dictionary.compare(a, b),
    }
}

/// A sum of floats with no rounding. Every finite float is a whole number of *quanta*, the least
/// positive float, so the sum is a long integer. Bin `i` counts units of `2^(32 i)` quanta, with
/// room to put off every carry until the end.
#[derive(Clone, Debug)]
struct ExactSum {
    bins: [i128; 64],
    /// The sum of the infinities.
    beyond: f64,
}

/// One is two to this power of quanta.
const SCALE: i32 = 1074;
const FRACTION_BITS: u64 = 52;

impl ExactSum {
    fn zero() -> Box<ExactSum> {
        Box::new(ExactSum {
            bins: [0; 64],
            beyond: 0.0,
        })
    }

    fn add(&mut self, x: f64) {
        if !x.is_finite() {
            self.beyond += x;
            return;
        }
        let bits = x.abs().to_bits();
        let shift = (bits >> FRACTION_BITS).saturating_sub(1);
        let units = i128::from(bits - (shift << FRACTION_BITS)) << (shift % 32);
        self.bins[shift as usize / 32] += if x < 0.0 { -units } else { units };
    }

    /// The float nearest to this sum and an integer together. If it `is_checked`, it must be a number in range.
    fn plus(&self, whole: i128, is_checked: bool) -> Result<f64, Fault> {
        if self.beyond.is_nan() && is_checked {
            return Err(Fault::new(Cause::Undefined, "a sum of infinities"));
        } else if self.beyond != 0.0 {
            return Ok(self.beyond);
        }
        let bins = self.bins.iter().enumerate().filter(|(_, bin)| **bin != 0);
        let quanta = bins.fold(BigInt::from(whole) << SCALE, |sum, (at, &bin)| {
            sum + (BigInt::from(bin) << (32 * at))
        });
        // Keep 64 bits, the last of which says whether any was lost: the cast then rounds rightly.
        let dropped = quanta.bits().saturating_sub(64);
        let lost = quanta.trailing_zeros().is_some_and(|zeros| zeros < dropped);
        let kept = (quanta.magnitude() >> dropped).iter_u64_digits().next();
        let rounded = (kept.unwrap_or(0) | u64::from(lost)) as f64;
        // In two steps, since the whole power of two may be no float.
        let power = dropped as i32 - SCALE;
        match rounded * 2f64.powi(power / 2) * 2f64.powi(power - power / 2) {
            f64::INFINITY if is_checked => Err(Fault::new(Cause::FloatOverflow, "a sum")),
            size if quanta.sign() == Sign::Minus => Ok(-size),
            size => Ok(size),
        }
    }
}
