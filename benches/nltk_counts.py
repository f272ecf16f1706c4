"""Prints each sentence's number of parses, by NLTK: nltk_counts.py GRAMMAR SENTENCES."""

import sys
from functools import cache
from math import prod
from pathlib import Path

import nltk  # type: ignore[import-untyped, import-not-found, unused-ignore]


def is_instance(category: object, start: object) -> bool:
    if isinstance(category, nltk.FeatStruct):
        return nltk.unify(category, start, rename_vars=True) is not None
    return category == start


def count(parser: nltk.ChartParser, words: list[str]) -> int:
    """Counts on the chart, which is far faster than asking NLTK for the trees."""
    try:
        chart = parser.chart_parse(words)
    except ValueError:  # The grammar lacks a word.
        return 0

    @cache
    def trees(edge: object) -> int:
        return sum(prod(map(trees, children)) for children in chart.child_pointer_lists(edge))

    start = parser.grammar().start()
    whole = chart.select(start=0, end=len(words), is_complete=True)
    return sum(trees(edge) for edge in whole if is_instance(edge.lhs(), start))


def main() -> None:
    grammar, sentences = (Path(name).read_text("latin-1") for name in sys.argv[1:])
    if sys.argv[1].endswith(".fcfg"):
        parser = nltk.FeatureChartParser(
            nltk.grammar.FeatureGrammar.fromstring(grammar), max_time=None
        )
    else:
        parser = nltk.parse.chart.LeftCornerChartParser(nltk.CFG.fromstring(grammar))
    for sentence in sentences.splitlines():
        print(count(parser, sentence.split()))


if __name__ == "__main__":
    main()
