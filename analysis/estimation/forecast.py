"""What the next survey will measure, for each link and for a whole tree."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..errors import InputError
from ..survey import Floats, Survey
from ..tree import Tree
from . import sampling
from .history import MAX_SURVEYS, History
from .regression import next_prr, recency

CONFIDENCE = 0.9
_MODEL_WEIGHT = 4.0  # surveys of a tree's own record that count as much as the link model
_DRAWS = 20_000


@dataclass(frozen=True)
class Expectation:
    """A tree's reliability at the next survey: its mean, and the interval of `CONFIDENCE`."""

    mean: float
    low: float
    high: float


@dataclass(frozen=True)
class Forecast:
    history: History
    last: Survey
    mean: Floats  # for each of the history's links
    variance: Floats  # of what the next survey will measure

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
            rssi=np.full(count, np.nan),
        )

    def expect(self, tree: Tree) -> Expectation:
        """Links fail together, so the product of their means is corrected by the tree's record."""
        children, parents = np.array(list(tree.parents.items())).T
        links = self.history.columns(self.last.index(children), self.last.index(parents))
        if (links < 0).any() or not (mean := self.mean[links]).all():
            return Expectation(0.0, 0.0, 0.0)
        together, spread, surveys = _record(self.history.prr[:, links], self.history.steps)
        trust = (surveys - 1) / (surveys - 1 + _MODEL_WEIGHT)
        independent = math.expm1(min(100, np.log1p(self.variance[links] / mean**2).sum()))
        expected = min(mean.prod() * together**trust, mean.min())
        # The tree was chosen for its record, so that may only widen the interval.
        spread = independent + trust * max(0.0, spread - independent)
        if len(self.history.prr) > 1:
            spread *= 1 + 1 / surveys  # the weights and variances are estimates too
        return _with_interval(float(expected), spread)


def forecast(surveys: Sequence[Survey]) -> Forecast:
    """From comparable surveys, oldest first. With one, only sampling error can be allowed for."""
    if not surveys:
        raise InputError("An estimate needs at least one survey.")
    history = History.of(surveys[-MAX_SURVEYS:])
    if len(surveys) > 1 and history.prr.size:
        return Forecast(history, surveys[-1], *next_prr(history))
    prr, sent = history.prr[-1], history.sent[-1]
    mean, variance = sampling.posterior(prr, sent)
    return Forecast(history, surveys[-1], mean, variance + (mean * (1 - mean) - variance) / sent)


def _record(prr: Floats, steps: Floats) -> tuple[float, float, float]:
    """Of a tree with these link PRRs in the past: its mean reliability over the product of its
    links' means, its squared coefficient of variation, and the surveys that this is worth."""
    weights = recency(steps)
    measured = ~np.isnan(prr)
    means = weights @ np.nan_to_num(prr) / (weights @ measured)
    with np.errstate(divide="ignore"):
        logs = np.log(np.where(measured, prr / means, 1)).sum(axis=1)
    relative = np.exp(logs.clip(-100, 100))
    together = float(weights @ relative)
    surveys = float(1 / (weights @ weights))
    if surveys < 1.01:
        return 1.0, 0.0, 1.0
    spread = float(weights @ (relative / together - 1) ** 2) * (surveys + 1) / (surveys - 1)
    return together, spread, surveys


def _with_interval(mean: float, spread: float) -> Expectation:
    """The quantiles of the beta distribution with this mean and relative variance."""
    if not 1e-150 < mean < 1 or spread < 1e-15:
        return Expectation(mean, mean, mean)
    concentration = max((1 - mean) / (mean * spread) - 1, 0.1)
    # NumPy has no beta quantiles, so they are drawn, with a fixed seed.
    draws = np.random.default_rng(0).beta(mean * concentration, (1 - mean) * concentration, _DRAWS)
    low, high = np.quantile(draws, [(1 - CONFIDENCE) / 2, (1 + CONFIDENCE) / 2]).tolist()
    return Expectation(mean, min(low, mean), max(high, mean))
