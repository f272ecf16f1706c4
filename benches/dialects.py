"""The same workloads in both languages, and how long a large Soufflé program takes to start."""

import random

from . import peers
from .measure import Bench, agreed_count, duration, print_header, print_row
from .workloads import BOUND, WHOLE, chosen

RELATIONS = 1_000
RULES = 5_000


def both_languages(bench: Bench) -> None:
    print_header("Both languages", "Workload", "Answers", "Prolog's", "Soufflé's", "Ratio")
    for name, work, facts in chosen(bench, WHOLE | BOUND):
        program = bench.cache / "dialect.dl"
        program.write_text(peers.souffle_program(work))
        runs = bench.race(
            {
                "prolog": work.command(bench, facts, "--count"),
                "souffle": bench.earlog("run", program, "-F", facts),
            }
        )
        answers, prolog, souffle = agreed_count(name, runs), runs["prolog"], runs["souffle"]
        ratio = f"{souffle.seconds / prolog.seconds:.2f}"
        print_row([name, f"{answers:,}", duration(prolog), duration(souffle), ratio])


def many_rules(seed: int) -> str:
    """A program whose rules join, negate and compute, and whose one output needs nearly all."""
    rng = random.Random(seed)
    lines = [".type Node <: symbol"]
    lines += [f".decl R{i}(a: Node, b: Node, n: number)" for i in range(RELATIONS + 1)]
    lines += ['R0("a", "b", 1). R0("b", "a", 2).', f".printsize R{RELATIONS}"]
    for rule in range(RULES):
        head = 1 + rule % RELATIONS
        other, negated = rng.randrange(head + 1), rng.randrange(head)
        lines.append(
            f"R{head}(x, z, (n + m) band 1) :- R{head - 1}(x, y, n), R{other}(y, z, m),"
            f" !R{negated}(z, _, {2 + rule})."
            if rule >= RELATIONS
            else f"R{head}(x, y, n) :- R{head - 1}(y, x, n), x != y."
        )
    return "\n".join(lines) + "\n"


def start(bench: Bench) -> None:
    program = bench.cache / "many-rules.dl"
    program.write_text(many_rules(bench.seed))
    print_header(f"A program of {RULES:,} rules", "Work", "Time", "Memory")
    commands = {
        "Read, check and translate; answer a goal on its facts": bench.earlog(
            "run", program, "-q", "R0(x, y, n)"
        ),
        "Run it all": bench.earlog("run", program),
    }
    for label, result in bench.race(commands).items():
        print_row([label, duration(result), f"{result.megabytes:.0f} MB"])


def run(bench: Bench) -> None:
    both_languages(bench)
    start(bench)
