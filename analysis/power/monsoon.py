"""Read a power meter's CSV in one pass and constant memory."""

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..formats.text import read_blocks
from ..survey import Floats
from .bursts import BurstFinder, Bursts
from .columns import (
    CHANNELS,
    CURRENT_UNITS,
    TIME_UNITS,
    Header,
    Key,
    Load,
    choose_load,
    load_warnings,
    recorded_volts,
)
from .rows import Rows
from .timebase import SampleClock, Timebase, infer_timebase

PROFILE_POINTS = 1000
MOST_VOLTS = 50.0  # the High Voltage Power Monitor gives 13.5 V; more is likely to be millivolts
_SAMPLES_TO_JUDGE = 5000


@dataclass(frozen=True)
class ReadOptions:
    """Each settles something that a file can leave open."""

    voltage: float | None = None
    meter_channel: str | None = None
    time_unit: str | None = None
    current_unit: str | None = None
    node: int | None = None  # in a file with several motes' samples

    def __post_init__(self) -> None:
        if self.voltage is not None and not 0 < self.voltage <= MOST_VOLTS:
            raise InputError(f"--voltage must be above 0 and at most {MOST_VOLTS:g} volts.")
        if self.meter_channel not in (None, *CHANNELS):
            raise InputError(f"--meter-channel must be one of {', '.join(CHANNELS)}.")
        if self.time_unit not in (None, *TIME_UNITS):
            raise InputError(f"--time-unit must be one of {', '.join(TIME_UNITS)}.")
        if self.current_unit not in (None, *CURRENT_UNITS):
            raise InputError(f"--current-unit must be one of {', '.join(CURRENT_UNITS)}.")


@dataclass(frozen=True)
class Trace:
    samples: int
    duration_s: float
    mean_power_mw: float
    mean_current_ma: float | None
    meter: str | None  # if its header is a known one
    meter_channel: str
    time_unit: str
    host_stamped: bool
    voltage_v: float | None
    voltage_source: str
    simulated: bool
    digest: str  # of the numbers, so the same however the file was saved
    profile_mw: list[float]  # means over equal stretches, for plots
    bursts: Bursts | None
    warnings: list[str]
    load: Load

    @property
    def energy_j(self) -> float:
        return self.mean_power_mw * self.duration_s / 1e3


def read_trace(
    path: str | Path, options: ReadOptions | None = None, *, find_bursts: bool = False
) -> Trace:
    """Summarise a capture; with `find_bursts`, also list when a mote's radio was on."""
    options = options or ReadOptions()
    trace, best = _read(Path(path), options, None, find_bursts)
    if best.voltage_source == "missing":
        raise InputError(
            f"{path} has the {best.channel} channel's current ({trace.mean_current_ma:.4g} mA) "
            "but neither its voltage nor its power. Give the supply with --voltage."
        )
    if trace.load != best:  # the first rows misled, as when the load is switched on late
        trace, _ = _read(Path(path), options, best, find_bursts)
    return trace


def read_stretch(
    path: str | Path, options: ReadOptions, trace: Trace, begin_s: float, end_s: float
) -> Iterator[tuple[Floats, Floats]]:
    """Read `trace`'s file again, for the times and milliwatts of a part of it."""
    rows, _, timebase, blocks = _open(Path(path), options, [])
    clock = SampleClock(timebase, str(path))
    for block in blocks:
        times, _ = clock.advance(block[0])
        inside = (times >= begin_s) & (times <= end_s)
        yield times[inside], _milliwatts(rows.header, trace.load, block[:, inside])
        if times[-1] > end_s:
            return


def _open(
    path: Path, options: ReadOptions, damage: list[str]
) -> tuple[Rows, Floats, Timebase, Iterator[Floats]]:
    """The reader, the first samples, what their stamps show, and all the samples."""
    rows = Rows(read_blocks(path, damage), str(path), options.current_unit, options.node)
    _check_channel(path, rows.header, options.meter_channel)
    blocks = iter(rows)
    head = _head(path, blocks)
    timebase = infer_timebase(head[0], rows.header, options.time_unit, str(path))
    return rows, head, timebase, itertools.chain([head], blocks)


