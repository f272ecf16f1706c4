"""Living with a stored program: proofs, bound goals and updates on Doop, and `serve`."""

import json
import random
import re
import subprocess
import tempfile
from pathlib import Path

from . import real
from .measure import Bench, Command, Run, duration, print_header, print_row

RELATION = "mainAnalysis.VarPointsTo"
RULES = 20_000


def show(name: str, run: Run, whole: Run) -> None:
    times = f"{run.seconds / whole.seconds:.3f}", f"{run.megabytes / whole.megabytes:.2f}"
    print_row([name, duration(run), f"{run.megabytes:.0f} MB", *times])


def once(bench: Bench, command: Command) -> Run:
    if run := bench.measure(command):
        return run
    raise SystemExit(f"failed, or passed --limit: {command}")


def single_facts(bench: Bench, database: Path) -> list[str]:
    """Some of the facts, each as likely as any other, as Prolog writes them."""
    dump = subprocess.check_output(bench.earlog("dump", database), text=True).splitlines()
    facts = [line for line in dump if line.startswith("'_") and ":-" not in line]
    return random.Random(bench.seed).sample(facts, bench.updates)


def doop(bench: Bench, program: real.Program, folder: Path) -> None:
    sources, database, lines = [*program.arguments, "-w"], folder / "db", folder / "lines"
    whole: Command = bench.earlog("run", *sources, "-D", folder)
    once(bench, whole)
    rows = (folder / "VarPointsTo.csv").read_text().splitlines()
    _, value, _, variable = random.Random(bench.seed).choice(rows).split("\t")
    goal = [f"{RELATION}(_, value, _, variable)", "--param", f"variable={variable}"]
    explain = bench.earlog("explain", *sources, "-q", *goal, "--param")

    once(bench, bench.earlog("load", database, *sources))
    info = once(bench, bench.earlog("info", database)).stdout
    known = set(re.findall(r"^(\S+)/\d+ ", info, re.MULTILINE))
    written = (path.stem for path in folder.glob("*.csv"))
    outputs = [name if name in known else f"mainAnalysis.{name}" for name in written]
    facts = single_facts(bench, database)
    storing = once(bench, bench.earlog("materialize", database, "-w", *known & {*outputs}))
    runs = bench.race(
        {
            "The whole run": whole,
            "`explain` of one tuple": [*explain, f"value={value}"],
            "`explain` of a missing one": [*explain, "value=missing"],
            "A bound goal, stored": bench.earlog("query", database, *goal),
        }
    )
    updates = []
    for line in (f"{sign} {fact}\n" for fact in facts for sign in "-+"):
        lines.write_text(line)
        updates.append(once(bench, bench.earlog("update", database, lines, "-w")))
    updates.sort(key=lambda run: run.seconds)
    runs["Computing and storing the outputs"] = storing
    runs[f"The median of {len(updates)} updates"] = updates[len(updates) // 2]
    runs["The worst update"] = updates[-1]
    print_header(program.name, "Work", "Time", "Memory", "Time ÷ the whole run's", "Memory ÷ its")
    for name, run in runs.items():
        show(name, run, runs["The whole run"])


def serve(bench: Bench, folder: Path) -> None:
    """Half the requests name a user that no earlier one has."""
    program, database, requests = folder / "rights.dl", folder / "rights.db", folder / "requests"
    rule = "may(U, a{0}) :- in(U, g{0}), \\+ banned(U). in(u{0}, g{0}).\n"
    program.write_text("banned(x).\n" + "".join(map(rule.format, range(RULES))))
    once(bench, bench.earlog("load", database, program))
    print_header(f"`serve` on {RULES:,} rules", "Requests", "Replies a second", "Memory")
    for count in (100_000, 400_000):
        rng = random.Random(bench.seed)
        with requests.open("w") as lines:
            for n in range(count):
                right = rng.randrange(RULES)
                values = {"U": f"u{right}" if n % 2 else f"guest{n}", "A": f"a{right}"}
                print(json.dumps({"id": n, "query": "may(U, A)", "params": values}), file=lines)
        pipe = 'cat "$1" | "$2" serve "$3" | grep -cF "[{}]"'
        run = once(bench, ["sh", "-c", pipe, "sh", requests, bench.bin, database])
        if run.count != count // 2:
            raise SystemExit("serve gave wrong answers")
        print_row([f"{count:,}", f"{count / run.seconds:,.0f}", f"{run.megabytes:.0f} MB"])


def run(bench: Bench) -> None:
    with tempfile.TemporaryDirectory(dir=bench.cache) as folder:
        if bench.only in "serve":
            serve(bench, Path(folder))
        if bench.programs and bench.facts and bench.only in "doop-insensitive":
            programs = {it.name: it for it in real.programs(bench, bench.programs, bench.facts)}
            doop(bench, programs["doop-insensitive"], Path(folder))
