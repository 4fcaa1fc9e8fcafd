"""The link survey: each mote in turn sends a burst of beacons, and all the others count them."""

import itertools
import math
import time
from collections.abc import Callable, Mapping
from dataclasses import asdict, fields
from functools import partial
from typing import Any, TypeVar

from ....analysis.errors import InputError, RunError
from ....analysis.solvers.problem import name_motes
from ....db import Store, runs, surveys
from ....db.store import StoreUnavailable
from ....db.surveys import MeasuredLink
from ...protocol.messages import MoteStatus
from ...protocol.wire import TICKS_PER_SECOND
from ...transport.link import safe_interrupts
from ..fleet import Fleet, ignore, labelled, mote_seconds, require_settings
from .burst import Burst, measure
from .results import BeaconProgress, BeaconResult, MeasuredSurvey
from .settings import BeaconSettings

_PASSES = 3  # a reboot or a hiccup costs one burst, which a later pass repeats
STORE_WAIT_S = 1800.0
_STORE_RETRY_S = 0.5

T = TypeVar("T")


def beacon(
    fleet: Fleet,
    store: Store,
    settings: BeaconSettings | None = None,
    on_progress: Callable[[BeaconProgress], None] = ignore,
    *,
    label: str | None = None,
) -> BeaconResult:
    """Survey the links. Ctrl-C and lost motes give a result whose status says so."""
    settings = settings or BeaconSettings()
    if len(fleet.motes) < 2:
        raise RunError(f"A survey needs two motes, and only mote {min(fleet.motes)} answered.")
    start = partial(
        runs.start_run,
        store,
        "beacon",
        {**asdict(settings), **labelled(label), **fleet.origin},
        simulated=fleet.simulated,
        firmware=fleet.firmware,
        motes=fleet.records(fleet.motes),
    )
    run = _patiently(fleet, start)
    return _Sweep(fleet, store, run, settings, on_progress).complete()


def resume_beacon(
    fleet: Fleet,
    store: Store,
    on_progress: Callable[[BeaconProgress], None] = ignore,
    *,
    expect: Mapping[str, Any] | None = None,
    label: str | None = None,
) -> BeaconResult:
    """Measure what the latest survey of this kind of motes lacks, with its settings.

    It is an error if they differ from any in `expect`.
    """
    earlier = runs.list_runs(store, "beacon", simulated=fleet.simulated)
    if not earlier or earlier[-1].status == "done":
        kind = "mock" if fleet.simulated else "real"
        raise InputError(f"{store.name} has no unfinished survey of {kind} motes to resume.")
    run = earlier[-1]
    runs.require_ended(store, run.id)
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
    runs.update_run(store, run.id, "running", settings={**run.settings, **labelled(label)})
    return _Sweep(fleet, store, run.id, settings, on_progress).complete()


