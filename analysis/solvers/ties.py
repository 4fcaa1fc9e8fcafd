"""Among equally reliable trees: the one that delivers most readings, then the longer-lived, then
the one with the stronger links.

A few trees are all compared. Among more, the best is as hard to find as the problem itself and
worth far less, so a shallow one is sought with a fixed amount of work.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from heapq import heappop, heappush

import numpy as np

from ..errors import RunError
from ..survey import Floats, Ints
from .budget import Budget, Exhausted
from .graph import Bools, Graph, child_counts
from .limits import Batteries
from .outcome import tolerance
from .search import search

_WORK = 1.5e6
_LISTED_ARCS = 300_000  # over all choices of parents, if those are to be compared one by one
_COST_WEIGHT = 1000  # against an arc's distance from the guide, which is at most 1
# A link that lost no beacon still loses readings, so every hop counts. It counts so little that it
# only decides between trees that deliver alike as measured.
_UNSEEN_LOSS = 1e-7
_DECIMALS = 10  # to which readings are compared
_LEAST_GAIN = 10.0**-_DECIMALS


def break_ties(
    contenders: Graph, tree: Ints, cuts: Bools | None, batteries: Batteries, budget: Budget
) -> Ints:
    """The preferred tree that costs no more than `tree`."""
    if len(contenders.cost) < contenders.size:
        return tree
    cost = contenders.cost_of(tree)
    ties = _Ties(contenders, batteries, cost + tolerance(cost), tree)
    if math.prod(np.diff(contenders.starts[1:]).tolist()) * contenders.size <= _LISTED_ARCS:
        ties.compare_all()
        return ties.best
    # The blended costs span many orders of magnitude. If HiGHS gives up on them, the tree stands.
    with suppress(RunError):
        guided = search(ties.towards_guide(), budget.part(0.5, _WORK), tree, cuts=cuts).tree
        if guided is not None:
            ties.offer(guided)
    with suppress(Exhausted):
        ties.improve(budget.part(work=_WORK))
    return ties.best


@dataclass
class _Ties:
    graph: Graph
    batteries: Batteries
    ceiling: float  # of a tree's cost
    best: Ints

    def __post_init__(self) -> None:
        self.readings = float(self._readings(self.graph.arcs_of(self.best)[None])[0])

    @cached_property
    def passes(self) -> Floats:
        """The chance that a packet crosses each arc."""
        return np.exp2(-self.graph.cost / 1000) * (1 - _UNSEEN_LOSS * self.graph.hops)

    def offer(self, tree: Ints) -> bool:
        """Whether these parents are now the best tree."""
        arcs = self.graph.arcs_of(tree)
        if self.graph.cost[arcs].sum() > self.ceiling or not self.graph.fits(tree):
            return False
        readings = float(self._readings(arcs[None])[0])
        if readings < self.readings or (
            readings == self.readings and self._runner_up(tree) <= self._runner_up(self.best)
        ):
            return False
        self.best, self.readings = tree, readings
        return True

    def compare_all(self) -> None:
        graph = self.graph
        choices = np.diff(graph.starts[1:])
        strides = np.cumprod(choices) // choices
        arcs = graph.starts[1:-1] + np.arange(choices.prod())[:, None] // strides % choices
        arcs = arcs[graph.cost[arcs].sum(axis=1) <= self.ceiling]
        readings = self._readings(arcs)
        for row in np.argsort(-readings, kind="stable"):
            if readings[row] < self.readings:
                break
            self.offer(graph.tree_of(arcs[row]))

    def towards_guide(self) -> Graph:
        """Costs under which the cheapest tree is a tied one that is close to a shallow guide."""
        graph = self.graph
        guide, level = _shallow_guide(graph)
        detour = (level[graph.parent] + graph.hops - level[graph.child]).clip(min=0)
        distance = (guide[graph.child] != graph.parent) + detour
        # Every tree pays each node's cheapest arc. Leaving that out keeps the numbers small.
        least = np.minimum.reduceat(graph.cost, graph.starts[1:-1])[graph.child - 1]
        return replace(graph, cost=_COST_WEIGHT * (graph.cost - least) + distance / distance.max())

    def improve(self, budget: Budget) -> None:
        """Move one or two subtrees at a time, until that gains nothing."""
        graph, moved = self.graph, True
        while moved:
            budget.spend(500 + len(graph.cost) / 2)
            moved, touched = False, set[int]()
            for move in self._moves():
                nodes, parents = graph.child[move], graph.parent[move]
                if touched.isdisjoint(ends := [*nodes.tolist(), *parents.tolist()]):
                    budget.spend(100 + graph.size / 4)
                    tree = self.best.copy()
                    tree[nodes] = parents
                    if self.offer(tree):
                        moved = True
                        touched.update(ends)

    def _moves(self) -> Iterator[Ints]:
        """Pairs of arcs that look worth taking, best first. A single arc is paired with itself."""
        graph, tree = self.graph, self.best
        child, parent, counts = graph.child, graph.parent, child_counts(tree)
        own = np.append(0, graph.arcs_of(tree))
        arrives = self._arrivals(own[None, 1:])[0]
        carried = _subtree_sums(tree, arrives) / arrives.clip(min=1e-300)
        gain = carried[child] * (self.passes * arrives[parent] - arrives[child])
        extra = graph.cost - graph.cost[own[child]]
        stronger = graph.weakness[own[child]] - graph.weakness
        level = abs(extra) <= tolerance(0)
        other, room = parent != tree[child], (counts < graph.caps)[parent]
        spares = counts[parent] + 1 < counts[tree[child]]
        wanted = other & ((gain > _LEAST_GAIN) | (gain > -_LEAST_GAIN) & ((stronger > 0) | spares))
        singles = np.flatnonzero(wanted & room & level)

        # At a full parent, a child makes way: for its best free place, or for the one left.
        free = np.flatnonzero(other & room & level)
        free = free[np.argsort(gain[free], kind="stable")]
        refuge = np.full(graph.size, -1)
        refuge[child[free]] = free
        entering = np.flatnonzero(wanted & ~room)
        entering, leaver = _with_children(entering, parent[entering], tree)
        first = np.concatenate([entering, entering])
        second = np.concatenate([refuge[leaver], graph.find(leaver, tree[child[entering]])])
        total = gain[first] + gain[second]
        worth = (total > _LEAST_GAIN) | (total > -_LEAST_GAIN) & (
            stronger[first] + stronger[second] > 0
        )
        worth &= (second >= 0) & (abs(extra[first] + extra[second]) <= tolerance(0))
        moves = np.column_stack(
            [np.append(singles, first[worth]), np.append(singles, second[worth])]
        )
        gains = np.append(gain[singles], total[worth]).round(_DECIMALS)
        yield from moves[np.lexsort((-stronger[moves].sum(axis=1), -gains))]

    def _arrivals(self, arcs: Ints) -> Floats:
        """For rows of each node's arc, the chance that its reading arrives; NaN in a cycle."""
        rows, size = len(arcs), self.graph.size
        above, chance = np.zeros((rows, size), dtype=np.int64), np.ones((rows, size))
        above[:, 1:], chance[:, 1:] = self.graph.parent[arcs], self.passes[arcs]
        jump, product = (above + size * np.arange(rows)[:, None]).ravel(), chance.ravel()
        for _ in range(size.bit_length()):
            product, jump = product * product[jump], jump[jump]
        return np.where(jump % size, np.nan, product).reshape(rows, size)

    def _readings(self, arcs: Ints) -> Floats:
        """Expected at the sink in a round, for each row of arcs; -1 if they are no tree."""
        total = self._arrivals(arcs).sum(axis=1).round(_DECIMALS)
        return np.where(np.isnan(total), -1, total)

    def _runner_up(self, tree: Ints) -> tuple[float, float]:
        """What decides between trees that deliver alike."""
        weakness = self.graph.weakness[self.graph.arcs_of(tree)].sum()
        return self.batteries.lifetime(tree), -round(float(weakness), _DECIMALS)


