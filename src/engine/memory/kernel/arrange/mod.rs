//! Turns a step into a kernel.
//!
//! A variable that a carried column binds starts out as a whole set. It stays one through further
//! joins (an intersection), negations (a difference) and into the target (a union), and is looped
//! over only when something needs its values one at a time.

mod access;
mod ops;
mod range;
mod source;
mod witness;

use super::{Emit, Group, Index, Instr, Kernel, Reg, SetReg};
use crate::base::settings::{Switch, Switches};
use crate::base::term::{Const, Dictionary};
use crate::base::threads::Crew;
use crate::engine::memory::table::{IndexId, Table};
use crate::plan::step::{Column, Op, Operand, Probe, Register, Step, TableId};
use crate::rules::Kind;

/// A kernel, and what makes it one step's.
pub(crate) struct Arranged {
    pub kernel: Kernel,
    pub source: Source,
    pub constants: Vec<Const>,
    /// Each a view, and perhaps one of its chains.
    pub indexes: Vec<(TableId, usize, Option<usize>)>,
    /// Those of the chains among them.
    pub lists: Vec<(TableId, usize, usize)>,
    pub runs: Vec<(TableId, usize)>,
    pub ordered: Vec<(TableId, usize)>,
    /// What the faults of its fold are noted under.
    pub folded: Option<Kind>,
    /// For each instruction, the op whose rows it loops over.
    pub origins: Vec<Option<usize>>,
    /// Whether it scans a range in place of sorting, and so serves for one batch only.
    pub scans: bool,
}

impl Arranged {
    /// The indexes that it needs. `source` is its step's.
    pub fn leases(&self, source: TableId) -> impl Iterator<Item = (TableId, IndexId)> {
        let own = match self.source {
            Source::Rows => None,
            Source::Run(runs, _) => Some((source, IndexId::Runs(runs))),
            Source::View(view) => Some((source, IndexId::View(view, None))),
        };
        let views = self
            .indexes
            .iter()
            .map(|&(table, view, chain)| (table, IndexId::View(view, chain)));
        let runs = self
            .runs
            .iter()
            .map(|&(table, at)| (table, IndexId::Runs(at)));
        let ordered = self
            .ordered
            .iter()
            .map(|&(table, at)| (table, IndexId::Ordered(at)));
        views.chain(runs).chain(ordered).chain(own)
    }
}

/// The form in which the kernel reads all of its source.
pub(crate) enum Source {
    Rows,
    /// The run of given facts whose key is these constants.
    Run(usize, Vec<Const>),
    View(usize),
}

#[derive(Clone, Copy, PartialEq)]
enum Place {
    Unbound,
    Value(Reg),
    Set(SetReg),
}

struct Arranger<'a> {
    step: &'a Step,
    tables: &'a mut [Table],
    dictionary: &'a Dictionary,
    crew: &'a Crew,
    switches: Switches,
    may_scan: bool,
    /// The op in hand.
    op: Option<usize>,
    places: Vec<Place>,
    /// The register that the target carries, if it can arrive as a set.
    wanted: Option<Register>,
    done: Arranged,
}

/// Makes whichever views and chains the kernel needs.
pub(crate) fn arrange(
    step: &Step,
    tables: &mut [Table],
    dictionary: &Dictionary,
    crew: &Crew,
    switches: Switches,
    may_scan: bool,
) -> Arranged {
    let carried = tables[step.target.0].layout.carried;
    let wanted = carried.and_then(|column| match step.recipe[column] {
        Operand::Register(register) => {
            let uses = step
                .recipe
                .iter()
                .filter(|&&other| other == step.recipe[column]);
            (uses.count() == 1).then_some(register)
        }
        Operand::Const(_) => None,
    });
    let constants = constants(step);
    let mut arranger = Arranger {
        step,
        tables,
        crew,
        dictionary,
        switches,
        may_scan,
        op: None,
        places: vec![Place::Unbound; step.registers],
        wanted,
        done: Arranged {
            kernel: Kernel {
                constants: constants.len(),
                registers: constants.len(),
                ..Kernel::default()
            },
            source: Source::Rows,
            constants,
            indexes: Vec::new(),
            lists: Vec::new(),
            runs: Vec::new(),
            ordered: Vec::new(),
            folded: None,
            origins: Vec::new(),
            scans: false,
        },
    };
    arranger.source();
    step.ops
        .iter()
        .enumerate()
        .for_each(|(at, op)| arranger.op(at, op));
    arranger.emit(carried);
    let kernel = &mut arranger.done.kernel;
    kernel.witness = match switches.is_on(Switch::Witnesses) {
        true => witness::witness(kernel),
        false => kernel.code.len(),
    };
    arranger.done
}

