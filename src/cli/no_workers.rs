//! In a build without the feature `cluster`, no option asks for workers.

use earlog::Options;

use crate::args::WorkArgs;
use crate::report::Outcome;

#[derive(clap::Args)]
pub struct WorkerArgs {}

pub enum Team {}

impl WorkerArgs {
    pub fn start(&self, _: &WorkArgs) -> Outcome<Option<Team>> {
        Ok(None)
    }
}

impl Team {
    pub fn apply(_: Options, team: &Team) -> Options {
        match *team {}
    }
}
