"""What a user asks of the planner."""

import math
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Literal

from ....analysis.durations import parse_duration
from ....analysis.errors import InputError
from ....analysis.formats import cells
from ....analysis.formats.matrix import MatrixRows
from ....analysis.formats.text import StrPath
from ....analysis.survey import CHANNELS, FULL_POWER, MAX_MOTE_ID
from ....analysis.tree import Tree
from ....analysis.tries import MOST_TRIES
from ...protocol.schedule import require_period

_HOUR_S = 3600


@dataclass(frozen=True)
class PlanRequest:
    """The options of `solve`, under the same names."""

    files: Sequence[StrPath] = ()
    surveys: Sequence[int] = ()  # ids in the store
    channel: int | None = None
    last_only: bool = False
    sink: int | None = None
    lifetime: float | str | None = None  # rounds, a time such as "90d", "max" or "aaml"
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
    period: float | None = None  # seconds; by default 1, or the first whole number that fits
    adapt: bool = False
    channels: Collection[int] | str | None = None  # also text such as "15,20,25,26" or "all"
    tries: int = 1
    matrix_rows: MatrixRows | None = None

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
        if not 1 <= self.tries <= MOST_TRIES:
            raise InputError(f"--tries must be from 1 to {MOST_TRIES}, not {self.tries}.")
        if self.channel is not None and self.channels is not None:
            raise InputError("Give either --channel or --channels, not both.")
        if len(self.listed_channels) == 1:
            object.__setattr__(self, "channel", self.listed_channels[0])
            object.__setattr__(self, "channels", None)
        require_period(self.period)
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
    def listed_channels(self) -> list[int]:
        """None are listed for "all"."""
        if self.channels is None or str(self.channels).strip().lower() == "all":
            return []
        given = [self.channels] if isinstance(self.channels, str) else self.channels
        terms = ",".join(map(str, given)).replace(",", " ").split() or [""]
        if wrong := [term for term in terms if term not in map(str, CHANNELS)]:
            raise InputError(
                "--channels takes all, or channels from 11 to 26 as in 15,20,25,26, "
                f"not {wrong[0][:40]!r}."
            )
        return sorted(set(map(int, terms)))

    @property
    def retries(self) -> bool:
        """Whether links get tries and channels of their own, unlike in the paper's scheme."""
        return self.tries > 1 or self.channels is not None

    @property
    def needs_store(self) -> bool:
        return not self.files or self.fitted_energy or self.subtract_spent

    @property
    def lifetime_s(self) -> float | None:
        """A lifetime that was given with a unit of time."""
        if not re.fullmatch(r"\s*[0-9.].*[a-z]\s*", str(self.lifetime), re.IGNORECASE):
            return None
        seconds = parse_duration(str(self.lifetime), "--lifetime")
        if seconds < _HOUR_S:
            raise InputError(
                f"--lifetime {self.lifetime} is under an hour. Write days as in 90d, "
                "or rounds without a unit."
            )
        return seconds

    def parsed_lifetime(self) -> float | Literal["max", "aaml"] | None:
        """None also for a time, whose rounds depend on the period."""
        if self.lifetime is None or self.lifetime_s:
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
                "--lifetime must be a time such as 90d, a number of rounds above 0, max or aaml, "
                f"not {text[:40]!r}."
            )
        return rounds
