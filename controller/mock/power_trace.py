"""A simulated Monsoon monitor on one mock mote, which writes PowerTool's CSV."""

import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ...analysis.errors import InputError
from ...analysis.formats.writing import open_output
from ...analysis.radio import STATE_MW
from ...analysis.survey import Floats
from .network import MockNetwork

SUPPLY_VOLTS = 3.0
INTERVAL_S = 200e-6
NOISE_MA = 0.02
NOISE_SHARE = 0.01
LONGEST_HOURS = 10  # 5 GB
_BLOCK_SAMPLES = 100_000
# The last column keeps the file from ever passing for a measurement.
_HEADER = "Time (s),Main Avg Current (mA),Main Avg Voltage (V),Simulated\n"


def _holds_other_data(path: Path) -> bool:
    """A slip must not replace the store, the link file or a real capture."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(len(_HEADER)) not in (b"", _HEADER.encode())


class MockMeter:
    """Records from now on. Its clock has an offset that the motes do not know, and drifts."""

    def __init__(
        self,
        network: MockNetwork,
        mote: int,
        path: str | Path,
        *,
        seed: int = 0,
        drift_ppm: float = 100.0,
    ) -> None:
        if mote not in network.ports:
            raise InputError(f"The mock has no mote {mote} to put a meter on.")
        self.mote, self.path = mote, Path(path)
        folder = self.path.parent
        target = self.path if self.path.exists() else folder
        if self.path.is_dir() or not folder.is_dir() or not os.access(target, os.W_OK):
            raise InputError(f"Cannot write a power trace to {path}. Name a file in a folder.")
        if _holds_other_data(self.path):
            raise InputError(f"{path} is not a mock's trace, and would be lost. Name a new file.")
        self._network = network
        self._rng = np.random.default_rng([seed, mote])
        self._rate = 1 + drift_ppm * 1e-6
        # The meter is started by hand a little earlier, while the mote waits with its radio on.
        self._started_s = network.clock.time - self._rng.uniform(0.5, 3.0)
        self._first_stamp = round(self._rng.uniform(0, 100), 3)
        self.states = network.record_radio(mote)

    def meter_time(self, true_s: float) -> float:
        """Seconds after the first sample."""
        return (true_s - self._started_s) * self._rate

    def write(self) -> None:
        """Write the trace so far."""
        if (hours := self.meter_time(self._network.clock.time) / 3600) > LONGEST_HOURS:
            raise InputError(
                f"{self.path} was not written: the mock's meter records up to {LONGEST_HOURS} "
                f"hours, and this run took {hours:.1f}. Use fewer --rounds or a shorter --period."
            )
        with open_output(self.path) as file:
            file.write(_HEADER)
            for block in self.samples():
                file.write(self._rows(*block))

    def samples(self) -> Iterator[tuple[Floats, Floats]]:
        """Blocks of times and milliwatts, without noise. Each is the mean of the 200 µs before."""
        knots, millijoules = self._energy_curve()
        count = int(self.meter_time(knots[-1]) / INTERVAL_S)
        for first in range(0, count, _BLOCK_SAMPLES):
            stop = min(count, first + _BLOCK_SAMPLES)
            times = np.arange(first - 1, stop, dtype=np.float64) * INTERVAL_S
            so_far = np.interp(self._started_s + times / self._rate, knots, millijoules)
            yield times[1:], np.diff(so_far) * self._rate / INTERVAL_S

    def _energy_curve(self) -> tuple[Floats, Floats]:
        """Exact at each change of state, and straight between them."""
        first = (self._started_s - INTERVAL_S, "rx")
        states = [first, *(entry for entry in self.states if entry[0] > first[0])]
        times = [time for time, _ in states]
        knots = np.maximum.accumulate([*times, self._network.clock.time])
        power = np.array([STATE_MW[state] for _, state in states])
        return knots, np.concatenate([[0.0], np.cumsum(power * np.diff(knots))])

    def _rows(self, times: Floats, milliwatts: Floats) -> str:
        milliamps = milliwatts / SUPPLY_VOLTS
        milliamps += self._rng.normal(0, np.hypot(NOISE_MA, NOISE_SHARE * milliamps))
        numbers = np.column_stack([self._first_stamp + times, milliamps]).ravel().tolist()
        return (f"%.4f,%.3f,{SUPPLY_VOLTS:.3f},1\n" * len(times)) % tuple(numbers)
