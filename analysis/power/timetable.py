"""When one mote's radio should be on in each round of a run. Times are the network's seconds."""

import bisect
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

FIRST_MARKED_ROOT = 3


def is_marked(air_round: int) -> bool:
    """Motes mark the rounds whose on-air number is a square, from 9 on."""
    return air_round >= FIRST_MARKED_ROOT**2 and math.isqrt(air_round) ** 2 == air_round


class LinkCells(NamedTuple):
    """The cells of one link, at the metered mote's end."""

    child: int | None  # None for its own link, on which it sends
    on_s: tuple[float, ...]  # from a round's start to switching on, for each try
    acknowledged: bool = False


Slots = tuple[LinkCells, ...]  # under one tree, in order: the children's, then its own


@dataclass(frozen=True)
class Timetable:
    """A stretch of a run in which the on-air rounds count up. A restart begins another."""

    period_s: float
    quiet_s: float  # from a round's start; after it, a long round may have syncs
    guard_s: float  # how far from its due time a frame is still heard
    ack_s: float  # from a packet's SFD to its acknowledgement's
    ack_guard_s: float
    wake_s: float  # a round's energy is counted from this long before its start
    data_s: float  # control frames come before this, and data slots after
    mark_s: float
    mark_length_s: float
    slots: Sequence[tuple[int, Slots]]  # for each tree, with its first on-air round
    numbers: Mapping[int, int]  # the stored rounds, as {on-air round: number in the run}
    zero_s: float  # from the run's first stored round to this stretch's on-air round 0
    delivered: frozenset[tuple[int, int]]  # (number, child) of packets known to have been heard

    def slots_in(self, air_round: int) -> Slots:
        index = bisect.bisect_right(self.slots, air_round, key=lambda entry: entry[0])
        return self.slots[max(0, index - 1)][1]
