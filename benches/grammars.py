"""Parsing: large grammars beside NLTK, an ambiguous one beside SWI-Prolog, and long sentences."""

import importlib.util
import re
import subprocess
import sys
from pathlib import Path

from .measure import ROOT, Bench, Command, Run, duration, print_header, print_row

NLTK = Path(__file__).with_name("nltk_counts.py")

TABLED = {
    "positions": """
:- table s/2.
s(I, I).
s(I, L) :- s(I, J), d(a, J, J1), s(J1, K), d(a, K, L).
{facts}
main :- s(0, {length}), writeln(true).
""",
    "lists": """
:- table s//0.
s --> [].
s --> s, [a], s, [a].
main :- phrase(s, {words}), writeln(true).
""",
}

RECURSIONS = {"left": "s --> [a] ; s, [a].", "right": "s --> [a] ; [a], s."}


def write(bench: Bench, name: str, text: str) -> Path:
    path = bench.cache / name
    path.write_text(text)
    return path


def memory(run: Run | None) -> str:
    return f"{run.megabytes:.0f} MB" if run else "-"


def copies(grammar: str, times: int) -> str:
    """Renamed copies of a grammar over the same words, so that each parse is there once in each."""
    start = re.findall(r"^%start (\S+)", grammar, re.MULTILINE)[0]
    rules = "\n".join(line for line in grammar.splitlines() if not line.startswith(("#", "%")))

    def copy(number: int) -> str:
        return re.sub(r'("[^"]*")|(\w[\w/^<>-]*)', lambda m: m[1] or f"{m[2]}_{number}", rules)

    whole = "WHOLE -> " + " | ".join(f"{start}_{number}" for number in range(times))
    return "\n".join([whole, *map(copy, range(times))])


def atis(bench: Bench, folder: Path) -> None:
    lines = (folder / "atis_sentences.txt").read_text("latin-1")
    counts, sentences = zip(*re.findall(r"^(\d+) : (.*)$", lines, re.MULTILINE), strict=True)
    corpus = write(bench, "atis.txt", "\n".join(sentences))
    grammar = folder / "atis.cfg"
    larger = write(bench, "atis-5.cfg", copies(grammar.read_text("latin-1"), 5))
    options: Command = ["--sentences", corpus, "--count"]
    commands = {
        "earlog": bench.earlog("parse", grammar, *options),
        "earlog, one thread": bench.earlog("parse", grammar, *options, "-j1"),
        "earlog, `lalr`": bench.earlog("parse", grammar, *options, "--strategy", "lalr"),
        "earlog, five times the grammar": bench.earlog("parse", larger, *options),
    }
    if not bench.no_peers and importlib.util.find_spec("nltk"):
        commands["NLTK, left-corner chart"] = [sys.executable, NLTK, grammar, corpus]
    runs = bench.race(commands)
    print_header(f"ATIS: the parses of {len(counts)} sentences", "Parser", "Time", "×", "Memory")
    for label, result in runs.items():
        times = 5 if larger in commands[label] else 1
        if result.stdout.split() != [str(times * int(count)) for count in counts]:
            raise SystemExit(f"atis: {label} gives other counts than those published")
        ratio = result.seconds / runs["earlog"].seconds
        print_row([label, duration(result), f"{ratio:.1f}", memory(result)])


