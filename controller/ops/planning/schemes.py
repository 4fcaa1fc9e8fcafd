"""The paper's trees, plans with retries and a least-ETX tree, all priced in real days."""

import math
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from ....analysis import comparison, solvers
from ....analysis.comparison import Score
from ....analysis.durations import DAY_S, days
from ....analysis.errors import InputError
from ....analysis.retries.least_etx import least_etx
from ....analysis.solvers import Bounds, Frontier, Problem, Solution
from ....analysis.survey import DEFAULT_CHANNEL, cost_of
from ....analysis.tree import Tree
from .planned import PlannedRetries, PlannedTree
from .planner import plan_on
from .request import PlanRequest
from .setting import Setting, bounds_of, prepare, varied
from .sources import Source, load_source
from .with_retries import retry_problem

if TYPE_CHECKING:
    from ....db import Store

_PLAN_KEYS = (
    "links",
    "period_s",
    "expected_reliability",
    "expected_interval",
    "required_lifetime_days",
)
# The frontier's lifetimes leave the weakest mote this many more sends a round than the longest.
_MORE_SENDS = (0, 0.5, 1, 1.5, 2, 3, 4, 6)
_NO_GAIN = 0.001  # in reliability
_SHORTEST_S = 7200  # stands for no bound, as a request needs a lifetime


def at_period_or_slower(make: Callable[[PlanRequest], Setting], request: PlanRequest) -> Setting:
    """For single tries beside another plan, whose period may be too short for one poor channel."""
    try:
        setting = make(request)
        setting.operation.shape.period(request.period)
    except InputError:
        setting = make(replace(request, period=None))
        warning = (
            f"Single tries on one channel need a period of {setting.operation.period_s:g} s. "
            f"Their days are at that, and those of the other plans at {request.period:.4g} s."
        )
        return replace(setting, warnings=[*setting.warnings, warning])
    return setting


def usual_channel(sources: Mapping[int, Source]) -> int:
    """The one for the schemes that have only one."""
    return DEFAULT_CHANNEL if DEFAULT_CHANNEL in sources else next(iter(sources))


def prepare_both(request: PlanRequest, store: "Store | None") -> tuple[Setting, Setting | None]:
    """For single tries on the last survey and, if asked for, for retries at the same period."""
    if not request.retries:
        return prepare(request, store, load_source(request, store, most=1)), None
    retrying = prepare(request, store)
    source = retrying.sources[usual_channel(retrying.sources)]
    last = replace(source, surveys=source.surveys[-1:], ids=source.ids[-1:])
    request = replace(request, period=retrying.operation.period_s)
    return at_period_or_slower(lambda each: prepare(each, store, last), request), retrying


def days_of(setting: Setting, tree: Tree | None) -> float | None:
    """With single tries. None for a tree that the firmware cannot run on the setting's motes."""
    if tree is None or {*tree.labelled_motes} != {*setting.survey.motes}:
        return None
    lifetimes = PlannedTree(setting, Bounds(), Solution("", "feasible", tree)).lifetimes_s
    return min(lifetimes.values()) / DAY_S if lifetimes else None


def compare_single(
    setting: Setting, bounds: Mapping[int, int], algorithms: Sequence[str], seconds: float
) -> list[Score]:
    problem = Problem(setting.survey, setting.sink, bounds)
    scores = comparison.compare(problem, algorithms, model=setting.model, time_limit=seconds)
    return [replace(score, days=days_of(setting, score.solution.tree)) for score in scores]


def single_frontier(setting: Setting, seconds: float) -> Frontier:
    found = solvers.frontier(setting.survey, setting.sink, setting.model, time_limit=seconds)
    points = (replace(point, days=days_of(setting, point.tree)) for point in found.points)
    return replace(found, points=tuple(points))


def etx_plan(setting: Setting, channel: int, bounds: Bounds, *, estimated: bool) -> PlannedTree:
    """The least-ETX tree on the channel's last survey or estimate, scored as any plan is."""
    assert setting.evidence
    if channel not in setting.evidence.channels:  # it is not among the best that a plan can use
        channel = setting.evidence.channels[0]
    outlook = setting.evidence.forecasts[channel]
    survey = outlook.survey if estimated else outlook.last
    plan = least_etx(survey, setting.sink, channel, setting.operation.shape.tries)
    if plan is None:
        reason = f"Least ETX needs links that work both ways, and channel {channel} has too few."
        return PlannedTree(setting, bounds, Solution("etx", "unknown", reason=reason))
    problem = retry_problem(setting, setting.evidence, bounds)
    solution = Solution("etx", "feasible", plan.tree)
    planned = PlannedRetries(setting, bounds, solution, problem=problem, plan=plan, allowances={})
    most = math.inf if bounds.max_children is None else bounds.max_children
    overloaded = tuple(
        mote
        for mote, children in sorted(plan.tree.child_counts().items())
        if children > most or planned.lifetimes[mote] < (bounds.lifetime or 0)
    )
    solution = replace(solution, cost=cost_of(planned.reliability), overloaded=overloaded)
    return replace(
        planned, solution=replace(solution, status="unknown") if overloaded else solution
    )


