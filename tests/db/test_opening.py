import gzip
import os
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import create_engine
from stored import LINKS, add_survey

from testbed.analysis.errors import InputError, RunError
from testbed.db import find_store, migrations, open_store, opening, schema
from testbed.db import store as store_module
from testbed.db.rounds import load_rounds
from testbed.db.runs import list_runs, start_run
from testbed.db.surveys import load_links


@pytest.fixture
def path(tmp_path):
    return tmp_path / "my store?#%41.db"  # characters that mean something in a URL


@pytest.fixture
def stored(path):
    with open_store(path) as store:
        start_run(store, "beacon", {}, simulated=False)
    return path


def run_sql(path, script):
    with closing(sqlite3.connect(path)) as database:
        database.executescript(script)


def python(code, *arguments):
    return subprocess.Popen(
        [sys.executable, "-c", code, *map(str, arguments)], stdout=subprocess.PIPE, text=True
    )


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir()}


def test_the_migrations_build_the_same_store_as_the_schema(stored):
    def definitions(connection):
        # Alembic compares neither primary keys nor table options, so compare the SQL's words too.
        query = "SELECT name, sql FROM sqlite_master WHERE tbl_name != 'alembic_version'"
        found = connection.exec_driver_sql(query)
        return {name: sorted((sql or "").replace(",", " ").split()) for name, sql in found}

    with (
        open_store(stored) as store,
        store.read() as created,
        create_engine("sqlite://").begin() as migrated,
    ):
        migrations.upgrade(migrated)
        assert compare_metadata(MigrationContext.configure(migrated), schema.metadata) == []
        assert definitions(migrated) == definitions(created)
        scripts = ScriptDirectory.from_config(migrations.configuration(migrated))
        assert [each.revision for each in scripts.walk_revisions()] == [*schema.REVISIONS][::-1]
        assert MigrationContext.configure(created).get_current_revision() == schema.REVISIONS[-1]
        assert created.exec_driver_sql("PRAGMA journal_mode").scalar() == "wal"


NEXT_MIGRATION = """
from alembic import op
revision, down_revision = "next", {!r}
def upgrade():
    with op.batch_alter_table("runs") as runs:
        runs.alter_column("software", nullable=True)
"""


def test_an_older_store_is_upgraded_and_keeps_its_rows(path, tmp_path, monkeypatch):
    with open_store(path) as store:
        add_survey(store)
    scripts = shutil.copytree(Path(migrations.__file__).parent, tmp_path / "migrations")
    (scripts / "versions" / "next.py").write_text(NEXT_MIGRATION.format(schema.REVISIONS[-1]))
    monkeypatch.setattr(migrations, "__file__", str(scripts / "__init__.py"))
    monkeypatch.setattr(opening, "REVISIONS", (*schema.REVISIONS, "next"))
    with open_store(path) as store, store.read() as connection:
        assert MigrationContext.configure(connection).get_current_revision() == "next"
        assert connection.exec_driver_sql("PRAGMA foreign_keys").scalar() == 1
        assert load_links(store, 1) == LINKS


@pytest.fixture
def released(path):
    packed = Path(__file__).parents[1] / "release/c1a7837/testbed.db.gz"
    path.write_bytes(gzip.decompress(packed.read_bytes()))
    return path


def test_the_first_releases_store_gains_the_new_columns_and_loses_nothing(released):
    query = "SELECT * FROM round_motes WHERE run_id = 7 ORDER BY round, mote"
    with closing(sqlite3.connect(released)) as database:
        before = [(*row[2:], None, None, None) for row in database.execute(query)]
    with open_store(released) as store, store.read() as connection:
        assert compare_metadata(MigrationContext.configure(connection), schema.metadata) == []
        assert [mote for each in load_rounds(store, 7) for mote in each.motes] == before != []


def test_an_older_store_that_cannot_be_written_is_read_and_left_as_it_is(released, monkeypatch):
    monkeypatch.setattr(os, "access", lambda _, mode: mode != os.W_OK)
    before = contents(released.parent)
    with open_store(released) as store:
        assert load_rounds(store, 7)[0].motes
        with pytest.raises(InputError, match="read-only"):
            start_run(store, "beacon", {}, simulated=False)
    assert contents(released.parent) == before


def test_a_missing_driver_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "psycopg", None)
    with pytest.raises(InputError, match=r"telosb-testbed\[postgres\]"):
        open_store("postgresql:///lab")


def test_an_up_to_date_store_opens_without_alembic_and_unchanged(stored):
    before = contents(stored.parent)
    code = (
        "import sys, testbed.db as db, testbed.db.runs as runs\n"
        "with db.open_store(sys.argv[1]) as store:\n"
        "    print(len(runs.list_runs(store)), 'alembic' in sys.modules)"
    )
    assert python(code, stored).communicate()[0].split() == ["1", "False"]
    assert contents(stored.parent) == before


def newer(path):
    open_store(path).close()
    run_sql(path, "UPDATE alembic_version SET version_num = 'testbed_0999'")


def foreign_with_an_unfinished_log(path):
    code = (
        "import os, sqlite3, sys; database = sqlite3.connect(sys.argv[1])\n"
        "database.executescript('PRAGMA journal_mode=WAL; CREATE TABLE t (a)'); os._exit(0)"
    )
    python(code, path).communicate()


def cut_short(path):
    open_store(path).close()
    path.write_bytes(path.read_bytes()[:5000])


