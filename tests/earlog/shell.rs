//! A scratch folder in which shell commands find the `earlog` under test.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::{env, fs};

use rayon::prelude::*;
use tempfile::TempDir;

pub const ROOT: &str = env!("CARGO_MANIFEST_DIR");
pub const BINARY: &str = env!("CARGO_BIN_EXE_earlog");

pub struct Shell {
    folder: TempDir,
    variables: Vec<(&'static str, &'static str)>,
}

/// What a command did.
#[derive(Debug)]
pub struct Ran {
    pub status: i32,
    pub stdout: String,
    pub stderr: String,
}

impl Shell {
    /// Commands see these environment variables, and `$ROOT`, which names the checkout.
    pub fn new(variables: &[(&'static str, &'static str)]) -> Shell {
        Shell {
            folder: TempDir::new().unwrap(),
            variables: variables.to_vec(),
        }
    }

    pub fn path(&self, name: impl AsRef<Path>) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn write(&self, name: impl AsRef<Path>, content: impl AsRef<[u8]>) {
        let path = self.path(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, content).unwrap();
    }

    /// Runs a line of bash. One that hangs is killed.
    pub fn run(&self, line: &str) -> Ran {
        let inherited = env::var_os("PATH").unwrap_or_default();
        let ours = Path::new(BINARY).parent().unwrap().to_owned();
        let path = env::join_paths([ours].into_iter().chain(env::split_paths(&inherited)));
        let output = Command::new("timeout")
            .args(["-k2", "120", "bash", "-o", "pipefail", "-c", line])
            .current_dir(&self.folder)
            .env("PATH", path.unwrap())
            .env("ROOT", ROOT)
            .env_remove("EARLOG_ENGINE")
            .env_remove("EARLOG_CHECK")
            .envs(self.variables.iter().copied())
            .stdin(Stdio::null())
            .output()
            .expect("the tests need bash and coreutils");
        Ran {
            status: output.status.code().unwrap_or(-1),
            stdout: String::from_utf8_lossy(&output.stdout).into(),
            stderr: String::from_utf8_lossy(&output.stderr).into(),
        }
    }
}

/// Memory is measured for the whole process. So unless this is that run, it runs the test of this name
/// again, alone, and requires it to pass.
pub fn has_passed_alone(test: &str) -> bool {
    if env::var_os("ALONE").is_some() {
        return false;
    }
    let mut alone = Command::new(env::current_exe().unwrap());
    let ran = alone.args(["--exact", test]).env("ALONE", "1").output();
    let ran = ran.unwrap();
    let report = String::from_utf8_lossy(&ran.stdout);
    assert!(ran.status.success(), "{report}");
    // A name that no test has would pass too.
    assert!(report.contains(" 1 passed"), "{report}");
    true
}

/// The files with this extension in a folder of the checkout. If the variable `ONLY` is set, just
/// those whose names contain it.
pub fn files(folder: &str, extension: &str) -> Vec<PathBuf> {
    let only = env::var("ONLY").unwrap_or_default();
    let entries = fs::read_dir(Path::new(ROOT).join(folder)).unwrap();
    let mut paths: Vec<_> = entries.map(|entry| entry.unwrap().path()).collect();
    paths.retain(|path| {
        path.extension().is_some_and(|found| found == extension)
            && path.file_name().unwrap().to_string_lossy().contains(&only)
    });
    paths.sort();
    paths
}

/// Checks all the items, on all cores, and fails with every fault.
pub fn check_all<T: Sync>(items: &[T], check: impl Fn(&T) -> Result<(), String> + Sync) {
    let checks = items.par_iter().with_max_len(1);
    let faults: Vec<_> = checks.filter_map(|item| check(item).err()).collect();
    let (failed, all) = (faults.len(), items.len());
    assert!(
        failed == 0,
        "{}\n\n{failed} of {all} failed",
        faults.join("\n\n")
    );
}
