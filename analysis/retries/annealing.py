"""Simulated annealing over trees, each judged with its best options.

An exchange adds a link and drops another from the cycle that it closes, which turns round the links
between them. Tight budgets make trees nearly paths, where one exchange seldom helps. So a move is a
chain of them, as in Lin and Kernighan's tours: each starts at a mote that has just lost a link, and
tends to drop one at a mote that has gained one. The LP's prices say which links are worth a try.
"""

import math
import random

import numpy as np

from ..solvers.budget import Budget
from ..survey import Floats, Ints
from .knapsacks import Knapsacks
from .relaxation import Priced
from .subtrees import CostedTree, Subtrees

# These costs are in units of a mote's mean cost.
_GRAIN = 0.001
_REACH = 0.5  # a link this far above the bound is tried a quarter as often as the best
# How far a chain's links, at the LP's prices, may rise above what would be accepted.
_WORTH_COSTING, _WORTH_EXTENDING = 1.0, 6.0

_COOLING = 0.02  # over a run
_NEIGHBOURS = 16
_EXCHANGES = 4  # in a move, at most
_ANY_LINK = 0.15  # the chance that an exchange drops any link of its cycle
_LOTS = 64
_MOVES_A_STAGE = 50
_WORK_AN_EXCHANGE, _WORK_A_HOP = 9, 0.15


class Annealer:
    """`best` outlasts a run that its budget cuts short."""

    def __init__(self, problem: Knapsacks, priced: Priced, cost: float) -> None:
        size, graph = problem.size, problem.graph
        scale = max(priced.bound, cost / 10) / size
        self._subtrees = Subtrees(problem, scale * _GRAIN)
        weights, excess = np.full((2, size, size), np.inf)
        weights[graph.child, graph.parent] = priced.tree.weights / scale
        excess[graph.child, graph.parent] = priced.link_excess(problem) / scale
        excess = np.minimum(excess, excess.T)
        excess[excess > np.sort(excess)[:, :_NEIGHBOURS].max(axis=1, keepdims=True)] = np.inf
        near = np.array([_lots((row + _REACH) ** -2.0, _LOTS) for row in excess])
        # Where links are poor more is at stake, so motes there move more often and are hotter.
        stakes = weights[np.arange(size), priced.tree.tree] + 0.1
        stakes[0] = np.median(stakes[1:])
        stakes += stakes[near].mean(axis=1)
        self._stakes = (stakes / stakes.mean()).tolist()
        self._starts = _lots(np.sqrt(stakes), _LOTS * size).tolist()
        self._near, self._weights = near.tolist(), (weights / _GRAIN).tolist()
        self._most_children = problem.most_children.tolist()
        self._random = random.Random(0).random
        self.best: list[int] = []

    def run(self, start: Ints, first_heat: float, work: float, budget: Budget) -> None:
        """The heat is in units of a mote's mean cost."""
        subtrees, done = self._subtrees, 0.0
        tree = subtrees.costed(start.tolist())
        self.best, least = tree.parents, math.inf
        while done < work:
            heat = first_heat * _COOLING ** (done / work) / _GRAIN
            for _ in range(_MOVES_A_STAGE):
                tree = self._move(tree, heat)
                # The start would often outdo the hot trees, and hide what the run ends on.
                if tree.cost < least and done > work / 4:
                    self.best, least = tree.parents, tree.cost
            if subtrees.full:
                tree = subtrees.costed(tree.parents)
            spent, subtrees.work = subtrees.work + _MOVES_A_STAGE, 0
            done += spent
            budget.spend(spent)

    def _move(self, tree: CostedTree, heat: float) -> CostedTree:
        """The first tree along a random chain that is not too much dearer, or else `tree`."""
        draw, weights = self._random, self._weights
        node, lost = self._starts[int(draw() * len(self._starts))], -1
        limit = -heat * self._stakes[node] * math.log(1 - draw())
        trial, rise, gainers = tree.copy(), 0.0, [node]
        changed: list[int] = []
        for _ in range(_EXCHANGES):
            parents = trial.parents
            if (other := self._neighbour(parents, node, lost)) is None:
                break
            gainers.append(other)
            path, parent = self._exchange(parents, node, other, gainers)
            for below, above in zip(path, (parent, *path), strict=False):
                rise += weights[below][above] - weights[below][parents[below]]
            if rise > limit + _WORTH_EXTENDING / _GRAIN:
                break
            node, lost = path[-1], parents[path[-1]]
            changed += (lost, *reversed(path), parent)
            trial.hang(path, parent)
            if rise <= limit + _WORTH_COSTING / _GRAIN and all(
                len(trial.children[each]) <= self._most_children[each] for each in gainers
            ):
                self._subtrees.update(trial, changed)
                if trial.cost <= tree.cost + limit:
                    return trial
                changed = []
            if node in gainers or (lost not in gainers and draw() < 0.5):
                node, lost = lost, node
            if lost in gainers:
                gainers.remove(lost)
        return tree

    def _neighbour(self, parents: list[int], node: int, lost: int) -> int | None:
        """One that the node has no link with, and has not just lost."""
        for _ in range(4):
            other: int = self._near[node][int(self._random() * _LOTS)]
            if other != parents[node] and parents[other] != node and other != lost:
                return other
        return None

    def _exchange(
        self, parents: list[int], node: int, other: int, gainers: list[int]
    ) -> tuple[list[int], int]:
        """What `CostedTree.hang` needs to link the two, and drop a link on their cycle."""
        mine, theirs, top = [above := node], [], other
        while above:
            mine.append(above := parents[above])
        ancestors = set(mine)
        while top not in ancestors:
            theirs.append(top)
            top = parents[top]
        self._subtrees.work += _WORK_AN_EXCHANGE + _WORK_A_HOP * (len(mine) + len(theirs))
        turn = mine.index(top)
        cycle = mine[: turn + 1] + theirs[::-1]
        links = len(cycle) - 1  # link i joins cycle[i] and cycle[i + 1]
        if self._random() < _ANY_LINK:
            dropped = int(self._random() * links)
        else:
            places = [cycle.index(each) for each in gainers if each in cycle]
            beside = [link for at in places for link in (at - 1, at) if 0 <= link < links]
            dropped = beside[int(self._random() * len(beside))]
        return (mine[: dropped + 1], other) if dropped < turn else (theirs[: links - dropped], node)


def _lots(weights: Floats, count: int) -> Ints:
    """Places in `weights`, each about as often as its weight says."""
    marks: Floats = (np.arange(count) + 0.5) / count * weights.sum()
    return np.searchsorted(np.cumsum(weights), marks)
