"""Which motes have died, and how the others fare without them. No I/O."""

import math
from array import array
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from ....db.rounds import MoteRound, Round

_FEWEST_ROUNDS = 20  # of absence; fades and reboots are mostly shorter
_LEAST_SURPRISE = math.log(1e6)  # of an absence that bad luck on the mote's link does not explain


@dataclass(slots=True)
class _Life:
    surveyed: float  # its link's PRR
    on_usb: bool = False  # it reported when it was last known to be alive
    arriving: bool = True  # its reading did, in the last round that told
    arrivals: int = 0
    chances: int = 0  # rounds in which its parent got through, up to its last sign of life
    missed: int = 0  # such rounds since; on USB, every round since
    since: tuple[int, int] = (0, 0)  # the first of those: its place among known rounds, its number

    @property
    def dead(self) -> bool:
        if self.missed < _FEWEST_ROUNDS or self.on_usb:
            return self.missed >= _FEWEST_ROUNDS
        rate = (self.arrivals + self.surveyed) / (self.chances + 2)
        return -self.missed * math.log1p(-rate) >= _LEAST_SURPRISE


@dataclass
class Survival:
    """A mote on USB is dead while it neither reports nor is heard. One on batteries is dead if it
    stays away to the end, though its parent gets through; so one that only lost its way to the sink
    counts as alive, and its absence as a loss. Either is dead from the first round that it missed.
    """

    link_prr: Mapping[int, float] = field(default_factory=dict)  # by child
    _lives: dict[int, _Life] = field(default_factory=dict)
    _absent: "array[int]" = field(default_factory=lambda: array("h"))  # readings, by known round
    _outages: list[slice] = field(default_factory=list)  # of motes on USB that came back

    def add(self, record: Round) -> None:
        """A round with a known outcome."""
        if not self._lives:
            self._lives = {r.mote: _Life(self.link_prr.get(r.mote, 0.5)) for r in record.motes}
        for row in record.motes:
            if row.reached is not None:
                self._lives[row.mote].arriving = row.reached
        for row in record.motes:
            if row.parent is not None:
                self._observe(row, self._lives[row.parent].arriving, record.number)
        self._absent.append(len(record.motes) - (record.count or 0))

    def _observe(self, row: MoteRound, way_open: bool, number: int) -> None:
        life, place = self._lives[row.mote], len(self._absent)
        reported = row.tx_ticks is not None
        if reported or row.reached or row.delivered:
            if life.missed and life.on_usb and reported and life.dead:
                self._outages.append(slice(life.since[0], place))
            life.chances += life.missed + 1
            life.arrivals += 1
            life.on_usb, life.missed = reported, 0
        elif life.on_usb or row.delivered is False or (way_open and row.reached is False):
            if not life.missed:
                life.since = place, number
            life.missed += 1

    @property
    def dead(self) -> dict[int, int]:
        """{mote: the number of the first round without it}, of those that are dead now."""
        return {mote: life.since[1] for mote, life in sorted(self._lives.items()) if life.dead}

    @property
    def complete(self) -> int:
        """The rounds in which every living mote's reading arrived."""
        absent = np.array(self._absent)
        ongoing = (slice(life.since[0], None) for life in self._lives.values() if life.dead)
        for rounds in (*self._outages, *ongoing):
            absent[rounds] -= 1
        return int((absent <= 0).sum())
