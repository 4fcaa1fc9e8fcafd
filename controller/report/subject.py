"""What a report is about: a survey and, if there are any, the tree deployed on it and its run."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial

from ...analysis.durations import DAY_S
from ...analysis.errors import InputError
from ...analysis.estimation.history import difference
from ...analysis.survey import Survey
from ...db import Store
from ...db.deployments import Deployment, load_deployment
from ...db.rounds import count_rounds
from ...db.runs import Run, list_runs, load_motes, load_run
from ...db.surveys import list_surveys, load_surveys
from ..config import load_config
from ..ops.planning import PlanRequest, Setting, prepare
from ..ops.planning.links import placed
from ..ops.planning.schemes import at_period_or_slower
from ..ops.planning.setting import varied
from ..ops.planning.sources import Source, load_source
from ..ops.trial.arms import arm_runs
from ..protocol.plan import MotePlan


@dataclass(frozen=True)
class Subject:
    setting: Setting
    deployment: Deployment | None = None
    run: Run | None = None  # a monitor run that has rounds
    bounds: Mapping[int, int] | None = None  # the deployment's, unless others were asked for

    @property
    def retries(self) -> bool:
        return self.deployment is not None and MotePlan(self.deployment.plan).shape.retries

    @property
    def as_deployed(self) -> Setting:
        """With retries, a link of the last survey is what arrives in any of its tries."""
        if not (self.deployment and self.retries):
            return self.setting
        deployment, survey = self.deployment, self.setting.survey
        links = {(src, dst): share for src, dst, share in deployment.solution["alternatives"]}
        links |= {link: deployment.link_prr[link[0]] for link in deployment.tree.parents.items()}
        arriving = Survey.from_prr(links, simulated=survey.simulated, positions=survey.positions)
        return replace(self.setting, history=[arriving])


def find_subject(store: Store | None, request: PlanRequest, run_id: int | None) -> Subject:
    if run_id is not None and (request.files or request.surveys):
        raise InputError("Give --run, or else files or --survey, not both.")
    if store is None or request.files or request.surveys:
        return Subject(_setting(store, request, load_source(request, store)))
    run = _latest(store, request) if run_id is None else load_run(store, run_id)
    if run is None:
        return Subject(_setting(store, request, load_source(request, store)))
    if run.kind == "trial":
        begun = [
            each for each in arm_runs(store, run).values() if count_rounds(store, each.id).rounds
        ]
        if not begun:
            raise InputError(f"Trial {run.id} has no rounds. `testbed trial --resume` runs it.")
        run = begun[0]
    if run.deployment_id is not None:
        return _deployed(store, request, run, load_deployment(store, run.deployment_id))
    own = [info for info in list_surveys(store, run_id=run.id) if info.link_count]
    if not own:
        raise InputError(
            f"Run {run.id} ({run.kind}) has no links. `testbed runs` lists the others."
        )
    last = max(own, key=lambda info: info.id)
    ids = [info.id for info in own if not difference(info, last, any_channel=True)]
    return Subject(_setting(store, request, load_source(replace(request, surveys=ids), store)))


def _latest(store: Store, request: PlanRequest) -> Run | None:
    """The last run with rounds on the motes used last, or else the last deployment to them."""
    runs = list_runs(store, simulated=request.simulated)[::-1]
    surveyed = {info.run_id for info in list_surveys(store) if info.link_count}
    runs = [run for run in runs if run.id in surveyed or run.deployment_id is not None]
    if not runs:
        return None
    motes, fallback = load_motes(store, runs[0].id).keys(), None
    for run in runs:
        if run.deployment_id is None or run.simulated != runs[0].simulated:
            continue
        deployment = load_deployment(store, run.deployment_id)
        ours = set(deployment.tree.labelled_motes)
        same_motes = motes in (ours, ours.union(deployment.solution.get("excluded", ())))
        if same_motes and request.channel in (None, deployment.channel):
            if count_rounds(store, run.id).rounds:
                return run
            fallback = fallback or run
    return fallback


def _deployed(store: Store, request: PlanRequest, run: Run, deployment: Deployment) -> Subject:
    if request.channel not in (None, deployment.channel):
        raise InputError(f"Run {run.id} was on channel {deployment.channel}; leave out --channel.")
    sink = deployment.tree.sink if request.sink is None else request.sink
    source = _planned_on(store, deployment)
    setting = _setting(store, replace(request, sink=sink), source, run.id)
    monitored = run if count_rounds(store, run.id).rounds else None
    unchanged = PlanRequest(
        channel=request.channel,
        time_limit=request.time_limit,
        config=request.config,
        simulated=request.simulated,
    )
    if request != unchanged:
        return Subject(_at_its_period(setting, deployment), deployment, monitored)
    planned = deployment.solution
    days = planned.get("required_lifetime_days")
    asked = replace(
        request, lifetime=f"{days * DAY_S}s" if days else planned.get("required_lifetime_rounds")
    )
    setting = replace(setting, request=asked, model=deployment.energy_model, notes=source.notes)
    subject = Subject(_at_its_period(setting, deployment), deployment, monitored)
    # With retries, the deployment's bounds are for repair and say nothing of single tries.
    return subject if subject.retries else replace(subject, bounds=deployment.bounds)


def _at_its_period(setting: Setting, deployment: Deployment) -> Setting:
    request, planned = setting.request, deployment.solution
    period, adapt = request.period or planned.get("period_s"), planned.get("adapt", False)
    request = replace(request, period=period, adapt=request.adapt or adapt)
    return at_period_or_slower(partial(varied, setting), request)


def _planned_on(store: Store, deployment: Deployment) -> Source:
    """The surveys that it was planned on, of just its own motes."""
    if deployment.survey_id is None:
        links = {link: deployment.link_prr[link[0]] for link in deployment.tree.parents.items()}
        survey = Survey.from_prr(
            links, channel=deployment.channel, simulated=deployment.simulated, source="no survey"
        )
        return Source([survey], notes=["The store has only the tree's own links, not its survey."])
    last = list_surveys(store, survey_id=deployment.survey_id)[0]
    alike = [info for info in list_surveys(store) if info.link_count and not difference(info, last)]
    newest = max(alike, key=lambda info: (info.taken_at is not None, info.taken_at, info.id))
    note = (
        f"This shows survey {last.id}, on which the tree was planned. "
        f"For the newest, run the report with --survey {newest.id}."
    )
    notes = [] if newest.id == last.id else [note]
    stored = {info.id for info in list_surveys(store)}
    used = [id_ for id_ in deployment.solution.get("surveys", ()) if id_ in stored]
    ids = used if used[-1:] == [last.id] else [last.id]
    surveys = [each.among(deployment.tree.labelled_motes) for each in load_surveys(store, ids)]
    return Source(surveys, ids, notes)


def _setting(store: Store | None, request: PlanRequest, source: Source, *run_ids: int) -> Setting:
    """With the names and positions of the store's runs and of the configuration."""
    setting = prepare(request, store, source)
    names: dict[int, str] = {}
    positions = load_config(request.config).positions
    if store:
        surveyed = list_surveys(store, survey_id=source.ids[-1]) if source.ids else []
        for run_id in (*(info.run_id for info in surveyed), *run_ids):
            motes = load_motes(store, run_id).values()
            names |= {mote.id: mote.name for mote in motes if mote.name}
            positions |= {mote.id: mote.position for mote in motes if mote.position}
    return replace(placed(setting, positions), names={**names, **setting.names})
