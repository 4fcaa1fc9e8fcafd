"""The usual way to collect readings, as a baseline: the fewest expected transmissions (ETX)."""

from dataclasses import replace

from ..solvers import Problem
from ..solvers.baselines import shortest_path_tree
from ..solvers.graph import as_tree, directed_graph
from ..survey import Survey
from ..sync_tree import prr_among
from ..tries import Choice, RetryPlan, Tries


def least_etx(survey: Survey, sink: int, channel: int, tries: int) -> RetryPlan | None:
    """Shortest paths by 1 / (forward PRR * back PRR), whatever they cost a mote.

    None if the links that work both ways do not connect the motes.
    """
    problem = Problem(survey, sink)
    graph, prr = directed_graph(problem), prr_among(survey, problem.motes)
    both_ways = (prr * prr.T)[graph.child, graph.parent]
    graph = replace(graph.only(both_ways > 0), cost=1 / both_ways[both_ways > 0])
    if len(graph.cut_off()):
        return None
    tree, way = as_tree(problem, shortest_path_tree(graph)), Tries((channel,) * tries, tries > 1)
    choices = {child: [Choice(parent, way)] for child, parent in tree.parents.items()}
    return RetryPlan(tree, choices, tree.child_counts(), [channel])