def alvey(bench: Bench, folder: Path) -> None:
    published = re.findall(
        r"(?m)^(\d+): (.*)$", (folder / "alvey_sentences.txt").read_text("latin-1")
    )
    sentences, grammar = [sentence for _, sentence in published], folder / "alvey.fcfg"
    corpus = write(bench, "alvey.txt", "\n".join(sentences))
    sample = write(bench, "alvey-sample.txt", "\n".join(sentences[:120:20]))
    parse = bench.earlog("parse", grammar, "--count", "--sentences")
    commands = {"earlog, six": [*parse, sample], "earlog, all": [*parse, corpus]}
    if not bench.no_peers and importlib.util.find_spec("nltk"):
        commands["NLTK, six"] = [sys.executable, NLTK, grammar, sample]
    runs = bench.race(commands)
    ours = runs["earlog, six"]
    if runs.get("NLTK, six", ours).stdout != ours.stdout:
        raise SystemExit("alvey: NLTK gives other counts")
    print_header(
        f"Alvey: the parses of {len(sentences)} sentences", "Parser", "Time", "×", "Memory"
    )
    for label, result in runs.items():
        print_row([label, duration(result), f"{result.seconds / ours.seconds:.1f}", memory(result)])
    for (count, sentence), own in zip(published, runs["earlog, all"].stdout.split(), strict=True):
        if count != own:
            print(f"\n{own} parses, and {count} published: {sentence}")


def catalan_commands(bench: Bench, length: int) -> dict[str, Command]:
    grammar, words = ROOT / "programs" / "catalan.dl", ["a"] * length
    sentence, listed = " ".join(words), f"[{', '.join(words)}]"
    translate = bench.earlog("grammar", "datalog", grammar, sentence)
    datalog = write(bench, "catalan.dl", subprocess.check_output(translate, text=True))
    commands = {
        "`parse`": bench.earlog("parse", grammar, sentence),
        "`parse --strategy lalr`": bench.earlog("parse", grammar, sentence, "--strategy", "lalr"),
        "`parse --count`": bench.earlog("parse", grammar, sentence, "--count"),
        "`run`, positions": bench.earlog("run", datalog),
        "`run`, lists": bench.earlog("run", grammar, "-q", f"phrase(s, {listed})"),
    }
    facts = "\n".join(f"d(a, {at}, {at + 1})." for at in range(length))
    for name, program in TABLED.items() if bench.has("swipl") else []:
        text = program.format(facts=facts, length=length, words=listed)
        path = write(bench, f"catalan-{name}.pl", text)
        commands[f"SWI-Prolog, tabled, {name}"] = ["swipl", "-q", "-g", "main", "-t", "halt", path]
    return commands


def catalan(bench: Bench) -> None:
    lengths = [32, 256]
    races = [bench.race(catalan_commands(bench, length)) for length in lengths]
    if any(run.stdout.strip() in ("false", "0") for runs in races for run in runs.values()):
        raise SystemExit("catalan: a parser rejects the sentence")
    print_header("`s --> [] ; s, [a], s, [a].`", "Parser", *(f"{n} words" for n in lengths))
    for label in races[0]:
        print_row([label, *(duration(runs.get(label)) for runs in races)])


def recursion(bench: Bench) -> None:
    lengths = [25_000, 50_000, 100_000]
    corpora = {str(n): write(bench, f"words-{n}.txt", "a " * n) for n in lengths}
    print_header("One long sentence, counted", "Recursion", *(f"{n:,} words" for n in lengths))
    for side, rules in RECURSIONS.items():
        grammar = write(bench, f"{side}.dl", rules)
        for strategy in ("earley", "lalr"):
            parse = bench.earlog("parse", grammar, "--count", "--strategy", strategy, "--sentences")
            runs = bench.race({n: [*parse, corpus] for n, corpus in corpora.items()})
            if any(run.count != 1 for run in runs.values()):
                raise SystemExit(f"{side} recursion: the sentence has one parse")
            cells = (f"{duration(runs.get(n))}, {memory(runs.get(n))}" for n in corpora)
            print_row([f"{side}, `{strategy}`", *cells])


def run(bench: Bench) -> None:
    if bench.real and bench.only in "atis":
        atis(bench, bench.real / "atis")
    if bench.real and (bench.real / "alvey").exists() and bench.only in "alvey":
        alvey(bench, bench.real / "alvey")
    if bench.only in "catalan":
        catalan(bench)
    if bench.only in "recursion":
        recursion(bench)
