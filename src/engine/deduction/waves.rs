//! A real program has hundreds of small joins a round, too small to share one by one. But those that one
//! table drives, and those of one stratum that read all their tuples, only read what is checked. So their
//! first steps run side by side as a *wave*. Each batch then goes on by itself from where that left it,
//! so budgets and plans are as they would have been.

use super::agenda::Job;
use super::state::{Action, Batch, Deduction, Life, TableState, Task};
use crate::base::error::Result;
use crate::base::settings::{Engine, Switch};
use crate::engine::chart::{Assignment, End, Limit};
use crate::plan::shape::Shape;
use crate::plan::step::{Input, TableId};

impl Deduction {
    /// Adds to a task, whose batch has just started, those that can run beside that.
    #[inline]
    pub(super) fn gather(&mut self, task: &mut Task) -> Result<()> {
        let settings = &self.settings;
        // A profile tells the time of each rule. Workers gain in any case, since a wave takes few rounds.
        let is_alone = settings.threads == Some(1) || settings.engine == Engine::Sql;
        let is_alone = settings.profile || is_alone && settings.workers.is_none();
        if is_alone || self.run.agenda.is_fair || !settings.is_on(Switch::Waves) {
            return Ok(());
        }
        while task.batch.is_some()
            && let Some(batch) = self.start_next(task)?
        {
            task.wave.push(batch);
        }
        if let Some(first) = task.batch.take_if(|_| !task.wave.is_empty()) {
            task.wave.insert(0, first);
            self.run_ahead(&mut task.wave)?;
            task.wave.reverse();
        }
        Ok(())
    }

    /// A table that is to be checked and those next in line, if they are to be checked with it. Workers take as long for
    /// many as for one, and the joins of them all then make one wave.
    #[inline]
    pub(super) fn companions(&mut self, first: TableId) -> Option<Vec<TableId>> {
        let (tables, agenda) = (&mut self.tables, &mut self.run.agenda);
        let is_plain = |table: &TableState| {
            table.life == Life::Discovered
                && table.subsumptions.is_empty()
                && matches!(table.shape, Shape::Unit(..) | Shape::Cache(..))
        };
        if self.settings.workers.is_none()
            || agenda.is_fair
            || !self.settings.is_on(Switch::Waves)
            || !is_plain(&tables[first.0])
        {
            return None;
        }
        let mut all = vec![first];
        while let Some(Job::Check(next)) =
            agenda.next_if(|it| matches!(it, Job::Check(it) if is_plain(&tables[it.0])))
        {
            tables[next.0].is_queued = false;
            all.push(next);
        }
        Some(all)
    }

    fn start_next(&mut self, task: &mut Task) -> Result<Option<Batch>> {
        loop {
            let is_whole = task.news.is_empty();
            let batch = match self.next_reaction(&mut task.news) {
                Some((news, Action::Join(join, atom))) => {
                    news.next += 1;
                    let plans = &self.joins[join.0].plans;
                    let covers =
                        |it: &&mut Batch| it.join == join && plans[it.plan].driver.is_none();
                    if let Some(whole) = task.batch.iter_mut().chain(&mut task.wave).find(covers) {
                        // It stands for this atom too, so it must read all even if it is planned again.
                        whole.new = None;
                        continue;
                    }
                    self.start(join, Some((atom, news.added)), 0)?
                }
                None if is_whole
                    && let Some(Job::Whole(join, slice)) =
                        self.run.agenda.next_if(|it| matches!(it, Job::Whole(..))) =>
                {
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
        let mut outcomes = self.chart.run_all(&assignments)?;
        if self.settings.workers.is_some() {
            self.run_behind(&batches, &assignments, &mut outcomes)?;
        }
        batches
            .into_iter()
            .zip(outcomes)
            .for_each(|(batch, outcome)| batch.ahead = Some(outcome));
        Ok(())
    }

    /// Runs the later steps of a wave side by side too, which spares workers many rounds. A batch that does not get
    /// through in one go starts again by itself.
    fn run_behind(
        &mut self,
        batches: &[&mut Batch],
        first: &[Assignment],
        outcomes: &mut [(End, u64)],
    ) -> Result<()> {
        let mut going =
            Vec::from_iter((0..batches.len()).filter(|&at| outcomes[at].0 == End::Done));
        for stage in 1.. {
            let plan = |at: usize| &self.joins[batches[at].join.0].plans[batches[at].plan];
            going.retain(|&at| {
                plan(at)
                    .cuts
                    .get(stage - 1)
                    .is_some_and(|&cut| self.chart.has_candidates(cut))
            });
            if going.is_empty() {
                break;
            }
            let cuts = Vec::from_iter(going.iter().map(|&at| plan(at).cuts[stage - 1]));
            let assign = |&at: &usize| Assignment {
                step: plan(at).steps[stage],
                input: Input::New,
                limit: Limit {
                    from: 0,
                    work: first[at].limit.work.saturating_sub(outcomes[at].1),
                    keys: self.most_keys(*batches[at], stage),
                },
            };
            let assignments = Vec::from_iter(going.iter().map(assign));
            self.chart.check_all(&cuts)?;
            for (&at, (end, spent)) in going.iter().zip(self.chart.run_all(&assignments)?) {
                outcomes[at] = (
                    if end == End::Done {
                        end
                    } else {
                        End::Stopped(0)
                    },
                    outcomes[at].1 + spent,
                );
                let unfinished = plan(at).cuts.get(stage).filter(|_| end != End::Done);
                unfinished
                    .into_iter()
                    .try_for_each(|&cut| self.chart.clear(cut))?;
            }
            cuts.into_iter().try_for_each(|cut| self.chart.clear(cut))?;
        }
        Ok(())
    }
}
