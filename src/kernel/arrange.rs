//! Turns a step into a kernel.
//!
//! A variable that a carried column binds starts out as a whole set. It stays one through further
//! joins (an intersection), negations (a difference) and into the target (a union), and is looped
//! over only when something needs its values one at a time.

use super::{Emit, Folding, Group, Index, Instr, Kernel, Reg, SetReg};
use crate::builtin::{Builtin, Comparison};
use crate::program::Fold;
use crate::step::{Column, Op, Operand, Probe, Register, Site, Step, TableId};
use crate::table::{IndexId, Table};
use crate::term::Const;

/// A kernel, and what makes it one step's.
pub(crate) struct Arranged {
    pub kernel: Kernel,
    pub source: Source,
    pub constants: Vec<Const>,
    pub indexes: Vec<(TableId, IndexId)>,
    pub runs: Vec<(TableId, usize)>,
    /// The literal to blame for an error at each instruction that can raise one.
    pub sites: Vec<(usize, Site)>,
}

/// The form in which the kernel reads all of its source.
#[derive(Clone, Copy)]
pub(crate) enum Source {
    Rows,
    View(usize),
}

#[derive(Clone, Copy, PartialEq)]
enum Place {
    Unbound,
    Value(Reg),
    /// With whether the set is scratch.
    Set(SetReg, bool),
}

struct Arranger<'a> {
    step: &'a Step,
    tables: &'a mut [Table],
    places: Vec<Place>,
    /// The register that the target carries, if it can arrive as a set.
    wanted: Option<Register>,
    done: Arranged,
}

/// Makes whichever views and chains the kernel needs.
pub(crate) fn arrange(step: &Step, tables: &mut [Table]) -> Arranged {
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
            runs: Vec::new(),
            sites: Vec::new(),
        },
    };
    arranger.source();
    step.ops
        .iter()
        .enumerate()
        .for_each(|(at, op)| arranger.op(at, op));
    arranger.emit(carried);
    arranger.done
}

/// Zero is always the first: a count is compared with it.
fn constants(step: &Step) -> Vec<Const> {
    let checks =
        |columns: &[Column]| -> Vec<Operand> { columns.iter().filter_map(checked).collect() };
    let mut operands = checks(&step.source.columns);
    for op in &step.ops {
        operands.extend(checks(op.probe().map_or(&[], |probe| &probe.columns)));
        match op {
            Op::Join(_) => {}
            Op::Absent { given, .. } => operands.extend(given.iter().flat_map(|&(a, b)| [a, b])),
            Op::Builtin { args, .. } => operands.extend(checks(args)),
            Op::Fold { result, .. } => operands.extend(checked(result)),
        }
    }
    let mut constants: Vec<Const> = Const::small(0).into_iter().collect();
    for operand in operands.iter().chain(&step.recipe) {
        if let Operand::Const(value) = operand
            && !constants.contains(value)
        {
            constants.push(*value);
        }
    }
    constants
}

fn binds(probe: &Probe) -> bool {
    probe
        .columns
        .iter()
        .any(|column| matches!(column, Column::Bind(_)))
}

fn checked(column: &Column) -> Option<Operand> {
    match column {
        Column::Check(operand) => Some(*operand),
        _ => None,
    }
}

