"""Times earlog beside its peers, whole process against whole process, and prints tables."""

import argparse
import importlib
import tempfile
from pathlib import Path

from .measure import ROOT, Bench

# Each is a module with a function `run(bench)`.
SUITES = [
    "real",
    "race",
    "unseen",
    "goals",
    "engines",
    "scale",
    "dialects",
    "tables",
    "storage",
    "updates",
    "workflow",
    "grammars",
    "knots",
    "python",
    "cluster",
]


def absolute(path: str) -> Path:
    return Path(path).absolute()


def main() -> None:
    parser = argparse.ArgumentParser(prog="python3 -m benches", description=__doc__)
    parser.add_argument("suites", nargs="*", default=SUITES, help=" ".join(SUITES))
    parser.add_argument("--bin", type=absolute, default=ROOT / "target" / "release" / "earlog")
    parser.add_argument("--real", type=Path, help="has hmmer/, clap-borrowck/, atis/ and alvey/")
    parser.add_argument("--programs", type=absolute, help="has doop/, nemo-examples/ and ddisasm/")
    parser.add_argument("--facts", type=absolute, help="has doop/ and ddisasm/")
    parser.add_argument("--executables", type=absolute, help="Soufflé's, named as the programs")
    parser.add_argument(
        "--cache", type=absolute, default=Path(tempfile.gettempdir()) / "earlog-bench"
    )
    parser.add_argument("--runs", type=int, default=3, help="of each command; the median counts")
    parser.add_argument("--updates", type=int, default=50, help="single facts to remove and add")
    parser.add_argument("--seed", type=int, default=1, help="of the generated facts")
    parser.add_argument("--limit", type=int, default=120, help="seconds for one run")
    parser.add_argument("--only", default="", help="workloads whose name has this text")
    parser.add_argument("--no-peers", action="store_true", help="time earlog alone")
    parser.add_argument("--chart", type=Path, help="where `race` draws its result, as SVG")
    options = vars(parser.parse_args())
    suites = options.pop("suites")
    if unknown := set(suites) - set(SUITES):
        parser.error(f"no such suite: {', '.join(sorted(unknown))}")
    if not options["bin"].exists():
        parser.error(f"{options['bin']} does not exist: run `cargo build --release` first")
    options["cache"].mkdir(parents=True, exist_ok=True)
    bench = Bench(**options)
    for suite in suites:
        importlib.import_module(f".{suite}", __package__).run(bench)


if __name__ == "__main__":
    main()
