"""One run on the air: starting it, keeping every mote in it, and following its rounds.

An emulator's time is not the host's, so nothing here sleeps for a computed time. Waits are counted
in rounds or on the sink's own clock.
"""

import math
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Self

from ....analysis.errors import RunError
from ....db.deployments import Deployment
from ...protocol import messages, schedule
from ...protocol.dialogues import install
from ...protocol.messages import Booted, Dialogue, Failure, Figures, MoteStatus, Report, RunSettings
from ...protocol.plan import MotePlan
from ...protocol.wire import TICKS_PER_SECOND, RunFlag
from ...transport.link import Task
from ..fleet import BRIEF_PATIENCE, Fleet
from .collector import Collector, Gathered

STARTS = 3  # in a row that lose the sink, before giving up
_FIRST_ROUND_DELAY = schedule.ticks(0.1)
_SINK_PATIENCE = 30.0  # seconds
_REJOIN_ROUNDS, _REJOIN_SYNCS = 24, 4  # for a rebooted sink to find its run again
_SLOWEST_EMULATOR = 0.02  # mote seconds in a second; bounds the wait for a mote whose clock is dead
_RETIME_EVERY = 5.0  # seconds


class SinkLost(RunError):
    """The sink answers, but has dropped out of its run. Starting again may help."""


