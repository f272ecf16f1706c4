"""A table of ten columns as CSV, JSON lines and Parquet, asked beside DuckDB, and loaded."""

import subprocess
from dataclasses import replace
from pathlib import Path

from .measure import Bench, Command, duration, print_header, print_row
from .storage import remove

ROWS = 5_000_000
FORMATS = ["csv", "jsonl", "parquet"]

TABLE = """
SELECT i AS id,
    'r' || hash(i, {seed}, 1) % 50 AS region,
    'item' || hash(i, {seed}, 2) % 10000 AS item,
    (hash(i, {seed}, 3) % 1000000)::INT AS customer,
    DATE '2020-01-01' + (hash(i, {seed}, 4) % 1500)::INT AS day,
    (1 + hash(i, {seed}, 5) % 20)::INT AS quantity,
    hash(i, {seed}, 6) % 100000 / 100 AS price,
    (hash(i, {seed}, 7) % 10000000)::INT AS amount,
    ['web', 'shop', 'phone'][1 + (hash(i, {seed}, 8) % 3)::INT] AS channel,
    'n' || hash(i, {seed}, 9) % 100000000 AS note
FROM range({rows}) AS ids(i)
"""

SUM = (
    "sale{region: R}, aggregate_all(sum(_A), sale{region: R, amount: _A}, S)",
    "SELECT region, sum(amount) FROM sale GROUP BY region",
)

# Each has the columns that its table lacks, a goal, and a query with the same answers.
QUESTIONS = {
    "Group and sum": ("", *SUM),
    "The same, with no key column": ("id", *SUM),
    "The top ten": (
        "",
        "limit(10, order_by([desc(A), asc(I)], sale{amount: A, id: I}))",
        "SELECT amount, id FROM sale ORDER BY amount DESC, id LIMIT 10",
    ),
    "The top three of each group": (
        "",
        "sale{region: R}, limit(3, order_by([desc(A), asc(I)], sale{region: R, amount: A, id: I}))",
        "SELECT region, amount, id FROM sale"
        " QUALIFY row_number() OVER (PARTITION BY region ORDER BY amount DESC, id) <= 3",
    ),
}


def table(bench: Bench, extension: str, rows: int = ROWS, without: str = "") -> Path:
    """The file, which DuckDB writes on first use."""
    path = bench.cache / f"sales-{rows}-{without or 'all'}-{bench.seed}" / f"sale.{extension}"
    if not path.exists():
        path.parent.mkdir(exist_ok=True)
        partial = path.with_stem("partial")
        columns = f"* EXCLUDE ({without})" if without else "*"
        select = f"SELECT {columns} FROM ({TABLE.format(seed=bench.seed, rows=rows)})"
        subprocess.run(["duckdb", "-c", f"COPY ({select}) TO '{partial}'"], check=True)
        partial.rename(path)
    return path


def questions(bench: Bench) -> None:
    print_header(f"{ROWS:,} rows", "Question", "Format", "earlog", "DuckDB", "Ratio", "Memory")
    for question, (without, goal, query) in QUESTIONS.items():
        for extension in FORMATS:
            if bench.only not in f"{question} {extension}":
                continue
            path = table(bench, extension, without=without)
            sql = query.replace("FROM sale", f"FROM '{path}'")
            commands: dict[str, Command] = {
                "earlog": bench.earlog("run", path, "-q", goal, "--format", "tsv"),
                "duckdb": ["duckdb", "-list", "-noheader", "-separator", "\t", "-c", sql],
            }
            runs = bench.race(commands)
            answers = [sorted(run.stdout.splitlines()) for run in runs.values()]
            if len(answers) < 2 or answers[0] != answers[1]:
                raise SystemExit(f"{question}, {extension}: the answers differ, or one run failed")
            ours, theirs = runs["earlog"], runs["duckdb"]
            ratio, memory = f"{ours.seconds / theirs.seconds:.2f}", f"{ours.megabytes:.0f} MB"
            print_row([question, extension, duration(ours), duration(theirs), ratio, memory])


def loads(bench: Bench) -> None:
    print_header("Loading, one run each", "Format", "Rows", "File", "Time", "Memory")
    database, patient = bench.cache / "sales.db", replace(bench, limit=10 * bench.limit)
    for extension in FORMATS:
        for rows in (ROWS // 10, ROWS):
            if bench.only not in f"load {extension}":
                continue
            path = table(bench, extension, rows)
            remove(database)
            result = patient.measure(bench.earlog("load", database, path))
            size = f"{path.stat().st_size / 1e6:.0f} MB"
            memory = f"{result.megabytes:.0f} MB" if result else "-"
            print_row([extension, f"{rows:,}", size, duration(result), memory])
    remove(database)


def run(bench: Bench) -> None:
    if bench.has("duckdb"):
        questions(bench)
        loads(bench)
