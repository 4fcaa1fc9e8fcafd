"""What a survey tells its caller, as it goes and at its end."""

import itertools
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from ....analysis.solvers.problem import name_motes
from ....db import runs
from ....db.surveys import MeasuredLink
from .settings import BeaconSettings


@dataclass(frozen=True)
class BeaconProgress:
    channel: int
    power: int
    sender: int
    done: float  # the share of the whole run


@dataclass(frozen=True)
class MeasuredSurvey:
    id: int
    channel: int
    power: int
    motes: Sequence[int]
    links: Sequence[MeasuredLink]

    @property
    def not_measured(self) -> list[tuple[int, int]]:
        measured = {(link.src, link.dst) for link in self.links}
        return [pair for pair in itertools.permutations(self.motes, 2) if pair not in measured]

    @property
    def deaf(self) -> list[int]:
        """Motes that listened and heard no one."""
        heard = {link.dst for link in self.links if link.received}
        return sorted({link.dst for link in self.links} - heard)

    @property
    def unheard(self) -> list[int]:
        """Motes that sent and were heard by no one."""
        heard = {link.src for link in self.links if link.received}
        return sorted({link.src for link in self.links} - heard)

    def as_json(self) -> dict[str, Any]:
        keys = ("src", "dst", "sent", "received", "rssi", "lqi")
        return {
            "survey": self.id,
            "channel": self.channel,
            "power": self.power,
            "links": [{key: getattr(link, key) for key in keys} for link in self.links],
            "not_measured": [{"src": src, "dst": dst} for src, dst in self.not_measured],
            "heard_no_one": self.deaf,
        }


@dataclass(frozen=True)
class BeaconResult:
    run: int
    status: runs.RunStatus
    simulated: bool
    settings: BeaconSettings
    motes: Sequence[int]
    surveys: Sequence[MeasuredSurvey]  # never empty
    duration_s: float  # by the motes' clocks; after a resume, of that part alone
    label: str | None = None
    left_out: Sequence[str] = ()  # a sentence for each port that gave no usable mote
    corrupt_frames: Mapping[int, int] = field(default_factory=dict)  # on each mote's serial line
    reconnected: Sequence[str] = ()  # why, for each port that failed and came back

    @property
    def problems(self) -> list[str]:
        """Why the status is not "done"."""
        if self.status == "interrupted":
            return ["The survey was interrupted."]
        gaps = [pair for survey in self.surveys for pair in survey.not_measured]
        links = "1 link" if len(gaps) == 1 else f"{len(gaps)} links"
        unmeasured = [f"{links} of {name_motes(_to_blame(gaps))} went unmeasured."] if gaps else []
        return [*unmeasured, *self.left_out]

    def as_json(self) -> dict[str, Any]:
        """The last survey at the top level; a sweep lists them all under "surveys"."""
        each = [survey.as_json() for survey in self.surveys]
        return {
            "run": self.run,
            "status": self.status,
            "simulated": self.simulated,
            "motes": list(self.motes),
            "duration_s": self.duration_s,
            "label": self.label,
            "problems": self.problems,
            "corrupt_frames": dict(self.corrupt_frames),
            **each[-1],
            **({"surveys": each} if len(self.settings.sweep) > 1 else {}),
        }


def _to_blame(gaps: list[tuple[int, int]]) -> list[int]:
    """A few motes that between them are an end of every gap."""
    blamed: set[int] = set()
    while gaps:
        ends = Counter(mote for gap in gaps for mote in gap)
        most = max(ends.values())
        blamed |= {mote for mote, count in ends.items() if count == most}
        gaps = [gap for gap in gaps if blamed.isdisjoint(gap)]
    return sorted(blamed)
