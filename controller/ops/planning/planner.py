"""From a request to a tree: the surveys, the energies, the bound, the solver and the forecast."""

import math
import time
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from ....analysis import prufer
from ....analysis.errors import InputError, NoTreeError
from ....analysis.estimation import Expectation, Forecast, forecast
from ....analysis.formats.trees import TreeFile
from ....analysis.lifetime import EnergyModel
from ....analysis.solvers import ALGORITHMS, Bounds, Problem, Solution, Status, bounds_for, solve
from ....analysis.solvers.outcome import tolerance
from ....analysis.solvers.problem import name_motes
from ....analysis.survey import Survey
from ....analysis.tree import Tree
from ...config import load_config
from .energies import energy_model
from .own_tree import as_solution, load_tree, require_fit
from .request import PlanRequest
from .sources import Source, load_source

if TYPE_CHECKING:
    from ....db import Store

_LEAST_SECONDS = 1e-3
_SCORING_SHARE = 0.25  # of the time left, for a search that only gives a lower bound


@dataclass(frozen=True)
class Setting:
    """All that a request says about the network, whatever is then solved on it."""

    history: list[Survey]  # comparable surveys, oldest first
    survey_ids: list[int]  # theirs in the store; none for files
    estimated: bool  # plan on the estimate, not on the last survey
    sink: int
    model: EnergyModel
    names: Mapping[int, str]
    notes: list[str]
    warnings: list[str]
    excluded: frozenset[int] = frozenset()
    whole: Survey | None = None  # the last survey with its excluded motes

    @property
    def survey(self) -> Survey:
        """The last one measured."""
        return self.history[-1]

    @cached_property
    def forecast(self) -> Forecast:
        return forecast(self.history)

    @cached_property
    def planned_on(self) -> Survey:
        return self.forecast.survey if self.estimated else self.survey


@dataclass(frozen=True)
class PlannedTree:
    setting: Setting
    bounds: Bounds
    solution: Solution  # its costs are on the last survey, as measured
    on_estimate: Solution | None = None  # the same tree, with its costs on the estimate

    @property
    def tree(self) -> Tree:
        if self.solution.tree is None:
            raise NoTreeError(self.solution.reason)
        return self.solution.tree

    @property
    def survey(self) -> Survey:
        return self.setting.survey

    @property
    def survey_id(self) -> int | None:
        return self.setting.survey_ids[-1] if self.setting.survey_ids else None

    @property
    def planned_on(self) -> Survey:
        return self.setting.planned_on

    @property
    def model(self) -> EnergyModel:
        return self.setting.model

    @cached_property
    def expectation(self) -> Expectation:
        return self.setting.forecast.expect(self.tree)

    def as_json(self) -> dict[str, Any]:
        """The same keys whether or not there is a tree."""
        solution, setting, tree = self.solution, self.setting, self.solution.tree
        estimate = self.on_estimate
        return {
            "algorithm": solution.algorithm,
            "status": solution.status,
            "sink": setting.sink,
            "parents": tree and {str(child): tree.parents[child] for child in sorted(tree.parents)},
            "reliability": tree and tree.reliability(self.survey),
            "cost": solution.cost,
            "lower_bound": solution.lower_bound,
            "lifetime_rounds": tree and self.model.lifetime(tree),
            "prufer": tree and prufer.encode(tree),
            "labels": tree and tree.labelled_motes,
            "expected_reliability": tree and self.expectation.mean,
            "expected_interval": tree and [self.expectation.low, self.expectation.high],
            "estimate": estimate and _costs(estimate),
            "required_lifetime_rounds": self.bounds.lifetime,
            "overloaded": list(solution.overloaded),
            "reason": solution.reason or None,
            "steps": [vars(step) for step in solution.steps],
            "surveys": setting.survey_ids or [survey.source for survey in setting.history],
            "channel": self.survey.channel,
            "power": self.survey.power,
            "excluded": sorted(setting.excluded),
            "simulated": self.survey.simulated,
        }


def _costs(solution: Solution) -> dict[str, Any]:
    return {"status": solution.status, "cost": solution.cost, "lower_bound": solution.lower_bound}


