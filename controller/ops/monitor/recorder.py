"""Keeping a monitor run's rounds: in the store, and as running totals."""

import json
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

from sqlalchemy.pool import SingletonThreadPool

from ....analysis.errors import InputError, RunError, TestbedError
from ....db import Store, rounds, runs
from ....db.power import MoteMeter, load_meters, save_meters
from ....db.rounds import MoteRound, Round, TreeChange
from ....db.store import StoreUnavailable
from .totals import Totals

_COMMIT_EVERY = 0.4  # seconds of real time: every round of real motes, batches of the mock's
_PAGE = 2000  # rounds read back at a time
_MOST_ROWS_WAITING = 1_000_000  # of one mote in one round: about 200 MB
LAST_WAIT_S = 120.0  # for the store to come back once the run has ended


class Recorder:
    """Goes on from whatever the store already has of the run.

    A thread does the writing, since motes keep their reports for only a few rounds and cannot wait
    for a locked store. Rounds stay here until they are known to be stored.
    """

    def __init__(
        self, store: Store, run: runs.Run, totals: Totals, warn: Callable[[str], None]
    ) -> None:
        self._store, self._run, self._warn = store, run, warn
        self.totals = totals
        self.last: Round | None = None
        self._take_in_rescued()
        while page := rounds.load_rounds(store, run.id, start=self.count, limit=_PAGE):
            for record in page:
                self.totals.add(record)
            self.last = page[-1]
        totals.meters.update(load_meters(store, run.id))
        self._new_meters: dict[int, MoteMeter] = {}
        stored = rounds.load_tree_changes(store, run.id)
        self.changes = {(change.round, change.version): change for change in stored}
        self._new_rounds: list[Round] = []
        self._new_changes: dict[tuple[int, int], TreeChange] = {}
        self._committed_at = 0.0
        self._writer = ThreadPoolExecutor(1)
        self._writing: tuple[Future[None], int, list[TreeChange], list[MoteMeter]] | None = None
        self._failing = False

    @property
    def count(self) -> int:
        """Also the next round's number."""
        return self.last.number + 1 if self.last else 0

    def add_changes(self, changes: Iterable[TreeChange]) -> None:
        for change in changes:
            key = change.round, change.version
            self.changes[key] = self._new_changes[key] = change

    def add_round(self, record: Round, meters: Iterable[MoteMeter] = ()) -> None:
        for meter in meters:
            self.totals.meters[meter.mote] = self._new_meters[meter.mote] = meter
        self.last = record
        self.totals.add(record)
        self._new_rounds.append(record)
        if time.monotonic() - self._committed_at >= _COMMIT_EVERY:
            self.commit()
        if len(self._new_rounds) * len(record.motes) > _MOST_ROWS_WAITING:
            raise RunError(f"The store {self._store.name} has taken no rounds for too long.")

    def commit(self) -> None:
        """Start to store what is new, unless the writer is still busy."""
        self._committed_at = time.monotonic()
        if self._writing and self._writing[0].done():
            with suppress(StoreUnavailable):
                self._await_writer()
        if self._new_rounds and isinstance(self._store.engine.pool, SingletonThreadPool):
            # A store in memory is private to its thread, and never away.
            rounds.add_rounds(
                self._store, self._run.id, self._new_rounds, self._new_changes.values()
            )
            save_meters(self._store, self._run.id, self._new_meters.values())
            self._new_rounds, self._new_changes, self._new_meters = [], {}, {}
        elif self._new_rounds and not self._writing:
            batch, changes = list(self._new_rounds), list(self._new_changes.values())
            own = Store(self._store.engine, self._store.name, self._store.file)
            meters = list(self._new_meters.values())
            written = self._writer.submit(_add_missing, own, self._run.id, batch, changes, meters)
            self._writing = written, len(batch), changes, meters

    def finish(self, end_run: Callable[[], None]) -> None:
        """Store the rest and call `end_run`, waiting for the store if need be. If that fails or is
        interrupted, the rounds go to a file for a resume to take in, and RunError says so."""
        deadline = time.monotonic() + LAST_WAIT_S
        try:
            while True:
                try:
                    while self._writing or self._new_rounds:
                        self._await_writer()
                        self.commit()
                    return end_run()
                except StoreUnavailable:
                    if time.monotonic() > deadline:
                        raise
                    time.sleep(_COMMIT_EVERY)
        except (TestbedError, KeyboardInterrupt) as error:
            cause = str(error) or "Interrupted while waiting for the store."
            raise RunError(f"{cause} {self._rescue()}") from None
        finally:
            self._writer.shutdown(wait=False)

    def _await_writer(self) -> None:
        if self._writing is None:
            return
        (written, count, changes, meters), self._writing = self._writing, None
        try:
            written.result()
        except StoreUnavailable as error:
            if not self._failing:
                self._warn(f"{error} Rounds are kept, and will be stored when it is back.")
            self._failing = True
            raise
        if self._failing:
            self._warn(f"The store {self._store.name} is back, and no round was lost.")
        self._failing = False
        del self._new_rounds[:count]
        self._new_changes = {k: new for k, new in self._new_changes.items() if new not in changes}
        self._new_meters = {k: new for k, new in self._new_meters.items() if new not in meters}

    @property
    def _rescue_files(self) -> list[Path]:
        """Beside the store, or else here. The start time tells it from another store's run."""
        name = f"testbed-run-{self._run.id}-{self._run.started_at:%Y%m%d-%H%M%S}.unsaved.json"
        return [*([self._store.file.with_name(name)] if self._store.file else []), Path(name)]

    def _rescue(self) -> str:
        if not self._new_rounds:
            return f"All {self.count} rounds of run {self._run.id} are stored."
        unsaved = {
            "rounds": [vars(record) for record in self._new_rounds],
            "changes": [
                vars(c) | {"parents": [*c.parents.items()]} for c in self._new_changes.values()
            ],
            "meters": [*self._new_meters.values()],
        }
        for file in self._rescue_files:
            try:
                file.write_text(json.dumps(unsaved), "utf-8")
            except OSError:
                with suppress(OSError):
                    file.unlink()
                continue
            return (
                f"The last {len(self._new_rounds)} rounds are kept in {file}; "
                "`testbed monitor --resume` stores them."
            )
        return f"The last {len(self._new_rounds)} rounds could not be written anywhere."

    def _take_in_rescued(self) -> None:
        for file in filter(Path.exists, self._rescue_files):
            try:
                unsaved = json.loads(file.read_text("utf-8"))
                batch = [
                    Round(**each | {"motes": [MoteRound(*row) for row in each["motes"]]})
                    for each in unsaved["rounds"]
                ]
                changes = [
                    TreeChange(**c | {"parents": dict(c["parents"])}) for c in unsaved["changes"]
                ]
                meters = [MoteMeter(*each) for each in unsaved.get("meters", ())]
            except (ValueError, TypeError, KeyError):
                raise InputError(f"{file} is damaged. Remove it to resume without it.") from None
            _add_missing(self._store, self._run.id, batch, changes, meters)
            file.unlink()
            self._warn(f"Stored the {len(batch)} rounds that were kept in {file}.")


def _add_missing(
    store: Store,
    run: int,
    batch: Sequence[Round],
    changes: Sequence[TreeChange],
    meters: Sequence[MoteMeter],
) -> None:
    """Safe to repeat after a write that seemed to fail: `add_rounds` skips what is there."""
    with store.write():
        rounds.add_rounds(store, run, batch, changes)
        save_meters(store, run, meters)
