"""Aggregation trees and their reliability."""

import math
import sys
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

from .errors import InputError
from .survey import Survey, cost_of

if TYPE_CHECKING:  # slow to import
    from networkx import DiGraph, Graph


@dataclass(frozen=True)
class Tree:
    """A spanning tree in mote ids, as {child: parent}."""

    sink: int
    parents: Mapping[int, int]

    @classmethod
    def from_networkx(cls, graph: "Graph[int]", sink: int) -> Self:
        """Edges may point either way, or be undirected: the sink decides who is whose parent."""
        import networkx as nx

        undirected = nx.Graph(graph)
        if sink not in undirected or not nx.is_tree(undirected):
            raise InputError(f"The graph is not a tree that holds sink {sink}.")
        return cls(sink, dict(nx.bfs_predecessors(undirected, sink)))

    def to_networkx(self) -> "DiGraph[int]":
        """Every edge leads from a child to its parent."""
        from networkx import DiGraph

        graph: DiGraph[int] = DiGraph(sink=self.sink)
        graph.add_nodes_from(self.labelled_motes)
        graph.add_edges_from(sorted(self.parents.items()))
        return graph

    @property
    def labelled_motes(self) -> list[int]:
        """Mote ids by Prüfer label: the sink is 0 and the others follow in ascending order."""
        return [self.sink, *sorted(self.parents)]

    def child_counts(self) -> dict[int, int]:
        counts = Counter(self.parents.values())
        return {mote: counts[mote] for mote in self.labelled_motes}

    @property
    def depth(self) -> int:
        """The most hops from any mote to the sink."""
        hops = {self.sink: 0}
        for child, parent in self._links_downwards():
            hops[child] = hops[parent] + 1
        return max(hops.values())

    def delivery(self, survey: Survey) -> float:
        """The expected share of readings that reach the sink, whose own is not counted."""
        arrives = {self.sink: 1.0}
        for child, parent in self._links_downwards():
            arrives[child] = arrives[parent] * survey.links.get((child, parent), 0.0)
        return (math.fsum(arrives.values()) - 1) / len(self.parents) if self.parents else 1.0

    def reliability(self, survey: Survey) -> float:
        """The product of the child-to-parent PRRs; a link not measured counts as dead."""
        product = math.prod(survey.links.get(link, 0.0) for link in self.parents.items())
        return product if product >= sys.float_info.min else 0.0  # a denormal is not the product

    def cost(self, survey: Survey) -> float:
        """Summed by link, since the product underflows in a large network."""
        return math.fsum(cost_of(survey.links.get(link, 0.0)) for link in self.parents.items())

    def _links_downwards(self) -> Iterator[tuple[int, int]]:
        """Each (child, parent), after the parent's own link."""
        children = defaultdict[int, list[int]](list)
        for child, parent in self.parents.items():
            children[parent].append(child)
        waiting = [self.sink]
        while waiting:
            parent = waiting.pop()
            for child in children.pop(parent, ()):
                yield child, parent
                waiting.append(child)
