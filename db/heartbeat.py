"""Telling a run that is going on from one whose process was killed.

An unfinished run has a row in `run_owners`. The owner's own computer looks for its process. Other
computers go by a time in the row, which a thread renews whatever the run is waiting for.
"""

import os
import socket
import threading
import time
import uuid
from contextlib import suppress
from weakref import WeakValueDictionary

from sqlalchemy import Connection, Engine, func, select
from sqlalchemy.exc import SQLAlchemyError

from . import processes
from .schema import run_owners

BEAT_EVERY_S = 15.0
DEAD_AFTER_S = 120.0

_IN_THIS_PROCESS: WeakValueDictionary[str, "Heartbeat"] = WeakValueDictionary()


class Heartbeat:
    """The runs that one open store is working on."""

    def __init__(self, engine: Engine) -> None:
        self.runs: set[int] = set()
        self._engine = engine
        self._token = uuid.uuid4().hex
        self._mine = run_owners.c.token == self._token
        self._stop: threading.Event | None = None
        _IN_THIS_PROCESS[self._token] = self

    def claim(self, connection: Connection, run_id: int) -> None:
        connection.execute(run_owners.delete().filter_by(run_id=run_id))
        connection.execute(
            run_owners.insert().values(
                run_id=run_id,
                token=self._token,
                host=socket.gethostname(),
                pid=os.getpid(),
                pid_space=processes.pid_space(),
                born=processes.birth(os.getpid()),
                beat_s=_seconds(connection),
            )
        )
        self.runs.add(run_id)
        if self._stop is None:
            self._stop = threading.Event()
            threading.Thread(target=self._beat, args=[self._stop], daemon=True).start()

    def release(self, connection: Connection, run_id: int) -> None:
        connection.execute(run_owners.delete().filter_by(run_id=run_id))
        self._forget({run_id})

    def close(self) -> None:
        """Give up the runs that were never ended."""
        if self.runs:
            self._forget(set(self.runs))
            with suppress(SQLAlchemyError), self._engine.begin() as connection:
                connection.execute(run_owners.delete().where(self._mine))

    def _forget(self, runs: set[int]) -> None:
        self.runs -= runs
        if self._stop is not None and not self.runs:
            self._stop.set()
            self._stop = None

    def _beat(self, stop: threading.Event) -> None:
        while not stop.wait(BEAT_EVERY_S):
            # A store that is locked or away gets the next beat.
            with suppress(SQLAlchemyError), self._engine.begin() as connection:
                renewed = run_owners.update().values(beat_s=_seconds(connection))
                connection.execute(renewed.where(self._mine))


def live_owners(connection: Connection) -> dict[int, str]:
    """The runs that are going on, each with the process at work on it, in words."""
    live = {}
    for owner in connection.execute(select(run_owners)).all():
        alive = None
        if owner.token in _IN_THIS_PROCESS:
            alive = owner.run_id in _IN_THIS_PROCESS[owner.token].runs
        elif owner.pid_space == processes.pid_space():
            alive = owner.pid != os.getpid() and processes.still_runs(owner.pid, owner.born)
        if alive is None:
            alive = _seconds(connection) - owner.beat_s < DEAD_AFTER_S
        if alive:
            live[owner.run_id] = f"process {owner.pid} on {owner.host}"
    return live


def _seconds(connection: Connection) -> float:
    """By the server's clock where there is one, as its clients' clocks may disagree."""
    if connection.dialect.name == "postgresql":
        since_1970 = func.extract("epoch", func.clock_timestamp())
        return float(connection.execute(select(since_1970)).scalar_one())
    return time.time()
