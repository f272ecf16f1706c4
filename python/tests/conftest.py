import pytest

import earlog


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(params=[None, "test.db"], ids=["memory", "file"])
def db(request):
    with earlog.open(request.param) as db:
        yield db


@pytest.fixture
def memory():
    with earlog.open() as db:
        yield db
