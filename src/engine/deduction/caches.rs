//! A waiting table is a cache: its clauses can be rebuilt from the units. It is added where the
//! planner finds that it pays, and dropped where it outgrows the tables that it was made from.

use super::agenda::JoinId;
use super::discover::Origin;
use super::state::{Action, Batch, Deduction, Life};
use crate::base::error::Result;
use crate::base::settings::Switch;
use crate::plan::cache::worth_storing;
use crate::plan::join::MOST_ATOMS;
use crate::plan::order::{Request, Seen};
use crate::plan::shape::Shape;
use crate::plan::step::TableId;

/// A waiting table may have this many keys for each tuple that its join reads, and a few more.
const KEYS_PER_TUPLE: u64 = 4;
const FEW_KEYS: u64 = 1 << 16;

impl Deduction {
    /// Splits a join in two if a part of it is worth storing, and says whether it did.
    #[inline]
    pub(super) fn cache_part(&mut self, batch: Batch) -> Result<bool> {
        let state = &mut self.joins[batch.join.0];
        let is_new = std::mem::replace(&mut state.plans[batch.plan].is_untried, false);
        if !(is_new && state.for_few_calls.is_none() && self.settings.is_on(Switch::Caches)) {
            return Ok(false);
        }
        let (join, owner, plan) = (state.join.clone(), state.owner, &state.plans[batch.plan]);
        let origin = Origin(state.instance, None);
        // After one waiting table has been dropped, another is made only for a key, and for good.
        let is_on_trial = !self.instances[state.instance.0].has_outgrown;
        let request = Request {
            join: &join,
            driver: plan.driver.filter(|_| is_on_trial),
            seen: &Seen::default(),
            statistics: &*self.chart,
            dictionary: &self.dictionary,
            settings: &self.settings,
        };
        let Some(part) = worth_storing(request, &plan.order) else {
            return Ok(false);
        };
        let columns = join.interface(part);
        let rest = (join.atoms.iter().enumerate()).filter(|(at, _)| part >> at & 1 == 0);
        let keys: Vec<_> = rest.flat_map(|(_, atom)| atom.args.clone()).collect();
        let carried = (0..columns.len()).max_by_key(|&at| !keys.contains(&columns[at]));
        let table = self.add_table(Some(origin.0), Shape::Cache(owner, columns.len()), carried)?;
        self.tables[table.0].producers = is_on_trial.then(Vec::new);
        self.run.is_worn = true;
        self.drop_join(batch.join)?;
        (join.split(part, table).into_iter()).try_for_each(|half| self.add_join(half, origin))?;
        Ok(true)
    }

    /// How many more keys a join's target may get before it is to be dropped. Large sets have few.
    #[inline]
    pub(super) fn room_for_keys(&self, target: TableId) -> usize {
        let Some([producer]) = self.tables[target.0].producers.as_deref() else {
            return usize::MAX;
        };
        if self.run.agenda.is_fair || !self.settings.is_on(Switch::Caches) {
            return usize::MAX;
        }
        let read: u64 = self.joins[producer.0]
            .tables
            .iter()
            .map(|table| self.tables[table.0].len)
            .sum();
        let most = self
            .settings
            .sabotage
            .map_or(KEYS_PER_TUPLE * read + FEW_KEYS, |seed| seed % 4);
        most.saturating_sub(self.chart.groups(target)) as usize
    }

    /// Puts the join that fills a waiting table in place of that table, wherever it is read. A held
    /// table and that of a last call have no producers: their clauses cannot be rebuilt.
    #[cold]
    pub(super) fn drop_waiting(&mut self, id: TableId) -> Result<()> {
        let is_discovered = self.tables[id.0].life != Life::Fresh || self.discover(id)?;
        let Some(&[producer]) = self.tables[id.0].producers.take().as_deref() else {
            return Ok(());
        };
        let readers = self.tables[id.0]
            .reactions
            .iter()
            .filter_map(|action| match *action {
                Action::Join(join, _) => Some(join).filter(|join| self.joins[join.0].is_live),
                _ => None,
            });
        let (readers, front): (Vec<_>, _) =
            (readers.collect(), self.joins[producer.0].join.clone());
        let fits = |join: &JoinId| {
            let state = &self.joins[join.0];
            state.for_few_calls.is_none()
                && state.join.target != id
                && (*join == producer || state.join.atoms.len() + front.atoms.len() <= MOST_ATOMS)
        };
        if !(is_discovered
            && readers.iter().all(fits)
            && self.joins[producer.0].for_few_calls.is_none()
            && !readers.contains(&producer))
        {
            return Ok(());
        }
        let origin = Origin(self.joins[producer.0].instance, None);
        (self.run.is_worn, self.instances[origin.0.0].has_outgrown) = (true, true);
        self.drop_join(producer)?;
        for reader in readers {
            self.drop_join(reader)?;
            let whole = self.joins[reader.0].join.unfold(&front);
            whole
                .into_iter()
                .try_for_each(|whole| self.add_join(whole, origin))?;
        }
        self.drop_table(id)
    }
}
