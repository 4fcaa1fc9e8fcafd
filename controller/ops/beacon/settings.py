"""What a survey is to measure."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from ....analysis.errors import InputError
from ....analysis.survey import CHANNELS, FULL_POWER
from ...protocol.wire import BEACONS_MAX

POWERS = range(1, 32)  # CC2420 PA_LEVEL
_INTERVALS_MS = (8, 1999)  # BEACON_INTERVAL_MIN_TICKS, and 16 bits of ticks


@dataclass(frozen=True)
class BeaconSettings:
    """One survey is made for each channel and power."""

    count: int = 1000
    interval_ms: float = 10.0
    channels: Sequence[int] = (26,)
    powers: Sequence[int] = (FULL_POWER,)
    via: Literal["usb", "radio"] = "usb"
    # Only by radio, which has no use for the interval.
    sink: int | None = None  # by default the lowest id on USB
    expected: Sequence[int] = ()  # motes without which the survey is partial

    def __post_init__(self) -> None:
        if not 1 <= self.count <= BEACONS_MAX:
            raise InputError(f"--count must be from 1 to {BEACONS_MAX}, not {self.count}.")
        if not _INTERVALS_MS[0] <= self.interval_ms <= _INTERVALS_MS[1]:
            low, high = _INTERVALS_MS
            raise InputError(f"--interval must be from {low} to {high} ms, not {self.interval_ms}.")
        if not self.channels or not set(self.channels) <= set(CHANNELS):
            raise InputError("--channel must be from 11 to 26.")
        if not self.powers or not set(self.powers) <= set(POWERS):
            raise InputError("--power must be a CC2420 level from 1 to 31 (31 is 0 dBm).")
        if self.via not in ("usb", "radio"):
            raise InputError(f"--via must be usb or radio, not {self.via!r}.")

    @property
    def sweep(self) -> list[tuple[int, int]]:
        return list(dict.fromkeys(itertools.product(self.channels, self.powers)))
