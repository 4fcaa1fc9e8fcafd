"""AAML: Wu, Fahmy and Shroff's tree of near-longest lifetime, blind to link quality.

From any tree, it takes children off the bottlenecks (the motes that die first) by swapping one
edge of a cycle for another. A mote that one more child would make a bottleneck blocks a swap,
unless it can first be relieved in the same way.
"""

from contextlib import suppress

from ..lifetime import EnergyModel
from ..survey import Ints, cost_of, reliability_of
from .baselines import fewest_hops_tree, minimum_spanning_tree
from .budget import Budget, Exhausted
from .graph import Graph, child_counts

PAPER_THRESHOLD = 0.95  # Shan et al., section VII, give AAML only links at least this good

Edge = tuple[int, int]


def aaml(
    two_way: Graph, motes: list[int], model: EnergyModel, budget: Budget
) -> tuple[Ints, float]:
    """The tree, and the PRR threshold used: the paper's, or the highest that connects."""
    needed = two_way.cost[two_way.arcs_of(minimum_spanning_tree(two_way))].max()
    limit = max(needed, cost_of(PAPER_THRESHOLD))
    graph = two_way.only(two_way.cost <= limit + 1e-9)
    once = graph.child > graph.parent
    edges = list(zip(graph.child[once].tolist(), graph.parent[once].tolist(), strict=True))
    tree = fewest_hops_tree(graph)
    with suppress(Exhausted):
        while _Relief(tree, motes, model).apply(edges):
            budget.spend(len(edges))
    return tree, reliability_of(limit)


class _Relief:
    """One attempt to take a child off a bottleneck, changing `tree` in place."""

    def __init__(self, tree: Ints, motes: list[int], model: EnergyModel) -> None:
        self.tree = tree
        loads = list(zip(motes, child_counts(tree).tolist(), strict=True))
        lifetimes = [model.mote_lifetime(mote, count) for mote, count in loads]
        shortest = min(lifetimes)
        self.bottleneck = [lifetime == shortest for lifetime in lifetimes]
        self.blocked = [model.mote_lifetime(mote, count + 1) <= shortest for mote, count in loads]
        self.relieved_by: dict[int, Edge] = {}
        self.group = list(range(len(tree)))  # the pieces of the tree without its blocked nodes
        for node, parent in enumerate(tree.tolist()):
            if not self.blocked[node] and not self.blocked[parent]:
                self.group[self._find(node)] = self._find(parent)

    def apply(self, edges: list[Edge]) -> bool:
        unblocked = -1
        while unblocked < len(self.relieved_by):
            unblocked = len(self.relieved_by)
            for a, b in edges:
                if self.blocked[a] or self.blocked[b] or self._find(a) == self._find(b):
                    continue
                cycle = self._path(a, b)
                for node in cycle:
                    if self.bottleneck[node]:
                        self._swap(node, (a, b))
                        return True
                self._unblock(cycle, (a, b))
        return False

    def _unblock(self, cycle: list[int], edge: Edge) -> None:
        for node in cycle:
            if self.blocked[node]:
                self.blocked[node] = False
                self.relieved_by[node] = edge
                for other in [int(self.tree[node]), *(self.tree == node).nonzero()[0].tolist()]:
                    if not self.blocked[other]:
                        self.group[self._find(other)] = self._find(node)

    def _swap(self, node: int, edge: Edge) -> None:
        """Add `edge`, and drop an edge of `node` from the cycle it closes; ends go first."""
        swaps = [(node, edge)]
        for _, ends in swaps:
            swaps += [(end, self.relieved_by.pop(end)) for end in ends if end in self.relieved_by]
        for relieved, (a, b) in reversed(swaps):
            path = self._path(a, b)
            at = path.index(relieved)
            if self.tree[path[at - 1]] != relieved:
                path, at = path[::-1], len(path) - 1 - at
            self.tree[path[:at]] = [path[-1], *path[: at - 1]]

    def _path(self, a: int, b: int) -> list[int]:
        up, down = [a], [b]
        while up[-1]:
            up.append(int(self.tree[up[-1]]))
        above = set(up)
        while down[-1] not in above:
            down.append(int(self.tree[down[-1]]))
        return up[: up.index(down[-1])] + down[::-1]

    def _find(self, node: int) -> int:
        while self.group[node] != node:
            self.group[node] = self.group[self.group[node]]
            node = self.group[node]
        return node
