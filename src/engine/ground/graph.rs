//! A ground program, as a graph of numbered atoms.

/// Lists of numbers, one after the other.
#[derive(Default)]
pub(super) struct Lists {
    ends: Vec<usize>,
    items: Vec<u32>,
}

impl Lists {
    pub fn push(&mut self, items: impl IntoIterator<Item = u32>) {
        self.items.extend(items);
        self.ends.push(self.items.len());
    }

    pub fn get(&self, at: u32) -> &[u32] {
        let start = at
            .checked_sub(1)
            .map_or(0, |before| self.ends[before as usize]);
        &self.items[start..self.ends[at as usize]]
    }

    /// For each of so many keys, the values that are paired with it.
    pub fn grouping(keys: usize, pairs: impl Iterator<Item = (u32, u32)> + Clone) -> Lists {
        let (mut ends, mut total) = (vec![0; keys], 0);
        pairs.clone().for_each(|(key, _)| ends[key as usize] += 1);
        ends.iter_mut()
            .for_each(|end| total += std::mem::replace(end, total));
        let mut items = vec![0; total];
        for (key, value) in pairs {
            items[ends[key as usize]] = value;
            ends[key as usize] += 1;
        }
        Lists { ends, items }
    }
}

/// An atom or its negation, in one number.
pub(super) fn literal(atom: u32, is_negated: bool) -> u32 {
    2 * atom + u32::from(is_negated)
}

pub(super) fn atom_of(literal: u32) -> u32 {
    literal / 2
}

pub(super) fn is_negated(literal: u32) -> bool {
    literal % 2 == 1
}

#[derive(Default)]
pub(super) struct Clauses {
    pub atoms: usize,
    pub heads: Vec<u32>,
    /// The literals of each.
    pub bodies: Lists,
}

impl Clauses {
    /// Each literal of each clause, after the clause's number.
    pub fn literals(&self) -> impl Iterator<Item = (u32, u32)> + Clone {
        (0..self.heads.len() as u32)
            .flat_map(|clause| self.bodies.get(clause).iter().map(move |&it| (clause, it)))
    }

    /// The clauses of each atom.
    pub fn definitions(&self) -> Lists {
        Lists::grouping(self.atoms, self.heads.iter().copied().zip(0..))
    }
}

/// Tarjan's algorithm, with no recursion. It keeps its space from one search to the next.
pub(super) struct Components {
    /// From 1 while an atom is on the stack, [`DONE`] after that, and else 0.
    order: Vec<u32>,
}

const DONE: u32 = u32::MAX;

impl Components {
    pub fn new(atoms: usize) -> Components {
        Components {
            order: vec![0; atoms],
        }
    }

    /// The strongly connected components that these atoms reach, each after all that it depends on.
    pub fn of<I: Iterator<Item = u32>>(
        &mut self,
        atoms: impl Iterator<Item = u32>,
        below: impl Fn(u32) -> I,
    ) -> Vec<Vec<u32>> {
        let (mut found, mut stack, mut walk) = (Vec::new(), Vec::new(), Vec::new());
        for start in atoms {
            let mut next = Some(start).filter(|&it| self.order[it as usize] == 0);
            loop {
                if let Some(atom) = next.take() {
                    stack.push(atom);
                    self.order[atom as usize] = stack.len() as u32;
                    walk.push((atom, stack.len() as u32, below(atom)));
                }
                let Some((atom, lowest, rest)) = walk.last_mut() else {
                    break;
                };
                match rest.next().map(|other| (other, self.order[other as usize])) {
                    Some((other, 0)) => next = Some(other),
                    Some((_, order)) => *lowest = order.min(*lowest),
                    None => {
                        let (own, lowest) = (self.order[*atom as usize], *lowest);
                        walk.pop();
                        walk.last_mut()
                            .into_iter()
                            .for_each(|caller| caller.1 = caller.1.min(lowest));
                        if own == lowest {
                            let members = stack.split_off(own as usize - 1);
                            members
                                .iter()
                                .for_each(|&it| self.order[it as usize] = DONE);
                            found.push(members);
                        }
                    }
                }
            }
        }
        found
            .iter()
            .flatten()
            .for_each(|&it| self.order[it as usize] = 0);
        found
    }
}
