//! Where the rows of a step must be for each of its probes. It is pure.
//!
//! A row is at the worker that some of its values pick: its *location*. It can probe a small table there, since that is
//! copied everywhere. It can probe a large one in a copy that is placed by the columns which it checks against those same
//! values. If no copy is, the step is cut, and the rows are exchanged.

use crate::engine::cluster::wire::parcel::Placement;
use crate::plan::step::{Column, Inference, Layout, Op, Operand, Probe, Register, Step, TableId};

/// What routes need to know of the tables.
pub(super) trait Atlas {
    fn is_small(&self, table: TableId) -> bool;

    /// The columns by which each partitioned copy is placed. The home comes first.
    fn partitions(&self, table: TableId) -> Vec<&[usize]>;

    /// Whether a column may place tuples. That of a best value may not.
    fn may_place(&self, table: TableId, column: usize) -> bool;

    /// How many times an even share the heaviest key of these columns is likely to be. Below 1 they spread the tuples well.
    fn skew(&self, table: TableId, columns: &[usize]) -> f64;
}

/// How the rows come to meet a table.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Meeting {
    /// That of the copy.
    pub placement: Placement,
    pub exchange: Option<Destination>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Destination {
    Everywhere,
    By(Vec<Operand>),
}

fn operand(column: Column) -> Option<Operand> {
    match column {
        Column::Bind(register) => Some(Operand::Register(register)),
        column => column.checked(),
    }
}

fn operands(probe: &Probe, columns: &[usize]) -> Option<Vec<Operand>> {
    columns
        .iter()
        .map(|&at| operand(probe.columns[at]))
        .collect()
}

/// Those of some columns of a probe that hold these operands, one for each.
pub(super) fn columns_for(
    probe: &Probe,
    among: &[usize],
    wanted: &[Operand],
) -> Option<Vec<usize>> {
    let mut columns = Vec::new();
    for &one in wanted {
        let holds =
            |&&at: &&usize| operand(probe.columns[at]) == Some(one) && !columns.contains(&at);
        columns.push(*among.iter().find(holds)?);
    }
    columns.sort_unstable();
    Some(columns)
}

fn bind(columns: impl IntoIterator<Item = Column>, bound: &mut [bool]) {
    for column in columns {
        if let Column::Bind(register) = column {
            bound[register.0] = true;
        }
    }
}

/// A meeting for each op that probes, if the source is read in the copy that these columns place. The ops that are
/// `served` have their tables already.
pub(super) fn route(
    step: &Step,
    start: &[usize],
    served: &[usize],
    atlas: &dyn Atlas,
) -> Vec<Option<Meeting>> {
    let (mut location, mut bound) = (operands(&step.source, start), vec![false; step.registers]);
    bind(step.source.columns.iter().copied(), &mut bound);
    let next = |(at, op): (usize, &Op)| {
        let meeting = op
            .probe()
            .filter(|_| !served.contains(&at))
            .map(|probe| meet(op, probe, location.as_deref(), &bound, atlas));
        if let (
            Some(probe),
            Some(Meeting {
                placement,
                exchange: Some(_),
            }),
        ) = (op.probe(), &meeting)
        {
            location = operands(probe, placement.columns());
        }
        bind(op.columns(), &mut bound);
        meeting
    };
    step.ops.iter().enumerate().map(next).collect()
}

fn meet(
    op: &Op,
    probe: &Probe,
    location: Option<&[Operand]>,
    bound: &[bool],
    atlas: &dyn Atlas,
) -> Meeting {
    let table = probe.table;
    if atlas.is_small(table) {
        return Meeting {
            placement: Placement::Everywhere,
            exchange: None,
        };
    }
    let varies = |at: usize| matches!(probe.columns[at], Column::Check(Operand::Register(it)) if bound[it.0]);
    let is_known =
        |&at: &usize| varies(at) || matches!(probe.columns[at], Column::Check(Operand::Const(_)));
    let key = Vec::from_iter(
        (0..probe.columns.len())
            .filter(is_known)
            .filter(|&at| atlas.may_place(table, at)),
    );
    let (partitions, joined) = (
        atlas.partitions(table),
        Vec::from_iter(key.iter().copied().filter(|&at| varies(at))),
    );
    if joined.is_empty() && matches!(op, Op::Join(_)) {
        // Each row meets each shard, which gives every pair once.
        return Meeting {
            placement: Placement::By(partitions[0].into()),
            exchange: Some(Destination::Everywhere),
        };
    }
    let is_here = |columns: &[usize]| {
        location
            .and_then(|it| columns_for(probe, columns, it))
            .is_some_and(|it| it.len() == columns.len())
    };
    let serves = |columns: &&[usize]| {
        columns.iter().all(|at| key.contains(at))
            && (joined.is_empty() || columns.iter().any(|&at| varies(at)))
    };
    let existing = partitions
        .into_iter()
        .filter(serves)
        .min_by_key(|it| !is_here(it));
    let new = || {
        let skew = |columns: &[usize]| atlas.skew(table, columns);
        let here = location.and_then(|it| columns_for(probe, &key, it));
        // One column is likelier to serve other probes too.
        let single = || {
            joined
                .iter()
                .map(|&at| vec![at])
                .min_by(|a, b| skew(a).total_cmp(&skew(b)))
        };
        let is_even = |columns: &Vec<usize>| serves(&&columns[..]) && skew(columns) < 1.0;
        here.filter(is_even)
            .or_else(|| single().filter(is_even))
            .unwrap_or_else(|| key.clone())
    };
    let columns = existing.map_or_else(new, Vec::from);
    let exchange = operands(probe, &columns).filter(|_| !is_here(&columns));
    Meeting {
        placement: Placement::By(columns),
        exchange: exchange.map(Destination::By),
    }
}

