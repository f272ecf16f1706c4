//! Lists of numbers that only grow, all in one array, so that a kernel reads one as it reads a run of rows.

use super::simd::prefetch;
use crate::base::term::Const;

/// A list of one is its `place`. A longer one has room for a power of two, from twice that position on.
#[derive(Clone, Copy)]
#[repr(C)]
pub(crate) struct Span {
    pub place: Const,
    pub len: u32,
}

#[derive(Default)]
pub(crate) struct Lists {
    spans: Vec<Span>,
    cells: Vec<Const>,
    /// The places that lists have outgrown, by the logarithm of their room.
    vacant: Vec<Vec<u32>>,
}

/// [`Lists`] as native kernels see them.
#[derive(Clone, Copy)]
#[repr(C)]
pub(crate) struct RawLists {
    pub spans: *const Span,
    pub cells: *const Const,
}

impl Lists {
    pub fn len(&self) -> usize {
        self.spans.len()
    }

    #[inline]
    pub fn get(&self, list: usize) -> &[Const] {
        let span = &self.spans[list];
        match span.len {
            1 => std::slice::from_ref(&span.place),
            len => &self.cells[2 * span.place.bits() as usize..][..len as usize],
        }
    }

    /// Brings the starts of these lists into the cache.
    pub fn warm(&self, lists: &[u32]) {
        lists
            .iter()
            .for_each(|&list| prefetch(&self.spans[list as usize]));
        lists
            .iter()
            .for_each(|&list| prefetch(self.get(list as usize).as_ptr()));
    }

    /// Adds the numbers from `first` on, one to each of these lists. A list that is not there is the next.
    pub fn extend(&mut self, lists: &[u32], first: u32) {
        lists
            .iter()
            .for_each(|&list| prefetch(self.spans.as_ptr().wrapping_add(list as usize)));
        for (&list, number) in lists.iter().zip(first..) {
            let place = Const::from_bits(number);
            let Some(&(mut span)) = self.spans.get(list as usize) else {
                self.spans.push(Span { place, len: 1 });
                continue;
            };
            if span.len.is_power_of_two() {
                span.place = self.moved(span);
            }
            self.cells[2 * span.place.bits() as usize + span.len as usize] = place;
            span.len += 1;
            self.spans[list as usize] = span;
        }
    }

    /// A place with twice the room, and the same numbers.
    fn moved(&mut self, span: Span) -> Const {
        let (len, class) = (span.len as usize, span.len.ilog2() as usize);
        self.vacant
            .resize_with(self.vacant.len().max(class + 2), Vec::new);
        let start = self.vacant[class + 1]
            .pop()
            .map_or(self.cells.len(), |place| 2 * place as usize);
        self.cells
            .resize(self.cells.len().max(start + 2 * len), Const::NIL);
        if len == 1 {
            self.cells[start] = span.place;
        } else {
            let old = 2 * span.place.bits() as usize;
            self.cells.copy_within(old..old + len, start);
            self.vacant[class].push(span.place.bits());
        }
        Const::from_bits((start / 2) as u32)
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.spans[..]) + size_of_val(&self.cells[..])
    }

    pub fn raw(&self) -> RawLists {
        RawLists {
            spans: self.spans.as_ptr(),
            cells: self.cells.as_ptr(),
        }
    }
}

#[test]
fn lists_are_as_vectors() {
    let (mut random, mut lists, mut vectors) =
        (fastrand::Rng::with_seed(2), Lists::default(), Vec::new());
    for number in 0..5000 {
        let list = random
            .usize(..=vectors.len())
            .min(random.usize(..=2 * vectors.len()));
        vectors.resize(vectors.len().max(list + 1), Vec::new());
        vectors[list].push(Const::from_bits(number));
        lists.extend(&[list as u32], number);
    }
    assert!(
        vectors
            .iter()
            .enumerate()
            .all(|(list, vector)| lists.get(list) == vector)
    );
}
