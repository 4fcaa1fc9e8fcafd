"""`testbed runs`."""

import json
from collections.abc import Callable
from pathlib import PurePath
from typing import Annotated, Any

from typer import Argument

from ...wording.phrases import counted, number_ranges
from ...wording.tables import Table
from .. import options
from ..help import option
from ..output import note, print_json, print_table, say

Record = dict[str, Any]
LATEST = 10  # rows of each table, without --all


def runs(
    run: Annotated[
        int | None, Argument(metavar="RUN", help="Show one run, with its settings.")
    ] = None,
    show_all: Annotated[
        bool, option("--all", f"List every row, not the latest {LATEST} of each table.")
    ] = False,
    db: options.Db = options.DEFAULT_DB,
    as_json: options.Json = False,
) -> None:
    """List the stored runs, surveys, deployments and power traces, with their ids."""
    from ....db import find_store, open_store
    from ...ops.inventory import SECTIONS, inventory

    found: dict[str, list[Record]] = {section: [] for section in SECTIONS}
    if store := (find_store(db) if run is None else open_store(db, create=False)):
        with store:
            found = inventory(store, run)
    if not any(found.values()):
        note("Nothing is stored yet. Start with `testbed beacon` or `testbed import-links`.")
    if as_json:
        print_json(found)
        return
    for index, section in enumerate(section for section in SECTIONS if found[section]):
        print(end="\n" if index else "")
        _print_table(_CELLS[section], found[section], show_all)
        if section == "runs":
            _print_problems(found["runs"] if show_all else found["runs"][-LATEST:])
        if section == "runs" and run is not None:
            _print_details(found["runs"][0])


def _print_table(cells: Callable[[Record], Record], records: list[Record], show_all: bool) -> None:
    shown = records if show_all else records[-LATEST:]
    rows = [cells(each) | {"Data": "simulated" if each["simulated"] else None} for each in shown]
    print_table(Table.of(rows))
    if len(shown) < len(records):
        print(f"The latest {len(shown)} of {len(records)}; --all lists the rest.")


def _print_problems(runs: list[Record]) -> None:
    for run in runs:
        if run["problems"] and run["status"] != "interrupted":
            say(f"Run {run['id']}, {run['status']}: {' '.join(run['problems'])}")


def _print_details(run: Record) -> None:
    say(f"  motes: {number_ranges(run['motes'])}")
    for key in ("ended_at", "firmware", "software"):
        if run[key]:
            print(f"  {key}: {run[key]}")
    for key, value in run["settings"].items():
        say(f"  {key}: {json.dumps(value)}")


def _minute(time: str | None) -> str | None:
    return time and time[:16].replace("T", " ")


def _run_cells(run: Record) -> Record:
    if run["rounds"]:
        result = f"{run['complete_rounds']}/{run['rounds']} complete"
    elif run["surveys"]:
        result = counted(run["surveys"], "survey")
    else:
        result = run["deployment"] and f"deployment {run['deployment']}"
    return {
        "Run": run["id"],
        "Kind": run["kind"],
        "Started (UTC)": _minute(run["started_at"]),
        "Status": run["status"],
        "Result": result,
        "Tree": run["algorithm"],
        "Label": run["label"],
    }


def _survey_cells(survey: Record) -> Record:
    return {
        "Survey": survey["id"],
        "Run": survey["run"],
        "Time": _minute(survey["time"]),
        "Channel": survey["channel"],
        "Power": survey["pa_level"],
        "Motes": len(survey["motes"]),
        "Links": f"{survey['links']}{'' if survey['complete'] else ' (partial)'}",
        "File": None if survey["source"] == "beacon" else PurePath(survey["source"]).name,
    }


def _deployment_cells(deployment: Record) -> Record:
    confirmed = f"{len(deployment['confirmed'])}/{len(deployment['motes'])}"
    return {
        "Deployment": f"{deployment['id']}{' (current)' if deployment['current'] else ''}",
        "Run": deployment["run"],
        "Tree": deployment["algorithm"],
        "Label": deployment["label"],
        "Survey": deployment["survey"],
        "Channel": deployment["channel"],
        "Sink": deployment["sink"],
        "Confirmed": confirmed,
        "Predicted": f"{deployment['predicted_reliability']:.4f}",
    }


def _trace_cells(trace: Record) -> Record:
    return {
        "Power trace": trace["id"],
        "Run": trace["run"],
        "Mote": trace["mote"],
        "Seconds": f"{trace['duration_s']:.4g}",
        "Mean mW": f"{trace['mean_power_mw']:.4g}",
        "File": PurePath(trace["source"]).name,
    }


_CELLS = {
    "runs": _run_cells,
    "surveys": _survey_cells,
    "deployments": _deployment_cells,
    "power_traces": _trace_cells,
}