/// Zero is always the first: a count is compared with it.
fn constants(step: &Step) -> Vec<Const> {
    let operands = step
        .source
        .columns
        .iter()
        .filter_map(|column| column.checked());
    let operands = operands.chain(step.ops.iter().flat_map(Op::operands));
    let mut constants = vec![Const::ZERO];
    for operand in operands.chain(step.recipe.iter().copied()) {
        if let Operand::Const(value) = operand
            && !constants.contains(&value)
        {
            constants.push(value);
        }
    }
    constants
}

impl Arranger<'_> {
    fn push(&mut self, instr: Instr) {
        self.done.kernel.code.push(instr);
        self.done.origins.push(self.op);
    }

    fn register(&mut self) -> Reg {
        self.done.kernel.registers += 1;
        self.done.kernel.registers - 1
    }

    fn set(&mut self) -> SetReg {
        self.done.kernel.sets += 1;
        self.done.kernel.sets - 1
    }

    fn index(&mut self, table: TableId, view: usize, chain: Option<usize>) -> Index {
        self.done.indexes.push((table, view, chain));
        self.done.indexes.len() - 1
    }

    fn place(&self, operand: Operand) -> Place {
        match operand {
            Operand::Register(register) => self.places[register.0],
            Operand::Const(value) => Place::Value(
                self.done
                    .constants
                    .iter()
                    .take_while(|&&known| known != value)
                    .count(),
            ),
        }
    }

    /// The register of a bound operand, opening a loop over it if it is still a set.
    fn value(&mut self, operand: Operand) -> Reg {
        match (self.place(operand), operand) {
            (Place::Value(value), _) => value,
            (Place::Set(set), Operand::Register(register)) => {
                let value = self.register();
                let binds = |op: &Op| op.columns().any(|it| it == Column::Bind(register));
                self.done.kernel.code.push(Instr::Members { set, value });
                self.done.origins.push(self.step.ops.iter().position(binds));
                self.places[register.0] = Place::Value(value);
                value
            }
            _ => unreachable!("a step binds a register before it reads it"),
        }
    }

    /// The operand that a column is checked against, if an earlier op has bound it.
    fn known(&self, column: &Column) -> Option<Operand> {
        column
            .checked()
            .filter(|&operand| self.place(operand) != Place::Unbound)
    }

    /// Registers for those columns of a group that are used, and not `settled` by a look-up.
    fn group(
        &mut self,
        probe: &Probe,
        carried: Option<usize>,
        settled: impl Fn(usize) -> bool,
    ) -> Group {
        let used = |column: usize| probe.columns[column] != Column::Skip && !settled(column);
        let key = key_columns(probe, carried).map(|column| used(column).then(|| self.register()));
        Group {
            key: key.collect(),
            set: carried.filter(|&column| used(column)).map(|_| self.set()),
        }
    }

    /// Binds and checks the columns of a group that has been read.
    fn unpack(&mut self, probe: &Probe, carried: Option<usize>, group: &Group) {
        let key = key_columns(probe, carried).zip(&group.key);
        let mut found: Vec<_> = key
            .filter_map(|(column, value)| Some((column, Place::Value((*value)?))))
            .collect();
        found.extend(
            carried
                .zip(group.set)
                .map(|(column, set)| (column, Place::Set(set))),
        );
        for &(column, place) in &found {
            if let Column::Bind(register) = probe.columns[column] {
                self.places[register.0] = place;
            }
        }
        for (column, place) in found {
            probe.columns[column]
                .checked()
                .into_iter()
                .for_each(|operand| self.check(operand, place));
        }
    }

    fn check(&mut self, operand: Operand, found: Place) {
        match (self.place(operand), found, operand) {
            (Place::Value(a), Place::Value(b), _) => self.push(Instr::Equal(a, b)),
            (Place::Value(value), Place::Set(set), _) => self.push(Instr::Contains { set, value }),
            (Place::Set(set), Place::Value(value), Operand::Register(register)) => {
                self.push(Instr::Contains { set, value });
                self.places[register.0] = found;
            }
            (Place::Set(a), Place::Set(b), Operand::Register(register)) => {
                let into = self.set();
                self.push(Instr::Intersect { a, b, into });
                self.places[register.0] = Place::Set(into);
            }
            _ => unreachable!("a step binds a register before it checks it"),
        }
    }

    fn emit(&mut self, carried: Option<usize>) {
        let recipe = &self.step.recipe;
        let key = (0..recipe.len()).filter(|&column| Some(column) != carried);
        self.done.kernel.key = key.map(|column| self.value(recipe[column])).collect();
        self.done.kernel.emit = match carried.map(|column| self.place(recipe[column])) {
            Some(Place::Value(value)) => Emit::Value(value),
            Some(Place::Set(set)) => Emit::Set(set),
            _ => Emit::Nothing,
        };
    }
}

fn key_columns(probe: &Probe, carried: Option<usize>) -> impl Iterator<Item = usize> + use<> {
    (0..probe.columns.len()).filter(move |&column| Some(column) != carried)
}