/// A part of a step that needs no exchange.
pub(super) struct Leg {
    /// Each leg but the first is to read the table of the last one's exchange.
    pub step: Step,
    /// Unless it is the last: the table that it is to fill, and where those rows go.
    pub exchange: Option<(Layout, Placement)>,
}

/// Cuts a step at its exchanges. `carried` is the target's column.
pub(super) fn legs(step: &Step, meetings: &[Option<Meeting>], carried: Option<usize>) -> Vec<Leg> {
    let (mut legs, mut bound) = (Vec::new(), vec![false; step.registers]);
    let mut leg = Step {
        ops: Vec::new(),
        ..step.clone()
    };
    bind(step.source.columns.iter().copied(), &mut bound);
    for (at, (op, meeting)) in step.ops.iter().zip(meetings).enumerate() {
        if let Some(Meeting {
            exchange: Some(destination),
            ..
        }) = meeting
        {
            let is_probed = |it: &Operand| {
                step.ops[at..]
                    .iter()
                    .flat_map(Op::operands)
                    .any(|other| other == *it)
            };
            let registers = (0..step.registers)
                .filter(|&it| bound[it])
                .map(|it| Operand::Register(Register(it)));
            let mut live =
                Vec::from_iter(registers.filter(|it| is_probed(it) || step.recipe.contains(it)));
            let is_wanted = |it: &Operand| carried.is_some_and(|column| step.recipe[column] == *it);
            let free = (0..live.len()).filter(|&column| op.operands().all(|it| it != live[column]));
            let set =
                free.max_by_key(|&column| (!is_probed(&live[column]), is_wanted(&live[column])));
            let mut column_of = |it: &Operand| {
                live.extend((!live.contains(it)).then_some(*it));
                live.iter().take_while(|&other| other != it).count()
            };
            let placement = match destination {
                Destination::Everywhere => Placement::Everywhere,
                Destination::By(operands) => {
                    Placement::By(operands.iter().map(&mut column_of).collect())
                }
            };
            let read = |it: &Operand| match *it {
                Operand::Register(register) => Column::Bind(register),
                Operand::Const(_) => Column::Skip,
            };
            let source = Probe {
                table: step.target,
                columns: live.iter().map(read).collect(),
            };
            let next = Step {
                inference: Inference::Reduction,
                source,
                ops: Vec::new(),
                ..step.clone()
            };
            let layout = Layout {
                width: live.len(),
                carried: set,
                best: None,
            };
            let step = Step {
                recipe: live,
                ..std::mem::replace(&mut leg, next)
            };
            legs.push(Leg {
                step,
                exchange: Some((layout, placement)),
            });
        }
        bind(op.columns(), &mut bound);
        leg.ops.push(op.clone());
    }
    legs.push(Leg {
        step: leg,
        exchange: None,
    });
    legs
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Table 0 is small. The others are at home by their first column.
    struct Homes;

    impl Atlas for Homes {
        fn is_small(&self, table: TableId) -> bool {
            table.0 == 0
        }

        fn partitions(&self, _: TableId) -> Vec<&[usize]> {
            vec![&[0]]
        }

        fn may_place(&self, _: TableId, _: usize) -> bool {
            true
        }

        fn skew(&self, _: TableId, _: &[usize]) -> f64 {
            0.0
        }
    }

    #[test]
    fn rows_move_only_to_meet_a_large_table_by_another_key() {
        let value = |it| Operand::Register(Register(it));
        let (bind, check) = (
            |it| Column::Bind(Register(it)),
            |it| Column::Check(value(it)),
        );
        let probe = |table, columns: [Column; 2]| Probe {
            table: TableId(table),
            columns: columns.into(),
        };
        let probes = [
            probe(0, [check(1), bind(2)]),
            probe(1, [check(0), bind(3)]),
            probe(2, [bind(4), check(0)]),
            probe(3, [check(4), bind(5)]),
            probe(4, [bind(6), Column::Skip]),
        ];
        let step = Step {
            inference: Inference::Reduction,
            source: probe(5, [bind(0), bind(1)]),
            ops: probes.map(Op::Join).into(),
            target: TableId(6),
            recipe: [2, 3, 5, 6].map(value).into(),
            registers: 7,
        };
        let meetings = route(&step, &[0], &[], &Homes);
        let found = meetings
            .iter()
            .flatten()
            .map(|it| (it.placement.columns(), it.exchange.clone()));
        let (by_key, to_all) = (
            Some(Destination::By(vec![value(4)])),
            Some(Destination::Everywhere),
        );
        let expected: [(&[usize], _); 5] = [
            (&[], None),
            (&[0], None),
            (&[1], None),
            (&[0], by_key),
            (&[0], to_all),
        ];
        assert_eq!(Vec::from_iter(found), expected);
        let legs = legs(&step, &meetings, None)
            .into_iter()
            .map(|leg| (leg.step.ops.len(), leg.step.recipe));
        let expected = [(3, &[2, 3, 4][..]), (1, &[2, 3, 5]), (1, &[2, 3, 5, 6])];
        assert_eq!(
            Vec::from_iter(legs),
            expected.map(|(ops, kept)| (ops, kept.iter().map(|&it| value(it)).collect()))
        );
    }
}
