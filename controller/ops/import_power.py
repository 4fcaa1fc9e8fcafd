"""Store a power trace, and tie it to the rounds of a run."""

import math
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from ...analysis.errors import InputError
from ...analysis.power.align import MismatchError
from ...analysis.power.close_up import shown_bursts
from ...analysis.power.monsoon import ReadOptions, Trace, read_stretch, read_trace
from ...analysis.power.rounds import Measurement, measure_rounds
from ...db import Store, schema
from ...db.power import NewTrace, add_trace
from .power.run_record import RunRecord, load_record, timetables
from .trace_checks import control_doubts, meter_doubts, succession


@dataclass(frozen=True)
class MeteredTrace:
    """A trace that has been read and checked, ready to store."""

    source: str
    trace: Trace
    mote: int | None
    record: RunRecord | None
    measurement: Measurement | None
    doubts: list[str] = field(default_factory=list)
    replaces: list[int] = field(default_factory=list)  # ids of stored traces
    close_up: dict[str, Any] | None = None

    @property
    def simulated(self) -> bool:
        return self.trace.simulated or bool(self.record and self.record.run.simulated)

    @property
    def warnings(self) -> list[str]:
        return self.trace.warnings + self.doubts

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
        details = {name: getattr(self.trace, name) for name in ("meter", *names.split())}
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
    replacing: bool = False,
) -> tuple[int, MeteredTrace]:
    """Returns the stored trace's id too. A trace that is refused leaves nothing in the store."""
    metered = read_metered(
        store, path, mote=mote, run=run, offset_s=offset_s, options=options, replacing=replacing
    )
    return save_metered(store, metered), metered


def read_metered(
    store: Store | None,
    path: str | Path,
    *,
    mote: int | None = None,
    run: int | None = None,
    offset_s: float | None = None,
    options: ReadOptions | None = None,
    replacing: bool = False,
) -> MeteredTrace:
    """Only a `run` needs the store. `replacing` allows a run's measured figures to change."""
    options = options or ReadOptions()
    if options.node is None:
        options = replace(options, node=mote)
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
    earlier = succession(store, run, mote, trace, measurement, replacing)
    doubts = [
        *meter_doubts(trace, record, measurement),
        *control_doubts(store, record, mote, measurement),
        *earlier.warnings,
    ]
    close_up = _close_up(Path(path), options, trace, measurement)
    return MeteredTrace(
        str(path), trace, mote, record, measurement, doubts, earlier.removed, close_up
    )


def _close_up(
    path: Path, options: ReadOptions, trace: Trace, found: Measurement
) -> dict[str, Any] | None:
    shown, bursts = found.example
    if not bursts or not path.is_file():  # a pipe cannot be read again
        return None
    samples = read_stretch(path, options, trace, bursts[0].begin_s, bursts[-1].end_s)
    return {
        "round": shown.round,
        "sleep_j": shown.sleep_j,
        "bursts": shown_bursts(bursts, shown.start_s, samples),
    }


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
        details=metered.details() | {"profile_mw": trace.profile_mw, "close_up": metered.close_up},
    )
    traces = schema.power_traces
    with store.write() as connection:
        # Added first, so that it does not get the id of one that it replaces.
        number = add_trace(store, new, metered.measurement.rounds if metered.measurement else ())
        connection.execute(traces.delete().where(traces.c.id.in_(metered.replaces)))
    return number
