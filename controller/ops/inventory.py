"""What a store holds, as plain data: the JSON of `testbed runs`."""

from collections import Counter
from datetime import datetime
from typing import Any

from ...analysis.solvers.problem import name_motes
from ...db import Store
from ...db.deployments import Deployment, list_deployments, load_deployment
from ...db.power import StoredTrace, power_traces
from ...db.rounds import count_rounds
from ...db.runs import Run, list_runs, load_motes, load_run
from ...db.surveys import SurveyInfo, list_surveys

Record = dict[str, Any]
SECTIONS = ("runs", "surveys", "deployments", "power_traces")


def inventory(store: Store, run_id: int | None = None) -> dict[str, list[Record]]:
    """A list for each of SECTIONS, oldest first; given `run_id`, only what belongs to that run."""
    with store.read():
        runs = list_runs(store) if run_id is None else [load_run(store, run_id)]
        surveys = list_surveys(store, run_id=run_id)
        survey_counts = Counter(survey.run_id for survey in surveys)
        deployments = list_deployments(store)
        current = {each.simulated: each.id for each in deployments if each.complete}.values()
        algorithms = {each.id: each.solution.get("algorithm") for each in deployments}
        return {
            "runs": [
                _run(store, run, survey_counts[run.id])
                | {"algorithm": algorithms.get(run.deployment_id or 0)}
                for run in runs
            ],
            "surveys": [_survey(survey) for survey in surveys],
            "deployments": [
                _deployment(each, each.id in current, load_run(store, each.run_id).label)
                for each in deployments
                if run_id is None or each.id == runs[0].deployment_id
            ],
            "power_traces": [_trace(trace) for trace in power_traces(store, run_id)],
        }


def _time(time: datetime | None) -> str | None:
    return None if time is None else time.isoformat(timespec="seconds")


def _run(store: Store, run: Run, surveys: int) -> Record:
    counts = count_rounds(store, run.id)
    return {
        "id": run.id,
        "kind": run.kind,
        "status": run.outcome,
        "label": run.label,
        "problems": _problems(store, run),
        "simulated": run.simulated,
        "started_at": _time(run.started_at),
        "ended_at": _time(run.ended_at),
        "firmware": run.firmware,
        "software": run.software,
        "settings": run.settings,
        "summary": run.summary,
        "motes": list(load_motes(store, run.id)),
        "surveys": surveys,
        "deployment": run.deployment_id,
        "rounds": counts.rounds,
        "complete_rounds": counts.complete,
    }


def _problems(store: Store, run: Run) -> list[str]:
    """Why a run is not done, as far as it was recorded."""
    if run.outcome == "killed":
        return ["Its process ended before it could say why, as after kill -9 or on a full disk."]
    if run.status in ("running", "done"):
        return []
    if problems := run.summary.get("problems"):
        return list(problems)
    if run.kind == "deploy-tree" and run.deployment_id is not None:
        deployment = load_deployment(store, run.deployment_id)
        if silent := sorted(set(deployment.tree.labelled_motes) - deployment.confirmed):
            return [f"No confirmation came from {name_motes(silent)}."]
    gaps = run.summary.get("not_measured")
    return [f"Links not measured: {gaps}."] if gaps else []


def _survey(survey: SurveyInfo) -> Record:
    return {
        "id": survey.id,
        "run": survey.run_id,
        "time": _time(survey.taken_at),
        "channel": survey.channel,
        "pa_level": survey.power,
        "motes": survey.motes,
        "links": survey.link_count,
        "complete": survey.complete,
        "simulated": survey.simulated,
        "source": survey.source,
    }


def _deployment(deployment: Deployment, current: bool, label: str | None) -> Record:
    return {
        "id": deployment.id,
        "run": deployment.run_id,
        "label": label,
        "algorithm": deployment.solution.get("algorithm"),
        "time": _time(deployment.created_at),
        "survey": deployment.survey_id,
        "channel": deployment.channel,
        "sink": deployment.tree.sink,
        "motes": sorted(deployment.tree.labelled_motes),
        "confirmed": sorted(deployment.confirmed),
        "predicted_reliability": deployment.predicted_reliability,
        "current": current,
        "simulated": deployment.simulated,
    }


def _trace(trace: StoredTrace) -> Record:
    return {
        "id": trace.id,
        "run": trace.run,
        "mote": trace.mote,
        "samples": trace.samples,
        "duration_s": trace.duration_s,
        "mean_power_mw": trace.mean_power_mw,
        "energy_j": trace.energy_j,
        "simulated": trace.simulated,
        "source": trace.source,
    }
