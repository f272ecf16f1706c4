"""Updates of stored answers, beside computing the answers afresh."""

import random
import statistics
import subprocess
import tempfile
from pathlib import Path

from .measure import Bench, Run, duration, print_header, print_row
from .workloads import WHOLE, Workload, chosen

LEAVES = 10


def rows(table: Path) -> list[list[str]]:
    return [line.split("\t") for line in table.read_text().splitlines()]


def fact(name: str, row: list[str]) -> str:
    def constant(cell: str) -> str:
        escaped = cell.replace("\\", "\\\\").replace("'", "\\'")
        return cell if cell.isdecimal() and str(int(cell)) == cell else f"'{escaped}'"

    return f"{name}({', '.join(map(constant, row))})."


def leaf_edges(bench: Bench, facts: Path) -> list[list[str]]:
    """The same few edges out of leaves, once for each run."""
    edges = rows(facts / "edge.facts")
    parents = {parent for _, parent in edges}
    leaves = [fact("edge", edge) for edge in edges if edge[0] not in parents]
    return [random.Random(bench.seed).sample(leaves, LEAVES)] * bench.runs


def single_facts(bench: Bench, facts: Path) -> list[list[str]]:
    every = [
        fact(table.stem, row) for table in sorted(facts.glob("*.facts")) for row in rows(table)
    ]
    return [[one] for one in random.Random(bench.seed).sample(every, bench.updates)]


CASES = {
    "closure-sparse": (["path/2"], f"{LEAVES} leaf edges", leaf_edges),
    "points-to": (["points_to/2", "holds/2"], "one fact", single_facts),
}


def updates(
    bench: Bench, work: Workload, facts: Path, stored: list[str], batches: list[list[str]]
) -> tuple[list[Run], int]:
    """Removes each batch and adds it back. Also gives the number of answers at the end."""
    with tempfile.TemporaryDirectory(dir=bench.cache) as folder:
        database, lines = Path(folder) / "db", Path(folder) / "lines"
        subprocess.run(bench.earlog("load", database, work.source, "-F", facts), check=True)
        subprocess.run(bench.earlog("materialize", database, *stored), check=True)
        runs = []
        for batch in batches:
            for sign in "-+":
                lines.write_text("".join(f"{sign} {clause}\n" for clause in batch))
                if not (
                    update := bench.measure(bench.earlog("update", database, lines, "--stats"))
                ):
                    raise SystemExit(f"an update failed: {sign} {batch}")
                runs.append(update)
        count = subprocess.check_output(bench.earlog("query", database, work.goal, "--count"))
        return runs, int(count)


def run(bench: Bench) -> None:
    columns = ["Change", "Updates", "Recomputed", "Median", "Worst", "`run`", "`run` ÷ median"]
    print_header("Updates", "Workload", *columns)
    for name, work, facts in chosen(bench, {name: WHOLE[name] for name in CASES}):
        stored, change, batches = CASES[name]
        runs, count = updates(bench, work, facts, stored, batches(bench, facts))
        afresh = bench.race({name: work.command(bench, facts, "--count")})[name]
        if count != afresh.count:
            raise SystemExit(f"{name}: {count} answers are stored, but there are {afresh.count}")
        times = [update.seconds for update in runs]
        median = statistics.median(times)
        recomputed = sum("recomputing" in update.stderr for update in runs)
        durations = map(duration, (median, max(times), afresh.seconds))
        print_row(
            [name, change, len(runs), recomputed, *durations, f"{afresh.seconds / median:.1f}"]
        )
