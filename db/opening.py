"""Opening a store. A database is looked at read-only first, and refused if it is not ours."""

import os
import re
import sqlite3
import time
from collections.abc import Collection
from contextlib import closing
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

from sqlalchemy import (
    URL,
    Column,
    Connection,
    Engine,
    MetaData,
    String,
    Table,
    create_engine,
    event,
    inspect,
    make_url,
    text,
)
from sqlalchemy.exc import ArgumentError, DBAPIError

from ..analysis.errors import InputError
from ..analysis.strict_json import strict_json
from . import store as store_module
from .schema import REVISIONS, metadata
from .store import Store, StoreUnavailable, explain

Target = str | os.PathLike[str]

_SQLITE_MAGIC = b"SQLite format 3\0"
_OUR_TABLES = {"alembic_version", "runs", "run_motes", "surveys"}
_ALEMBIC_VERSION = Table(
    "alembic_version", MetaData(), Column("version_num", String(32), primary_key=True)
)
_SELECT_REVISION = "SELECT version_num FROM alembic_version"
_SCHEMA_LOCK = int.from_bytes(b"testbed")  # any number that other programs do not use
# Without these, a server whose host has gone holds a run up for many minutes.
_LIBPQ = {"connect_timeout": 10, "tcp_user_timeout": 30_000, "keepalives_idle": 15}


def open_store(target: Target, *, create: bool = True) -> Store:
    """Open a SQLite file or SQLAlchemy URL, and bring an older store up to date.

    Commands that only read pass `create=False`, for which a missing store is an InputError.
    """
    store = _open(target, create)
    if store is None:
        raise InputError(
            f"There is no store at {_locate(target)[1]}. Make one with `testbed beacon` or "
            "`testbed import-links`, or name another with --db."
        )
    return store


def find_store(target: Target) -> Store | None:
    """The store if there is one; creates nothing."""
    return _open(target, create=False)


def _open(target: Target, create: bool) -> Store | None:
    url, name = _locate(target)
    path = _sqlite_file(url)
    revision = _file_revision(path, name) if path else None
    if path and revision is None:
        if not create:
            return None
        if not path.parent.is_dir():
            raise InputError(f"Cannot create the store {name}: there is no folder {path.parent}.")
    if path and revision and not os.access(path.parent, os.W_OK) and not _has_log(path):
        # Even a reader makes files beside a WAL database, unless told that none can change it.
        url = URL.create("sqlite", database=path.as_uri(), query={"immutable": "1", "uri": "true"})
    if path and revision in REVISIONS[:-1] and not _is_writable(path):
        return _upgraded_copy(path, name)
    store = Store(_engine(url, name), name, path)
    try:
        revision = revision if path else _server_revision(store)
        if revision is None and not create:
            store.close()
            return None
        if revision is None:
            _create(store)
        elif revision != REVISIONS[-1]:
            _upgrade(store)
    except BaseException:
        store.close()
        raise
    return store


def _locate(target: Target) -> tuple[URL, str]:
    given = os.fspath(target)
    if not given.strip():
        raise InputError("--db is empty. Give a file or a SQLAlchemy URL.")
    if "://" not in given:
        return URL.create("sqlite", database=os.path.expanduser(given)), given
    try:
        url = make_url(given)
    except (ArgumentError, ValueError):
        raise InputError("--db is neither a file nor a URL such as sqlite:///my.db.") from None
    if url.get_backend_name() == "sqlite" and url.host:
        raise InputError(f"A SQLite URL has three slashes: sqlite:///{url.host}")
    if url.drivername == "postgres":  # as libpq and hosting services write it
        url = url.set(drivername="postgresql")
    return url, url.render_as_string(hide_password=True)


def _sqlite_file(url: URL) -> Path | None:
    if url.get_backend_name() != "sqlite" or url.database in (None, "", ":memory:"):
        return None
    name = str(url.database)
    if "uri" in url.query and name.startswith("file:"):
        name = unquote(urlsplit(name).path)
    return Path(os.path.realpath(name))


def _has_log(path: Path) -> bool:
    return os.path.exists(f"{path}-wal")


def _is_writable(path: Path) -> bool:
    return os.access(path, os.W_OK) and os.access(path.parent, os.W_OK)


def _read_only(path: Path) -> "closing[sqlite3.Connection]":
    # A writable connection would fold a log into the file, and a read-only one leave a log behind.
    uri = f"{path.as_uri()}?{'mode=ro' if _has_log(path) else 'immutable=1'}"
    return closing(sqlite3.connect(uri, uri=True, timeout=store_module.LOCK_WAIT_S))


def _file_revision(path: Path, name: str) -> str | None:
    """The revision of a SQLite store, or None if nothing is there yet. Changes no byte."""
    try:
        if path.is_dir():
            raise InputError(f"{name} is a folder. Give --db a file, such as testbed.db in it.")
        if not path.exists() or (path.is_file() and not path.stat().st_size):
            return None
    except OSError as error:
        raise InputError(f"Cannot open the store {name}: {error.strerror}.") from None
    not_a_database = InputError(f"{name} is not a database, and was left as it is. Check --db.")
    if not path.is_file():
        raise not_a_database
    try:
        with _read_only(path) as database:
            tables = {table for (table,) in database.execute("SELECT name FROM sqlite_master")}
            found = database.execute(_SELECT_REVISION).fetchall() if tables >= _OUR_TABLES else []
    except sqlite3.Error as error:
        if getattr(error, "sqlite_errorname", "") == "SQLITE_NOTADB":
            raise not_a_database from None
        raise explain(name, error) from error
    if path.stat().st_size < len(_SQLITE_MAGIC):  # SQLite takes a single byte for an empty file
        raise not_a_database
    return _known_revision(name, tables, [revision for (revision,) in found])


