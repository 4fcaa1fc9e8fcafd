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
_LABELS = METHODS | {"etx": "Least ETX", "retries": "Retries"}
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
    days: tuple[float | None, ...] = ()  # that each plan lasts, with all that the firmware spends

    @property
    def mean_days(self) -> float | None:
        known = [days for days in self.days if days is not None]
        return sum(known) / len(known) if known else None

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
            "lifetime_days": self.mean_days,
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
    period_s: float | None = None  # of single tries' days
    retry_period_s: float | None = None
    channels: tuple[int, ...] = ()  # that plans with retries may use
    replan_every: int | None = None  # surveys from one such plan to the next

    def as_json(self) -> dict[str, Any]:
        return {
            "channel": self.channel,
            "sink": self.sink,
            "simulated": self.simulated,
            "plans": len(self.times),
            "period_s": self.period_s,
            "retry_period_s": self.retry_period_s,
            "channels": list(self.channels),
            "replan_every": self.replan_every,
            "times": [time and time.isoformat() for time in self.times],
            "methods": {series.method: series.as_json() for series in self.series},
        }


class Replanned(NamedTuple):
    """Of one plan, on the survey after it."""

    tree: Tree | None = None
    promised: float = 0.0
    low: float = 0.0
    high: float = 0.0
    delivered: float = 0.0
    days: float | None = None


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

    plans: dict[str, list[Replanned]] = {method: [] for method in methods}
    for done, count in enumerate(known, 1):
        for method in methods:
            plan = _plan(method, surveys[:count], tree_on)
            delivered = plan.tree.reliability(surveys[count]) if plan.tree else 0.0
            plans[method].append(plan._replace(delivered=delivered))
        if progress:
            progress(done, len(known))
    series = tuple(series_of(method, plans[method]) for method in methods)
    times = tuple(survey.taken_at for survey in surveys[known.start :])
    return Replay(surveys[-1].channel, sink, surveys[-1].simulated, times, series)


def _plan(
    method: str, past: Sequence[Survey], tree_on: Callable[[Survey, str], Tree | None]
) -> Replanned:
    if method != "estimator":
        tree = tree_on(past[-1], method)
        return Replanned(tree, tree.reliability(past[-1]) if tree else 0.0)
    outlook = forecast(past)
    tree = tree_on(outlook.survey if len(past) > 1 else past[-1], "exact")
    if tree is None:
        return Replanned()
    expected = outlook.expect(tree, surveyed=True)
    return Replanned(tree, expected.mean, expected.low, expected.high)


def series_of(method: str, outcomes: Sequence[Replanned]) -> Series:
    trees, *figures, days = zip(*outcomes, strict=True)
    promised, low, high, delivered = np.array(figures)
    series = Series(
        method, _LABELS.get(method, method), promised, delivered, None, None, trees, days
    )
    gives_interval = method in ("estimator", "etx", "retries")
    return replace(series, low=low, high=high) if gives_interval else series
