import pytest
from postgres import running_server

from testbed.db import open_store


@pytest.fixture(scope="session")
def postgres():
    with running_server() as server:
        yield server


@pytest.fixture(params=["sqlite", pytest.param("postgresql", marks=pytest.mark.slow)])
def store(request, tmp_path):
    """An empty store of each kind."""
    on_server = request.param == "postgresql"
    target = request.getfixturevalue("postgres").new_database() if on_server else tmp_path / "a.db"
    with open_store(target) as store:
        yield store
