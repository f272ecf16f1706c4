"""Workers on this machine against one process: time, memory, and what would cross a network."""

import os
import random
import re
import secrets
import shutil
import statistics
import subprocess
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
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
# Chains with shortcuts, whose nodes are scattered so that no set is a bitmap: 100,097,000 pairs.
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


@contextmanager
def workers(bench: Bench, count: int) -> Iterator[Command]:
    """Starts workers of one thread each, and gives the option that names them."""
    command = bench.earlog("worker", "-j1")
    started = [subprocess.Popen(command, stdout=subprocess.PIPE, text=True) for _ in range(count)]
    try:
        addresses = [it.stdout.readline().split()[-1] for it in started if it.stdout]
        yield ["--workers", ",".join(addresses)]
    finally:
        for worker in started:
            worker.kill()
            worker.communicate()


def contest(bench: Bench, name: str, commands: dict[str, Command], out: Path) -> dict[str, Run]:
    """The median runs. Outputs that differ end the benchmark."""
    written: dict[str, dict[str, int]] = {}

    def after(label: str) -> None:
        if label not in written:
            written[label] = real.checksums(out)
        shutil.rmtree(out, ignore_errors=True)

    runs = bench.race(commands, after=after)
    if failed := commands.keys() - runs.keys():
        raise SystemExit(f"{name}: {', '.join(failed)} workers failed, or passed --limit")
    for label, run in runs.items():
        if (written[label], run.stdout) != (written["no"], runs["no"].stdout):
            raise SystemExit(f"{name}: the outputs of {label} workers differ")
    return runs


def report(bench: Bench, name: str, arguments: Command, teams: dict[str, Command]) -> None:
    out = bench.cache / "outputs"
    base = bench.earlog("run", *arguments, "-w", "-j2", "--stats", "-D", out)
    commands: dict[str, Command] = {"no": base} | {n: [*base, *it] for n, it in teams.items()}
    runs = contest(bench, name, commands, out)
    alone = runs["no"]
    print_row([name, "none", duration(alone), "", "", f"{alone.megabytes:.0f} MB", "", "", ""])
    for count in teams:
        own, profiled = runs[count], bench.measure([*commands[count], "--profile"])
        shutil.rmtree(out, ignore_errors=True)
        if not profiled:
            raise SystemExit(f"{name}: the profile failed on {count} workers")
        tuples, megabytes = zip(*loads(profiled), strict=True)
        time = duration(own), f"{own.seconds / alone.seconds:.2f}"
        memory = f"{max(megabytes):.0f} MB", f"{own.megabytes:.0f} MB"
        rounds, exchanged = counter(own, "rounds"), counter(own, "bytes exchanged") / 2**20
        skew = max(tuples) / statistics.mean(tuples)
        print_row(["", count, *time, *memory, f"{rounds:,}", f"{exchanged:,.0f} MB", f"{skew:.2f}"])


def run(bench: Bench) -> None:
    columns = "Time", "÷ none", "Largest worker", "The command", "Rounds", "Exchanged", "Skew"
    print_header("Workers", "Program", "Workers", *columns)
    os.environ["EARLOG_SECRET"] = secrets.token_hex()
    with ExitStack() as stack:
        teams = {str(count): stack.enter_context(workers(bench, count)) for count in COUNTS}
        for name, arguments in workloads(bench):
            if bench.only in name:
                report(bench, name, arguments, teams)
