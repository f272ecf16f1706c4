//! Workers as processes: killed, stopped, short of memory, and given the wrong secret.

use std::fs;
use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Output, Stdio};
use std::thread::sleep;
use std::time::{Duration, Instant};

use earlog::{Database, Error, Options, Sources};

const SECRET: &str = "a secret that only these tests know";
/// It never ends, and takes little memory.
const ENDLESS: &str = "between(1, inf, X), X < 0";
const FAULTS_END_WITHIN: Duration = Duration::from_secs(10);

fn earlog(args: &[&str]) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_earlog"));
    command
        .args(args)
        .env("EARLOG_SECRET", SECRET)
        .env_remove("EARLOG_ENGINE");
    command.stdout(Stdio::piped()).stderr(Stdio::piped());
    command
}

/// A process that does not outlive its test.
struct Process(Child);

impl Drop for Process {
    fn drop(&mut self) {
        _ = self.0.kill().and_then(|()| self.0.wait());
    }
}

struct Worker {
    process: Process,
    address: String,
}

fn worker() -> Worker {
    let mut child = earlog(&["worker", "--listen", ":0", "-j1"])
        .spawn()
        .unwrap();
    let line = BufReader::new(child.stdout.take().unwrap())
        .lines()
        .next()
        .unwrap()
        .unwrap();
    let address = line.strip_prefix("listening on ").unwrap().into();
    Worker {
        process: Process(child),
        address,
    }
}

fn start(goal: &str, workers: &[&Worker], more: &[&str]) -> Child {
    let addresses = Vec::from_iter(workers.iter().map(|it| &*it.address)).join(",");
    let mut command = earlog(&["run", "-", "-q", goal, "--workers", &addresses]);
    command.args(more).stdin(Stdio::null()).spawn().unwrap()
}

fn children(parent: u32) -> Vec<u32> {
    let tasks = fs::read_dir(format!("/proc/{parent}/task"))
        .into_iter()
        .flatten()
        .flatten();
    let lists = tasks.filter_map(|task| fs::read_to_string(task.path().join("children")).ok());
    (lists
        .collect::<String>()
        .split_whitespace()
        .map(|it| it.parse().unwrap()))
    .collect()
}

fn until<T>(mut found: impl FnMut() -> Option<T>) -> T {
    let start = Instant::now();
    loop {
        match found() {
            Some(it) => return it,
            None => assert!(start.elapsed() < 3 * FAULTS_END_WITHIN, "it never came"),
        }
        sleep(Duration::from_millis(10));
    }
}

/// The process of a worker's job, once that is under way.
fn job(worker: u32) -> u32 {
    let has_threads =
        |job: &u32| fs::read_dir(format!("/proc/{job}/task")).is_ok_and(|it| it.count() > 6);
    until(|| children(worker).into_iter().find(has_threads))
}

fn has_ended(process: u32) -> Option<()> {
    let status = fs::read_to_string(format!("/proc/{process}/status"));
    status
        .map_or(true, |it| it.contains("zombie"))
        .then_some(())
}

fn signal(name: &str, process: u32) {
    let line = format!("kill -{name} {process}");
    assert!(
        Command::new("bash")
            .args(["-c", &line])
            .status()
            .unwrap()
            .success()
    );
}

fn outcome(mut run: Child) -> (Option<i32>, String) {
    until(|| run.try_wait().unwrap());
    let Output {
        status,
        stdout,
        stderr,
    } = run.wait_with_output().unwrap();
    (
        status.code(),
        String::from_utf8([stdout, stderr].concat()).unwrap(),
    )
}

fn assert_serves(workers: &[&Worker]) {
    assert_eq!(
        outcome(start("between(1, 5, X)", workers, &["--count"])),
        (Some(0), "5\n".into())
    );
}

