"""A value has one meaning, however it comes in."""

import math
from datetime import date, datetime, time, timedelta, timezone
from decimal import Decimal
from uuid import UUID

import numpy
import pandas
import pyarrow
import pyarrow.parquet
import pytest

import earlog
from earlog import Term, Variable

ODD = ["", "-", ",", "|", "{}", "Up", "_", "a'b\\", "\0\n", "é😀", ":-", "1", "dynamic", "%"]
SAME = [0, -(2**63), 2**63 - 1, 0.1, -0.0, 1e300, math.inf, None, True, False, [], *ODD]
SAME += [[1, None], [[1], []], ODD, [-1.5, -math.inf], [True]]
MEANINGS = [
    (math.nan, None),
    (b"\x00\xff", "x'00ff'"),
    (date(33, 3, 1), "0033-03-01"),
    (time(9, 30, 0, 500), "09:30:00.0005"),
    (datetime(1960, 3, 1, 9, 30), "1960-03-01T09:30:00"),
    (
        datetime(2024, 1, 1, 0, 0, 1, 250000, timezone(timedelta(hours=2))),
        "2023-12-31T22:00:01.25Z",
    ),
    (Decimal("1.10"), 1.1),
    (Decimal("12"), 12),
    (numpy.float32(0.1), 0.1),
    (numpy.uint8(200), 200),
    (numpy.datetime64("2024-01-01T00:00:00.000000001"), "2024-01-01T00:00:00.000000001"),
    (UUID(int=255), "00000000-0000-0000-0000-0000000000ff"),
    ({"b": 1, "a": [2]}, [Term("-", "a", [2]), Term("-", "b", 1)]),
]


@pytest.mark.parametrize(("given", "back"), [(it, it) for it in SAME] + MEANINGS, ids=repr)
def test_rows_tables_parameters_and_functions_agree(memory, given, back):
    table = pyarrow.table({"x": pyarrow.array([given])})
    memory.insert("p", [(given,)])
    memory.insert("p", table)
    [(found,)] = memory.query("p(X)")
    assert repr(found) == repr(back)
    assert memory.query("p(X)", X=given) and memory.explain("p(X)", X=given)
    memory.function("wrap", lambda x: [x])
    assert repr(memory.query("p(_X), wrap(_X, Y)")[0]) == repr(([back],))


@pytest.mark.parametrize("given", [it[0] for it in MEANINGS[1:]], ids=repr)
def test_parquet_files_agree(memory, given):
    pyarrow.parquet.write_table(pyarrow.table({"x": pyarrow.array([given])}), "p.parquet")
    memory.load("p.parquet")
    assert memory.query("p(X)", X=given)


@pytest.mark.parametrize("name", [*ODD, "[]", "f"])
def test_terms_come_back(db, name):
    terms = [Term(name, name if name != "[]" else 1), Term(name, -1, Term("g", [2]))]
    db.insert("p", terms)
    assert [term for (term,) in db.query("p(X)")] == terms


def test_terms_are_shown_as_written(memory):
    [(term,)] = memory.query("X = f(1 + 2, _, 'A b')")
    assert term == Term("f", Term("+", 1, 2), Variable(0), "A b")
    assert (str(term), str(term.args[0])) == ("f(+(1, 2), _A, 'A b')", "1+2")
    with pytest.raises(earlog.DataError):
        memory.insert("p", [term])


def test_a_term_of_any_depth_comes_out(memory):
    memory.add("n(0, z). n(M, s(T)) :- n(N, T), N < 30000, M is N + 1.")
    [(term,)] = memory.query("n(30000, T)")
    depth = 0
    while term != "z":
        [term], depth = term.args, depth + 1
    assert depth == 30000


def test_missing_values_are_one(memory):
    memory.insert("p", [None, math.nan, pandas.NA, pandas.NaT, numpy.datetime64("NaT", "s")])
    assert list(memory.query("p(X)")) == [(None,)]


def test_words_stay_words_among_others(memory):
    memory.insert("p", [("true", True), ("word", False)])
    assert list(memory.table("p")) == [("true", True), ("word", False)]


def cyclic():
    items = []
    items.append(items)
    return items


@pytest.mark.parametrize(
    "bad", [2**63, -(2**63) - 1, [2**70], timedelta(1), {1}, 1j, "\ud800", cyclic()], ids=ascii
)
def test_a_value_with_no_meaning_is_refused(db, bad):
    db.insert("p", [0])
    with pytest.raises(earlog.DataError, match="row 2"):
        db.insert("p", [(1,), (bad,)])
    with pytest.raises(earlog.DataError, match="`X`"):
        db.query("p(X)", X=bad)
    assert db.count("p(X)") == 1
