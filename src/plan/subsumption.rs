//! The subsumption check, compiled for a pair of shapes.

use ahash::AHashMap;

use super::shape::{Key, Shape};
use crate::base::term::{Term, Var};
use crate::plan::step::{Column, Inference, Op, Operand, Probe, Register, Step, TableId};
use crate::program::Format;

/// Porter's complete-key index: the tables of each key, by format.
#[derive(Default)]
pub(crate) struct Families(AHashMap<Key, Vec<(Format, Vec<TableId>)>>);

impl Families {
    /// Enters a table, and returns those of the same key and another format.
    pub fn enter(&mut self, table: TableId, shape: &Shape) -> Vec<TableId> {
        let format = shape.format();
        let family = self.0.entry(shape.key()).or_default();
        let others = family.iter().filter(|(other, _)| *other != format);
        let others = others.flat_map(|(_, tables)| tables).copied().collect();
        match family.iter_mut().find(|(other, _)| *other == format) {
            Some((_, tables)) => tables.push(table),
            None => family.push((format, vec![table])),
        }
        others
    }
}

/// The step that passes on those candidates of `specific` which no clause of `general` subsumes, or
/// `None` if the shapes alone show that none could.
pub(crate) fn subsumption(general: (TableId, &Shape), specific: (TableId, &Shape)) -> Option<Step> {
    let (general_width, width) = (general.1.width(), specific.1.width());
    let operand = |arg: &Term| match arg {
        Term::Var(var) => (var.index() < width).then(|| Operand::Register(Register(var.index()))),
        _ => arg.as_const().map(Operand::Const),
    };
    let mut instance: AHashMap<Var, Term> = AHashMap::new();
    let mut given = Vec::new();
    for (pattern, arg) in general.1.args().into_iter().zip(specific.1.args()) {
        let required = match pattern {
            Term::Var(var) => instance.entry(var).or_insert_with(|| arg.clone()).clone(),
            constant => constant,
        };
        match (operand(&required), operand(&arg)) {
            _ if required == arg => {}
            (Some(Operand::Const(_)), Some(Operand::Const(_))) => return None,
            (a, b) => given.push((a?, b?)),
        }
    }
    let key = (0..general_width as u32).map(|n| operand(&instance[&Var(n)]).map(Column::Check));
    let probe = Probe {
        table: general.0,
        columns: key.collect::<Option<_>>()?,
    };
    Some(Step {
        inference: Inference::Subsumption,
        source: Probe {
            table: specific.0,
            columns: (0..width).map(|n| Column::Bind(Register(n))).collect(),
        },
        ops: vec![Op::Absent { probe, given }],
        target: specific.0,
        recipe: (0..width).map(|n| Operand::Register(Register(n))).collect(),
        registers: width,
    })
}