fn loses_a_worker(name: &str, is_job: bool) {
    let (folder, [a, b, c]) = (tempfile::tempdir().unwrap(), [(); 3].map(|()| worker()));
    let file = folder.path().join("answers.csv");
    let run = start(ENDLESS, &[&a, &b, &c], &["-o", file.to_str().unwrap()]);
    let jobs = [&a, &b, &c].map(|it| job(it.process.0.id()));
    let victim = if is_job { jobs[1] } else { b.process.0.id() };
    signal(name, victim);
    let (start, (status, said)) = (Instant::now(), outcome(run));
    assert!(start.elapsed() < FAULTS_END_WITHIN);
    assert!(
        status == Some(1) && said.starts_with(&format!("error: worker {}: ", b.address)),
        "{said}"
    );
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 0);
    if name == "STOP" {
        signal("CONT", victim);
    }
    jobs.into_iter().for_each(|job| until(|| has_ended(job)));
    let survivors = [&a, &c, &b];
    assert_serves(&survivors[..if is_job || name == "STOP" { 3 } else { 2 }]);
}

#[test]
fn a_killed_worker_ends_the_run_and_the_others_serve_on() {
    loses_a_worker("KILL", false);
    loses_a_worker("KILL", true);
}

#[test]
fn a_stopped_worker_ends_the_run_and_the_others_serve_on() {
    std::thread::scope(|scope| {
        [false, true].map(|is_job| _ = scope.spawn(move || loses_a_worker("STOP", is_job)))
    });
}

#[test]
fn limits_and_interrupts_end_the_jobs() {
    let [a, b] = [(); 2].map(|()| worker());
    let ends = |run, status, text: &str| {
        let (found, said) = outcome(run);
        assert!(
            found == Some(status) && said.contains(text),
            "{found:?} {said}"
        );
        until(|| {
            [&a, &b]
                .iter()
                .all(|it| children(it.process.0.id()).is_empty())
                .then_some(())
        });
    };
    ends(
        start(ENDLESS, &[&a, &b], &["--timeout", "0.5", "--profile"]),
        3,
        "time limit",
    );
    let growing = "between(1, inf, _X), atom_concat(a_name_that_is_too_long_to_be_inline_, _X, Y)";
    ends(
        start(growing, &[&a, &b], &["--max-memory", "100M", "--count"]),
        3,
        "add workers",
    );
    let run = start(ENDLESS, &[&a, &b], &[]);
    job(a.process.0.id());
    signal("INT", run.id());
    ends(run, 130, "");
    assert_serves(&[&a, &b]);
}

#[test]
fn local_workers_do_not_outlive_a_killed_run() {
    let run = Process(
        earlog(&["run", "-", "-q", ENDLESS, "--workers", "2"])
            .stdin(Stdio::null())
            .spawn()
            .unwrap(),
    );
    let workers = until(|| Some(children(run.0.id())).filter(|it| it.len() == 2));
    let jobs = Vec::from_iter(workers.iter().map(|&it| job(it)));
    drop(run);
    workers
        .into_iter()
        .chain(jobs)
        .for_each(|it| until(|| has_ended(it)));
}

#[test]
fn a_wrong_secret_is_refused_and_never_logged() {
    let mut worker = worker();
    let mut database = Database::in_memory();
    database
        .include(&Sources::new().text("p", "p(a)."))
        .unwrap();
    database.set_options(Options::new().workers([&worker.address], "another secret"));
    let error = database.query("p(X)").unwrap_err();
    assert!(matches!(&error, Error::Worker { address, .. } if *address == worker.address));
    let said = BufReader::new(worker.process.0.stderr.as_mut().unwrap())
        .lines()
        .next();
    assert!(
        said.unwrap()
            .unwrap()
            .ends_with(": refused: it has another secret")
    );

    database.set_options(Options::new().workers([&worker.address], SECRET));
    assert_eq!(database.query("p(X)").unwrap().to_string(), "X = a\n");
    assert!(!format!("{database:?}").contains(SECRET));
}
