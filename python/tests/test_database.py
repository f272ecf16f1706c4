"""Loading, changing and asking."""

import os
import pickle
import subprocess
import warnings
from pathlib import Path

import pytest

import earlog

PATH = "path(X, Y) :- edge(X, Y). path(X, Z) :- path(X, Y), edge(Y, Z)."
SOUFFLE = """
    .decl edge(a: number, b: number)
    .decl path(a: number, b: number)
    .input edge
    .output path
    path(x, y) :- edge(x, y).
    path(x, z) :- path(x, y), edge(y, z).
"""


@pytest.fixture
def graph(db):
    db.insert("edge", [(1, 2), (2, 3)])
    db.add(PATH)
    return db


def test_answers_are_a_sequence(graph):
    answers = graph.query("path(X, Y)")
    graph.close()
    assert list(answers) == answers.fetchall() == answers[:] == [(1, 2), (1, 3), (2, 3)]
    assert (len(answers), answers[-1], answers[::-2]) == (3, (2, 3), [(2, 3), (1, 2)])
    assert (1, 3) in answers and answers.to_dicts()[0] == {"X": 1, "Y": 2}
    assert answers.to_text("csv").split() == ["X,Y", "1,2", "1,3", "2,3"]
    with pytest.raises(IndexError):
        answers[3]


@pytest.mark.parametrize("count", [0, 1023, 1024, 1025, 3000])
def test_iteration_gives_every_answer(memory, count):
    assert list(memory.query("between(1, N, X)", N=count)) == [(n + 1,) for n in range(count)]


def test_values_are_never_code(graph):
    graph.insert("note", ["a), edge(_, _"])
    assert graph.query("note(X)", X="a), edge(_, _") and not graph.query("note(X)", X="_")
    assert graph.count("path(X, Y)", {"X": 1}) == 2
    with pytest.raises(earlog.ProgramError, match="no variable `Z`"):
        graph.query("path(X, Y)", Z=1)


def test_order_and_limit_hold_for_one_call(graph):
    assert list(graph.query("path(X, Y)", order_by="Y desc, X", limit=1)) == [(1, 3)]
    assert len(graph.query("path(X, Y)")) == 3


def test_a_prepared_goal_sees_changes(graph):
    path = graph.prepare("path(X, Y)", "X")
    assert (path.columns, list(path(2)), path.count(X=1)) == (["Y"], [(3,)], 2)
    assert path(1, Y=3) and list(graph.prepare("path(X, Y)").run(Y=2)) == [(1,)]
    with pytest.raises(earlog.ProgramError, match="twice"):
        path(1, X=1)
    graph.insert("edge", [(3, 4)])
    assert list(path.run(X=2)) == [(3,), (4,)]
    graph.add("path(X, X) :- edge(X, _).")
    assert list(path(2)) == [(2,), (3,), (4,)]
    for values, named in [((), {}), ((1, 2), {}), ((), {"Y": 1})]:
        with pytest.raises(earlog.UsageError):
            path(*values, **named)


def test_changes_tell_their_effect(graph):
    assert graph.insert("edge", [(1, 2), (5, 6)]).facts_added == 1
    assert graph.delete("edge", [(5, 6), (7, 8)]).facts_removed == 1
    assert graph.retract("path(A, B) :- edge(A, B)").rules_removed == 1
    assert graph.retract_all("edge(_, _)").facts_removed == 2
    assert repr(graph.insert("edge", [])) == "<earlog.Update: changed no clause>"
    graph.drop("path")
    assert graph.predicates() == [("edge", 2)]


def test_materialized_answers_follow(graph):
    graph.materialize("path")
    [change] = graph.update("+ edge(3, 4).\n- edge(1, 2).").changes
    assert (change.name, list(change.added)) == ("path", [(2, 4), (3, 4)])
    assert list(change.removed) == [(1, 2), (1, 3)]
    assert [(it.facts, it.rules, it.answers) for it in graph.info()] == [(2, 0, None), (0, 2, 3)]
    graph.dematerialize("path/2")
    assert graph.insert("edge", [(8, 9)]).changes == []


