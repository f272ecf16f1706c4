"""What is installed, and what its manual says."""

import doctest
import inspect
import re
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

import earlog

ROOT = Path(__file__).resolve().parents[2]


@pytest.mark.parametrize("page", ["docs/python.md", "README.md"])
def test_the_examples_run(page):
    blocks = re.findall(r"^```python\n(.*?)^```", (ROOT / page).read_text(), re.M | re.S)
    assert blocks
    scope = {}
    for block in blocks:
        exec(block, scope)


def test_the_docstring_runs():
    assert doctest.testmod(earlog) == (0, 5)


def test_all_that_is_public_is_documented_and_typed():
    assert Path(earlog.__file__).with_name("py.typed").exists()
    for item in (getattr(earlog, name) for name in earlog.__all__):
        own = (it for name, it in vars(item).items() if not name.startswith("_"))
        for it in [item, *filter(inspect.isfunction, own)]:
            assert it.__doc__, it


def test_the_command_is_the_native_one_and_reads_the_same_files():
    command = Path(sysconfig.get_path("scripts")) / "earlog"
    assert not command.read_bytes().startswith(b"#!")
    assert (
        subprocess.check_output([command, "--version"], text=True).split()[1] == earlog.__version__
    )
    with earlog.open("a.db") as db:
        db.insert("p", [(1, "x")])
        rows = db.prepare("p(N, S)", "N")
        assert not rows(2)
        subprocess.run([command, "add", "a.db", "p(2, y)."], check=True)
        assert list(rows(2)) == [("y",)]
    assert subprocess.check_output([command, "query", "a.db", "p(1, S)"]) == b"S = x\n"


def test_the_command_is_a_worker_for_the_package():
    command, secret = Path(sysconfig.get_path("scripts")) / "earlog", "the secret of this test"
    with subprocess.Popen(
        [command, "worker"], env={"EARLOG_SECRET": secret}, stdout=subprocess.PIPE, text=True
    ) as worker:
        try:
            addresses = worker.stdout.readline().split()[-1:] * 2
            db = earlog.open(workers=(addresses, secret))
            db.insert("p", [(1,), (2,)])
            assert list(db.query("p(X), p(Y), X < Y")) == [(1, 2)]
            db.configure(workers=(addresses, "another"))
            with pytest.raises(earlog.Error, match="another secret"):
                db.query("p(X)")
        finally:
            worker.kill()


def test_no_other_package_is_needed():
    script = """if True:
        import sys
        sys.modules.update(pyarrow=None, typing_extensions=None)
        import earlog
        assert not {"pandas", "polars", "numpy"} & sys.modules.keys()
        db = earlog.open()
        db.insert("p", [(1, "a")])
        import polars
        db.insert("p", polars.DataFrame({"n": [2], "s": ["b"]}))
        assert db.table("p").to_polars().rows() == [(1, "a"), (2, "b")]
        del sys.modules["typing_extensions"]
        import pandas
        db.insert("p", pandas.DataFrame({"s": [None], "n": [3]}))
        assert db.table("p").to_pandas()["n"].tolist() == [1, 2, 3]
        assert db.query("p(3, S)")[0] == (None,)
    """
    subprocess.run([sys.executable, "-c", script], check=True)
