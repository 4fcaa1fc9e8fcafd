"""The samples of one round's bursts, few enough to store and to draw."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple, TypedDict

import numpy as np

from ..survey import Floats
from .meters import MONSOON_INTERVAL_S

_MOST_POINTS = 100  # of a burst


class RoundBurst(NamedTuple):
    part: str  # "send", "receive" or "control"
    begin_s: float  # from the trace's first sample, with its waking and settling
    end_s: float
    joules: float


class ShownBurst(TypedDict):
    part: str
    begin_ms: float  # from the round's start
    end_ms: float
    joules: float
    mw: list[float]  # means over equal stretches


def shown_bursts(
    bursts: Sequence[RoundBurst], start_s: float, samples: Iterable[tuple[Floats, Floats]]
) -> list[ShownBurst]:
    """`samples` are blocks of times and milliwatts, each the mean up to its time."""
    sums = [np.zeros((2, _points(burst))) for burst in bursts]
    for times, milliwatts in samples:
        for burst, (total, count) in zip(bursts, sums, strict=True):
            span = (burst.begin_s + 1e-6, burst.end_s + 1e-6)  # a sample on an edge ends a stretch
            total += np.histogram(times, len(total), span, weights=milliwatts)[0]
            count += np.histogram(times, len(count), span)[0]
    return [
        ShownBurst(
            part=burst.part,
            begin_ms=round((burst.begin_s - start_s) * 1e3, 2),
            end_ms=round((burst.end_s - start_s) * 1e3, 2),
            joules=burst.joules,
            mw=(total[count > 0] / count[count > 0]).round(2).tolist(),
        )
        for burst, (total, count) in zip(bursts, sums, strict=True)
        if count.any()
    ]


def _points(burst: RoundBurst) -> int:
    return min(_MOST_POINTS, max(1, round((burst.end_s - burst.begin_s) / MONSOON_INTERVAL_S)))
