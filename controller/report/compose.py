"""Putting the report together."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from ...analysis import durations
from ...analysis.comparison import Score
from ...analysis.errors import InputError
from ...analysis.solvers.problem import name_motes
from ...analysis.tree import Tree
from ...db import Store
from ...db.deployments import Deployment
from ...db.power import power_traces
from ...db.rounds import count_rounds, load_tree_changes
from ...db.runs import Run
from ...db.surveys import list_surveys
from ..ops.planning import PlanRequest, Setting, bounds_of
from ..ops.planning.links import links_of
from ..ops.planning.own_tree import whose_tree
from ..ops.planning.schemes import compare_single, days_of
from ..ops.power import run_energy
from ..ops.trial.arms import trial_of
from ..protocol.wire import TICKS_PER_SECOND
from ..wording.phrases import counted, share
from . import run_sections, survey_sections
from .arms_section import trial_section
from .page import Headline, Page, Section, write_page
from .replay_section import promise_and_delivery
from .subject import Subject, find_subject

SOLVING_SECONDS = 30.0
_ALGORITHMS = ("aaml", "spt", "mst", "ira", "exact")  # milp would find exact's tree, slowly
# One each for the bound, AAML, IRA, exact and the frontier; what is left goes to the replay.
_SHARES_OF_TIME = 6
_SIMULATED = "These figures come from the mock, not from physical motes."


@dataclass(frozen=True)
class Written:
    """What a report turned out to be about."""

    sections: list[str]
    simulated: bool
    survey: int | None = None
    run: int | None = None


def check_report_path(path: Path) -> None:
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"The report's name must end in .html, unlike {path}.")
    if not path.parent.is_dir():
        raise InputError(f"Cannot write {path}: there is no folder {path.parent}.")


def write_report(
    store: Store | None,
    path: Path | str,
    request: PlanRequest | None = None,
    *,
    run: int | None = None,
) -> Written:
    """Report on `run`, on the surveys that `request` names, or else on the store's latest work.

    All searches for trees together take no more than about the request's time limit.
    """
    path, request = Path(path), request or PlanRequest(time_limit=SOLVING_SECONDS)
    check_report_path(path)
    survey_id = run_id = None
    if store and run is None and not request.files and _has_only_traces(store):
        section = run_sections.power_traces(power_traces(store), {})
        page = Page(
            "Power traces", "", [section], simulated=_SIMULATED if section.simulated else ""
        )
    else:
        subject = find_subject(store, request, run)
        page = _page(store, subject, request)
        survey_id = subject.setting.survey_ids[-1] if subject.setting.survey_ids else None
        run_id = subject.run.id if subject.run else None
    write_page(page, path)
    keys = [section.key for section in page.sections]
    return Written(keys, bool(page.simulated), survey_id, run_id)


def _has_only_traces(store: Store) -> bool:
    return not list_surveys(store) and bool(power_traces(store))


def _page(store: Store | None, subject: Subject, request: PlanRequest) -> Page:
    setting, deployment, run = subject.setting, subject.deployment, subject.run
    survey, seconds = setting.survey, request.time_limit / _SHARES_OF_TIME
    deadline = time.monotonic() + request.time_limit
    bounds = subject.bounds or bounds_of(setting, replace(setting.request, time_limit=seconds))
    scores = compare_single(setting, bounds, _ALGORITHMS, seconds)
    if scores[-1].solution.interrupted:
        raise KeyboardInterrupt
    tree, which = _tree_to_show(deployment, scores)

    headlines = _survey_headlines(subject, tree)
    sections = [survey_sections.network(setting, tree, which)]
    if deployment and subject.retries:
        sections = [survey_sections.retry_plan(setting, subject.as_deployed, deployment)]
    if store and deployment and run:
        figures, on_run = _run_parts(store, subject.as_deployed, deployment, run)
        headlines, sections = headlines[:2] + figures, sections + on_run
        if trial := trial_of(store, run):
            sections.insert(0, trial_section(store, trial, run))
    studies = [
        survey_sections.algorithms(setting, bounds, scores),
        survey_sections.trade_off(setting, seconds),
    ]
    if len(setting.history) > 1:
        left = max(seconds, deadline - time.monotonic())
        studies.append(promise_and_delivery(setting, bounds, left))
    sections += (
        [_without_retries(each, setting) for each in studies] if subject.retries else studies
    )
    sections.append(survey_sections.link_statistics(links_of(setting, store), setting.names))
    if store and (traces := [t for t in power_traces(store) if t.run in (None, run and run.id)]):
        sections.append(run_sections.power_traces(traces, setting.names))
    return Page(
        title=f"{'Run' if run else 'Survey'} of {len(survey.motes)} motes",
        subtitle=_subtitle(store, subject),
        sections=sections,
        headlines=headlines,
        notices=[*setting.warnings, *setting.notes, *_cautions(subject)],
        simulated=_banner(subject),
    )


def _without_retries(section: Section, setting: Setting) -> Section:
    text = (
        f"This is the paper's scheme: one try, on channel {setting.survey.channel} alone. The "
        "deployed plan has retries or more channels, and is not among these trees. "
        "`testbed analyze compare` with --channels and --tries sets the schemes side by side."
    )
    return replace(section, title=f"{section.title}, with single tries", text=[text, *section.text])


def _tree_to_show(
    deployment: Deployment | None, scores: Sequence[Score]
) -> tuple[Tree | None, str]:
    if deployment:
        return deployment.tree, "The deployed tree"
    solutions = [score.solution for score in scores if score.solution.tree]
    if within := [solution for solution in solutions if not solution.overloaded]:
        best = min(reversed(within), key=lambda solution: round(solution.cost or 0, 6))
        proved = "for this survey" if best.status == "optimal" else "found in the time allowed"
        return best.tree, f"The most reliable tree within the bound {proved}"
    return None, scores[-1].solution.reason


def _survey_headlines(subject: Subject, tree: Tree | None) -> list[Headline]:
    survey, deployment = subject.setting.survey, subject.deployment
    working = int((survey.prr > 0).sum())
    where = f"on channel {survey.channel}" if subject.retries else "measured"
    headlines = [Headline("Working links", str(working), f"of {len(survey.prr)} {where}")]
    if tree is None:
        return [*headlines, Headline("Reliability", "no tree")]
    expected = deployment.expected_reliability if deployment else None
    basis = "by the survey" if expected is None else f"{share(expected)} expected"
    predicted = deployment.predicted_reliability if deployment else tree.reliability(survey)
    headlines.append(Headline("Predicted reliability", share(predicted), basis))
    return [*headlines, _planned_lifetime(subject, tree)]


def _planned_lifetime(subject: Subject, tree: Tree) -> Headline:
    setting, planned = subject.setting, subject.deployment and subject.deployment.solution
    if planned and (subject.retries or planned.get("required_lifetime_days")):
        lifetime, period_s = planned["lifetime_days"], planned["period_s"]
    elif setting.request.lifetime_s:
        lifetime, period_s = days_of(setting, tree), setting.operation.period_s
    else:
        rounds = setting.model.lifetime(tree)
        text = f"{rounds / 1e6:.3g} million" if rounds >= 1e6 else f"{rounds:,.0f}"
        return Headline(
            "Lifetime", text if rounds < math.inf else "unlimited", "rounds, by the model"
        )
    # The store keeps no limit as null.
    text = durations.days((lifetime or math.inf) * durations.DAY_S)
    return Headline("Lifetime", text, f"planned, at a period of {period_s:.4g} s")


def _run_parts(
    store: Store, setting: Setting, deployment: Deployment, run: Run
) -> tuple[list[Headline], list[Section]]:
    with store.read():  # one state of a run that may still be going on
        counts, changes = count_rounds(store, run.id), load_tree_changes(store, run.id)
        energy, interval = run_energy(store, run.id), run_sections.measured_interval(store, run)
        reception = run_sections.reception(store, run, deployment, setting, counts, changes)
    known, days = counts.rounds - counts.unknown, energy.lifetime.days
    weakest = next(each for each in energy.motes if each.mote == energy.lifetime.mote)
    headlines = [
        Headline(
            "Measured reliability",
            share(counts.complete / known) if known else "not known",
            interval,
        ),
        Headline("Rounds", str(counts.rounds), counted(len(changes), "tree change")),
        Headline(
            "Lifetime",
            "unlimited" if days == math.inf else f"{days:{',.0f' if days >= 100 else '.2g'}} days",
            "as measured" if weakest.source == "measured" else "estimated",
        ),
    ]
    return headlines, [
        reception,
        run_sections.tree_changes(run, deployment.tree.sink, setting, changes),
        run_sections.energy(energy, setting.names),
    ]


def _subtitle(store: Store | None, subject: Subject) -> str:
    setting, run = subject.setting, subject.run
    # Only a file's name: a report gets passed around, and its folders are nobody's business.
    survey, source = setting.survey, Path(setting.survey.source).name
    if store and setting.survey_ids:
        origin = list_surveys(store, survey_id=setting.survey_ids[-1])[0].source
        source += "" if origin == "beacon" else f" ({Path(origin).name})"
    facts = [
        run and f"Run {run.id}, {run.started_at:%Y-%m-%d %H:%M} UTC",
        source + (f", {survey.taken_at:%Y-%m-%d %H:%M}" if survey.taken_at and not run else ""),
        run and run.label,
        subject.deployment and whose_tree(subject.deployment.solution.get("algorithm", "a solver")),
        run and f"a round every {run.settings['period_ticks'] / TICKS_PER_SECOND:.4g} s",
        _channels(subject),
        survey.power and f"power level {survey.power}",
        f"sink {setting.sink}",
        run and run.firmware and f"firmware {run.firmware}",
    ]
    return " · ".join(str(fact) for fact in facts if fact)


def _channels(subject: Subject) -> str:
    used = {subject.setting.survey.channel or 0} - {0}
    if subject.deployment and subject.retries:
        used = {each for link in subject.deployment.solution["links"] for each in link["channels"]}
    return (
        f"channel{'s' if len(used) > 1 else ''} {', '.join(map(str, sorted(used)))}" if used else ""
    )


def _cautions(subject: Subject) -> list[str]:
    run, deployment = subject.run, subject.deployment
    cautions = []
    if deployment and not deployment.complete:
        cautions.append("Not every mote confirmed this deployment.")
    if deployment and (excluded := deployment.solution.get("excluded")):
        cautions.append(f"The tree was planned without {name_motes(excluded)}.")
    if run and run.status != "done":
        cautions.append(f"The status of run {run.id} is “{run.outcome}”; this is what it recorded.")
        cautions += run.summary.get("problems", ()) if run.status != "running" else ()
    if run and run.status != "running" and (dead := run.summary.get("dead_motes")):
        cautions.append(
            f"The run lost {name_motes([each['mote'] for each in dead])}. Every living mote "
            f"arrived in {share(run.summary['survivor_reliability'])} of its rounds."
        )
    return cautions


def _banner(subject: Subject) -> str:
    if subject.setting.survey.simulated:
        real_run = subject.run and not subject.run.simulated
        return "The survey comes from the mock; the run does not." if real_run else _SIMULATED
    if subject.deployment and subject.deployment.simulated:
        return "The tree was deployed and run on the mock; the survey is not simulated."
    return ""
