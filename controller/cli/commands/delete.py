"""`testbed delete`."""

import sys
from collections.abc import Iterator
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

from typer import Argument

from ....analysis.errors import InputError, RunError
from ...wording.phrases import counted, number_ranges, simulated_mark
from .. import options
from ..help import option
from ..output import note, print_json

if TYPE_CHECKING:
    from ....db.deleting import Deletion


class Deletable(StrEnum):
    RUN = "run"
    SURVEY = "survey"


def delete(
    what: Annotated[
        Deletable, Argument(metavar="run|survey", case_sensitive=False, help="What to delete.")
    ],
    ids: Annotated[list[int], Argument(metavar="ID...", help="As `testbed runs` lists them.")],
    yes: Annotated[bool, option("--yes -y", "Do not ask first.")] = False,
    db: options.Db = options.DEFAULT_DB,
    as_json: options.Json = False,
) -> None:
    """Delete runs or surveys for good. Says what goes with them, and asks first."""
    from ....db import open_store
    from ....db.deleting import carry_out, plan_deletion
    from ....db.deployments import current_deployment

    with open_store(db, create=False) as store:
        if what is Deletable.RUN:
            deletion = plan_deletion(store, run_ids=ids)
        else:
            deletion = plan_deletion(store, survey_ids=ids)
        note(f"This deletes from {store.name}, for good:")
        for line in _describe(deletion):
            note(line)
        if not yes:
            _ask()
        before = [current_deployment(store, simulated=kind) for kind in (False, True)]
        carry_out(store, deletion)
        for old in before:
            if old and old.id in deletion.deployments:
                new = current_deployment(store, simulated=old.simulated)
                successor = f"deployment {new.id}" if new else "none"
                note(f"Deployment {old.id} was the current one; now {successor} is.")
    runs, surveys = [each.id for each in deletion.runs], [each.id for each in deletion.surveys]
    if as_json:
        print_json(vars(deletion) | {"runs": runs, "surveys": surveys})
    else:
        print(f"Deleted {_named(what, ids)}.")


def _named(noun: str, ids: list[int]) -> str:
    return f"{noun}{'s' if len(set(ids)) > 1 else ''} {number_ranges(ids)}"


def _describe(deletion: "Deletion") -> Iterator[str]:
    for run in deletion.runs:
        label = f" {run.label!r}" if run.label else ""
        yield (
            f"  run {run.id}{label}: {run.kind}{simulated_mark(run.simulated)}, "
            f"{run.started_at:%Y-%m-%d %H:%M} UTC, {run.outcome}"
        )
    if surveys := deletion.surveys:
        links = counted(sum(each.link_count for each in surveys), "link")
        yield f"  {_named('survey', [each.id for each in surveys])}, with {links}"
    if deletion.deployments:
        yield f"  {_named('deployment', deletion.deployments)}"
    if deletion.rounds:
        yield f"  {counted(deletion.rounds, 'round')}"
    if deletion.power_traces:
        yield f"  {_named('power trace', deletion.power_traces)}"
    if deletion.unlinked_deployments:
        kept = _named("deployment", deletion.unlinked_deployments)
        yield f"It keeps {kept}, which can then no longer be run with --resolve-every."


def _ask() -> None:
    print("Delete? [y/N] ", end="", file=sys.stderr, flush=True)
    answer = sys.stdin.readline() if sys.stdin else ""
    if not answer:
        note("")
        raise InputError("No answer came, so nothing was deleted. In a script, add --yes.")
    if answer.strip().lower() not in ("y", "yes"):
        raise RunError("Nothing was deleted.")
