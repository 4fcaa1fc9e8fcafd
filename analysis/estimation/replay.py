"""Walking through a recorded trace: plan on the past alone, then score on the next survey."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..lifetime import EnergyModel
from ..solvers import Problem, solve
from ..survey import Floats, Survey
from ..tree import Tree
from .forecast import forecast
from .history import require_comparable

METHODS = {
    "aaml": "AAML",
    "mst": "MST",
    "ira": "IRA",
    "exact": "Exact, last survey",
    "estimator": "Exact, estimate",
}
_LONGEST_WARM_UP = 20


@dataclass(frozen=True)
class Series:
    """One method's plans. Where it found no tree, it promised and delivered 0."""

    method: str
    label: str
    promised: Floats
    delivered: Floats
    low: Floats | None = None  # the promise's interval, if the method gives one
    high: Floats | None = None
    trees: tuple[Tree | None, ...] = ()

    @property
    def mean_promised(self) -> float:
        return float(self.promised.mean())

    @property
    def mean_delivered(self) -> float:
        return float(self.delivered.mean())

    @property
    def without_tree(self) -> int:
        return self.trees.count(None)

    @property
    def coverage(self) -> float | None:
        """The share of its trees that delivered within their interval."""
        planned = self.promised > 0
        if self.low is None or self.high is None or not planned.any():
            return None
        return float(((self.low <= self.delivered) & (self.delivered <= self.high))[planned].mean())

    @property
    def width(self) -> float | None:
        """The mean width of those intervals, since a wide one covers without informing."""
        planned = self.promised > 0
        if self.low is None or self.high is None or not planned.any():
            return None
        return float((self.high - self.low)[planned].mean())

    def as_json(self) -> dict[str, Any]:
        return {
            "promised": self.mean_promised,
            "delivered": self.mean_delivered,
            "coverage": self.coverage,
            "interval_width": self.width,
            "without_tree": self.without_tree,
            "promised_each": self.promised.tolist(),
            "delivered_each": self.delivered.tolist(),
        }


@dataclass(frozen=True)
class Replay:
    channel: int | None
    sink: int
    simulated: bool
    times: tuple[datetime | None, ...]  # of the surveys scored on
    series: tuple[Series, ...]

    def as_json(self) -> dict[str, Any]:
        return {
            "channel": self.channel,
            "sink": self.sink,
            "simulated": self.simulated,
            "plans": len(self.times),
            "times": [time and time.isoformat() for time in self.times],
            "methods": {series.method: series.as_json() for series in self.series},
        }


class _Plan(NamedTuple):
    tree: Tree | None
    promised: float = 0.0
    low: float = 0.0
    high: float = 0.0


def first_plan(surveys: int, start: int | None = None) -> int:
    """How many surveys the first plan knows: `start`, or one more than a quarter, up to 21."""
    if surveys < 2:
        raise InputError(
            f"A replay needs at least two comparable surveys, and there is only {surveys}. "
            "Give more files, or run `testbed beacon` again."
        )
    if start is None:
        return min(_LONGEST_WARM_UP, surveys // 4) + 1
    if not 1 <= start < surveys:
        raise InputError(f"With {surveys} surveys, --start must be from 1 to {surveys - 1}.")
    return start


def replay(
    surveys: Sequence[Survey],
    sink: int,
    bounds: Mapping[int, int],
    *,
    model: EnergyModel | None = None,
    start: int | None = None,
    methods: Sequence[str] = tuple(METHODS),
    time_limit: float = 60.0,
    progress: Callable[[int, int], None] | None = None,
) -> Replay:
    """Plan at each of the comparable `surveys` from the `start`-th to the last but one.

    `time_limit` is for each plan; `progress` is told how many steps of how many are done.
    """
    known = range(first_plan(len(surveys), start), len(surveys))
    require_comparable(surveys)

    def tree_on(survey: Survey, algorithm: str) -> Tree | None:
        problem = Problem(survey, sink, bounds)
        solution = solve(problem, algorithm, model=model, time_limit=time_limit)
        if solution.interrupted:
            raise KeyboardInterrupt
        return solution.tree

    plans: dict[str, list[_Plan]] = {method: [] for method in methods}
    for done, count in enumerate(known, 1):
        for method in methods:
            plans[method].append(_plan(method, surveys[:count], tree_on))
        if progress:
            progress(done, len(known))
    later = surveys[known.start :]
    series = tuple(_score(method, plans[method], later) for method in methods)
    times = tuple(survey.taken_at for survey in later)
    return Replay(surveys[-1].channel, sink, surveys[-1].simulated, times, series)


def _plan(
    method: str, past: Sequence[Survey], tree_on: Callable[[Survey, str], Tree | None]
) -> _Plan:
    if method != "estimator":
        tree = tree_on(past[-1], method)
        return _Plan(tree, tree.reliability(past[-1]) if tree else 0.0)
    outlook = forecast(past)
    tree = tree_on(outlook.survey if len(past) > 1 else past[-1], "exact")
    if tree is None:
        return _Plan(None)
    expected = outlook.expect(tree, surveyed=True)
    return _Plan(tree, expected.mean, expected.low, expected.high)


def _score(method: str, plans: Sequence[_Plan], later: Sequence[Survey]) -> Series:
    trees = tuple(plan.tree for plan in plans)
    promised, low, high = np.array([plan[1:] for plan in plans]).T
    delivered = [t.reliability(s) if t else 0.0 for t, s in zip(trees, later, strict=True)]
    series = Series(method, METHODS.get(method, method), promised, np.array(delivered), trees=trees)
    return replace(series, low=low, high=high) if method == "estimator" else series