@pytest.mark.parametrize("opener", [open_store, find_store])
@pytest.mark.parametrize(
    ("make", "message"),
    [
        (newer, "newer testbed"),
        (lambda path: run_sql(path, "CREATE TABLE runs (a)"), "another program's"),
        (lambda path: run_sql(path, "PRAGMA journal_mode=WAL; CREATE TABLE t (a)"), "another"),
        (
            lambda path: run_sql(
                path,
                "CREATE TABLE alembic_version (version_num);"
                "INSERT INTO alembic_version VALUES ('3a9f')",
            ),
            "another program's",
        ),
        (foreign_with_an_unfinished_log, "another program's"),
        (lambda path: path.write_text("src,dst,prr\n0,1,0.9\n"), "not a database"),
        (lambda path: path.write_text("\n"), "not a database"),
        (cut_short, "damaged"),
    ],
)
def test_what_is_not_ours_is_refused_byte_for_byte(path, make, message, opener):
    def without_shared_memory():  # SQLite's index of the log, which any reader rebuilds
        return {k: v for k, v in contents(path.parent).items() if not k.endswith("-shm")}

    make(path)
    before = without_shared_memory()
    with pytest.raises(InputError, match=message):
        opener(path)
    assert without_shared_memory() == before


def test_reading_creates_nothing(path):
    assert find_store(path) is None
    with pytest.raises(InputError, match="There is no store"):
        open_store(path, create=False)
    assert contents(path.parent) == {}
    path.touch()
    assert find_store(path) is None
    assert contents(path.parent) == {path.name: b""}


def test_urls(tmp_path):
    for target in (f"sqlite:///{tmp_path}/a.db", "sqlite://"):
        with open_store(target) as store:
            assert start_run(store, "beacon", {}, simulated=False) == len(list_runs(store)) == 1
    assert [*contents(tmp_path)] == ["a.db"]


@pytest.mark.parametrize(
    ("target", "message"),
    [
        ("", "empty"),
        (".", "is a folder"),
        ("absent/a.db", "there is no folder"),
        ("sqlite://a.db", "three slashes"),
        ("://", "neither a file nor a URL"),
        ("nosuchdb://me:secret@/a", r"cannot use nosuchdb://me:\*\*\*@"),
    ],
)
def test_bad_targets(tmp_path, monkeypatch, target, message):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=message):
        open_store(target)
    assert contents(tmp_path) == {}


def test_a_locked_store_can_be_read_and_says_why_it_cannot_be_written(stored, monkeypatch):
    monkeypatch.setattr(store_module, "LOCK_WAIT_S", 0.05)
    with open_store(stored) as holder, holder.write(), open_store(stored) as store:
        assert len(list_runs(store)) == 1
        with pytest.raises(store_module.StoreUnavailable, match="locked by another program"):
            start_run(store, "beacon", {}, simulated=False)


def test_a_store_in_a_read_only_folder_can_be_read(stored, monkeypatch):
    monkeypatch.setattr(os, "access", lambda *_: False)  # permissions do not bind root
    with open_store(stored) as store:
        assert len(list_runs(store)) == 1
        assert [*contents(stored.parent)] == [stored.name]
        with pytest.raises(InputError, match="read-only"):
            start_run(store, "beacon", {}, simulated=False)


def test_a_full_disk_keeps_what_was_stored(stored):
    with open_store(stored) as store:
        with pytest.raises(RunError, match="free space"), store.write() as connection:
            connection.exec_driver_sql("PRAGMA max_page_count = 1")  # no page more than it has
            start_run(store, "beacon", {"note": "x" * 100_000}, simulated=False)
        assert len(list_runs(store)) == 1


def test_damage_found_in_a_query_is_explained(stored):
    with closing(sqlite3.connect(stored)) as database:
        [(page,)] = database.execute("SELECT rootpage FROM sqlite_master WHERE name = 'runs'")
        [(size,)] = database.execute("PRAGMA page_size")
    with stored.open("r+b") as file:
        file.seek((page - 1) * size)
        file.write(b"\xff" * size)
    with open_store(stored) as store, pytest.raises(InputError, match="is damaged"):
        list_runs(store)


def test_a_failed_creation_leaves_a_file_that_can_be_used(path, monkeypatch):
    def interrupted(connection):
        create_all(connection)
        raise KeyboardInterrupt

    create_all = schema.metadata.create_all
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(schema.metadata, "create_all", interrupted)
        open_store(path)
    assert find_store(path) is None
    with open_store(path) as store:
        assert list_runs(store) == []


def test_processes_that_create_one_store_at_once_all_succeed(path):
    code = (
        "import sys, testbed.db as db, testbed.db.runs as runs\n"
        "with db.open_store(sys.argv[1]) as store:\n"
        "    for _ in range(20): runs.start_run(store, 'beacon', {}, simulated=True)"
    )
    processes = [python(code, path) for _ in range(3)]
    for process in processes:
        process.communicate()
    with open_store(path) as store:
        assert len(list_runs(store)) == 60


def test_a_killed_process_keeps_what_it_committed_and_nothing_else(path):
    code = (
        "import os, sys, testbed.db as db, testbed.db.runs as runs\n"
        "store = db.open_store(sys.argv[1]); runs.start_run(store, 'kept', {}, simulated=True)\n"
        "with store.write(): runs.start_run(store, 'lost', {}, simulated=True); os._exit(9)"
    )
    python(code, path).communicate()
    with open_store(path, create=False) as store:
        assert [(run.kind, run.outcome) for run in list_runs(store)] == [("kept", "killed")]
