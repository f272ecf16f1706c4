//! The start of a session: the links, and the values that all are to share.

use std::net::TcpStream;
use std::sync::Arc;
use std::thread;
use std::time::Instant;

use super::{Link, Session, State};
use crate::base::error::{Diagnostic, Result};
use crate::base::settings::{Engine, Settings, Workers};
use crate::base::term::Const;
use crate::engine::Context;
use crate::engine::cluster::wire::Broken;
use crate::engine::cluster::wire::handshake::{self, PATIENCE, VERSION};
use crate::engine::cluster::wire::link::{self, SILENCE, write_frame};
use crate::engine::cluster::wire::protocol::{
    Command, FULL_FRAME, Gauges, Hello, MOST_WORKERS, Setup, encoded,
};
use crate::engine::cluster::wire::values::{Definition, Values};
use crate::program::builtin::{Builtin, Functor};
use crate::rules::{Kind, Notes, Pred, RuleSet};

impl Session {
    pub fn new(
        workers: &Arc<Workers>,
        rules: &RuleSet,
        context: &Context,
        notes: &Arc<Notes>,
        settings: &Settings,
    ) -> Result<Session> {
        let (count, dictionary) = (workers.addresses.len(), &context.dictionary);
        if count > MOST_WORKERS {
            return Err(
                Diagnostic::new(format!("a run can have at most {MOST_WORKERS} workers")).into(),
            );
        }
        let mut kinds = rules
            .preds
            .iter()
            .flat_map(Pred::literals)
            .map(|it| &it.kind);
        let uses_ord = kinds.any(|it| {
            matches!(
                it,
                Kind::Builtin(Builtin::Functor(Functor::Ord | Functor::WithOrd))
            )
        });
        // A stored symbol gets its id as it is read, and has a number only if it is shared.
        for facts in rules
            .preds
            .iter()
            .flat_map(|pred| &pred.facts)
            .filter(|_| uses_ord)
        {
            facts.scan(&mut |_| context.control.poll())?;
        }
        Ok(Session {
            workers: workers.clone(),
            setup: Setup {
                run: Default::default(),
                addresses: workers.addresses.clone(),
                index: 0,
                inline: dictionary.inline(),
                compiles: (settings.engine != Engine::Auto)
                    .then_some(settings.engine == Engine::Jit),
                threads: settings.threads,
                max_memory: settings.max_memory,
                profile: settings.profile,
                times_phases: settings.times_phases,
                switches: settings.switches.0,
                sabotage: settings.sabotage,
            },
            state: State::Unconnected,
            links: Vec::new(),
            values: Values::new(dictionary.clone(), count, None),
            notes: notes.clone(),
            control: context.control.clone(),
            uses_ord,
            added: (0, 0),
            gauges: vec![Gauges::default(); count],
            rounds: 0,
        })
    }

    pub(super) fn connect(&mut self) -> Result<()> {
        let (workers, deadline) = (&*self.workers, Instant::now() + PATIENCE);
        let dial =
            |address: &String| handshake::connect(address, &workers.secret, VERSION, deadline);
        let sockets = thread::scope(|scope| {
            let calls = workers
                .addresses
                .iter()
                .map(|it| thread::Builder::new().spawn_scoped(scope, move || dial(it)));
            let ends = Vec::from_iter(calls).into_iter();
            Vec::from_iter(ends.map(|call| call?.join().unwrap_or(Err(Broken::Closed))))
        });
        let sockets = sockets
            .into_iter()
            .enumerate()
            .map(|(at, it)| it.map_err(|why| self.error(at, why)));
        let sockets = sockets.collect::<Result<Vec<_>>>()?;
        self.setup.run = handshake::random().map_err(|why| self.error(0, why))?;
        for (index, socket) in sockets.iter().enumerate() {
            let link = self
                .greet(index, socket)
                .map_err(|why| self.error(index, why))?;
            self.links.push(link);
        }
        self.round().map(drop)
    }

    fn greet(&self, index: usize, socket: &TcpStream) -> Result<Link, Broken> {
        // A worker always reads, so one that takes nothing for this long is lost.
        socket.set_write_timeout(Some(SILENCE))?;
        write_frame(
            socket,
            &encoded(&Hello::Coordinator(Setup {
                index,
                ..self.setup.clone()
            })),
        )?;
        let (sender, receiver) = link::open(socket)?;
        Ok(Link {
            sender,
            receiver,
            commands: Vec::new(),
            sent: 0,
            replies: Vec::new(),
            next: 0,
        })
    }

    pub(super) fn share_values(&mut self) -> Result<()> {
        let (dictionary, shared) = (self.values.dictionary.clone(), self.values.shared());
        for values in Definition::in_frames(
            shared.map(|id| Definition::of(dictionary.value(id), Const::bits)),
        ) {
            self.tell(&Command::Share(values));
            self.pace()?;
        }
        let entries = [Const::NIL, Const::CONS, Const::UNSIGNED]
            .into_iter()
            .chain(self.values.shared());
        let numbers = Vec::from_iter(
            entries
                .filter(|_| self.uses_ord)
                .map(|id| dictionary.ordinal(id)),
        );
        for numbers in numbers.chunks(FULL_FRAME / 4) {
            self.tell(&Command::Ordinals(numbers.into()));
            self.pace()?;
        }
        Ok(())
    }
}