def _read(
    path: Path, options: ReadOptions, load: Load | None, find_bursts: bool
) -> tuple[Trace, Load]:
    """The trace, and the load that the whole file points to."""
    damage: list[str] = []
    rows, head, timebase, blocks = _open(path, options, damage)
    header = rows.header
    load = load or _choose(header, _by_key(header, head[1:].mean(axis=1)), options)
    clock = SampleClock(timebase, str(path))
    finder = BurstFinder(timebase.interval_s, str(path)) if find_bursts else None
    totals = _Totals(len(header.readings))
    for block in blocks:
        times, weights = clock.advance(block[0])
        milliwatts = _milliwatts(header, load, block)
        joules = totals.add(block[1:], weights, milliwatts)
        if finder:
            finder.feed(times, milliwatts, joules)
    means = _by_key(header, totals.readings / totals.seconds)
    trace = Trace(
        samples=clock.samples,
        duration_s=clock.duration_s,
        mean_power_mw=totals.joules / totals.seconds * 1e3,
        mean_current_ma=means.get((load.channel, "current")),
        meter=header.meter.name,
        meter_channel=load.channel,
        time_unit=timebase.unit,
        host_stamped=timebase.host_stamped,
        voltage_v=load.volts or recorded_volts(means, load.channel),
        voltage_source=load.voltage_source,
        simulated=header.simulated,
        digest=rows.digest,
        profile_mw=totals.profile_mw(min(clock.samples, PROFILE_POINTS)),
        bursts=finder.finish() if finder else None,
        warnings=rows.warnings + clock.warnings(),
        load=load,
    )
    warnings = trace.warnings + load_warnings(header, means, load, options.voltage)
    if trace.mean_power_mw <= 0:
        warnings.append(
            f"the {load.channel} channel shows no load. Check the leads, that the output was on, "
            "and that the export includes the channel in use."
        )
    trace = replace(trace, warnings=damage + [f"{path}: {warning}" for warning in warnings])
    return trace, _choose(header, means, options)


def _check_channel(path: Path, header: Header, channel: str | None) -> None:
    if channel is not None and channel not in header.channels:
        raise InputError(
            f"{path} has no current or power for --meter-channel {channel}, only for "
            f"{' and '.join(header.channels)}."
        )


def _head(path: Path, blocks: Iterator[Floats]) -> Floats:
    head: list[Floats] = []
    samples = 0
    while samples < _SAMPLES_TO_JUDGE and (block := next(blocks, None)) is not None:
        head.append(block)
        samples += block.shape[1]
    if samples < 2:
        raise InputError(f"{path} has {samples} whole sample(s); a trace needs at least two.")
    return np.hstack(head)


def _choose(header: Header, means: Mapping[Key, float], options: ReadOptions) -> Load:
    return choose_load(header, means, options.meter_channel, options.voltage)


def _by_key(header: Header, values: Floats) -> dict[Key, float]:
    """One value for each reading, in mA, mW or V."""
    pairs = zip(header.readings.items(), values.tolist(), strict=True)
    return {key: value * column.scale for (key, column), value in pairs}


def _milliwatts(header: Header, load: Load, block: Floats) -> Floats:
    def reading(quantity: str) -> Floats:
        key = (load.channel, quantity)
        values: Floats = block[1 + list(header.readings).index(key)]
        return values * header.readings[key].scale

    if load.voltage_source == "power column":
        return reading("power")
    if load.voltage_source == "voltage column":
        return reading("current") * reading("voltage")
    return reading("current") * (load.volts or 0.0)


class _Totals:
    """Sums weighted by time, and the energy curve at ever fewer points as the trace grows."""

    def __init__(self, readings: int) -> None:
        self.readings = np.zeros(readings)
        self.seconds = self.joules = 0.0
        self._curve = np.zeros((2, 1))
        self._samples, self._stride = 0, 1

    def add(self, readings: Floats, weights: Floats, milliwatts: Floats) -> Floats:
        """Returns the energy up to each sample."""
        joules = self.joules + np.cumsum(milliwatts * weights) / 1e3
        seconds = self.seconds + np.cumsum(weights)
        self.readings += (readings * weights).sum(axis=1)
        kept = slice(-(self._samples + 1) % self._stride, None, self._stride)
        self._curve = np.hstack([self._curve, [seconds[kept], joules[kept]]])
        while self._curve.shape[1] > 16 * PROFILE_POINTS:
            self._curve, self._stride = self._curve[:, ::2], self._stride * 2
        self._samples += len(weights)
        self.seconds, self.joules = float(seconds[-1]), float(joules[-1])
        return joules

    def profile_mw(self, points: int) -> list[float]:
        seconds, joules = np.hstack([self._curve, [[self.seconds], [self.joules]]])
        edges = np.linspace(0, self.seconds, points + 1)
        means = np.diff(np.interp(edges, seconds, joules)) / np.diff(edges) * 1e3
        return [float(f"{mean:.5g}") for mean in means]
