"""Reading, writing, starting up, and what ten times the input costs."""

import random
import shlex

from . import peers
from .measure import ROOT, Bench, Command, Run, agreed_count, duration, print_header, print_row
from .workloads import WHOLE, Workload, chosen, generated

GROWING = {
    "closure of 60,000 nodes": Workload("closure-left", "small-hierarchy", "path(X, Y)"),
    "closure of 600,000 nodes": WHOLE["closure-sparse"],
    "chain of 100,000 rounds": Workload("reach", "short-chain", "reach(X)"),
    "chain of 1,000,000 rounds": Workload("reach", "chain", "reach(X)"),
    "closure-dense, small integers": WHOLE["closure-dense"],
    "closure-dense, ids over 32 bits": Workload("closure-left", "scattered", "path(X, Y)"),
    "closure-dense, symbols": Workload("closure-left", "symbols", "path(X, Y)"),
}


def show(name: str, run: Run) -> None:
    print_row([name, duration(run), f"{run.megabytes:.0f} MB"])


def large_program(bench: Bench) -> None:
    program = bench.cache / f"large-{bench.seed}.pl"
    if not program.exists():
        rng = random.Random(bench.seed)
        ends = ((rng.randrange(1_000_000), rng.randrange(1_000_000)) for _ in range(2_000_000))
        facts = "".join(f"edge(n{a}, n{b}).\n" for a, b in ends)
        program.write_text("two(X, Z) :- edge(X, Y), edge(Y, Z).\nedge(n1, n2).\n" + facts)
    commands = {"earlog": bench.earlog("run", program, "-q", "two(n1, Z)", "--count")}
    if bench.has("swipl"):
        goal = "aggregate_all(count, distinct(Z, two(n1, Z)), N), writeln(N)"
        commands["SWI-Prolog"] = ["swipl", "-g", goal, "-t", "halt", program]
    runs = bench.race(commands)
    agreed_count("large program", runs)
    for label, result in runs.items():
        show(f"{label}: one goal on a {program.stat().st_size / 1e6:.0f} MB program", result)


def writing(bench: Bench) -> None:
    work, facts = WHOLE["closure-dense"], generated(bench, "dense")
    line = shlex.join(map(str, work.command(bench, facts, "--format", "tsv")))
    script = f"{line} > {shlex.quote(str(bench.cache / 'answers.tsv'))}"
    commands: dict[str, Command] = {"earlog": ["sh", "-c", script]}
    runs = bench.race(commands | peers.commands(bench, work, facts, "ascent", "duckdb"))
    for label, result in runs.items():
        task = "writes closure-dense, sorted" if label == "earlog" else "counts it"
        show(f"{label} {task}", result)


def run(bench: Bench) -> None:
    print_header("Reading and writing", "Work", "Time", "Memory")
    small = {"earlog runs a small program": bench.earlog("run", ROOT / "programs" / "ancestry.dl")}
    for name, result in bench.race(small).items():
        show(name, result)
    large_program(bench)
    writing(bench)
    print_header("Growth", "Workload", "Answers", "Time", "Memory")
    for name, work, facts in chosen(bench, GROWING):
        result = bench.race({name: work.command(bench, facts, "--count")})[name]
        print_row([name, f"{result.count:,}", duration(result), f"{result.megabytes:.0f} MB"])