def test_a_transaction_is_whole_or_nothing(graph):
    with pytest.raises(KeyError), graph.transaction():
        graph.insert("edge", [(3, 4)])
        assert graph.count("path(X, Y)") == 6
        raise KeyError
    assert graph.count("path(X, Y)") == 3
    with graph.transaction():
        graph.delete("edge", [(1, 2)])
        with pytest.raises(earlog.ProgramError):
            graph.add("p(")
        with pytest.raises(earlog.UsageError, match="nest"), graph.transaction():
            pass
    assert graph.count("path(X, Y)") == 1


def test_others_see_a_transaction_only_at_its_end():
    with earlog.open("a.db") as writer, earlog.open("a.db", wait=0.05) as reader:
        writer.add("p(1).")
        with writer.transaction():
            writer.add("p(2).")
            assert reader.count("p(X)") == 1
            with pytest.raises(earlog.DatabaseError, match="locked"):
                reader.add("p(3).")
        assert reader.count("p(X)") == 2


def test_undo(graph):
    graph.configure(undoable=True)
    graph.delete("edge", [(1, 2)])
    assert graph.undo().facts_added == 1
    assert graph.undo() is None and graph.count("edge(X, Y)") == 2


def test_a_file_stays_where_it_was_opened():
    with earlog.open(Path("a.db")) as db:
        os.mkdir("elsewhere")
        os.chdir("elsewhere")
        db.add("p(1).")
    assert os.listdir(".") == [] and sorted(os.listdir("..")) == ["a.db", "elsewhere"]


def test_sources_of_every_kind(db):
    Path("rules.dl").write_text(PATH)
    Path("links.txt").write_text("from;to\n1;2\n2;NIL\n")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", earlog.TableWarning)
        db.load("rules.dl", tables={"edge": "links.txt"}, nulls="NIL", header=True, delimiter=";")
    assert db.columns("edge") == ["from", "to"]
    assert list(db.query("path(1, Y)")) == [(2,), (None,)]
    db.load(text="edge(7, 8).", replace=True)
    copy = earlog.open()
    copy.load(text=db.dump())
    assert list(copy.table("path")) == [(7, 8)]
    assert "digraph" in db.dependencies() and db.validate() is None


def test_an_included_source_changes_no_file():
    with earlog.open("a.db") as db:
        db.add("p(1).")
        db.include(text="p(2). ?- p(X).")
        assert [len(db.query(goal)) for goal in db.goals()] == [2]
    assert earlog.open("a.db").count("p(X)") == 1


def test_souffles_language(db):
    strict = earlog.open()
    strict.load(text=SOUFFLE, optional_inputs=False)
    with pytest.raises(earlog.ProgramError, match="cannot read the facts"):
        strict.table("path")
    with pytest.warns(earlog.ProgramWarning, match="no file edge.facts"):
        db.load(text=SOUFFLE)
    db.insert("edge", [{"b": 2, "a": 1}, {"b": 3, "a": 2}])
    assert list(db.query("path(x, y)", x=1)) == [(2,), (3,)]
    assert db.table("path").columns == ["a", "b"]
    with pytest.raises(earlog.ProgramError, match="`b` of `edge`"):
        db.insert("edge", [(1, 2**40)])


def test_souffles_outputs_and_functors(memory, capsys):
    Path("f.cpp").write_text('extern "C" int twice(int n) { return 2 * n; }')
    subprocess.run(["g++", "-shared", "-fPIC", "f.cpp", "-o", "libf.so"], check=True)
    memory.load_library("./libf.so")
    memory.function("slug", str.lower, 1)
    program = """.functor twice(n: number): number  .functor slug(s: symbol): symbol
        .decl a(n: number, s: symbol) .output a  .output a(IO=stdout)
        a(@twice(N), @slug("ABC"))."""
    memory.load(text=program, macros="N=21")
    assert memory.write_outputs("out") == {"a": 1}
    assert Path("out/a.csv").read_text() == "42\tabc\n"
    assert "42\tabc" in capsys.readouterr().out


