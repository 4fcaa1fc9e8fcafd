"""What the next survey may measure on air that drifts, drawn from how past forecasts erred.

A link's errors are far from normal: most are tiny and a few are collapses. A variance would
spread those few over every link, so the errors themselves are drawn.
"""

from dataclasses import dataclass

import numpy as np

from ..survey import Floats, Ints
from .history import History
from .regression import recency

_MODEL_WEIGHT = 4.0  # surveys of a tree's own record that count as much as the link model
_ALIKE_WEIGHT = 2.0  # surveys of a link's own errors that count as much as those of links like it
_WORKING = 0.1  # a PRR at which a survey hardly ever hears nothing
_ALIKE = 20  # links on either side, in order of their forecasts


@dataclass(frozen=True)
class Drift:
    history: History
    forecasts: Floats  # [survey, link]: of the survey after, knowing none later

    def reliability(self, links: Ints) -> float:
        """Links fail together, so the product of their means is corrected by their record."""
        mean, weights = self.forecasts[-1, links], recency(self.history.steps)
        relative = self.history.prr[:, links] / self._usual(links)
        with np.errstate(divide="ignore"):
            logs = np.log(np.nan_to_num(relative, nan=1)).sum(axis=1)
        together = float(weights @ np.exp(logs.clip(-100, 100)))
        earlier = float(1 / (weights @ weights)) - 1
        trust = earlier / (earlier + _MODEL_WEIGHT)
        return float(min(mean.prod() * together**trust, mean.min()))

    def draw(self, random: np.random.Generator, count: int, links: Ints) -> Floats:
        """Each row repeats the errors of one past survey, so that links fail together."""
        prr, mean = self.history.prr, self.forecasts[-1, links]
        earlier = (~np.isnan(prr[:, links])).sum(axis=0) - 1
        trust, usual = earlier / (earlier + _ALIKE_WEIGHT), self._usual(links)
        checked = (prr[:-1] > 0) & ~np.isnan(prr[1:])
        weights = recency(self.history.steps[1:]) * checked.any(axis=1)
        if not weights.any():
            return np.tile(mean, (count, 1))
        rows = []
        for before, share in enumerate(random.multinomial(count, weights / weights.sum())):
            if not share:
                continue
            forecast, came, shape = self.forecasts[before], prr[before + 1], (share, len(links))
            pool = random.permutation(np.flatnonzero(checked[before]))
            pool = pool[np.argsort(forecast[pool], kind="stable")]
            width = min(2 * _ALIKE, len(pool))
            first = (np.searchsorted(forecast[pool], mean) - _ALIKE).clip(0, len(pool) - width)
            alike = pool[first + random.integers(width, size=shape)]
            own = (random.random(shape) < trust) & ~np.isnan(came[links])
            outcome = np.where(own, came[links], came[alike])
            rows.append(_moved(outcome, np.where(own, usual, forecast[alike]), mean))
        draws = random.permutation(np.concatenate(rows))
        # Sudden silence is a mote that is off. Counting that would stretch every interval to 0.
        return np.where((draws == 0) & (mean > _WORKING), mean, draws)

    def _usual(self, links: Ints) -> Floats:
        prr, weights = self.history.prr[:, links], recency(self.history.steps)
        usual: Floats = weights @ np.nan_to_num(prr) / (weights @ ~np.isnan(prr))
        return usual


def _moved(outcome: Floats, forecast: Floats, mean: Floats) -> Floats:
    """The outcome as far from `mean` towards 0 or 1 as it was from its forecast."""
    forecast = forecast.clip(1e-9, 1 - 1e-9)
    above = 1 - (1 - outcome) * (1 - mean) / (1 - forecast)
    return np.where(outcome > forecast, above, outcome * mean / forecast)
