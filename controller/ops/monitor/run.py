"""Running a deployment, and recording what each round delivered."""

import math
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from ....analysis.errors import InputError, RunError, TestbedError
from ....analysis.solvers.explain import go_without
from ....analysis.solvers.problem import name_motes
from ....analysis.tree import Tree
from ....db import Store, queries, runs
from ....db.deployments import Deployment
from ....db.rounds import Round, TreeChange
from ...protocol import schedule
from ...protocol.dialogues import inject
from ...protocol.messages import Figures
from ...protocol.plan import MotePlan
from ...protocol.wire import TICKS_PER_SECOND, RunFlag
from ...transport.link import Task, safe_interrupts
from ..deploy import require_sink
from ..fleet import Fleet, ignore, require_settings
from ..network.air_run import STARTS, AirRun, SinkLost
from ..network.attendance import Rescue, settle, spread_plan, wait_for_all, wake_motes
from ..network.collector import Gathered
from ..network.tally import tally
from .changes import TreeTracker
from .choosing import deployment_for, run_to_resume
from .meters import MeterBook
from .recorder import Recorder
from .resolve import Resolver
from .results import MonitorProgress, MonitorResult
from .settings import MonitorSettings
from .totals import Totals
from .watch import Watch

_SLOW_PERIOD = schedule.ticks(2)  # beyond the shortest


def monitor(
    fleet: Fleet,
    store: Store,
    settings: MonitorSettings | None = None,
    on_progress: Callable[[MonitorProgress], None] = ignore,
) -> MonitorResult:
    """Run a deployment. Ctrl-C and lost motes give a result whose status says so."""
    settings = settings or MonitorSettings()
    deployment = deployment_for(store, simulated=fleet.simulated, wanted=settings.deployment)
    if warning := settings.departure_from(deployment):
        fleet.warn(warning)
    stored = settings.as_planned(deployment).stored(deployment)
    plan = MotePlan(deployment.plan)
    wired = _wired(fleet, deployment, plan)
    run = runs.start_run(
        store,
        "monitor",
        {**stored, **fleet.origin},
        simulated=fleet.simulated,
        firmware=fleet.firmware,
        motes=[replace(mote, on_usb=mote.id in wired) for mote in fleet.records(plan.motes)],
        deployment_id=deployment.id,
    )
    return _Monitor(fleet, store, runs.load_run(store, run), deployment, on_progress).complete()


def resume_monitor(
    fleet: Fleet,
    store: Store,
    rounds: int | None = None,
    on_progress: Callable[[MonitorProgress], None] = ignore,
    *,
    expect: Mapping[str, Any] | None = None,
    duration: float | None = None,
    label: str | None = None,
    run_id: int | None = None,
) -> MonitorResult:
    """Go on with a run, by default the latest of this kind of motes, to the end that it was given
    or to a new one: `rounds` or `duration` in all.

    It is an error if its stored settings differ from any in `expect`.
    """
    run, deployment = run_to_resume(store, simulated=fleet.simulated, run=run_id)
    require_settings(run, expect or {})
    settings = MonitorSettings.from_stored(run.settings)
    if rounds is not None or duration is not None:
        settings = replace(settings, rounds=rounds, duration=duration)
    settings = replace(settings, label=label or settings.label)
    slots = {"guard_ticks": run.settings["guard_ticks"]}  # power traces are read against them
    run = replace(run, settings={**run.settings, **settings.stored(deployment), **slots})
    resumed = _Monitor(fleet, store, run, deployment, on_progress)
    if resumed.rounds_left < 0 or (resumed.rounds_left == 0 and run.status != "running"):
        limit = "--rounds" if settings.duration is None else "--duration"
        done = resumed.recorder.totals.rounds
        raise InputError(f"Run {run.id} has {done} rounds already. To add more, raise {limit}.")
    runs.update_run(store, run.id, "running", settings=run.settings)
    return resumed.complete()


def _wired(fleet: Fleet, deployment: Deployment, plan: MotePlan) -> set[int]:
    """The motes that are to report over USB."""
    require_sink(fleet, plan)
    wired = {deployment.tree.sink} if deployment.via == "radio" else {*plan.motes} & {*fleet.motes}
    if adrift := sorted(set(plan.host_timed) - wired):
        raise RunError(
            f"Connect {name_motes(adrift)} by USB, as the sink's time cannot get there, "
            f"or run `testbed deploy-tree` again and {go_without(adrift)}."
        )
    return wired


def _take_figures(air: AirRun, until: int) -> list[Figures]:
    """Those of on-air rounds up to `until`; the sink may be ahead of the slowest mote's report."""
    due = [figures for figures in air.figures if figures.round <= until]
    air.figures[:] = [figures for figures in air.figures if figures.round > until]
    return due


