"""Recursion through negation, beside tabled SWI-Prolog, and through a sum."""

import random
from collections.abc import Callable, Iterator
from pathlib import Path

from .measure import Bench, Command, Run, duration, print_header, print_row

SIZES = [250_000, 500_000, 1_000_000]
Edges = Callable[[int, random.Random], Iterator[tuple[int, int]]]

GAME = ":- table wins/1.\nwins(X) :- step(X, Y), tnot(wins(Y)).\n"
# It reports the time of the goal alone as well, since consulting a million facts is slow.
PROLOG = """
main :- get_time(Start), aggregate_all(count, call_delays(wins(_), true), Count), get_time(End),
    Seconds is End - Start, format("~w ~w~n", [Seconds, Count]).
"""
GAMES: dict[str, Edges] = {
    "chain": lambda n, rng: ((at, at + 1) for at in range(n)),
    "tree": lambda n, rng: ((rng.randrange(at), at) for at in range(1, n + 1)),
    "random": lambda n, rng: ((rng.randrange(n // 2), rng.randrange(n // 2)) for _ in range(n)),
}

BILL = """
cost(P, 1) :- part(_, P), \\+ part(P, _).
cost(P, C) :- aggregate(sum(Each), Q^(part(P, Q), cost(Q, Each)), C).
"""


def facts(bench: Bench, predicate: str, shape: str, size: int) -> Path:
    folder = bench.cache / f"{shape}-{size}"
    folder.mkdir(exist_ok=True)
    edges = sorted(set(GAMES[shape](size, random.Random(bench.seed))))
    path = folder / f"{predicate}.facts"
    path.write_text("".join(f"{a}\t{b}\n" for a, b in edges))
    return path


def cell(run: Run | None) -> str:
    return f"{duration(run)}, {run.megabytes:.0f} MB" if run else "-"


def game(bench: Bench) -> None:
    program = bench.cache / "game.pl"
    program.write_text(GAME)
    peers = ["SWI-Prolog", "Its goal alone", "Ratio", "Ratio to the goal alone"]
    print_header("`wins/1`", "Moves", *(f"{size:,}" for size in SIZES), *peers)
    for shape in GAMES:
        tables = {str(size): facts(bench, "step", shape, size) for size in SIZES}
        options = ["-q", "wins(X)", "--count"]
        commands: dict[str, Command] = {
            size: bench.earlog("run", program, table, *options) for size, table in tables.items()
        }
        largest = str(SIZES[-1])
        if bench.has("swipl"):
            rows = tables[largest].read_text().replace("\t", ",").splitlines()
            script = bench.cache / "game-swi.pl"
            script.write_text(GAME + PROLOG + "".join(f"step({row}).\n" for row in rows))
            limits = ["--stack-limit=5g", "--table-space=5g"]
            commands["swipl"] = ["swipl", *limits, "-q", "-g", "main", "-t", "halt", script]
        runs = bench.race(commands)
        ours, cells = runs[largest], ["-"] * len(peers)
        if theirs := runs.get("swipl"):
            if theirs.count != ours.count:
                raise SystemExit(f"{shape}: {ours.count} wins, but {theirs.count} in SWI-Prolog")
            goal = float(theirs.stdout.split()[0])
            ratios = (f"{seconds / ours.seconds:.1f}" for seconds in (theirs.seconds, goal))
            cells = [cell(theirs), duration(goal), *ratios]
        print_row([shape, *(cell(runs.get(size)) for size in tables), *cells])


def bill(bench: Bench) -> None:
    program = bench.cache / "bill.pl"
    program.write_text(BILL)
    print_header("A bill of materials", "Parts", *(f"{size:,}" for size in SIZES))
    for shape in ("chain", "tree"):
        tables = {str(size): facts(bench, "part", shape, size) for size in SIZES}
        options = ["-q", "cost(0, C)", "--format", "tsv"]
        runs = bench.race({n: bench.earlog("run", program, tables[n], *options) for n in tables})
        for size, result in runs.items():
            wholes = set(tables[size].read_text().split()[::2])
            if result.count != int(size) + 1 - len(wholes):
                raise SystemExit(f"{shape}: the cost is not the number of basic parts")
        print_row([shape, *(cell(runs.get(size)) for size in tables)])


def run(bench: Bench) -> None:
    if bench.only in "game":
        game(bench)
    if bench.only in "bill":
        bill(bench)
