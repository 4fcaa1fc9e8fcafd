"""The plan: all that a mote must know of a deployment, as the bytes of firmware/core/wire.h."""

import binascii
import math
import struct
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import cycle, islice

import numpy as np

from ...analysis import prufer
from ...analysis.errors import InputError
from ...analysis.survey import CHANNELS, Floats, Survey
from ...analysis.sync_tree import NO_SOURCE, SyncTree, prr_among, sync_tree
from ...analysis.tree import Tree
from ...analysis.tries import Choice, RetryPlan, Tries
from . import wire
from .schedule import RoundShape
from .wire import Format

_HEADER = struct.Struct(">BBB")
_RECORD = struct.Struct(">HBBBB")
_CHOICE = struct.Struct(">BH")
_RETRY_FIELDS = struct.Struct(">B2s4s3s")  # tries, hops, palette, allowance
_ASSUMED_SAMPLES = 100  # for a survey that does not say how many beacons it sent
_LARGEST_ALLOWANCE = 2**22 - 1
_SHARE_STEPS = 64


@dataclass(frozen=True)
class MotePlan:
    blob: bytes

    def __post_init__(self) -> None:
        if self.blob[1] >> 4 > max(Format):
            raise InputError(
                "This deployment was made by a newer testbed. Upgrade, or deploy anew."
            )

    @property
    def format(self) -> Format:
        return Format(self.blob[1] >> 4)

    @cached_property
    def _stride(self) -> int:
        return _RECORD.size + self.blob[1] % 16 * _choice_size(self.format)

    @cached_property
    def _records(self) -> list[tuple[int, ...]]:
        starts = range(_HEADER.size, _HEADER.size + self.blob[0] * self._stride, self._stride)
        return [_RECORD.unpack_from(self.blob, start) for start in starts]

    @cached_property
    def _extras(self) -> bytes:
        return self.blob[_HEADER.size + self.blob[0] * self._stride :]

    @cached_property
    def _retry_fields(self) -> tuple[int, bytes, bytes, bytes]:
        return _RETRY_FIELDS.unpack_from(self._extras, 1 + self.blob[0])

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

    @cached_property
    def sync(self) -> SyncTree:
        _, _, ranks, sources, _ = map(list, zip(*self._records, strict=True))
        if self.format == Format.FIRST:
            return SyncTree(
                ranks, sources, [NO_SOURCE] * len(ranks), wire.FIRST_FORMAT_SYNC_SECONDS
            )
        return SyncTree(ranks, sources, list(self._extras[1 : 1 + len(ranks)]), self._extras[0])

    @property
    def host_timed(self) -> list[int]:
        """Motes that the sink's time does not reach over the air, so the host sets their clocks."""
        return [self.motes[label] for label in self.sync.host_timed]

    @property
    def shape(self) -> RoundShape:
        retries = self.format == Format.RETRIES
        return RoundShape(self.sync, self._retry_fields[0] if retries else 1, retries)

    @property
    def is_rationed(self) -> bool:
        """Whether some mote's retries depend on an allowance."""
        shares = self._extras[-self.blob[0] :]
        return self.format == Format.RETRIES and min(shares) < wire.NO_ALLOWANCE

    @cached_property
    def choices(self) -> dict[int, list[Choice]]:
        """The parents that a plan with retries lists for each mote, the best first."""
        if self.format != Format.RETRIES:
            return {}
        found = {}
        for label, mote in enumerate(self.motes):
            start = _HEADER.size + label * self._stride
            listed = _CHOICE.iter_unpack(self.blob[start + _RECORD.size : start + self._stride])
            found[mote] = [
                Choice(self.motes[parent], self._tries(link), bool(link & wire.LINK_LOSSY))
                for parent, link in listed
                if parent != wire.NO_LABEL
            ]
        return found

    def tries(self, child: int, parent: int, channel: int) -> Tries:
        """`channel` is the deployment's, which a plan of single tries uses throughout."""
        if self.format != Format.RETRIES:
            return Tries((channel,))
        listed = (choice.tries for choice in self.choices[child] if choice.parent == parent)
        return next(listed, None) or self._tries(wire.LINK_ACKNOWLEDGED | 0o33210)

    def _tries(self, link: int) -> Tries:
        most, _, packed, _ = self._retry_fields
        palette = [CHANNELS[int(digit, 16)] for digit in packed.hex()]
        places = (link >> 3 * index & 7 for index in range(min(most, (link >> 12 & 3) + 1)))
        return Tries(tuple(palette[place] for place in places), bool(link & wire.LINK_ACKNOWLEDGED))


