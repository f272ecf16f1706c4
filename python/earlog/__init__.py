"""A deductive database: facts and rules in, answers out.

>>> import earlog
>>> db = earlog.open()
>>> _ = db.insert("rail", [("paris", "lyon"), ("lyon", "turin")])
>>> _ = db.add("trip(X, Y) :- rail(X, Y). trip(X, Z) :- trip(X, Y), rail(Y, Z).")
>>> list(db.query("trip(From, To)", From="paris"))
[('lyon',), ('turin',)]
"""

from . import _native
from ._answers import Answers
from ._database import Database, open
from ._errors import (
    Cancelled,
    DatabaseError,
    DataError,
    Diagnostic,
    Error,
    EvaluationError,
    FileError,
    MemoryLimit,
    ProgramError,
    ProgramWarning,
    Stopped,
    TableWarning,
    TimeLimit,
    UsageError,
    Warning,
)
from ._grammar import Grammar, Parse
from ._options import Options, SourceOptions
from ._prepared import Prepared
from ._proofs import Explanation, Step
from ._reports import Change, Plan, Predicate, Update
from ._trees import ParseTree, Tree
from ._values import Term, Variable

__version__: str = _native.VERSION

__all__ = [
    "Answers",
    "Cancelled",
    "Change",
    "DataError",
    "Database",
    "DatabaseError",
    "Diagnostic",
    "Error",
    "EvaluationError",
    "Explanation",
    "FileError",
    "Grammar",
    "MemoryLimit",
    "Options",
    "Parse",
    "ParseTree",
    "Plan",
    "Predicate",
    "Prepared",
    "ProgramError",
    "ProgramWarning",
    "SourceOptions",
    "Step",
    "Stopped",
    "TableWarning",
    "Term",
    "TimeLimit",
    "Tree",
    "Update",
    "UsageError",
    "Variable",
    "Warning",
    "open",
]
