"""Follow a mote's rounds through a trace, from one round whose time is roughly known."""

import bisect
from array import array
from typing import NamedTuple

from .bursts import Bursts
from .timetable import Timetable, is_marked

# Crystals are within 100 ppm, but evenly spaced samples also lose the meter's self-calibration.
MOST_DRIFT = 2000e-6
EDGE_TOLERANCE_S = 1e-3
_WANDER = 50e-6  # how far the drift may stray from its mean, as with temperature
_MOST_MISSES = 150  # rounds; a mote has given up the run by then
_MOST_MISSES_OUTSIDE = 3  # beyond the stored rounds, what follows a break may be another run


class FoundRound(NamedTuple):
    """A round in which the radio was on for just the slots of the timetable."""

    start_s: float
    first_burst: int  # those of its slots follow in order
    marked: bool


class Tracker:
    def __init__(self, bursts: Bursts, table: Timetable) -> None:
        self.table = table
        self.seen: dict[int, FoundRound] = {}  # by on-air round
        self.marks: set[int] = set()  # rounds whose marks it was started from
        self.jitter_s = 1.5 * EDGE_TOLERANCE_S + table.guard_s  # a sync moves the mote's clock
        self._starts = array("d", bursts.start.tobytes())  # bisects far faster than NumPy
        self._end_s = bursts.end_s
        self.closing = max(table.numbers)  # the host may stop the motes before this round is out

    def follow(self, air_round: int, start_s: float) -> None:
        self._follow(air_round, start_s, 1)
        self._follow(air_round, start_s, -1)

    def _follow(self, air_round: int, start_s: float, step: int) -> None:
        first = last = (air_round, start_s)
        period, doubt = self.table.period_s, MOST_DRIFT
        while air_round >= 0 and abs(air_round - last[0]) <= self._misses_allowed(air_round):
            ahead = (air_round - last[0]) * period
            due = last[1] + ahead
            known = air_round in self.seen and air_round != first[0]
            if known or not -period < due < self._end_s:
                return
            if found := self.near(air_round, due, self.jitter_s + doubt * abs(ahead)):
                self.seen[air_round] = found[0]
                last = (air_round, found[0].start_s)
                elapsed = abs(last[1] - first[1])
                if elapsed * MOST_DRIFT > 2 * self.jitter_s:
                    period = elapsed / abs(last[0] - first[0])
                    doubt = 2 * self.jitter_s / elapsed + _WANDER
            air_round += step

    def _misses_allowed(self, air_round: int) -> int:
        return _MOST_MISSES if air_round in self.table.numbers else _MOST_MISSES_OUTSIDE

    def near(self, air_round: int, due_s: float, within_s: float) -> list[FoundRound]:
        """Every way to see that round starting about then, the nearest first."""
        first_s = due_s + self.table.slots_in(air_round).times[0]
        low = bisect.bisect_left(self._starts, first_s - within_s)
        high = bisect.bisect_right(self._starts, first_s + within_s)
        found = [seen for index in range(low, high) if (seen := self._match(air_round, index))]
        return sorted(found, key=lambda seen: abs(seen.start_s - due_s))

    def _match(self, air_round: int, index: int) -> FoundRound | None:
        """From the first data slot to the round's end there may be nothing else but a mark."""
        table, times = self.table, self.table.slots_in(air_round).times
        start = self._starts[index] - times[0]
        if index and self._starts[index - 1] > start + table.data_s:
            return None
        round_end = start + table.period_s * (1 - MOST_DRIFT) - table.wake_s
        stop = bisect.bisect_left(self._starts, round_end, index)
        if air_round == self.closing:
            stop = min(stop, index + len(times) + is_marked(air_round))
        if not len(times) <= stop - index <= len(times) + 1:
            return None
        pairs = zip(self._starts[index:stop], (*times, table.mark_s), strict=False)
        starts = [seen - due for seen, due in pairs]
        if max(starts) - min(starts) > EDGE_TOLERANCE_S + MOST_DRIFT * (table.mark_s - times[0]):
            return None
        return FoundRound(sum(starts) / len(starts), index, marked=len(starts) > len(times))
