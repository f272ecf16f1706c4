//! Lowered literals as text, for traces and plans. Arguments are given as text.

use crate::base::term::Dictionary;
use crate::rules::{Kind, Lookup, PredId, RuleSet};
use crate::syntax::prolog::write_symbol;

impl RuleSet {
    pub fn atom_text(&self, pred: PredId, args: &[String]) -> String {
        let mut name = String::new();
        write_symbol(&mut name, &self[pred].name);
        match args {
            [] => name,
            _ => format!("{name}({})", args.join(", ")),
        }
    }

    pub fn literal_text(&self, kind: &Kind, args: &[String], dictionary: &Dictionary) -> String {
        let spread = |over: &Lookup, value: Option<usize>| {
            let mut all = vec![String::from("_"); self[over.pred].arity];
            value
                .into_iter()
                .for_each(|column| all[column] = "Value".into());
            (over.columns.iter().zip(args)).for_each(|(&column, arg)| all[column] = arg.clone());
            (
                self.atom_text(over.pred, &all),
                value.map(|column| all[column].clone()),
            )
        };
        match kind {
            Kind::Call(pred) => self.atom_text(*pred, args),
            Kind::Builtin(builtin) => builtin.show(dictionary, args),
            Kind::Not(over) | Kind::Unless(over) => format!("\\+ {}", spread(over, None).0),
            Kind::Fold { fold, over, value } => {
                let (goal, value) = spread(over, *value);
                let value = value.map(|value| format!("({value})")).unwrap_or_default();
                let (fold, result) = (fold.name(), &args[args.len() - 1]);
                format!("aggregate_all({fold}{value}, {goal}, {result})")
            }
        }
    }
}
