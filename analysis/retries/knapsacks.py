"""Choosing one option for each mote so that they form a tree and fit every mote's energy."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..solvers.graph import Graph
from ..survey import Floats, Ints
from .options import Options

ROUNDING = 1e-9
_LONGEST_FRONT = 1000


@dataclass(frozen=True, eq=False)
class Knapsacks:
    """The problem. A *choice* is an option for each node but the sink, in the nodes' order."""

    options: Options
    budgets: Floats  # joules a round, by node
    caps: Ints  # most children

    @property
    def size(self) -> int:
        return len(self.budgets)

    @cached_property
    def link_starts(self) -> Ints:
        return np.flatnonzero(
            np.diff(self.options.child * self.size + self.options.parent, prepend=-1)
        )

    @cached_property
    def link_of(self) -> Ints:
        return np.searchsorted(self.link_starts, np.arange(len(self.options.cost)), "right") - 1

    @cached_property
    def graph(self) -> Graph:
        starts, options = self.link_starts, self.options
        least = np.minimum.reduceat(options.cost, starts)
        return Graph(self.caps, options.child[starts], options.parent[starts], least, least * 0)

    @cached_property
    def most_children(self) -> Ints:
        """No choice gives a node more."""
        own = np.append(0, np.full(self.size - 1, self.options.at_child.min()))
        room = (self.budgets * (1 + ROUNDING) - own) / self.options.at_parent.min()
        most: Ints = np.minimum(room, self.caps).astype(np.int64)
        return most

    def options_on(self, link: int) -> Ints:
        return np.arange(*np.searchsorted(self.link_of, [link, link + 1]))

    def tree_of(self, choice: Ints) -> Ints:
        return np.append(0, self.options.parent[choice])

    def cost_of(self, choice: Ints) -> float:
        return float(self.options.cost[choice].sum())

    def loads(self, choice: Ints) -> Floats:
        options = self.options
        loads = np.zeros(self.size)
        np.add.at(loads, options.parent[choice], options.at_parent[choice])
        np.add.at(loads, options.child[choice], options.at_child[choice])
        return loads

    def fits(self, choice: Ints) -> bool:
        children = np.bincount(self.options.parent[choice], minlength=self.size)
        within = self.loads(choice) <= self.budgets * (1 + ROUNDING)
        return bool(within.all() and (children <= self.caps).all())

    def best_for(self, tree: Ints) -> Ints | None:
        """The best choice on these parents, by dynamic programming from the leaves; None if
        none."""
        options, links = self.options, self.graph.arcs_of(tree)
        if links.min() < 0 or not self.graph.fits(tree):
            return None
        budgets = self.budgets * (1 + ROUNDING)
        below = [_Front(np.zeros(1), np.zeros(1))] * self.size
        steps = []
        for node in _leaves_first(tree):
            own = self.options_on(links[node - 1])
            within = (
                np.searchsorted(below[node].joules, budgets[node] - options.at_child[own], "right")
                - 1
            )
            own, within = own[within >= 0], within[within >= 0]
            before, cost = below[tree[node]], options.cost[own] + below[node].cost[within]
            joules = (before.joules[:, None] + options.at_parent[own]).ravel()
            total = (before.cost[:, None] + cost).ravel()
            kept = _unbeaten(joules, total, budgets[tree[node]])
            if not len(kept):
                return None
            below[tree[node]] = _Front(joules[kept], total[kept])
            earlier, which = np.divmod(kept, len(own))
            steps.append((node, earlier, own[which], within[which]))
        choice, taken = np.zeros(self.size, dtype=np.int64), [len(below[0].cost) - 1] * self.size
        for node, earlier, own, within in reversed(steps):
            entry = taken[tree[node]]
            choice[node], taken[node], taken[tree[node]] = own[entry], within[entry], earlier[entry]
        return choice[1:]


class _Front(NamedTuple):
    """For a mote's children so far: more joules at the mote, for less cost in their subtrees."""

    joules: Floats
    cost: Floats


def _unbeaten(joules: Floats, cost: Floats, most: float) -> Ints:
    if most == np.inf:
        return np.argsort(cost, kind="stable")[:1]
    order = np.lexsort((cost, joules))
    order = order[joules[order] <= most]
    least = np.minimum.accumulate(cost[order])
    kept: Ints = order[np.append(True, least[1:] < least[:-1])[: len(order)]]
    # A mote with very many children would otherwise gather entries without end.
    if len(kept) > _LONGEST_FRONT:
        kept = kept[np.linspace(0, len(kept) - 1, _LONGEST_FRONT).astype(int)]
    return kept


def _leaves_first(tree: Ints) -> list[int]:
    depth, above = np.zeros(len(tree), dtype=np.int64), np.arange(len(tree))
    while above.any():
        depth += above > 0
        above = tree[above]
    return list(np.argsort(-depth, kind="stable")[:-1].tolist())
