//! Most faults are met only because a plan ran a built-in ahead of its guard. An
//! [inquiry](crate::rules::Blame) into them costs a second run or more, so they get a cheap test first.
//!
//! A fault that counts goes back to a binding of some join for which a built-in fails and all else in that
//! join holds. So before any join goes, it is run from the noted inputs. If none has such a binding, the
//! notes mean nothing.

use std::sync::Arc;

use super::state::Deduction;
use crate::base::error::Result;
use crate::base::settings::Switch;
use crate::engine::chart::{End, Limit};
use crate::plan::join::{Atom, Join, Relation};
use crate::plan::order::{Request, Seen, order};
use crate::plan::pipeline;
use crate::plan::shape::Shape;
use crate::plan::step::Input;
use crate::program::ResidentFacts;
use crate::rules::{Kind, Noted, PredId};

/// A test may make as many probes as its run has, and this many more.
const ALLOWANCE: u64 = 1 << 12;

impl Deduction {
    /// Tests the joins of the run. Says whether a fault may count, by this test or an earlier one.
    pub(super) fn suspects(&mut self) -> Result<bool> {
        if self.notes.len() == 0 || self.is_suspect {
            return Ok(self.is_suspect);
        }
        let (notes, known) = (self.notes.all(), self.notes.len());
        self.is_suspect = !(self.settings.is_on(Switch::Acquit)
            && notes.keys().all(|kind| matches!(kind, Kind::Builtin(_))));
        let instances = self.run.preds.values().flat_map(|state| &state.instances);
        let joins = instances
            .flat_map(|it| &self.instances[it.0].joins)
            .map(|join| &self.joins[join.0]);
        for (join, owner) in Vec::from_iter(
            joins
                .filter(|it| it.is_live)
                .map(|it| (it.join.clone(), it.owner)),
        ) {
            let noted = |atom: &Atom| match &atom.relation {
                Relation::Builtin(builtin) => notes.get(&Kind::Builtin(builtin.clone())),
                _ => None,
            };
            for (atom, own) in join
                .atoms
                .iter()
                .filter_map(|atom| Some((atom, noted(atom)?)))
            {
                let others = join.atoms.iter().filter(|it| noted(it).is_none());
                self.is_suspect =
                    self.is_suspect || self.may_hold(&join, owner, atom, own, others.collect())?;
            }
        }
        self.is_suspect |= self.notes.len() > known;
        Ok(self.is_suspect)
    }

    /// Forgets the notes unless a fault may count. No other run may be under way.
    pub(super) fn acquit(&mut self) -> Result<()> {
        if self.notes.len() > 0 && !self.suspects()? {
            self.notes.clear();
        }
        Ok(())
    }

    /// Whether the `others` that can run hold for some inputs on which an atom has failed.
    fn may_hold(
        &mut self,
        join: &Join,
        owner: PredId,
        atom: &Atom,
        noted: &Noted,
        others: Vec<&Atom>,
    ) -> Result<bool> {
        let inputs = self.add_table(None, Shape::Cache(owner, noted.columns.len()), None)?;
        let target = self.add_table(None, Shape::Cache(owner, 0), None)?;
        self.chart
            .load(inputs, &[ResidentFacts::ground(noted.inputs.clone()) as _])?;
        let args = noted.columns.iter().map(|&at| atom.args[at].clone());
        let test = join.test(
            Atom::new(Relation::Table(inputs), args.collect()),
            others,
            target,
        );
        let mut settings = self.settings.clone();
        settings.switches.turn_off(Switch::Caches);
        let order = order(Request {
            join: &test,
            driver: Some(0),
            seen: &Seen::default(),
            statistics: &*self.chart,
            dictionary: &self.dictionary,
            settings: &settings,
        });
        let mut holds = false;
        for step in pipeline::steps(&test, &order, None, &mut |_| unreachable!("cuts are off"))? {
            let (step, work) = (
                self.chart.add_step(Arc::new(step))?,
                ALLOWANCE + self.run.work.spent,
            );
            let (end, _) = self.chart.run(
                step,
                Input::All,
                Limit {
                    work,
                    ..Limit::NONE
                },
            )?;
            holds = end != End::Done || self.chart.has_candidates(target);
            self.chart.drop_step(step);
        }
        self.drop_table(inputs)?;
        self.drop_table(target).map(|()| holds)
    }
}
