"""earlog's engines and checks against each other, by the times that `--stats` reports."""

import re
from collections.abc import Iterable, Mapping

from .measure import Bench, Command, Run, agreed_count, duration, print_header, print_row
from .workloads import UNSEEN, WHOLE, Workload, chosen

ENGINES = "interp", "jit", "auto"
UNITS = {"ns": 1e-9, "µs": 1e-6, "ms": 1e-3, "s": 1.0}
# Sizes that the general engine finishes.
SMALL = {
    "closure": Workload("closure-left", "small", "path(X, Y)"),
    "hierarchy": Workload("closure-left", "small-hierarchy", "path(X, Y)"),
    "from-left": Workload("closure-left", "web", "path(1, Y)"),
}
NOT_GROUND = {"open-rights": Workload("open-rights", "small", "path(X, Y)")}


def reported(run: Run, what: str) -> float:
    found = re.search(rf"^{what}: +([\d.]+) ?(\S+)", run.stderr, re.MULTILINE)
    assert found, run.stderr
    return float(found[1]) * UNITS[found[2]]


def total(run: Run) -> float:
    return reported(run, "run time") + reported(run, "compile time")


def compare(bench: Bench, name: str, commands: Mapping[str, Command]) -> dict[str, Run]:
    runs = bench.race({k: [*v, "--count", "--stats"] for k, v in commands.items()}, key=total)
    agreed_count(name, runs)
    return runs


def report(results: Iterable[tuple[str, Mapping[str, Run]]]) -> None:
    columns = (
        "interp",
        "jit",
        "jit compiling",
        "interp ÷ jit",
        "In joins",
        "auto",
        "auto ÷ the better",
    )
    print_header("The JIT and the interpreter", "Workload", *columns)
    for name, runs in results:
        interp, jit, auto = (runs[engine] for engine in ENGINES)
        times = (
            reported(interp, "run time"),
            reported(jit, "run time"),
            reported(jit, "compile time"),
        )
        gains = times[0] / times[1], reported(interp, "joining") / reported(jit, "joining")
        gap = total(auto) / min(total(interp), total(jit))
        ratios = (f"{gain:.2f}" for gain in gains)
        print_row([name, *map(duration, times), *ratios, duration(total(auto)), f"{gap:.2f}"])


def run(bench: Bench) -> None:
    report(
        (
            name,
            compare(bench, name, {e: work.command(bench, facts, "--engine", e) for e in ENGINES}),
        )
        for name, work, facts in chosen(bench, WHOLE | UNSEEN)
    )

    print_header("Tuples and terms", "Workload", "general", "auto", "general ÷ auto")
    for name, work, facts in chosen(bench, SMALL):
        both = {e: work.command(bench, facts, "--engine", e) for e in ("general", "auto")}
        general, tuples = map(total, compare(bench, name, both).values())
        print_row([name, duration(general), duration(tuples), f"{general / tuples:.0f}"])

    checks = ("subsumption", "equality", "batched")
    print_header("The three checks", "Workload", *checks, "equality gains", "batched gains")
    for name, work, facts in chosen(bench, NOT_GROUND):
        runs = compare(bench, name, {c: work.command(bench, facts, "--check", c) for c in checks})
        one, equal, batched = (total(runs[check]) for check in checks)
        gains = f"{1 - equal / one:.0%}", f"{1 - batched / one:.0%}"
        print_row([name, *map(duration, (one, equal, batched)), *gains])
