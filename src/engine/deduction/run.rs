//! The main loop: check a table's candidates, and run its joins on those that are new.

use smallvec::{SmallVec, smallvec};

use super::agenda::{Hold, Job, Work};
use super::state::{Action, Deduction, Life, News, Task};
use crate::base::error::{Error, Result, Stop};
use crate::base::settings::Check;
use crate::base::term::Rows;
use crate::engine::chart::Limit;
use crate::plan::shape::Shape;
use crate::plan::step::{Input, StepId, TableId};

/// A new tuple takes memory even where sets make it cheap: this many count as one probe.
const TUPLES_PER_PROBE: u64 = 2;

impl Deduction {
    /// Works until the run is finished or its turn ends, and says whether it is finished.
    pub(super) fn drive(&mut self) -> Result<bool> {
        loop {
            self.control.poll()?;
            if self.work_left == 0 {
                return Err(Error::Stopped {
                    reason: Stop::Cancelled,
                    growth: Vec::new(),
                });
            }
            self.take_notice()?;
            if self.has_enough() {
                return Ok(true);
            }
            let task = match self.run.task.take() {
                Some(task) => Some(task),
                None if self.complete_lowest()? => continue,
                None => match self.run.agenda.next(&self.rules) {
                    Some(Work::Job(Job::Check(table))) => self.check(table)?,
                    Some(Work::Job(Job::Whole(join, slice))) => {
                        let batch = self.start(join, None, slice)?;
                        let mut task = Task {
                            news: SmallVec::new(),
                            batch,
                            wave: Vec::new(),
                        };
                        self.gather(&mut task).map(|()| Some(task))?
                    }
                    Some(Work::Round(tables)) => self.end_round(&tables).map(|()| None)?,
                    None => return Ok(true),
                },
            };
            if let Some(task) = task {
                self.run.task = self.go_on(task)?;
            }
            if self.run.task.is_some() || self.room(true) == 0 {
                return Ok(false);
            }
        }
    }

    /// Units of one format cannot subsume each other, so each table's are distinct answers.
    fn has_enough(&self) -> bool {
        let is_met = |(_, wanted)| self.run.answers >= wanted;
        !self.run.is_attempt && self.enough.is_some_and(is_met)
    }

    /// Puts a table on the agenda if it has candidates.
    #[inline]
    pub(super) fn schedule(&mut self, id: TableId) {
        let table = &mut self.tables[id.0];
        if table.is_queued || !self.chart.has_candidates(id) {
            return;
        }
        table.is_queued = true;
        if !std::mem::replace(&mut table.is_touched, true) {
            self.run.touched.push(id);
        }
        let agenda = &mut self.run.agenda;
        match table.hold {
            // A staged agenda has finished all lower strata when it comes to this one.
            Some((hold, awaited)) if agenda.is_fair || hold != Hold::Complete => {
                agenda.hold(&self.rules, id, hold, awaited);
            }
            _ => {
                let answers = self.enough.is_some_and(|(goal, _)| goal == table.owner);
                let is_urgent = answers && matches!(table.shape, Shape::Unit(..));
                agenda.push(&self.rules, Job::Check(id), table.owner, is_urgent);
            }
        }
    }

    /// Gives the task of reacting to the new tuples, if there are any.
    fn check(&mut self, id: TableId) -> Result<Option<Task>> {
        let table = &mut self.tables[id.0];
        table.is_queued = false;
        match (table.life, &table.shape) {
            (Life::Complete | Life::Dropped, _) => return Ok(None),
            (_, Shape::Call(pred, pattern)) if pattern.contains(&true) => {
                let pred = *pred;
                if self.is_open(pred) {
                    return self.take_candidates(id).map(|_| None);
                }
            }
            _ => {}
        }
        if self.tables[id.0].life == Life::Fresh && !self.discover(id)? {
            self.schedule(id);
            return Ok(None);
        }
        if !self.tables[id.0].subsumptions.is_empty() {
            self.subsume(id)?;
        }
        let news = match self.companions(id) {
            Some(tables) => {
                let added = self.chart.check_all(&tables)?.into_iter().zip(tables);
                added
                    .map(|(added, table)| self.note_news(table, added))
                    .collect::<Result<_>>()?
            }
            None => {
                let added = self.chart.check(id)?;
                smallvec![self.note_news(id, added)?]
            }
        };
        Ok(Some(Task {
            news,
            batch: None,
            wave: Vec::new(),
        }))
    }