def prepare(
    request: PlanRequest, store: "Store | None" = None, source: Source | None = None
) -> Setting:
    """Read what the request names. `source` stands in for its surveys."""
    config = load_config(request.config)
    source = source or load_source(request, store)
    last = source.surveys[-1]
    sink = min(last.motes, default=0) if request.sink is None else request.sink
    if request.excluded and len(last.motes) < 2:
        raise InputError("A tree needs at least two motes, and --exclude leaves fewer.")
    Problem(last, sink)  # refuses a sink that is not there
    model, notes, warnings = energy_model(request, config, last, sink, store)
    if request.excluded:
        notes.insert(0, f"Planning without {name_motes(sorted(request.excluded))}.")
    return Setting(
        history=source.surveys,
        survey_ids=source.ids,
        estimated=len(source.surveys) > 1 and not request.last_only,
        sink=sink,
        model=model,
        names=config.names,
        notes=source.notes + notes,
        warnings=source.warnings + warnings,
        excluded=request.excluded,
        whole=source.whole,
    )


def bounds_of(setting: Setting, request: PlanRequest) -> Bounds:
    """Each mote's most children."""
    lifetime, children = request.parsed_lifetime(), request.max_children
    seconds = request.time_limit / 2
    return bounds_for(
        setting.survey, setting.sink, setting.model, lifetime, children, time_limit=seconds
    )


def plan_tree(request: PlanRequest, store: "Store | None" = None) -> PlannedTree:
    """Solve. A request that no tree meets is no error until `PlannedTree.tree` is asked for."""
    algorithm = request.algorithm.lower()
    if algorithm not in ALGORITHMS:
        raise InputError(
            f"There is no algorithm {request.algorithm!r}; use {', '.join(ALGORITHMS)}."
        )
    own = load_tree(request)
    setting = prepare(request, store) if own is None else _prepare_for(own, request, store)
    deadline = time.monotonic() + request.time_limit
    try:
        bounds = bounds_of(setting, request)
    except NoTreeError as error:
        return PlannedTree(setting, Bounds(), Solution(algorithm, "unknown", reason=str(error)))

    def solve_on(survey: Survey, algorithm: str, share: float = 1.0) -> Solution:
        seconds = max(_LEAST_SECONDS, share * (deadline - time.monotonic()))
        problem = Problem(survey, setting.sink, bounds)
        model, backend = setting.model, request.milp_solver
        return solve(problem, algorithm, model=model, time_limit=seconds, milp_solver=backend)

    if own is None:
        solution = solve_on(setting.planned_on, algorithm)
    else:
        given = as_solution(own.tree, Problem(setting.planned_on, setting.sink, bounds))
        best = solve_on(setting.planned_on, "exact", _SCORING_SHARE)
        solution = _as_measured(given, setting.planned_on, best)
        solution = replace(solution, interrupted=best.interrupted)
    if not setting.estimated:
        return PlannedTree(setting, bounds, solution)
    if solution.tree is None:
        reason = f"{solution.reason} Only links that worked in the last survey were considered."
        restated = replace(solution, lower_bound=None, reason=reason)
        return PlannedTree(setting, bounds, restated, solution)
    measured = solve_on(setting.survey, "exact", 0 if solution.interrupted else _SCORING_SHARE)
    return PlannedTree(setting, bounds, _as_measured(solution, setting.survey, measured), solution)


def _prepare_for(own: TreeFile, request: PlanRequest, store: "Store | None") -> Setting:
    motes = request.motes or frozenset(own.tree.labelled_motes)
    source = load_source(replace(request, motes=motes), store)
    require_fit(own.tree, source.surveys[-1], request)
    setting = prepare(replace(request, sink=own.tree.sink), store, source)
    return replace(setting, warnings=own.warnings + setting.warnings)


def _as_measured(solution: Solution, survey: Survey, best: Solution) -> Solution:
    """A solution found some other way, restated against the `best` for this `survey`."""
    cost = solution.tree.cost(survey) if solution.tree else math.inf
    bound = min(cost, best.lower_bound or 0.0)
    status: Status = "feasible"
    if solution.overloaded:
        status = solution.status
    elif bound >= cost - tolerance(cost):
        status, bound = "optimal", cost
    return replace(solution, status=status, cost=cost, lower_bound=bound)
