"""The shape of a round, mirroring firmware/core/timing.h. Times are in crystal ticks."""

import math
from dataclasses import dataclass

from ...analysis import prufer
from ...analysis.errors import InputError
from ...analysis.sync_tree import SyncTree
from ...analysis.tree import Tree
from ...analysis.upkeep import Rhythm
from .wire import CHUNK_MAX, TICKS_PER_SECOND

RADIO_LEAD_TICKS = 80
CONTROL_SLOT_TICKS = 336
DATA_SLOT_TICKS = 176
ACK_TICKS = 112
ACK_GUARD_TICKS = 3
ROUND_LEAD_TICKS = 256
TAIL_TICKS = 1024
TAIL_TICKS_PER_MOTE = 6
GUARD_TICKS = 14
MARK_TICKS = 164
BEACON_INTERVAL_MIN_TICKS = 262

LONGEST_PERIOD_S = 3600
WAKE_SPACING_S = 0.012  # half of a dozing mote's glance
_CROWD = 48
FIRST_MARKED_ROUND = 9
# An FTDI bridge holds bytes for up to 16 ms, once on the sink's line and once on the mote's.
_HOST_TIMED_GUARD_TICKS = 1100
_WIDEST_SYNC_FACTOR = 4  # as in firmware/core/run.c
_SLACK_PPM, _SLACK_TICKS = 15.3, 1  # as in firmware/core/sync.c, for a mote in step


def ticks(seconds: float) -> int:
    return round(seconds * TICKS_PER_SECOND)


def spaced(seconds: float, motes: int) -> int:
    """Ticks between a mote's calls: more in a crowd, whose calls would collide."""
    return ticks(seconds * max(1, motes / _CROWD))


def require_period(seconds: float | None) -> None:
    if seconds is not None and not 0 < seconds <= LONGEST_PERIOD_S:
        raise InputError(
            f"--period must be seconds above 0, up to {LONGEST_PERIOD_S}, not {seconds:g}."
        )


@dataclass(frozen=True)
class RoundShape:
    """What a plan fixes of a run's timing. The rest follows from the period, as in run.c."""

    sync: SyncTree
    tries: int = 1
    retries: bool = False  # the plan gives each link its own tries and channels

    @property
    def motes(self) -> int:
        return len(self.sync.ranks)

    def guard(self, period: int = 0) -> int:
        """How far from a frame's time a mote listens. In a long round, more saves syncs."""
        if self.sync.host_timed:
            return _HOST_TIMED_GUARD_TICKS
        factor = min(_WIDEST_SYNC_FACTOR, math.ceil(period / ticks(self.sync.seconds)))
        while factor > 1 and self._round_ticks(factor * GUARD_TICKS) > period:
            factor -= 1
        return max(1, factor) * GUARD_TICKS

    @property
    def shortest_period(self) -> int:
        return self._round_ticks(self.guard())

    @property
    def usual_period(self) -> int:
        """A second, or as many as the slots need."""
        return math.ceil(self.shortest_period / TICKS_PER_SECOND) * TICKS_PER_SECOND

    def period(self, seconds: float | None) -> int:
        """The one asked for, or else the usual one."""
        if seconds is None:
            return self.usual_period
        if ticks(seconds) < self.shortest_period:
            least = math.ceil(100 * self.shortest_period / TICKS_PER_SECOND) / 100
            raise InputError(
                f"The slots of {self.motes} motes do not fit in {seconds:g} s. "
                f"Use --period {least:g} or more."
            )
        return ticks(seconds)

    def sync_ticks(self, period: int, *, adapt: bool = False) -> int:
        """From one sync to the next."""
        guard = self.guard(period)
        longest = ticks(self.sync.seconds) * min(_WIDEST_SYNC_FACTOR, guard // GUARD_TICKS)
        interval = period
        while interval > longest and interval // 2 >= self._round_ticks(guard):
            interval //= 2
        if adapt and not self.retries:
            longest = min(longest, period * _report_interval(period))
        while 2 * interval <= longest:
            interval *= 2
        return interval

    def rhythm(self, period: int, *, adapt: bool) -> Rhythm:
        interval = self.sync_ticks(period, adapt=adapt)
        slack = min(interval * _SLACK_PPM / 1e6 + _SLACK_TICKS, CONTROL_SLOT_TICKS / 4)
        in_seconds = (
            each / TICKS_PER_SECOND for each in (period, self.guard(period), slack, MARK_TICKS)
        )
        period_s, guard_s, slack_s, mark_s = in_seconds
        syncs = period / interval
        return Rhythm(
            period_s, guard_s, slack_s, mark_s, syncs, min(1.0, syncs), adapt, self.retries
        )

    def cell_at(self, slot: int, attempt: int, guard: int) -> int:
        """From the round's start to a try's SFD. The mark starts at slot `motes` - 1."""
        control = (self.motes + 1) * (CONTROL_SLOT_TICKS + 2 * guard)
        return control + (slot * self.tries + attempt) * (DATA_SLOT_TICKS + 2 * guard)

    def _round_ticks(self, guard: int) -> int:
        data = self.tries * (DATA_SLOT_TICKS + 2 * guard)
        each = CONTROL_SLOT_TICKS + 2 * guard + data + TAIL_TICKS_PER_MOTE
        return self.motes * each + CONTROL_SLOT_TICKS + TAIL_TICKS


def _report_interval(period: int) -> int:
    """Rounds from one report of a parent to the next, where motes probe."""
    return 4 if period <= ticks(1) else 2 if period <= ticks(2) else 1


def change_lead(motes: int) -> int:
    """Rounds from announcing a tree to using it, as in firmware/core/versions.c."""
    return 5 + 3 * ((motes - 2) // CHUNK_MAX + 1)


def data_slots(tree: Tree) -> dict[int, int]:
    """The data slot of every mote but the sink: the order in which the Prüfer code removes them."""
    motes = tree.labelled_motes
    order = prufer.removal_order(prufer.encode(tree))
    return {motes[label]: slot for slot, label in enumerate(order)}


def marked(on_air_round: int) -> bool:
    """Whether motes end this round with the listening mark that a power meter can count by."""
    return on_air_round >= FIRST_MARKED_ROUND and math.isqrt(on_air_round) ** 2 == on_air_round
