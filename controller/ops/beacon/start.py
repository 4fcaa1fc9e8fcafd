"""Starting a link survey, or resuming one."""

from collections.abc import Callable, Mapping, Set
from dataclasses import asdict, fields, replace
from typing import Any

from ....analysis.errors import InputError, RunError
from ....analysis.solvers.problem import name_motes
from ....db import Store, runs
from ..fleet import Fleet, ignore, labelled, require_settings
from .by_radio import last_surveyed, survey_by_radio
from .by_usb import Sweep
from .results import BeaconProgress, BeaconResult
from .settings import BeaconSettings
from .survey import SurveyRun, start_run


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
    if settings.via == "radio" and settings.sink is None:
        settings = replace(settings, sink=min(fleet.motes))

    def open_run(found: Set[int]) -> SurveyRun:
        run = start_run(fleet, store, settings, label, sorted(found))
        return SurveyRun(fleet, store, run, settings)

    if settings.via == "radio":
        earlier = last_surveyed(fleet, store, settings.sink)
        return survey_by_radio(fleet, settings, earlier, open_run, on_progress)
    if len(fleet.motes) < 2:
        raise RunError(
            f"A survey needs two motes, and only mote {min(fleet.motes)} answered. "
            "If the others are on batteries, add --via radio."
        )
    return Sweep(open_run(fleet.motes.keys()), on_progress).complete()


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
    # A run of an earlier release lacks the newer settings.
    stored = {**asdict(BeaconSettings()), **run.settings}
    require_settings(replace(run, settings=stored), expect or {})
    settings = BeaconSettings(**{f.name: stored[f.name] for f in fields(BeaconSettings)})
    known = runs.load_motes(store, run.id)
    for now in fleet.records(fleet.motes):
        if now.id in known and known[now.id].uid not in (now.uid, None):
            raise InputError(
                f"Mote {now.id} is not the device that run {run.id} surveyed. Start a new survey."
            )

    def reopen_run(found: Set[int]) -> SurveyRun:
        if newcomers := sorted(found - known.keys()):
            fleet.warn(f"Leaving out {name_motes(newcomers)}, which run {run.id} did not have.")
        if absent := sorted(known.keys() - found):
            fleet.warn(f"Run {run.id} also had {name_motes(absent)}, which cannot be found now.")
        runs.update_run(store, run.id, "running", settings={**run.settings, **labelled(label)})
        return SurveyRun(fleet, store, run.id, settings)

    if settings.via == "radio":
        return survey_by_radio(fleet, settings, known.keys(), reopen_run, on_progress)
    return Sweep(reopen_run(fleet.motes.keys()), on_progress).complete()
