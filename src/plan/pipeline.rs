//! The steps that follow an order: one, and one more for each cut.

use super::join::{Atom, Join, Relation};
use super::order::{Order, Place};
use super::step::{Column, Inference, Layout, Op, Operand, Probe, Register, Step, TableId};
use crate::base::error::Result;
use crate::base::term::Term;
use crate::rules::Kind;

/// Each step but the last fills a table of its own, which the next one reads. The ops of all the
/// steps, one after the other, are the order's places but the first. `carried` is the target's column.
pub(crate) fn steps(
    join: &Join,
    order: &Order,
    carried: Option<usize>,
    add_table: &mut dyn FnMut(Layout) -> Result<TableId>,
) -> Result<Vec<Step>> {
    let (mut steps, mut atoms, mut done) = (Vec::new(), Vec::new(), 0);
    let mut inference = join.inference;
    for place in &order.places {
        if place.is_cut {
            let live = join.interface(done);
            let is_free = |&column: &usize| !join.atoms[place.atom].args.contains(&live[column]);
            let wanted =
                |&column: &usize| carried.is_some_and(|it| join.recipe[it] == live[column]);
            let table = add_table(Layout {
                width: live.len(),
                carried: (0..live.len()).max_by_key(|column| (is_free(column), wanted(column))),
                best: None,
            })?;
            steps.push(step(inference, &atoms, join.variables, table, &live));
            (atoms, inference) = (
                vec![Atom::new(Relation::Table(table), live)],
                Inference::Reduction,
            );
        }
        atoms.push(directed(join, place));
        done = place.done;
    }
    steps.push(step(
        inference,
        &atoms,
        join.variables,
        join.target,
        &join.recipe,
    ));
    Ok(steps)
}

/// A place's atom, turned round if it runs backwards.
fn directed(join: &Join, place: &Place) -> Atom {
    let mut atom = join.atoms[place.atom].clone();
    if let (Relation::Builtin(builtin), Some(operand)) = (&mut atom.relation, place.solved)
        && let Some(inverse) = builtin.inverse(operand)
    {
        *builtin = inverse.builtin;
        atom.args.swap(0, operand);
    }
    atom
}

fn step(
    inference: Inference,
    atoms: &[Atom],
    variables: usize,
    target: TableId,
    recipe: &[Term],
) -> Step {
    let mut registers = Registers {
        occurrences: vec![0; variables],
        assigned: vec![None; variables],
        next: 0,
    };
    let args = atoms.iter().flat_map(|atom| &atom.args).chain(recipe);
    (args.filter_map(Term::as_var)).for_each(|var| registers.occurrences[var.index()] += 1);
    let mut ops: Vec<Op> = atoms.iter().map(|atom| registers.op(atom)).collect();
    let Op::Join(source) = ops.remove(0) else {
        unreachable!("an order starts from a table");
    };
    let operand = |arg| {
        registers
            .column(arg)
            .checked()
            .expect("the atoms bind the recipe")
    };
    Step {
        inference,
        source,
        ops,
        target,
        recipe: recipe.iter().map(operand).collect(),
        registers: registers.next,
    }
}

/// Gives a register to each variable that occurs twice, where it first occurs.
struct Registers {
    occurrences: Vec<usize>,
    assigned: Vec<Option<Register>>,
    next: usize,
}

impl Registers {
    fn column(&mut self, arg: &Term) -> Column {
        let var = match arg {
            Term::Var(var) => var.index(),
            Term::Const(value) | Term::Compound(value, _) => {
                return Column::Check(Operand::Const(*value));
            }
        };
        match self.assigned[var] {
            Some(register) => Column::Check(Operand::Register(register)),
            None if self.occurrences[var] == 1 => Column::Skip,
            None => {
                self.next += 1;
                Column::Bind(*self.assigned[var].insert(Register(self.next - 1)))
            }
        }
    }

    fn op(&mut self, atom: &Atom) -> Op {
        let args: Vec<Column> = atom.args.iter().map(|arg| self.column(arg)).collect();
        let (kind, table, width) = match atom.relation.clone() {
            Relation::Table(table) => {
                return Op::Join(Probe {
                    table,
                    columns: args,
                });
            }
            Relation::Builtin(builtin) => return Op::Builtin { builtin, args },
            Relation::Lookup(kind, table, width) => (kind, table, width),
        };
        let mut columns = vec![Column::Skip; width];
        let key = kind.lookup().into_iter().flat_map(|over| &over.columns);
        key.zip(&args).for_each(|(&at, &arg)| columns[at] = arg);
        let probe = Probe { table, columns };
        match kind {
            Kind::Fold { fold, value, over } => Op::Fold {
                fold,
                probe,
                value,
                result: args[over.columns.len()],
                over,
            },
            _ => Op::Absent {
                probe,
                given: Vec::new(),
            },
        }
    }
}
