"""Deleting runs and surveys: first what that would take away, then doing it."""

from collections.abc import Collection
from dataclasses import dataclass

from sqlalchemy import Column, select

from ..analysis.errors import InputError, RunError
from . import schema
from .queries import missing
from .rounds import count_rounds
from .runs import Run, list_runs, require_ended
from .store import Store
from .surveys import SurveyInfo, list_surveys


@dataclass(frozen=True)
class Deletion:
    runs: list[Run]
    surveys: list[SurveyInfo]
    deployments: list[int]
    rounds: int
    power_traces: list[int]
    unlinked_deployments: list[int]  # these stay, without the survey that they were planned on


def plan_deletion(
    store: Store, *, run_ids: Collection[int] = (), survey_ids: Collection[int] = ()
) -> Deletion:
    """All that goes with these. A run goes with its last survey. Changes nothing."""
    with store.read():
        runs = {run.id: run for run in list_runs(store)}
        surveys = {survey.id: survey for survey in list_surveys(store)}
        for what, given, stored in (("run", run_ids, runs), ("survey", survey_ids, surveys)):
            if absent := sorted(set(given) - set(stored)):
                raise missing(store, what, absent[0])
        touched = {surveys[number].run_id for number in survey_ids}
        for number in sorted(touched | set(run_ids)):
            require_ended(store, number)
            if trial := runs[number].settings.get("trial"):
                require_ended(store, trial)
        kept = {each.run_id for each in surveys.values() if each.id not in survey_ids}
        doomed = set(run_ids) | (touched - kept)
        lost = [each for each in surveys.values() if each.id in survey_ids or each.run_id in doomed]
        deployments = _ids(store, schema.deployments.c.run_id, doomed)
        _require_unused(deployments, [run for run in runs.values() if run.id not in doomed], doomed)
        planned = _ids(store, schema.deployments.c.survey_id, {each.id for each in lost})
        return Deletion(
            [runs[number] for number in sorted(doomed)],
            lost,
            deployments,
            sum(count_rounds(store, number).rounds for number in doomed),
            _ids(store, schema.power_traces.c.run_id, doomed),
            [number for number in planned if number not in deployments],
        )


def carry_out(store: Store, deletion: Deletion) -> None:
    """Delete exactly that, or nothing."""
    runs, surveys = {each.id for each in deletion.runs}, {each.id for each in deletion.surveys}
    with store.write() as connection:
        if plan_deletion(store, run_ids=runs, survey_ids=surveys) != deletion:
            raise RunError(f"{store.name} changed meanwhile, so nothing was deleted. Try again.")
        for table, numbers in ((schema.surveys, surveys), (schema.runs, runs)):
            for number in numbers:  # foreign keys take all that belongs to it
                connection.execute(table.delete().filter_by(id=number))


def _ids(store: Store, column: Column[int], among: Collection[int]) -> list[int]:
    with store.read() as connection:
        rows = connection.execute(select(column.table.c.id, column))
        return sorted(number for number, owner in rows if owner in among)


def _require_unused(deployments: list[int], staying: list[Run], doomed: set[int]) -> None:
    """Rounds mean nothing without their tree, and are too dear to go unless they are named."""
    ties = {}
    for run in staying:
        if run.deployment_id in deployments:
            ties[run.id] = f"Run {run.id} ran deployment {run.deployment_id}"
        elif run.settings.get("trial") in doomed:
            ties[run.id] = f"Run {run.id} is part of trial {run.settings['trial']}"
    if ties:
        together = " ".join(map(str, sorted(doomed | ties.keys())))
        raise InputError(
            f"{ties[min(ties)]}, which would go. "
            f"To delete them all: `testbed delete run {together}`."
        )
