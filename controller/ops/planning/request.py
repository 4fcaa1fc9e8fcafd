"""What a user asks of the planner."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from ....analysis.errors import InputError
from ....analysis.formats import cells
from ....analysis.formats.text import StrPath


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
    motes: frozenset[int] | None = None  # and only at those of just these motes

    def __post_init__(self) -> None:
        if self.files and self.surveys:
            raise InputError("Give either files or --survey, not both.")
        if not 0 < self.time_limit < math.inf:
            raise InputError(f"--time-limit must be seconds above 0, not {self.time_limit:g}.")
        if self.max_children is not None and self.max_children < 0:
            raise InputError(f"--max-children must be 1 or more, not {self.max_children}.")
        self.parsed_lifetime()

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
