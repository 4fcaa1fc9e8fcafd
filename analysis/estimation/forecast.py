"""What each link and a whole tree will deliver after the last survey."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..errors import InputError
from ..survey import Floats, Ints, Survey
from ..tree import Tree
from .drift import Drift
from .history import MAX_SURVEYS, History
from .regression import forecasts
from .sampling import Posterior
from .steadiness import changed_links

CONFIDENCE = 0.9
# For what the draws leave out: the fitted model's own error. On simulated air, their quantiles
# alone held the truth in 88% of plans, and in under 70% on the least favourable kind.
_MARGIN = 1.15
# That error is common to all steady links, so in a large tree it outgrows their independent ones.
# With this many links the two are as large.
_LINKS_FOR_COMMON_ERROR = 300
_FEW_SURVEYS = 5
_DRAWS = 4000
_DRAWN_LINKS = 1_000_000  # over all draws, which limits them for a large tree
_BELOW_ANY_DBM = -1000


@dataclass(frozen=True)
class Expectation:
    """A tree's reliability: its mean, and the interval of `CONFIDENCE`."""

    mean: float
    low: float
    high: float

    @classmethod
    def around(cls, mean: float, draws: Floats, margin: float = _MARGIN) -> Self:
        """From draws of the reliability. `margin` stretches their interval on a log scale."""
        low, high = np.quantile(draws, [(1 - CONFIDENCE) / 2, (1 + CONFIDENCE) / 2]).tolist()
        if not mean:
            return cls(0.0, 0.0, high)
        low, high = (mean * (end / mean) ** margin for end in (min(low, mean), max(high, mean)))
        return cls(mean, low, min(high, 1.0))


@dataclass(frozen=True)
class Forecast:
    """A link that has held steady is known by all its packets, and any other by its trend."""

    history: History
    last: Survey
    mean: Floats  # for each of the history's links
    steady: Ints  # the columns of the links in `pooled`, ascending
    pooled: Posterior
    drift: Drift | None  # for the other links

    @property
    def survey(self) -> Survey:
        """The expected PRRs to plan on: those of the links that worked in the last survey."""
        working = self.history.prr[-1] > 0
        ids, count = np.array(self.last.motes), int(working.sum())
        return replace(
            self.last,
            src=ids[self.history.src[working]],
            dst=ids[self.history.dst[working]],
            prr=self.mean[working],
            sent=np.zeros(count, dtype=np.int64),
            rssi=_rssi(self.history, self.last)[working],
        )

    def draw(self, random: np.random.Generator, count: int, links: Ints) -> Floats:
        """`count` rows of PRRs that these columns of the history may truly have."""
        steady, draws = np.isin(links, self.steady), np.empty((count, len(links)))
        positions = np.searchsorted(self.steady, links[steady])
        draws[:, steady] = self.pooled.draw(random, count, positions)
        if self.drift and not steady.all():
            draws[:, ~steady] = self.drift.draw(random, count, links[~steady])
        return draws

    def expect(self, tree: Tree, *, surveyed: bool = False) -> Expectation:
        """The chance of a complete round or, if `surveyed`, what one more survey would make it."""
        children, parents = np.array(sorted(tree.parents.items())).T
        links = self.history.columns(self.last.index(children), self.last.index(parents))
        if (links < 0).any() or not self.mean[links].all():
            return Expectation(0.0, 0.0, 0.0)
        random, steady = np.random.default_rng(0), np.isin(links, self.steady)
        draws = self.draw(random, min(_DRAWS, max(500, _DRAWN_LINKS // len(links))), links)
        mean = float(draws[:, steady].prod(axis=1).mean())
        if self.drift and not steady.all():
            mean *= self.drift.reliability(links[~steady])
        if surveyed:  # a drifting link's errors are those of surveys already
            sent = self.history.sent[-1, links[steady]].astype(np.int64)
            draws[:, steady] = random.binomial(sent, draws[:, steady]) / sent
        products, surveys = draws.prod(axis=1), len(self.history.prr)
        margin = max(_MARGIN, (1 + int(steady.sum()) / _LINKS_FOR_COMMON_ERROR) ** 0.5)
        if not steady.all() and surveys < _FEW_SURVEYS and products.any():
            # The first forecasts had learned nothing, so their errors are few and one-sided.
            products, margin = products * mean / products.mean(), margin * (1 + 1 / surveys**2)
        return Expectation.around(mean, products, margin)


def forecast(surveys: Sequence[Survey]) -> Forecast:
    """From comparable surveys, oldest first. With one, the air is taken to be steady."""
    if not surveys:
        raise InputError("An estimate needs at least one survey.")
    history, last = History.of(surveys[-MAX_SURVEYS:]), surveys[-1]
    links = np.arange(len(history.src))
    changed = changed_links(history)
    steady = links[:0] if changed is None else np.setdiff1d(links, changed)
    drift = Drift(history, forecasts(history)) if len(steady) < len(links) else None

    sent = np.where(np.isnan(history.prr), 0, history.sent)
    packets = sent.sum(axis=0)
    prr = np.nansum(history.prr * sent, axis=0) / packets
    pooled = Posterior(prr[steady], packets[steady], _strength(history, last, prr)[steady])
    mean = drift.forecasts[-1].copy() if drift else np.empty(len(links))
    mean[steady] = pooled.mean
    return Forecast(history, last, mean, steady, pooled, drift)


def _rssi(history: History, survey: Survey) -> Floats:
    columns = history.columns(survey.index(survey.src), survey.index(survey.dst))
    rssi = np.full(len(history.src), np.nan)
    rssi[columns[columns >= 0]] = survey.rssi[columns >= 0]
    return rssi


def _strength(history: History, last: Survey, prr: Floats) -> Floats:
    """What the solvers settle ties by: RSSI or, failing that, the PRR in the other direction."""
    reverse, rssi = history.columns(history.dst, history.src), _rssi(history, last)
    back, known = np.where(reverse >= 0, prr[reverse], 0), np.isfinite(rssi)
    if not known.any() or not np.ptp(rssi[known]):
        return back
    return np.where(known, rssi, _BELOW_ANY_DBM + back)
