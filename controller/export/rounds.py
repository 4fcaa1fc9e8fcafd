"""A monitor run's rounds, and their energy, as CSV or JSON."""

from collections.abc import Iterator
from typing import Any, TextIO

from ...analysis.errors import InputError
from ...analysis.formats.writing import write_csv, write_json
from ...db import Store
from ...db.rounds import MoteRound, Round, count_rounds, load_rounds, load_tree_changes
from ...db.runs import Run, list_runs, load_run
from ..config import Config
from .data import Export, known_motes, names_of

ROUND_FIELDS = ("time_s", "version", "complete", "count", "sum", "min", "max", "aggregate_ok")
ENERGY_FIELDS = (
    *("round", "mote", "source", "children"),
    *("send_j", "receive_j", "control_j", "sleep_j", "total_j"),
)
_ROUNDS_IN_MEMORY = 1000


def rounds_export(
    store: Store, *, run_id: int | None = None, per_mote: bool = False, config: Config | None = None
) -> Export:
    """The rounds of a run, by default the latest; with `per_mote`, what each mote did in them."""
    run = _choose(store, run_id)
    names = names_of(known_motes(store, run.id, config))

    def as_csv(file: TextIO) -> None:
        rounds = _rounds(store, run.id, per_mote)
        if per_mote:
            rows = (
                (run.id, each.number, *mote, run.simulated, names.get(mote.mote))
                for each in rounds
                for mote in each.motes
            )
            write_csv(file, ("run", "round", *MoteRound._fields, "simulated", "name"), rows)
        else:
            heads = ((run.id, *_round(each).values(), run.simulated) for each in rounds)
            write_csv(file, ("run", "round", *ROUND_FIELDS, "simulated"), heads)

    def as_json(file: TextIO) -> None:
        rounds = (
            _round(each) | ({"motes": [mote._asdict() for mote in each.motes]} if per_mote else {})
            for each in _rounds(store, run.id, per_mote)
        )
        changes = map(vars, load_tree_changes(store, run.id))
        write_json(file, _about(run, names) | {"rounds": rounds, "tree_changes": changes})

    count = count_rounds(store, run.id).rounds
    return Export("round", count, run.simulated, {"csv": as_csv, "json": as_json})


def energy_export(
    store: Store, *, run_id: int | None = None, config: Config | None = None
) -> Export:
    """Each mote's energy in each round of a run: measured where it had a meter, else estimated."""
    from ..ops.power import round_energies  # the other exports need none of its analysis

    run = _choose(store, run_id)
    names = names_of(known_motes(store, run.id, config))
    energies = round_energies(store, run.id)

    def records() -> Iterator[dict[str, Any]]:
        return ({name: getattr(each, name) for name in ENERGY_FIELDS} for each in energies)

    def as_csv(file: TextIO) -> None:
        rows = (
            (run.id, *record.values(), run.simulated, names.get(record["mote"]))
            for record in records()
        )
        write_csv(file, ("run", *ENERGY_FIELDS, "simulated", "name"), rows)

    def as_json(file: TextIO) -> None:
        write_json(file, _about(run, names) | {"energy": records()})

    count = len({each.round for each in energies})
    return Export("round", count, run.simulated, {"csv": as_csv, "json": as_json})


def _choose(store: Store, run_id: int | None) -> Run:
    candidates = list_runs(store, "monitor") if run_id is None else [load_run(store, run_id)]
    for run in reversed(candidates):
        if count_rounds(store, run.id).rounds:
            return run
    where = store.name if run_id is None else f"Run {run_id} ({candidates[0].kind})"
    raise InputError(f"{where} has no rounds. `testbed monitor` records them.")


def _rounds(store: Store, run_id: int, motes: bool) -> Iterator[Round]:
    start = 0
    while batch := load_rounds(store, run_id, motes=motes, start=start, limit=_ROUNDS_IN_MEMORY):
        yield from batch
        start = batch[-1].number + 1


def _round(each: Round) -> dict[str, Any]:
    return {"round": each.number} | {name: getattr(each, name) for name in ROUND_FIELDS}


def _about(run: Run, names: dict[int, str]) -> dict[str, Any]:
    return {
        "run": run.id,
        "simulated": run.simulated,
        "status": run.outcome,
        "started_at": run.started_at,
        "firmware": run.firmware,
        "settings": run.settings,
        "deployment": run.deployment_id,
        "names": names,
    }
