"""Who has joined a run, and when to flood the plan for those on batteries who have not."""

import math
from collections.abc import Callable, Collection, Iterator

from ....db.deployments import Deployment
from ...protocol import messages, schedule
from ...protocol.dialogues import plan_pieces
from ...protocol.plan import MotePlan
from ...protocol.wire import MEMBER_PAGE, WAKE_SECONDS, RoundFlag, RunFlag
from ..fleet import Fleet
from .air_run import STARTS, AirRun, SinkLost
from .collector import Gathered
from .tally import vouched

_OLD_RUN_SECONDS = 400  # a mote left in an older run has given it up by then
_WIRED_SECONDS = 60
_FEWEST_ROUNDS = 16
_WEAK_LINK_ROUNDS = 48
_CALMING_BEATS, _BEAT_SECONDS = 4, 8  # as in firmware/core/run.c; a beat is seldom longer
_SLOWEST_EMULATOR = 50  # of our seconds for one of its own
_RESCUE_AFTER = 64  # rounds for which a battery mote is missing
_LONGEST_WAIT_SECONDS = 900


def _patience(run: AirRun, by_radio: bool) -> float:
    """Rounds to wait for one more mote."""
    rounds = max(_WEAK_LINK_ROUNDS, _WIRED_SECONDS / run.period)
    if by_radio:
        pages = len(run.plan.motes) / MEMBER_PAGE
        rounds = max(10 * plan_pieces(run.plan) + 20 * pages, _OLD_RUN_SECONDS / run.period)
    return max(_FEWEST_ROUNDS, min(rounds, _LONGEST_WAIT_SECONDS / min(run.period, 60)))


def _in_step(run: AirRun, gathered: Gathered) -> set[int]:
    """A wired mote says when its clock is sure; of any other, its reading must arrive."""
    present = {
        m for m, report in gathered.reports.items() if not report.flags & RoundFlag.SEARCHING
    }
    if sink := gathered.reports.get(run.sink):
        arrived = vouched(run.plan.motes, sink)
        present |= {mote for mote in arrived if arrived[mote] and mote not in run.wired}
    return present


def wait_for_all(
    run: AirRun, rounds: Iterator[Gathered], on_joined: Callable[[set[int]], None]
) -> set[int]:
    """Consume rounds until every mote is in, or no more seem to come. Returns those that are."""
    joined: set[int] = set()
    fruitless = 0
    while missing := set(run.plan.motes) - joined - (run.fleet.silent & set(run.wired)):
        if fruitless > _patience(run, by_radio=not missing <= set(run.wired)):
            break
        newcomers = _in_step(run, next(rounds)) - joined
        fruitless = 0 if newcomers else fruitless + 1
        joined |= newcomers
        on_joined(joined)
    return joined


def spread_plan(
    fleet: Fleet,
    deployment: Deployment,
    wired: Collection[int],
    on_joined: Callable[[set[int]], None],
) -> None:
    """Flood the plan in rounds as short as can be, and leave that run going.

    Only a mote that has checked and decoded the plan can get its reading into the aggregate.
    """
    plan = MotePlan(deployment.plan)
    wake_motes(fleet, deployment)
    for _ in range(STARTS):
        run = AirRun.of(fleet, deployment, wired, plan.shape.shortest_period, RunFlag.FLOOD)
        try:
            run.start()
            wait_for_all(run, run.rounds(), on_joined)
            return
        except SinkLost as lost:
            fleet.warn(str(lost))


def settle(run: AirRun, rounds: Iterator[Gathered]) -> None:
    """Let syncs become rare, and pass over the rounds that still have one in every beat."""
    run.set_flags(RunFlag.FLOOD | RunFlag.JOINING, False)
    for _ in range(math.ceil(_CALMING_BEATS * min(1.0, _BEAT_SECONDS / run.period))):
        next(rounds)


def wake_motes(fleet: Fleet, deployment: Deployment) -> None:
    """Have the sink rouse battery motes that doze, and bring them to the deployment's channel."""
    motes, sink = len(deployment.tree.labelled_motes), deployment.tree.sink
    spacing = schedule.spaced(schedule.WAKE_SPACING_S, motes)
    call = messages.wake(fleet.fresh_id(), deployment.channel, spacing)
    if fleet.ask([sink], lambda _: call):
        # By the sink's clock, which in an emulator is not ours.
        first = status = fleet.ask_status([sink]).get(sink)
        for _ in range(_SLOWEST_EMULATOR * WAKE_SECONDS):
            if not first or not status or not 0 <= status.uptime - first.uptime < WAKE_SECONDS:
                return
            fleet.link.sleep(1)
            status = fleet.ask_status([sink]).get(sink)


class Rescue:
    """Floods the plan for a while when a battery mote stays missing.

    A flood costs every mote energy and the mote may be dead, so each one doubles the wait.
    """

    def __init__(self, run: AirRun) -> None:
        self._run = run
        self._last_seen = {mote: -1 for mote in run.plan.motes if mote not in run.wired}
        self._not_before = self._flood_until = 0
        self._wait = _RESCUE_AFTER
        self._named: set[int] = set()

    def observe(self, gathered: Gathered) -> set[int]:
        """Returns the motes that have newly gone missing."""
        if not self._last_seen:
            return set()
        now, present = gathered.number, _in_step(self._run, gathered)
        for mote, seen in self._last_seen.items():
            if mote in present or seen < 0:
                self._last_seen[mote] = now
        missing = {mote for mote, seen in self._last_seen.items() if now - seen >= _RESCUE_AFTER}
        if not missing:
            self._wait, self._flood_until = _RESCUE_AFTER, 0
        elif now >= self._not_before:
            self._flood_until = now + 2 * plan_pieces(self._run.plan) + _FEWEST_ROUNDS
            self._not_before = self._flood_until + self._wait
            self._wait *= 2
        self._run.set_flags(RunFlag.FLOOD, now < self._flood_until)
        newly, self._named = missing - self._named, missing | self._named
        return newly
