"""The terms that Python has no type for, and what its rarer types mean as terms."""

import datetime
import decimal
import enum
import operator
import os
import sys
import uuid
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from . import _native
from ._errors import DataError


@dataclass(frozen=True, init=False, repr=False, slots=True)
class Term:
    """A compound term: `Term("point", 1, 2)` is `point(1, 2)`, which is also its `str`."""

    name: str
    args: tuple[Any, ...]

    def __init__(self, name: str, *args: Any) -> None:
        if not isinstance(name, str) or not args:
            raise DataError("a term has a name, which is a string, and at least one argument")
        object.__setattr__(self, "name", name)
        object.__setattr__(self, "args", args)

    def __repr__(self) -> str:
        return f"Term({', '.join(map(repr, (self.name, *self.args)))})"

    def __str__(self) -> str:
        return _native.spell(self)


@dataclass(frozen=True, slots=True)
class Variable:
    """A variable that an answer leaves unbound, numbered from 0 within that answer."""

    number: int

    def __str__(self) -> str:
        return _native.spell(self)


def plain(value: Any) -> Any:
    """The same value as a number, a string, a list or None. One with no meaning stays as it is."""
    numpy, pandas = sys.modules.get("numpy"), sys.modules.get("pandas")
    if pandas and (value is pandas.NA or value is pandas.NaT):
        return None
    if numpy and isinstance(value, numpy.generic | numpy.ndarray):
        return of_numpy(value)
    match value:
        case enum.Enum():
            return plain(value.value)
        case bool():
            return value
        case bytes() | bytearray() | memoryview():
            return f"x'{value.hex()}'"
        case datetime.datetime() if value.utcoffset() is not None:
            return plain(value.astimezone(datetime.timezone.utc).replace(tzinfo=None)) + "Z"
        case datetime.datetime():
            return without_zeros(value.isoformat())
        case datetime.time() if value.tzinfo is None:
            return without_zeros(value.isoformat())
        case datetime.date():
            return value.isoformat()
        case decimal.Decimal():
            exponent = value.as_tuple().exponent
            return int(value) if isinstance(exponent, int) and exponent >= 0 else float(value)
        case uuid.UUID():
            return str(value)
        case os.PathLike():
            return os.fsdecode(value)
        case Mapping():
            return [Term("-", key, value[key]) for key in sorted(value, key=str)]
    return operator.index(value) if hasattr(value, "__index__") else value


def of_numpy(value: Any) -> Any:
    if value.ndim > 0:
        return list(value)
    match value.dtype.kind:
        case "f":
            # A short float is the decimal that it prints as: 0.1, and not 0.10000000149.
            return float(str(value))
        case "M":
            return None if value != value else without_zeros(str(value))
        case "m":
            return value
    return plain(value.item())


def without_zeros(time: str) -> str:
    return time.rstrip("0").rstrip(".") if "." in time else time
