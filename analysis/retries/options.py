"""The ways in which each link can be used, with what each loses and what it costs at either end."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from typing import NamedTuple, Self

import numpy as np

from ..lifetime import EnergyModel
from ..radio import ACK_BYTES, PACKET_BYTES, Draw, listening, sending
from ..survey import Floats, Ints
from .outlook import Outlook

_CHANNELS_A_LINK = 4  # of more, each link chooses among its best
_LINKS_AT_ONCE = 256
# Joules, beside the paper's Tx and Rx: an acknowledgement is about a quarter as long as a packet.
_PAPER_ACK_HEARD, _PAPER_ACK_SENT = 35e-6, 45e-6
_LEAST_DELIVERY = 1e-9


class Prices(NamedTuple):
    """What each radio operation of a link costs."""

    send: float
    ack_heard: float
    ack_missed: float
    heard: float
    missed: float
    ack_sent: float

    @classmethod
    def of_firmware(cls, draw: Draw, guard_s: float, ack_guard_s: float) -> Self:
        acks = (listening(ACK_BYTES, ack_guard_s, heard) for heard in (1, 0))
        windows = (listening(PACKET_BYTES, guard_s, heard) for heard in (1, 0))
        return cls(*map(draw.joules, (sending(PACKET_BYTES), *acks, *windows, sending(ACK_BYTES))))

    @classmethod
    def of_paper(cls, model: EnergyModel) -> Self:
        return cls(
            model.tx, _PAPER_ACK_HEARD, _PAPER_ACK_HEARD, model.rx, model.rx, _PAPER_ACK_SENT
        )


class Usage(NamedTuple):
    """Means over the scenarios, for each link."""

    delivery: Floats
    listens: Floats
    sends: Floats
    acked: Floats

    def joules(self, prices: Prices, acknowledged: bool | Floats) -> tuple[Floats, Floats]:
        """At the child and at the parent."""
        acks = self.acked * prices.ack_heard + (self.sends - self.acked) * prices.ack_missed
        windows = self.delivery * prices.heard + (self.listens - self.delivery) * prices.missed
        at_parent = windows + acknowledged * self.delivery * prices.ack_sent
        return self.sends * prices.send + acknowledged * acks, at_parent


class _Progress(NamedTuple):
    """After some tries, as [scenario, link]."""

    lost: Floats  # the chance that the parent still lacks the packet
    acked: Floats
    listens: Floats
    sends: Floats  # if acknowledged

    @classmethod
    def start(cls, outlook: Outlook) -> Self:
        nothing = np.zeros_like(outlook.forward[:, 0])
        return cls(nothing + 1, nothing, nothing, nothing)

    def after(self, prr: Floats, back: Floats) -> "_Progress":
        """The parent stops listening once it has the packet, so it acknowledges only once."""
        heard = self.lost * prr
        sends = self.sends + 1 - self.acked
        return _Progress(
            self.lost - heard, self.acked + heard * back, self.listens + self.lost, sends
        )

    def usage(self, weights: Floats) -> Usage:
        return Usage(
            1 - weights @ self.lost,
            weights @ self.listens,
            weights @ self.sends,
            weights @ self.acked,
        )


def _then(outlook: Outlook, so_far: _Progress, places: Sequence[int]) -> _Progress:
    """One more try, on the last of the channels `places`. A loss lingers on its own channel."""
    *before, place = places
    prr = outlook.forward[:, place]
    if place in before:
        prr = prr * (1 - outlook.memory[place] ** (before[::-1].index(place) + 1))
    return so_far.after(prr, outlook.back[:, place])


def usage_of(outlook: Outlook, places: Sequence[int], acknowledged: bool) -> tuple[Usage, Floats]:
    """Of one way to use each link; and its delivery in each scenario."""
    progress = _Progress.start(outlook)
    for count in range(1, len(places) + 1):
        progress = _then(outlook, progress, places[:count])
    usage = progress.usage(outlook.weights)
    blind = usage._replace(sends=np.full(len(usage.sends), float(len(places))))
    return usage if acknowledged else blind, 1 - progress.lost


@dataclass(frozen=True, eq=False)
class Options:
    """One entry for each way to use a link that no other way beats. They are sorted by link."""

    child: Ints
    parent: Ints
    cost: Floats  # -1000 log2(delivery)
    at_child: Floats  # joules a round
    at_parent: Floats
    places: Ints  # [option, try]: the channel's place in the outlook; -1 beyond the last try
    acknowledged: Ints

    @classmethod
    def joined(cls, parts: Sequence["Options"]) -> Self:
        return cls(
            *(np.concatenate([getattr(p, each.name) for p in parts]) for each in fields(cls))
        )

    def only(self, keep: Ints) -> "Options":
        return Options(*(getattr(self, each.name)[keep] for each in fields(self)))


def list_options(outlook: Outlook, tries: int, prices: Prices, reserve: float = 0.0) -> Options:
    """`reserve` is the share by which the energy of retries is overstated, against links that
    decay."""
    starts = range(0, len(outlook.child), _LINKS_AT_ONCE)
    parts = [
        _best_ways(outlook.only(slice(start, start + _LINKS_AT_ONCE)), tries, prices, reserve)
        for start in starts
    ]
    return Options.joined(parts)


def _every_way(outlook: Outlook, tries: int) -> Iterator[tuple[tuple[int, ...], Usage]]:
    def extend(
        before: tuple[int, ...], so_far: _Progress
    ) -> Iterator[tuple[tuple[int, ...], Usage]]:
        for place in range(outlook.forward.shape[1]):
            progress = _then(outlook, so_far, (*before, place))
            yield (*before, place), progress.usage(outlook.weights)
            if len(before) + 1 < tries:
                yield from extend((*before, place), progress)

    return extend((), _Progress.start(outlook))


def _best_ways(outlook: Outlook, tries: int, prices: Prices, reserve: float) -> Options:
    ranked = np.argsort(-outlook.mean(outlook.forward), axis=0, kind="stable")[:_CHANNELS_A_LINK]
    narrowed = Outlook(
        outlook.child,
        outlook.parent,
        np.take_along_axis(outlook.forward, ranked[None], 1),
        np.take_along_axis(outlook.back, ranked[None], 1),
        outlook.weights,
        np.take_along_axis(outlook.memory, ranked, 0),
    )
    ways, figures = [], []
    for places, usage in _every_way(narrowed, tries):
        cost = -1000 * np.log2(usage.delivery.clip(_LEAST_DELIVERY, 1))
        cost[usage.delivery < _LEAST_DELIVERY] = np.inf
        for acknowledged in (False, True) if places[1:] else (False,):
            sent = usage if acknowledged else usage._replace(sends=np.full(len(cost), len(places)))
            # A link that gets better must not break the budget, so a first try always counts whole.
            least_child = (
                prices.send + prices.ack_heard if acknowledged else len(places) * prices.send
            )
            least_parent = max(prices.heard, prices.missed) + (
                prices.ack_sent if acknowledged else 0
            )
            ends = zip(sent.joules(prices, acknowledged), (least_child, least_parent), strict=True)
            figures.append(
                [cost, *(least + (j - least).clip(min=0) * (1 + reserve) for j, least in ends)]
            )
            ways.append([acknowledged, *places, *[-1] * (tries - len(places))])
    table = np.array(figures).transpose(1, 2, 0)  # [figure, link, way]
    link, way = _unbeaten(table)
    acks, places_taken = np.array(ways)[way, 0], np.array(ways)[way, 1:]
    places_taken = np.where(places_taken < 0, -1, ranked[places_taken, link[:, None]])
    cost, at_child, at_parent = table[:, link, way]
    return Options(
        outlook.child[link], outlook.parent[link], cost, at_child, at_parent, places_taken, acks
    )


def _unbeaten(table: Floats) -> tuple[Ints, Ints]:
    """(link, way) of the ways that no other matches in cost and in both energies."""
    # Rounded, so that ways which differ only by rounding count as equal.
    cost, at_child, at_parent = table[0].round(9), table[1].round(12), table[2].round(12)
    order = np.lexsort((at_parent, at_child, cost))
    at_child, at_parent = (np.take_along_axis(each, order, 1) for each in (at_child, at_parent))
    left = np.isfinite(np.take_along_axis(cost, order, 1))
    kept = np.zeros_like(left)
    while len(rows := np.flatnonzero(left.any(axis=1))):
        best = left[rows].argmax(axis=1)
        kept[rows, best] = True
        left[rows] &= (at_child[rows] < at_child[rows, best, None]) | (
            at_parent[rows] < at_parent[rows, best, None]
        )
    link, position = np.nonzero(kept)
    return link, order[link, position]
