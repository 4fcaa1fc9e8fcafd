"""Tries and channels: how the links of a tree are used in a round."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from .tree import Tree

MOST_TRIES = 4
MOST_CHANNELS = 8  # that one plan can use
HOPS = 4


class Tries(NamedTuple):
    channels: tuple[int, ...]  # one for each try
    acknowledged: bool = False  # the sender stops at an acknowledgement; else it sends every try


class Choice(NamedTuple):
    """A parent that a mote may have, and how it would send there."""

    parent: int
    tries: Tries
    lossy: bool = False  # expected to lose rounds now and then


@dataclass(frozen=True)
class RetryPlan:
    """A tree whose links each have their own tries and channels."""

    tree: Tree
    choices: Mapping[int, Sequence[Choice]]  # the tree's link first, then others for repair
    bounds: Mapping[int, int]  # the most children that repair may give each mote
    channels: Sequence[int]  # the best first
    hop_places: Sequence[int] = range(HOPS)  # in `channels`

    @property
    def hops(self) -> Sequence[int]:
        """The channels on which control frames take turns."""
        return [self.channels[at] for at in self.hop_places if at < len(self.channels)]

    @property
    def links(self) -> dict[tuple[int, int], Tries]:
        """The tree's, by (child, parent)."""
        return {(mote, own.parent): own.tries for mote, (own, *_) in self.choices.items()}
