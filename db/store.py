"""An open store: transactions, and database errors in plain words."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Self

from sqlalchemy import Connection, Engine
from sqlalchemy.exc import DBAPIError, IntegrityError, OperationalError

from ..analysis.errors import InputError, RunError, TestbedError
from .heartbeat import Heartbeat

LOCK_WAIT_S = 15.0

_BEGIN_READ = {"sqlite": "BEGIN", "postgresql": "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ"}
_BEGIN_WRITE = {
    # Taking the lock first makes SQLite wait for another writer instead of failing later.
    "sqlite": "BEGIN IMMEDIATE",
    "postgresql": "SET LOCAL lock_timeout = {wait_ms}",
}
# The SQLSTATEs are those of PostgreSQL's manual, "PostgreSQL Error Codes".
_LOCKED = ("SQLITE_BUSY", "SQLITE_LOCKED", "55P03", "40P01")
_FULL = ("SQLITE_FULL", "SQLITE_IOERR", "53100")


class StoreUnavailable(RunError):
    """The store is locked, or its server is away. The same call may succeed later."""


class Store:
    """Made by `open_store`, for use in one thread. The queries are in the modules beside this."""

    def __init__(self, engine: Engine, name: str, file: Path | None = None) -> None:
        self.engine = engine
        self.name = name  # the file, or the URL without its password
        self.file = file  # of a SQLite store
        self.heartbeat = Heartbeat(engine)
        self._connection: Connection | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self.heartbeat.close()
        self.engine.dispose()

    @contextmanager
    def read(self) -> Iterator[Connection]:
        """A transaction that sees one state of the store and blocks nobody."""
        with self._transaction(_BEGIN_READ) as connection:
            yield connection

    @contextmanager
    def write(self) -> Iterator[Connection]:
        """A transaction. Those nested in it join it, so all are stored or none."""
        with self._transaction(_BEGIN_WRITE) as connection:
            yield connection

    @contextmanager
    def _transaction(self, begin: Mapping[str, str]) -> Iterator[Connection]:
        if self._connection is not None:
            yield self._connection
            return
        try:
            with self.engine.begin() as connection:
                if statement := begin.get(connection.dialect.name):
                    connection.exec_driver_sql(statement.format(wait_ms=int(LOCK_WAIT_S * 1000)))
                self._connection = connection
                yield connection
        except DBAPIError as error:
            raise explain(self.name, error) from error
        finally:
            self._connection = None


def explain(name: str, error: Exception) -> TestbedError:
    """What a database error means for the user."""
    cause = getattr(error, "orig", error)
    code = getattr(cause, "sqlite_errorname", None) or getattr(cause, "sqlstate", None) or ""
    detail = str(cause).strip().partition("\n")[0]
    if code.startswith(_LOCKED):
        return StoreUnavailable(
            f"The store {name} is locked by another program. Close that program and try again."
        )
    if code.startswith(("SQLITE_READONLY", "SQLITE_PERM")):
        return InputError(
            f"The store {name} is read-only. Make it and its folder writable, or use another --db."
        )
    if code.startswith("SQLITE_CANTOPEN"):
        return InputError(f"Cannot open the store {name}. Check its and its folder's permissions.")
    if code.startswith(_FULL):
        return RunError(
            f"Cannot write to the store {name} ({detail}). Check the disk and its free space; "
            "what was stored before is safe."
        )
    if code.startswith(("SQLITE_CORRUPT", "SQLITE_NOTADB")) or detail.startswith("no such "):
        return damaged(name, detail)
    if isinstance(error, IntegrityError):
        return RunError(
            f"The store {name} refused a record ({detail}). "
            "Is another command working on the same run?"
        )
    dropped = getattr(error, "connection_invalidated", False)
    if dropped or (isinstance(error, OperationalError) and not code.startswith("SQLITE")):
        return StoreUnavailable(f"Cannot reach the store {name}: {detail}")
    return RunError(f"Cannot use the store {name}: {detail}")


def damaged(name: str, detail: str) -> InputError:
    return InputError(
        f"The store {name} is damaged ({detail}). Restore a copy, or use another --db."
    )
