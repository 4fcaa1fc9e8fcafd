"""What a survey tells its caller, as it goes and at its end."""

import itertools
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any

from ....analysis.solvers.problem import name_motes
from ....db import runs
from ....db.surveys import MeasuredLink
from .settings import BeaconSettings


class Mishap(StrEnum):
    """Why a mote's part in a pass by radio does not count. The text completes "Mote 7 ..."."""

    REBOOTED = "rebooted"
    LOST_TIME = "lost the time"
    UNREACHED = "could not be reached"
    HEARD_TWIN = "heard two motes with one id"


@dataclass(frozen=True)
class BeaconCost:
    seconds: float
    joules: float  # of each mote


@dataclass(frozen=True)
class RadioAccount:
    """What only a survey by radio has to tell."""

    sink: int
    hops: Mapping[int, int]  # from the sink, for the motes that answered at the end
    missing: Sequence[int]  # expected, and not found
    mishaps: Mapping[int, Mishap]  # each mote's last
    spent_j: Mapping[int, float]  # after a resume, with the earlier parts

    def as_json(self) -> dict[str, Any]:
        return {
            "sink": self.sink,
            "hops": dict(self.hops),
            "missing": list(self.missing),
            "mishaps": {mote: mishap.name.lower() for mote, mishap in self.mishaps.items()},
            "spent_j": {str(mote): joules for mote, joules in self.spent_j.items()},
        }


@dataclass(frozen=True)
class BeaconProgress:
    channel: int
    power: int
    sender: int
    done: float  # the share of the whole run
    # By radio, all motes send at once, and the first three name the sink and its channel.
    activity: str | None = None
    forecast: BeaconCost | None = None  # once, when the motes have been found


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
    radio: RadioAccount | None = None

    @property
    def short(self) -> list[tuple[int, int]]:
        """Links measured with fewer beacons than were asked for, which only a radio survey has."""
        links = (link for survey in self.surveys for link in survey.links)
        return [(link.src, link.dst) for link in links if link.sent < self.settings.count]

    @property
    def problems(self) -> list[str]:
        """Why the status is not "done"."""
        if self.status == "interrupted":
            return ["The survey was interrupted."]
        gaps = [pair for survey in self.surveys for pair in survey.not_measured]
        lacks = {"went unmeasured": gaps, "had fewer beacons than asked for": self.short}
        lacking = [f"{_links_of(pairs)} {lack}." for lack, pairs in lacks.items() if pairs]
        return [*lacking, *self.left_out]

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
            "via": self.settings.via,
            **(self.radio.as_json() if self.radio else {}),
            **each[-1],
            **({"surveys": each} if len(self.settings.sweep) > 1 else {}),
        }


def _links_of(pairs: list[tuple[int, int]]) -> str:
    links = "1 link" if len(pairs) == 1 else f"{len(pairs)} links"
    return f"{links} of {name_motes(_to_blame(pairs))}"


def _to_blame(gaps: list[tuple[int, int]]) -> list[int]:
    """A few motes that between them are an end of every gap."""
    blamed: set[int] = set()
    while gaps:
        ends = Counter(mote for gap in gaps for mote in gap)
        most = max(ends.values())
        blamed |= {mote for mote, count in ends.items() if count == most}
        gaps = [gap for gap in gaps if blamed.isdisjoint(gap)]
    return sorted(blamed)
