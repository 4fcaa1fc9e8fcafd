"""A survey with only the sink on USB, from finding the motes to sending them back to sleep."""

from collections import defaultdict
from collections.abc import Callable, Set
from contextlib import suppress
from functools import partial

from ....analysis.errors import RunError
from ....analysis.solvers.problem import name_motes
from ....db import Store, runs, surveys
from ...protocol.messages import Failure
from ...transport.link import safe_interrupts
from ..fleet import Fleet
from .counts import LinkCounts
from .passes import Passes, Step
from .results import BeaconProgress, BeaconResult, RadioAccount
from .settings import BeaconSettings
from .survey import SurveyRun, patiently


def last_surveyed(fleet: Fleet, store: Store, sink: int | None) -> set[int]:
    """The motes of the latest survey that this sink was in."""
    earlier = patiently(fleet, lambda: surveys.list_surveys(store, simulated=fleet.simulated))
    measured = [info.motes for info in earlier if info.source == "beacon" and sink in info.motes]
    return set(measured[-1]) if measured else set()


def survey_by_radio(
    fleet: Fleet,
    settings: BeaconSettings,
    earlier: Set[int],
    open_run: Callable[[Set[int]], SurveyRun],
    on_progress: Callable[[BeaconProgress], None],
) -> BeaconResult:
    """`open_run` gets the motes found. Those seen `earlier` are sought, but not required."""
    sink = settings.sink
    if sink is None or sink not in fleet.motes:
        raise RunError(
            f"The sink, mote {sink}, must be on USB, but the ports have only "
            f"{name_motes(list(fleet.motes))}."
        )
    required = {*settings.expected, *fleet.motes}
    passes, run = Passes(fleet, settings, sink, on_progress), None
    before, interrupted, left_out = fleet.statuses, False, []
    with safe_interrupts(fleet.link):
        try:
            before = fleet.stop()
            passes.find(required | earlier)
            if passes.missing:
                fleet.warn(f"Missing: {_not_found(passes.missing)}")
            run = open_run(passes.present)
            _fill(run, passes)
        except KeyboardInterrupt:
            if run is None:
                raise
            interrupted = True
        except Failure as failure:
            left_out.append(f"{fleet.motes[sink]} {failure}.")
            if run is None:
                raise RunError(left_out[0]) from None
            fleet.warn(left_out[0])
        finally:
            if not left_out:
                _dismiss(fleet, passes)
            after = fleet.release()
        if absent := sorted(required - {*run.motes}):
            left_out.append(f"The survey lacks {_not_found(absent)}")
        corrupt, account = run.corrupt_frames(before, after), _account(run, passes)
        return run.conclude(interrupted, passes.seconds, corrupt, left_out, account)


def _not_found(motes: list[int]) -> str:
    return f"{name_motes(motes)}, which the sink did not find over the air."


def _fill(run: SurveyRun, passes: Passes) -> None:
    """Measure what the run's surveys lack, so starting and resuming are the same."""
    ids = {step: run.survey_id(*step) for step in run.settings.sweep}
    counts = {
        step: LinkCounts(run.motes, run.settings.count, run.load_links(survey))
        for step, survey in ids.items()
    }

    def save(steps: list[Step]) -> None:
        with run.store.write():
            for step in steps:
                surveys.save_links(run.store, ids[step], counts[step].links())
            # If this process is killed, the batteries have paid all the same.
            runs.update_run(run.store, run.id, "running", summary=_account(run, passes).as_json())

    passes.measure(run.motes, counts, lambda steps: patiently(run.fleet, partial(save, steps)))
    for step, survey in ids.items():
        run.finish(survey, complete=not counts[step].lacking(run.motes))


def _dismiss(fleet: Fleet, passes: Passes) -> None:
    try:
        with suppress(Failure):  # `release` names a sink that has failed
            fleet.link.cancel()
            passes.dismiss()
    except KeyboardInterrupt:
        fleet.interrupted = True


def _account(run: SurveyRun, passes: Passes) -> RadioAccount:
    spent = defaultdict(float, passes.spent_j)
    for mote, joules in run.stored.summary.get("spent_j", {}).items():
        spent[int(mote)] += joules
    hops = {mote: passes.reach.routes.hops(mote) for mote in sorted(passes.present)}
    return RadioAccount(
        passes.sink, hops, passes.missing, passes.mishaps, dict(sorted(spent.items()))
    )
