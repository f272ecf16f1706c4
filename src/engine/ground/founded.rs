//! The well-founded model of a ground program.
//!
//! Propagation settles all that it can, in linear time. What is left is taken one component at a time, lowest first.
//! The atoms of one that nothing outside it could support are unfounded, and so false. If there are any, its rest may
//! fall into smaller components. If there are none, its atoms are undefined.

use super::graph::{Clauses, Components, Lists, atom_of, is_negated, literal};
use crate::base::control::Control;
use crate::base::error::Result;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Truth {
    Open,
    True,
    False,
    Undefined,
}

/// The count of a clause that has a false literal.
const DEAD: u32 = u32::MAX;

struct Model<'a> {
    clauses: &'a Clauses,
    definitions: Lists,
    /// The clauses in which each literal stands, once for each time.
    uses: Lists,
    truths: Vec<Truth>,
    /// For each clause, its literals that are not yet true; and for each atom, its clauses that are not dead.
    waiting: Vec<u32>,
    living: Vec<u32>,
    /// For the component in hand: its atoms that are not known to be supported, and how many each clause has.
    is_suspect: Vec<bool>,
    suspects: Vec<u32>,
}

pub(super) fn solve(clauses: &Clauses, control: &Control) -> Result<Vec<Truth>> {
    let (atoms, numbers) = (0..clauses.atoms as u32, 0..clauses.heads.len() as u32);
    let definitions = clauses.definitions();
    let mut model = Model {
        clauses,
        uses: Lists::grouping(
            2 * clauses.atoms,
            clauses.literals().map(|(clause, it)| (it, clause)),
        ),
        truths: vec![Truth::Open; clauses.atoms],
        waiting: numbers
            .clone()
            .map(|clause| clauses.bodies.get(clause).len() as u32)
            .collect(),
        living: atoms
            .clone()
            .map(|atom| definitions.get(atom).len() as u32)
            .collect(),
        definitions,
        is_suspect: vec![false; clauses.atoms],
        suspects: vec![0; clauses.heads.len()],
    };
    let facts = numbers.filter(|&clause| model.waiting[clause as usize] == 0);
    let facts = facts.map(|clause| literal(clauses.heads[clause as usize], false));
    let unsupported = atoms
        .clone()
        .filter(|&atom| model.living[atom as usize] == 0);
    model.propagate(
        facts
            .chain(unsupported.map(|atom| literal(atom, true)))
            .collect(),
    );

    let (mut search, mut pending) = (
        Components::new(clauses.atoms),
        vec![(Vec::from_iter(atoms), false)],
    );
    while let Some((mut members, is_connected)) = pending.pop() {
        control.poll()?;
        let size = members.len();
        members.retain(|&atom| model.is_open(atom));
        if !is_connected || members.len() < size {
            let parts = search.of(members.into_iter(), |atom| model.below(atom));
            pending.extend(parts.into_iter().rev().map(|part| (part, true)));
            continue;
        }
        let unfounded = model.unfounded(&members);
        if unfounded.is_empty() {
            members
                .iter()
                .for_each(|&atom| model.truths[atom as usize] = Truth::Undefined);
        } else {
            model.propagate(unfounded);
            pending.push((members, false));
        }
    }
    Ok(model.truths)
}

impl Model<'_> {
    fn is_open(&self, atom: u32) -> bool {
        self.truths[atom as usize] == Truth::Open
    }

    fn live_clauses(&self, atom: u32) -> impl Iterator<Item = u32> {
        let clauses = self.definitions.get(atom).iter().copied();
        clauses.filter(|&clause| self.waiting[clause as usize] != DEAD)
    }

    /// The open atoms that an atom still depends on.
    fn below(&self, atom: u32) -> impl Iterator<Item = u32> {
        let literals = self
            .live_clauses(atom)
            .flat_map(|clause| self.clauses.bodies.get(clause));
        literals
            .map(|&it| atom_of(it))
            .filter(|&atom| self.is_open(atom))
    }

    /// Makes these literals true, with all that follows.
    fn propagate(&mut self, mut found: Vec<u32>) {
        while let Some(next) = found.pop() {
            if !self.is_open(atom_of(next)) {
                continue;
            }
            self.truths[atom_of(next) as usize] = if is_negated(next) {
                Truth::False
            } else {
                Truth::True
            };
            for &clause in self.uses.get(next) {
                let waiting = &mut self.waiting[clause as usize];
                *waiting -= u32::from(*waiting != DEAD);
                found.extend(
                    (*waiting == 0).then(|| literal(self.clauses.heads[clause as usize], false)),
                );
            }
            for &clause in self.uses.get(literal(atom_of(next), !is_negated(next))) {
                if std::mem::replace(&mut self.waiting[clause as usize], DEAD) != DEAD {
                    let head = self.clauses.heads[clause as usize];
                    self.living[head as usize] -= 1;
                    found.extend((self.living[head as usize] == 0).then(|| literal(head, true)));
                }
            }
        }
    }

    /// The negations of those atoms of a component that could be derived only from each other.
    fn unfounded(&mut self, members: &[u32]) -> Vec<u32> {
        members
            .iter()
            .for_each(|&atom| self.is_suspect[atom as usize] = true);
        let mut supported = Vec::new();
        for &atom in members {
            for &clause in self
                .definitions
                .get(atom)
                .iter()
                .filter(|&&it| self.waiting[it as usize] != DEAD)
            {
                let body = self.clauses.bodies.get(clause).iter();
                let suspects = body
                    .filter(|&&it| !is_negated(it) && self.is_suspect[atom_of(it) as usize])
                    .count();
                self.suspects[clause as usize] = suspects as u32;
                supported.extend((suspects == 0).then_some(atom));
            }
        }
        while let Some(atom) = supported.pop() {
            if std::mem::take(&mut self.is_suspect[atom as usize]) {
                for &clause in self.uses.get(literal(atom, false)) {
                    let head = self.clauses.heads[clause as usize];
                    if self.is_suspect[head as usize] && self.waiting[clause as usize] != DEAD {
                        self.suspects[clause as usize] -= 1;
                        supported.extend((self.suspects[clause as usize] == 0).then_some(head));
                    }
                }
            }
        }
        let unfounded = members
            .iter()
            .filter(|&&atom| std::mem::take(&mut self.is_suspect[atom as usize]));
        unfounded.map(|&atom| literal(atom, true)).collect()
    }
}
