"""Confidence intervals for what a run measured."""

import math
from collections.abc import Sequence
from itertools import pairwise
from statistics import NormalDist, fmean, stdev

CONFIDENCE = 0.95
BATCHES = 10  # few, so that each is long beside a spell of bad air
_Z = NormalDist().inv_cdf((1 + CONFIDENCE) / 2)
_T = 2.2622  # Student's quantile for CONFIDENCE, with BATCHES - 1 degrees of freedom


def wilson_interval(successes: float, trials: float) -> tuple[float, float]:
    """It holds its coverage near 0 and 1, where the normal interval does not."""
    if not trials:
        return 0.0, 1.0
    z = _Z
    spread = z * math.sqrt(successes * (trials - successes) / trials + z * z / 4)
    middle, scale = successes + z * z / 2, trials + z * z
    return max(0.0, (middle - spread) / scale), min(1.0, (middle + spread) / scale)


def share_interval(outcomes: Sequence[bool]) -> tuple[float, float]:
    """For the share of successes in a series whose failures may come together.

    It is Wilson's interval for as many independent trials as the series is worth, judged by how
    far the means of its batches scatter, and never for more trials than there were.
    """
    trials, successes = len(outcomes), sum(outcomes)
    margin = mean_margin(outcomes)
    if not margin or successes in (0, trials):
        return wilson_interval(successes, trials)
    share = successes / trials
    worth = min(trials, share * (1 - share) * (_Z / margin) ** 2)
    return wilson_interval(share * worth, worth)


def mean_margin(series: Sequence[float]) -> float | None:
    """Half the interval of a correlated series' mean, by batch means. None if it is too short."""
    if len(series) < BATCHES:
        return None
    edges = [len(series) * batch // BATCHES for batch in range(BATCHES + 1)]
    means = [fmean(series[start:end]) for start, end in pairwise(edges)]
    return _T * stdev(means) / math.sqrt(BATCHES)
