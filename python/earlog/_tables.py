"""Anything that holds rows, as an Arrow stream or as an iterable, with the names of its columns."""

import itertools
import re
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, Protocol

from ._answers import Answers
from ._errors import DataError


class ArrowStream(Protocol):
    def __arrow_c_stream__(self) -> object: ...


Table = ArrowStream | Iterable[Any] | Mapping[str, Iterable[Any]]
# With no list of names a stream keeps its own, and with an empty one it has none.
Opened = tuple[object, list[str] | None]


def opened(table: Table, columns: Sequence[str] | None) -> Opened:
    if isinstance(columns, str):
        columns = [columns]
    rows, names = rows_of(table)
    return rows, names if columns is None else list(columns)


def rows_of(table: Any) -> Opened:
    pandas, polars = sys.modules.get("pandas"), sys.modules.get("polars")
    if isinstance(table, Answers):
        return iter(table), None
    if pandas and isinstance(table, pandas.Series):
        return of_pandas(table.to_frame())
    if pandas and isinstance(table, pandas.DataFrame):
        return of_pandas(table)
    if polars and isinstance(table, polars.Series):
        return of_polars(table.to_frame())
    if polars and isinstance(table, polars.DataFrame | polars.LazyFrame):
        return of_polars(table.lazy().collect())
    if hasattr(table, "__arrow_c_stream__"):
        return table.__arrow_c_stream__(), None
    if isinstance(table, Mapping):
        return of_columns(table), [str(name) for name in table]
    if isinstance(table, str | bytes) or not isinstance(table, Iterable):
        raise DataError(f"expected rows or a table, not {type(table).__name__}")
    if isinstance(table, tuple) and not all(
        isinstance(row, tuple | list | Mapping) for row in table
    ):
        raise DataError("expected rows; put a single row in a list")
    return of_rows(iter(table))


def of_pandas(frame: Any) -> Opened:
    is_named = all(isinstance(name, str) for name in frame.columns)
    # An index with a name holds data. Any other only counts the rows, or did before a filter.
    if levels := [name for name in frame.index.names if name not in (None, *frame.columns)]:
        frame = frame.reset_index(levels)
    names = [str(name) for name in frame.columns] if is_named else []
    try:
        import pyarrow

        frame = frame.set_axis(map(str, range(frame.shape[1])), axis="columns")
        return pyarrow.Table.from_pandas(frame, preserve_index=False).__arrow_c_stream__(), names
    except (ImportError, NotImplementedError, OverflowError, TypeError, ValueError):
        # There is no pyarrow, or a column has objects of several types.
        return frame.itertuples(index=False, name=None), names


def of_polars(frame: Any) -> Opened:
    # Its streams have addresses for objects, and types or buffers of its own for the others.
    frame = frame.cast({name: str for name, kind in frame.schema.items() if str(kind) == "Null"})
    if any(re.search(r"\b(Object|Null|U?Int128)\b", str(kind)) for kind in frame.dtypes):
        return frame.iter_rows(), frame.columns
    return frame.__arrow_c_stream__(), None


def of_columns(columns: Mapping[Any, Any]) -> Iterator[tuple[Any, ...]]:
    for name, values in columns.items():
        if isinstance(values, str | bytes) or not isinstance(values, Iterable):
            raise DataError(f"the column `{name}` is no list; put a single row in a list")
    lists = [list(values) for values in columns.values()]
    if len(set(map(len, lists))) > 1:
        raise DataError("the columns are not equally long")
    return zip(*lists, strict=True)


def of_rows(rows: Iterator[Any]) -> Opened:
    """The first row tells what kind they all are."""
    for first in rows:
        rows = itertools.chain([first], rows)
        if isinstance(first, Mapping):
            return (by_keys(row, first) for row in rows), [str(name) for name in first]
        if isinstance(first, tuple | list | str | bytes) or not isinstance(first, Iterable):
            return rows, list(getattr(first, "_fields", []))
        return map(tuple, rows), None
    return rows, None


def by_keys(row: Any, first: Mapping[Any, Any]) -> list[Any]:
    """A key that is left out is a missing value, as in a JSON file."""
    if not isinstance(row, Mapping) or not row.keys() <= first.keys():
        raise DataError(f"a row has other keys than the first: {row!r}")
    return [row.get(key) for key in first]
