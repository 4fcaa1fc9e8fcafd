"""What a monitor run is asked to do, and how that is kept with the run."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from ....analysis.errors import InputError
from ....analysis.solvers.explain import go_without
from ....analysis.solvers.problem import name_motes
from ....db.deployments import Deployment
from ...protocol import schedule
from ...protocol.plan import MotePlan
from ...protocol.wire import TICKS_PER_SECOND
from ..fleet import labelled

_USUAL_ROUNDS = 1000
_MOST_ROUNDS = 10**9
_FEWEST_ROUNDS_TO_RESOLVE = 10


@dataclass(frozen=True)
class MonitorSettings:
    """With both `rounds` and `duration` the run ends at the first; with neither, at 1000 rounds."""

    rounds: int | None = None  # with a known outcome; joining and unknown rounds come on top
    period: float | None = None  # seconds; by default 1, or the first whole number that fits
    adapt: bool = False
    resolve_every: int | None = None  # rounds; it turns `adapt` on
    duration: float | None = None  # seconds of recorded rounds; if infinite, until Ctrl-C
    deployment: int | None = None  # by default the current one
    label: str | None = None

    def __post_init__(self) -> None:
        if self.rounds is None and self.duration is None:
            object.__setattr__(self, "rounds", _USUAL_ROUNDS)
        if self.duration is not None and not self.duration > 0:
            raise InputError(f"--duration must be longer than 0, not {self.duration:g}.")
        labelled(self.label)
        if self.rounds is not None and not 1 <= self.rounds <= _MOST_ROUNDS:
            raise InputError(f"--rounds must be from 1 to {_MOST_ROUNDS}, not {self.rounds}.")
        if self.period is not None and not 0 < self.period <= schedule.LONGEST_PERIOD_S:
            raise InputError(
                f"--period must be seconds above 0, up to {schedule.LONGEST_PERIOD_S}, "
                f"not {self.period:g}."
            )
        if self.resolve_every is not None and self.resolve_every < _FEWEST_ROUNDS_TO_RESOLVE:
            raise InputError(
                f"--resolve-every must be at least {_FEWEST_ROUNDS_TO_RESOLVE} rounds, "
                f"not {self.resolve_every}."
            )

    @property
    def adapts(self) -> bool:
        return self.adapt or self.resolve_every is not None

    @property
    def endless(self) -> bool:
        return self.rounds is None and self.duration == math.inf

    def rounds_left(self, known: int, recorded: int, period: float) -> float:
        """After `recorded` rounds, `known` of them with an outcome. Infinite if `endless`."""
        left = math.inf if self.rounds is None else self.rounds - known
        if self.duration is not None and self.duration / period < math.inf:
            left = min(left, max(1, round(self.duration / period)) - recorded)
        return left

    def period_ticks(self, plan: MotePlan) -> int:
        shortest = plan.shape.shortest_period
        if self.period is None:
            return math.ceil(shortest / TICKS_PER_SECOND) * TICKS_PER_SECOND
        if schedule.ticks(self.period) < shortest:
            raise InputError(
                f"The slots of {len(plan.motes)} motes do not fit in {self.period:g} s. "
                f"Use --period {math.ceil(100 * shortest / TICKS_PER_SECOND) / 100:g} or more."
            )
        return schedule.ticks(self.period)

    def stored(self, deployment: Deployment) -> dict[str, Any]:
        """The run's settings. Raises InputError if the deployment cannot run so."""
        plan = MotePlan(deployment.plan)
        if self.adapts and plan.host_timed:
            raise InputError(
                f"No chain of good links leads from the sink to {name_motes(plan.host_timed)}, so "
                "a new tree could not be announced there. Leave out --adapt and --resolve-every, "
                f"or run `testbed deploy-tree` again and {go_without(plan.host_timed)}."
            )
        return {
            "rounds": self.rounds,
            "period_ticks": self.period_ticks(plan),
            "guard_ticks": plan.shape.guard(self.period_ticks(plan)),
            "channel": deployment.channel,
            "power": deployment.power,
            "adapt": self.adapts,
            "resolve_every": self.resolve_every,
            "duration_s": None if self.duration == math.inf else self.duration,
            **labelled(self.label),
        }

    @classmethod
    def from_stored(cls, stored: Mapping[str, Any]) -> Self:
        period = stored["period_ticks"] / TICKS_PER_SECOND
        rounds = stored["rounds"]
        duration = stored.get("duration_s") or (None if rounds else math.inf)
        repair = stored["adapt"], stored["resolve_every"]
        return cls(rounds, period, *repair, duration, label=stored.get("label"))
