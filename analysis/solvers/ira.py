"""IRA: the paper's iterative relaxation (Algorithm 1), on two-way links.

It solves the LP under bounds stricter than those asked for, deletes the edges left unused, and
frees each mote whose remaining edges cannot overload it. When all are free, the cheapest tree of
the remaining edges costs no more than any tree within the stricter bounds.

With an arc each way for every edge, the cut LP is the paper's subtour LP.
"""

from collections import deque

import numpy as np

from ..lifetime import EnergyModel
from ..survey import Floats, Ints
from .baselines import minimum_spanning_tree
from .budget import Budget, Exhausted
from .graph import Bools, Graph
from .outcome import SearchOutcome
from .problem import Bounds, Problem
from .relaxation import Relaxation, unpriced
from .repair import repair


def ira(problem: Problem, two_way: Graph, model: EnergyModel, budget: Budget) -> SearchOutcome:
    """Tries the paper's margin, then one child, then none. No tree proves nothing.

    The paper's margin is at least two children, so it fails whenever a mote may have two or fewer
    and energies are equal, although such problems are usually solvable.
    """
    margins = {
        "as printed": _printed_caps(problem, two_way, model),
        "margin of one child": _less(two_way, 1),
        "no margin": _less(two_way, 0),
    }
    try:
        for name, caps in margins.items():
            if (rounded := _relax_iteratively(two_way, caps, budget)) is None:
                continue
            tree, prices = rounded
            if two_way.fits(tree):
                return SearchOutcome(tree, detail=name)
            if (repaired := repair(two_way, tree, prices, budget, patience=20)) is not None:
                return SearchOutcome(repaired, detail=f"{name}, repaired by edge swaps")
    except Exhausted:
        return SearchOutcome(detail="stopped early")
    return SearchOutcome(detail="no tree on two-way links")


def _less(graph: Graph, margin: int) -> Floats:
    return np.where(graph.caps < graph.size - 1, graph.caps - margin, np.inf)


def _printed_caps(problem: Problem, graph: Graph, model: EnergyModel) -> Floats:
    """The bounds of lifetime L', line 3. A bound that is not a lifetime loses two children."""
    bounds = problem.bounds
    if not isinstance(bounds, Bounds) or not 0 < (lifetime := bounds.lifetime or 0) < np.inf:
        return _less(graph, 2)
    energies = np.array([model.energy(mote) for mote in problem.motes])
    per_round = 1 / lifetime - 2 * model.rx / max(energies.min(), 1e-300)  # 1 / L'
    if per_round <= 0:
        return np.full(graph.size, -1.0)
    caps: Floats = np.round((energies * per_round - model.per_round(0)) / model.rx, 9)
    if bounds.max_children is not None and bounds.max_children < graph.size - 1:
        caps = np.minimum(caps, bounds.max_children - 2)
    return caps


def _relax_iteratively(graph: Graph, caps: Floats, budget: Budget) -> tuple[Ints, Floats] | None:
    """The tree and the first LP's prices; None if that LP is infeasible."""
    free = graph.size - 1
    caps = np.minimum(caps, free)
    if caps.min() < 0 or caps.sum() < free:
        return None
    relaxation = Relaxation(graph, unpriced(graph), budget)
    prices, impossible = None, graph.most_cost + 1
    while True:
        relaxation.set_caps(caps)
        vertex, pricing = deque(relaxation.rounds(impossible), maxlen=1).pop()
        if vertex.penalised or pricing.bound > impossible:
            return None
        prices = vertex.prices if prices is None else prices
        support = _both_ways(graph, vertex.arcs)
        # A mote's edges but one may be children. Each edge is one arc out of it, or into the sink.
        children = np.bincount(graph.child[support], minlength=graph.size) - 1
        children[0] = (graph.parent[support] == 0).sum()
        excess = np.where(caps < free, children - graph.caps, np.inf)
        # With a margin some mote can be freed safely (Singh and Lau). Without, take the safest.
        caps[excess <= 0 if excess.min() <= 0 else excess.argmin()] = free
        if caps.min() == free:
            return minimum_spanning_tree(graph.only(support)), prices
        relaxation.restrict(support)


def _both_ways(graph: Graph, arcs: Ints) -> Bools:
    chosen = np.zeros(len(graph.cost) + 1, dtype=bool)
    chosen[arcs] = chosen[graph.reverse[arcs]] = True
    return chosen[:-1]
