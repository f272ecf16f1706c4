"""Exceptions and warnings. The native module makes them through the functions at the end."""

import builtins
import os
import re
import sys
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from types import FrameType

# The characters of a source line that are shown on either side of a fault's start.
CONTEXT = 100

# The library's advice names the command's options.
KEYWORDS = {
    "--no-header": "header=False",
    "--header": "header=True",
    "--row-numbers": "row_numbers=True",
    "--skip-bad-rows": "skip_bad_rows=True",
    "--verbatim": "verbatim=True",
    "--replace": "replace=True",
    "--delimiter": "delimiter=",
    "--encoding": "encoding=",
    "--types": "types=",
    "--null": "nulls=",
    "--facts": "tables=",
    "--limit": "limit=",
    "--word-size": "word_size=",
}

Fields = tuple[str, str | None, tuple[str, int, int, str, int] | None]


@dataclass(frozen=True)
class Diagnostic:
    """One fault or doubt: what is wrong, what to do about it, and where it is, if anywhere."""

    message: str
    help: str | None = None
    file: str | None = None
    line: int | None = None
    column: int | None = None
    text: str | None = None
    """The whole source line."""
    length: int = 0
    """How many of its characters are at fault."""

    def __str__(self) -> str:
        lines = [self.message]
        if self.text is not None and self.column is not None:
            start = max(0, self.column - 1 - CONTEXT)
            shown = self.text[start : self.column + CONTEXT].replace("\t", " ")
            marks = " " * (self.column - 1 - start) + "^" * max(1, min(self.length, CONTEXT))
            place = f"{self.file}:{self.line}:{self.column}"
            lines = [f"{place}: {self.message}", f"    {shown}", f"    {marks}"]
        return "\n".join(lines + ([f"help: {self.help}"] if self.help else []))


class Error(Exception):
    """Anything that earlog raises."""

    diagnostics: tuple[Diagnostic, ...] = ()
    """Every fault that was found in a program, a goal or a table."""

    @property
    def file(self) -> str | None:
        """The source of the first fault: a path, or a word such as `goal`."""
        return self.diagnostics[0].file if self.diagnostics else None

    @property
    def line(self) -> int | None:
        """The line of the first fault, from 1."""
        return self.diagnostics[0].line if self.diagnostics else None

    @property
    def column(self) -> int | None:
        """The column of the first fault, from 1."""
        return self.diagnostics[0].column if self.diagnostics else None


class ProgramError(Error):
    """A program, a goal or a table is wrong."""


class EvaluationError(Error):
    """A rule could not be evaluated: an overflow, say, or a variable that nothing bound."""


class DatabaseError(Error):
    """A database is damaged, busy, another application's, or of a later format."""


class FileError(Error, OSError):
    """A file could not be read or written."""


class MissingFileError(FileError, FileNotFoundError):
    """It is not there."""


class DataError(Error, ValueError):
    """A Python or Arrow value has no meaning as a term, or rows differ in length."""


class UsageError(Error, ValueError):
    """A call makes no sense: an option is unknown, say, or the database is closed."""


class Stopped(Error):
    """The work was stopped before its end. The database is as it was before the call."""

    def __init__(self, message: str, growth: Sequence[tuple[str, int]] = ()) -> None:
        most = ", ".join(f"{name} ({clauses:,})" for name, clauses in growth)
        super().__init__(f"{message}; what grew most: {most}" if most else message)
        self.growth = dict(growth)
        """The predicates that grew most, each with its number of clauses."""


class TimeLimit(Stopped, TimeoutError):
    """The option `timeout` has passed."""


class MemoryLimit(Stopped):
    """The process has more memory than the option `max_memory`."""


class Cancelled(Stopped):
    """`Database.interrupt` was called."""


class Warning(builtins.UserWarning):
    """Anything that earlog warns of."""


class ProgramWarning(Warning):
    """A likely mistake in a program or a goal."""

    diagnostic: Diagnostic


class TableWarning(Warning):
    """What was guessed about a table, or left out of it."""


def with_keywords(advice: str) -> str:
    advice = re.sub(r"(?<![\w-])--[a-z-]+", lambda flag: KEYWORDS.get(flag[0], flag[0]), advice)
    return re.sub(r"\bword_size= 64", "word_size=64", advice)


def diagnostic(fields: Fields) -> Diagnostic:
    message, help, place = fields
    help = help and with_keywords(help)
    return Diagnostic(message, help, *place) if place else Diagnostic(message, help)


def with_faults(kind: type[Error], faults: Sequence[Fields]) -> Error:
    diagnostics = tuple(map(diagnostic, faults))
    error = kind("\n".join(map(str, diagnostics)))
    error.diagnostics = diagnostics
    return error


def invalid(faults: Sequence[Fields]) -> Error:
    return with_faults(ProgramError, faults)


def failed(faults: Sequence[Fields]) -> Error:
    return with_faults(EvaluationError, faults)


def unreadable(number: int | None, message: str, path: str) -> Error:
    if number is None:
        return FileError(f"{path}: {message}")
    is_missing = isinstance(OSError(number, message), FileNotFoundError)
    return (MissingFileError if is_missing else FileError)(number, os.strerror(number), path)


def doubt(fields: Fields) -> None:
    warning = ProgramWarning(str(diagnostic(fields)))
    warning.diagnostic = diagnostic(fields)
    warn(warning)


def note(text: str) -> None:
    warn(TableWarning(with_keywords(text)))


def warn(warning: Warning) -> None:
    """Blames the first caller outside this package."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__package__") == __package__:
        frame, level = frame.f_back, level + 1
    warnings.warn(warning, stacklevel=level)
