"""Loading a database, asking it a little and a lot, and deducing on disk."""

import shlex
import subprocess
from pathlib import Path

from .measure import Bench, Command, Run, agreed_count, duration, print_header, print_row
from .workloads import BOUND, WHOLE, Workload, chosen, generated

RECURSIVE = """
WITH RECURSIVE path(y) AS
    (SELECT b FROM edge WHERE a = 1 UNION SELECT b FROM path, edge WHERE a = y)
SELECT count(*) FROM path
"""


def remove(database: Path) -> None:
    for suffix in ("", "-wal", "-shm", "-journal"):
        Path(f"{database}{suffix}").unlink(missing_ok=True)


def load(bench: Bench, work: Workload, facts: Path, database: Path) -> Command:
    return bench.earlog("load", database, work.source, "-F", facts)


def show(name: str, run: Run, *more: object) -> None:
    print_row([name, duration(run), f"{run.megabytes:.0f} MB", *more])


def communities(bench: Bench) -> None:
    work, facts = BOUND["one-community"], generated(bench, "communities")
    ours, theirs, larger = (bench.cache / f"{name}.db" for name in ("earlog", "sqlite", "larger"))
    files = {"earlog": ours, "sqlite3, with two indexes": theirs}
    loads = {"earlog": load(bench, work, facts, ours)}
    queries = {"earlog": bench.earlog("query", ours, work.goal, "--count")}
    if bench.has("sqlite3"):
        loads["sqlite3, with two indexes"] = [
            "sqlite3",
            theirs,
            "CREATE TABLE edge (a INTEGER, b INTEGER)",
            ".mode tabs",
            f".import {shlex.quote(str(facts / 'edge.facts'))} edge",
            "CREATE INDEX forward ON edge (a, b)",
            "CREATE INDEX backward ON edge (b, a)",
        ]
        queries["sqlite3, a recursive query"] = ["sqlite3", theirs, RECURSIVE]

    print_header("Loading 5,000,000 edges", "Loader", "Time", "Memory", "File")
    for label, result in bench.race(loads, before=lambda label: remove(files[label])).items():
        show(label, result, f"{files[label].stat().st_size / 1e6:.0f} MB")
    remove(larger)
    if tenfold := bench.measure(load(bench, work, generated(bench, "more-communities"), larger)):
        size = f"{larger.stat().st_size / 1e6:.0f} MB"
        show("earlog, ten times the edges, one run", tenfold, size)
        queries["earlog, ten times the edges"] = bench.earlog("query", larger, work.goal, "--count")

    runs = bench.race(queries)
    answers = agreed_count("one-community", runs)
    print_header(f"`{work.goal}` on them: {answers} answers", "Engine", "Time", "Memory")
    for label, result in runs.items():
        show(label, result)
    for database in (ours, theirs, larger):
        remove(database)


def whole_models(bench: Bench) -> None:
    print_header("Whole models", "Workload", "From .facts files", "From a database", "Ratio")
    database = bench.cache / "whole.db"
    for name, work, facts in chosen(bench, WHOLE):
        remove(database)
        subprocess.run(load(bench, work, facts, database), check=True, capture_output=True)
        runs = bench.race(
            {
                "files": work.command(bench, facts, "--count"),
                "database": bench.earlog("query", database, work.goal, "--count"),
            }
        )
        agreed_count(name, runs)
        files, stored = runs["files"], runs["database"]
        ratio = f"{stored.seconds / files.seconds:.2f}"
        print_row([name, duration(files), duration(stored), ratio])
    remove(database)


def on_disk(bench: Bench) -> None:
    work, facts = WHOLE["closure-sparse"], generated(bench, "hierarchy")
    engines = ("auto", "sql")
    runs = bench.race({e: work.command(bench, facts, "--count", "--engine", e) for e in engines})
    answers = agreed_count("closure-sparse", runs)
    print_header(f"closure-sparse on disk: {answers:,} answers", "Engine", "Time", "Memory")
    for engine, result in runs.items():
        show(engine, result)


def run(bench: Bench) -> None:
    if bench.only in "one-community":
        communities(bench)
    whole_models(bench)
    if bench.only in "closure-sparse":
        on_disk(bench)
