//! Runs the examples in `README.md` and `docs/`: all of them, or with `ONLY=data` one page's.
//!
//! A page's blocks run in order, in one folder that starts with a copy of `programs/`.
//!
//! - In a `console` block, `$ command` runs in bash, and goes on over lines that start with `> `.
//!   The other lines are what it prints on both streams. `...` stands for any text, and on a line
//!   of its own for any lines. It must succeed, unless it prints `error` or ends with `[N]`.
//! - `$ cat FILE` creates the file with the lines shown, if it does not exist yet.
//! - So does a block of any language whose fence says `file=FILE`. No other block is run.

use std::fs;
use std::path::PathBuf;

use regex::Regex;

use crate::cases::status;
use crate::shell::{Shell, check_all, files};

#[test]
fn every_example_prints_what_it_shows() {
    check_all(
        &[files(".", "md"), files("docs", "md")].concat(),
        check_page,
    );
}

fn check_page(path: &PathBuf) -> Result<(), String> {
    let shell = Shell::new(&[]);
    shell.run(r#"cp -R "$ROOT/programs" ."#);
    let page = fs::read_to_string(path).unwrap();
    let mut lines = page.lines();
    while let Some(fence) = lines.find_map(|line| line.strip_prefix("```")) {
        let block: Vec<_> = lines.by_ref().take_while(|&line| line != "```").collect();
        if let Some((_, name)) = fence.split_once("file=") {
            shell.write(name, block.join("\n") + "\n");
        } else if fence == "console" {
            for example in block.chunk_by(|_, next| !next.starts_with("$ ")) {
                check_example(&shell, example).map_err(|f| format!("{}: {f}", path.display()))?;
            }
        }
    }
    Ok(())
}

fn check_example(shell: &Shell, example: &[&str]) -> Result<(), String> {
    let typed = 1 + example[1..]
        .iter()
        .take_while(|line| line.starts_with("> "))
        .count();
    let (typed, mut shown) = example.split_at(typed);
    let command = Vec::from_iter(typed.iter().map(|line| &line[2..])).join("\n");
    while let [rest @ .., ""] = shown {
        shown = rest;
    }
    if let Some(name) = command.strip_prefix("cat ")
        && !name.contains([' ', '*'])
        && !shell.path(name).exists()
    {
        shell.write(name, shown.join("\n") + "\n");
        return Ok(());
    }
    let stated = shown.last().and_then(|line| status(line));
    let shown = &shown[..shown.len() - usize::from(stated.is_some())];
    let ran = shell.run(&format!("exec 2>&1\n{command}"));
    let ends_well = match stated {
        Some(status) => ran.status == status,
        None => (ran.status != 0) == shown.iter().any(|line| line.starts_with("error")),
    };
    if ends_well && matches(shown, &ran.stdout) {
        return Ok(());
    }
    let shown = shown.join("\n");
    Err(format!(
        "$ {command}\nshows\n{shown}\nbut ends with [{}] after\n{}",
        ran.status, ran.stdout
    ))
}

fn matches(shown: &[&str], printed: &str) -> bool {
    let pattern = shown.iter().map(|line| match line.trim() {
        "..." => "(?:.*\n)*".into(),
        _ => regex::escape(line.trim_end()).replace(r"\.\.\.", ".*") + "\n",
    });
    let printed = printed
        .trim_end()
        .lines()
        .flat_map(|line| [line.trim_end(), "\n"]);
    let pattern = Regex::new(&format!("^{}$", String::from_iter(pattern))).unwrap();
    pattern.is_match(&String::from_iter(printed))
}
