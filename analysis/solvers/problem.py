"""What a solver is asked, and what it answers."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

from ..errors import InputError
from ..survey import Survey
from ..tree import Tree

Status = Literal["optimal", "feasible", "infeasible", "unknown"]

MAX_MOTES = 10_000  # the table of cuts grows with the square of the number of motes


class Bounds(dict[int, int]):
    """{mote: most children}, with the request it came from. -1: the mote dies even as a leaf."""

    lifetime: float | None = None  # rounds, with "max", "aaml" or the default worked out
    max_children: int | None = None
    notes: tuple[str, ...] = ()  # sentences on how the lifetime was chosen


@dataclass(frozen=True, eq=False)
class Problem:
    survey: Survey
    sink: int
    bounds: Mapping[int, int] = field(default_factory=dict)  # a mote left out has no bound

    def __post_init__(self) -> None:
        motes, name = self.survey.motes, self.survey.source or "the survey"
        if len(motes) < 2:
            raise InputError(f"A tree needs at least two motes, and {name} has {len(motes)}.")
        if len(motes) > MAX_MOTES:
            raise InputError(
                f"The solvers take at most {MAX_MOTES} motes, and {name} has {len(motes)}."
            )
        if self.sink not in motes:
            raise InputError(
                f"Sink {self.sink} is not in {name}, which has {name_motes(list(motes))}."
            )
        if (wrong := (self.survey.prr < 0) | (self.survey.prr > 1)).any():
            src, dst = self.survey.src[wrong][0], self.survey.dst[wrong][0]
            raise InputError(f"The PRR of link {src}→{dst} in {name} is not between 0 and 1.")

    @cached_property
    def motes(self) -> list[int]:
        """Mote ids by node number: the sink first."""
        return [self.sink, *(mote for mote in self.survey.motes if mote != self.sink)]

    def overloaded(self, tree: Tree) -> tuple[int, ...]:
        """The motes to which `tree` gives more children than their bounds."""
        counts = sorted(tree.child_counts().items())
        return tuple(mote for mote, count in counts if count > self.bounds.get(mote, count))


@dataclass(frozen=True)
class Step:
    """What one algorithm reached on the way to a solution."""

    algorithm: str
    cost: float | None
    lower_bound: float | None
    seconds: float
    detail: str = ""


@dataclass(frozen=True)
class Solution:
    """Costs are on the directed links. `optimal` and `infeasible` are proved.

    A baseline's tree that breaks the bounds is returned as `unknown`, with `overloaded` set.
    """

    algorithm: str
    status: Status
    tree: Tree | None = None
    cost: float | None = None
    lower_bound: float | None = None  # no tree within the bounds costs less
    reason: str = ""  # why there is no tree
    notes: tuple[str, ...] = ()  # sentences for the user
    steps: tuple[Step, ...] = ()
    overloaded: tuple[int, ...] = ()
    interrupted: bool = False  # Ctrl-C ended the search; a caller in a loop should stop too

    @property
    def gap(self) -> float | None:
        """The share of `cost` that a better tree could save, at most."""
        if self.cost is None or self.lower_bound is None or self.overloaded:
            return None
        return max(0.0, 1 - self.lower_bound / self.cost) if self.cost else 0.0


def name_motes(motes: list[int], most: int = 20) -> str:
    """As in "mote 3" or "motes 3, 4, 9"."""
    more = f" and {len(motes) - most} more" if len(motes) > most else ""
    return f"mote{'' if len(motes) == 1 else 's'} {', '.join(map(str, motes[:most]))}{more}"


def name_children(count: int) -> str:
    return "1 child" if count == 1 else f"{count} children"
