//! A real program has hundreds of small joins a round, too small to share one by one. But those that one
//! table drives, and those of one stratum that read all their tuples, only read what is checked. So their
//! first steps run side by side as a *wave*. Each batch then goes on by itself from where that left it,
//! so budgets and plans are as they would have been.

use super::agenda::Job;
use super::state::{Action, Batch, Deduction, Task};
use crate::base::error::Result;
use crate::base::settings::{Engine, Switch};
use crate::engine::chart::{Assignment, Limit};

impl Deduction {
    /// Adds to a task, whose batch has just started, those that can run beside that.
    #[inline]
    pub(super) fn gather(&mut self, task: &mut Task) -> Result<()> {
        let settings = &self.settings;
        // A profile tells the time of each rule.
        let is_alone =
            settings.threads == Some(1) || settings.profile || settings.engine == Engine::Sql;
        if is_alone || self.run.agenda.is_fair || !settings.is_on(Switch::Waves) {
            return Ok(());
        }
        let mut latest = task.batch;
        while let Some(batch) = latest {
            // It covers any other atom of its join that has the same new tuples.
            let reads_all = self.joins[batch.join.0].plans[batch.plan].driver.is_none();
            self.run.covered = reads_all.then_some(batch.join);
            latest = self.start_next(task)?;
            task.wave.extend(latest);
        }
        if let Some(first) = task.batch.take_if(|_| !task.wave.is_empty()) {
            task.wave.insert(0, first);
            self.run_ahead(&mut task.wave)?;
            task.wave.reverse();
        }
        Ok(())
    }

    fn start_next(&mut self, task: &mut Task) -> Result<Option<Batch>> {
        loop {
            let batch = match &mut task.new {
                Some((table, added, next))
                    if let Some(&Action::Join(join, atom)) =
                        self.tables[table.0].reactions.get(*next) =>
                {
                    *next += 1;
                    self.start(join, Some((atom, *added)), 0)?
                }
                None if let Some(Job::Whole(join, slice)) = self.run.agenda.next_whole() => {
                    self.start(join, None, slice)?
                }
                _ => return Ok(None),
            };
            if batch.is_some() {
                return Ok(batch);
            }
        }
    }

    /// The steps share what room the turn has left.
    fn run_ahead(&mut self, wave: &mut [Batch]) -> Result<()> {
        let (len, mut assignments, mut batches) = (wave.len() as u64, Vec::new(), Vec::new());
        for batch in wave {
            let state = &self.joins[batch.join.0];
            let plan = &state.plans[batch.plan];
            if let (Some(&step), Some((room, credit))) =
                (plan.steps.first(), self.allowance(*batch))
            {
                let limit = Limit {
                    from: 0,
                    work: credit.min(room / len),
                    keys: self.most_keys(*batch, 0),
                };
                assignments.push(Assignment {
                    step,
                    input: plan.input(),
                    limit,
                });
                batches.push(batch);
            }
        }
        let outcomes = self.chart.run_all(&assignments)?;
        batches
            .into_iter()
            .zip(outcomes)
            .for_each(|(batch, outcome)| batch.ahead = Some(outcome));
        Ok(())
    }
}
