"""What the firmware spends in a round besides its data: sleep, sync, repair and marks.

It follows firmware/core/schedule.c and control.c; tests hold it to the mock's radio states.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .radio import Spending, listening, sending
from .survey import Floats
from .sync_tree import NO_SOURCE, SyncTree

CONTROL_BYTES = 39  # a control frame's headers
_REPORT_BYTES, _MOST_REPORTS, _CHILDREN_LISTED = 4, 16, 12
_TREE_BYTES = 4, 64  # beside a piece of the code, and the most in a piece
_BEATS_AFTER_A_MISS, _MISSES_BEFORE_RELAYS = 3, 4
_MARKS_A_ROUND = 0.03  # they thin out; this is their rate around round 300


@dataclass(frozen=True)
class Rhythm:
    """A run's timing, in seconds."""

    period: float
    guard: float
    slack: float  # how much wider than the guard a mote listens for a sync
    mark: float
    syncs: float  # in a round, as a mean
    reports: float  # the share of rounds in which parents report on their children's links
    adapts: bool
    retries: bool

    @property
    def probes(self) -> bool:
        return self.adapts and not self.retries


@dataclass(frozen=True, eq=False)
class Upkeep:
    """Motes go by label. `prr` is [sender, receiver], on the channels of the control frames."""

    rhythm: Rhythm
    sync: SyncTree
    prr: Floats

    def of(self, label: int, parent: int | None, children: int) -> Spending:
        """For a `parent` of None, the most that any parent could bring."""
        spent = self._marks + self._speaking(label, children) + self._syncing(label)
        if self.rhythm.probes:
            return spent + self._probing(label, parent)
        if self.rhythm.adapts and label:
            return spent + self._window(0) * max(0.0, 1 - self.rhythm.syncs)
        return spent

    @cached_property
    def _relays(self) -> set[int]:
        return self.sync.relays

    @cached_property
    def _marks(self) -> Spending:
        return _MARKS_A_ROUND * listening(0, self.rhythm.mark / 2, 0)

    @cached_property
    def _sync_bytes(self) -> float:
        """With retries, a sync carries the tree once that has changed."""
        rhythm, (fields, piece) = self.rhythm, _TREE_BYTES
        carried = fields + min(piece, len(self.prr) - 2) if rhythm.adapts and rhythm.retries else 0
        return CONTROL_BYTES + carried + (2 * _REPORT_BYTES if rhythm.probes else 0)

    def _window(self, heard: float, size: float = 0, slack: float = 0) -> Spending:
        return listening(size or self._sync_bytes, self.rhythm.guard + slack, heard)

    def _speaking(self, label: int, children: int) -> Spending:
        rhythm, source = self.rhythm, self.sync.sources[label]
        if label and source == NO_SOURCE:
            return np.zeros(3)
        share = 1.0 if label in self._relays or (rhythm.probes and children) else 0.0
        if not share and source == 0:  # it speaks up when it misses the sink
            share = 1 - self.prr[0, label]
        if not rhythm.probes:
            return share * rhythm.syncs * (sending(round(self._sync_bytes)) + self._window(0))
        reports = sending(CONTROL_BYTES + _REPORT_BYTES * min(children, _CHILDREN_LISTED))
        between_rounds = (rhythm.syncs - rhythm.reports) * (
            sending(CONTROL_BYTES) + self._window(0)
        )
        return share * (rhythm.reports * reports + between_rounds)

    def _syncing(self, label: int) -> Spending:
        rhythm, source, backup = self.rhythm, self.sync.sources[label], self.sync.backups[label]
        if source == NO_SOURCE:
            return np.zeros(3)
        spent = self._window(self.prr[source, label], slack=rhythm.slack)
        missed = 1 - self.prr[source, label]
        if backup != NO_SOURCE:
            stale = 1 - self._freshness[label]
            spent += stale * self._window(self.prr[backup, label], slack=rhythm.slack)
            missed *= 1 - self.prr[backup, label]
        if not rhythm.probes:
            spent += missed * (1 - missed) * _BEATS_AFTER_A_MISS * self._window(0)
        spent += (
            missed**_MISSES_BEFORE_RELAYS
            * len(self._relays)
            * self._window(0, slack=2 * rhythm.slack)
        )
        return rhythm.syncs * spent

    @cached_property
    def _freshness(self) -> Floats:
        """The chance that a sync reaches each mote from the sink, by sources alone."""
        fresh = np.ones(len(self.prr))
        for label in np.argsort(self.sync.ranks).tolist():
            if (source := self.sync.sources[label]) != NO_SOURCE:
                has_backup = source and self.sync.backups[source] != NO_SOURCE
                fresh[label] = self.prr[source, label] * (1 if has_backup else fresh[source])
        return fresh

    @cached_property
    def _probe_bytes(self) -> Floats:
        """A probe reports on the motes that its sender has heard lately, among 64 at a time."""
        heard = (1 - (1 - self.prr) ** 16).sum(axis=0) * min(1, 64 / len(self.prr))
        sizes: Floats = CONTROL_BYTES + _REPORT_BYTES * np.minimum(heard + 1, _MOST_REPORTS)
        return sizes

    def _probing(self, label: int, parent: int | None) -> Spending:
        rhythm, motes = self.rhythm, len(self.prr)
        heard = self.prr[:, label]
        size = float(heard @ self._probe_bytes / max(heard.sum(), 1e-9))
        spent = self._window(0) + sending(round(self._probe_bytes[label])) / (2 * motes)
        spent += self._window(float(heard.mean()), size) * (motes - 1) / (2 * motes)
        if not label:
            return spent
        spent += (1 - rhythm.reports) * self._window(0)
        if parent is None:
            return spent + self._window(rhythm.reports)
        if parent != self.sync.sources[label]:
            spent += self._window(rhythm.reports * self.prr[parent, label])
        return spent