class AirRun:
    def __init__(
        self,
        fleet: Fleet,
        plan: MotePlan,
        wired: Collection[int],
        *,
        period_ticks: int,
        channel: int,
        power: int,
        flags: RunFlag,
        guard: int | None = None,
    ) -> None:
        """`wired` are the motes to talk to over USB, the sink among them."""
        self.fleet, self.plan, self.wired = fleet, plan, wired
        self.sink = plan.motes[0]
        guard = guard or plan.shape.guard(period_ticks)
        self.settings = RunSettings(fleet.fresh_id(), period_ticks, guard, channel, power, flags)
        self.period = period_ticks / TICKS_PER_SECOND
        adapt = RunFlag.ADAPT in flags
        self.sync_seconds = plan.shape.sync_ticks(period_ticks, adapt=adapt) / TICKS_PER_SECOND
        self.figures: list[Figures] = []  # for whoever wants them to take
        self._link = fleet.link
        self._ids = {fleet.motes[mote]: mote for mote in wired}
        self._host_timed = [mote for mote in plan.host_timed if mote in wired]
        self._collector = Collector(fleet, self.settings.run, self.sink, wired, self._check)
        self._checks: dict[int, Task[None]] = {}
        self._look_at = self._retime_at = 0.0
        self._sink_seen: tuple[float, float] | None = None  # its uptime and our time, when asked
        self._sink_idle = 0.0  # its seconds since it last reported
        self._shortest_lag = math.inf
        self._paced_from: tuple[float, float] | None = None

    @classmethod
    def of(
        cls,
        fleet: Fleet,
        deployed: Deployment,
        wired: Collection[int],
        period: int,
        flags: RunFlag,
        guard: int | None = None,
    ) -> Self:
        plan, channel, power = MotePlan(deployed.plan), deployed.channel, deployed.power
        return cls(
            fleet,
            plan,
            wired,
            period_ticks=period,
            channel=channel,
            power=power,
            flags=flags,
            guard=guard,
        )

    def start(self) -> None:
        """Send the plan to the wired motes, and begin. The others join over the air."""
        ready = self.fleet.ask(self.wired, lambda mote: install(self.plan, mote))
        self.fleet.ask(ready.keys() - {self.sink}, self._tune)
        if self.sink not in ready or not self.fleet.ask([self.sink], lambda _: self._start()):
            kind = RunError if self.sink in self.fleet.silent else SinkLost
            raise kind(f"The sink, mote {self.sink}, could not start the run.")
        self._link.events.clear()
        self._expect_sink()

    def set_flags(self, which: RunFlag, on: bool) -> None:
        flags = self.settings.flags | which if on else self.settings.flags & ~which
        if flags != self.settings.flags:
            self.settings = replace(self.settings, flags=flags)
            self._link.submit(self.fleet.motes[self.sink], self._update_flags())

    def rounds(self) -> Iterator[Gathered]:
        """Every round from the first, without end. Raises RunError if the sink is lost."""
        while True:
            self._link.poll()
            self._take_events()
            for gathered in self._collector.finished():
                yield gathered
                self._retime_at = 0.0
            now = self._link.clock.now()
            if now >= self._look_at or self.fleet.motes[self.sink].unplugged:
                self._look_at_sink()
            if self._host_timed and now >= self._retime_at:
                self._retime()

    def _start(self) -> Dialogue[None]:
        return messages.start(self.settings, 0, _FIRST_ROUND_DELAY)

    def _tune(self, mote: int) -> Dialogue[None]:
        """Put a mote on the run's channel, unless the command would also set its clock."""
        if mote != self.sink and mote not in self._host_timed:
            yield from self._start()

    def _update_flags(self) -> Dialogue[None]:
        # A sink that is out of the run would take this as a start from round 0.
        status = yield from messages.status()
        if status.run == self.settings.run:
            yield from self._start()

    def _take_events(self) -> None:
        events, newest = self._link.events, 0
        while events:
            source, event = events.popleft()
            mote = self._ids.get(source)
            if mote is None:
                continue
            self.fleet.silent.discard(mote)
            if isinstance(event, Report) and self._collector.take(mote, event):
                newest = max(newest, event.round)
                if mote == self.sink:
                    self._expect_sink()
            elif isinstance(event, Figures) and event.run == self.settings.run:
                self.figures.append(event)
            elif isinstance(event, Booted):
                self._check(mote)
        self._collector.note_round(newest)

    def _check(self, mote: int) -> None:
        if mote not in self._checks or self._checks[mote].done:
            self._checks[mote] = self._link.submit(self.fleet.motes[mote], self._restore(mote))

    def _restore(self, mote: int) -> Dialogue[None]:
        """Send the plan again to a mote that has lost it."""
        status = yield from messages.status()
        if status.plan != self.plan.tag:
            cause = " by its watchdog" if status.watchdog_reset else ""
            self.fleet.warn(f"{self.fleet.motes[mote]} was rebooted{cause}; it will rejoin.")
            yield from install(self.plan, mote)
            yield from self._tune(mote)

    def _expect_sink(self) -> None:
        self._sink_seen, self._sink_idle = None, 0.0
        self._look_at = self._link.clock.now() + 1.5 * self.period + 0.2

    def _ask_sink(self) -> MoteStatus:
        sink = self.fleet.motes[self.sink]
        try:
            return self._link.call(sink, messages.status(), _SINK_PATIENCE)
        except Failure as failure:
            self.fleet.silent.add(self.sink)
            raise RunError(f"{sink}, the sink, {failure}.") from None

    def _look_at_sink(self) -> None:
        """Its report is late: find out whether the report was lost, or the sink."""
        status, now = self._ask_sink(), self._link.clock.now()
        self.fleet.silent.discard(self.sink)
        if self._sink_seen:
            uptime, then = self._sink_seen
            self._sink_idle += max(status.uptime - uptime, (now - then) * _SLOWEST_EMULATOR)
        self._sink_seen = status.uptime, now
        self._look_at = now + min(self.period, 5.0)
        if status.run == self.settings.run:
            self._collector.note_round(status.next_round - 1)
        else:
            self._check(self.sink)
        if (
            self._sink_idle
            > max(_REJOIN_ROUNDS * self.period, _REJOIN_SYNCS * self.sync_seconds) + 2
        ):
            raise SinkLost(f"{self.fleet.motes[self.sink]}, the sink, dropped out of the run.")

    def _retime(self) -> None:
        """Pass the sink's time to the motes that cannot hear it."""
        self._retime_at = self._link.clock.now() + _RETIME_EVERY
        # The round trip of one request is the delay from the sink, through us, to a mote. A second
        # request would not do: a forwarder may hold back a reply that follows another closely.
        asked_at = self._link.clock.now()
        status = self._ask_sink()
        lag = round((self._link.clock.now() - asked_at) * self._pace(status) * TICKS_PER_SECOND)
        self._shortest_lag = min(self._shortest_lag, lag)
        if status.run != self.settings.run or lag > self._shortest_lag + self.settings.guard_ticks:
            return
        number, delay = status.next_round, status.ticks_to_next_round - lag
        while delay < _FIRST_ROUND_DELAY:
            number, delay = number + 1, delay + self.settings.period_ticks
        timings = {
            self.fleet.motes[mote]: self._set_clock(mote, number, delay)
            for mote in self._host_timed
            if not self.fleet.motes[mote].tasks
        }
        self._link.run(timings, BRIEF_PATIENCE / 2)

    def _pace(self, status: MoteStatus) -> float:
        """The sink's seconds in one of ours, which only in an emulator is far from 1."""
        now = self._link.clock.now()
        uptime, then = self._paced_from = self._paced_from or (status.uptime, now)
        if status.uptime < uptime:
            self._paced_from = None
        return (status.uptime - uptime) / (now - then) if status.uptime > uptime + 1 else 1.0

    def _set_clock(self, mote: int, number: int, delay: int) -> Dialogue[None]:
        with suppress(messages.Silent, messages.Unplugged):  # there will be a next time
            try:
                yield from messages.start(self.settings, number, delay, perishable=True)
            except messages.Refused:
                self._check(mote)
