"""The benchmark's workloads: a program, a goal, and facts that are either generated or real."""

import random
import shutil
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

from .measure import Bench, Command

HERE = Path(__file__).resolve().parent
Facts = Mapping[str, Iterable[tuple[int | str, ...]]]


def random_edges(rng: random.Random, nodes: int, edges: int) -> list[tuple[int, ...]]:
    return [(rng.randrange(nodes), rng.randrange(nodes)) for _ in range(edges)]


def graph(nodes: int, edges: int) -> Callable[[random.Random], Facts]:
    return lambda rng: {"edge": random_edges(rng, nodes, edges)}


def hierarchy(rng: random.Random, nodes: int = 600_000) -> Facts:
    """A random tree with shuffled names: no set in its closure is dense."""
    names = list(range(nodes))
    rng.shuffle(names)
    return {"edge": [(names[i], names[rng.randrange(i)]) for i in range(1, len(names))]}


def skewed(rng: random.Random) -> Facts:
    """A graph with a few very busy nodes."""

    def node() -> int:
        return int(100_000 * rng.random() ** 3)

    return {"edge": [(node(), node()) for _ in range(600_000)]}


def four_tables(rng: random.Random) -> Facts:
    return {name: random_edges(rng, 2_000, 24_000) for name in "abcd"}


def brackets(rng: random.Random) -> Facts:
    def labelled() -> list[tuple[int, ...]]:
        return [(*edge, rng.randrange(2)) for edge in random_edges(rng, 1_200, 1_500)]

    return {"open": labelled(), "close": labelled()}


def communities(rng: random.Random, groups: int = 2_000) -> Facts:
    """Unconnected groups of 1,000 nodes: a bound goal needs one of them."""
    return {
        "edge": (
            (base + rng.randrange(1_000), base + rng.randrange(1_000))
            for base in range(0, groups * 1_000, 1_000)
            for _ in range(2_500)
        )
    }


def renamed(name: Callable[[random.Random], int | str]) -> Callable[[random.Random], Facts]:
    """The graph `dense`, with other names for its nodes."""

    def generate(rng: random.Random) -> Facts:
        edges = random_edges(rng, 3_000, 15_000)
        names = [name(rng) for _ in range(3_000)]
        return {"edge": [(names[a], names[b]) for a, b in edges]}

    return generate


def chain(length: int) -> Callable[[random.Random], Facts]:
    return lambda _: {"edge": ((n, n + 1) for n in range(length))}


def pairs(rng: random.Random, left: int, right: int, count: int) -> list[tuple[int, ...]]:
    return [(rng.randrange(left), rng.randrange(right)) for _ in range(count)]


