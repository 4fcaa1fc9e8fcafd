"""Monitor runs' rounds, and their energy, as CSV or JSON."""

from collections.abc import Callable, Iterator, Sequence
from datetime import timedelta
from operator import attrgetter
from typing import Any, TextIO

from ...analysis.errors import InputError
from ...analysis.formats.writing import StreamedObject, write_json
from ...db import Store
from ...db.rounds import (
    MoteRound,
    Round,
    count_rounds,
    latest_with_rounds,
    load_rounds,
    load_tree_changes,
)
from ...db.runs import Run, load_run
from ..config import Config
from .data import Export, ExportRows, known_motes, names_of

ROUND_FIELDS = ("time_s", "version", "complete", "count", "sum", "min", "max", "aggregate_ok")
ENERGY_FIELDS = (
    *("round", "mote", "source", "children"),
    *("send_j", "receive_j", "control_j", "sleep_j", "total_j"),
)
# Newer columns come last, so that scripts which count columns go on working.
_OLDER = MoteRound._fields.index("wakes")
_ROUND_COLUMNS = ("run", "round", *ROUND_FIELDS, "simulated", "time_utc")
_MOTE_COLUMNS = (
    *("run", "round", *MoteRound._fields[:_OLDER], "simulated", "name"),
    *("time_utc", *MoteRound._fields[_OLDER:]),
)
_ROUNDS_IN_MEMORY = 200

_round_values, _energy_values = attrgetter(*ROUND_FIELDS), attrgetter(*ENERGY_FIELDS)


def rounds_export(
    store: Store,
    *,
    run_ids: Sequence[int] = (),
    per_mote: bool = False,
    config: Config | None = None,
) -> Export:
    """The rounds of runs, by default the latest; with `per_mote`, what each mote did in them."""

    def rows(run: Run, names: dict[int, str]) -> Iterator[Sequence[Any]]:
        for each in _rounds(store, run.id, per_mote):
            head, time = (run.id, each.number), _time_utc(run, each)
            if not per_mote:
                yield *head, *_round_values(each), run.simulated, time
            for mote in each.motes:
                name = names.get(mote.mote)
                yield *head, *mote[:_OLDER], run.simulated, name, time, *mote[_OLDER:]

    def record(run: Run, each: Round) -> dict[str, Any]:
        values = dict(zip(ROUND_FIELDS, _round_values(each), strict=True))
        motes = {"motes": [mote._asdict() for mote in each.motes]} if per_mote else {}
        return {"round": each.number, **values, "time_utc": _time_utc(run, each), **motes}

    def contents(run: Run) -> dict[str, Any]:
        return {
            "rounds": (record(run, each) for each in _rounds(store, run.id, per_mote)),
            "tree_changes": map(vars, load_tree_changes(store, run.id)),
        }

    columns = _MOTE_COLUMNS if per_mote else _ROUND_COLUMNS
    return _export(store, run_ids, config, columns, rows, contents)


def energy_export(
    store: Store, *, run_ids: Sequence[int] = (), config: Config | None = None
) -> Export:
    """Each mote's energy in each round: measured where it had a meter, else estimated."""

    def rows(run: Run, names: dict[int, str]) -> Iterator[Sequence[Any]]:
        for each in _energies(store, run.id):
            yield run.id, *_energy_values(each), run.simulated, names.get(each.mote)

    def contents(run: Run) -> dict[str, Any]:
        values = map(_energy_values, _energies(store, run.id))
        return {"energy": (dict(zip(ENERGY_FIELDS, each, strict=True)) for each in values)}

    columns = ("run", *ENERGY_FIELDS, "simulated", "name")
    return _export(store, run_ids, config, columns, rows, contents)


def _export(
    store: Store,
    run_ids: Sequence[int],
    config: Config | None,
    columns: Sequence[str],
    rows_of: Callable[[Run, dict[int, str]], Iterator[Sequence[Any]]],
    contents_of: Callable[[Run], dict[str, Any]],
) -> Export:
    runs = _choose(store, run_ids)
    names = {run.id: names_of(known_motes(store, run.id, config)) for run in runs}
    simulated = any(run.simulated for run in runs)
    rows = ExportRows(columns, lambda: (row for run in runs for row in rows_of(run, names[run.id])))

    def as_json(file: TextIO) -> None:
        each = (StreamedObject(_about(run, names[run.id]) | contents_of(run)) for run in runs)
        write_json(file, {"simulated": simulated, "runs": each} if runs[1:] else next(each))

    count = sum(count_rounds(store, run.id).rounds for run in runs)
    return Export("round", count, simulated, {"csv": rows.write_csv, "json": as_json}, rows)


def _choose(store: Store, run_ids: Sequence[int]) -> list[Run]:
    named = [load_run(store, number) for number in dict.fromkeys(run_ids)]
    for run in named:
        if not count_rounds(store, run.id).rounds:
            raise InputError(
                f"Run {run.id} ({run.kind}) has no rounds. `testbed monitor` records them."
            )
    return named or [latest_with_rounds(store)]


def _rounds(store: Store, run_id: int, motes: bool) -> Iterator[Round]:
    start = 0
    while batch := load_rounds(store, run_id, motes=motes, start=start, limit=_ROUNDS_IN_MEMORY):
        yield from batch
        start = batch[-1].number + 1


def _energies(store: Store, run_id: int) -> Iterator[Any]:
    from ..ops.power.accounting import each_round_energy  # only this export needs its analysis

    return each_round_energy(store, run_id)


def _time_utc(run: Run, each: Round) -> str:
    began = run.started_at + timedelta(seconds=each.time_s)
    return f"{began.isoformat(timespec='milliseconds')}Z"


def _about(run: Run, names: dict[int, str]) -> dict[str, Any]:
    return {
        "run": run.id,
        "label": run.label,
        "simulated": run.simulated,
        "status": run.outcome,
        "started_at": run.started_at,
        "firmware": run.firmware,
        "settings": run.settings,
        "deployment": run.deployment_id,
        "names": names,
    }
