"""From a file's time stamps to the times at which the meter took its samples."""

from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..survey import Floats
from .columns import TIME_UNITS, Header
from .meters import MONSOON_INTERVAL_S

_GAP_INTERVALS = 5
_SHORTEST_INTERVAL_S = MONSOON_INTERVAL_S / 2
_EPOCH_S = (1e9, 4e9)  # the years 2001 to 2096
_PAUSE_S = 1.0
_LONGEST_BURST = 500  # samples that the host may stamp together


@dataclass(frozen=True)
class Timebase:
    unit: str
    interval_s: float
    host_stamped: bool  # stamps tell when the host got the samples, which were evenly spaced
    at_meters_rate: bool  # so that the count of samples tells the duration too
    warning: str | None


def longest_bridged_s(interval_s: float) -> float:
    """Holes up to this long, such as a meter's self-calibration, are bridged."""
    return _GAP_INTERVALS * max(interval_s, MONSOON_INTERVAL_S)


def infer_timebase(stamps: Floats, header: Header, unit: str | None, name: str) -> Timebase:
    """Judge by the first block of stamps."""
    steps = np.diff(stamps)
    step = float(np.median(steps))
    regular = step > 0 and np.mean(np.abs(steps - step) < step / 10) >= 0.9
    if header.meter.host_stamps:  # the stamps within a burst can be regular too
        host_stamped = bool(not regular or _mean_step(steps) > 1.5 * step)
    else:
        host_stamped = bool(not regular and np.mean(steps == 0) >= 0.1)
    if host_stamped:
        step = _mean_step(steps)
    warning = None
    if unit is None:
        unit, warning = _infer_unit(float(stamps[0]), step, header)
    interval = step * TIME_UNITS[unit]
    own = header.meter.interval_s
    if own and (interval <= 0 or (host_stamped and interval < 1.25 * own)):
        return Timebase(unit, own, host_stamped, True, warning)
    if interval <= 0:
        raise InputError(
            f"{name}: the times in {header.time_label!r} do not advance. If a spreadsheet rounded "
            "them, use the meter's own export."
        )
    return Timebase(unit, interval, host_stamped, False, warning)


def _mean_step(steps: Floats) -> float:
    """Without a lone pause."""
    ordered = np.sort(steps[steps >= 0])
    if len(ordered) > _LONGEST_BURST and ordered[-1] > 10 * ordered[-2] > 0:
        ordered = ordered[:-1]
    return float(ordered.mean()) if len(ordered) else 0.0


def _infer_unit(first: float, step: float, header: Header) -> tuple[str, str | None]:
    stated = header.time_unit
    dating = [unit for unit, size in TIME_UNITS.items() if _EPOCH_S[0] < first * size < _EPOCH_S[1]]
    if stated and not header.meter.host_stamps:
        # A meter that has run for 17 minutes counts as many µs as there were seconds since 1970.
        if dating and TIME_UNITS[dating[0]] < TIME_UNITS[stated]:
            return stated, (
                f"read {header.time_label!r} as {stated}, though it looks like {dating[0]} since "
                f"1970. If it is, give --time-unit {dating[0]}."
            )
        return stated, None
    if dating:
        return dating[0], None
    # Take the unit nearest a Monsoon's rate.
    possible = [unit for unit, size in TIME_UNITS.items() if step * size >= _SHORTEST_INTERVAL_S]
    unit = possible[-1] if possible else "s"
    interval = step * TIME_UNITS[unit]
    native = abs(interval / MONSOON_INTERVAL_S - 1) < 0.25
    if interval <= 0 or (stated and (len(possible) <= 1 or (native and unit == stated))):
        return unit, None
    return unit, (
        f"the unit of {header.time_label!r} is in doubt. Took it as {unit}, which gives "
        f"{1 / interval:.4g} samples a second; if that is wrong, give --time-unit."
    )


class SampleClock:
    """Times blocks of samples, from the first sample on, and keeps count of the holes."""

    def __init__(self, timebase: Timebase, name: str) -> None:
        self._base, self._name = timebase, name
        self._first = self._last = 0.0
        self._scale = TIME_UNITS[timebase.unit]
        together = _LONGEST_BURST if timebase.host_stamped else _GAP_INTERVALS
        self._pause_s = max(_PAUSE_S, together * timebase.interval_s)
        self._paused_s = self._missing_s = 0.0
        self.samples = 0

    def advance(self, stamps: Floats) -> tuple[Floats, Floats]:
        """Each sample's time, and the seconds up to then that it stands for."""
        interval = self._base.interval_s
        if not self.samples:
            self._first = self._last = float(stamps[0])
        steps = np.diff(stamps, prepend=self._last) * self._scale
        self._check_order(stamps, steps)
        paused = steps > self._pause_s
        self._paused_s += float((steps[paused] - interval).sum())
        if self._base.host_stamped:
            times: Floats = (self.samples + np.arange(len(stamps), dtype=np.float64)) * interval
            weights = np.full(len(stamps), interval)
        else:
            times = (stamps - self._first) * self._scale
            holes = steps > longest_bridged_s(interval)
            self._missing_s += float((steps[holes & ~paused] - interval).sum())
            weights = np.where(holes, interval, steps)
            if not self.samples:
                weights[0] = interval
        self._last = float(stamps[-1])
        self.samples += len(stamps)
        return times, weights

    def _check_order(self, stamps: Floats, steps: Floats) -> None:
        # A host's clock may be set back a little; a meter's never is.
        back = np.flatnonzero(steps < (-_PAUSE_S / 10 if self._base.host_stamped else 0))
        if len(back):
            at = int(back[0])
            raise InputError(
                f"{self._name}: time goes back from {stamps[at - 1] if at else self._last:.16g} to "
                f"{stamps[at]:.16g} at sample {self.samples + at + 1}. If the file holds several "
                "captures, split it there; if it was sorted, sort it by time."
            )

    @property
    def _stamped_s(self) -> float:
        return (self._last - self._first) * self._scale - self._paused_s

    @property
    def _stamps_too_close(self) -> bool:
        base = self._base
        least = (self.samples - 1) * base.interval_s / 2 if base.host_stamped else 0.0
        return base.at_meters_rate and self._stamped_s <= least

    @property
    def duration_s(self) -> float:
        counted = (self.samples - 1) * self._base.interval_s
        return counted if self._stamps_too_close else self._stamped_s

    def warnings(self) -> list[str]:
        warnings = [self._base.warning] if self._base.warning else []
        if self._stamps_too_close:
            warnings.append(
                f"the time stamps, read as {self._base.unit}, are closer than the meter can "
                "sample. Assumed 5 kHz; if the unit is wrong, give --time-unit."
            )
        if self._paused_s:
            warnings.append(
                f"the capture pauses for {self._paused_s:.4g} s in all, which is left out of the "
                "duration and the energy."
            )
        missing = self._missing_s
        if self._base.host_stamped and self._base.at_meters_rate:
            missing = self.duration_s - self.samples * self._base.interval_s
            if missing < max(0.1, self.duration_s / 100):  # the host's delay; self-calibration
                missing = 0.0
        if missing:
            warnings.append(f"{missing:.3g} s of samples are missing, and count at the mean power.")
        return warnings
