"""What only a server can do. The tests that take the `store` fixture run on one too."""

import subprocess
import sys
from contextlib import ExitStack

import pytest
from alembic import command
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from sqlalchemy import create_engine
from stored import add_deployment, add_monitor_run, make_round

from testbed.analysis.errors import InputError
from testbed.db import migrations, open_store, rounds, runs, schema
from testbed.db.store import StoreUnavailable

pytestmark = pytest.mark.slow

STARTER = (
    "import sys, alembic.command, psycopg, testbed.db as db, testbed.db.runs as runs\n"
    "print(flush=True); input()\n"
    "with db.open_store(sys.argv[1]) as store: runs.start_run(store, 'beacon', {}, simulated=True)"
)


@pytest.mark.parametrize("revision", [None, schema.REVISIONS[0]])
def test_commands_that_start_together_on_an_empty_or_old_database_all_succeed(postgres, revision):
    url = postgres.new_database()
    if revision:
        engine = create_engine(url)
        with engine.begin() as connection:
            command.upgrade(migrations.configuration(connection), revision)
        engine.dispose()
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
    with ExitStack() as stack:
        line = [sys.executable, "-c", STARTER, url]
        processes = [stack.enter_context(subprocess.Popen(line, **pipes)) for _ in range(3)]
        for process in processes:
            process.stdout.readline()
        for process in processes:
            process.stdin.write(b"\n")
    assert [process.returncode for process in processes] == [0, 0, 0]
    with open_store(url) as store, store.read() as connection:
        assert len(runs.list_runs(store)) == 3
        assert compare_metadata(MigrationContext.configure(connection), schema.metadata) == []


def test_a_store_outlives_a_restart_of_its_server(postgres):
    with open_store(postgres.new_database()) as store:
        run = add_monitor_run(store, add_deployment(store), count=1)
        with postgres.stopped():
            pass
        rounds.add_rounds(store, run, [make_round(1)])
        with ExitStack() as away:
            with pytest.raises(StoreUnavailable), store.write():
                rounds.add_rounds(store, run, [make_round(2)])
                away.enter_context(postgres.stopped())
            with pytest.raises(StoreUnavailable, match="Cannot reach"):
                rounds.add_rounds(store, run, [make_round(2)])
        rounds.add_rounds(store, run, [make_round(2)])
        assert rounds.load_rounds(store, run) == [make_round(number) for number in range(3)]
        assert runs.is_live(store, run)


def test_a_locked_table_is_waited_for_only_so_long(postgres, monkeypatch):
    monkeypatch.setattr("testbed.db.store.LOCK_WAIT_S", 0.05)
    url = postgres.new_database()
    with open_store(url) as store, open_store(url.replace("postgresql:", "postgres:")) as other:
        with other.write() as connection:
            connection.exec_driver_sql("LOCK TABLE runs")
            with pytest.raises(StoreUnavailable, match="locked by another program"):
                runs.start_run(store, "beacon", {}, simulated=True)
        assert runs.start_run(store, "beacon", {}, simulated=True)


def test_a_read_sees_one_state_of_the_store(postgres):
    url = postgres.new_database()
    with open_store(url) as store, open_store(url) as other, store.read():
        assert runs.list_runs(store) == []
        runs.start_run(other, "beacon", {}, simulated=True)
        assert runs.list_runs(store) == []


def test_a_database_that_is_not_there(postgres):
    with pytest.raises(InputError, match='"absent" does not exist'):
        open_store(postgres.url("absent"))
