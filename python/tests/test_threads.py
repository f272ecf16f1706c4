"""The GIL, signals, threads and forks."""

import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

import earlog


@pytest.fixture
def endless(db):
    db.add("nat(0). nat(Y) :- nat(X), Y is X + 1.")
    db.configure(timeout=60)
    return db


def once_busy(db, act):
    """That this thread runs at all shows that the GIL is released."""

    def wait():
        while not db.progress:
            time.sleep(0.001)
        act()

    thread = threading.Thread(target=wait, daemon=True)
    thread.start()
    return thread


def test_ctrl_c_stops_a_goal(endless):
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        for call in (
            lambda: endless.query("nat(N)"),
            endless.prepare("nat(N)"),
            lambda: endless.materialize("nat"),
        ):
            once_busy(endless, lambda: os.kill(os.getpid(), signal.SIGINT))
            with pytest.raises(KeyboardInterrupt):
                call()
        assert len(endless.query("nat(N)", limit=3)) == 3
        with pytest.raises(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)
    finally:
        signal.signal(signal.SIGINT, before)


def test_another_thread_can_interrupt(endless):
    once_busy(endless, endless.interrupt)
    with pytest.raises(earlog.Cancelled):
        endless.count("nat(N)")
    assert endless.progress is None


def test_closing_waits_for_the_call_under_way(endless):
    closer = once_busy(endless, endless.close)
    with pytest.raises(earlog.TimeLimit):
        endless.count("nat(N)", timeout=0.3)
    closer.join()
    with pytest.raises(earlog.UsageError):
        endless.predicates()


def test_threads_take_turns(db):
    db.add(":- dynamic p/2.")
    db.function("same", lambda n: n)
    rows = db.prepare("p(T, _N), same(_N, M)", "T")

    def work(thread):
        for n in range(10):
            db.insert("p", [(thread, n)])
            assert len(rows(thread)) == n + 1

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(work, range(4)))
    assert db.count("p(T, N)") == 40


def test_a_transaction_is_its_threads_own(db):
    with ThreadPoolExecutor(1) as pool:
        with pytest.raises(KeyError), db.transaction():
            db.add("p(mine).")
            theirs = pool.submit(db.add, "p(theirs).")
            time.sleep(0.05)
            raise KeyError
        theirs.result()
    assert list(db.query("p(X)")) == [("theirs",)]


def test_a_fork_and_an_exit_during_a_goal():
    script = """if True:
        import os, threading, time, earlog
        stored, db = earlog.open("a.db"), earlog.open()
        stored.add("p(1).")
        db.insert("n", range(200_000))
        assert len(db.query("n(X), Y is -X")) == 200_000
        if os.fork() == 0:
            assert len(db.query("n(X), Y is X + 1")) == 200_000
            try:
                stored.count("p(X)")
            except earlog.UsageError:
                os._exit(earlog.open("a.db").count("p(X)") - 1)
            os._exit(1)
        assert os.wait()[1] == 0
        db.function("next", lambda n: n + 1)
        db.add("nat(0). nat(M) :- nat(N), next(N, M).")
        threading.Thread(target=db.count, args=["nat(N)"], daemon=True).start()
        time.sleep(0.1)
    """
    subprocess.run([sys.executable, "-c", script], check=True, timeout=120)
