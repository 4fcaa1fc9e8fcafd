"""Whether surveys differ by more than the luck of their samples."""

import numpy as np

from ..survey import Ints
from .history import History

_SIGNIFICANT = 3.0  # standard deviations: steady air is taken to drift about once in 500 times
_FALSE_ALARM = 1e-3  # that some link of a steady network is taken to have changed
_MOST_CHANGED = 0.02  # of the links in use


def changed_links(history: History) -> Ints | None:
    """The few links that changed while all others held steady; None if the air drifts."""
    measured = ~np.isnan(history.prr)
    prr, sent = np.nan_to_num(history.prr), np.where(measured, history.sent, 0)
    packets, freedom = sent.sum(axis=0), measured.sum(axis=0) - 1
    mean = (prr * sent).sum(axis=0) / packets
    varies = (freedom > 0) & (mean < 1)
    if not varies.any():
        return np.flatnonzero(varies)
    mean = mean.clip(1e-12, 1 - 1e-12)

    # Chernoff's bound on the chance of each link's oddest survey holds for rare losses too.
    gained = prr * np.log(prr.clip(min=1e-12) / mean)
    lost = (1 - prr) * np.log((1 - prr).clip(min=1e-12) / (1 - mean))
    changed = (sent * (gained + lost)).max(axis=0) > np.log(2 * measured.sum() / _FALSE_ALARM)
    # A mote that has left takes all its links along, and says nothing about the air.
    working = prr[-1] > 0
    present = np.isin(history.src, history.src[working]) & np.isin(
        history.dst, history.dst[working]
    )
    if (changed & present).sum() > _MOST_CHANGED * present.sum():
        return None

    # Pearson's statistic, whose mean is exact for any counts.
    rest = varies & ~changed & present
    scatter = (sent * (prr - mean) ** 2).sum(axis=0) / (mean * (1 - mean)) * (1 - 1 / packets)
    excess = (scatter - freedom)[rest].sum()
    if excess > _SIGNIFICANT * np.sqrt(2 * freedom[rest].sum()):
        return None
    return np.flatnonzero(changed | ~present)
