"""Bound goals: the way that a closure is written, and which end is bound, should not matter."""

from dataclasses import replace

from .measure import Bench, duration, print_header, print_row
from .race import against
from .workloads import BOUND, chosen

# Magic sets derive nearly the whole closure for some of these goals.
PATIENCE = 20


def run(bench: Bench) -> None:
    works = {name: (work, facts) for name, work, facts in chosen(bench, BOUND)}
    runs = bench.race(
        {name: w.command(bench, facts, "--count") for name, (w, facts) in works.items()}
    )
    print_header("Bound goals", "Workload", "Goal", "Answers", "earlog", "× from-left")
    for name, result in runs.items():
        ratio = result.seconds / runs.get("from-left", result).seconds
        goal = f"`{works[name][0].goal}`"
        print_row([name, goal, f"{result.count:,}", duration(result), f"{ratio:.1f}"])
    if bench.has("souffle"):
        against(replace(bench, limit=PATIENCE), "Against magic sets", BOUND, "souffle")
