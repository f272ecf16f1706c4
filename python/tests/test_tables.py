"""Rows and data frames, in and out."""

from collections import namedtuple
from datetime import date, timedelta

import numpy
import pandas
import polars
import pyarrow
import pytest

import earlog

COLUMNS = {
    "n": [1, 2, None],
    "s": ["a", None, "c"],
    "x": [0.5, None, 2.0],
    "b": [True, None, False],
}
ROWS = list(zip(*COLUMNS.values(), strict=True))
LARGE = 3000


@pytest.mark.parametrize(
    "table",
    [
        COLUMNS,
        [dict(zip(COLUMNS, row, strict=True)) for row in ROWS],
        list(map(namedtuple("Row", COLUMNS)._make, ROWS)),
        pyarrow.table(COLUMNS),
        pyarrow.Table.from_batches(pyarrow.table(COLUMNS).to_batches(1)),
        pyarrow.record_batch({name: values * 2 for name, values in COLUMNS.items()}).slice(3),
        polars.DataFrame(COLUMNS),
        polars.LazyFrame(COLUMNS).cast({"s": polars.Categorical, "n": polars.Int8}),
        pandas.DataFrame(COLUMNS, index=[9, 4, 7]).astype({"n": "Int64", "s": "category"}),
        pandas.DataFrame(COLUMNS).astype({"n": "Int64"}).set_index("n"),
    ],
    ids=lambda it: type(it).__module__,
)
def test_a_table_comes_back_with_its_names(db, table):
    db.insert("t", table)
    answers = db.table("t")
    assert list(answers) == ROWS
    assert answers.to_arrow().equals(pyarrow.table(COLUMNS))
    assert answers.to_polars().equals(polars.DataFrame(COLUMNS))
    assert answers.to_pandas()["n"].tolist() == [1, 2, pandas.NA]
    assert db.delete("t", table).facts_removed == 3


def test_rows_without_names(memory):
    memory.insert("p", ([n, n] for n in (1, 2)))
    memory.insert("p", numpy.array([[3, 3]]))
    memory.insert("p", pandas.DataFrame([[4, "a"], [5, 5]]))
    memory.insert("p", memory.query("X = 6, Y = f(a)"))
    assert memory.count("p(X, Y)") == 6 and memory.columns("p") is None
    memory.insert("q", range(3), columns=["n"])
    assert memory.count("q{n: N}") == 3


def test_later_tables_are_matched_by_name(db):
    db.insert("t", {"a": [1], "b": [2]})
    db.insert("t", {"b": [4], "a": [3]})
    db.insert("t", {"x": [5], "y": [6]})
    assert db.table("t").to_arrow().to_pydict() == {"a": [1, 3, 5], "b": [2, 4, 6]}
    with pytest.raises(earlog.ProgramError, match="another place"):
        db.insert("t", {"b": [0], "c": [0]})


def test_an_empty_table_defines_its_predicate(db):
    db.insert("t", pyarrow.table(COLUMNS).slice(0, 0))
    frame = db.table("t").to_pandas()
    assert (list(frame.columns), len(frame)) == (list(COLUMNS), 0)
    assert db.table("t").to_polars().shape == (0, 4)


def test_a_column_has_the_narrowest_type(memory):
    memory.add("t(1, 1, [1], f(x), 9007199254740993). t(2.5, a, [], null, 0.5).")
    columns = memory.table("t").to_arrow().to_pydict().values()
    assert list(columns) == [
        [1.0, 2.5],
        ["1", "a"],
        [[1], []],
        ["f(x)", None],
        ["9007199254740993", "0.5"],
    ]
    assert [len(memory.query(goal).to_arrow()) for goal in ("1 < 2", "2 < 1")] == [1, 0]


def test_large_tables_keep_every_value(memory):
    ids = numpy.arange(100_000)
    columns = {"id": ids, "big": ids * 10**13, "x": ids / 7, "s": [f"s{n % 40_000}" for n in ids]}
    table = pyarrow.Table.from_batches(pyarrow.table(columns).to_batches(7777))
    memory.insert("t", table)
    assert memory.table("t").to_arrow().equals(table)


def test_nested_and_rare_columns(memory):
    columns = {
        "list": pyarrow.array([[0], [1, 2], None]),
        "fixed": pyarrow.array([[0], [1], [2]], pyarrow.list_(pyarrow.int8(), 1)),
        "map": pyarrow.array(
            [[], [("k", 1)], None], pyarrow.map_(pyarrow.string(), pyarrow.int8())
        ),
        "day": pyarrow.array([None, date(2024, 2, 29), None]),
        "none": pyarrow.nulls(3),
    }
    memory.insert("t", pyarrow.table(columns).slice(1))
    assert memory.table("t").fetchall() == [
        (None, [2], None, None, None),
        ([1, 2], [1], [earlog.Term("-", "k", 1)], "2024-02-29", None),
    ]
    memory.insert("u", polars.DataFrame({"none": [None], "list": [["a"]]}))
    assert memory.table("u").to_polars().rows() == [(None, ["a"])]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ([(1, 2), (3,)], "row 2"),
        ("text", "not str"),
        (("a", "b"), "single row"),
        ({"a": [1], "b": []}, "equally long"),
        ([{"a": 1}, {"b": 1}], "other keys"),
        (pyarrow.table({"d": [timedelta(1)]}), "column `d`"),
        (pyarrow.table({"u": pyarrow.array([2**63], pyarrow.uint64())}), "64 bits"),
        (pandas.DataFrame({"n": [2**70]}), "64 bits"),
        (pyarrow.chunked_array([[1]]), "Int64|struct"),
    ],
)
def test_a_bad_table_is_refused(memory, table, message):
    with pytest.raises(earlog.DataError, match=message):
        memory.insert("t", table)
    assert memory.predicates() == []


@pytest.mark.parametrize("rows", [3, LARGE])
def test_declared_types_hold(db, rows):
    db.add(":- columns t(n: int).")
    with pytest.raises(earlog.ProgramError, match="declared type"):
        db.insert("t", [*range(rows), "a"])


@pytest.mark.parametrize("rows", [3, LARGE])
def test_merged_rows_are_told_before_they_are_summed(db, rows):
    with pytest.warns(earlog.TableWarning, match="merged"):
        db.insert("t", {"n": [1] * rows})
        assert db.query("aggregate_all(sum(_N), t(_N), S)")[0] == (1,)


def test_a_large_table_can_change_like_any_other(db):
    db.insert("t", range(LARGE))
    has = db.prepare("t(N)", "N")
    with pytest.raises(KeyError), db.transaction():
        assert db.delete("t", [5]).facts_removed == 1 and not has(5)
        raise KeyError
    assert has(5)
    assert db.retract("t(6)").facts_removed == 1 and not has(6)
    assert db.count("t(N)") == LARGE - 1
