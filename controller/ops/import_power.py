"""Store a power trace, and tie it to the rounds of a run."""

import math
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from ...analysis.errors import InputError
from ...analysis.power.align import MismatchError
from ...analysis.power.monsoon import ReadOptions, Trace, read_trace
from ...analysis.power.rounds import Measurement, measure_rounds
from ...db import Store
from ...db.power import NewTrace, add_trace
from .power.run_record import RunRecord, load_record, timetables

_MOST_SLEEP_MW = 1.0  # a TelosB sleeps on about 0.025 mW


@dataclass(frozen=True)
class MeteredTrace:
    """A trace that has been read and checked, ready to store."""

    source: str
    trace: Trace
    mote: int | None
    record: RunRecord | None
    measurement: Measurement | None

    @property
    def simulated(self) -> bool:
        return self.trace.simulated or bool(self.record and self.record.run.simulated)

    @property
    def warnings(self) -> list[str]:
        if self.record is None or self.measurement is None:
            return self.trace.warnings
        return self.trace.warnings + _doubts(self.trace, self.record, self.measurement)

    def as_json(self) -> dict[str, Any]:
        return {
            "samples": self.trace.samples,
            "duration_s": self.trace.duration_s,
            "mean_power_mw": self.trace.mean_power_mw,
            "energy_j": self.trace.energy_j,
            "mote": self.mote,
            "run": self.record.run.id if self.record else None,
            "simulated": self.simulated,
            **self.details(),
        }

    def details(self) -> dict[str, Any]:
        names = "mean_current_ma meter_channel time_unit host_stamped voltage_v voltage_source"
        details = {name: getattr(self.trace, name) for name in names.split()}
        if found := self.measurement:
            details |= {
                "rounds": len(found.rounds),
                "first_round": found.rounds[0].round,
                "last_round": found.rounds[-1].round,
                "aligned_by": found.method,
                "offset_s": found.offset_s,
                "drift_ppm": found.drift_ppm,
                "per_round_j": sum(each.total_j for each in found.rounds) / len(found.rounds),
                "fit": asdict(found.fit),
            }
        return details | {"warnings": self.warnings}


def import_power(
    store: Store,
    path: str | Path,
    *,
    mote: int | None = None,
    run: int | None = None,
    offset_s: float | None = None,
    options: ReadOptions | None = None,
) -> tuple[int, MeteredTrace]:
    """Returns the stored trace's id too. A trace that is refused leaves nothing in the store."""
    metered = read_metered(store, path, mote=mote, run=run, offset_s=offset_s, options=options)
    return save_metered(store, metered), metered


def read_metered(
    store: Store | None,
    path: str | Path,
    *,
    mote: int | None = None,
    run: int | None = None,
    offset_s: float | None = None,
    options: ReadOptions | None = None,
) -> MeteredTrace:
    """Only a `run` needs the store."""
    if offset_s is not None and (run is None or not math.isfinite(offset_s)):
        raise InputError("--offset is a number of seconds, and needs --run and --mote.")
    if run is None:
        return MeteredTrace(str(path), read_trace(path, options), mote, None, None)
    if store is None:
        raise InputError(f"There is no store to find run {run} in. Name it with --db.")
    record = load_record(store, run)
    if mote is None:
        raise InputError("--run needs --mote, the id of the mote that the meter was on.")
    if mote not in record.deployment.tree.labelled_motes:
        raise InputError(f"Mote {mote} was not in run {run}. Check --mote and --run.")
    trace = read_trace(path, options, find_bursts=True)
    if trace.simulated and not record.run.simulated:
        raise InputError(f"{path} was written by the mock, and run {run} is of real motes.")
    assert trace.bursts is not None
    try:
        measurement = measure_rounds(trace.bursts, timetables(store, record, mote), offset_s)
    except MismatchError as error:
        raise MismatchError(
            f"{path} was not matched to mote {mote} in run {run}: {error}. Nothing was stored."
        ) from None
    return MeteredTrace(str(path), trace, mote, record, measurement)


def save_metered(store: Store, metered: MeteredTrace) -> int:
    trace = metered.trace
    new = NewTrace(
        source=metered.source.encode(errors="replace").decode(),  # a name need not be UTF-8
        digest=trace.digest,
        mote=metered.mote,
        run=metered.record.run.id if metered.record else None,
        simulated=metered.simulated,
        samples=trace.samples,
        duration_s=trace.duration_s,
        mean_power_mw=trace.mean_power_mw,
        energy_j=trace.energy_j,
        details=metered.details() | {"profile_mw": trace.profile_mw},
    )
    return add_trace(store, new, metered.measurement.rounds if metered.measurement else ())


def _doubts(trace: Trace, record: RunRecord, found: Measurement) -> list[str]:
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