def _server_revision(store: Store) -> str | None:
    try:
        with store.read() as connection:
            tables = set(inspect(connection).get_table_names())
            ours = tables >= _OUR_TABLES
            found = list(connection.scalars(text(_SELECT_REVISION))) if ours else []
    except StoreUnavailable as error:
        # A failed connection has no SQLSTATE, only the server's words.
        if re.search("does not exist|authentication failed|no password supplied", str(error)):
            raise InputError(f"{error}. Check --db; `createdb` makes a database.") from None
        raise
    return _known_revision(store.name, tables, found)


def _known_revision(name: str, tables: Collection[str], revisions: list[str]) -> str | None:
    if not tables:
        return None
    if len(revisions) != 1:
        raise InputError(
            f"{name} is another program's database, not a testbed store, and was left as it is. "
            "Name another with --db."
        )
    if revisions[0] not in REVISIONS:
        raise InputError(
            f"{name} was written by a newer testbed (schema {revisions[0]}; this one knows up to "
            f"{REVISIONS[-1]}) and was left as it is. Upgrade telosb-testbed, or use another --db."
        )
    return revisions[0]


def _engine(url: URL, name: str) -> Engine:
    sqlite = url.get_backend_name() == "sqlite"
    # Store begins SQLite's transactions itself: the driver would leave reads and DDL outside them.
    arguments: dict[str, Any] = (
        {"timeout": store_module.LOCK_WAIT_S, "isolation_level": None} if sqlite else {}
    )
    if url.get_backend_name() == "postgresql" and url.get_driver_name().startswith("psycopg"):
        arguments = {key: value for key, value in _LIBPQ.items() if key not in url.query}
    try:
        # The ping replaces a connection that a restart of the server has closed.
        engine = create_engine(
            url, connect_args=arguments, json_serializer=strict_json, pool_pre_ping=not sqlite
        )
    except ImportError as error:
        ours = url.drivername in ("postgresql", "postgresql+psycopg")
        how = " with `pip install 'telosb-testbed[postgres]'`" if ours else ""
        raise InputError(
            f"{name} needs the driver {error.name or error}. Install it{how}."
        ) from None
    except (ArgumentError, ValueError) as error:
        raise InputError(f"SQLAlchemy cannot use {name}: {error}") from None
    if sqlite:
        event.listen(engine, "connect", lambda raw, _: raw.execute("PRAGMA foreign_keys = ON"))
    return engine


def _create(store: Store) -> None:
    """Straight from the schema, which a test holds equal to what the migrations build."""
    if store.engine.dialect.name == "sqlite":
        _use_write_ahead_log(store)
    with store.write() as connection:
        _lock_schema(connection)
        if not inspect(connection).has_table("alembic_version"):  # another process may be first
            metadata.create_all(connection)
            _ALEMBIC_VERSION.create(connection)
            connection.execute(_ALEMBIC_VERSION.insert().values(version_num=REVISIONS[-1]))


def _upgrade(store: Store) -> None:
    from .migrations import upgrade

    if store.file:
        # SQLite alters a table by replacing it, which must not delete the rows that refer to it.
        with store.engine.connect() as connection:
            connection.exec_driver_sql("PRAGMA foreign_keys = OFF")
    with store.write() as connection:
        _lock_schema(connection)
        upgrade(connection)
    store.engine.dispose()  # the next connection checks foreign keys again


def _lock_schema(connection: Connection) -> None:
    """One command at a time creates or upgrades. In SQLite, every writer is alone."""
    if connection.dialect.name == "postgresql":
        connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock({_SCHEMA_LOCK})")


def _upgraded_copy(path: Path, name: str) -> Store:
    """An older store that cannot be written is read through a copy, which goes when it closes."""
    from .migrations import upgrade

    # An empty name gives a temporary database, on the disk once it is large.
    copy = sqlite3.connect("", isolation_level=None)
    store = Store(create_engine("sqlite://", creator=lambda: copy), name, path)
    try:
        with _read_only(path) as original:
            original.backup(copy)
    except sqlite3.Error as error:
        raise explain(name, error) from error
    with store.write() as connection:
        upgrade(connection)
    copy.execute("PRAGMA query_only = ON")
    return store


def _use_write_ahead_log(store: Store) -> None:
    """The mode stays with the file. SQLite does not wait for the lock that changing it takes."""
    deadline = time.monotonic() + store_module.LOCK_WAIT_S
    while True:
        try:
            with store.engine.connect() as connection:
                connection.exec_driver_sql("PRAGMA journal_mode = WAL")
            return
        except DBAPIError as error:
            if "locked" not in str(error.orig) or time.monotonic() > deadline:
                raise explain(store.name, error) from error
            time.sleep(0.05)
