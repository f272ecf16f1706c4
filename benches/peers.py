"""Writes a workload in each peer's language and returns commands that print its answer count."""

import os
import re
import shutil
import subprocess
from pathlib import Path

from .measure import Bench, Command
from .workloads import GENERATED, Workload

ATOM = re.compile(r"(\w+)\(([^()]*)\)")


def rules(work: Workload) -> list[str]:
    lines = work.source.read_text().splitlines()
    return [line for line in lines if line and not line.startswith("%")]


def arities(work: Workload) -> dict[str, int]:
    atoms = (atom for rule in rules(work) for atom in ATOM.findall(rule))
    return {name: args.count(",") + 1 for name, args in atoms if name not in ("sum", "max")}


def inputs(work: Workload) -> dict[str, int]:
    derived = {rule.split("(")[0] for rule in rules(work)}
    return {name: arity for name, arity in arities(work).items() if name not in derived}


def goal_variables(work: Workload) -> list[str]:
    return re.findall(r"\b[A-Z]\w*", work.goal)


def is_bound(work: Workload) -> bool:
    return len(goal_variables(work)) < arities(work)[work.goal.split("(")[0]]


def write_if_changed(path: Path, text: str) -> bool:
    if path.exists() and path.read_text() == text:
        return False
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    return True


ASCENT_MANIFEST = """[package]
name = "ascent-peer"
version = "0.0.0"
edition = "2021"
[dependencies]
ascent = "0.8"
rustc-hash = "2"
[profile.release]
lto = "thin"
codegen-units = 1
[workspace]
"""

ASCENT_MAIN = """
fn main() {
    let dir = std::env::args().nth(1).unwrap();
    let mut names = rustc_hash::FxHashMap::<String, u32>::default();
    let mut value = |field: &str| -> u32 {
        if NUMERIC { return field.parse().unwrap(); }
        if let Some(&id) = names.get(field) { return id; }
        let id = names.len() as u32;
        names.insert(field.to_owned(), id);
        id
    };
    let mut program = AscentProgram::default();
    LOADS
    program.run();
    println!("{}", program.RESULT.len());
}
"""


def ascent_source(work: Workload, macro: str) -> str:
    written = work.source.with_suffix(".ascent")
    body = [f"relation r_{name}({', '.join(['u32'] * n)});" for name, n in arities(work).items()]
    for rule in rules(work):
        rule = ATOM.sub(r"r_\1(\2)", rule).lower().replace("not ", "!").replace(":-", "<--")
        body.append(re.sub(r"(\w+) \\= (\w+)", r"if \1 != \2", rule)[:-1] + ";")
    if written.exists():
        body = written.read_text().splitlines()
    loads = "".join(
        f'for line in std::fs::read_to_string(format!("{{dir}}/{name}.facts")).unwrap().lines() {{'
        f"let mut f = line.split('\\t');"
        f"program.r_{name}.push(({'value(f.next().unwrap()),' * arity})); }}\n"
        for name, arity in inputs(work).items()
    )
    main = ASCENT_MAIN.replace("NUMERIC", str(work.data in GENERATED).lower())
    main = main.replace("LOADS", loads).replace("RESULT", "r_" + work.goal.split("(")[0])
    return f"ascent::{macro}! {{\n" + "\n".join(body) + "\n}\n" + main


def ascent(work: Workload, facts: Path, cache: Path) -> dict[str, Command]:
    """Ascent, compiled ahead of time (not counted), serial and parallel. It has no bound goals."""
    if is_bound(work):
        return {}
    crate = cache / "ascent"
    write_if_changed(crate / "Cargo.toml", ASCENT_MANIFEST)
    built: dict[str, Command] = {}
    for label, macro in (("ascent", "ascent"), ("ascent-par", "ascent_par")):
        name = f"{work.program}-{label}"
        write_if_changed(crate / "src" / "bin" / f"{name}.rs", ascent_source(work, macro))
        subprocess.run(
            ["cargo", "build", "--quiet", "--release", "--target-dir", "target", "--bin", name],
            cwd=crate,
            env={**os.environ, "RUSTFLAGS": "-Ctarget-cpu=native -Awarnings"},
            check=True,
        )
        built[label] = [str(crate / "target" / "release" / name), str(facts)]
    return built


