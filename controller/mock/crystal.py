"""A mote's 32 kHz crystal: off by a fixed amount, and perhaps swinging with temperature."""

import math
import random

from ...analysis.durations import DAY_S
from ..protocol.wire import TICKS_PER_SECOND

TOLERANCE = 40e-6
_RADIANS_A_SECOND = 2 * math.pi / DAY_S


class Crystal:
    def __init__(self, rng: random.Random) -> None:
        self.rate = TICKS_PER_SECOND * (1 + rng.uniform(-1, 1) * TOLERANCE)
        self._offset = rng.uniform(0, 2**32 - 1)
        self._swing = self._phase = 0.0

    def set_swing(self, ppm: float, phase: float, now: float) -> None:
        """From `now` on, the rate swings by ±`ppm` once a day."""
        before = self.ticks(now)
        self._swing, self._phase = ppm * 1e-6 * TICKS_PER_SECOND / _RADIANS_A_SECOND, phase
        self._offset += before - self.ticks(now)

    def step(self, ppm: float, now: float) -> None:
        more = ppm * 1e-6 * TICKS_PER_SECOND
        self.rate += more
        self._offset -= more * now

    def ticks(self, seconds: float) -> float:
        steady = self._offset + seconds * self.rate
        if not self._swing:
            return steady
        return steady + self._swing * math.sin(seconds * _RADIANS_A_SECOND + self._phase)

    def seconds(self, ticks: float) -> float:
        seconds = (ticks - self._offset) / self.rate
        if self._swing:
            for _ in range(3):  # each step gains five digits
                seconds += (ticks - self.ticks(seconds)) / self.rate
        return seconds