def test_answers_are_written_whole_or_not_at_all(graph):
    answers = graph.query("path(X, Y)")
    answers.write("reach.parquet")
    graph.load("reach.parquet")
    assert list(graph.table("reach")) == list(answers)
    before = sorted(os.listdir())
    with pytest.raises(earlog.UsageError, match="xyz"):
        answers.write("reach.xyz")
    with pytest.raises(FileNotFoundError, match="nowhere/a.csv"):
        answers.write("nowhere/a.csv")
    assert sorted(os.listdir()) == before


def test_options(graph):
    graph.configure(engine="interp", threads=1)
    graph.configure(profile=True)
    assert graph.options == {"engine": "interp", "threads": 1, "profile": True}
    plan = graph.plan("path(X, Y)")
    assert (plan.engine, plan.answers) == ("interp", 3) and "path(#1, #2)" in str(plan)
    assert "path/2" in graph.take_profile()
    for bad in {"engine": "steam"}, {"timeout": -1}, {"limit": "many"}, {"colour": 1}:
        with pytest.raises(earlog.UsageError, match=next(iter(bad))):
            graph.configure(**bad)
    assert graph.options["engine"] == "interp"


def test_undefined_answers(memory):
    memory.add("move(a, b). move(b, a). wins(X) :- move(X, Y), tnot(wins(Y)).")
    assert not memory.query("wins(X)")
    memory.configure(undefined=True)
    assert memory.table("wins").to_dicts()[0] == {"A": "a", "truth": "undefined"}


def test_limits(memory):
    memory.add("nat(0). nat(Y) :- nat(X), Y is X + 1.")
    assert len(memory.query("nat(N)", limit=5)) == 5
    with pytest.raises(TimeoutError):
        memory.count("nat(N)", timeout=0.05)
    memory.configure(max_memory=1)
    with pytest.raises(earlog.MemoryLimit):
        memory.count("nat(N)")


def test_errors_carry_the_source_line(db):
    Path("bad.dl").write_text("p(a).\nq(é b).\n")
    with pytest.raises(earlog.ProgramError) as caught:
        db.load("bad.dl")
    error = pickle.loads(pickle.dumps(caught.value))
    assert (error.file, error.line, error.column) == ("bad.dl", 2, 5)
    assert "\n    q(é b).\n        ^" in str(error)
    db.add("n(0).\ninverse(Y) :- n(X), Y is 1 // X.")
    with pytest.raises(earlog.EvaluationError, match="Y is 1 // X") as caught:
        db.query("inverse(Y)")
    assert caught.value.line == 2


def test_errors_about_files():
    with pytest.raises(FileNotFoundError) as caught:
        earlog.open().load("missing.dl")
    assert isinstance(caught.value, earlog.Error) and caught.value.filename == "missing.dl"
    with pytest.raises(earlog.FileError):
        earlog.open("missing.db", create=False)
    Path("text.db").write_text("no database")
    with pytest.raises(earlog.DatabaseError):
        earlog.open("text.db")


def test_warnings_point_at_the_caller(db):
    with pytest.warns(earlog.ProgramWarning, match="no such clause") as caught:
        db.retract("p(X) :- q(X).")
    assert caught[0].filename == __file__ and caught[0].message.diagnostic.line == 1


def test_a_guess_names_the_keyword_that_overrules_it(db):
    Path("staff.csv").write_text("name,pay\nann,3\n")
    with pytest.warns(earlog.TableWarning, match="header=False"):
        db.load("staff.csv")


def test_a_closed_database_refuses_all(graph):
    path = graph.prepare("path(X, Y)")
    with pytest.raises(earlog.UsageError, match="closed"), graph.transaction():
        graph.close()
    graph.close()
    graph.interrupt()
    for call in path, graph.predicates, lambda: graph.insert("p", [1]):
        with pytest.raises(earlog.UsageError, match="closed"):
            call()
