//! Counting and showing proofs.

use super::{Answers, Database, Goal};
use crate::base::error::{Diagnostic, Result};
use crate::base::stats::Stats;
use crate::base::term::{Const, Dictionary, Rows};
use crate::engine::refuse_on_workers;
use crate::proof::{self, Count, Explanation, Manner};
use crate::rules::RuleSet;
use crate::rules::lower::flatten;

impl Database {
    /// The answers to a goal with one more column, `proofs`, and what it took to find them.
    ///
    /// The column holds the number of each answer's proof trees: an integer if it fits in 64 bits,
    /// else a symbol that is its digits or `infinite`.
    ///
    /// ```
    /// # use earlog::{Database, Sources};
    /// # let mut database = Database::in_memory();
    /// database.include(&Sources::new().text("roads", "road(a, b). road(a, c). road(b, c)."))?;
    /// let (answers, _) = database.proofs("road(From, _)")?;
    /// let counts: Vec<i64> = answers.iter().map(|a| a.get("proofs")).collect::<Result<_, _>>()?;
    /// assert_eq!(counts, [2, 1]);
    /// # Ok::<(), earlog::Error>(())
    /// ```
    pub fn proofs(&self, goal: impl Into<Goal>) -> Result<(Answers, Stats)> {
        self.work(|warnings| {
            let rules = self.as_written(goal, warnings)?;
            let counted = proof::count(&rules, &self.context, &self.options.settings, warnings)?;
            let mut rows = Rows::new(counted.answers.width() + 1);
            for (answer, count) in counted.answers.iter().zip(&counted.counts) {
                let count = cell(count, &self.context.dictionary);
                rows.push(answer.iter().copied().chain([count]));
            }
            let columns = [&rules.goals[0].variables[..], &["proofs".into()]].concat();
            let mut answers = self.answers(columns, rows);
            answers.proofs = true;
            Ok((answers, counted.stats))
        })
    }

    /// A proof of each answer to a goal, or the reason that it has none. Unless the derivations are very many, it is one of
    /// least height.
    pub fn explain(&self, goal: impl Into<Goal>) -> Result<Explanation> {
        self.work(|warnings| {
            let rules = self.as_written(goal, warnings)?;
            let schema = self.schema()?;
            let manner = Manner {
                depth: self.options.depth,
                schema: schema.as_deref(),
            };
            proof::explain(&rules, manner, &self.context, &self.options.settings)
        })
    }

    fn as_written(&self, goal: impl Into<Goal>, warnings: &mut Vec<Diagnostic>) -> Result<RuleSet> {
        refuse_on_workers(&self.options.settings, "count or show proofs")?;
        let query = self.read_goal(goal)?;
        if !query.parameters.is_empty() {
            let error = Diagnostic::new("a goal with parameters has no proofs");
            return Err(error.help("give the values with `Goal::with`").into());
        }
        flatten(
            &self.definitions(),
            &[query],
            &self.context.dictionary,
            warnings,
        )
    }
}

fn cell(count: &Count, dictionary: &Dictionary) -> Const {
    match count.to_u64().and_then(|count| count.try_into().ok()) {
        Some(small) => dictionary.int(small),
        None => dictionary.symbol(&count.to_string()),
    }
}
