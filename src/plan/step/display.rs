//! Steps as plans print them.

use std::fmt;

use super::{Column, Inference, Op, Operand, Probe, Step, TableId};
use crate::base::term::{Const, Dictionary};

impl fmt::Display for TableId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "t{}", self.0)
    }
}

impl fmt::Display for Inference {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Inference::Instantiation => "instantiation",
            Inference::Reduction => "reduction",
            Inference::Subsumption => "subsumption",
        })
    }
}

impl Step {
    /// A line for the source, each op and the recipe. `=x` is an equality check.
    pub fn lines(
        &self,
        dictionary: &Dictionary,
        constant: &dyn Fn(Const) -> String,
    ) -> Vec<String> {
        let operand = |operand: &Operand| match operand {
            Operand::Register(register) => format!("r{}", register.0),
            Operand::Const(value) => constant(*value),
        };
        let column = |column: &Column, mark: &str| match column {
            Column::Bind(register) => operand(&Operand::Register(*register)),
            Column::Check(value) => format!("{mark}{}", operand(value)),
            Column::Skip => "_".into(),
        };
        let probe = |probe: &Probe| {
            let columns: Vec<_> = probe.columns.iter().map(|each| column(each, "=")).collect();
            format!("{}({})", probe.table, columns.join(", "))
        };
        let op = |op: &Op| match op {
            Op::Join(table) => format!("join {}", probe(table)),
            Op::Absent {
                probe: table,
                given,
            } => {
                let given = given
                    .iter()
                    .map(|(a, b)| format!(" and {} = {}", operand(a), operand(b)));
                format!("drop if {}{}", probe(table), given.collect::<String>())
            }
            Op::Builtin { builtin, args, .. } => {
                let args: Vec<_> = args.iter().map(|each| column(each, "")).collect();
                format!("eval {}", builtin.show(dictionary, &args))
            }
            Op::Fold {
                fold,
                probe: table,
                value,
                result,
                ..
            } => {
                let value = value.map_or(String::new(), |at| format!("#{} in ", at + 1));
                format!(
                    "fold {} is the {} of {value}{}",
                    column(result, "="),
                    fold.name(),
                    probe(table)
                )
            }
        };
        let recipe: Vec<_> = self.recipe.iter().map(operand).collect();
        let make = format!("make {}({})", self.target, recipe.join(", "));
        let from = format!("from {}", probe(&self.source));
        [from]
            .into_iter()
            .chain(self.ops.iter().map(op))
            .chain([make])
            .collect()
    }
}
