"""Grammars, and the parses of sentences."""

from __future__ import annotations

import decimal
import html
import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import Literal

from . import _native
from ._answers import Answers
from ._errors import DataError, UsageError
from ._trees import ParseTree

Sentence = str | Sequence[str]
Strategy = Literal["earley", "lalr"]

# The trees that a notebook is given, and that are made at first.
SHOWN = 3
FIRST_BATCH = 16


class Grammar:
    """The `-->` rules of a database, or its grammar in NLTK's notation.

    `Database.grammar` makes it. It parses by the rules and the options of its first sentence.
    """

    def __init__(self, database: _native.Database, start: str | None, strategy: Strategy) -> None:
        self._database, self._start, self._strategy = database, start, strategy

    @cached_property
    def _parser(self) -> _native.Parser:
        return self._database.parser(self._start, self._strategy)

    def parse(self, sentence: Sentence) -> Parse:
        """Parses a text or a list of words, in which `_` is an unknown word."""
        return self.parse_each([sentence])[0]

    def parse_each(self, sentences: Iterable[Sentence]) -> list[Parse]:
        """Parses many sentences, on all cores."""
        if isinstance(sentences, str):
            raise UsageError("expected several sentences; `parse` takes one")
        texts = list(map(joined, sentences))
        counts = zip(texts, self._parser.counts(texts), strict=True)
        return [Parse(self._parser, text, digits) for text, digits in counts]

    def check(self) -> None:
        """Raises an error that names a cycle of rules, unless the grammar is offline parsable."""
        self._database.check_grammar(self._start)

    def transform(self, form: Literal["no-empty", "top-down"]) -> str:
        """A program with the same sentences: with no empty rules, or no left recursion either."""
        return self._database.transform_grammar(self._start, form)

    def datalog(self, sentence: Sentence | None = None) -> str:
        """The rules as clauses over word positions; with a sentence, its facts and query too."""
        text = None if sentence is None else joined(sentence)
        return self._database.grammar_as_datalog(self._start, text)


def joined(sentence: Sentence) -> str:
    if isinstance(sentence, str):
        return sentence
    words = list(sentence)
    if any(len(word.split()) != 1 for word in words):
        raise DataError("a word cannot be empty, or have a space in it")
    return " ".join(words)


class Parse:
    """All the parses of a sentence. It is true if there is one."""

    def __init__(self, parser: _native.Parser, sentence: str, digits: str | None) -> None:
        self._parser, self._digits = parser, digits
        self.sentence = sentence

    @property
    def count(self) -> int | float:
        """The exact number of trees, or `math.inf`."""
        # `int` refuses a string of many digits.
        return math.inf if self._digits is None else int(decimal.Decimal(self._digits))

    def trees(self) -> Iterator[ParseTree]:
        """The trees, made only as they are reached. There must be finitely many."""
        if self._digits is None:
            raise UsageError("there are infinitely many trees; `forest` gives them as one term")
        return self._trees()

    def _trees(self) -> Iterator[ParseTree]:
        first = 0
        while first < self.count:
            # Each batch starts from the first tree again, so they double.
            batch = self._parser.trees(self.sentence, first, max(first, FIRST_BATCH))
            yield from map(ParseTree, batch)
            first += max(first, FIRST_BATCH)

    def best(self) -> ParseTree | None:
        """The likeliest tree, with its probability. A rule that has none counts as certain."""
        found = self._parser.best(self.sentence)
        return ParseTree(*found) if found else None

    def answers(self) -> Answers:
        """The values of the start symbol's variables, and of the unknown words."""
        return Answers(self._parser.answers(self.sentence))

    def forest(self) -> str | None:
        """All the trees as one term, in which `|` separates alternatives."""
        return self._parser.forest(self.sentence)

    def failure(self) -> str | None:
        """Why there is no parse, if there is none."""
        return self._parser.failure(self.sentence)

    def __bool__(self) -> bool:
        return self._digits != "0"

    def __repr__(self) -> str:
        return f"<earlog.Parse of {self.sentence!r}: {self._summary()}>"

    def _repr_html_(self) -> str:
        trees = itertools.islice(self.trees(), SHOWN) if self._digits else iter(())
        pictures = "".join(f'<div style="overflow-x:auto">{it._repr_svg_()}</div>' for it in trees)
        summary = html.escape(self._summary() if self else f"no parse: {self.failure()}")
        return f"<div>{pictures}<small>{summary}</small></div>"

    def _summary(self) -> str:
        return f"{self._digits or 'infinitely many'} tree{'' if self._digits == '1' else 's'}"