def souffle_program(work: Workload) -> str:
    kind = "number" if work.data in GENERATED else "symbol"

    def declare(name: str, arity: int) -> str:
        return f".decl r_{name}({', '.join(f'c{i}: {kind}' for i in range(arity))})"

    def rename(text: str) -> str:
        text = ATOM.sub(r"r_\1(\2)", text)
        return text.replace("not ", "!").replace("\\=", "!=").replace("=<", "<=")

    lines = [declare(name, arity) for name, arity in arities(work).items()]
    lines += [f'.input r_{name}(filename="{name}.facts")' for name in inputs(work)]
    written = work.source.with_suffix(".souffle")
    lines += written.read_text().splitlines() if written.exists() else map(rename, rules(work))
    if is_bound(work):
        variables = goal_variables(work)
        lines += ['.pragma "magic-transform" "*"', declare("answer", len(variables))]
        lines += [rename(f"answer({', '.join(variables)}) :- {work.goal}."), ".printsize r_answer"]
    else:
        lines.append(".printsize r_" + work.goal.split("(")[0])
    return "\n".join(lines) + "\n"


def souffle(work: Workload, facts: Path, cache: Path) -> dict[str, Command]:
    """Soufflé where it is installed, compiled ahead of time (not counted), serial and parallel."""
    if not shutil.which("souffle"):
        return {}
    source = cache / "souffle" / re.sub(r"\W+", "_", f"{work.program}_{work.goal}") / "program.dl"
    changed = write_if_changed(source, souffle_program(work))
    built: dict[str, Command] = {}
    for label, threads in (("souffle", "-j1"), ("souffle-par", f"-j{os.cpu_count()}")):
        binary = source.with_name(label)
        if changed or not binary.exists():
            subprocess.run(["souffle", "-w", threads, "-o", binary, source], check=True)
        built[label] = [binary, threads, "-F", facts]
    return built


def swi_prolog(work: Workload, facts: Path, cache: Path) -> dict[str, Command]:
    """SWI-Prolog with every derived predicate tabled, where it is installed."""
    if not shutil.which("swipl"):
        return {}
    derived = {name: n for name, n in arities(work).items() if name not in inputs(work)}
    lines = [":- style_check(-singleton).", ":- style_check(-discontiguous)."]
    lines += [f":- table r_{name}/{arity}." for name, arity in derived.items()]
    lines += [ATOM.sub(r"r_\1(\2)", rule).replace("not ", "\\+ ") for rule in rules(work)]
    lines.append(
        "facts(File, Name) :- open(File, read, In), repeat, read_line_to_string(In, Line),"
        ' ( Line == end_of_file -> ! ; split_string(Line, "\\t", "", Fields),'
        f" maplist({'number_string' if work.data in GENERATED else 'atom_string'}, Values, Fields),"
        " Fact =.. [Name|Values], assertz(Fact), fail )."
    )
    loads = "".join(f"facts('{facts / name}.facts', r_{name}), " for name in inputs(work))
    lines.append(f"main :- {loads}aggregate_all(count, r_{work.goal}, N), writeln(N).")
    source = cache / "swi" / "program.pl"
    write_if_changed(source, "\n".join(lines) + "\n")
    limits = ["--table-space=8g", "--stack-limit=4g"]
    return {"swi": ["swipl", *limits, "-g", "main", "-t", "halt", str(source)]}


def duckdb(work: Workload, facts: Path, cache: Path) -> dict[str, Command]:
    """DuckDB's shell where it is installed, on the programs that have a version in SQL."""
    query = work.source.with_suffix(".sql")
    if is_bound(work) or not query.exists() or not shutil.which("duckdb"):
        return {}
    tables = "".join(
        f"CREATE TABLE {name}({', '.join(f'c{i} INTEGER' for i in range(arity))});"
        f"COPY {name} FROM '{facts / name}.facts' (DELIMITER '\t', HEADER false);"
        for name, arity in inputs(work).items()
    )
    return {"duckdb": ["duckdb", "-list", "-noheader", "-c", tables + query.read_text()]}


PEERS = {"ascent": ascent, "duckdb": duckdb, "souffle": souffle, "swi": swi_prolog}


def commands(bench: Bench, work: Workload, facts: Path, *peers: str) -> dict[str, Command]:
    wanted = () if bench.no_peers else peers
    return {k: v for peer in wanted for k, v in PEERS[peer](work, facts, bench.cache).items()}
