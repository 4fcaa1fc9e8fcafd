"""The plan: all that a mote must know of a deployment, as the bytes of firmware/core/wire.h."""

import binascii
import math
import struct
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

import numpy as np

from ...analysis import prufer
from ...analysis.errors import InputError
from ...analysis.survey import Floats, Survey
from ...analysis.sync_tree import seldom_synced, sync_tree
from ...analysis.tree import Tree
from . import wire

_HEADER = struct.Struct(">BBB")
_RECORD = struct.Struct(">HBBBB")
_ASSUMED_SAMPLES = 100  # for a survey that does not say how many beacons it sent
FORMAT = 0  # the newest; it is the high half of a plan's second byte


@dataclass(frozen=True)
class MotePlan:
    blob: bytes

    def __post_init__(self) -> None:
        if self.blob[1] >> 4 > FORMAT:
            raise InputError(
                "This deployment was made by a newer testbed. Upgrade, or deploy anew."
            )

    @cached_property
    def _records(self) -> list[tuple[int, ...]]:
        motes, links, _ = _HEADER.unpack_from(self.blob)
        stride = _RECORD.size + 2 * links
        return [_RECORD.unpack_from(self.blob, _HEADER.size + i * stride) for i in range(motes)]

    @property
    def tag(self) -> int:
        """What motes know the plan by."""
        return binascii.crc_hqx(self.blob, 0) or 1

    @cached_property
    def motes(self) -> list[int]:
        """Ids by label."""
        return [record[0] for record in self._records]

    @property
    def child_bounds(self) -> dict[int, int]:
        return {mote: bound for mote, bound, *_ in self._records}

    @property
    def code(self) -> list[int]:
        return [record[-1] for record in self._records[:-2]]

    @property
    def tree(self) -> Tree:
        return prufer.decode(self.code, self.motes)

    @property
    def host_timed(self) -> list[int]:
        """Motes that the sink's time does not reach over the air, so the host sets their clocks."""
        return [mote for mote, _, _, source, _ in self._records[1:] if source == wire.NO_LABEL]


def make_plan(
    tree: Tree, survey: Survey, child_bounds: Mapping[int, int], *, on_usb: bool = False
) -> MotePlan:
    """A mote missing from `child_bounds` has no bound; one already over its bound may not grow.

    With `on_usb`, the host also times the motes that the sink's time would reach too seldom.
    """
    motes = tree.labelled_motes
    if not 2 <= len(motes) <= wire.MOTES_MAX:
        raise InputError(
            f"The firmware runs trees of 2 to {wire.MOTES_MAX} motes, and this one has "
            f"{len(motes)}. `testbed solve` has no such limit."
        )
    index = survey.index(np.array(motes))
    prr = np.nan_to_num(survey.matrix()[np.ix_(index, index)])
    np.fill_diagonal(prr, 0)
    room = (wire.PLAN_MAX - _HEADER.size) // len(motes) - _RECORD.size
    links = min(wire.PLAN_LINKS_MAX, room // 2, len(motes) - 1)
    sent = survey.sent[survey.sent > 0]
    samples = float(np.median(sent)) if sent.size else _ASSUMED_SAMPLES

    ranks, sources = sync_tree(prr)
    for label in seldom_synced(prr, ranks, sources) if on_usb else ():
        sources[label] = wire.NO_LABEL
    code = [*prufer.encode(tree), 0, 0]
    children = tree.child_counts()
    parents = [0, *(motes.index(tree.parents[mote]) for mote in motes[1:])]
    blob = _HEADER.pack(len(motes), links, int(np.clip(round(samples / 16), 1, 255)))
    for label, mote in enumerate(motes):
        bound = max(children[mote], min(child_bounds.get(mote, len(motes)), len(motes) - 1))
        blob += _RECORD.pack(mote, bound, ranks[label], sources[label], code[label])
        known = _possible_parents(prr[label], label, parents, sources[label]) if label else []
        pairs = b"".join(bytes([to, _loss_code(prr[label, to])]) for to in known[:links])
        blob += pairs.ljust(2 * links, bytes([wire.NO_LABEL]))
    return MotePlan(blob)


def _possible_parents(prr: Floats, label: int, parents: list[int], source: int) -> list[int]:
    """The links of `label` most worth knowing, first things first."""
    best = [int(to) for to in np.argsort(-prr, kind="stable") if prr[to] > 0]
    # The very best links often lead into the mote's own subtree, and so offer no way out.
    outside = islice((to for to in best if not _hangs_from(to, label, parents)), 3)
    # Its sync source lies towards the sink, and so is a way out for its ancestors too.
    upstream = [source] if source != wire.NO_LABEL and prr[source] > 0.5 else []
    return list(dict.fromkeys([parents[label], *outside, *upstream, *best]))


def _hangs_from(label: int, ancestor: int, parents: list[int]) -> bool:
    while label not in (0, ancestor):
        label = parents[label]
    return label == ancestor


def _loss_code(prr: float) -> int:
    return min(255, round(256 * math.sqrt(1 - prr)))
