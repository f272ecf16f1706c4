"""A goal that is run many times."""

from typing import Any

from . import _native
from ._answers import Answers
from ._errors import UsageError


class Prepared:
    """A goal that keeps its plans, indexes and kernels from one run to the next.

    `Database.prepare` makes it. Each run sees the database as it is then.
    """

    __slots__ = ("_native", "goal", "parameters", "columns")

    def __init__(
        self, native: _native.Prepared, goal: str, parameters: list[str], columns: list[str]
    ) -> None:
        self._native = native
        self.goal = goal
        self.parameters = parameters
        """The variables that get a value in each run."""
        self.columns = columns
        """The variables that make up an answer."""

    def run(self, /, *values: Any, **named: Any) -> Answers:
        """The answers, given a value for each parameter, in their order or by name."""
        if named or len(values) != len(self.parameters):
            values = self._in_order(values, named)
        return Answers(self._native.run(values))

    __call__ = run

    def count(self, /, *values: Any, **named: Any) -> int:
        """The number of those answers."""
        return self._native.count(self._in_order(values, named))

    def _in_order(self, values: tuple[Any, ...], named: dict[str, Any]) -> tuple[Any, ...]:
        rest = self.parameters[len(values) :]
        if len(values) > len(self.parameters) or named.keys() != set(rest):
            raise UsageError(f"the goal takes one value for each of {self.parameters}")
        return (*values, *map(named.get, rest))

    def __repr__(self) -> str:
        return f"<earlog.Prepared {self.goal!r}, given {self.parameters}>"
