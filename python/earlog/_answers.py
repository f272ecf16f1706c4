"""The answers to a goal, as rows and as tables."""

from __future__ import annotations

import html
import itertools
import operator
import os
import unicodedata
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, overload

from . import _native
from ._errors import UsageError, unreadable

if TYPE_CHECKING:
    import pandas
    import polars
    import pyarrow

Row = tuple[Any, ...]
Format = Literal["text", "tsv", "csv", "raw-csv", "json", "table", "parquet"]

# The rows that are made at a time, the rows that are shown, and the characters of a cell.
BATCH = 1024
SHOWN = 20
WIDEST = 60
EXTENSIONS = {".txt": "text", ".facts": "tsv", ".jsonl": "json", ".ndjson": "json"}


# No subclass of `Sequence`, which polars would read row by row, and not as a stream.
class Answers:
    """The distinct answers to a goal: a sequence of tuples, with a value for each of `columns`.

    A goal with no variables has one empty answer if it holds, so `if answers:` asks that. Answers
    stay as they are when their database changes or is closed.
    """

    __slots__ = ("_native",)

    def __init__(self, native: _native.Answers) -> None:
        self._native = native

    @property
    def columns(self) -> list[str]:
        """The names of the variables, in the order in which the goal first mentions them."""
        return self._native.columns()

    def __len__(self) -> int:
        return len(self._native)

    def __iter__(self) -> Iterator[Row]:
        rows = self._native.rows(0, BATCH)
        if len(rows) < BATCH:
            return iter(rows)
        later = (self._native.rows(first, BATCH) for first in range(BATCH, len(self), BATCH))
        return itertools.chain(rows, itertools.chain.from_iterable(later))

    @overload
    def __getitem__(self, index: int) -> Row: ...
    @overload
    def __getitem__(self, index: slice) -> list[Row]: ...
    def __getitem__(self, index: int | slice) -> Row | list[Row]:
        if isinstance(index, slice):
            return [self[at] for at in range(len(self))[index]]
        if not -len(self) <= operator.index(index) < len(self):
            raise IndexError("there is no such answer")
        return self._native.rows(index % len(self), 1)[0]

    def fetchall(self) -> list[Row]:
        """All the answers as a list, as `list(answers)` gives them."""
        return self._native.rows(0, len(self._native))

    def to_dicts(self) -> list[dict[str, Any]]:
        """Each answer as a dictionary, by the names of the columns."""
        columns = self.columns
        return [dict(zip(columns, row, strict=True)) for row in self]

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        """Arrow's PyCapsule interface, by which DuckDB and others read the answers directly."""
        return self._native.stream()

    def to_arrow(self) -> pyarrow.Table:
        """A pyarrow table. A column of mixed kinds, or of compound terms, holds their texts."""
        import pyarrow

        return pyarrow.table(self)

    def to_pandas(self) -> pandas.DataFrame:
        """A pandas data frame, made through pyarrow if that is installed."""
        import pandas

        if not self.columns or find_spec("pyarrow") is None:
            return pandas.DataFrame(self.fetchall(), columns=self.columns)
        table = self.to_arrow()
        frame = table.to_pandas()
        for name, column in zip(table.column_names, table.columns, strict=True):
            # As floats, large integers would lose digits.
            if column.null_count and column.type == "int64":
                frame[name] = column.to_pandas(types_mapper=lambda _: pandas.Int64Dtype())
        return frame

    def to_polars(self) -> polars.DataFrame:
        """A polars data frame."""
        import polars

        return polars.DataFrame(self)

    def to_text(self, format: Format = "text") -> str:
        """All the answers, as the `earlog` command prints them in a format."""
        return self._native.text(format)

    def write(self, path: str | os.PathLike[str], format: Format | None = None) -> None:
        """Writes a file, whole or not at all. With no format, its extension picks one."""
        path = Path(path)
        chosen = format or EXTENSIONS.get(path.suffix.lower(), path.suffix.lower()[1:])
        if not chosen:
            raise UsageError(f"{path} has no extension: give a format")
        if path.exists() and not path.is_file():
            # A pipe or a device cannot be replaced.
            return self._native.write(path, chosen)
        path = path.resolve()
        draft = path.with_name(f".earlog{os.urandom(6).hex()}")
        try:
            self._native.write(draft, chosen)
            if path.exists():
                draft.chmod(path.stat().st_mode)
            draft.replace(path)
        except OSError as error:
            raise unreadable(error.errno, str(error), str(path)) from None
        finally:
            draft.unlink(missing_ok=True)

    def __repr__(self) -> str:
        if not self.columns:
            return "true" if self else "false"
        rows = [self.columns, *self._shown()]
        widths = [max(map(width, column)) for column in zip(*rows, strict=True)]
        rows.insert(1, ["─" * most for most in widths])
        padded = (
            "  ".join(
                cell + " " * (most - width(cell)) for cell, most in zip(row, widths, strict=True)
            )
            for row in rows
        )
        return "\n".join([*map(str.rstrip, padded), f"({self._summary()})"])

    def _repr_html_(self) -> str:
        if not self.columns:
            return f"<pre>{self!r}</pre>"

        def line(tag: str, cells: list[str]) -> str:
            return f"<tr>{''.join(f'<{tag}>{html.escape(cell)}</{tag}>' for cell in cells)}</tr>"

        head, body = line("th", self.columns), "".join(line("td", row) for row in self._shown())
        table = f"<table><thead>{head}</thead><tbody>{body}</tbody></table>"
        return f"<div>{table}<small>{self._summary()}</small></div>"

    def _shown(self) -> list[list[str]]:
        return [list(map(clipped, row)) for row in self._native.spelled(SHOWN)]

    def _summary(self) -> str:
        count = f"{len(self):,} answer{'' if len(self) == 1 else 's'}"
        return f"the first {SHOWN} of {count}" if len(self) > SHOWN else count


def clipped(text: str) -> str:
    text = text if len(text) <= WIDEST else text[: WIDEST - 1] + "…"
    return text if text.isprintable() else repr(text)[1:-1]


def width(text: str) -> int:
    """In a terminal's cells."""
    kinds = (unicodedata.east_asian_width(c) for c in text if not unicodedata.combining(c))
    return sum(2 if kind in "WF" else 1 for kind in kinds)