impl Arranger<'_> {
    fn push(&mut self, instr: Instr) {
        self.done.kernel.code.push(instr);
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
        self.done.indexes.push((table, IndexId { view, chain }));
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
            (Place::Set(set, _), Operand::Register(register)) => {
                let value = self.register();
                self.push(Instr::Members { set, value });
                self.places[register.0] = Place::Value(value);
                value
            }
            _ => unreachable!("a step binds a register before it reads it"),
        }
    }

    /// The operand that a column is checked against, if an earlier op has bound it.
    fn known(&self, column: &Column) -> Option<Operand> {
        checked(column).filter(|&operand| self.place(operand) != Place::Unbound)
    }

    fn source(&mut self) {
        let probe = &self.step.source;
        let table = &self.tables[probe.table.0];
        // Given facts are read as they lie, unless the step needs them arranged anyway.
        let again = self
            .step
            .ops
            .iter()
            .filter_map(Op::probe)
            .any(|other| other.table == probe.table);
        if table.rows().is_none() || again || !table.views.is_empty() {
            let wanted = |&view: &usize| {
                let carried = table.views[view]
                    .carried
                    .map(|column| probe.columns[column]);
                carried.is_some() && carried == self.wanted.map(Column::Bind)
            };
            let view = (0..table.views.len())
                .find(wanted)
                .filter(|_| table.rows().is_some());
            self.done.source =
                Source::View(view.unwrap_or_else(|| self.tables[probe.table.0].any_view()));
        }
        let carried = match self.done.source {
            Source::Rows => None,
            Source::View(view) => self.tables[probe.table.0].views[view].carried,
        };
        let group = self.group(probe, carried, |_| false);
        self.unpack(probe, carried, &group);
        self.done.kernel.source = group;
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
                .map(|(column, set)| (column, Place::Set(set, false))),
        );
        for &(column, place) in &found {
            if let Column::Bind(register) = probe.columns[column] {
                self.places[register.0] = place;
            }
        }
        for (column, place) in found {
            checked(&probe.columns[column])
                .into_iter()
                .for_each(|operand| self.check(operand, place));
        }
    }

    fn check(&mut self, operand: Operand, found: Place) {
        match (self.place(operand), found, operand) {
            (Place::Value(a), Place::Value(b), _) => self.push(Instr::Equal(a, b)),
            (Place::Value(value), Place::Set(set, _), _) => {
                self.push(Instr::Contains { set, value })
            }
            (Place::Set(set, _), Place::Value(value), Operand::Register(register)) => {
                self.push(Instr::Contains { set, value });
                self.places[register.0] = found;
            }
            (Place::Set(a, _), Place::Set(b, _), Operand::Register(register)) => {
                let into = self.set();
                self.push(Instr::Intersect { a, b, into });
                self.places[register.0] = Place::Set(into, true);
            }
            _ => unreachable!("a step binds a register before it checks it"),
        }
    }

    /// The view to probe. Its carried column is one that the probe leaves open, if there is any, so
    /// that all the others are a key. A view that exists is preferred, since a second view of a
    /// derived table is kept up one tuple at a time.
    fn view(&mut self, at: usize, probe: &Probe) -> usize {
        let open = |column: usize| self.known(&probe.columns[column]).is_none();
        let table = &self.tables[probe.table.0];
        let columns = 0..probe.columns.len();
        let fits = |carried: Option<usize>| carried.is_none_or(open) || !columns.clone().any(open);
        let merit = |&column: &usize| match probe.columns[column] {
            Column::Bind(register) if Some(register) == self.wanted => 4,
            Column::Skip => 3,
            Column::Bind(register) => 2 - usize::from(self.is_read_after(at, register)),
            Column::Check(operand) => {
                4 * usize::from(matches!(self.place(operand), Place::Set(..)))
            }
        };
        let best = columns
            .clone()
            .filter(|&column| fits(Some(column)))
            .max_by_key(merit);
        let best = best.filter(|_| table.layout.carried.is_some());
        let meets_set = table.rows().is_some() && best.is_some_and(|column| merit(&column) == 4);
        let existing = table
            .views
            .iter()
            .position(|view| fits(view.carried) && !meets_set);
        match existing.or(table.layout.best.map(|_| 0)) {
            Some(view) => view,
            None => self.tables[probe.table.0].view(best),
        }
    }

    fn is_read_after(&self, at: usize, register: Register) -> bool {
        let check = Column::Check(Operand::Register(register));
        self.step.ops[at + 1..].iter().any(|op| match op {
            Op::Builtin { args, .. } => args.contains(&check),
            _ => op
                .probe()
                .is_some_and(|probe| probe.columns.contains(&check)),
        })
    }

    /// Picks the hash table for a probe, and gets the values of its key.
    fn access(&mut self, at: usize, probe: &Probe) -> Access {
        let view = self.view(at, probe);
        let carried = self.tables[probe.table.0].views[view].carried;
        let known = key_columns(probe, carried).map(|column| self.known(&probe.columns[column]));
        let known: Vec<Option<Operand>> = known.collect();
        let positions: Vec<usize> = (0..known.len())
            .filter(|&position| known[position].is_some())
            .collect();
        let chain = (positions.len() < known.len())
            .then(|| self.tables[probe.table.0].views[view].chain(positions));
        Access {
            carried,
            index: self.index(probe.table, view, chain),
            view: chain.map(|_| self.index(probe.table, view, None)),
            key: known
                .into_iter()
                .flatten()
                .map(|operand| self.value(operand))
                .collect(),
            member: carried.and_then(|column| self.known(&probe.columns[column])),
        }
    }

    fn op(&mut self, at: usize, op: &Op) {
        match op {
            Op::Join(probe) if self.takes_rows(at, probe) => self.rows(probe),
            Op::Join(probe) => self.join(at, probe),
            Op::Absent { probe, given } => self.absent(at, probe, given),
            Op::Builtin {
                builtin,
                args,
                site,
            } => self.builtin(builtin, args, site),
            Op::Fold {
                fold,
                probe,
                value,
                result,
                site,
            } => {
                let access = self.access(at, probe);
                let found = self.fold(*fold, access, *value);
                self.blame(site);
                self.settle(result, found);
            }
        }
    }

    /// Whether a join is on given facts, and binds nothing that would gain from being a set.
    fn takes_rows(&self, at: usize, probe: &Probe) -> bool {
        let table = &self.tables[probe.table.0];
        let stays_set = |column: usize, register: Register| {
            let check = Column::Check(Operand::Register(register));
            let mut later = self.step.ops[at + 1..]
                .iter()
                .filter(|op| matches!(op, Op::Join(_)))
                .filter_map(Op::probe);
            let intersected = later.any(|other| other.columns.contains(&check) && !binds(other));
            let others = (0..probe.columns.len()).filter(|&other| other != column);
            let keys = || {
                others.fold(1, |keys: u64, other| {
                    keys.saturating_mul(table.distinct(other))
                })
            };
            intersected || (Some(register) == self.wanted && keys() <= table.len() / 2)
        };
        table.rows().is_some_and(|rows| u32::try_from(rows.len).is_ok())
            && binds(probe)
            && !(0..).zip(&probe.columns).any(|(column, &role)| matches!(role, Column::Bind(register) if stays_set(column, register)))
    }

    fn rows(&mut self, probe: &Probe) {
        let known: Vec<_> = probe
            .columns
            .iter()
            .map(|column| self.known(column))
            .collect();
        let into = self.group(probe, None, |column| known[column].is_some());
        let columns = |kept: &dyn Fn(usize) -> bool| {
            (0..known.len()).filter(|&column| kept(column)).collect()
        };
        let (keys, values) = (
            columns(&|column| known[column].is_some()),
            columns(&|column| into.key[column].is_some()),
        );
        let table = &mut self.tables[probe.table.0];
        let runs = table.index_runs(keys, values);
        let direct = table.runs[runs].is_direct();
        self.done.runs.push((probe.table, runs));
        let key = known
            .iter()
            .flatten()
            .map(|&operand| self.value(operand))
            .collect();
        self.push(Instr::Rows {
            runs: self.done.runs.len() - 1,
            direct,
            key,
            into: into.key.iter().flatten().copied().collect(),
        });
        self.unpack(probe, None, &into);
    }

    fn join(&mut self, at: usize, probe: &Probe) {
        let settled: Vec<bool> = probe
            .columns
            .iter()
            .map(|column| self.known(column).is_some())
            .collect();
        let Access {
            carried,
            index,
            view,
            key,
            ..
        } = self.access(at, probe);
        let mut group = self.group(probe, carried, |column| {
            settled[column] && Some(column) != carried
        });
        let Some(view) = view else {
            let set = group.set.unwrap_or_else(|| self.set());
            self.push(Instr::Find { index, key, set });
            group.key.fill(None);
            return self.unpack(probe, carried, &group);
        };
        let set = self.set();
        self.push(Instr::Find { index, key, set });
        if group.set.is_some() || group.key.iter().any(Option::is_some) {
            let number = self.register();
            self.push(Instr::Members { set, value: number });
            self.push(Instr::Group {
                index: view,
                number,
                into: group.clone(),
            });
            self.unpack(probe, carried, &group);
        }
    }

    fn absent(&mut self, at: usize, probe: &Probe, given: &[(Operand, Operand)]) {
        let given: Vec<_> = given
            .iter()
            .map(|&(a, b)| (self.value(a), self.value(b)))
            .collect();
        let access = self.access(at, probe);
        if access.view.is_some() && access.member.is_some() {
            let count = self.fold(Fold::Count, access, None);
            return self.push(Instr::Equal(count, 0));
        }
        let Access {
            index, key, member, ..
        } = access;
        if let Some(Operand::Register(register)) = member
            && let Place::Set(set, _) = self.places[register.0]
            && given.is_empty()
        {
            let into = self.set();
            self.places[register.0] = Place::Set(into, true);
            return self.push(Instr::Subtract {
                set,
                index,
                key,
                into,
            });
        }
        let member = member.map(|operand| self.value(operand));
        self.push(Instr::Absent {
            given,
            index,
            key,
            member,
        });
    }

    fn fold(&mut self, fold: Fold, access: Access, value: Option<usize>) -> Reg {
        let Access {
            carried,
            index,
            view,
            key,
            member,
        } = access;
        let member = member.map(|operand| self.value(operand));
        let value = value.filter(|&column| Some(column) != carried);
        let value = value
            .map(|column| column - usize::from(carried.is_some_and(|carried| carried < column)));
        let result = self.register();
        self.push(Instr::Fold(Folding {
            fold,
            index,
            key,
            view,
            member,
            value,
            result,
        }));
        result
    }

    fn builtin(&mut self, builtin: &Builtin, columns: &[Column], site: &Site) {
        let inputs: Vec<_> = columns.iter().map(|column| self.known(column)).collect();
        if let (Builtin::Order(Comparison::Equal), &[Some(a), Some(b)]) = (builtin, &inputs[..]) {
            let (a, b) = (self.value(a), self.value(b));
            return self.push(Instr::Equal(a, b));
        }
        let arg = |input: &Option<Operand>| match *input {
            Some(operand) => (self.value(operand), true),
            None => (self.register(), false),
        };
        let args: Vec<(Reg, bool)> = inputs.iter().map(arg).collect();
        let builtin = builtin.clone();
        self.push(Instr::Builtin {
            builtin,
            args: args.clone(),
        });
        self.blame(site);
        for (column, (value, _)) in columns.iter().zip(args).filter(|(_, (_, input))| !input) {
            self.settle(column, value);
        }
    }

    fn blame(&mut self, site: &Site) {
        self.done
            .sites
            .push((self.done.kernel.code.len() - 1, site.clone()));
    }

    /// Binds or checks a value that was computed.
    fn settle(&mut self, column: &Column, value: Reg) {
        match *column {
            Column::Bind(register) => self.places[register.0] = Place::Value(value),
            Column::Check(operand) => self.check(operand, Place::Value(value)),
            Column::Skip => {}
        }
    }

    fn emit(&mut self, carried: Option<usize>) {
        let recipe = &self.step.recipe;
        let key = (0..recipe.len()).filter(|&column| Some(column) != carried);
        self.done.kernel.key = key.map(|column| self.value(recipe[column])).collect();
        self.done.kernel.emit = match carried.map(|column| self.place(recipe[column])) {
            Some(Place::Value(value)) => Emit::Value(value),
            Some(Place::Set(set, false)) => Emit::Set(set),
            Some(Place::Set(set, true)) => Emit::Scratch(set),
            _ => Emit::Nothing,
        };
    }
}

/// How a probe reaches its tuples.
struct Access {
    carried: Option<usize>,
    index: Index,
    /// The view itself, if `index` is one of its chains.
    view: Option<Index>,
    key: Vec<Reg>,
    /// What the carried column is checked against.
    member: Option<Operand>,
}

fn key_columns(probe: &Probe, carried: Option<usize>) -> impl Iterator<Item = usize> + use<> {
    (0..probe.columns.len()).filter(move |&column| Some(column) != carried)
}
