"""The energy model: how long a mote lasts, and so how many children it may have."""

import math
from bisect import bisect_right
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial

from .tree import Tree

# A lifetime printed by one command and typed into the next must give the same bound.
_ROUNDING = 1e-9


@dataclass(frozen=True)
class EnergyModel:
    """Joules. The defaults are those of Shan et al., section VII."""

    tx: float = 1.6e-4  # for each packet sent
    rx: float = 1.2e-4  # for each child
    fixed: float = 0.0  # for each round: sleep and time sync, which the paper leaves out
    initial: float = 3000.0
    energies: Mapping[int, float] = field(default_factory=dict)  # motes that differ from `initial`
    mains: frozenset[int] = frozenset()  # motes that never run out

    def energy(self, mote: int) -> float:
        return math.inf if mote in self.mains else self.energies.get(mote, self.initial)

    def per_round(self, children: int) -> float:
        return self.fixed + self.tx + children * self.rx

    def spent(self, mote: int, children: int) -> float:
        """In a round."""
        return self.per_round(children)

    def mote_lifetime(self, mote: int, children: int) -> float:
        """In rounds."""
        return self.energy(mote) / self.spent(mote, children)

    def lifetime(self, tree: Tree) -> float:
        """Rounds until the first mote dies."""
        return min(self.mote_lifetime(*entry) for entry in tree.child_counts().items())

    def child_bound(self, mote: int, lifetime: float, most: int) -> int:
        """Children, up to `most`, with which `mote` lasts `lifetime`; -1 if even a leaf cannot."""
        budget = self.energy(mote) / lifetime * (1 + _ROUNDING)
        return bisect_right(range(most + 1), budget, key=partial(self.spent, mote)) - 1


@dataclass(frozen=True)
class MoteCosts(EnergyModel):
    """Motes whose roles differ. `tx`, `rx` and `fixed` are those of a typical one."""

    # {mote: joules in a round with no, one and two children}
    costs: Mapping[int, tuple[float, float, float]] = field(default_factory=dict)

    def spent(self, mote: int, children: int) -> float:
        leaf, one, two = self.costs[mote]
        return one + (children - 1) * (two - one) if children else leaf