def _shallow_guide(graph: Graph) -> tuple[Ints, Floats]:
    """A tree grown outwards from the sink, mostly within the caps, and each node's hops in it.

    Nodes that many others can send to go first, since they carry the tree on.
    """
    senders: list[list[tuple[int, float]]] = [[] for _ in range(graph.size)]
    arcs = zip(graph.child.tolist(), graph.parent.tolist(), graph.hops.tolist(), strict=True)
    for child, parent, hops in arcs:
        senders[parent].append((child, hops))
    room, tree, level = graph.caps.tolist(), [-1] * graph.size, [0.0] * graph.size
    queue = [(False, 0.0, 0, 0, 0)]
    while queue:
        overflows, hops, rank, node, parent = heappop(queue)
        if tree[node] >= 0:
            continue
        if node and room[parent] <= 0 and not overflows:
            heappush(queue, (True, hops, rank, node, parent))
            continue
        tree[node], level[node] = parent, hops
        room[parent] -= node > 0
        for child, more in senders[node]:
            if tree[child] < 0:
                heappush(queue, (False, hops + more, -len(senders[child]), child, node))
    return np.array(tree), np.array(level)


def _subtree_sums(tree: Ints, values: Floats) -> Floats:
    """By doubling: each step adds the descendants as far down again as those counted."""
    size = len(tree)
    above, sums = np.concatenate([[size], tree[1:], [size]]), np.append(values, 0)
    for _ in range(size.bit_length()):
        sums, above = sums + np.bincount(above, sums, size + 1), above[above]
    return sums[:size]


def _with_children(items: Ints, nodes: Ints, tree: Ints) -> tuple[Ints, Ints]:
    """Each item once for every child of its node, and those children."""
    counts, by_parent = child_counts(tree), 1 + np.argsort(tree[1:], kind="stable")
    each = counts[nodes]
    places = np.arange(each.sum()) + np.repeat(counts.cumsum()[nodes] - each.cumsum(), each)
    return np.repeat(items, each), by_parent[places]
