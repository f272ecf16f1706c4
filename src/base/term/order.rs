//! Prolog's standard order of terms.

use std::cmp::Ordering;

use super::{Const, Dictionary, Value, bytes_of};

impl Dictionary {
    /// Variables, numbers, symbols, compound terms. Numbers go by value, a float before the integer
    /// that equals it; symbols by code point; compound terms by arity, name, then arguments.
    #[inline]
    pub fn compare(&self, a: Const, b: Const) -> Ordering {
        match (a.as_small(), b.as_small()) {
            (Some(m), Some(n)) => m.cmp(&n),
            _ => self.compare_entries(a, b),
        }
    }

    /// Two rows of one width, from left to right.
    #[inline]
    pub fn compare_rows(&self, a: &[Const], b: &[Const]) -> Ordering {
        let differing = a.iter().zip(b).find(|(x, y)| x != y);
        differing.map_or(Ordering::Equal, |(&x, &y)| self.compare(x, y))
    }

    fn compare_entries(&self, mut a: Const, mut b: Const) -> Ordering {
        // Equal terms have equal ids, so the first arguments that differ decide: no stack.
        while a != b {
            (a, b) = match (self.value(a), self.value(b)) {
                (Value::Var(m), Value::Var(n)) => return m.cmp(&n),
                (Value::Int(m), Value::Int(n)) => return m.cmp(&n),
                (Value::Float(x), Value::Float(y)) => return x.total_cmp(&y),
                (Value::Float(x), Value::Int(n)) => return float_with_int(x, n),
                (Value::Int(n), Value::Float(x)) => return float_with_int(x, n).reverse(),
                (Value::Symbol(s), Value::Symbol(t)) => return compare_texts(s, t),
                (Value::Compound(f, xs), Value::Compound(g, ys)) => {
                    if xs.len() != ys.len() {
                        return xs.len().cmp(&ys.len());
                    }
                    let mut pairs = xs.iter().copied().zip(ys.iter().copied());
                    pairs.find(|(x, y)| f == g && x != y).unwrap_or((f, g))
                }
                (x, y) => return rank(x).cmp(&rank(y)),
            };
        }
        Ordering::Equal
    }
}

/// By their bytes. Only where two characters beyond ASCII differ can a stray byte matter.
#[inline]
fn compare_texts(s: &str, t: &str) -> Ordering {
    let (a, b) = (s.as_bytes(), t.as_bytes());
    let words = a.as_chunks::<8>().0.iter().zip(b.as_chunks().0);
    let same = 8 * words.take_while(|(x, y)| x == y).count();
    match a[same..].iter().zip(&b[same..]).find(|(x, y)| x != y) {
        None => a.len().cmp(&b.len()),
        Some((x, y)) if x.is_ascii() || y.is_ascii() => x.cmp(y),
        Some(_) => bytes_of(s).cmp(&bytes_of(t)).then_with(|| s.cmp(t)),
    }
}

/// Exact, although not every integer is a float.
fn float_with_int(x: f64, n: i64) -> Ordering {
    x.total_cmp(&(n as f64))
        .then((x as i128).cmp(&i128::from(n)))
        .then(Ordering::Less)
}

fn rank(value: Value<'_>) -> u8 {
    match value {
        Value::Var(_) => 0,
        Value::Int(_) | Value::Float(_) => 1,
        Value::Symbol(_) => 2,
        Value::Compound(..) => 3,
    }
}
