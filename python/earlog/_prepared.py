"""A goal that is run many times."""

from __future__ import annotations

from typing import Any

from . import _native
from ._answers import Answers
from ._errors import UsageError


class Prepared:
    """A goal that keeps its plans, indexes and kernels from one run to the next.

    `Database.prepare` makes it. Each run sees the database as it is then.
    """

    def __init__(
        self, database: _native.Database, goal: str, parameters: list[str], order_by: str | None
    ) -> None:
        self._native, columns = database.prepare(goal, parameters, order_by)
        self._database, self._order_by = database, order_by
        self._narrower: dict[tuple[str, ...], _native.Prepared] = {}
        self.goal = goal
        self.parameters = parameters
        """The variables that get a value in each run."""
        self.columns = columns
        """The others, which make up an answer unless a run gives them values too."""

    def run(self, /, *values: Any, **named: Any) -> Answers:
        """The answers, given a value for each parameter, in their order or by name."""
        native = self._native
        if named or len(values) != len(self.parameters):
            native, values = self._bind(values, named)
        return Answers(native.run(values))

    __call__ = run

    def count(self, /, *values: Any, **named: Any) -> int:
        """The number of those answers."""
        native, values = self._bind(values, named)
        return native.count(values)

    def _bind(
        self, values: tuple[Any, ...], named: dict[str, Any]
    ) -> tuple[_native.Prepared, tuple[Any, ...]]:
        rest = self.parameters[len(values) :]
        if len(values) > len(self.parameters) or any(name not in named for name in rest):
            raise UsageError(f"the parameters that were given to `prepare` are {self.parameters}")
        if len(named) == len(rest):
            return self._native, (*values, *map(named.get, rest))
        names = (*self.parameters[: len(values)], *named)
        if names not in self._narrower:
            self._narrower[names] = self._database.prepare(self.goal, list(names), self._order_by)[
                0
            ]
        return self._narrower[names], (*values, *named.values())

    def __repr__(self) -> str:
        return f"<earlog.Prepared {self.goal!r}, given {self.parameters}>"
