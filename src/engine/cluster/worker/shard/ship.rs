//! Tuples on their way out of a worker's shards, and into them.

use std::time::Duration;

use super::{Outcome, Shards, TICK, sensible};
use crate::engine::cluster::wire::parcel::{Packer, Parcel, Placement};
use crate::engine::cluster::wire::protocol::Reply;
use crate::engine::cluster::worker::exchange::{Contents, Exchange};
use crate::plan::step::{Input, TableId};

impl Shards {
    pub(super) fn ship(
        &mut self,
        from: TableId,
        input: Input,
        to: TableId,
        placement: &Placement,
    ) -> Outcome {
        let width = self.width(to, Input::Candidates)?;
        let fits =
            width == self.width(from, input)? && placement.columns().iter().all(|&it| it < width);
        sensible(fits.then_some(()))?;
        if input == Input::Candidates {
            self.settle(from, input)?;
        }
        self.exchange.begin_shipment();
        self.awaited.insert(to);
        let Packer { keys, tuples, .. } = self.pack(
            from,
            input,
            0..self.workers,
            placement,
            &mut |this, link, parcel| {
                if link == this.index {
                    return this.deliver(link, Contents::Tuples(to, parcel));
                }
                for contents in (this.values.unsent(link).map(Contents::Values))
                    .chain([Contents::Tuples(to, parcel)])
                {
                    this.wait(|exchange| exchange.has_room(link))?;
                    this.exchange.send(link, contents);
                }
                Ok(())
            },
        )?;
        self.exchange.end_shipment();
        self.reply(&Reply::Shipped { to, keys, tuples })
    }

    /// Hands over a table's tuples as parcels for some links. Candidates may come meanwhile.
    pub(super) fn pack(
        &mut self,
        table: TableId,
        input: Input,
        links: std::ops::Range<usize>,
        placement: &Placement,
        send: &mut dyn FnMut(&mut Shards, usize, Parcel) -> Outcome,
    ) -> Outcome<Packer> {
        let (mut taken, carried) = match input {
            Input::Candidates => self.chart.take_parts(table),
            _ => (Vec::new(), self.chart.parts(table, input).1),
        };
        let (mut packer, mut part, mut next) = (Packer::new(links, placement, carried), 0, 0);
        loop {
            let batch = match input {
                Input::Candidates => taken.get(part).map(|it| it.batch()),
                _ => self.chart.parts(table, input).0.get(part).copied(),
            };
            let is_last = batch.is_none();
            match batch {
                None => packer.finish(),
                Some(batch) if next < batch.len => {
                    next = packer.pack(batch, next, &mut self.values)
                }
                Some(_) => {
                    taken.get_mut(part).map(std::mem::take);
                    (part, next) = (part + 1, 0);
                }
            }
            (packer.full.drain(..)).try_for_each(|(link, parcel)| send(self, link, parcel))?;
            if is_last {
                return Ok(packer);
            }
        }
    }

    pub(super) fn deliver(&mut self, link: usize, contents: Contents) -> Outcome {
        match contents {
            Contents::Values(values) => sensible(self.values.learn(link, &values)),
            Contents::Tuples(table, parcel) => {
                let mut it = sensible(parcel.open(
                    self.width(table, Input::Candidates)?,
                    link,
                    &self.values,
                ))?;
                self.chart
                    .offer_part(table, &mut it.keys, it.len, &mut it.sets, it.carried);
                Ok(())
            }
        }
    }

    pub(super) fn take_mail(&mut self, patience: Duration) -> Outcome {
        self.control.poll()?;
        sensible(self.exchange.step(patience))?;
        while let Some((link, contents)) = self.exchange.take() {
            self.deliver(link, contents)?;
        }
        Ok(())
    }

    /// Takes its own mail while it waits, or two workers could wait for each other.
    fn wait(&mut self, is_over: impl Fn(&Exchange) -> bool) -> Outcome {
        self.take_mail(Duration::ZERO)?;
        while !is_over(&self.exchange) {
            self.take_mail(TICK)?;
        }
        Ok(())
    }

    /// Waits for all that was shipped to a table, which must have such tuples.
    pub(super) fn settle(&mut self, table: TableId, input: Input) -> Outcome {
        self.width(table, input)?;
        if self.awaited.contains(&table) {
            self.wait(Exchange::is_settled)?;
            self.awaited.clear();
        }
        Ok(())
    }
}
