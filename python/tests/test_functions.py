"""Python, called from rules."""

import traceback

import pytest

import earlog


def test_a_function_is_a_relation(db):
    db.insert("word", ["Ab", "c"])
    db.function("slug", str.lower, arity=1)
    db.function("known", {"c": 1}.get, arity=1)
    db.add("entry(W, N) :- word(X), slug(X, W), known(W, N).")
    assert list(db.query("entry(W, N)")) == [("c", 1)]


def test_the_signature_gives_the_arity(memory):
    @memory.function("add")
    def add(a, b, scale=1):
        return (a + b) * scale

    assert memory.query("add(1, 2, S)")[0] == (add(1, 2),)
    with pytest.raises(earlog.UsageError, match="arity"):
        memory.function("any", lambda *values: 1)


def test_an_exception_comes_back_as_itself(db):
    raised = LookupError("seven")

    def check(n):
        if n == 7:
            raise raised
        return n

    db.function("check", check)
    db.insert("n", range(10))
    for _ in range(3):
        with pytest.raises(LookupError) as caught:
            db.query("n(N), check(N, M)")
        assert caught.value is raised
    assert traceback.extract_tb(raised.__traceback__)[-1].name == "check"
    assert db.count("n(N), check(N, M), N < 5") == 5


def test_an_exception_takes_back_a_change(db):
    db.function("inverse", lambda n: 1 / n)
    db.add("n(1). p(Y) :- n(X), inverse(X, Y).")
    db.materialize("p")
    with pytest.raises(ZeroDivisionError):
        db.insert("n", [0])
    assert db.count("n(X)") == 1


def test_many_exceptions_on_many_threads(memory):
    memory.function("find", {}.__getitem__, 1)
    memory.insert("n", range(20_000))
    with pytest.raises(KeyError):
        memory.query("n(N), find(N, M)")


def test_an_exit_ends_even_an_endless_goal(memory):
    def step(n):
        if n == 50:
            raise SystemExit
        return n + 1

    memory.function("step", step)
    memory.add("nat(0). nat(M) :- nat(N), step(N, M). nat(M) :- nat(N), M is N + 2.")
    with pytest.raises(SystemExit):
        memory.query("nat(N)")


def test_a_result_with_no_meaning(memory):
    memory.function("bad", lambda: {1})
    with pytest.raises(earlog.DataError, match="set"):
        memory.query("bad(X)")


def test_a_function_may_use_only_another_database(memory):
    other = earlog.open()
    other.add("p(1).")
    memory.function("there", lambda: other.count("p(X)"))
    memory.function("here", lambda: memory.close())
    assert memory.query("there(N)")[0] == (1,)
    with pytest.raises(earlog.UsageError, match="same database"):
        memory.query("here(N)")
