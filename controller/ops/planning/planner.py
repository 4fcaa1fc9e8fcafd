"""From a request to a tree: the surveys, the energies, the bound, the solver and the forecast."""

import math
import time
from dataclasses import replace
from typing import TYPE_CHECKING

from ....analysis.errors import InputError, NoTreeError
from ....analysis.formats.trees import TreeFile
from ....analysis.solvers import ALGORITHMS, Bounds, Problem, Solution, solve
from ....analysis.solvers.algorithms import restated
from ....analysis.survey import Survey
from ....analysis.tree import Tree
from .own_tree import as_solution, load_tree, require_fit
from .planned import PlannedTree
from .request import PlanRequest
from .setting import Setting, bounds_of, prepare
from .sources import load_source
from .too_long import why_too_long
from .with_retries import add_retries

if TYPE_CHECKING:
    from ....db import Store

_LEAST_SECONDS = 1e-3
_SCORING_SHARE = 0.25  # of the time left, for a search that only gives a lower bound


def plan_tree(request: PlanRequest, store: "Store | None" = None) -> PlannedTree:
    """Solve. A request that no tree meets is no error until `PlannedTree.tree` is asked for."""
    algorithm = request.algorithm.lower()
    if algorithm not in ALGORITHMS:
        raise InputError(
            f"There is no algorithm {request.algorithm!r}; use {', '.join(ALGORITHMS)}."
        )
    own = load_tree(request)
    setting = prepare(request, store) if own is None else _prepare_for(own, request, store)
    return plan_on(setting, own.tree if own else None)


def plan_on(setting: Setting, own: Tree | None = None) -> PlannedTree:
    """As the setting's request asks, or on the user's `own` tree."""
    request = setting.request
    deadline = time.monotonic() + request.time_limit
    try:
        bounds = bounds_of(setting, request)
    except NoTreeError as error:
        failed = Solution(request.algorithm.lower(), "unknown", reason=str(error))
        return PlannedTree(setting, Bounds(), failed)
    attempt = _Attempt(setting, bounds, deadline)
    planned = attempt.with_retries(own) if setting.evidence else attempt.single_tries(own)
    if planned.solution.status != "infeasible" or not request.lifetime_s:
        return planned
    reason = why_too_long(setting, bounds, request.lifetime_s) or planned.solution.reason
    return replace(planned, solution=replace(planned.solution, reason=reason))


class _Attempt:
    def __init__(self, setting: Setting, bounds: Bounds, deadline: float) -> None:
        self.setting, self.bounds, self.deadline = setting, bounds, deadline
        self.algorithm = setting.request.algorithm.lower()
        self.problem = Problem(setting.planned_on, setting.sink, bounds)

    def single_tries(self, own: Tree | None) -> PlannedTree:
        setting, bounds = self.setting, self.bounds
        if own is None:
            solution = self._solve(setting.planned_on, self.algorithm)
        else:
            best = self._solve(setting.planned_on, "exact", _SCORING_SHARE)
            solution = _as_measured(as_solution(own, self.problem), setting.planned_on, best)
            solution = replace(solution, interrupted=best.interrupted)
        if not setting.estimated:
            return PlannedTree(setting, bounds, solution)
        if solution.tree is None:
            reason = f"{solution.reason} Only links that worked in the last survey were considered."
            restated = replace(solution, lower_bound=None, reason=reason)
            return PlannedTree(setting, bounds, restated, solution)
        best = self._solve(setting.survey, "exact", 0 if solution.interrupted else _SCORING_SHARE)
        return PlannedTree(setting, bounds, _as_measured(solution, setting.survey, best), solution)

    def with_retries(self, own: Tree | None) -> PlannedTree:
        setting, bounds = self.setting, self.bounds
        assert setting.evidence
        if own is not None:
            single = as_solution(own, self.problem)
        elif self.algorithm in ("auto", "exact"):
            single = Solution(self.algorithm, "unknown")
        elif not (single := self._solve(setting.planned_on, self.algorithm, 0.5)).tree:
            return PlannedTree(setting, bounds, single)
        planned = add_retries(setting, setting.evidence, bounds, single, self._seconds())
        if planned.solution.tree:
            return planned
        # Retries only add to what single tries spend, so their solver can say what is wrong.
        failed = self._solve(setting.planned_on, "exact")
        reason = failed.reason or "No plan was found in time. Raise --time-limit."
        return PlannedTree(setting, bounds, replace(planned.solution, reason=reason))

    def _seconds(self, share: float = 1.0) -> float:
        return max(_LEAST_SECONDS, share * (self.deadline - time.monotonic()))

    def _solve(self, survey: Survey, algorithm: str, share: float = 1.0) -> Solution:
        setting = self.setting
        return solve(
            Problem(survey, setting.sink, self.bounds),
            algorithm,
            model=setting.model,
            time_limit=self._seconds(share),
            milp_solver=setting.request.milp_solver,
        )


def _prepare_for(own: TreeFile, request: PlanRequest, store: "Store | None") -> Setting:
    request = replace(request, motes=request.motes or frozenset(own.tree.labelled_motes))
    source = None if request.retries else load_source(request, store)
    if source:
        require_fit(own.tree, source.surveys[-1], request)
    setting = prepare(replace(request, sink=own.tree.sink), store, source)
    if not source:  # with retries, a link need work on only one of the channels
        require_fit(own.tree, setting.planned_on, request)
    return replace(setting, warnings=own.warnings + setting.warnings)


def _as_measured(solution: Solution, survey: Survey, best: Solution) -> Solution:
    """A solution found some other way, restated against the `best` for this `survey`."""
    cost = solution.tree.cost(survey) if solution.tree else math.inf
    return restated(solution, cost, best.lower_bound or 0.0)
