"""What a monitor run is asked to do, and how that is kept with the run."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from ....analysis.errors import InputError
from ....analysis.solvers.problem import name_motes
from ....db.deployments import Deployment
from ...protocol import schedule
from ...protocol.plan import MotePlan
from ...protocol.wire import TICKS_PER_SECOND

_MOST_ROUNDS = 10**9
_FEWEST_ROUNDS_TO_RESOLVE = 10


@dataclass(frozen=True)
class MonitorSettings:
    rounds: int = 1000  # with a known outcome; joining and unknown rounds come on top
    period: float | None = None  # seconds; by default 1, or the first whole number that fits
    adapt: bool = False
    resolve_every: int | None = None  # rounds; it turns `adapt` on

    def __post_init__(self) -> None:
        if not 1 <= self.rounds <= _MOST_ROUNDS:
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

    def period_ticks(self, plan: MotePlan) -> int:
        shortest = schedule.shortest_period(plan)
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
                "a new tree could not be announced there. Leave out --adapt and --resolve-every."
            )
        return {
            "rounds": self.rounds,
            "period_ticks": self.period_ticks(plan),
            "guard_ticks": schedule.guard_ticks(plan),
            "channel": deployment.channel,
            "power": deployment.power,
            "adapt": self.adapts,
            "resolve_every": self.resolve_every,
        }

    @classmethod
    def from_stored(cls, stored: Mapping[str, Any]) -> Self:
        period = stored["period_ticks"] / TICKS_PER_SECOND
        return cls(stored["rounds"], period, stored["adapt"], stored["resolve_every"])
