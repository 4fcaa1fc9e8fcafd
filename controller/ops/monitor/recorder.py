"""Keeping a monitor run's rounds: in the store, and as running totals."""

import time
from collections.abc import Iterable

from ....db import Store, rounds
from ....db.rounds import Round, TreeChange
from .totals import Totals

_COMMIT_EVERY = 0.4  # seconds of real time: every round of real motes, batches of the mock's
_PAGE = 2000  # rounds read back at a time


class Recorder:
    """Goes on from whatever the store already has of the run."""

    def __init__(self, store: Store, run: int, totals: Totals) -> None:
        self._store, self._run = store, run
        self.totals = totals
        self.last: Round | None = None
        while page := rounds.load_rounds(store, run, start=self.count, limit=_PAGE):
            for record in page:
                self.totals.add(record)
            self.last = page[-1]
        stored = rounds.load_tree_changes(store, run)
        self.changes = {(change.round, change.version): change for change in stored}
        self._new_rounds: list[Round] = []
        self._new_changes: dict[tuple[int, int], TreeChange] = {}
        self._committed_at = 0.0

    @property
    def count(self) -> int:
        """Also the next round's number."""
        return self.last.number + 1 if self.last else 0

    def add_changes(self, changes: Iterable[TreeChange]) -> None:
        for change in changes:
            key = change.round, change.version
            self.changes[key] = self._new_changes[key] = change

    def add_round(self, record: Round) -> None:
        self.last = record
        self.totals.add(record)
        self._new_rounds.append(record)
        if time.monotonic() - self._committed_at >= _COMMIT_EVERY:
            self.commit()

    def commit(self) -> None:
        """Changes go with the rounds that they took effect in, or not at all."""
        if self._new_rounds:
            rounds.add_rounds(self._store, self._run, self._new_rounds, self._new_changes.values())
            self._new_rounds, self._new_changes = [], {}
        self._committed_at = time.monotonic()
