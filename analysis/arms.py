"""One arm of an experiment: a tree, and what its rounds measured."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any


@dataclass(frozen=True, kw_only=True)
class Arm:
    label: str
    algorithm: str
    run: int
    deployment: int
    parents: Mapping[int, int]  # as deployed
    breaks_bound: bool
    simulated: bool
    period_s: float
    rounds: int  # with a known outcome
    complete_rounds: int
    measured_reliability: float
    measured_interval: tuple[float, float]
    predicted_reliability: float  # by the survey
    survivor_reliability: float | None
    lifetime_days: float  # until the first mote runs out; infinite if all are on mains
    lifetime_interval: tuple[float, float] | None  # None if that mote's rounds are not known
    lifetime_source: str  # "measured", "estimated" or "modelled"

    def as_json(self) -> dict[str, Any]:
        parents = {str(child): parent for child, parent in sorted(self.parents.items())}
        return asdict(self) | {"parents": parents}
