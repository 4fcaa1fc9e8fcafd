"""What an algorithm found on a graph."""

import math
from dataclasses import dataclass

from ..survey import Ints
from .graph import Bools, Graph


@dataclass(frozen=True, eq=False)
class SearchOutcome:
    tree: Ints | None = None
    bound: float = 0.0  # no tree within the caps costs less; infinite if there is none
    detail: str = ""
    contenders: Graph | None = None  # holds every tree as cheap as `tree`, once that is proved
    cuts: Bools | None = None  # a head start for a search on nearly the same costs

    @property
    def infeasible(self) -> bool:
        return self.bound == math.inf


def tolerance(cost: float) -> float:
    """Costs closer than this are equal. 1e-6 of cost is a factor of 1 + 7e-10 in reliability."""
    return 1e-6 + 1e-10 * abs(cost)
