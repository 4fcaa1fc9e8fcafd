"""Planning each link's tries and channels, on the tree that suits them or on a given one."""

import math
from collections.abc import Mapping
from dataclasses import replace

from ....analysis.retries import Evidence, Prices, RetryProblem, deliveries, plan_retries
from ....analysis.solvers import Bounds, Solution
from ....analysis.solvers.algorithms import restated
from ....analysis.solvers.budget import open_budget
from ....analysis.solvers.problem import Status
from ....analysis.survey import cost_of
from .planned import PlannedRetries, PlannedTree
from .setting import Setting

_BOUND_WORK = 2e5  # on the last survey, only for its bound


def add_retries(
    setting: Setting, evidence: Evidence, bounds: Bounds, single: Solution, seconds: float
) -> PlannedTree:
    """`single` has a tree of single tries. Unless it is a baseline's, the parents are chosen
    anew."""
    problem = retry_problem(setting, evidence, bounds)
    kept = None if single.algorithm in ("auto", "exact") else single.tree
    with open_budget(seconds) as budget:
        found = plan_retries(problem, budget, kept)
        on_last = found
        if found.plan and not problem.measured:
            measured = replace(problem, measured=True)
            on_last = plan_retries(measured, budget.part(work=_BOUND_WORK), found.plan.tree)
    if found.plan is None:
        status: Status = "infeasible" if found.lower_bound == math.inf else "unknown"
        return PlannedTree(setting, bounds, Solution(single.algorithm, status))
    notes = single.notes
    if (tries := setting.operation.shape.tries) < setting.request.tries:
        notes += (f"The period leaves slots for only {tries} of {setting.request.tries} tries.",)
    base = replace(
        single, tree=found.plan.tree, notes=notes, steps=(), interrupted=budget.interrupted
    )
    cost = math.fsum(map(cost_of, deliveries(evidence, evidence.last, found.plan.links).values()))
    return PlannedRetries(
        setting,
        bounds,
        restated(base, cost, on_last.lower_bound),
        None if problem.measured else restated(base, found.cost, found.lower_bound),
        problem=problem,
        plan=replace(found.plan, hop_places=setting.operation.hops),
        allowances=_allowances(setting, problem),
    )


def retry_problem(setting: Setting, evidence: Evidence, bounds: Bounds) -> RetryProblem:
    """What the lifetime leaves for data, beyond what a mote would spend as a silent leaf."""
    model, request, operation = setting.model, setting.request, setting.operation
    prices = operation.prices if request.lifetime_s else Prices.of_paper(model)
    budgets = dict.fromkeys(evidence.motes, math.inf)
    if bounds.lifetime is not None:
        for mote in budgets.keys() - model.mains:
            own = 0 if mote == setting.sink else prices.send
            budgets[mote] = model.energy(mote) / bounds.lifetime - model.spent(mote, 0) + own
    return RetryProblem(
        evidence,
        operation.shape.tries,
        prices,
        budgets,
        bounds.max_children,
        measured=not setting.estimated,
        jamming=request.adapt,
    )


def _allowances(setting: Setting, problem: RetryProblem) -> Mapping[int, float]:
    operation, request = setting.operation, setting.request
    if request.lifetime is None:
        return dict.fromkeys(problem.budgets, math.inf)
    if request.lifetime_s:
        return operation.allowances(problem.budgets)
    # The paper's model counts data alone, so repair comes on top even if it is turned on later.
    ours, theirs = operation.prices, problem.prices
    dearer = max(ours.send / theirs.send, ours.heard / theirs.heard)
    budgets = {mote: joules * dearer for mote, joules in problem.budgets.items()}
    return replace(operation, adapt=True).allowances(budgets)
