"""Whether a trace that keeps a mote's slots also agrees with the rest of what a run holds."""

from dataclasses import dataclass
from pathlib import Path
from statistics import fmean

from ...analysis.errors import InputError
from ...analysis.power.monsoon import Trace
from ...analysis.power.rounds import Measurement
from ...db import Store
from ...db.power import StoredTrace, measured_rounds, power_traces, radio_times
from ..protocol.wire import TICKS_PER_SECOND
from .power.run_record import RunRecord

_MOST_SLEEP_MW = 1.0  # a TelosB sleeps on about 0.025 mW
_ALIKE = 0.05  # two meters on one mote agree this well
_LEAST_ROUNDS = 8
# Of the energy that the reported time accounts for. Waking adds a fifth on the mock.
_CONTROL_RATIO = (0.6, 1.7)
_LEAST_BURST_J = 10e-6
_OTHER_RUN = "It may be from another run of the same tree"


@dataclass(frozen=True)
class Succession:
    """What storing a trace does to those stored before."""

    removed: list[int]
    warnings: list[str]


def succession(
    store: Store, run: int, mote: int, trace: Trace, found: Measurement, replace: bool
) -> Succession:
    """Raises InputError if measured figures would change or go, and `replace` is not set."""
    stored = power_traces(store)
    same = [each for each in stored if each.digest == trace.digest and each.run is not None]
    removed, warnings = [], []
    for each in (each for each in same if (each.run, each.mote) != (run, mote)):
        whose = f"mote {each.mote} in run {each.run}"
        if not replace:
            raise InputError(
                f"These samples are already stored for {whose}, as trace {each.id}. "
                "Check --run and --mote, or move them with --replace. Nothing was stored."
            )
        warnings.append(f"Trace {each.id} had these samples, and no longer counts for {whose}.")
    before = measured_rounds(store, run).get(mote, {})
    shared = [each for each in found.rounds if each.round in before]
    if not shared:
        return Succession([], warnings)
    old = fmean(before[each.round].total_j for each in shared)
    new = fmean(each.total_j for each in shared)
    others = [
        each
        for each in stored
        if (each.run, each.mote) == (run, mote) and each not in same and _overlaps(each, found)
    ]
    names = ", ".join(f"trace {each.id} ({Path(each.source).name})" for each in others)
    change = f"{len(shared)} rounds of mote {mote} from {old * 1e6:.0f} to {new * 1e6:.0f} µJ each"
    if others and abs(new - old) > _ALIKE * abs(old) and not replace:
        raise InputError(
            f"Run {run} already has {names}, and this trace would move {change}. One of them may "
            "be from another run. If this is the right one, give --replace. Nothing was stored."
        )
    if others and replace:
        removed = [each.id for each in others]
        warnings.append(f"Removed {names}, which moves {change}.")
    elif others:
        warnings.append(f"This trace counts instead of {names}, which moves {change}.")
    elif abs(new - old) > 1e-9:
        warnings.append(f"These samples were imported before. This import moves {change}.")
    return Succession(removed, warnings)


def _overlaps(stored: StoredTrace, found: Measurement) -> bool:
    first, last = stored.details["first_round"], stored.details["last_round"]
    return any(first <= each.round <= last for each in found.rounds)


def control_doubts(store: Store, record: RunRecord, mote: int, found: Measurement) -> list[str]:
    """Runs of one tree and period share their data slots, but not their sync and repair."""
    reports = radio_times(store, record.run.id)
    own = [each for each in found.rounds if (each.round, mote) in reports]
    level_mw = found.fit.rx_mw or found.fit.tx_mw
    if len(own) >= _LEAST_ROUNDS and level_mw and not found.off_schedule:
        ticks = fmean(reports[each.round, mote].control for each in own)
        due = ticks / TICKS_PER_SECOND * level_mw / 1e3
        shown = fmean(each.control_j for each in own)
        low, high = (ratio * due for ratio in _CONTROL_RATIO)
        if low - _LEAST_BURST_J <= shown <= high + _LEAST_BURST_J:
            return []
        return [
            f"The trace shows {shown * 1e6:.0f} µJ of sync and repair a round, and the radio time "
            f"that mote {mote} reported comes to about {due * 1e6:.0f}. {_OTHER_RUN}."
        ]
    busy = {each.round: each.control_j > _LEAST_BURST_J for each in found.rounds}
    if record.run.settings.get("adapt"):
        if len(busy) >= _LEAST_ROUNDS and fmean(busy.values()) < 0.6:
            return [
                "The trace shows rounds without any listening for repairs, though the run was "
                f"made with --adapt. {_OTHER_RUN}."
            ]
        return []
    sink = record.deployment.tree.sink
    quiet = [n for n in busy if (n, sink) in reports and not reports[n, sink].control]
    if len(quiet) >= _LEAST_ROUNDS and fmean(busy[number] for number in quiet) > 0.9:
        return [
            "The trace shows sync or repair in the rounds in which the sink had none. "
            f"{_OTHER_RUN}, made with --adapt."
        ]
    return []


def meter_doubts(trace: Trace, record: RunRecord, found: Measurement) -> list[str]:
    doubts = []
    if len(found.rounds) < record.rounds:
        doubts.append(f"The trace shows {len(found.rounds)} of the run's {record.rounds} rounds.")
    if found.off_schedule:
        doubts.append(
            f"The mote missed its slots in {found.off_schedule} round(s), as after a reboot. "
            "Their radio energy counts as control, and they are left out of the fit."
        )
    if found.fit.sleep_mw < 0:
        doubts.append(
            f"Sleep reads {found.fit.sleep_mw:.2g} mW: the meter's zero error is larger than the "
            "sleep current, so the fixed cost of a round is too low."
        )
    if found.fit.sleep_mw > _MOST_SLEEP_MW:
        doubts.append(
            f"The mote sleeps on {found.fit.sleep_mw:.3g} mW, far above a TelosB's. Check that "
            "USB is unplugged and no LED is on."
        )
    if record.run.simulated and not trace.simulated:
        doubts.append(f"Run {record.run.id} is simulated, so the trace is stored as simulated.")
    return doubts
