"""The cost of a tree with its best options, kept up to date as a few of its links change.

A subtree matters to its parent only by its *offer*: for each energy that the parent might spend on
it, how much dearer the subtree is than at best. A mote's offer follows from its link and its
children's offers. So results can be remembered, and a change stops on its way to the sink as soon
as an offer stays the same. This is `Knapsacks.best_for` made for speed: costs are rounded, and an
offer leaves out choices that save next to no energy, so a cost can be a little too high.
"""

import math
from bisect import bisect_right
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from .knapsacks import ROUNDING, Knapsacks

_NEVER = 2**60  # the cost of a mote that cannot afford its children
_LEAST_SAVING = 0.02  # of a listen
_SHORT_SUM = 16
_MOST_REMEMBERED = 100_000
_WORK_A_LOOK, _WORK_AN_OFFER, _WORK_A_LINK = 2, 22, 150

_Offer = tuple[tuple[float, int], ...]  # (joules, extra cost), by falling joules


@dataclass(slots=True)
class CostedTree:
    parents: list[int]
    children: list[tuple[int, ...]]
    offers: list[int]  # by number
    shares: list[int]  # what each node adds to the least cost of its children's subtrees
    cost: int = 0

    def copy(self) -> "CostedTree":
        lists = self.parents[:], self.children[:], self.offers[:], self.shares[:]
        return CostedTree(*lists, self.cost)

    def hang(self, path: list[int], parent: int) -> None:
        """The first of `path` gets this parent, and each of the others the one before it."""
        parents, children = self.parents, self.children
        for node in path:
            siblings = children[parents[node]]
            place = siblings.index(node)
            children[parents[node]] = siblings[:place] + siblings[place + 1 :]
            children[parent] += (node,)
            parents[node], parent = parent, node


class Subtrees:
    """Costs are whole multiples of `grain`, so that equal offers are found equal."""

    def __init__(self, problem: Knapsacks, grain: float) -> None:
        self.problem, self.grain, self.work = problem, grain, 0.0
        self._caps = problem.caps.tolist()
        self._saving = _LEAST_SAVING * float(problem.options.at_parent.min())
        # By link: (joules at the parent, cost, joules left for children). The sink sends nothing.
        self._ways = {0: [(0.0, 0, float(problem.budgets[0]) * (1 + ROUNDING))]}
        self._forget()

    @property
    def full(self) -> bool:
        """Whether `costed` will free memory, which outdates every tree from before."""
        return len(self._known) > _MOST_REMEMBERED

    def costed(self, parents: list[int]) -> CostedTree:
        if self.full:
            self._forget()
        size, order = len(parents), [0]
        children: list[tuple[int, ...]] = [()] * size
        for node in range(1, size):
            children[parents[node]] += (node,)
        for node in order:
            order += children[node]
        tree = CostedTree(parents, children, [0] * size, [0] * size)
        self.update(tree, reversed(order))
        return tree

    def update(self, tree: CostedTree, changed: Iterable[int]) -> None:
        """`changed` got other parents or children. It is quickest with the lowest first."""
        parents, children, offers, shares = tree.parents, tree.children, tree.offers, tree.shares
        size, known, waiting = len(parents), self._known, dict.fromkeys(changed)
        for node in list(waiting):
            del waiting[node]
            while node not in waiting:
                key = (node * size + parents[node], *[offers[child] for child in children[node]])
                offer, share = known.get(key) or self._work_out(key)
                tree.cost += share - shares[node]
                shares[node] = share
                self.work += _WORK_A_LOOK
                if offer == offers[node] or not node:
                    break
                offers[node], node = offer, parents[node]

    def _forget(self) -> None:
        self._offers: list[_Offer] = [((0.0, 0),)]
        self._numbers = {self._offers[0]: 0}
        self._known: dict[tuple[int, ...], tuple[int, int]] = {}
        self._sums: dict[tuple[int, ...], tuple[tuple[float, ...], tuple[int, ...]]] = {
            (): ((0.0,), (0,))
        }

    def _work_out(self, key: tuple[int, ...]) -> tuple[int, int]:
        """The offer and the share of a node with this link and these children's offers."""
        link, *below = key
        self.work += _WORK_AN_OFFER
        entries, least = [], _NEVER
        if len(below) <= self._caps[link // len(self._caps)]:
            spent, extra = self._sum(tuple(sorted(below)))
            for joules, cost, left in self._ways.get(link) or self._ways_of(link):
                if cost < least and left >= spent[0]:
                    cost += extra[bisect_right(spent, left) - 1]
                    if cost < least:
                        entries.append((joules, least := cost))
        kept, last = [], math.inf
        for joules, cost in reversed(entries):
            if joules < last - self._saving or joules == entries[0][0] < last:
                kept.append((last := joules, cost - least))
        offer = tuple(kept) or self._offers[0]
        if (number := self._numbers.setdefault(offer, len(self._offers))) == len(self._offers):
            self._offers.append(offer)
        self._known[key] = number, least
        return number, least

    def _sum(self, offers: tuple[int, ...]) -> tuple[tuple[float, ...], tuple[int, ...]]:
        """Rising joules for all these children, and the falling extra cost of their subtrees."""
        if offers not in self._sums:
            before, last = zip(*self._sum(offers[:-1]), strict=True), self._offers[offers[-1]]
            pairs = sorted([(a + b, c + d) for a, c in before for b, d in last])
            spent, extra = [pairs[0][0]], [pairs[0][1]]
            for joules, cost in pairs:
                if cost < extra[-1]:
                    # Only many children give so many entries that they need thinning.
                    if len(spent) > _SHORT_SUM and joules < spent[-2] + self._saving:
                        del spent[-1], extra[-1]
                    spent.append(joules)
                    extra.append(cost)
            self._sums[offers] = tuple(spent), tuple(extra)
            self.work += len(pairs) // 2
        return self._sums[offers]

    def _ways_of(self, link: int) -> list[tuple[float, int, float]]:
        problem, options = self.problem, self.problem.options
        child, parent = np.divmod([link], problem.size)
        own = problem.options_on(int(problem.graph.find(child, parent)[0]))
        left = problem.budgets[child] * (1 + ROUNDING) - options.at_child[own]
        cost = (options.cost[own] / self.grain).round().astype(np.int64)
        ways = zip(options.at_parent[own].tolist(), cost.tolist(), left.tolist(), strict=True)
        self._ways[link] = sorted(ways)
        self.work += _WORK_A_LINK
        return self._ways[link]