def require_size(motes: int) -> None:
    if not 2 <= motes <= wire.MOTES_MAX:
        raise InputError(
            f"The firmware runs trees of 2 to {wire.MOTES_MAX} motes, and this one has "
            f"{motes}. `testbed solve` has no such limit for single tries and a lifetime in rounds."
        )


def make_plan(tree: Tree, survey: Survey, child_bounds: Mapping[int, int]) -> MotePlan:
    """The paper's scheme: one try on one channel.

    A mote missing from `child_bounds` has no bound; one already over its bound may not grow.
    """
    motes = tree.labelled_motes
    require_size(len(motes))
    prr = prr_among(survey, motes)
    sync = sync_tree(prr)
    sent = survey.sent[survey.sent > 0]
    samples = float(np.median(sent)) if sent.size else _ASSUMED_SAMPLES
    parents = [0, *(motes.index(tree.parents[mote]) for mote in motes[1:])]
    listed: list[list[bytes]] = [[]]
    for label in range(1, len(motes)):
        known = _possible_parents(prr[label], label, parents, sync.sources[label])
        listed.append([bytes([to, _loss_code(prr[label, to])]) for to in known])
    trust = int(np.clip(round(samples / 16), 1, 255))
    return _pack(Format.SINGLE, tree, child_bounds, sync, listed, trust, b"")


def make_retry_plan(
    plan: RetryPlan, shape: RoundShape, allowances: Mapping[int, float]
) -> MotePlan:
    """`allowances` are in the units of COST_*, and infinite for no limit."""
    motes, palette = plan.tree.labelled_motes, plan.channels

    def packed(choice: Choice) -> bytes:
        channels, acknowledged = choice.tries
        link = sum(palette.index(channel) << 3 * index for index, channel in enumerate(channels))
        link |= len(channels) - 1 << 12 | (wire.LINK_ACKNOWLEDGED if acknowledged else 0)
        link |= wire.LINK_LOSSY if choice.lossy else 0
        return _CHOICE.pack(motes.index(choice.parent), link)

    def digits(channels: Sequence[int], count: int) -> bytes:
        return bytes.fromhex(
            "".join(f"{CHANNELS.index(c):x}" for c in islice(cycle(channels), count))
        )

    least = int(np.clip(min(allowances.values()), 1, _LARGEST_ALLOWANCE))
    # Rounded down. A mote with five times the least has more than any retries can spend.
    steps = np.clip(
        [(allowances[mote] / least - 1) * _SHARE_STEPS for mote in motes], 0, wire.NO_ALLOWANCE
    )
    fields = shape.tries, digits(plan.hops, 4), digits(palette, 8), least.to_bytes(3, "big")
    end = _RETRY_FIELDS.pack(*fields) + steps.astype(np.uint8).tobytes()
    listed = [[*map(packed, plan.choices.get(mote, ()))] for mote in motes]
    return _pack(Format.RETRIES, plan.tree, plan.bounds, shape.sync, listed, 0, end)


def _choice_size(format: Format) -> int:
    return _CHOICE.size if format == Format.RETRIES else 2


def _pack(
    format: Format,
    tree: Tree,
    child_bounds: Mapping[int, int],
    sync: SyncTree,
    listed: Sequence[Sequence[bytes]],
    trust: int,
    end: bytes,
) -> MotePlan:
    """Each mote gets as many of its `listed` parents as there is room for."""
    motes, size = tree.labelled_motes, _choice_size(format)
    end = bytes([sync.seconds, *sync.backups]) + end
    room = (wire.PLAN_MAX - _HEADER.size - len(end)) // len(motes) - _RECORD.size
    links = min(wire.PLAN_LINKS_MAX, room // size, max(map(len, listed)))
    code, children = [*prufer.encode(tree), 0, 0], tree.child_counts()
    blob = _HEADER.pack(len(motes), format << 4 | links, trust)
    for label, mote in enumerate(motes):
        bound = max(children[mote], min(child_bounds.get(mote, len(motes)), len(motes) - 1))
        blob += _RECORD.pack(mote, bound, sync.ranks[label], sync.sources[label], code[label])
        blob += b"".join(listed[label][:links]).ljust(size * links, bytes([wire.NO_LABEL]))
    return MotePlan(blob + end)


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
