"""The keyword arguments that several calls share."""

import os
from collections.abc import Mapping, Sequence
from typing import Literal, TypedDict

Path = str | os.PathLike[str]
ColumnType = Literal["auto", "symbol", "int", "float"]


class Options(TypedDict, total=False):
    """How goals are answered, and within which limits: for `open` and `Database.configure`."""

    timeout: float | None
    """Stop any one call after so many seconds."""
    max_memory: int | None
    """Stop a call when the whole process has more than so many bytes resident."""
    limit: int | None
    """Stop a goal once it has so many answers."""
    sorted: bool
    """Whether answers are in the standard order of terms. They are by default."""
    threads: int | None
    """The most threads that a goal uses. By default, one for each core."""
    engine: Literal["auto", "jit", "interp", "general", "sql"]
    """What runs the deduction. `sql` keeps the derived clauses on disk."""
    check: Literal["batched", "subsumption", "equality"]
    """How a new clause is compared with those already derived."""
    undefined: bool
    """List the answers that `tnot` leaves undefined too, with a last column `truth`."""
    depth: int | None
    """How many levels of rules `explain` follows a failure down. By default, one."""
    undoable: bool
    """Remember the last changes, for `Database.undo`."""
    profile: bool
    """Time every rule, for `Database.take_profile`."""
    wait: float | None
    """How many seconds a change waits for another writer of the file. By default, ten."""
    workers: tuple[Sequence[str], str] | None
    """The addresses of `earlog worker`s that are to hold the model, and their secret."""


class SourceOptions(TypedDict, total=False):
    """How sources are read: for `Database.load` and `Database.include`."""

    text: str
    """A program's text, in either language."""
    name: str
    """What messages call that text. An ending such as `.cfg` makes it one of NLTK's grammars."""
    tables: Mapping[str, Path]
    """Files of rows, by the names of their predicates."""
    header: bool
    """Whether a table's first row names its columns."""
    delimiter: str
    """The character between cells."""
    types: ColumnType | Sequence[ColumnType]
    """A type for each column, or one for all."""
    nulls: str | Sequence[str]
    """The cells that mean a missing value."""
    verbatim: bool
    """Keep the spaces around cells, and the backslashes in tab-separated text."""
    row_numbers: bool
    """Add a first column, `row`, so that equal rows stay apart."""
    skip_bad_rows: bool
    """Leave out the rows that are ill-formed or break a type, with a warning."""
    on_demand: bool
    """Read only the columns of a large included file that a goal uses, when it uses them."""
    encoding: str
    """That of files which have no byte-order mark."""
    dialect: Literal["prolog", "souffle"]
    """The language of the programs. Otherwise one with a `.decl` is in Soufflé's."""
    include_dirs: Path | Sequence[Path]
    """Where a Soufflé program's `#include` looks."""
    macros: str | Sequence[str]
    """Macros for a Soufflé program, each as `NAME` or `NAME=TEXT`."""
    pragmas: Mapping[str, str]
    """Pragmas that overrule a Soufflé program's own."""
    word_size: Literal[32, 64]
    """The bits of a Soufflé program's numbers."""
    optional_inputs: bool
    """Whether an `.input` with no file is only a warning, as it is by default."""
