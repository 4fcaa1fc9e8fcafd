"""A trial: several trees take turns on the motes, so that drift hits all alike.

The trial is a run that lists its arms. Each arm is one monitor run, resumed for each of its blocks.
"""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from ....analysis.errors import InputError, NoTreeError, RunError
from ....analysis.solvers.explain import go_without
from ....analysis.solvers.problem import name_motes
from ....db import Store, rounds, runs
from ....db.deployments import Deployment, load_deployment
from ...protocol.wire import TICKS_PER_SECOND
from ...transport.link import safe_interrupts
from ..deploy import deploy, plan_for_motes
from ..fleet import Fleet, ignore, labelled, require_settings
from ..monitor import MonitorProgress, MonitorResult, MonitorSettings, monitor, resume_monitor
from ..monitor.choosing import deployment_for
from ..planning import PlannedTree, PlanRequest
from .arms import Comparison, arm_runs, compare_runs
from .design import ArmRequest, TrialSettings, blocks, rounds_each, usual_block


@dataclass(frozen=True)
class TrialProgress:
    labels: Sequence[str]
    counts: Sequence[tuple[int, int]]  # each arm's complete rounds, and all its rounds
    wanted: int | None  # rounds of each arm; None until Ctrl-C
    arm: int  # that has its turn
    block: MonitorProgress


@dataclass(frozen=True)
class TrialResult:
    run: int
    status: runs.RunStatus
    comparison: Comparison  # of the arms that have rounds
    problems: Sequence[str]  # why the status is not "done"

    def as_json(self) -> dict[str, Any]:
        head = {"run": self.run, "status": self.status, "problems": list(self.problems)}
        return head | self.comparison.as_json()


def trial(
    fleet: Fleet,
    store: Store,
    arms: Sequence[ArmRequest],
    settings: TrialSettings | None = None,
    on_progress: Callable[[TrialProgress], None] = ignore,
    on_planned: Callable[[PlannedTree], None] = ignore,
) -> TrialResult:
    """Plan every arm, deploy each once, and then run them in turns at one period."""
    settings = settings or TrialSettings()
    if len(arms) < 2:
        raise InputError(
            "A trial needs two arms or more, from --algorithm, --tree and --deployment. "
            "For one tree use `testbed deploy-tree` and `testbed monitor`."
        )
    found = [_find(fleet, store, arm, settings, on_planned) for arm in arms]
    labels = _labels(store, arms, found)
    deployed = [
        each if isinstance(each, Deployment) else _deploy(fleet, store, each, arm, label, settings)
        for each, arm, label in zip(found, arms, labels, strict=True)
    ]
    ticks = max(settings.monitor.as_planned(each).stored(each)["period_ticks"] for each in deployed)
    wanted = rounds_each(settings.monitor, len(arms), ticks / TICKS_PER_SECOND)
    stored = {
        "arms": [
            {"label": label, "deployment": each.id, "asked": arm.name}
            for arm, label, each in zip(arms, labels, deployed, strict=True)
        ],
        "rounds": wanted,
        "block": settings.block or usual_block(wanted),
        "period_ticks": ticks,
        "adapt": settings.monitor.adapts,
        "resolve_every": settings.monitor.resolve_every,
        **labelled(settings.monitor.label),
        **fleet.origin,
    }
    motes = sorted({mote for each in deployed for mote in each.tree.labelled_motes})
    run = runs.start_run(
        store,
        "trial",
        stored,
        simulated=fleet.simulated,
        firmware=fleet.firmware,
        motes=fleet.records(motes),
    )
    return _Trial(fleet, store, runs.load_run(store, run), on_progress).complete()


def trial_to_resume(store: Store, *, simulated: bool) -> runs.Run:
    earlier = runs.list_runs(store, "trial", simulated=simulated)
    if not earlier:
        kind = "mock" if simulated else "real"
        raise InputError(f"{store.name} has no trial on {kind} motes to resume.")
    runs.require_ended(store, earlier[-1].id)
    return earlier[-1]


def resume_trial(
    fleet: Fleet,
    store: Store,
    until: MonitorSettings | None = None,
    on_progress: Callable[[TrialProgress], None] = ignore,
    *,
    expect: Mapping[str, Any] | None = None,
) -> TrialResult:
    """Go on with the latest trial on this kind of motes; `until` gives new rounds or a duration.

    It is an error if its stored settings differ from any in `expect`.
    """
    run = trial_to_resume(store, simulated=fleet.simulated)
    require_settings(run, expect or {})
    wanted = run.settings["rounds"]
    if until is not None:
        period = run.settings["period_ticks"] / TICKS_PER_SECOND
        wanted = rounds_each(until, len(run.settings["arms"]), period)
    resumed = _Trial(
        fleet, store, replace(run, settings={**run.settings, "rounds": wanted}), on_progress
    )
    least = min(known for _, known in resumed.counts)
    if wanted is not None and least >= wanted and run.status != "running":
        raise InputError(
            f"Each arm of trial {run.id} has {least} rounds already. To add more, raise --rounds; "
            f"`testbed analyze runs {run.id}` shows the result."
        )
    runs.update_run(store, run.id, "running", settings=resumed.run.settings)
    return resumed.complete()


def _find(
    fleet: Fleet,
    store: Store,
    arm: ArmRequest,
    settings: TrialSettings,
    on_planned: Callable[[PlannedTree], None],
) -> PlannedTree | Deployment:
    if isinstance(arm.source, int):
        return deployment_for(store, simulated=fleet.simulated, wanted=arm.source)
    simulated = None if settings.allow_simulated else fleet.simulated
    planned = plan_for_motes(
        arm.source, store, simulated=simulated, motes=fleet.motes, as_baseline=True
    )
    on_planned(planned)
    if planned.solution.interrupted:
        raise KeyboardInterrupt
    if planned.solution.tree is None:
        raise NoTreeError(f"Arm {arm.name} has no tree. {planned.solution.reason}")
    return planned


