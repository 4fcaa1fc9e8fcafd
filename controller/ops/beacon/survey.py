"""The link survey: each mote in turn sends a burst of beacons, and all the others count them."""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, fields
from typing import Any

from ....analysis.errors import InputError, RunError
from ....analysis.solvers.problem import name_motes
from ....analysis.survey import CHANNELS, FULL_POWER
from ....db import Store, runs, surveys
from ....db.surveys import MeasuredLink
from ...protocol.wire import BEACONS_MAX, TICKS_PER_SECOND
from ...transport.link import safe_interrupts
from ..fleet import Fleet, ignore, mote_seconds, require_settings
from .burst import Burst, measure

POWERS = range(1, 32)  # CC2420 PA_LEVEL
_INTERVALS_MS = (8, 1999)  # BEACON_INTERVAL_MIN_TICKS, and 16 bits of ticks
_PASSES = 3  # a reboot or a hiccup costs one burst, which a later pass repeats


@dataclass(frozen=True)
class BeaconSettings:
    """One survey is made for each channel and power."""

    count: int = 1000
    interval_ms: float = 10.0
    channels: Sequence[int] = (26,)
    powers: Sequence[int] = (FULL_POWER,)

    def __post_init__(self) -> None:
        if not 1 <= self.count <= BEACONS_MAX:
            raise InputError(f"--count must be from 1 to {BEACONS_MAX}, not {self.count}.")
        if not _INTERVALS_MS[0] <= self.interval_ms <= _INTERVALS_MS[1]:
            low, high = _INTERVALS_MS
            raise InputError(f"--interval must be from {low} to {high} ms, not {self.interval_ms}.")
        if not self.channels or not set(self.channels) <= set(CHANNELS):
            raise InputError("--channel must be from 11 to 26.")
        if not self.powers or not set(self.powers) <= set(POWERS):
            raise InputError("--power must be a CC2420 level from 1 to 31 (31 is 0 dBm).")

    @property
    def sweep(self) -> list[tuple[int, int]]:
        return list(dict.fromkeys(itertools.product(self.channels, self.powers)))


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

    def as_json(self) -> dict[str, Any]:
        """The last survey at the top level; a sweep lists them all under "surveys"."""
        each = [survey.as_json() for survey in self.surveys]
        return {
            "run": self.run,
            "status": self.status,
            "simulated": self.simulated,
            "motes": list(self.motes),
            "duration_s": self.duration_s,
            **each[-1],
            **({"surveys": each} if len(self.settings.sweep) > 1 else {}),
        }


def beacon(
    fleet: Fleet,
    store: Store,
    settings: BeaconSettings | None = None,
    on_progress: Callable[[BeaconProgress], None] = ignore,
) -> BeaconResult:
    """Survey the links. Ctrl-C and lost motes give a result whose status says so."""
    settings = settings or BeaconSettings()
    if len(fleet.motes) < 2:
        raise RunError(f"A survey needs two motes, and only mote {min(fleet.motes)} answered.")
    run = runs.start_run(
        store,
        "beacon",
        {**asdict(settings), **fleet.origin},
        simulated=fleet.simulated,
        firmware=fleet.firmware,
        motes=fleet.records(fleet.motes),
    )
    return _Sweep(fleet, store, run, settings, on_progress).complete()


def resume_beacon(
    fleet: Fleet,
    store: Store,
    on_progress: Callable[[BeaconProgress], None] = ignore,
    *,
    expect: Mapping[str, Any] | None = None,
) -> BeaconResult:
    """Measure what the latest survey of this kind of motes lacks, with its settings.

    It is an error if they differ from any in `expect`.
    """
    earlier = runs.list_runs(store, "beacon", simulated=fleet.simulated)
    if not earlier or earlier[-1].status == "done":
        kind = "mock" if fleet.simulated else "real"
        raise InputError(f"{store.name} has no unfinished survey of {kind} motes to resume.")
    run = earlier[-1]
    require_settings(run, expect or {})
    known = runs.load_motes(store, run.id)
    for now in fleet.records(fleet.motes):
        if now.id in known and known[now.id].uid != now.uid:
            raise InputError(
                f"Mote {now.id} is not the device that run {run.id} surveyed. Start a new survey."
            )
    if newcomers := sorted(fleet.motes.keys() - known.keys()):
        fleet.warn(f"Leaving out {name_motes(newcomers)}, which run {run.id} did not have.")
    if absent := sorted(known.keys() - fleet.motes.keys()):
        fleet.warn(f"Run {run.id} also had {name_motes(absent)}, which cannot be found now.")
    settings = BeaconSettings(**{f.name: run.settings[f.name] for f in fields(BeaconSettings)})
    runs.update_run(store, run.id, "running")
    return _Sweep(fleet, store, run.id, settings, on_progress).complete()


