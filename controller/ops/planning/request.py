"""What a user asks of the planner."""

import math
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Literal

from ....analysis.errors import InputError
from ....analysis.formats import cells
from ....analysis.formats.text import StrPath
from ....analysis.survey import FULL_POWER, MAX_MOTE_ID
from ....analysis.tree import Tree


@dataclass(frozen=True)
class PlanRequest:
    """The options of `solve`, under the same names."""

    files: Sequence[StrPath] = ()
    surveys: Sequence[int] = ()  # ids in the store
    channel: int | None = None
    last_only: bool = False
    sink: int | None = None
    lifetime: float | str | None = None  # rounds, "max" or "aaml"
    max_children: int | None = None
    energy: StrPath | None = None
    mains_sink: bool = False
    fitted_energy: bool = False
    subtract_spent: bool = False
    algorithm: str = "auto"
    milp_solver: str = "HiGHS"
    time_limit: float = 60.0
    config: Path | None = None
    simulated: bool | None = None  # look only at the store's simulated, or only its real, surveys
    motes: frozenset[int] | None = None  # those at hand, whose surveys go before another network's
    exclude: Collection[int | str] | str = ()  # ids, or text such as "3,7,10-12"
    power: int | None = None
    tree: Tree | StrPath | None = None  # the user's own, to score in place of a search

    def __post_init__(self) -> None:
        if self.files and self.surveys:
            raise InputError("Give either files or --survey, not both.")
        if not 0 < self.time_limit < math.inf:
            raise InputError(f"--time-limit must be seconds above 0, not {self.time_limit:g}.")
        if self.max_children is not None and self.max_children < 0:
            raise InputError(f"--max-children must be 1 or more, not {self.max_children}.")
        if self.power is not None and not 1 <= self.power <= FULL_POWER:
            raise InputError(f"--power must be a level from 1 to {FULL_POWER}, not {self.power}.")
        if self.sink in self.excluded:
            raise InputError(f"Mote {self.sink} cannot be both the --sink and in --exclude.")
        if self.tree is not None and self.algorithm.lower() != "auto":
            raise InputError("Give either --tree or --algorithm, not both.")
        self.parsed_lifetime()

    @cached_property
    def excluded(self) -> frozenset[int]:
        given = [self.exclude] if isinstance(self.exclude, str) else self.exclude
        motes: set[int] = set()
        for term in ",".join(map(str, given)).replace(",", " ").split():
            match = re.fullmatch(r"([0-9]{1,5})(?:-([0-9]{1,5}))?", term)
            first, last = (int(match[1]), int(match[2] or match[1])) if match else (1, 0)
            if not first <= last <= MAX_MOTE_ID:
                raise InputError(f"--exclude takes mote ids, as in 3,7,10-12, not {term[:40]!r}.")
            motes.update(range(first, last + 1))
        return frozenset(motes)

    @property
    def needs_store(self) -> bool:
        return not self.files or self.fitted_energy or self.subtract_spent

    def parsed_lifetime(self) -> float | Literal["max", "aaml"] | None:
        if self.lifetime is None:
            return None
        text = str(self.lifetime).strip().lower()
        if text in ("max", "aaml"):
            return "max" if text == "max" else "aaml"
        try:
            rounds = cells.parse_number(text.replace("_", ""))
        except ValueError:
            rounds = math.nan
        if not rounds > 0:
            raise InputError(
                f"--lifetime must be a number of rounds above 0, max or aaml, not {text[:40]!r}."
            )
        return rounds
