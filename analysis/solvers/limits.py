"""How far the bounds can be tightened before no tree is left."""

import math
from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..lifetime import EnergyModel
from ..survey import Ints
from .budget import Budget
from .graph import Graph, child_counts
from .search import search

_STRICTLY = 1 + 1e-8  # beyond the rounding that EnergyModel.child_bound forgives


@dataclass(frozen=True)
class Batteries:
    """The energy model, by node."""

    motes: list[int]
    model: EnergyModel

    def lifetime(self, tree: Ints) -> float:
        return min(map(self.model.mote_lifetime, self.motes, child_counts(tree).tolist()))

    def caps(self, lifetime: float) -> Ints:
        most = len(self.motes) - 1
        if lifetime == math.inf:
            return np.array([most if mote in self.model.mains else -1 for mote in self.motes])
        if lifetime <= 0:
            return np.full(len(self.motes), most)
        return np.array([self.model.child_bound(mote, lifetime, most) for mote in self.motes])

    def possible_lifetimes(self, most_children: Ints) -> list[float]:
        """Ascending: a tree lasts as long as some mote does with some number of children."""
        ceiling = min(self.model.mote_lifetime(mote, 0) for mote in self.motes)
        lifetimes = {
            self.model.mote_lifetime(mote, children)
            for mote, most in zip(self.motes, most_children.tolist(), strict=True)
            for children in range(most + 1)
        }
        return sorted(lifetime for lifetime in lifetimes if lifetime <= ceiling)

    def caps_to_outlive(self, tree: Ints) -> Ints:
        lifetime = self.lifetime(tree)
        if not 0 < lifetime < math.inf:
            return np.full(len(self.motes), -1)
        return self.caps(lifetime * _STRICTLY)


def longest_lived(
    graph: Graph, batteries: Batteries, tree: Ints, budget: Budget
) -> tuple[Ints, bool]:
    """From `tree` to the longest-lived one, and whether proved so."""
    most = np.minimum(np.bincount(graph.parent, minlength=graph.size), graph.caps)
    lifetimes = batteries.possible_lifetimes(most)

    def reached(tree: Ints) -> float:
        return batteries.lifetime(tree) * _STRICTLY

    return _bisect(graph, lifetimes, batteries.caps, reached, tree, budget)


def fewest_children(graph: Graph, tree: Ints, budget: Budget) -> tuple[Ints, bool]:
    """From `tree` to the one whose busiest mote has fewest children, and whether proved so."""
    return _bisect(
        graph,
        list(range(-graph.size, 0)),  # minus the bound, so that higher is harder
        lambda level: np.full(graph.size, int(-level)),
        lambda tree: -child_counts(tree).max(),
        tree,
        budget,
    )


def _bisect(
    graph: Graph,
    levels: Sequence[float],
    caps_at: Callable[[float], Ints],
    reached: Callable[[Ints], float],
    tree: Ints,
    budget: Budget,
) -> tuple[Ints, bool]:
    """The tree that reaches the highest of these ascending levels, and whether proved so."""
    low, high, proved = bisect_right(levels, reached(tree)), len(levels), True
    trying = low  # often `tree` is the best already
    while low < high:
        share = 0.5 if high - low > 1 else 1.0
        capped = graph.capped(caps_at(levels[trying]))
        outcome = search(capped, budget.part(share), any_tree_up_to=math.inf)
        if outcome.tree is None:
            high, proved = trying, outcome.infeasible
        else:
            tree = outcome.tree
            low = max(trying + 1, bisect_right(levels, reached(tree)))
        trying = (low + high) // 2
    return tree, proved