class _Sweep:
    """Fills in whatever a run's surveys lack, so starting and resuming are the same."""

    def __init__(
        self,
        fleet: Fleet,
        store: Store,
        run: int,
        settings: BeaconSettings,
        on_progress: Callable[[BeaconProgress], None],
    ) -> None:
        self.fleet, self.store, self.run, self.settings = fleet, store, run, settings
        self.on_progress = on_progress
        self.motes = sorted(runs.load_motes(store, run))
        self.present = [mote for mote in self.motes if mote in fleet.motes]
        self.survey_ids = {
            (info.channel, info.power): info.id for info in surveys.list_surveys(store, run_id=run)
        }
        self.share_done = 0.0

    def complete(self) -> BeaconResult:
        fleet, interrupted = self.fleet, False
        before, began = fleet.statuses, fleet.link.clock.now()
        self._survey_id(*self.settings.sweep[0])
        with safe_interrupts(fleet.link):
            try:
                before = fleet.stop()
                for step, (channel, power) in enumerate(self.settings.sweep):
                    self._fill(step, channel, power)
            except KeyboardInterrupt:
                interrupted = True
            finally:
                after = fleet.release()
            duration = mote_seconds(before, after) or fleet.link.clock.now() - began
            return self._conclude(interrupted, duration)

    def _survey_id(self, channel: int, power: int) -> int:
        if (channel, power) not in self.survey_ids:
            self.survey_ids[channel, power] = surveys.start_survey(
                self.store, self.run, self.motes, channel=channel, power=power
            )
        return self.survey_ids[channel, power]

    def _fill(self, step: int, channel: int, power: int) -> None:
        survey = self._survey_id(channel, power)
        heard: dict[int, dict[int, MeasuredLink]] = {mote: {} for mote in self.motes}
        for link in surveys.load_links(self.store, survey):
            heard[link.src][link.dst] = link
        interval = round(self.settings.interval_ms / 1000 * TICKS_PER_SECOND)
        for _, (turn, sender) in itertools.product(range(_PASSES), enumerate(self.present)):
            lacking = [m for m in self.present if m != sender and m not in heard[sender]]
            if not lacking:
                continue
            burst = Burst(sender, self.settings.count, interval, channel, power)
            on_sent = self._reporter(burst, step * len(self.present) + turn)
            if links := measure(self.fleet, burst, lacking, on_sent):
                heard[sender] |= {link.dst: link for link in links}
                surveys.save_burst(self.store, survey, sender, heard[sender].values())
        whole = sum(map(len, heard.values())) == math.perm(len(self.motes), 2)
        surveys.finish_survey(self.store, survey, complete=whole)

    def _reporter(self, burst: Burst, bursts_before: int) -> Callable[[int], None]:
        def on_sent(sent: int) -> None:
            bursts = len(self.settings.sweep) * len(self.present)
            self.share_done = max(self.share_done, (bursts_before + sent / burst.count) / bursts)
            self.on_progress(
                BeaconProgress(burst.channel, burst.power, burst.sender, self.share_done)
            )

        return on_sent

    def _conclude(self, interrupted: bool, duration: float) -> BeaconResult:
        measured = [
            MeasuredSurvey(survey, *step, self.motes, surveys.load_links(self.store, survey))
            for step in self.settings.sweep
            if (survey := self.survey_ids.get(step)) is not None
        ]
        gaps = sum(len(survey.not_measured) for survey in measured)
        partial = gaps or self.fleet.left_out
        status: runs.RunStatus = "interrupted" if interrupted else "partial" if partial else "done"
        summary = {
            "surveys": [survey.id for survey in measured],
            "not_measured": gaps,
            "duration_s": duration,
        }
        runs.update_run(self.store, self.run, status, summary=summary)
        return BeaconResult(
            self.run, status, self.fleet.simulated, self.settings, self.motes, measured, duration
        )
