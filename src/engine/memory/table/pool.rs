//! Indexes of one kind, each with the number of steps that use it.

use std::ops::{Index, IndexMut};

/// An index keeps its position for as long as it lives.
pub(crate) struct Pool<T>(Vec<Option<(T, usize)>>);

impl<T> Default for Pool<T> {
    fn default() -> Pool<T> {
        Pool(Vec::new())
    }
}

impl<T> Pool<T> {
    pub fn iter(&self) -> impl Iterator<Item = (usize, &T)> + Clone {
        let slots = self.0.iter().enumerate();
        slots.filter_map(|(at, slot)| Some((at, &slot.as_ref()?.0)))
    }

    pub fn iter_mut(&mut self) -> impl Iterator<Item = &mut T> {
        self.0.iter_mut().flatten().map(|(item, _)| item)
    }

    pub fn position(&self, mut serves: impl FnMut(&T) -> bool) -> Option<usize> {
        self.iter().find(|(_, item)| serves(item)).map(|(at, _)| at)
    }

    pub fn add(&mut self, item: T) -> usize {
        let at = self.0.iter().take_while(|slot| slot.is_some()).count();
        self.0.resize_with(self.0.len().max(at + 1), || None);
        self.0[at] = Some((item, 0));
        at
    }

    pub fn lease(&mut self, at: usize) {
        self.0[at].iter_mut().for_each(|(_, users)| *users += 1);
    }

    /// Frees the index with its last user.
    pub fn release(&mut self, at: usize) {
        self.0[at].take_if(|(_, users)| {
            *users -= 1;
            *users == 0
        });
    }
}

impl<T> Index<usize> for Pool<T> {
    type Output = T;

    #[inline]
    fn index(&self, at: usize) -> &T {
        &self.0[at]
            .as_ref()
            .expect("an index lives while it is leased")
            .0
    }
}

impl<T> IndexMut<usize> for Pool<T> {
    #[inline]
    fn index_mut(&mut self, at: usize) -> &mut T {
        &mut self.0[at]
            .as_mut()
            .expect("an index lives while it is leased")
            .0
    }
}
