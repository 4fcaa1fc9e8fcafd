"""A directed link survey: what each mote heard of each other, on one channel at one time."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:  # slow to import
    from networkx import DiGraph, Graph

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

MAX_MOTE_ID = 65534  # 65535 is the 802.15.4 broadcast address
CHANNELS = range(11, 27)
DEFAULT_CHANNEL = 26  # above Wi-Fi's channels 1 to 11
FULL_POWER = 31  # CC2420 PA_LEVEL for 0 dBm


def cost_of(reliability: float) -> float:
    """The paper's cost unit: -1000 log2(reliability)."""
    return 0.0 - 1000 * math.log2(reliability) if reliability > 0 else math.inf


def reliability_of(cost: float) -> float:
    return math.exp2(-cost / 1000)


@dataclass(frozen=True, eq=False)
class Survey:
    """One array entry for each measured link. An absent link was not measured; PRR 0 is dead."""

    motes: tuple[int, ...]  # ascending ids
    src: Ints
    dst: Ints
    prr: Floats
    sent: Ints  # 0 where the source does not say
    rssi: Floats  # mean dBm; NaN where unknown
    channel: int | None = None
    power: int | None = None  # CC2420 PA_LEVEL, 1 to 31
    taken_at: datetime | None = None  # naive UTC, or as the file gives it
    simulated: bool = False
    source: str = ""  # for messages: a file name, or "survey 3"
    positions: Mapping[int, tuple[float, float]] = field(default_factory=dict)  # metres

    @classmethod
    def from_prr(
        cls, links: Mapping[tuple[int, int], float], motes: Iterable[int] = (), **details: Any
    ) -> Self:
        """Build a survey from {(src, dst): prr}; `motes` adds any that have no link."""
        ends = np.array(list(links), dtype=np.int64).reshape(-1, 2)
        return cls(
            motes=tuple(sorted({*motes, *ends.ravel().tolist()})),
            src=ends[:, 0],
            dst=ends[:, 1],
            prr=np.array(list(links.values()), dtype=np.float64),
            sent=np.zeros(len(links), dtype=np.int64),
            rssi=np.full(len(links), np.nan),
            **details,
        )

    @classmethod
    def from_networkx(cls, graph: "Graph[int]", prr: str = "prr", **details: Any) -> Self:
        """`prr` names the edges' attribute. An undirected edge is a link both ways."""
        links = {(src, dst): data[prr] for src, dst, data in graph.to_directed().edges(data=True)}
        return cls.from_prr(links, graph.nodes, **details)

    def to_networkx(self) -> "DiGraph[int]":
        """An edge for each link that works, with its `prr` and `cost`."""
        from networkx import DiGraph

        graph: DiGraph[int] = DiGraph()
        graph.add_nodes_from(self.motes)
        for (src, dst), prr in self.links.items():
            if prr > 0:
                graph.add_edge(src, dst, prr=prr, cost=cost_of(prr))
        return graph

    @cached_property
    def links(self) -> Mapping[tuple[int, int], float]:
        """{(src, dst): prr} of the measured links."""
        ends = zip(self.src.tolist(), self.dst.tolist(), strict=True)
        return dict(zip(ends, self.prr.tolist(), strict=True))

    def among(self, motes: Iterable[int]) -> Self:
        """The survey of just these motes. The links of one that it lacks are not measured."""
        ids = tuple(sorted(set(motes)))
        if ids == self.motes:
            return self
        kept = np.isin(self.src, ids) & np.isin(self.dst, ids)
        return replace(
            self,
            motes=ids,
            src=self.src[kept],
            dst=self.dst[kept],
            prr=self.prr[kept],
            sent=self.sent[kept],
            rssi=self.rssi[kept],
            positions={mote: self.positions[mote] for mote in ids if mote in self.positions},
        )

    def index(self, ids: Ints) -> Ints:
        """Positions of mote ids in `motes`."""
        return np.searchsorted(np.array(self.motes), ids).astype(np.int64)

    def matrix(self, values: Floats | Ints | None = None) -> Floats:
        """PRR (or any per-link `values`) as [src, dst] in `motes` order; NaN if not measured."""
        matrix = np.full((len(self.motes), len(self.motes)), np.nan)
        matrix[self.index(self.src), self.index(self.dst)] = self.prr if values is None else values
        return matrix