def score_etx(setting: Setting, bounds: Bounds) -> Score:
    started, channel = time.perf_counter(), usual_channel(setting.sources)
    return _unbound(_score(started, "etx", etx_plan(setting, channel, bounds, estimated=False)))


def score_retries(setting: Setting) -> Score:
    """The plan that `solve` gives."""
    return _score(time.perf_counter(), "retries", plan_on(setting))


def _score(started: float, name: str, planned: PlannedTree) -> Score:
    solution, seconds = replace(planned.solution, algorithm=name), time.perf_counter() - started
    answer = planned.as_json()
    return Score(
        solution,
        seconds,
        answer["reliability"],
        answer["lifetime_rounds"],
        max(solution.tree.child_counts().values()) if solution.tree else None,
        answer["lifetime_days"],
        {key: answer[key] for key in _PLAN_KEYS},
    )


def frontiers(
    setting: Setting, retrying: Setting | None
) -> tuple[Frontier, list[Score], Score | None]:
    """From the request's lifetime up: of single tries, of retries, and the least-ETX tree."""
    request = setting.request
    deadline = time.monotonic() + request.time_limit
    least = (request.lifetime and bounds_of(setting, request).lifetime) or 0
    found = single_frontier(setting, request.time_limit / (3 if retrying else 1))
    points = (point for point in found.points if point.lifetime * (1 + 1e-9) >= least)
    found = replace(found, points=tuple(points))
    if retrying is None or found.interrupted:
        return found, [], None
    least_s = least * retrying.operation.period_s
    plans, complete = _retry_frontier(retrying, least_s, deadline)
    return (
        replace(found, complete=found.complete and complete),
        plans,
        score_etx(retrying, Bounds()),
    )


def _retry_frontier(setting: Setting, least_s: float, deadline: float) -> tuple[list[Score], bool]:
    """Plans from the longest lifetime down to `least_s`, or to where reliability stops rising.

    Returns the unbeaten ones, the most reliable first, and whether the time was enough.
    """

    hurried = []

    def plan_for(lifetime_s: float) -> Score:
        limit = max((deadline - time.monotonic()) / 2, 0.1)
        score = score_retries(_lasting(setting, lifetime_s, limit))
        hurried.append(score.seconds >= limit)
        return score if lifetime_s else _unbound(score)

    wanted = [each for each in _lifetimes_s(setting) if max(least_s, _SHORTEST_S) < each < math.inf]
    scores = [plan_for(least_s)]
    while wanted and time.monotonic() < deadline and not scores[-1].solution.interrupted:
        scores.append(plan_for(wanted.pop(0)))
        if (scores[-1].reliability or 0) > (scores[0].reliability or 1) * (1 - _NO_GAIN):
            wanted = []
    if scores[-1].solution.interrupted:
        raise KeyboardInterrupt
    kept: list[Score] = []
    for score in sorted(scores, key=lambda each: -(each.days or 0)):
        if (score.reliability or 0) > ((kept and kept[0].reliability) or 0) * (1 + _NO_GAIN):
            kept.insert(0, score)
    return kept, not wanted and not any(hurried)


def _lasting(setting: Setting, lifetime_s: float, seconds: float) -> Setting:
    lifetime = days(max(lifetime_s, _SHORTEST_S))
    return varied(setting, replace(setting.request, lifetime=lifetime, time_limit=seconds))


def _unbound(score: Score) -> Score:
    return replace(score, plan={**(score.plan or {}), "required_lifetime_days": None})


def _lifetimes_s(setting: Setting) -> list[float]:
    """The longest first. They are spaced in energy, as sleep outweighs data at a long period."""
    setting = _lasting(setting, 0, setting.request.time_limit / 4)
    model, operation = setting.model, setting.operation
    longest = bounds_of(setting, replace(setting.request, lifetime="max")).lifetime
    if longest is None or longest == math.inf:
        return []
    weakest = min(map(model.energy, operation.motes))
    spent = (weakest / longest + sends * operation.prices.send for sends in _MORE_SENDS)
    return [weakest / joules * operation.period_s for joules in spent]
