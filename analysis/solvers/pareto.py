"""The trade between lifetime and reliability."""

from dataclasses import dataclass

from ..errors import NoTreeError
from ..lifetime import EnergyModel
from ..survey import Survey
from ..tree import Tree
from .budget import open_budget
from .explain import disconnected_reason
from .graph import as_tree, directed_graph
from .limits import Batteries
from .outcome import tolerance
from .problem import Problem
from .search import search


@dataclass(frozen=True)
class FrontierPoint:
    lifetime: float  # rounds
    reliability: float
    cost: float
    tree: Tree
    proved: bool  # no tree that lasts as long is more reliable
    days: float | None = None  # with all that the firmware spends, where that was worked out


@dataclass(frozen=True)
class Frontier:
    points: tuple[FrontierPoint, ...]  # from the most reliable to the longest-lived
    complete: bool  # every point is proved and none is missing
    interrupted: bool = False


def frontier(
    survey: Survey, sink: int, model: EnergyModel | None = None, *, time_limit: float | None = None
) -> Frontier:
    """Every Pareto point: the best tree, then the best that outlives it, until none does."""
    problem = Problem(survey, sink)
    graph, batteries = directed_graph(problem), Batteries(problem.motes, model or EnergyModel())
    if reason := disconnected_reason(problem, graph):
        raise NoTreeError(reason)
    points: list[FrontierPoint] = []
    with open_budget(time_limit) as budget:
        # Half the time left at each point, so that a hard one leaves some for the rest.
        while (outcome := search(graph, budget.part(0.5))).tree is not None:
            tree, cost = as_tree(problem, outcome.tree), graph.cost_of(outcome.tree)
            points = [point for point in points if point.cost < cost - tolerance(cost)]
            lifetime = batteries.lifetime(outcome.tree)
            proved = outcome.bound >= cost - tolerance(cost)
            points.append(FrontierPoint(lifetime, tree.reliability(survey), cost, tree, proved))
            if budget.exhausted:
                break
            graph = graph.capped(batteries.caps_to_outlive(outcome.tree))
    complete = outcome.infeasible and all(point.proved for point in points)
    return Frontier(tuple(points), complete, budget.interrupted)
