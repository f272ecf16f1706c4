"""Large public programs, unchanged, against the executables that Soufflé compiles of them."""

import re
import shutil
import statistics
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

from . import engines
from .measure import Bench, Command, Run, duration, print_header, print_row

# Each analysis, and the component that configures it.
DOOP = {
    "doop-micro": ("micro", ""),
    "doop-insensitive": ("context-insensitive", "ContextInsensitiveConfiguration"),
    "doop-2-object": ("2-object-sensitive+heap", "TwoObjectSensitivePlusHeapConfiguration"),
}
CONTESTANTS = {
    "auto": ["-j2"],
    "one thread": ["-j1"],
    "interp": ["-j2", "--engine", "interp"],
    "jit": ["-j2", "--engine", "jit"],
}
PEER = "Soufflé"
ADDRESS = re.compile(rb"(?:^|(?<=\t))0x[0-9a-f]+(?=[\t\n])")


@dataclass(frozen=True)
class Program:
    name: str
    arguments: Command
    # Those of the executable that has its name. It runs in the folder for outputs.
    peer_arguments: Command
    # What that executable derives, if it does not write it.
    results: Path | None = None


def programs(bench: Bench, sources: Path, facts: Path) -> Iterator[Program]:
    for name, (analysis, configuration) in DOOP.items():
        parts = "facts/facts", "basic/basic", f"analyses/{analysis}/analysis"
        entry = bench.cache / f"{name}.dl"
        entry.write_text("".join(f'#include "souffle-logic/{part}.dl"\n' for part in parts))
        given: Command = ["-F", facts / "doop"]
        macros = ["-M", f"X_STATS_NONE CONFIGURATION={configuration}"] if configuration else []
        yield Program(name, [entry, *macros, "-I", sources / "doop", *given], given)

    nemo = sources / "nemo-examples"
    given = ["-F", nemo / "examples/owl-el/from-preprocessed-csv/data"]
    yield Program("owl-el", [nemo / "evaluations/kr2024/programs/el/souffle/run.dl", *given], given)

    own, rules = facts / "ddisasm", sources / "ddisasm/src/datalog/main.dl"
    flags: Command = ["-M", "ARCH_AMD64", "--word-size", "64", "-L", own, "-l", "functors"]
    results = own / "disassembly"
    yield Program(
        "ddisasm", [rules, "-F", results, *flags], [own / "binary", "-F", "--ir", "ir"], results
    )


def checksums(folder: Path, has_addresses: bool = False) -> dict[str, int]:
    """One for each relation, whatever the order of its rows."""

    def decimal(row: bytes) -> bytes:
        return ADDRESS.sub(lambda cell: str(int(cell[0], 16)).encode(), row)

    sums = {}
    for path in folder.glob("*.csv"):
        with path.open("rb") as rows:
            sums[path.name] = sum(map(zlib.crc32, map(decimal, rows) if has_addresses else rows))
    return sums


def contest(bench: Bench, program: Program) -> dict[str, Run]:
    """The median runs. Outputs that differ end the benchmark."""
    out = bench.cache / "outputs"
    ours = bench.earlog("run", *program.arguments, "-w", "--stats")
    commands: dict[str, Command] = {name: [*ours, *flags] for name, flags in CONTESTANTS.items()}
    if bench.executables and not bench.no_peers:
        commands[PEER] = [bench.executables / program.name, *program.peer_arguments, "-j2"]
    written: dict[str, dict[str, int]] = {}

    def after(label: str) -> None:
        if label not in written:
            results = program.results if label == PEER else None
            written[label] = checksums(results, True) if results else checksums(out)
        shutil.rmtree(out)
        out.mkdir()

    shutil.rmtree(out, ignore_errors=True)
    out.mkdir()
    runs = bench.race({k: ["env", "-C", out, *v] for k, v in commands.items()}, after=after)
    if failed := commands.keys() - runs.keys():
        raise SystemExit(f"{program.name}: {', '.join(failed)} failed, or passed --limit")
    for label, sums in written.items():
        # A tool's own results have further relations, and lack some.
        is_tool = label == PEER and program.results
        names = sums.keys() & written["auto"].keys() if is_tool else sums | written["auto"]
        wrong = [name for name in names if sums.get(name) != written["auto"].get(name)]
        sizes = [sorted(runs[it].stdout.splitlines()) for it in (label, "auto")]
        if wrong or (not names if is_tool else sizes[0] != sizes[1]):
            raise SystemExit(f"{program.name}: the outputs of {label} differ: {wrong}")
    return runs


def report(results: Mapping[str, Mapping[str, Run]]) -> None:
    def cell(run: Run | None) -> str:
        return f"{duration(run)}, {run.megabytes:.0f} MB" if run else "-"

    columns = "earlog", PEER, f"{PEER} ÷ earlog", "One thread", "One thread ÷ two"
    print_header("Real programs", "Program", *columns)
    ratios = []
    for name, runs in results.items():
        ours, alone, peer = runs["auto"], runs["one thread"], runs.get(PEER)
        ratios += [peer.seconds / ours.seconds] if peer else []
        ratio, gain = f"{ratios[-1]:.1f}" if peer else "-", f"{alone.seconds / ours.seconds:.2f}"
        print_row([name, cell(ours), cell(peer), ratio, duration(alone), gain])
    if ratios:
        print(
            f"\nGeometric mean {statistics.geometric_mean(ratios):.1f}×, worst {min(ratios):.1f}×."
        )
    engines.report(results.items())


def run(bench: Bench) -> None:
    if bench.programs and bench.facts:
        chosen = (
            it for it in programs(bench, bench.programs, bench.facts) if bench.only in it.name
        )
        report({program.name: contest(bench, program) for program in chosen})
    else:
        print("\nThe real programs need --programs and --facts.")
