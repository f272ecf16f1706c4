"""The Python package beside sqlite3, DuckDB and NetworkX, all in this one process.

It needs earlog, pyarrow, pandas, duckdb and networkx in the Python that runs it.
"""

import gc
import importlib.util
import random
import sqlite3
import statistics
import tempfile
from collections.abc import Callable, Mapping
from functools import partial
from time import perf_counter
from typing import Any

from .measure import Bench, duration, print_header, print_row
from .workloads import generated

ROWS = 5_000_000
STORED_ROWS = 500_000
LOOKUPS = 20_000
GRAPHS = ["dense", "hierarchy", "small", "families", "symbols", "scattered"]
CLOSURE = "path(X, Y) :- edge(X, Y). path(X, Z) :- path(X, Y), edge(Y, Z)."
CLOSURE_SQL = """WITH RECURSIVE path(x, y) AS (
    SELECT x, y FROM edge UNION SELECT path.x, edge.y FROM path JOIN edge ON path.y = edge.x
) SELECT * FROM path"""

# Each gives the size of its result, and the seconds of each of its parts.
Contestant = Callable[[], tuple[int, list[float]]]


def timed(work: Callable[[], Any]) -> tuple[Any, float]:
    gc.collect()
    start = perf_counter()
    return work(), perf_counter() - start


def race(bench: Bench, name: str, contestants: Mapping[str, Contestant]) -> dict[str, list[float]]:
    """The median of each part for each contestant. They take turns, and their sizes must agree."""
    runs = [{label: run() for label, run in contestants.items()} for _ in range(bench.runs)]
    if len(sizes := {size for run in runs for size, _ in run.values()}) != 1:
        raise SystemExit(f"{name}: the sizes differ: {sizes}")
    parts = {label: zip(*(run[label][1] for run in runs), strict=True) for label in contestants}
    return {label: list(map(statistics.median, times)) for label, times in parts.items()}


def points(bench: Bench, folder: str) -> None:
    import earlog

    rng = random.Random(bench.seed)
    rows = [(key, f"name{key}", rng.randrange(100_000)) for key in range(200_000)]
    ours = earlog.open(f"{folder}/points.db")
    ours.insert("item", rows)
    ours.add("name_of(Key, Name) :- item(Key, Name, _).")
    ours.add("next(Key, Name) :- item(Key, _, Other), item(Other, Name, _).")
    theirs = {}
    for journal in "delete", "wal":
        theirs[journal] = peer = sqlite3.connect(f"{folder}/{journal}.sqlite")
        peer.execute(f"PRAGMA journal_mode = {journal}")
        peer.execute("CREATE TABLE item (key INTEGER PRIMARY KEY, name TEXT, other INTEGER)")
        peer.executemany("INSERT INTO item VALUES (?, ?, ?)", rows)
        peer.execute("CREATE INDEX by_name ON item (name)")
        peer.commit()

    def look_up(rows_of: Callable[[Any], list[Any]], keys: list[Any]) -> tuple[int, list[float]]:
        found, seconds = timed(lambda: sum(len(rows_of(key)) for key in keys))
        return found, [seconds / len(keys)]

    def by_goal(goal: str, keys: list[Any]) -> Contestant:
        prepared = ours.prepare(goal, "Key")
        return partial(look_up, lambda key: prepared.run(key).fetchall(), keys)

    def by_select(peer: sqlite3.Connection, sql: str, keys: list[Any]) -> Contestant:
        return partial(look_up, lambda key: peer.execute(sql, (key,)).fetchall(), keys)

    join = "SELECT b.name FROM item a JOIN item b ON a.other = b.key WHERE a.key = ?"
    goals = {
        "By integer": ("item(Key, N, O)", "SELECT name, other FROM item WHERE key = ?", 0),
        "By symbol": ("item(K, Key, O)", "SELECT key, other FROM item WHERE name = ?", 1),
        "Through a rule": ("name_of(Key, N)", "SELECT name FROM item WHERE key = ?", 0),
        "A join": ("next(Key, N)", join, 0),
    }
    print_header("A prepared point goal", "Goal", "earlog", "sqlite3", "÷", "With WAL", "÷")
    for name, (goal, sql, column) in goals.items():
        keys = [rng.choice(rows)[column] for _ in range(LOOKUPS)]
        peers = {journal: by_select(peer, sql, keys) for journal, peer in theirs.items()}
        [own], *others = race(bench, name, {"earlog": by_goal(goal, keys)} | peers).values()
        cells = (cell for [it] in others for cell in (f"{it * 1e6:.1f} µs", f"{own / it:.2f}"))
        print_row([name, f"{own * 1e6:.1f} µs", *cells])


