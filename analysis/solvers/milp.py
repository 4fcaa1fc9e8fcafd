"""The oracle: a single-commodity flow model in PuLP, which shares nothing with the search."""

import math
from typing import Any

import highspy
import numpy as np
import pulp

from ..errors import InputError, RunError
from .budget import Budget
from .graph import Graph, is_tree
from .outcome import SearchOutcome

MAX_LINKS = 100_000  # the model is built before any time limit applies


def solve_milp(graph: Graph, budget: Budget, solver_name: str) -> SearchOutcome:
    if len(graph.cost) > MAX_LINKS:
        raise InputError(
            f"milp takes at most {MAX_LINKS} working links, and this network has "
            f"{len(graph.cost)}. Use --algorithm exact."
        )
    name = _known_name(solver_name)
    model, used = _flow_model(graph)
    if budget.exhausted:
        return SearchOutcome(detail=name)
    try:
        model.solve(_solver(name, budget))
    except pulp.PulpSolverError as error:
        if budget.exhausted:
            return SearchOutcome(detail=name)
        raise RunError(f"The MILP solver {name} failed: {error}") from error
    # Some solvers report a model that they gave up on as infeasible.
    if model.status == pulp.LpStatusInfeasible and not budget.exhausted:
        return SearchOutcome(bound=math.inf, detail=name)
    bound = model.solverModel.getInfo().mip_dual_bound if name == "HiGHS" else 0.0
    bound = bound if math.isfinite(bound) else 0.0
    arcs = np.flatnonzero([(variable.value() or 0) > 0.5 for variable in used])
    tree = graph.tree_of(arcs)
    if graph.child[arcs].tolist() != list(range(1, graph.size)):
        return SearchOutcome(bound=bound, detail=name)
    if not (is_tree(tree) and graph.fits(tree)):
        return SearchOutcome(bound=bound, detail=name)
    proved = model.sol_status == pulp.LpSolutionOptimal and not budget.exhausted
    return SearchOutcome(tree, graph.cost_of(tree) if proved else bound, name)


def _flow_model(graph: Graph) -> tuple[Any, list[Any]]:
    """Each mote sends one unit to the sink, over the links chosen."""
    model = pulp.LpProblem("aggregation_tree", pulp.LpMinimize)
    arcs = range(len(graph.cost))
    used = [model.add_variable(f"used_{arc}", cat=pulp.LpBinary) for arc in arcs]
    flow = [model.add_variable(f"flow_{arc}", lowBound=0) for arc in arcs]
    model += pulp.LpAffineExpression(zip(used, graph.cost.tolist(), strict=True))
    for arc in arcs:
        model += flow[arc] <= (graph.size - 1) * used[arc]
    for node, cap in enumerate(graph.caps.tolist()):
        entering = np.flatnonzero(graph.parent == node).tolist()
        leaving = range(graph.starts[node], graph.starts[node + 1])
        if len(entering) > cap:
            model += pulp.lpSum(used[arc] for arc in entering) <= cap
        if node:
            model += pulp.lpSum(used[arc] for arc in leaving) == 1
            sent = pulp.lpSum(flow[arc] for arc in leaving)
            model += sent - pulp.lpSum(flow[arc] for arc in entering) == 1
    return model, used


def _known_name(wanted: str) -> str:
    names = {name.lower(): name for name in pulp.listSolvers()} | {"cbc": "PULP_CBC_CMD"}
    name: str | None = names.get(wanted.lower())
    if name is None or not pulp.getSolver(name, msg=False).available():
        installed = ", ".join(pulp.listSolvers(onlyAvailable=True))
        raise InputError(f"PuLP finds no solver {wanted!r} here. Choose from {installed}.")
    return name


def _solver(name: str, budget: Budget) -> Any:
    options: dict[str, Any] = {"msg": False}
    if math.isfinite(budget.seconds_left):
        options["timeLimit"] = budget.seconds_left
    if name == "HiGHS":
        # It runs in this process, where Ctrl-C is noticed only while Python code runs.
        def poll(_kind: int, _text: str, _out: Any, control: Any, _data: None) -> None:
            control.user_interrupt = budget.interrupted

        options["callbackTuple"] = (poll, None)
        options["callbacksToActivate"] = [highspy.cb.HighsCallbackType.kCallbackMipInterrupt]
    try:
        return pulp.getSolver(name, gapRel=0, **options)
    except TypeError:  # this solver's interface takes no gap
        return pulp.getSolver(name, **options)
