//! Prolog's standard order of terms.

use std::cmp::Ordering;

use super::{Const, Dictionary, Rows, Value, bytes_of};

type Comparable<'a> = (Const, Option<&'a str>);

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

    /// A constant with its text at hand if it is a symbol, for one who compares it often.
    pub fn comparable(&self, id: Const) -> Comparable<'_> {
        match self.value(id) {
            Value::Symbol(text) => (id, Some(text)),
            _ => (id, None),
        }
    }

    #[inline]
    pub fn compare_at_hand(&self, a: &Comparable, b: &Comparable) -> Ordering {
        a.1.zip(b.1)
            .map_or_else(|| self.compare(a.0, b.0), |(s, t)| compare_texts(s, t))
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

impl Rows {
    /// The first so many, sorted by some columns, each perhaps descending, and then in the standard order.
    pub fn first(&self, most: usize, order: &[(usize, bool)], dictionary: &Dictionary) -> Rows {
        let compare =
            |a: &&[Const], b: &&[Const]| match order.iter().find(|key| a[key.0] != b[key.0]) {
                Some(&(at, true)) => dictionary.compare(b[at], a[at]),
                Some(&(at, false)) => dictionary.compare(a[at], b[at]),
                None => dictionary.compare_rows(a, b),
            };
        let (mut rows, mut first) = (Vec::from_iter(self.iter()), Rows::new(self.width()));
        if most < rows.len() {
            rows.select_nth_unstable_by(most, compare);
            rows.truncate(most);
        }
        rows.sort_unstable_by(compare);
        rows.iter().for_each(|row| first.push(row.iter().copied()));
        first
    }
}

/// By their bytes. Only where two characters beyond ASCII differ can a stray byte matter.
#[inline]
fn compare_texts(s: &str, t: &str) -> Ordering {
    let (a, b) = (s.as_bytes(), t.as_bytes());
    let same = alike::<32>(a, b);
    let same = same + alike::<8>(&a[same..], &b[same..]);
    match a[same..].iter().zip(&b[same..]).find(|(x, y)| x != y) {
        None => a.len().cmp(&b.len()),
        Some((x, y)) if x.is_ascii() || y.is_ascii() => x.cmp(y),
        Some(_) => bytes_of(s).cmp(&bytes_of(t)).then_with(|| s.cmp(t)),
    }
}

/// The length of the whole chunks with which both start.
#[inline(always)]
fn alike<const N: usize>(a: &[u8], b: &[u8]) -> usize {
    let chunks = a.as_chunks::<N>().0.iter().zip(b.as_chunks().0);
    N * chunks.take_while(|(x, y)| x == y).count()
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
