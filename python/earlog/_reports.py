"""What a database tells of its changes, its predicates and its work."""

from dataclasses import dataclass, field

from . import _native
from ._answers import Answers


@dataclass(frozen=True)
class Change:
    """What a change did to the stored answers of one materialized predicate."""

    name: str
    arity: int
    method: str
    """How the difference was found."""
    removed: Answers
    added: Answers


@dataclass(frozen=True)
class Update:
    """What a change did: how many clauses came and went, and what became of stored answers."""

    facts_added: int
    facts_removed: int
    rules_added: int
    rules_removed: int
    changes: list[Change]
    """One for each materialized predicate that the change could reach, by name and arity."""

    def __repr__(self) -> str:
        parts = [
            f"{verb} {count:,} {noun}{'' if count == 1 else 's'}"
            for verb in ("removed", "added")
            for noun in ("fact", "rule")
            if (count := getattr(self, f"{noun}s_{verb}"))
        ]
        stored = (f"; {c.name}/{c.arity}: -{len(c.removed)} +{len(c.added)}" for c in self.changes)
        return f"<earlog.Update: {', '.join(parts) or 'changed no clause'}{''.join(stored)}>"


def update(changed: "_native._Changed") -> Update:
    counts, changes = changed
    return Update(*counts, [Change(*it[:3], Answers(it[3]), Answers(it[4])) for it in changes])


@dataclass(frozen=True)
class Predicate:
    """What a database holds of one predicate."""

    name: str
    arity: int
    facts: int
    rules: int
    answers: int | None
    """The number of its stored answers, if it is materialized."""
    columns: dict[str, str]
    """The declared type of each column, if they have names."""


@dataclass(frozen=True)
class Plan:
    """How a goal ran. Its `str` is the shapes and steps, for people to read."""

    text: str = field(repr=False)
    engine: str
    answers: int
    undefined: int
    """The answers that are neither true nor false."""
    derived: int
    """The clauses that were derived."""
    kernels: int
    """The native kernels that were compiled."""
    compile_seconds: float
    run_seconds: float

    def __str__(self) -> str:
        return self.text
