"""Who takes time from whom. Motes go by label, and the sink is 0."""

import math

import numpy as np

from .survey import Floats

NO_SOURCE = 255
# Each relay costs a frame for every announcement, so a hop must gain this much in log PRR.
_SYNC_HOP_COST = 0.05
# Syncs that the sink's time is expected to miss on its way to a mote. On the mock, chains of 1 to
# 29 hops keep about nine rounds in ten up to this, and at twice as many almost none.
_MOST_SYNCS_MISSED = 8


def sync_tree(prr: Floats) -> tuple[list[int], list[int]]:
    """Each label's control slot and sync source, by the likeliest paths *from* the sink.

    The data tree will not do: its links need only work towards the sink. Slots follow the order in
    which Dijkstra's algorithm settles the motes, so time crosses the network in one round.
    """
    with np.errstate(divide="ignore"):
        hop = _SYNC_HOP_COST - np.log(prr)
    distance = np.full(len(prr), np.inf)
    distance[0] = 0
    sources = np.full(len(prr), NO_SOURCE)
    ranks = [0] * len(prr)
    unsettled = list(range(len(prr)))
    for rank in range(len(prr)):
        nearest = unsettled.pop(int(np.argmin(distance[unsettled])))
        ranks[nearest] = rank
        closer = distance[nearest] + hop[nearest] < distance
        distance[closer] = distance[nearest] + hop[nearest, closer]
        sources[closer] = nearest
    return ranks, sources.tolist()


def seldom_synced(prr: Floats, ranks: list[int], sources: list[int]) -> list[int]:
    missed = [0.0, *[math.inf] * (len(prr) - 1)]
    for label in sorted(range(len(prr)), key=ranks.__getitem__):
        if (source := sources[label]) != NO_SOURCE:
            missed[label] = missed[source] + 1 / prr[source, label] - 1
    if max(missed) <= _MOST_SYNCS_MISSED:
        return []
    # One such mote widens every slot, so it costs no more to time the doubtful ones as well.
    return [label for label, count in enumerate(missed) if count > _MOST_SYNCS_MISSED / 4]
