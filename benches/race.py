"""Whole models, against the fastest peer of each."""

import statistics
from collections.abc import Mapping

from . import chart, peers
from .measure import Bench, agreed_count, duration, print_header, print_row
from .workloads import WHOLE, Workload, chosen


def against(
    bench: Bench, title: str, works: Mapping[str, Workload], *names: str
) -> dict[str, float]:
    """Prints a table, and returns how many times faster than the fastest peer earlog was."""
    print_header(title, "Workload", "Answers", "earlog", "Memory", *names, "× the fastest")
    ratios = {}
    for name, work, facts in chosen(bench, works):
        commands = {"earlog": work.command(bench, facts, "--count")}
        runs = bench.race(commands | peers.commands(bench, work, facts, *names))
        answers, ours = agreed_count(name, runs), runs["earlog"]
        # A peer counts with the best of its modes, such as serial and parallel.
        best = [
            min(
                (run.seconds for label, run in runs.items() if label.startswith(peer)), default=None
            )
            for peer in names
        ]
        if fastest := min(filter(None, best), default=None):
            ratios[name] = fastest / ours.seconds
        ratio = f"{ratios[name]:.1f}" if fastest else "-"
        memory = f"{ours.megabytes:.0f} MB"
        print_row([name, f"{answers:,}", duration(ours), memory, *map(duration, best), ratio])
    if ratios:
        mean = statistics.geometric_mean(ratios.values())
        print(f"\nGeometric mean {mean:.1f}×, worst {min(ratios.values()):.1f}×.")
    return ratios


def run(bench: Bench) -> None:
    installed = ["ascent", *filter(bench.has, ["duckdb", "souffle"])]
    ratios = against(bench, "Whole models", WHOLE, *installed)
    if bench.chart and ratios:
        bench.chart.write_text(chart.bars(ratios, "Times faster than the fastest peer"))