class _Monitor:
    """A run is one *segment* on the air for each start: the first, a resume, or a restart."""

    def __init__(
        self,
        fleet: Fleet,
        store: Store,
        run: runs.Run,
        deployment: Deployment,
        on_progress: Callable[[MonitorProgress], None],
    ) -> None:
        self.fleet, self.store, self.run, self.deployment = fleet, store, run, deployment
        self.on_progress = on_progress
        self.settings = MonitorSettings.from_stored(run.settings)
        self.plan = MotePlan(deployment.plan)
        self.wired = _wired(fleet, deployment, self.plan)
        self.all_wired = len(self.wired) == len(self.plan.motes)
        ticks = run.settings["period_ticks"]
        self.period = ticks / TICKS_PER_SECOND
        totals = Totals.empty(self.plan.motes, len(self.wired), ticks, deployment.link_prr)
        self.recorder = Recorder(store, run, totals, fleet.warn)
        self.paced_from: tuple[float, int] | None = None  # the host's time, and rounds by then
        self.resolver = Resolver.of(store, deployment) if self.settings.resolve_every else None
        self.wanted_tree: Tree | None = None
        self.injection: Task[int] | None = None
        self.watch = Watch(fleet, self.wired, deployment.tree.parents)
        age = 0.0 if run.simulated else (queries.now() - run.started_at).total_seconds()
        self.began = fleet.link.clock.now() - age

    @property
    def rounds_left(self) -> float:
        totals = self.recorder.totals
        return self.settings.rounds_left(totals.rounds, totals.recorded, self.period)

    def complete(self) -> MonitorResult:
        status: runs.RunStatus = "failed"
        problems: list[str] = []
        with safe_interrupts(self.fleet.link):
            try:
                self._run_segments()
                problems = self._problems()
                status = "partial" if problems else "done"
            except KeyboardInterrupt:
                status, problems = "interrupted", ["The run was interrupted."]
                if self.settings.endless and self.recorder.totals.rounds:
                    problems = self._problems()
                    status = "partial" if problems else "done"
            except RunError as error:
                status = "partial" if self.recorder.count else "failed"
                problems = [str(error)]
            finally:
                try:
                    with suppress(TestbedError):  # `_save` tries again, and reports it
                        self.recorder.commit()
                    self.fleet.release(by_radio=not self.all_wired)
                finally:
                    self._save(status, problems)
        return MonitorResult(
            self.run.id,
            status,
            self.run.simulated,
            self.settings,
            self.deployment,
            self.recorder.totals,
            [
                change
                for key, change in self.recorder.changes.items()
                if key[0] < self.recorder.count
            ],
            problems,
        )

    def _save(self, status: runs.RunStatus, problems: list[str]) -> None:
        summary = self.recorder.totals.as_json() | {
            "predicted_reliability": self.deployment.predicted_reliability,
            "period_s": self.period,
            "problems": problems,
        }
        self.recorder.finish(
            lambda: runs.update_run(self.store, self.run.id, status, summary=summary)
        )

    def _problems(self) -> list[str]:
        totals, problems = self.recorder.totals, []
        if lost := sorted(self.fleet.silent & self.wired):
            problems.append(f"The serial line to {name_motes(lost)} was lost; see `testbed motes`.")
        if absent := [m for m, seen in totals.motes.items() if not seen.reports + seen.reached]:
            problems.append(
                f"Nothing was ever heard of {name_motes(sorted(absent))}. Check power and range; "
                "if the network has changed, run `testbed beacon` and `testbed deploy-tree`; "
                f"or deploy again and {go_without(absent)}."
            )
        if totals.aggregates_wrong:
            problems.append(f"{totals.aggregates_wrong} aggregates disagree with the readings.")
        return problems

    def _run_segments(self) -> None:
        if self.deployment.via == "usb" and (absent := sorted({*self.plan.motes} - self.wired)):
            self.fleet.warn(f"No port has {name_motes(absent)}; trying the radio.")
        excluded = self.deployment.solution.get("excluded", ())
        if idle := sorted(self.fleet.motes.keys() - {*self.plan.motes, *excluded}):
            self.fleet.warn(f"Deployment {self.deployment.id} leaves out {name_motes(idle)}.")
        if timed := self.plan.host_timed:
            self.fleet.warn(
                f"The sink's time cannot get to {name_motes(timed)} by radio and goes over USB, so "
                "slots are wider: rounds need longer, and radios are on far more than otherwise."
            )
        fruitless = 0
        while self.rounds_left > 0:
            before = self.recorder.totals.rounds
            try:
                self._run_segment()
            except SinkLost as lost:
                fruitless = 0 if self.recorder.totals.rounds > before else fruitless + 1
                if fruitless == STARTS:
                    raise
                self.fleet.warn(f"{lost} Starting it again.")

    def _run_segment(self) -> None:
        air = self._start()
        last = self.recorder.last
        segment = last.segment + 1 if last else 0
        offset = max(self.fleet.link.clock.now() - self.began, last.time_s if last else 0.0)
        tracker = TreeTracker(self.plan, counts_messages=self.all_wired)
        rounds = self._tracked(air.rounds(), tracker)
        self._warm_up(air, rounds)
        rescue = Rescue(air)
        book = MeterBook(self.plan.motes, self.recorder.totals.meters, self.recorder.count)
        for gathered in rounds:
            time_s = offset + gathered.number * air.period
            record = self._account(air, gathered, tracker, segment, time_s)
            meters = book.observe(record, _take_figures(air, gathered.number))
            self.recorder.add_round(record, meters)
            self.watch.supply(meters)
            self.watch.channels(gathered.reports.get(air.sink), record.number)
            self._report(None)
            if self.rounds_left <= 0:
                return
            if missing := rescue.observe(gathered):
                self.fleet.warn(f"Readings of {name_motes(sorted(missing))} have stopped coming.")
            # A run that was given a time goes on: nobody may be there, and the mote may come back.
            if not (self.settings.adapts or self.settings.duration):
                self.watch.unplugged(record)
            self._resolve(record, tracker.tree)

    def _start(self) -> AirRun:
        self.fleet.stop()
        self.wanted_tree = self.injection = None
        period, flags = self.run.settings["period_ticks"], RunFlag.JOINING
        if self.settings.adapts:
            flags |= RunFlag.ADAPT
        if not self.all_wired:
            flags |= RunFlag.FLOOD
            # A mote shows that it has the plan only once a round, which at this period takes ages.
            if period > _SLOW_PERIOD + self.plan.shape.shortest_period:
                spread_plan(self.fleet, self.deployment, self.wired, self._report_joined)
                self.fleet.stop(by_radio=True)
            else:
                wake_motes(self.fleet, self.deployment)
        guard = self.run.settings["guard_ticks"]
        air = AirRun.of(self.fleet, self.deployment, self.wired, period, flags, guard)
        air.start()
        latest = next(reversed(self.recorder.changes.values()), None)
        if latest and latest.parents != self.deployment.tree.parents:
            back = TreeChange(self.recorder.count, 0, "restart", self.deployment.tree.parents)
            self.recorder.add_changes([back])
        return air

    def _tracked(self, rounds: Iterator[Gathered], tracker: TreeTracker) -> Iterator[Gathered]:
        for gathered in rounds:
            if self.settings.adapts:
                self.recorder.add_changes(tracker.observe(gathered, self.recorder.count))
            yield gathered

    def _warm_up(self, air: AirRun, rounds: Iterator[Gathered]) -> None:
        """Rounds count only once every mote is in step: joining is not what was predicted."""
        joined = wait_for_all(air, rounds, self._report_joined)
        if missing := sorted(set(self.plan.motes) - joined):
            self.fleet.warn(f"Counting rounds without waiting longer for {name_motes(missing)}.")
        settle(air, rounds)
        air.figures.clear()  # means of a few rounds, all with a sync

    def _report_joined(self, motes: set[int]) -> None:
        self._report(len(motes))

    def _report(self, joined: int | None) -> None:
        recorder, left = self.recorder, self.rounds_left
        wanted = None if left == math.inf else recorder.totals.rounds + int(left)
        seconds = None if wanted is None or joined is not None else left * self._pace()
        changes = len(recorder.changes)
        self.on_progress(
            MonitorProgress(
                wanted, recorder.totals, joined, recorder.last, changes, seconds, self.deployment
            )
        )

    def _pace(self) -> float:
        """The host's seconds for a round, which for simulated motes are not the period."""
        now, count = time.monotonic(), self.recorder.count
        then, before = self.paced_from = self.paced_from or (now, count)
        if not self.run.simulated or count == before:
            return float(self.period)
        return (now - then) / (count - before)

    def _account(
        self, air: AirRun, gathered: Gathered, tracker: TreeTracker, segment: int, time_s: float
    ) -> Round:
        complete, correct, motes = tally(
            self.plan.motes, tracker.tree, gathered.reports, self.wired
        )
        sink = gathered.reports.get(air.sink)
        head = self.recorder.count, segment, air.settings.run, gathered.number, time_s
        if sink is None:
            return Round(*head, version=None, complete=None, motes=motes)
        aggregate = sink.readings, sink.sum, sink.min, sink.max
        return Round(*head, tracker.version, complete, *aggregate, correct, motes)

    def _resolve(self, record: Round, current: Tree) -> None:
        if self.resolver is None or self.settings.resolve_every is None:
            return
        self.resolver.observe(record)
        if self.injection is not None and self.injection.done:
            # The sink refuses while it is busy with another change; then ask again.
            self.wanted_tree = self.wanted_tree if self.injection.failure else None
            self.injection = None
        if self.recorder.count % self.settings.resolve_every == 0 and self.injection is None:
            self.wanted_tree = self.resolver.better_tree(
                current, self.recorder.totals.survival.dead
            )
        if self.wanted_tree is not None and self.injection is None:
            sink = self.fleet.motes[current.sink]
            self.injection = self.fleet.link.submit(sink, inject(self.wanted_tree))
