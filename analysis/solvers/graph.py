"""The problem as arrays, which is how every algorithm sees it.

Nodes are numbered from 0, the sink. An arc is a link that a child may use to reach a parent. A
tree is an array of each node's parent, in which the sink is its own.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..survey import Floats, Ints
from ..tree import Tree
from .problem import Problem

Bools = NDArray[np.bool_]

# Loss falls steeply with the margin over the radio's sensitivity, which is -90 dBm at worst
# (CC2420 datasheet, receiver section). The slope is a rough guess, and only settles ties.
_WEAK_DBM = -90.0
_DB_PER_E_FOLD = 2.0
_WEAKEST_HOPS = 100


@dataclass(frozen=True, eq=False)
class Graph:
    """Arcs are sorted by child, then parent. None leaves the sink."""

    caps: Ints  # most children of each node
    child: Ints
    parent: Ints
    cost: Floats
    weakness: Floats  # 0 to 1; settles ties in cost

    @property
    def size(self) -> int:
        return len(self.caps)

    @cached_property
    def _keys(self) -> Ints:
        return self.child * self.size + self.parent

    @cached_property
    def starts(self) -> Ints:
        """Node v's arcs are those from starts[v] up to starts[v + 1]."""
        return np.searchsorted(self.child, np.arange(self.size + 1))

    @cached_property
    def reverse(self) -> Ints:
        """Each arc's opposite, or -1."""
        return self.find(self.parent, self.child)

    @cached_property
    def hops(self) -> Floats:
        """What each arc counts for in a path's length: 1, or more if it is weak."""
        return 1 + (_WEAKEST_HOPS * self.weakness).round()

    @cached_property
    def most_cost(self) -> float:
        """No tree costs more. Every node must have an arc."""
        return float(np.maximum.reduceat(self.cost, self.starts[1:-1]).sum())

    def find(self, child: Ints, parent: Ints) -> Ints:
        """The numbers of these arcs; -1 for those that are absent."""
        return _positions(self._keys, child * self.size + parent)

    def arcs_of(self, tree: Ints) -> Ints:
        return self.find(np.arange(1, self.size), tree[1:])

    def tree_of(self, arcs: Ints) -> Ints:
        tree = np.zeros(self.size, dtype=np.int64)
        tree[self.child[arcs]] = self.parent[arcs]
        return tree

    def cost_of(self, tree: Ints) -> float:
        return float(self.cost[self.arcs_of(tree)].sum())

    def fits(self, tree: Ints) -> bool:
        return bool((child_counts(tree) <= self.caps).all())

    def only(self, keep: Bools) -> "Graph":
        return Graph(
            self.caps, self.child[keep], self.parent[keep], self.cost[keep], self.weakness[keep]
        )

    def capped(self, caps: Ints) -> "Graph":
        """With these caps as well as its own."""
        return replace(self, caps=np.minimum(self.caps, caps))

    def cut_off(self) -> Ints:
        """The nodes with no path to the sink."""
        reached = np.arange(self.size) == 0
        while (joining := reached[self.parent] & ~reached[self.child]).any():
            reached[self.child[joining]] = True
        return np.flatnonzero(~reached)


def scatter(keys: Ints) -> Floats:
    """Numbers from 0 to 1 that look random, and are the same on every machine."""
    mixed = keys.astype(np.uint64) + np.uint64(1)
    for _ in range(2):
        mixed *= np.uint64(0x9E3779B97F4A7C15)  # 2**64 over the golden ratio
        mixed ^= mixed >> np.uint64(32)
    return mixed / 2.0**64


def order_by_child(graph: Graph, weights: Floats) -> Ints:
    """The arcs, with each node's from lightest to heaviest."""
    order = np.argsort(weights, kind="stable")
    # Node numbers fit 16 bits, and on those a stable sort takes linear time.
    return order[np.argsort(graph.child[order].astype(np.uint16), kind="stable")]


def child_counts(tree: Ints) -> Ints:
    return np.bincount(tree[1:], minlength=len(tree))


def is_tree(parents: Ints) -> bool:
    """Whether every node's parents lead to the sink."""
    for _ in range(len(parents).bit_length()):
        parents = parents[parents]
    return not parents.any()


def directed_graph(problem: Problem) -> Graph:
    return _graph(problem, two_way=False)


def two_way_graph(problem: Problem) -> Graph:
    """The paper's undirected model: each pair at its worse direction, one-way links left out."""
    return _graph(problem, two_way=True)


def as_tree(problem: Problem, tree: Ints) -> Tree:
    motes = problem.motes
    parents = (motes[parent] for parent in tree[1:].tolist())
    return Tree(problem.sink, dict(zip(motes[1:], parents, strict=True)))


def _graph(problem: Problem, two_way: bool) -> Graph:
    survey, size = problem.survey, len(problem.motes)
    node = np.argsort(problem.motes)
    src, dst = node[survey.index(survey.src)], node[survey.index(survey.dst)]
    links = np.flatnonzero((survey.prr > 0) & (src != dst))
    links = links[np.argsort(src[links] * size + dst[links])]
    src, dst, prr = src[links], dst[links], survey.prr[links]
    opposite = _positions(src * size + dst, dst * size + src)
    back = np.where(opposite >= 0, prr[opposite], 0.0)
    weakness = _weakness(prr, back, survey.rssi[links])
    if two_way:
        prr, weakness = np.minimum(prr, back), np.maximum(weakness, weakness[opposite])
    keep = (src != 0) & (prr > 0)
    caps = np.array([min(problem.bounds.get(mote, size), size - 1) for mote in problem.motes])
    return Graph(caps, src[keep], dst[keep], 0.0 - 1000 * np.log2(prr[keep]), weakness[keep])


def _weakness(prr: Floats, back: Floats, rssi: Floats) -> Floats:
    """By signal strength where the survey has it, else by the loss in both directions."""
    loss, known = 1 - (prr + back) / 2, np.isfinite(rssi)
    if not known.any() or not np.ptp(rssi[known]):
        return loss
    return np.where(known, np.exp((_WEAK_DBM - rssi).clip(max=0) / _DB_PER_E_FOLD), loss)


def _positions(keys: Ints, wanted: Ints) -> Ints:
    """Where each wanted key is among the sorted keys, or -1."""
    if not len(keys):
        return np.full(len(wanted), -1)
    at = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
    return np.where(keys[at] == wanted, at, -1)
