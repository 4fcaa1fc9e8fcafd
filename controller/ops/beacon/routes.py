"""Paths from the sink, by the hellos that motes have counted and by how questions have fared."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import pairwise

import networkx as nx

from ...protocol.wire import HELLOS, HOPS_MAX

_UNKNOWN_WAY = 0.8  # of the other direction, until the mote at that end has been asked
_UNHEARD = 0.5 / HELLOS
_DOUBT = 3.0  # what a failure multiplies a hop's cost by
_MOST_DOUBTS = 12.0


class Routes:
    def __init__(self, sink: int) -> None:
        self.sink = sink
        self._heard: dict[int, dict[int, float]] = {}  # {listener: {sender: share of its hellos}}
        self._link_doubts: dict[tuple[int, int], float] = defaultdict(float)
        self._mote_doubts: dict[int, float] = defaultdict(float)
        self._graph: nx.Graph[int] = nx.Graph()
        self._graph.add_node(sink)
        self._paths: dict[int, list[int]] | None = None

    @property
    def known(self) -> set[int]:
        """The sink, and every mote that some other has heard."""
        return set(self._graph)

    def learn(self, listener: int, hellos: Mapping[int, int]) -> None:
        """Paths stay as they are until `refresh`. A census undercounts, so the best one stands."""
        heard = self._heard.setdefault(listener, {})
        for sender, count in hellos.items():
            if sender != listener:
                heard[sender] = max(heard.get(sender, 0.0), min(1.0, count / HELLOS))
                self._graph.add_edge(listener, sender)

    def refresh(self) -> None:
        self._paths = None

    def path(self, mote: int) -> list[int] | None:
        """Without the sink. None if there is none that a question can take."""
        if self._paths is None:
            self._paths = nx.single_source_dijkstra_path(self._graph, self.sink, weight=self._cost)
        path = self._paths.get(mote)
        return None if path is None or len(path) > HOPS_MAX + 1 else path[1:]

    def hops(self, mote: int) -> int:
        path = self.path(mote)
        return HOPS_MAX + 1 if path is None else len(path)

    def worked(self, path: Sequence[int]) -> None:
        for near, far in pairwise([self.sink, *path]):
            self._link_doubts[_either_way(near, far)] /= 2
            self._mote_doubts.pop(far, None)

    def failed(self, path: Sequence[int], hop: int) -> None:
        """`hop` counts from 1. Beyond the path it means that any of them may be to blame."""
        hops = list(pairwise([self.sink, *path]))
        blamed = hops[hop - 1 : hop] or hops
        for near, far in blamed:
            self._link_doubts[_either_way(near, far)] += 1 / len(blamed)
            self._mote_doubts[far] += 1 / len(blamed)
        self.refresh()

    def _share(self, sender: int, listener: int) -> float:
        if listener in self._heard:
            return self._heard[listener].get(sender, _UNHEARD)
        return _UNKNOWN_WAY * self._heard[sender][listener]

    def _cost(self, near: int, far: int, _: object) -> float:
        """The tries that it takes to cross both ways, squared to keep off weak links."""
        doubts = self._link_doubts.get(_either_way(near, far), 0) + self._mote_doubts.get(far, 0)
        both_ways = self._share(near, far) * self._share(far, near)
        return float(_DOUBT ** min(doubts, _MOST_DOUBTS)) / both_ways**2


def _either_way(one: int, other: int) -> tuple[int, int]:
    return (one, other) if one < other else (other, one)
