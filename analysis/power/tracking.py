"""Follow a mote's rounds through a trace, from one round whose time is roughly known."""

import bisect
from array import array
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

from .bursts import Bursts
from .timetable import LinkCells, Slots, Timetable, is_marked

# Crystals are within 100 ppm, but evenly spaced samples also lose the meter's self-calibration.
MOST_DRIFT = 2000e-6
EDGE_TOLERANCE_S = 1e-3
_HALF_A_CELL_S = 2.6e-3  # without its guards
_WANDER = 50e-6  # how far the drift may stray from its mean, as with temperature
_MOST_MISSES = 150  # rounds; a mote has given up the run by then
_MOST_MISSES_OUTSIDE = 3  # beyond the stored rounds, what follows a break may be another run


class FoundCell(NamedTuple):
    link: LinkCells
    attempt: int
    bursts: range  # two, if an acknowledgement shows apart from its packet


class FoundRound(NamedTuple):
    """A round in which the radio was on for each link of the timetable, and in no other cell."""

    start_s: float
    cells: list[FoundCell]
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

    def follow(self, air_round: int, start_s: float, likely_period: float | None = None) -> None:
        """`likely_period` is by the meter's clock."""
        self._follow(air_round, start_s, likely_period, 1)
        self._follow(air_round, start_s, likely_period, -1)

    def _follow(self, air_round: int, start_s: float, likely: float | None, step: int) -> None:
        first = last = (air_round, start_s)
        period, doubt = self.table.period_s, MOST_DRIFT
        while air_round >= 0 and abs(air_round - last[0]) <= self._misses_allowed(air_round):
            ahead = (air_round - last[0]) * period
            due = last[1] + ahead
            known = air_round in self.seen and air_round != first[0]
            if known or not -period < due < self._end_s:
                return
            likely_s = None if likely is None else last[1] + (air_round - last[0]) * likely
            if found := self.near(air_round, due, self.jitter_s + doubt * abs(ahead), likely_s):
                self.seen[air_round] = found
                last = (air_round, found.start_s)
                elapsed = abs(last[1] - first[1])
                if elapsed * MOST_DRIFT > 2 * self.jitter_s:
                    period = likely = elapsed / abs(last[0] - first[0])
                    doubt = 2 * self.jitter_s / elapsed + _WANDER
            air_round += step

    def _misses_allowed(self, air_round: int) -> int:
        return _MOST_MISSES if air_round in self.table.numbers else _MOST_MISSES_OUTSIDE

    def near(
        self, air_round: int, due_s: float, within_s: float, likely_s: float | None = None
    ) -> FoundRound | None:
        """The best way to see that round starting about then.

        A burst does not show which try it is, and motes skip tries on a failing channel. So only a
        `likely_s` can tell; without one, the earliest try is taken.
        """
        closing = is_marked(air_round) if air_round == self.closing else None
        found = self._ways(self.table.slots_in(air_round), due_s, within_s, closing)
        if likely_s is not None:
            return min(found, key=lambda each: abs(each.start_s - likely_s), default=None)
        return min(found, key=lambda r: (r.cells[0].attempt, abs(r.start_s - due_s)), default=None)

    def follows_cells(self, mark_s: float) -> bool:
        """Whether the mote's cells lie before that burst as before a mark, under any tree."""
        start_s = mark_s - self.table.mark_s
        ways = (self._ways(slots, start_s, self.jitter_s) for slots in self._every_slots)
        return any(found.marked for each in ways for found in each)

    @cached_property
    def _every_slots(self) -> set[Slots]:
        return {slots for _, slots in self.table.slots}

    def _ways(
        self, slots: Slots, due_s: float, within_s: float, closing: bool | None = None
    ) -> Iterator[FoundRound]:
        for on_s in slots[0].on_s:
            low = bisect.bisect_left(self._starts, due_s + on_s - within_s)
            high = bisect.bisect_right(self._starts, due_s + on_s + within_s)
            for index in range(low, high):
                if found := self._match(slots, index, self._starts[index] - on_s, closing):
                    yield found

    def _match(
        self, slots: Slots, index: int, start: float, closing: bool | None
    ) -> FoundRound | None:
        """From the first data cell until syncs may come, there is to be nothing else but a mark.

        `closing` is None but for the run's last round, of which it says whether it has a mark.
        """
        table, starts = self.table, self._starts
        if index and starts[index - 1] > start + table.data_s:
            return None
        quiet_until = start + table.quiet_s * (1 - MOST_DRIFT) - table.wake_s
        stop = bisect.bisect_left(starts, quiet_until, index)
        tolerance = EDGE_TOLERANCE_S + MOST_DRIFT * (table.mark_s - slots[0].on_s[0])
        same_cell = min(tolerance, _HALF_A_CELL_S + table.guard_s)
        # A parent acknowledges by the packet's time, which may be up to two guards into its window.
        answered_by = table.ack_s + 2 * table.guard_s + EDGE_TOLERANCE_S
        cells: list[FoundCell] = []
        errors = []
        for link in slots:
            before = len(cells)
            for attempt, on_s in enumerate(link.on_s):
                if index == stop or abs(error := starts[index] - start - on_s) > same_cell:
                    continue
                first, index = index, index + 1
                if link.acknowledged and index < stop:
                    index += starts[index] - starts[first] < answered_by
                cells.append(FoundCell(link, attempt, range(first, index)))
                errors.append(error)
            if len(cells) == before:
                return None
        if closing is not None:
            stop = min(stop, index + closing)
        errors += (each - start - table.mark_s for each in starts[index : min(stop, index + 1)])
        if stop > index + 1 or max(errors) - min(errors) > tolerance:
            return None
        return FoundRound(start + sum(errors) / len(errors), cells, marked=stop > index)