def _patiently(fleet: Fleet, use_store: Callable[[], T]) -> T:
    """Wait for a store that is locked or away. Between bursts the motes have time."""
    deadline = None
    while True:
        try:
            return use_store()
        except StoreUnavailable as error:
            if deadline is None:
                deadline = time.monotonic() + STORE_WAIT_S
                fleet.warn(f"Waiting up to {STORE_WAIT_S / 60:.0f} minutes for the store. {error}")
            if time.monotonic() >= deadline:
                raise
        time.sleep(_STORE_RETRY_S)  # the store's time, which the link's clock need not be
        fleet.link.poll(0)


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
        self.label = _patiently(fleet, lambda: runs.load_run(store, run)).label
        self.motes = sorted(_patiently(fleet, lambda: runs.load_motes(store, run)))
        self.present = [mote for mote in self.motes if mote in fleet.motes]
        self.share_done = 0.0
        self.lines_before = {
            mote: (peer.deframer.bad_frames, peer.returns) for mote, peer in fleet.motes.items()
        }

    def complete(self) -> BeaconResult:
        fleet, interrupted = self.fleet, False
        before, began = fleet.statuses, fleet.link.clock.now()
        _patiently(fleet, partial(self._survey_id, *self.settings.sweep[0]))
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
            corrupt = self._corrupt_frames(before, after)
            conclude = partial(self._conclude, interrupted, duration, corrupt)
            return conclude() if interrupted else _patiently(fleet, conclude)

    def _survey_ids(self) -> dict[tuple[int | None, int | None], int]:
        stored = surveys.list_surveys(self.store, run_id=self.run)
        return {(info.channel, info.power): info.id for info in stored}

    def _survey_id(self, channel: int, power: int) -> int:
        return self._survey_ids().get((channel, power)) or surveys.start_survey(
            self.store, self.run, self.motes, channel=channel, power=power
        )

    def _fill(self, step: int, channel: int, power: int) -> None:
        fleet, store = self.fleet, self.store
        survey = _patiently(fleet, lambda: self._survey_id(channel, power))
        heard: dict[int, dict[int, MeasuredLink]] = {mote: {} for mote in self.motes}
        for link in _patiently(fleet, lambda: surveys.load_links(store, survey)):
            heard[link.src][link.dst] = link
        interval = round(self.settings.interval_ms / 1000 * TICKS_PER_SECOND)
        for _, (turn, sender) in itertools.product(range(_PASSES), enumerate(self.present)):
            lacking = [m for m in self.present if m != sender and m not in heard[sender]]
            if not lacking:
                continue
            burst = Burst(sender, self.settings.count, interval, channel, power)
            on_sent = self._reporter(burst, step * len(self.present) + turn)
            if links := measure(fleet, burst, lacking, on_sent):
                heard[sender] |= {link.dst: link for link in links}
                save = partial(surveys.save_burst, store, survey, sender, heard[sender].values())
                _patiently(fleet, save)
        whole = sum(map(len, heard.values())) == math.perm(len(self.motes), 2)
        _patiently(fleet, lambda: surveys.finish_survey(store, survey, complete=whole))

    def _reporter(self, burst: Burst, bursts_before: int) -> Callable[[int], None]:
        def on_sent(sent: int) -> None:
            bursts = len(self.settings.sweep) * len(self.present)
            self.share_done = max(self.share_done, (bursts_before + sent / burst.count) / bursts)
            self.on_progress(
                BeaconProgress(burst.channel, burst.power, burst.sender, self.share_done)
            )

        return on_sent

    def _corrupt_frames(
        self, before: Mapping[int, MoteStatus], after: Mapping[int, MoteStatus]
    ) -> dict[int, int]:
        """Those that the host got, and those that each mote counted."""
        counts = {
            mote: self.fleet.motes[mote].deframer.bad_frames - bad
            for mote, (bad, _) in self.lines_before.items()
        }
        for mote in before.keys() & after.keys():  # a reboot starts its count anew
            counts[mote] += max(0, after[mote].serial_errors - before[mote].serial_errors)
        return {mote: count for mote, count in counts.items() if count}

    def _conclude(
        self, interrupted: bool, duration: float, corrupt: Mapping[int, int]
    ) -> BeaconResult:
        fleet, stored = self.fleet, self._survey_ids()
        measured = [
            MeasuredSurvey(survey, *step, self.motes, surveys.load_links(self.store, survey))
            for step in self.settings.sweep
            if (survey := stored.get(step)) is not None
        ]
        gaps = sum(len(survey.not_measured) for survey in measured)
        lacking = gaps or fleet.left_out
        result = BeaconResult(
            self.run,
            "interrupted" if interrupted else "partial" if lacking else "done",
            fleet.simulated,
            self.settings,
            self.motes,
            measured,
            duration,
            self.label,
            fleet.left_out,
            corrupt,
            [
                f"{peer} {peer.last_outage}."
                for mote, peer in fleet.motes.items()
                if peer.returns > self.lines_before[mote][1]
            ],
        )
        summary = {
            "surveys": [survey.id for survey in measured],
            "not_measured": gaps,
            "duration_s": duration,
            "problems": result.problems,
        }
        runs.update_run(self.store, self.run, result.status, summary=summary)
        return result