def organisation(rng: random.Random) -> Facts:
    """Users in nested groups, with rights on nested folders."""
    return {
        "member": pairs(rng, 20_000, 2_000, 50_000),
        "subgroup": [(g, rng.randrange(g)) for g in range(1, 2_000)],
        "folder": [(f, rng.randrange(f // 2, f) // 2) for f in range(50, 30_000)],
        "grant": [(rng.randrange(2_000), rng.randrange(20, 30_000)) for _ in range(4_000)],
        "deny": [(rng.randrange(2_000), rng.randrange(20, 30_000)) for _ in range(1_000)],
        "suspended": [(u,) for u in range(0, 20_000, 37)],
    }


def functions(rng: random.Random) -> Facts:
    """Functions of twenty variables each, which assign locally and call ones defined earlier."""
    count, size = 15_000, 20

    def local(function: int) -> int:
        return function * size + rng.randrange(size)

    calls = [(f, rng.randrange(max(0, f - 300), f)) for f in range(1, count) for _ in range(2)]
    return {
        "assign": [(local(f), local(f)) for f in range(count) for _ in range(14)],
        "argument": [(site, local(f)) for site, (f, _) in enumerate(calls)],
        "result": [(site, local(f)) for site, (f, _) in enumerate(calls)],
        "callee": [(site, g) for site, (_, g) in enumerate(calls)],
        "parameter": [(f, local(f)) for f in range(count)],
        "returns": [(f, local(f)) for f in range(count)],
        "source": [(local(f),) for f in range(count) for _ in range(8)],
        "sanitized": [(local(f),) for f in range(count)],
    }


def transport(rng: random.Random) -> Facts:
    """Short links of three kinds between 100,000 places along a line."""
    places = (rng.randrange(100_000) for _ in range(330_000))
    return {"link": [(a, rng.randrange(3), a + rng.randrange(-40, 41) + 40) for a in places]}


def sales(rng: random.Random) -> Facts:
    def order(number: int) -> tuple[int, ...]:
        return number, rng.randrange(100_000), rng.randrange(5_000), rng.randrange(1, 10)

    return {
        "sale": map(order, range(1_000_000)),
        "price": [(item, rng.randrange(1, 200)) for item in range(5_000)],
        "customer": [(c, rng.randrange(200)) for c in range(100_000)],
    }


def timetable(rng: random.Random) -> Facts:
    def flight(number: int) -> tuple[int, ...]:
        leaves = rng.randrange(1_200)
        ends = rng.randrange(400), rng.randrange(400)
        return number, rng.randrange(8), *ends, rng.randrange(14), leaves, leaves + 90

    return {"flight": map(flight, range(400_000))}


GENERATED: dict[str, Callable[[random.Random], Facts]] = {
    "dense": graph(3_000, 15_000),
    "small": graph(700, 2_100),
    "families": graph(2_000, 6_000),
    "hierarchy": hierarchy,
    "skewed": skewed,
    "tables": four_tables,
    "brackets": brackets,
    "communities": communities,
    "more-communities": lambda rng: communities(rng, 20_000),
    "web": graph(20_000, 100_000),
    "scattered": renamed(lambda rng: rng.getrandbits(32)),
    "symbols": renamed(lambda rng: f"node{rng.getrandbits(48):x}"),
    "small-hierarchy": lambda rng: hierarchy(rng, 60_000),
    "short-chain": chain(100_000),
    "chain": chain(1_000_000),
    "organisation": organisation,
    "functions": functions,
    "transport": transport,
    "sales": sales,
    "timetable": timetable,
}


@dataclass(frozen=True)
class Workload:
    program: str
    data: str
    goal: str

    @property
    def source(self) -> Path:
        return HERE / "programs" / f"{self.program}.dl"

    def facts(self, bench: Bench) -> Path | None:
        """The folder of its facts; None if they are real ones and were not given."""
        if self.data in GENERATED:
            return generated(bench, self.data)
        return bench.real and bench.real / self.data

    def command(self, bench: Bench, facts: Path, *options: str) -> Command:
        return bench.earlog("run", self.source, "-F", facts, "-q", self.goal, *options)


WHOLE = {
    "closure-dense": Workload("closure-left", "dense", "path(X, Y)"),
    "closure-sparse": Workload("closure-left", "hierarchy", "path(X, Y)"),
    "closure-double": Workload("closure-double", "small", "path(X, Y)"),
    "same-generation": Workload("same-generation", "families", "peer(X, Y)"),
    "chain-join": Workload("chain-join", "tables", "abcd(X, Y)"),
    "triangles": Workload("triangles", "skewed", "triangle(X, Y, Z)"),
    "balanced": Workload("balanced", "brackets", "balanced(X, Y)"),
    "points-to": Workload("points-to", "hmmer", "points_to(V, O)"),
    "initialized": Workload("initialized", "clap-borrowck", "ready(V, P)"),
}

BOUND = {
    "from-left": Workload("closure-left", "web", "path(1, Y)"),
    "from-right": Workload("closure-right", "web", "path(1, Y)"),
    "from-double": Workload("closure-double", "web", "path(1, Y)"),
    "to-left": Workload("closure-left", "web", "path(X, 1)"),
    "one-community": Workload("closure-left", "communities", "path(1, Y)"),
}

# Programs of other kinds, written once the engine was built.
UNSEEN = {
    "access": Workload("access", "organisation", "may(U, F)"),
    "value-flow": Workload("value-flow", "functions", "flows(S, V)"),
    "labelled-paths": Workload("labelled-paths", "transport", "journey(X, Y)"),
    "aggregates": Workload("aggregates", "sales", "leader(R, C, T, N)"),
    "wide-tables": Workload("wide-tables", "timetable", "connection(A, D, X, Y, F, G)"),
}


def chosen(bench: Bench, works: Mapping[str, Workload]) -> Iterable[tuple[str, Workload, Path]]:
    """The workloads that were asked for and have their facts."""
    for name, work in works.items():
        if bench.only in name and (facts := work.facts(bench)):
            yield name, work, facts


def generated(bench: Bench, data: str) -> Path:
    """The folder of `.facts` files for `data`, generated on first use."""
    folder = bench.cache / f"{data}-{bench.seed}"
    if not folder.exists():
        partial = bench.cache / "partial"
        shutil.rmtree(partial, ignore_errors=True)
        partial.mkdir(parents=True)
        for name, rows in GENERATED[data](random.Random(bench.seed)).items():
            with (partial / f"{name}.facts").open("w") as out:
                out.writelines("\t".join(map(str, row)) + "\n" for row in rows)
        partial.rename(folder)
    return folder
