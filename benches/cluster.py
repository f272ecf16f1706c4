"""Workers on this machine against one process: the time, the memory, and what would cross a network."""

import random
import re
import shutil
from collections.abc import Iterator
from pathlib import Path

from . import real
from .measure import Bench, Command, Run, duration, print_header, print_row

COUNTS = 2, 4, 8
CLOSURE = """\
.decl edge, path(x: number, y: number)
.input edge
.printsize path
path(x, y) :- edge(x, y).
path(x, z) :- path(x, y), edge(y, z).
"""
# Chains with shortcuts, whose nodes are scattered so that no set is a bitmap: 100,100,000 pairs.
CHAINS, LENGTH = 5_030, 200


def closure(bench: Bench) -> Command:
    folder = bench.cache / f"sparse-closure-{bench.seed}"
    if not folder.exists():
        folder.mkdir()
        chance = random.Random(bench.seed)
        nodes = chance.sample(range(CHAINS * LENGTH), CHAINS * LENGTH)
        with (folder / "edge.facts").open("w") as out:
            for at, node in enumerate(nodes):
                steps = [1] + [chance.randint(2, 20)] * (chance.random() < 0.1)
                out.writelines(
                    f"{node}\t{nodes[at + step]}\n" for step in steps if at % LENGTH + step < LENGTH
                )
        (folder / "closure.dl").write_text(CLOSURE)
    return [folder / "closure.dl", "-F", folder]


def workloads(bench: Bench) -> Iterator[tuple[str, Command]]:
    if bench.programs and bench.facts:
        for program in real.programs(bench, bench.programs, bench.facts):
            if program.name in ("doop-2-object", "owl-el"):
                yield program.name, program.arguments
    yield "closure", closure(bench)


def counter(run: Run, name: str) -> int:
    found = re.search(rf"^{name}: +(\d+)$", run.stderr, re.MULTILINE)
    return int(found[1]) if found else 0


def loads(run: Run) -> list[tuple[int, float]]:
    """The tuples and the megabytes of each worker, from a profile."""
    rows = run.stderr.partition("  worker\n")[2].splitlines()
    return [(int(row.split()[0]), int(row.split()[1]) / 2**20) for row in rows]


def contest(bench: Bench, name: str, arguments: Command, out: Path) -> dict[str, Run]:
    """The median runs. Outputs that differ end the benchmark."""
    base = bench.earlog("run", *arguments, "-w", "-j2", "--stats", "-D", out)
    commands = {"1": base} | {str(n): [*base, "--workers", str(n)] for n in COUNTS}
    written: dict[str, dict[str, int]] = {}

    def after(label: str) -> None:
        written.setdefault(label, real.checksums(out))
        shutil.rmtree(out, ignore_errors=True)

    runs = bench.race(commands, after=after)
    for label in commands:
        if label not in runs or (written[label], runs[label].stdout) != (written["1"], runs["1"].stdout):
            raise SystemExit(f"{name}: {label} workers failed, or their outputs differ")
    return runs


def run(bench: Bench) -> None:
    columns = "Time", "÷ one process", "Largest worker", "Coordinator", "Rounds", "Exchanged", "Skew"
    print_header("Workers", "Program", "Workers", *columns)
    out = bench.cache / "outputs"
    for name, arguments in workloads(bench):
        if bench.only not in name:
            continue
        runs = contest(bench, name, arguments, out)
        alone = runs["1"]
        print_row([name, "none", duration(alone), "", "", f"{alone.megabytes:.0f} MB", "", "", ""])
        for count in COUNTS:
            own = runs[str(count)]
            flags: Command = ["-w", "-j2", "-D", out, "--profile", "--workers", str(count)]
            profiled = bench.measure(bench.earlog("run", *arguments, *flags))
            if not profiled:
                raise SystemExit(f"{name}: the profile failed on {count} workers")
            tuples, megabytes = zip(*loads(profiled), strict=True)
            print_row(
                [
                    "",
                    count,
                    duration(own),
                    f"{own.seconds / alone.seconds:.2f}",
                    f"{max(megabytes):.0f} MB",
                    f"{own.megabytes:.0f} MB",
                    f"{counter(own, 'rounds'):,}",
                    f"{counter(own, 'bytes exchanged') / 2**20:,.0f} MB",
                    f"{max(tuples) * count / sum(tuples):.2f}",
                ]
            )
    shutil.rmtree(out, ignore_errors=True)
