"""What a trial is asked to do, and the order of its blocks. No I/O."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path

from ....analysis.errors import InputError
from ....analysis.intervals import BATCHES
from ....analysis.tree import Tree
from ..deploy import Via
from ..monitor import MonitorSettings
from ..planning import PlanRequest
from ..planning.own_tree import OWN

_SHORTEST_BLOCK = 10  # rounds, by default: the motes take several to join each block
_ENDLESS_BLOCK = 100


@dataclass(frozen=True)
class ArmRequest:
    """A tree to plan, or the id of a stored deployment."""

    source: PlanRequest | int
    label: str | None = None  # by default the algorithm, the tree's file or the deployment's label

    @property
    def name(self) -> str:
        if self.label or isinstance(self.source, int):
            return self.label or f"deployment {self.source}"
        tree = self.source.tree
        if tree is None:
            return self.source.algorithm.lower()
        return OWN if isinstance(tree, Tree) else Path(tree).stem


@dataclass(frozen=True)
class TrialSettings:
    """In `monitor`, the rounds are each arm's, and the duration and label the whole trial's."""

    monitor: MonitorSettings = field(default_factory=MonitorSettings)
    block: int | None = None  # rounds that an arm runs before the next takes over
    via: Via = "usb"
    allow_simulated: bool = False

    def __post_init__(self) -> None:
        if self.block is not None and self.block < 1:
            raise InputError(f"--block must be 1 round or more, not {self.block}.")


def rounds_each(settings: MonitorSettings, arms: int, period: float) -> int | None:
    """None for a trial that runs until Ctrl-C."""
    rounds = settings.rounds_left(0, 0, period * arms)
    return None if rounds == math.inf else int(rounds)


def usual_block(rounds: int | None) -> int:
    """One block for each of the batches that the intervals rest on."""
    return _ENDLESS_BLOCK if rounds is None else max(_SHORTEST_BLOCK, -(-rounds // BATCHES))


def blocks(arms: int, rounds: int | None, block: int) -> Iterator[tuple[int, int]]:
    """Each block's arm, and the rounds that this arm is to have after it.

    The order is ABC CBA ABC, so that on average no arm runs later than another.
    """
    for turn in count():
        if rounds is not None and turn * block >= rounds:
            return
        target = (turn + 1) * block if rounds is None else min(rounds, (turn + 1) * block)
        order = range(arms)
        yield from ((arm, target) for arm in (reversed(order) if turn % 2 else order))
