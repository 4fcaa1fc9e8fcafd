"""What a monitor run is asked to do, and how that is kept with the run."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

from ....analysis.errors import InputError
from ....db.deployments import Deployment
from ...protocol import schedule
from ...protocol.plan import MotePlan
from ...protocol.wire import TICKS_PER_SECOND
from ..deploy import require_repairable
from ..fleet import labelled

_USUAL_ROUNDS = 1000
_MOST_ROUNDS = 10**9
_FEWEST_ROUNDS_TO_RESOLVE = 10


@dataclass(frozen=True)
class MonitorSettings:
    """With both `rounds` and `duration` the run ends at the first; with neither, at 1000 rounds."""

    rounds: int | None = None  # with a known outcome; joining and unknown rounds come on top
    period: float | None = None  # seconds; by default the deployment's
    adapt: bool = False  # also if the deployment was planned with it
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
        schedule.require_period(self.period)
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
        return plan.shape.period(self.period)

    def as_planned(self, deployment: Deployment) -> Self:
        """With the deployment's period if none is given, and adapting if it was planned to."""
        planned = deployment.solution
        adapt = self.adapt or planned.get("adapt", False)
        return replace(self, period=self.period or planned.get("period_s"), adapt=adapt)

    def departure_from(self, deployment: Deployment) -> str:
        """A warning if the lifetime was planned for another period, or without repair."""
        planned, retries = deployment.solution, MotePlan(deployment.plan).is_rationed
        if "period_s" not in planned or not (planned["required_lifetime_days"] or retries):
            return ""
        differing = []
        if self.period and schedule.ticks(self.period) != schedule.ticks(planned["period_s"]):
            differing.append(f"--period {self.period:g}")
        if self.adapts and not planned["adapt"] and planned["required_lifetime_days"]:
            differing.append("--adapt")
        risk = "motes may run short of retries" if retries else "its lifetime may not hold"
        return (
            f"Deployment {deployment.id} was not planned for {' '.join(differing)}, so {risk}. "
            "Give `testbed deploy-tree` the same."
            if differing
            else ""
        )

    def stored(self, deployment: Deployment) -> dict[str, Any]:
        """The run's settings. Raises InputError if the deployment cannot run so."""
        plan = MotePlan(deployment.plan)
        if self.adapts:
            require_repairable(plan)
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
