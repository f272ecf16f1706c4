"""Runs commands in turn, and reports their median time and peak memory."""

import os
import shutil
import signal
import subprocess
import tempfile
import threading
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from time import perf_counter

ROOT = Path(__file__).resolve().parent.parent
Command = Sequence[str | Path]


@dataclass(frozen=True)
class Run:
    seconds: float
    megabytes: float
    stdout: str
    stderr: str

    @property
    def count(self) -> int:
        """The last word of the output."""
        return int(self.stdout.split()[-1])


@dataclass(frozen=True)
class Bench:
    bin: Path
    real: Path | None
    programs: Path | None
    facts: Path | None
    executables: Path | None
    cache: Path
    runs: int
    updates: int
    seed: int
    limit: int
    only: str
    no_peers: bool
    chart: Path | None

    def earlog(self, *args: str | Path) -> Command:
        return [self.bin, *args]

    def has(self, program: str) -> bool:
        """Whether a peer is installed and wanted."""
        return not self.no_peers and shutil.which(program) is not None

    def measure(self, command: Command) -> Run | None:
        """One run, or None if it failed or passed the time limit. Needs GNU time."""
        with tempfile.NamedTemporaryFile("r") as peak:
            start = perf_counter()
            child = subprocess.Popen(
                ["time", "-f%M", "-o", peak.name, *command],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                text=True,
                start_new_session=True,
            )
            # A timer, since waiting with a timeout polls, and so adds up to a millisecond.
            timer = threading.Timer(self.limit, os.killpg, (child.pid, signal.SIGKILL))
            timer.start()
            stdout, stderr = child.communicate()
            seconds = perf_counter() - start
            timer.cancel()
            if child.returncode != 0:
                return None
            return Run(seconds, int(peak.read()) / 1024, stdout, stderr)

    def race(
        self,
        commands: Mapping[str, Command],
        before: Callable[[str], object] = lambda label: None,
        after: Callable[[str], object] = lambda label: None,
        key: Callable[[Run], float] = lambda run: run.seconds,
    ) -> dict[str, Run]:
        """The median run of each command that finished. `before` and `after` are not timed."""
        results: dict[str, list[Run]] = {label: [] for label in commands}
        for _ in range(self.runs):
            for label in list(results):
                before(label)
                if run := self.measure(commands[label]):
                    results[label].append(run)
                else:
                    del results[label]
                after(label)
        return {label: sorted(runs, key=key)[len(runs) // 2] for label, runs in results.items()}


def agreed_count(name: str, runs: Mapping[str, Run]) -> int:
    """The count that every run printed. Anything else ends the benchmark."""
    counts = {label: run.count for label, run in runs.items()}
    if len(set(counts.values())) != 1:
        raise SystemExit(f"{name}: the counts differ, or nothing finished: {counts}")
    return next(iter(counts.values()))


def duration(run: Run | float | None) -> str:
    if run is None:
        return "-"
    seconds = run.seconds if isinstance(run, Run) else run
    return f"{seconds:.2f} s" if seconds >= 1 else f"{seconds * 1000:.1f} ms"


def print_header(title: str, *columns: str) -> None:
    """Starts a Markdown table."""
    print(f"\n### {title}\n")
    print_row(columns)
    print("|---|" + "--:|" * (len(columns) - 1))


def print_row(cells: Iterable[object]) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