def tables(bench: Bench) -> dict[str, Callable[[], Any]]:
    import numpy
    import pyarrow

    rng = numpy.random.default_rng(bench.seed)

    def numbers(most: int) -> Any:
        return rng.integers(most, size=ROWS)

    def words(picks: Any) -> Any:
        return pyarrow.array([f"name{n}" for n in range(picks.max() + 1)]).take(picks)

    def edges() -> Any:
        pairs = rng.permutation(numpy.unique(rng.integers(10**12, size=ROWS + 1000)))[:ROWS]
        return pyarrow.table({"x": pairs // 10**6, "y": pairs % 10**6})

    def keyed(**columns: Any) -> Any:
        return pyarrow.table({"id": numpy.arange(ROWS), **columns})

    return {
        "Two integers, in no order": edges,
        "A key, an integer, a word of 1,000": lambda: keyed(
            n=numbers(10**6), w=words(numbers(1000))
        ),
        "A key, a word of 1,000, a price": lambda: keyed(
            w=words(numbers(1000)), p=numbers(10**4) / 100
        ),
        "A key, and floats that all differ": lambda: keyed(x=rng.random(ROWS)),
        "A key, and words that all differ": lambda: keyed(w=words(rng.permutation(ROWS))),
    }


def transfers(bench: Bench, folder: str) -> None:
    import duckdb

    import earlog

    def ours(table: Any, in_file: bool = False, is_sorted: bool = True) -> tuple[int, list[float]]:
        with tempfile.TemporaryDirectory(dir=folder) as home:
            with earlog.open(f"{home}/t.db" if in_file else None, sorted=is_sorted) as db:
                _, into = timed(lambda: db.insert("t", table))
                result, out = timed(lambda: db.table("t").to_arrow())
        return len(result), [into, out]

    def theirs(table: Any, in_file: bool = False) -> tuple[int, list[float]]:
        with tempfile.TemporaryDirectory(dir=folder) as home:
            with duckdb.connect(f"{home}/t.duckdb" if in_file else ":memory:") as db:
                db.register("source", table)
                _, into = timed(lambda: db.execute("CREATE TABLE t AS FROM source"))
                result, out = timed(lambda: db.sql("FROM t").to_arrow_table())
        return len(result), [into, out]

    def compare(name: str, table: Any, in_file: bool) -> None:
        contestants = {
            "sorted": partial(ours, table, in_file),
            "unsorted": partial(ours, table, in_file, False),
            "duckdb": partial(theirs, table, in_file),
        }
        (into, out), (_, unsorted), (peer_in, peer_out) = race(bench, name, contestants).values()
        cells = [duration(into), duration(peer_in), f"{into / peer_in:.2f}"]
        cells += [duration(out), duration(peer_out), f"{out / peer_out:.2f}"]
        print_row([name, *cells, f"{unsorted / peer_out:.2f}"])

    columns = ["In", "DuckDB", "÷", "Out", "DuckDB", "÷", "Unsorted ÷"]
    print_header(f"{ROWS:,} rows in from Arrow, and out to it", "Columns", *columns)
    for name, make in tables(bench).items():
        compare(name, make(), False)
    name, make = next(iter(tables(bench).items()))
    compare(f"{name}: {STORED_ROWS:,} rows, in a file", make().slice(0, STORED_ROWS), True)


def closures(bench: Bench, graphs: list[str]) -> None:
    import duckdb
    import networkx
    import pandas

    import earlog

    def ours(edges: Any) -> Any:
        with earlog.open() as db:
            db.insert("edge", edges)
            db.add(CLOSURE)
            return db.query("path(X, Y)").to_pandas()

    def by_duckdb(edges: Any) -> Any:
        with duckdb.connect() as db:
            db.register("frame", edges)
            db.execute("CREATE TABLE edge AS FROM frame")
            return db.sql(CLOSURE_SQL).df()

    def by_networkx(edges: Any) -> Any:
        # Its `transitive_closure` would build a graph of the result first.
        graph = networkx.from_pandas_edgelist(edges, "x", "y", create_using=networkx.DiGraph)
        starts, ends = [], []
        for start in graph:
            reached = networkx.descendants(graph, start)
            if any(node == start or node in reached for node in graph.pred[start]):
                reached.add(start)
            starts += [start] * len(reached)
            ends += reached
        return pandas.DataFrame({"x": starts, "y": ends})

    def whole(closure: Callable[[Any], Any], edges: Any) -> tuple[int, list[float]]:
        frame, seconds = timed(lambda: closure(edges))
        sizes.append(len(frame))
        return len(frame), [seconds]

    title = "Transitive closure, from a data frame to a data frame"
    print_header(title, "Graph", "Answers", "earlog", "DuckDB", "×", "NetworkX", "×")
    ways = {"earlog": ours, "duckdb": by_duckdb, "networkx": by_networkx}
    for name in graphs:
        sizes: list[int] = []
        edges = pandas.read_csv(generated(bench, name) / "edge.facts", sep="\t", names=["x", "y"])
        edges = edges.drop_duplicates()
        contestants = {label: partial(whole, way, edges) for label, way in ways.items()}
        [own], *others = race(bench, name, contestants).values()
        cells = (cell for [it] in others for cell in (duration(it), f"{it / own:.1f}"))
        print_row([name, f"{sizes[0]:,}", duration(own), *cells])


def run(bench: Bench) -> None:
    needed = ["earlog", "pyarrow", "pandas", "duckdb", "networkx"]
    if missing := [name for name in needed if not importlib.util.find_spec(name)]:
        print(f"\nThe suite `python` is left out: it needs {', '.join(missing)}.")
        return
    with tempfile.TemporaryDirectory(dir=bench.cache) as folder:
        if bench.only in "points":
            points(bench, folder)
        if bench.only in "transfers":
            transfers(bench, folder)
    if graphs := [name for name in GRAPHS if bench.only in f"closure-{name}"]:
        closures(bench, graphs)
