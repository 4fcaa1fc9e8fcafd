"""Runs: one for each command that measured, deployed or imported something."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from importlib import metadata
from typing import Any, Literal

from sqlalchemy import select

from ..analysis.errors import InputError
from .heartbeat import live_owners
from .queries import insert_rows, matching, missing, new_id, now
from .schema import run_motes, runs
from .store import Store

RunStatus = Literal["running", "done", "partial", "interrupted", "failed"]


@dataclass(frozen=True)
class RunMote:
    id: int
    name: str | None = None
    uid: str | None = None  # the DS2411's serial number, in hex
    position: tuple[float, float] | None = None  # metres
    on_usb: bool | None = None  # None for an imported mote


@dataclass(frozen=True)
class Run:
    id: int
    kind: str  # the command: "beacon", "deploy-tree", "monitor" or "import-links"
    status: RunStatus  # as stored: still "running" if its process was killed; see `outcome`
    simulated: bool
    settings: Mapping[str, Any]
    summary: Mapping[str, Any]
    firmware: str | None
    software: str  # the version of this package
    started_at: datetime
    ended_at: datetime | None
    deployment_id: int | None  # the one it made or monitored
    live: bool = field(default=False, compare=False)  # a process was at work on it when loaded

    @property
    def outcome(self) -> str:
        """The status to show: "killed" if its process went without recording an end."""
        return "killed" if self.status == "running" and not self.live else self.status

    @property
    def label(self) -> str | None:
        return self.settings.get("label")


def start_run(
    store: Store,
    kind: str,
    settings: Mapping[str, Any],
    *,
    simulated: bool,
    firmware: str | None = None,
    motes: Iterable[RunMote] = (),
    deployment_id: int | None = None,
) -> int:
    values = runs.insert().values(
        kind=kind,
        status="running",
        simulated=simulated,
        settings=dict(settings),
        summary={},
        firmware=firmware,
        software=metadata.version("telosb-testbed"),
        started_at=now(),
        deployment_id=deployment_id,
    )
    with store.write() as connection:
        run_id = new_id(connection.execute(values))
        save_motes(store, run_id, motes)
        store.heartbeat.claim(connection, run_id)
    return run_id


def save_motes(store: Store, run_id: int, motes: Iterable[RunMote]) -> None:
    """Add motes to a run, or replace what is known of them."""
    with store.write() as connection:
        known = load_motes(store, run_id) | {mote.id: mote for mote in motes}
        connection.execute(run_motes.delete().where(run_motes.c.run_id == run_id))
        rows = (
            (run_id, mote.id, mote.name, mote.uid, *(mote.position or (None, None)), mote.on_usb)
            for mote in known.values()
        )
        insert_rows(connection, run_motes, rows)


def update_run(
    store: Store,
    run_id: int,
    status: RunStatus,
    *,
    summary: Mapping[str, Any] | None = None,
    settings: Mapping[str, Any] | None = None,
) -> None:
    """End a run or, with "running", resume it. A `summary` or `settings` replaces the old.

    A run that is live elsewhere cannot be resumed.
    """
    given = {"summary": summary, "settings": settings}
    values = {name: dict(value) for name, value in given.items() if value is not None}
    ended_at = None if status == "running" else now()
    with store.write() as connection:
        this_run = runs.update().where(runs.c.id == run_id)
        connection.execute(this_run.values(status=status, ended_at=ended_at, **values))
        # The update has locked the row, so of two that resume at once the second sees the first.
        if status == "running":
            if run_id not in store.heartbeat.runs:
                require_ended(store, run_id)
            store.heartbeat.claim(connection, run_id)
        else:
            store.heartbeat.release(connection, run_id)


def is_live(store: Store, run_id: int) -> bool:
    """Whether a process, this one included, is working on the run.

    A killed process is seen at once from its own computer, and within two minutes from others.
    """
    with store.read() as connection:
        return run_id in live_owners(connection)


def require_ended(store: Store, run_id: int) -> None:
    with store.read() as connection:
        if owner := live_owners(connection).get(run_id):
            raise InputError(f"Run {run_id} is still going on ({owner}). Stop it, or let it end.")


def list_runs(store: Store, kind: str | None = None, *, simulated: bool | None = None) -> list[Run]:
    """Oldest first."""
    query = select(runs).where(*matching(runs, kind=kind, simulated=simulated)).order_by(runs.c.id)
    with store.read() as connection:
        live = live_owners(connection)
        return [Run(**row, live=row["id"] in live) for row in connection.execute(query).mappings()]


def load_run(store: Store, run_id: int) -> Run:
    with store.read() as connection:
        row = connection.execute(select(runs).where(*matching(runs, id=run_id))).mappings().first()
        if row is None:
            raise missing(store, "run", run_id)
        return Run(**row, live=is_live(store, run_id))


def load_motes(store: Store, run_id: int) -> dict[int, RunMote]:
    query = select(run_motes).where(run_motes.c.run_id == run_id).order_by(run_motes.c.mote)
    with store.read() as connection:
        return {
            mote: RunMote(mote, name, uid, None if x is None else (x, y), on_usb)
            for _, mote, name, uid, x, y, on_usb in connection.execute(query)
        }
