//! Runs the command-line cases in `tests/cases/`: all of them, or with `ONLY=input` one file's.
//!
//! | Line | Meaning |
//! |---|---|
//! | `=== name` | Starts a case, in an empty folder. |
//! | `--- file` | The lines that follow are written to this file. |
//! | `$ command` | Runs in bash. The lines that follow are its standard output, empty ones aside. |
//! | `! text` | Its standard error contains the text, in any letter case. |
//! | `[N]` | Its exit status, which is otherwise 0. |
//! | `#: text` | A comment. `#: every engine` and `#: every check` repeat the file's cases so. |

use std::fs;
use std::path::Path;

use crate::shell::{Shell, check_all, files};

const ENGINES: [&str; 5] = ["auto", "jit", "interp", "general", "sql"];
const CHECKS: [&str; 3] = ["batched", "subsumption", "equality"];

#[derive(Clone, Default)]
struct Case {
    name: String,
    engine: &'static str,
    check: &'static str,
    files: Vec<(String, String)>,
    commands: Vec<Command>,
}

#[derive(Clone, Default)]
struct Command {
    line: String,
    stdout: Vec<String>,
    stderr: Vec<String>,
    status: i32,
}

#[test]
fn every_case_passes() {
    let paths = files("tests/cases", "cases");
    let cases: Vec<_> = paths.iter().flat_map(|path| read(path)).collect();
    check_all(&cases, Case::check);
}

fn read(path: &Path) -> Vec<Case> {
    let text = fs::read_to_string(path).unwrap();
    let mut cases: Vec<Case> = Vec::new();
    let mut in_file = false;
    for line in text
        .lines()
        .filter(|line| !line.is_empty() && !line.starts_with("#:"))
    {
        if let Some(name) = line.strip_prefix("=== ") {
            let name = format!("{}: {name}", path.file_name().unwrap().display());
            cases.push(Case {
                name,
                ..Case::default()
            });
            continue;
        }
        let case = cases.last_mut().expect("a case starts with ===");
        if let Some(name) = line.strip_prefix("--- ") {
            case.files.push((name.into(), String::new()));
            in_file = true;
        } else if let Some(line) = line.strip_prefix("$ ") {
            case.commands.push(Command {
                line: line.into(),
                ..Command::default()
            });
            in_file = false;
        } else if in_file {
            case.files.last_mut().unwrap().1.extend([line, "\n"]);
        } else {
            case.commands.last_mut().unwrap().expect(line);
        }
    }
    let modes = |marker, all: &'static [&'static str]| match text.lines().any(|line| line == marker)
    {
        true => all,
        false => &all[..1],
    };
    let mut repeated = Vec::new();
    for &engine in modes("#: every engine", &ENGINES) {
        for &check in modes("#: every check", &CHECKS) {
            repeated.extend(cases.iter().map(|case| Case {
                engine,
                check,
                ..case.clone()
            }));
        }
    }
    repeated
}

impl Command {
    fn expect(&mut self, line: &str) {
        if let Some(text) = line.strip_prefix("! ") {
            self.stderr.push(text.to_lowercase());
        } else if let Some(status) = status(line) {
            self.status = status;
        } else {
            self.stdout.push(line.into());
        }
    }
}

/// The number in a line such as `[3]`.
pub fn status(line: &str) -> Option<i32> {
    line.strip_prefix('[')?.strip_suffix(']')?.parse().ok()
}

impl Case {
    fn check(&self) -> Result<(), String> {
        let Case {
            name,
            engine,
            check,
            ..
        } = self;
        let shell = Shell::new(&[("EARLOG_ENGINE", engine), ("EARLOG_CHECK", check)]);
        for (name, content) in &self.files {
            shell.write(name, content);
        }
        for wanted in &self.commands {
            let ran = shell.run(&wanted.line);
            let stdout: Vec<_> = ran.stdout.lines().filter(|line| !line.is_empty()).collect();
            let said = ran.stderr.to_lowercase();
            if ran.status != wanted.status
                || stdout != wanted.stdout
                || !wanted.stderr.iter().all(|text| said.contains(text))
                || said.contains("panicked at")
            {
                let Command {
                    line,
                    status,
                    stdout: lines,
                    stderr,
                } = wanted;
                return Err(format!(
                    "{name} ({engine}, {check})\n$ {line}\n\
                     wanted [{status}] {lines:?} ! {stderr:?}\n\
                     got    [{}] {:?} ! {:.600}",
                    ran.status,
                    &stdout[..stdout.len().min(20)],
                    ran.stderr,
                ));
            }
        }
        Ok(())
    }
}
