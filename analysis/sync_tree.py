"""Who takes time from whom, and how often. Motes go by label, and the sink is 0."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from .survey import Floats, Survey
from .tries import HOPS

NO_SOURCE = 255
# A relay sends a frame in every sync, so a new one must gain this much in log PRR.
_HOP_COST, _NEW_RELAY_COST = 0.05, 0.1
_FAIR_BACKUP = 0.6  # PRR
# Syncs that the sink's time is expected to wait on its way to a mote. Beyond this, or over a single
# link below that PRR, motes on the mock drop out of the run.
_MOST_SYNCS_MISSED, _WEAKEST_LINK = 25, 0.2
# {seconds between syncs: the chance of missing one that a mote can then bear}. A mote gives up
# after 160 s or ten syncs (firmware/core/run.c), so these make that rare.
_BEARABLE_MISSES = {32: 0.25, 16: 0.35, 8: 0.5, 4: 1.0}
_LONGEST_WAIT_S = 80  # for the sink's time to reach the last mote


@dataclass(frozen=True)
class SyncTree:
    ranks: list[int]  # control slots: relays first, each after its source
    sources: list[int]  # NO_SOURCE at the sink, and where the host must set the clock
    backups: list[int]
    seconds: int  # between syncs, at most

    @property
    def relays(self) -> set[int]:
        return {*self.sources, *self.backups} - {NO_SOURCE}

    @property
    def host_timed(self) -> list[int]:
        return [label for label, source in enumerate(self.sources) if label and source == NO_SOURCE]


def prr_among(survey: Survey, motes: Sequence[int]) -> Floats:
    """As [sender, receiver] in the order of `motes`; 0 where not measured."""
    index = survey.index(np.array(motes))
    prr: Floats = np.nan_to_num(survey.matrix()[np.ix_(index, index)])
    np.fill_diagonal(prr, 0)
    return prr


def hopping_sync_tree(by_channel: Floats) -> tuple[SyncTree, list[int]]:
    """From [channel, sender, receiver], the best channel first. Sync hops over the best four, or
    over two of those if it is then needed less often. Also returns the places of its channels."""
    best = range(min(HOPS, len(by_channel)))
    choices = dict.fromkeys([tuple(best), *combinations(best, 2)])
    trees = ((sync_tree(_if_jammed(by_channel[[*hops]])), [*hops]) for hops in choices)
    return max(trees, key=lambda each: (-len(each[0].host_timed), each[0].seconds))


def _if_jammed(by_channel: Floats) -> Floats:
    """Each link without its best channel. One that needs that channel stays as a last resort."""
    others = np.sort(by_channel, axis=0)[: max(1, len(by_channel) - 1)].mean(axis=0)
    prr: Floats = np.maximum(others, by_channel.mean(axis=0).clip(max=_WEAKEST_LINK))
    return prr


def sync_tree(prr: Floats) -> SyncTree:
    """By the likeliest paths *from* the sink. The data tree's links need only work towards it."""
    order, sources = _likeliest_paths(np.where(prr >= _WEAKEST_LINK, prr, 0))
    waits = [0.0, *[math.inf] * (len(prr) - 1)]
    for label in order[1:]:
        waits[label] = waits[sources[label]] + 1 / prr[sources[label], label] - 1
    # One host-timed mote widens every slot, so it then costs no more to time the doubtful ones too.
    bearable = _MOST_SYNCS_MISSED if max(waits) <= _MOST_SYNCS_MISSED else _MOST_SYNCS_MISSED / 10
    order = [label for label in order if waits[label] <= bearable]
    sources = [s if wait <= bearable else NO_SOURCE for s, wait in zip(sources, waits, strict=True)]
    backups = _backups(prr, order, sources)
    relays = {0, *sources, *backups}
    slots = sorted([*order, *sorted({*range(len(prr))} - {*order})], key=lambda m: m not in relays)
    missing = max(
        (
            math.prod(1 - prr[by, m] for by in (sources[m], backups[m]) if by != NO_SOURCE)
            for m in order[1:]
        ),
        default=0.0,
    )
    longest = max(waits[label] for label in order)
    seconds = next(
        seconds
        for seconds, bearable in _BEARABLE_MISSES.items()
        if bearable == 1 or (missing <= bearable and longest * seconds <= _LONGEST_WAIT_S)
    )
    return SyncTree(np.argsort(slots).tolist(), sources, backups, seconds)


def _likeliest_paths(prr: Floats) -> tuple[list[int], list[int]]:
    """Dijkstra's algorithm, with a toll on each new relay. The motes reached, and all sources."""
    with np.errstate(divide="ignore"):
        hop = _HOP_COST - np.log(prr)
    order, sources = [0], [NO_SOURCE] * len(prr)
    distance, toll = np.zeros(len(prr)), np.full(len(prr), _NEW_RELAY_COST)
    while len(order) < len(prr):
        hop[:, order[-1]] = np.inf
        through = (distance + toll)[order, None] + hop[order]
        row, label = divmod(int(through.argmin()), len(prr))
        if through[row, label] == np.inf:
            break
        sources[label] = source = order[row]
        distance[label], toll[source] = distance[source] + hop[source, label], 0
        order.append(label)
    return order, sources


def _backups(prr: Floats, order: list[int], sources: list[int]) -> list[int]:
    """A second source for each: if possible a relay already, and not one fed by the first."""
    above = {0: {0}}
    for label in order[1:]:
        above[label] = above[sources[label]] | {label}
    backups, relays = [NO_SOURCE] * len(prr), set(sources)
    for label in order[1:]:
        source = sources[label]
        merits = {
            other: min(prr[other, label], _FAIR_BACKUP) * 4
            + (not source or source not in above[other])
            + (other in relays) / 2
            + prr[other, label] / 4
            for other in order
            if other != source and label not in above[other] and prr[other, label] >= _WEAKEST_LINK
        }
        backups[label] = max(merits, key=merits.__getitem__, default=NO_SOURCE)
        relays.add(backups[label])
    return backups
