//! `earlog worker`, and the option that uses workers.

use std::env;
use std::io::{self, BufRead, BufReader, Write};
use std::process::{self, Child, Command, Stdio};
use std::thread;

use earlog::{Options, Worker};

use crate::args::{WorkArgs, threads};
use crate::report::{self, Failure, Outcome};
use crate::terminal;

const SECRET: &str = "EARLOG_SECRET";
/// One that is shorter could be guessed from a recorded handshake.
const GOOD_SECRET: usize = 16;
const MOST_LOCAL: usize = 64;

/// Hold a part of the model for runs on several machines
#[derive(clap::Args)]
#[command(after_help = "\
The secret comes from EARLOG_SECRET. Traffic is not encrypted.

Example:
  EARLOG_SECRET=$(cat secret.txt) earlog worker --listen 0.0.0.0:7411")]
pub struct Serve {
    /// Where to listen. The host defaults to loopback, and port 0 picks one
    #[arg(long, value_name = "HOST:PORT", default_value = "127.0.0.1:0")]
    listen: String,
    /// Give each run at most this many threads [default: one a core]
    #[arg(short, long, value_name = "N", value_parser = threads)]
    jobs: Option<usize>,
    /// End when standard input does, and say nothing: it serves its parent's run.
    #[arg(long, hide = true)]
    for_parent: bool,
    /// Be the process of one job.
    #[arg(long, hide = true)]
    job: bool,
}

impl Serve {
    pub fn execute(self) -> Outcome {
        if self.job {
            return Ok(Worker::do_job()?);
        }
        let secret = secret()?;
        if secret.len() < GOOD_SECRET {
            terminal::say(format_args!(
                "warning: {SECRET} has fewer than {GOOD_SECRET} bytes, and could be guessed"
            ));
        }
        let worker = Worker::listen(
            &with_host(&self.listen),
            secret,
            self.jobs.filter(|&it| it > 0),
        )?;
        writeln!(terminal::stdout(), "listening on {}", worker.address())?;
        if self.for_parent {
            let wait = || io::copy(&mut io::stdin(), &mut io::sink());
            thread::Builder::new().spawn(move || process::exit(wait().map_or(1, |_| 0)))?;
        }
        let job = || {
            let mut job = own_program();
            job.args(["worker", "--job"])
                .env_remove(SECRET)
                .stdout(Stdio::null());
            job
        };
        worker.serve(job, move |line| {
            _ = (!self.for_parent).then(|| terminal::say(line))
        })
    }
}

/// This very program, even once its file has been replaced by another version.
fn own_program() -> Command {
    let file = env::current_exe().ok().filter(|it| it.exists());
    Command::new(file.unwrap_or_else(|| format!("/proc/{}/exe", process::id()).into()))
}

fn secret() -> Outcome<Vec<u8>> {
    let secret = env::var_os(SECRET).filter(|it| !it.is_empty());
    let help = "give the workers and their runs the same one, such as `openssl rand -hex 32` makes";
    (secret.map(|it| it.into_encoded_bytes()))
        .ok_or_else(|| Failure::Other(format!("{SECRET} holds no secret: {help}")))
}

fn with_host(address: &str) -> String {
    match address.strip_prefix(':').unwrap_or(address) {
        port if port.parse::<u16>().is_ok() => format!("127.0.0.1:{port}"),
        _ => address.into(),
    }
}

#[derive(Clone)]
enum Wanted {
    Local(usize),
    At(Vec<String>),
}

fn wanted(text: &str) -> Result<Wanted, String> {
    let addresses = Vec::from_iter(text.split(',').map(str::trim));
    let has_port = |it: &&str| {
        it.rsplit_once(':')
            .is_some_and(|it| it.1.parse::<u16>().is_ok())
    };
    match text.parse() {
        Ok(count @ 1..=MOST_LOCAL) => Ok(Wanted::Local(count)),
        _ if addresses.iter().all(has_port) => {
            Ok(Wanted::At(addresses.into_iter().map(with_host).collect()))
        }
        _ => Err(format!(
            "expected HOST:PORT,HOST:PORT or a number from 1 to {MOST_LOCAL}"
        )),
    }
}

#[derive(clap::Args)]
pub struct WorkerArgs {
    /// Derive on the workers at these addresses, or start so many on this machine
    #[arg(long, help_heading = "Engine", value_name = "HOST:PORT,…|N", value_parser = wanted)]
    workers: Option<Wanted>,
}

/// The workers that were started for this run. However it ends, their standard input does, and so do they.
#[derive(Default)]
pub struct Local(Vec<Child>);

impl Drop for Local {
    fn drop(&mut self) {
        self.0
            .iter_mut()
            .for_each(|child| _ = child.kill().and_then(|()| child.wait()));
    }
}

/// The workers of a run.
pub struct Team {
    addresses: Vec<String>,
    secret: Vec<u8>,
    _local: Local,
}

impl WorkerArgs {
    pub fn start(&self, work: &WorkArgs) -> Outcome<Option<Team>> {
        Ok(Some(match &self.workers {
            None => return Ok(None),
            Some(Wanted::At(addresses)) => Team {
                addresses: addresses.clone(),
                secret: secret()?,
                _local: Local::default(),
            },
            &Some(Wanted::Local(count)) => {
                let team = start(count, (work.threads() / count).max(1));
                team.map_err(|error| Failure::Other(format!("cannot start a worker: {error}")))?
            }
        }))
    }
}

fn start(count: usize, threads: usize) -> io::Result<Team> {
    let mut bytes = [0; 32];
    getrandom::fill(&mut bytes).map_err(|error| io::Error::other(error.to_string()))?;
    let (secret, mut local) = (
        String::from_iter(bytes.map(|it| format!("{it:02x}"))),
        Local::default(),
    );
    for _ in 0..count {
        let mut worker = own_program();
        worker
            .args(["worker", "--for-parent", "--jobs", &threads.to_string()])
            .env(SECRET, &secret);
        // Ctrl-C is for the run, which would otherwise report its workers as lost.
        #[cfg(unix)]
        std::os::unix::process::CommandExt::process_group(&mut worker, 0);
        local.0.push(
            worker
                .stdin(Stdio::piped())
                .stdout(Stdio::piped())
                .spawn()?,
        );
    }
    let address = |child: &mut Child| {
        let line = child
            .stdout
            .take()
            .and_then(|out| BufReader::new(out).lines().next());
        let line = line.ok_or(io::ErrorKind::UnexpectedEof)??;
        Ok(line.trim_start_matches("listening on ").to_owned())
    };
    Ok(Team {
        addresses: local.0.iter_mut().map(address).collect::<io::Result<_>>()?,
        secret: secret.into(),
        _local: local,
    })
}

impl Team {
    pub fn apply(options: Options, team: &Team) -> Options {
        report::note_room("raise --max-memory, which holds for each worker, or add workers");
        options.workers(&team.addresses, &*team.secret)
    }
}
