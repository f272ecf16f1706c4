"""Programs of other kinds than the race's, against Ascent and Soufflé."""

from .measure import Bench
from .race import against
from .workloads import UNSEEN


def run(bench: Bench) -> None:
    against(bench, "Other kinds of program", UNSEEN, "ascent", *filter(bench.has, ["souffle"]))
