"""The database, and all that can be asked of it."""

from __future__ import annotations

import os
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from typing import TYPE_CHECKING, Any, TypeVar, overload

from . import _native
from ._answers import Answers
from ._errors import ProgramError, UsageError
from ._grammar import Grammar, Parse, Sentence, Strategy
from ._options import Options, Path, SourceOptions
from ._prepared import Prepared
from ._proofs import Explanation
from ._reports import Plan, Predicate, Update, update
from ._tables import Table, opened
from ._values import Variable

if TYPE_CHECKING:
    from typing_extensions import Self, Unpack

Function = TypeVar("Function", bound=Callable[..., Any])
Values = Mapping[str, Any] | None


def open(path: Path | None = None, *, create: bool = True, **options: Unpack[Options]) -> Database:
    """Opens the database in a file, or with no path, a new one in memory.

    A file that is missing is made by the first change, unless `create` is false. For the other
    keywords, see `Options`.
    """
    return Database(path, create=create, **options)


class Database:
    """Facts and rules, and the way to ask about them. `earlog.open` makes one.

    Each change is a transaction of its own, unless it is made within `transaction`. Threads may
    share a database, and take turns. As a context manager, it is closed at the end of the block.
    """

    def __init__(
        self, path: Path | None = None, *, create: bool = True, **options: Unpack[Options]
    ) -> None:
        follow_forks()
        # The file is opened again for each change, by when the current folder may be another.
        in_file = path is not None and path != ":memory:"
        self.path = os.path.join(os.getcwd(), path) if path is not None and in_file else None
        """The database's file, or None if it is in memory."""
        self._native = _native.Database(self.path, create, dict(options))
        self._options = options

    def close(self) -> None:
        """Gives up the file and the memory. Later calls raise `UsageError`; answers stay usable."""
        self._native.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<earlog.Database in {'memory' if self.path is None else repr(self.path)}>"

    # Options

    @property
    def options(self) -> Options:
        """Those that have been set."""
        return self._options.copy()

    def configure(self, **options: Unpack[Options]) -> None:
        """Changes some `Options` from now on, and keeps the others."""
        self._native.configure({**self._options, **options})
        self._options.update(options)

    def interrupt(self) -> None:
        """From any thread, makes the call that is under way raise `Cancelled`."""
        self._native.cancel()

    @property
    def progress(self) -> int | None:
        """From any thread, how many clauses the call under way has derived. None between calls."""
        return self._native.progress()

    # Changes

    def load(self, *paths: Path, replace: bool = False, **options: Unpack[SourceOptions]) -> None:
        """Adds sources for good: programs in either language, grammars, tables and databases.

        A table is a CSV, TSV, JSON, Parquet or `.facts` file, named by its stem, and a folder
        gives all its tables. With `replace`, the old clauses of what the sources define go first.
        For the other keywords, such as `text`, see `SourceOptions`.
        """
        self._read("replace" if replace else "load", paths, options)

    def include(self, *paths: Path, **options: Unpack[SourceOptions]) -> None:
        """Lays sources over the database, as `load` reads them, and changes no file."""
        self._read("include", paths, options)

    def _read(self, how: str, paths: Sequence[Path], options: SourceOptions) -> None:
        if any(isinstance(path, str) and "\n" in path for path in paths):
            raise UsageError("expected a path; give a program as `text=`")
        given: dict[str, Any] = dict(options)
        name, text = given.pop("name", "text"), given.pop("text", None)
        given["texts"] = [] if text is None else [(name, text)]
        for key in "tables", "pragmas":
            given[key] = list((given.get(key) or {}).items())
        self._native.read(how, list(paths), given)

    def add(self, clauses: str) -> Update:
        """Adds the facts, rules and directives in a text. The last full stop is optional."""
        return update(self._native.add(clauses))

    def retract(self, clauses: str) -> Update:
        """Removes the clauses in a text. Each matches only itself: `p(_)` leaves `p(1)`."""
        return update(self._native.retract(clauses))

    def retract_all(self, pattern: str) -> Update:
        """Removes every fact that matches a pattern, such as `link(a, _)`."""
        return update(self._native.retract_all(pattern))

    def insert(self, name: str, rows: Table, columns: Sequence[str] | None = None) -> Update:
        """Adds a fact of the predicate `name` for each row. Facts are a set: equal rows merge.

        The rows are tuples, lists, dictionaries or single values; a dictionary of columns; or a
        table of pandas, polars or anything else with an Arrow stream. A table's names, or else
        `columns`, name the predicate's columns. If it has these names already, they set the order.
        """
        return update(self._native.insert(name, *opened(rows, columns)))

    def delete(self, name: str, rows: Table, columns: Sequence[str] | None = None) -> Update:
        """Removes the fact of the predicate `name` for each row, given as for `insert`."""
        return update(self._native.delete(name, *opened(rows, columns)))

    def update(self, lines: str) -> Update:
        """Applies the lines `+ clause.` and `- clause.` in order, as one change."""
        return update(self._native.update(lines))

    def drop(self, *predicates: str) -> None:
        """Removes predicates, each given as `name/arity` or as a name that only one has."""
        self._native.drop(list(predicates))

    def materialize(self, *predicates: str) -> None:
        """Stores the answers of predicates. Each change keeps them current, and tells how."""
        self._native.materialize(list(predicates), True)

    def dematerialize(self, *predicates: str) -> None:
        """Drops the stored answers of predicates. Their clauses stay."""
        self._native.materialize(list(predicates), False)

    def undo(self) -> Update | None:
        """Takes back the last change that was made under the option `undoable`, if there is one."""
        changed = self._native.undo()
        return update(changed) if changed else None

    def compact(self) -> int:
        """Gives back the space of the constants that nothing uses, and tells how many they were."""
        return self._native.compact()

    @contextmanager
    def transaction(self) -> Iterator[Self]:
        """Makes the changes in a `with` block as one. An exception takes them all back.

        Goals in the block see them. Other threads wait, and other processes see the old state.
        """
        self._native.begin()
        try:
            yield self
        except BaseException:
            # Closing the database in the block has done it already.
            with suppress(UsageError):
                self._native.rollback()
            raise
        self._native.commit()

    # Functions

    @overload
    def function(self, name: str, function: Function, arity: int | None = None) -> Function: ...
    @overload
    def function(
        self, name: str, *, arity: int | None = None
    ) -> Callable[[Function], Function]: ...
    def function(self, name: str, function: Any = None, arity: int | None = None) -> Any:
        """Lets rules call a function of `arity` values, as `name(In, Out)` or Soufflé's `@name(x)`.

        With no function, this is a decorator. With no arity, the signature gives it. If the result
        is None, the call fails. An exception is raised by the goal that needs the result. The
        function may be called on any thread, and must always give the same for the same values.
        """
        if function is None:
            return lambda function: self.function(name, function, arity)
        if not callable(function) or arity is not None and arity < 0:
            raise UsageError("expected a function, and an arity that is not negative")
        self._native.function(name, arity_of(function) if arity is None else arity, function)
        return function

    def load_library(self, path: Path) -> None:
        """Loads a shared library of Soufflé's functors.

        As with `ctypes`, its code runs unchecked: a `.functor` that is declared otherwise than it
        was compiled can crash the process.
        """
        self._native.load_library(path)

    # Goals

    def query(
        self,
        goal: str,
        values: Values = None,
        /,
        *,
        order_by: str | None = None,
        limit: int | None = None,
        timeout: float | None = None,
        **named: Any,
    ) -> Answers:
        """The answers to a goal, such as `trip(From, To), To \\= rome`.

        Keywords and `values` give variables their values, which are never read as code, and those
        variables are no part of the answers. `order_by` is as in `"N desc, P"`, and a `limit` keeps
        the first of that order.
        """
        asked = self._asked(goal, values, named, order_by, limit=limit, timeout=timeout)
        return Answers(self._native.query(asked))

    def count(
        self, goal: str, values: Values = None, /, *, timeout: float | None = None, **named: Any
    ) -> int:
        """The number of answers to a goal, which takes less time and memory than having them."""
        return self._native.count(self._asked(goal, values, named, timeout=timeout))

    def table(self, name: str, arity: int | None = None) -> Answers:
        """All that holds of a predicate, under the names of its columns if they have any."""
        arity = self._arity(name, arity)
        variables = ", ".join(str(Variable(at)).lstrip("_") for at in range(arity))
        goal = _native.spell(name) + (f"({variables})" if arity else "")
        return Answers(self._native.table(goal, self.columns(name, arity) or []))

    def prepare(
        self, goal: str, *parameters: str | Sequence[str], order_by: str | None = None
    ) -> Prepared:
        """Readies a goal to be run many times, each with a value for these of its variables."""
        names = [name for it in parameters for name in ([it] if isinstance(it, str) else it)]
        return Prepared(self._native, goal, names, order_by)

    def explain(
        self,
        goal: str,
        values: Values = None,
        /,
        *,
        depth: int | None = None,
        limit: int | None = None,
        timeout: float | None = None,
        **named: Any,
    ) -> Explanation:
        """A proof of each answer to a goal, or why it has none, followed `depth` rules down."""
        asked = self._asked(goal, values, named, depth=depth, limit=limit, timeout=timeout)
        return Explanation(self._native.explain(asked))

    def proofs(self, goal: str, values: Values = None, /, **named: Any) -> Answers:
        """The answers with a last column, `proofs`: how many each has, as a string if very many."""
        return Answers(self._native.proofs(self._asked(goal, values, named)))

    def trace(
        self, goal: str, values: Values = None, /, *, limit: int = 10_000, **named: Any
    ) -> list[str]:
        """The clauses of a plain Earley deduction of a goal, at most `limit` of them."""
        return self._native.trace(self._asked(goal, values, named), limit)

    def plan(
        self, goal: str, values: Values = None, /, *, native: bool = False, **named: Any
    ) -> Plan:
        """Runs a goal, and tells how it ran; with `native`, with each kernel's Cranelift IR."""
        text, counters = self._native.plan(self._asked(goal, values, named), native)
        return Plan(text or "", *counters)

    def take_profile(self) -> str:
        """Where the time of the goals since the last call went, under the option `profile`."""
        return self._native.take_profile()

    def goals(self) -> list[str]:
        """The `?-` queries of the sources that are included, as all are in memory."""
        return self._native.goals()

    def write_outputs(self, folder: Path | None = None) -> dict[str, int]:
        """Carries out the `.output`s of an included Soufflé program, and gives each one's size."""
        outputs = self._native.outputs(folder)
        if outputs is None:
            raise UsageError("no program in Soufflé's language is included")
        sys.stdout.write(outputs[1])
        return dict(outputs[0])

    def _asked(
        self,
        goal: str,
        values: Values,
        named: dict[str, Any],
        order_by: str | None = None,
        **own: Any,
    ) -> _native._Asked:
        if not isinstance(goal, str) or not (values is None or isinstance(values, Mapping)):
            raise UsageError("expected a goal as a string, and its values by their names")
        own = {name: value for name, value in own.items() if value is not None}
        options = {**self._options, **own} if own else None
        return goal, {**values, **named} if values else named, order_by, options

    # Grammars

    def grammar(self, start: str | None = None, strategy: Strategy = "earley") -> Grammar:
        """The database's grammar, for many sentences. `start` is as in `s` or `s(Tree, plural)`."""
        return Grammar(self._native, start, strategy)

    def parse(self, sentence: Sentence, start: str | None = None) -> Parse:
        """Parses one sentence. It is no error if it is not in the language."""
        return self.grammar(start).parse(sentence)

    # Looking inside

    def predicates(self) -> list[tuple[str, int]]:
        """The name and arity of every predicate, sorted."""
        return self._native.predicates()

    def columns(self, name: str, arity: int | None = None) -> list[str] | None:
        """The names of a predicate's columns, if they have any."""
        return self._native.columns(name, self._arity(name, arity))

    def info(self) -> list[Predicate]:
        """How many facts, rules and stored answers each predicate has."""
        return [Predicate(*it[:5], dict(it[5])) for it in self._native.info()]

    def dump(self, *predicates: str) -> str:
        """The database, or some of its predicates, as a program that loads back to the same."""
        return self._native.dump(list(predicates))

    def validate(self) -> None:
        """Checks every rule, and not only those that some goal reaches."""
        self._native.validate()

    def dependencies(self) -> str:
        """Which predicates depend on which, as a graph for Graphviz."""
        return self._native.dependencies()

    def _arity(self, name: str, arity: int | None) -> int:
        if arity is not None:
            return arity
        match [arity for other, arity in self.predicates() if other == name]:
            case [only]:
                return only
            case []:
                raise ProgramError(f"unknown predicate `{name}`")
            case several:
                raise UsageError(f"`{name}` has the arities {several}: give one")


def arity_of(function: Callable[..., Any]) -> int:
    import inspect

    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:
        raise UsageError("the function has no signature: give its arity") from None
    if any(it.kind is it.VAR_POSITIONAL for it in parameters):
        raise UsageError("the function takes any number of values: give its arity")
    return sum(it.default is it.empty and it.kind < it.VAR_POSITIONAL for it in parameters)


@cache
def follow_forks() -> None:
    """Only a process that has opened a database has threads and locks for a fork to lose."""
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(after_in_child=_native.note_fork)