def _labels(
    store: Store, arms: Sequence[ArmRequest], found: Sequence[PlannedTree | Deployment]
) -> list[str]:
    """Equal names are numbered: one tree run twice shows how far arms differ by chance."""
    seen: Counter[str] = Counter()
    labels = []
    for arm, each in zip(arms, found, strict=True):
        stored = runs.load_run(store, each.run_id).label if isinstance(each, Deployment) else None
        name = arm.label or stored or arm.name
        seen[name] += 1
        labels.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
        labelled(labels[-1])
    return labels


def _deploy(
    fleet: Fleet,
    store: Store,
    planned: PlannedTree,
    arm: ArmRequest,
    label: str,
    settings: TrialSettings,
) -> Deployment:
    deployed = deploy(
        fleet,
        store,
        planned,
        via=settings.via,
        channel=arm.source.channel if isinstance(arm.source, PlanRequest) else None,
        allow_simulated=settings.allow_simulated,
        label=label,
    )
    if deployed.status == "interrupted" or fleet.interrupted:
        raise KeyboardInterrupt
    if absent := deployed.unconfirmed:
        raise RunError(
            f"There was no confirmation from {name_motes(absent)} for arm {label}, so the trial "
            f"has not begun. Check them, or {go_without(absent)}."
        )
    return deployed.deployment


class _Trial:
    def __init__(
        self,
        fleet: Fleet,
        store: Store,
        run: runs.Run,
        on_progress: Callable[[TrialProgress], None],
    ) -> None:
        self.fleet, self.store, self.run, self.on_progress = fleet, store, run, on_progress
        self.arms, self.wanted = run.settings["arms"], run.settings["rounds"]
        for arm in self.arms:
            load_deployment(store, arm["deployment"])  # refuses one that was deleted
        begun = arm_runs(store, run)
        self.runs = {place: each.id for place, each in begun.items()}
        self.unended = {place for place, each in begun.items() if each.status == "running"}
        self.counts = [(0, 0)] * len(self.arms)
        for place, number in self.runs.items():
            counts = rounds.count_rounds(store, number)
            self.counts[place] = counts.complete, counts.rounds - counts.unknown
        self.problems: dict[int, Sequence[str]] = {}  # of each arm's latest block

    def complete(self) -> TrialResult:
        status: runs.RunStatus = "failed"
        problems: list[str] = []
        origin, warn = self.fleet.origin, self.fleet.warn
        self.fleet.warn, self.fleet.interrupted = _once_each(warn), False
        with safe_interrupts(self.fleet.link):
            try:
                finished = self._run_blocks()
                status = "done" if finished and not self._problems() else "partial"
                problems = self._problems()
            except KeyboardInterrupt:
                status, problems = "interrupted", ["The trial was interrupted."]
                if self.wanted is None and all(known for _, known in self.counts):
                    problems = self._problems()
                    status = "partial" if problems else "done"
            except RunError as error:
                status, problems = "partial", [str(error)]
            finally:
                self.fleet.origin, self.fleet.warn = origin, warn
                runs.update_run(self.store, self.run.id, status, summary={"problems": problems})
        if status != "done" and self.wanted and any(n < self.wanted for _, n in self.counts):
            problems = [*problems, "`testbed trial --resume` runs the rest."]
        has_rounds = any(known for _, known in self.counts)
        comparison = compare_runs(self.store, [self.run.id] if has_rounds else [])
        return TrialResult(self.run.id, status, comparison, problems)

    def _problems(self) -> list[str]:
        return list(dict.fromkeys(text for texts in self.problems.values() for text in texts))

    def _run_blocks(self) -> bool:
        """Returns whether every block ran to its end."""
        for place, target in blocks(len(self.arms), self.wanted, self.run.settings["block"]):
            known = self.counts[place][1]
            if known > target or (known == target and place not in self.unended):
                continue
            result = self._run_block(place, target)
            self.runs[place] = result.run
            self.counts[place] = result.totals.complete, result.totals.rounds
            if result.status == "interrupted" or self.fleet.interrupted:
                raise KeyboardInterrupt
            self.problems[place] = result.problems
            if result.totals.rounds < target:
                return False
        return True

    def _run_block(self, place: int, target: int) -> MonitorResult:
        labels = [arm["label"] for arm in self.arms]

        def on_progress(block: MonitorProgress) -> None:
            self.counts[place] = block.totals.complete, block.totals.rounds
            self.on_progress(TrialProgress(labels, list(self.counts), self.wanted, place, block))

        if place in self.runs:
            return resume_monitor(
                self.fleet, self.store, target, on_progress, run_id=self.runs[place]
            )
        settings = replace(
            MonitorSettings.from_stored({**self.run.settings, "rounds": target}),
            deployment=self.arms[place]["deployment"],
            label=labels[place],
        )
        self.fleet.origin = {**self.fleet.origin, "trial": self.run.id, "arm": place}
        return monitor(self.fleet, self.store, settings, on_progress)


def _once_each(warn: Callable[[str], None]) -> Callable[[str], None]:
    """Every block would repeat the same warnings."""
    said: set[str] = set()

    def warn_if_new(sentence: str) -> None:
        if sentence not in said:
            said.add(sentence)
            warn(sentence)

    return warn_if_new
