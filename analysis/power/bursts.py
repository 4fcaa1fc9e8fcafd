"""Reduce a stream of samples to the bursts in which the radio was on."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..survey import Floats
from .meters import MONSOON_INTERVAL_S
from .timebase import longest_bridged_s

# An active MSP430 draws 1.8 mA and a CC2420 at least 8.5 mA (datasheet, sending at -25 dBm).
RADIO_ON_MW = 15.0
COARSEST_INTERVAL_S = 0.5e-3  # the shortest burst lasts about a millisecond
MOST_BURSTS = 3_000_000
_WAKE_S = 2.4e-3  # the regulator and oscillator start this long before the radio, at most
_SETTLE_S = 1.2e-3  # the board's capacitors recharge, and the processor handles the frame
_ROUNDING = 0.1  # of a sample, as the interval is taken from rounded stamps


@dataclass(frozen=True)
class Bursts:
    """In seconds from the first sample, and joules since then. One entry for each burst."""

    start: Floats
    end: Floats
    plateau_mw: Floats  # NaN if the burst is too short to tell
    # The burst with its waking and settling: columns (from, to).
    span_s: Floats
    span_j: Floats
    holes: Floats  # rows of (from, to) without samples
    end_s: float
    end_j: float

    def __len__(self) -> int:
        return len(self.start)

    @property
    def joules(self) -> Floats:
        return self.span_j[:, 1] - self.span_j[:, 0]

    @property
    def span_lengths(self) -> Floats:
        return self.span_s[:, 1] - self.span_s[:, 0]

    def joules_until(self, times: Floats) -> Floats:
        """Sleep is taken as level between two bursts."""
        knots = np.concatenate([[0.0], self.span_s.ravel(), [self.end_s]])
        joules = np.concatenate([[0.0], self.span_j.ravel(), [self.end_j]])
        return np.asarray(np.interp(times, knots, joules))

    def share_until(self, times: Floats, amounts: Floats) -> Floats:
        """The running sum of an amount for each burst, spread over its span."""
        after = np.cumsum(amounts)
        sums = np.column_stack([after - amounts, after])
        return np.asarray(np.interp(times, self.span_s.ravel(), sums.ravel()))


class BurstFinder:
    """Keeps a few numbers for each edge, and no samples but the last few."""

    def __init__(self, interval_s: float, name: str) -> None:
        if interval_s > COARSEST_INTERVAL_S * 1.01:
            raise InputError(
                f"{name} has a sample every {interval_s * 1e3:.3g} ms, too few to see single "
                "packets. Export every sample, at 2 kHz or more, or import it without --run."
            )
        # Faster samples are averaged, or a spike of microseconds would count as the radio.
        self._together = max(1, round(MONSOON_INTERVAL_S / interval_s))
        self._left_over = np.zeros((3, 0))
        interval_s *= self._together
        self._interval, self._name = interval_s, name
        self._wake = math.ceil(_WAKE_S / interval_s - _ROUNDING) + 1
        self._settle = math.ceil(_SETTLE_S / interval_s - _ROUNDING)
        # Rows: time, energy so far, radio on. Padding with "off" gives every burst two edges.
        self._tail = np.zeros((3, self._wake + self._settle))
        self._rises: list[Floats] = []
        self._falls: list[Floats] = []
        self._holes: list[Floats] = []
        self._count = 0

    def feed(self, times: Floats, milliwatts: Floats, joules: Floats) -> None:
        """`joules` is the energy up to each time."""
        if self._together > 1:
            samples = np.hstack([self._left_over, [times, milliwatts, joules]])
            whole = samples.shape[1] // self._together
            self._left_over = samples[:, whole * self._together :].copy()
            groups = samples[:, : whole * self._together].reshape(3, whole, self._together)
            times, milliwatts, joules = groups[0, :, -1], groups[1].mean(axis=1), groups[2, :, -1]
        self._find_edges(times, milliwatts, joules)

    def _find_edges(self, times: Floats, milliwatts: Floats, joules: Floats) -> None:
        samples = np.hstack([self._tail, [times, joules, milliwatts > RADIO_ON_MW]])
        time, energy, on = samples
        # Edges among the last samples wait for the next block, which shows what follows them.
        now, before = slice(self._wake, -self._settle), slice(self._wake - 1, -self._settle - 1)
        change = on[now] - on[before]
        first_on = np.flatnonzero(change > 0) + self._wake
        first_off = np.flatnonzero(change < 0) + self._wake
        holes = np.flatnonzero(time[now] - time[before] > longest_bridged_s(self._interval))
        blur = min(1, self._together - 1)  # averaging can draw an edge over one more sample
        risen, falling = first_on + blur, first_off - 2 - blur
        self._rises.append(_edges(time, energy, first_on - 1, risen, first_on - self._wake))
        self._falls.append(
            _edges(time, energy, first_off - 1, falling, first_off + self._settle - 1)
        )
        self._holes.append(np.column_stack([time[before][holes], time[now][holes]]))
        self._tail = samples[:, -(self._wake + self._settle) :].copy()
        self._count += len(first_on) + len(holes)
        if self._count > MOST_BURSTS:
            raise InputError(
                f"{self._name} crosses {RADIO_ON_MW:g} mW more than {MOST_BURSTS:,} times. If it "
                "is a mote's trace, import it in parts."
            )

    def finish(self) -> Bursts:
        end_s, end_j, _ = self._tail[:, -1].tolist()
        padding = np.ones(self._settle + 1)
        self._find_edges(padding * end_s, padding * 0, padding * end_j)
        rises, falls = np.vstack(self._rises), np.vstack(self._falls)
        # A dip shorter than the settling does not end a burst.
        apart = rises[1:, 0] - falls[:-1, 0] > (self._settle + 0.5) * self._interval
        inside = falls[:, 1] - rises[:, 1]
        level = (falls[:, 2] - rises[:, 2]) / np.where(inside < self._interval / 2, np.nan, inside)
        if len(rises):
            begins = np.append(True, apart)
            # The level is the longest piece's: a packet's, and not its acknowledgement's.
            level = level[np.lexsort((-inside, np.cumsum(begins)))[begins]]
            rises, falls = rises[begins], falls[np.append(apart, True)]
        crowded = np.flatnonzero(rises[1:, 3] < falls[:-1, 3])
        rises[crowded + 1, 3:] = falls[crowded, 3:]
        return Bursts(
            start=rises[:, 0],
            end=falls[:, 0],
            plateau_mw=level * 1e3,
            span_s=np.column_stack([rises[:, 3], falls[:, 3]]),
            span_j=np.column_stack([rises[:, 4], falls[:, 4]]),
            holes=np.vstack(self._holes),
            end_s=end_s,
            end_j=end_j,
        )


def _edges(
    time: Floats,
    energy: Floats,
    edge: NDArray[np.intp],
    inner: NDArray[np.intp],
    outer: NDArray[np.intp],
) -> Floats:
    """Each edge's time, then time and energy just inside the burst and well outside it."""
    return np.column_stack([time[edge], time[inner], energy[inner], time[outer], energy[outer]])
