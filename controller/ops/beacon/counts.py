"""One survey's links, added up over the passes of a survey by radio."""

from collections.abc import Collection, Iterable, Mapping, Sequence

import numpy as np

from ....db.surveys import MeasuredLink
from ...protocol.radio_survey import TallyEntry
from .burst import RSSI_OFFSET


class LinkCounts:
    """Matrices by [sender, listener], in the order of `motes`."""

    def __init__(self, motes: Sequence[int], count: int, stored: Iterable[MeasuredLink]) -> None:
        self._motes, self._count = motes, count
        self._index = {mote: index for index, mote in enumerate(motes)}
        self._sent, self._received = np.zeros((2, len(motes), len(motes)), np.int64)
        self._rssi_sum, self._lqi_sum = np.zeros((2, len(motes), len(motes)))
        for link in stored:
            at = self._index[link.src], self._index[link.dst]
            self._sent[at], self._received[at] = link.sent, link.received
            self._rssi_sum[at] = link.received * (link.rssi or 0)
            self._lqi_sum[at] = link.received * (link.lqi or 0)

    def lacking(self, among: Collection[int]) -> set[int]:
        """The numbers of beacons that links among these motes still lack."""
        lacks = self._count - self._sent[self._links_among(among)]
        return {*np.unique(lacks).tolist()} - {0}

    def add(self, rounds: int, heard: Mapping[int, Mapping[int, TallyEntry]]) -> None:
        """`heard` is {listener: {sender: entry}} for the motes that were in the whole pass.

        Only links between two of those gain anything, and none goes beyond the count.
        """
        gains = self._links_among(heard) & (self._sent + rounds <= self._count)
        self._sent[gains] += rounds
        for listener, entries in heard.items():
            for sender, entry in entries.items():
                if gains[at := (self._index[sender], self._index[listener])]:
                    self._received[at] += entry.frames
                    self._rssi_sum[at] += entry.frames * (entry.rssi + RSSI_OFFSET)
                    self._lqi_sum[at] += entry.frames * entry.lqi

    def links(self) -> list[MeasuredLink]:
        measured = np.nonzero(self._sent)
        matrices = self._sent, self._received, self._rssi_sum, self._lqi_sum
        columns = (each.tolist() for each in (*measured, *(m[measured] for m in matrices)))
        return [
            MeasuredLink(
                self._motes[src],
                self._motes[dst],
                sent,
                heard,
                rssi / heard if heard else None,
                lqi / heard if heard else None,
            )
            for src, dst, sent, heard, rssi, lqi in zip(*columns, strict=True)
        ]

    def _links_among(self, motes: Collection[int]) -> np.typing.NDArray[np.bool_]:
        chosen = np.isin(self._motes, list(motes))
        links = np.outer(chosen, chosen)
        np.fill_diagonal(links, False)
        return links
