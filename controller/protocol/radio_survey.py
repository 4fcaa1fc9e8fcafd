"""The questions and answers of a survey by radio, and the timing of its passes. No I/O."""

import math
import struct
from dataclasses import dataclass
from typing import NamedTuple

from ...analysis.survey import CHANNELS, FULL_POWER
from .wire import TALLY_HEADER, TICKS_PER_SECOND, TURN_TICKS, Ask, Phase

ROUNDS_MAX = 255  # a mote counts a sender's beacons in one byte
TIME_KEEPS_S = 10  # as in firmware/core/turns.c
_LEAD_IN_S, _LEAD_IN_CYCLES = 2.5, 8  # at least; a mote must hear one beacon of it
_SYNC_S, _WARY_SYNC_S = TIME_KEEPS_S / 4, TIME_KEEPS_S / 25


@dataclass(frozen=True)
class Pass:
    """In each round, every mote sends one beacon on each channel."""

    motes: int
    channels: tuple[int, ...]  # ascending
    power: int
    rounds: int
    home: int  # the channel on which the motes wait, and on which they are known to hear each other
    wary: bool = False  # motes have lost the time, so more of the pass goes into spreading it

    @property
    def cycle_s(self) -> float:
        return (self.motes + 1) * TURN_TICKS / TICKS_PER_SECOND

    @property
    def lead_in(self) -> int:
        cycles = max(_LEAD_IN_CYCLES, math.ceil(_LEAD_IN_S / self.cycle_s))
        return min(255, 2 * cycles if self.wary else cycles)

    @property
    def sync_every(self) -> int:
        """Rounds; 0 if the beacons themselves are sure to bring every mote the time."""
        if self.home in self.channels and self.power == FULL_POWER:
            return 0
        seconds = _WARY_SYNC_S if self.wary else _SYNC_S
        return min(255, max(1, round(seconds / (self.cycle_s * len(self.channels)))))

    @property
    def cycles(self) -> int:
        syncs = (self.rounds - 1) // self.sync_every if self.sync_every else 0
        return self.lead_in + self.rounds * len(self.channels) + syncs

    @property
    def seconds(self) -> float:
        return self.cycles * self.cycle_s

    def arm(self, pass_id: int, label: int) -> bytes:
        mask = sum(1 << CHANNELS.index(channel) for channel in self.channels)
        fields = (label, self.motes, self.power, self.rounds, self.lead_in, self.sync_every)
        return struct.pack(">BHH6B", Ask.ARM, pass_id, mask, *fields)


class TallyEntry(NamedTuple):
    key: int  # the sender's id in a census, and its cell in a pass
    frames: int
    rssi: int = 0  # the mean of raw RSSI + 128
    lqi: int = 0


class SurveyTally(NamedTuple):
    """What one mote has counted, or a page of it."""

    phase: int
    id: int
    total: int
    next_cell: int  # 0 on the last page
    entries: list[TallyEntry]

    @property
    def adds_up(self) -> bool:
        return sum(entry.frames for entry in self.entries) % 0x10000 == self.total


def tally_question(cell: int) -> bytes:
    return struct.pack(">BH", Ask.TALLY, cell)


def parse_tally(answer: bytes, cell: int) -> SurveyTally | None:
    """The page that starts at `cell`; None if it is malformed."""
    try:
        phase, number, total, next_cell = struct.unpack_from(">BHHH", answer)
        body, entries = answer[TALLY_HEADER:], []
        if 0 < next_cell <= cell:
            return None
        if phase in (Phase.CALLING, Phase.CALLED):
            entries = [TallyEntry(*each) for each in struct.iter_unpack(">HB", body)]
        else:
            for gap, *counted in struct.iter_unpack("4B", body):
                entries.append(TallyEntry(cell + gap, *counted))
                cell += gap + 1
    except struct.error:
        return None
    return SurveyTally(phase, number, total, next_cell, entries)
