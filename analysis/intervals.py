"""Confidence intervals for what a run measured."""

import math
from statistics import NormalDist

CONFIDENCE = 0.95


def wilson_interval(successes: int, trials: int) -> tuple[float, float]:
    """It holds its coverage near 0 and 1, where the normal interval does not."""
    if not trials:
        return 0.0, 1.0
    z = NormalDist().inv_cdf((1 + CONFIDENCE) / 2)
    spread = z * math.sqrt(successes * (trials - successes) / trials + z * z / 4)
    middle, scale = successes + z * z / 2, trials + z * z
    return max(0.0, (middle - spread) / scale), min(1.0, (middle + spread) / scale)