    #[inline]
    fn note_news(&mut self, id: TableId, added: u64) -> Result<News> {
        if self.history.is_some() && added > 0 {
            self.note_arrivals(id)?;
        }
        let table = &mut self.tables[id.0];
        table.len += added;
        self.run.derived += added;
        self.run.covered = None;
        self.control.advance(added);
        let (owner, is_demand) = (table.owner, table.instance.is_some());
        match table.shape {
            Shape::Call(..) => self.state(owner).calls += added,
            Shape::Unit(..) if self.enough.is_some_and(|(goal, _)| goal == owner) => {
                self.run.answers = self.run.answers.max(table.len);
            }
            _ => {}
        }
        self.charge(1 + added / TUPLES_PER_PROBE, is_demand);
        Ok(News {
            table: id,
            added,
            next: 0,
        })
    }

    /// The next thing to do with some new tuples.
    #[inline]
    pub(super) fn next_reaction<'a>(&self, news: &'a mut [News]) -> Option<(&'a mut News, Action)> {
        news.iter_mut().filter(|it| it.added > 0).find_map(|it| {
            let action = *self.tables[it.table.0].reactions.get(it.next)?;
            Some((it, action))
        })
    }

    /// Does a task, and gives back what is left of it if the turn ends first.
    fn go_on(&mut self, mut task: Task) -> Result<Option<Task>> {
        loop {
            while let Some(batch) = task.batch.or_else(|| task.wave.pop()) {
                task.batch = self.run_batch(batch)?;
                if task.batch.is_some() {
                    return Ok(Some(task));
                }
            }
            let Some((news, action)) = self.next_reaction(&mut task.news) else {
                for &News { table, .. } in &task.news {
                    self.chart.retire(table);
                    self.schedule(table);
                }
                return Ok(None);
            };
            let (id, added) = (news.table, news.added);
            news.next += 1;
            match action {
                Action::Join(join, atom) => {
                    task.batch = self.start(join, Some((atom, added)), 0)?;
                    self.gather(&mut task)?;
                }
                Action::Fetch => self.fetch(id)?,
                Action::Seek(instance) => self.seek(instance, Input::New)?,
            }
        }
    }

    /// Drops the candidates that a clause of a more general shape subsumes.
    fn subsume(&mut self, id: TableId) -> Result<()> {
        let steps = self.tables[id.0].subsumptions.iter();
        let steps = steps.filter(|(_, general)| self.tables[general.0].len > 0);
        let steps: Vec<StepId> = steps.map(|&(step, _)| step).collect();
        let run_all = |this: &mut Deduction| {
            // Such a step consumes its input, so it is never stopped.
            let mut run = |&step| {
                this.chart
                    .run(step, Input::Candidates, Limit::NONE)
                    .map(drop)
            };
            steps.iter().try_for_each(&mut run)
        };
        if steps.is_empty() || self.settings.check == Check::Batched {
            return run_all(self);
        }
        let candidates = self.take_candidates(id)?;
        let mut kept = Rows::new(candidates.width());
        for one in candidates.pieces(1) {
            self.chart.offer(id, &one)?;
            run_all(self)?;
            kept.append(&self.take_candidates(id)?);
        }
        self.chart.offer(id, &kept)
    }

    pub(super) fn take_candidates(&mut self, id: TableId) -> Result<Rows> {
        let width = self.tables[id.0].shape.width();
        self.chart.rows(id, Input::Candidates, width)
    }
}
