"""The passes of a survey by radio. docs/internals/radio-survey.md explains it."""

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from ....analysis import radio
from ....analysis.errors import RunError
from ...protocol import schedule
from ...protocol.radio_survey import ROUNDS_MAX, Pass, SurveyTally, TallyEntry
from ...protocol.wire import (
    MOTES_MAX,
    TALLY_CELLS,
    TICKS_PER_SECOND,
    TURN_TICKS,
    WAKE_SECONDS,
    Phase,
)
from ..fleet import Fleet
from .counts import LinkCounts
from .reach import Reach
from .results import BeaconCost, BeaconProgress, Mishap
from .settings import BeaconSettings

Step = tuple[int, int]  # a channel and a power, which make one survey

_SEARCHES = 4
_EXTRA_PASSES = 2  # for what motes have missed
_HOP_S = 0.02  # a question and its answer, on the mock
_QUESTIONS_A_PASS = 4  # to each mote, for the forecast
# The radio is off, or sending, in the mote's own slot, the spare one, and a part of those beside.
_DEAF_S_A_CYCLE = 2.7 * TURN_TICKS / TICKS_PER_SECOND
_WAKE_BYTES = 14


class Passes:
    """`find` the motes, `measure`, and `dismiss` them. `Failure` means that the sink has failed."""

    def __init__(
        self,
        fleet: Fleet,
        settings: BeaconSettings,
        sink: int,
        on_progress: Callable[[BeaconProgress], None],
    ) -> None:
        self.settings, self.sink, self.on_progress = settings, sink, on_progress
        self.fleet, self.reach = fleet, Reach(fleet, sink)
        self.present: set[int] = set()  # these answered when last asked
        self.missing: list[int] = []  # expected, and not found at the start
        self.seconds = 0.0  # by the sink's clock, as far as they have been charged for
        self.mishaps: dict[int, Mishap] = {}
        self.spent_j: dict[int, float] = defaultdict(float)
        self._sought: set[int] = set()  # absent in the last search, so not worth another
        self._hold_counts: set[int] = set()  # from the last pass, unless they have rebooted since
        self._charged_wakes = 0
        self._done_s, self._planned_s = 0.0, math.inf

    def find(self, expected: Collection[int]) -> None:
        """Search until all those expected have answered, or a search brings no more."""
        for search in range(_SEARCHES):
            before = set(self.present)
            self._search(len(expected))
            has_all = len(expected) > 1 and self.present.issuperset(expected)
            if has_all or (search and self.present <= before):
                break
        self._sought = set(expected) - self.present
        self.missing = sorted(self._sought)
        self._charge(self.present)
        if len(self.present) > MOTES_MAX:
            raise RunError(
                f"{len(self.present)} motes answered, and a survey by radio takes up to "
                f"{MOTES_MAX}. Switch some off, or give them another network."
            )
        if len(self.present) < 2:
            raise RunError(
                f"No mote answered the sink, mote {self.sink}, on channel {self.reach.channel}. "
                "The others must be switched on and in range, and have the sink's firmware, "
                "network and channel."
            )

    def measure(
        self,
        motes: Sequence[int],
        counts: Mapping[Step, LinkCounts],
        save: Callable[[list[Step]], None],
    ) -> None:
        """Add to `counts` what they lack, and `save` the surveys that a pass has added to."""
        self.present &= set(motes)
        groups = list(self._groups(len(motes)))
        forecast = self._forecast(groups, counts)
        self._planned_s = forecast.seconds
        self._show(f"Found {len(self.present)} motes.", forecast)
        for _ in range(math.ceil(self.settings.count / ROUNDS_MAX) + _EXTRA_PASSES):
            for group in groups:
                if not _lacks(group, counts, motes):
                    continue
                self._call_back(motes)
                if lacks := _lacks(group, counts, self.present):
                    wary = Mishap.LOST_TIME in self.mishaps.values()
                    this_pass = replace(group, rounds=min(group.rounds, *lacks), wary=wary)
                    self._run(this_pass, motes, counts)
                    save([(channel, group.power) for channel in group.channels])

    def dismiss(self) -> None:
        self.reach.dismiss(len(self.present))
        self._charge(self.present)

    def _show(self, activity: str, forecast: BeaconCost | None = None, ahead_s: float = 0) -> None:
        done = min(1.0, (self._done_s + ahead_s) / (self._planned_s or math.inf))
        power = self.settings.powers[0]
        self.on_progress(
            BeaconProgress(self.reach.channel, power, self.sink, done, activity, forecast)
        )

    def _search(self, crowd: int) -> None:
        self._show("waking the motes")
        self._hold_counts.clear()
        self.present = self.reach.search(
            max(crowd, len(self.present)), lambda found: self._show(f"{len(found)} motes so far")
        )

    def _groups(self, motes: int) -> Iterator[Pass]:
        """As few and as even as the motes' memory allows."""
        count, channels = self.settings.count, sorted(set(self.settings.channels))
        rounds = math.ceil(count / math.ceil(count / ROUNDS_MAX))
        groups = math.ceil(len(channels) / (TALLY_CELLS // motes))
        for power in dict.fromkeys(self.settings.powers):
            for first in range(groups):
                yield Pass(motes, tuple(channels[first::groups]), power, rounds, self.reach.channel)

    def _talk_s(self) -> float:
        hops = sum(self.reach.routes.hops(mote) + 1 for mote in self.present)
        return _QUESTIONS_A_PASS * hops * _HOP_S

    def _forecast(self, groups: Sequence[Pass], counts: Mapping[Step, LinkCounts]) -> BeaconCost:
        seconds, cycles = 0.0, 0
        for group in groups:
            lacking = max(_lacks(group, counts, self.present), default=0)
            for done in range(0, lacking, group.rounds):
                each = replace(group, rounds=min(group.rounds, lacking - done))
                seconds += each.seconds + self._talk_s()
                cycles += each.cycles
        return BeaconCost(seconds, self.spent_j[self.sink] + _joules(seconds, cycles, 0))

    def _charge(self, motes: Collection[int], cycles: int = 0) -> None:
        """Count against these motes the time since the last charge."""
        now, wakes = self.reach.seconds(), self.reach.wakes
        joules = _joules(now - self.seconds, cycles, wakes - self._charged_wakes)
        for mote in motes:
            self.spent_j[mote] += joules
        self.seconds, self._charged_wakes = now, wakes

    def _call_back(self, motes: Sequence[int]) -> None:
        """Try the absent again. If one is newly lost, it or its paths may need another search."""
        absent = {m for m in motes if m not in self.present and not self.reach.glance(m)}
        self.present = set(motes) - absent
        if absent - self._sought:
            for mote in sorted(self._hold_counts):  # a search would hide their reboots
                self._check_memory(mote, self.reach.glance(mote))
            self._search(len(motes))
            self.present &= set(motes)
        lost, self._sought = set(motes) - self.present - self._sought, set(motes) - self.present
        for mote in sorted(lost):
            self._note(mote, Mishap.UNREACHED)

    def _note(self, mote: int, mishap: Mishap) -> None:
        if self.mishaps.get(mote) != mishap:
            self.fleet.warn(f"Mote {mote} {mishap}. Its links leave out what it missed.")
        self.mishaps[mote] = mishap
        if mishap is Mishap.UNREACHED:
            self.present.discard(mote)

    def _run(self, this: Pass, motes: Sequence[int], counts: Mapping[Step, LinkCounts]) -> None:
        reach, pass_id, took_part = self.reach, self.fleet.fresh_id(), set(self.present)
        # Outwards from the sink, so that its time reaches everyone within a cycle.
        order = sorted(motes, key=reach.routes.hops)
        armed, cycles = [], 0.0

        def on_rounds_left(rounds: int) -> None:
            nonlocal cycles
            share = 1 - rounds / this.rounds
            cycles = share * this.cycles
            where = ", ".join(map(str, this.channels))
            self._show(f"taking turns on {where} at power {this.power}", None, share * this.seconds)

        try:
            for label, mote in reversed([*enumerate(order)]):  # the sink starts the pass
                if mote in self.present:
                    self._show(f"preparing mote {mote}")
                    if self._arm(mote, this.arm(pass_id, label)):
                        armed.append(mote)
            at_sink = reach.await_pass(pass_id, on_rounds_left)
            if not at_sink or at_sink.id != pass_id:
                self._note(self.sink, Mishap.REBOOTED)
                reach.outwait_pass()
                return
            self._done_s += this.seconds
            tallies = self._collect(armed, pass_id, this)
            self._done_s += self._talk_s()
            for column, channel in enumerate(this.channels):
                heard = {m: _senders(tally, order, column) for m, tally in tallies.items()}
                counts[channel, this.power].add(this.rounds, heard)
        finally:
            self._charge(took_part, round(cycles))

    def _arm(self, mote: int, question: bytes) -> bool:
        before = self.reach.ask(mote, question)
        if before is None:
            self._note(mote, Mishap.UNREACHED)
        self._check_memory(mote, before)
        return before is not None

    def _check_memory(self, mote: int, tally: SurveyTally | None) -> None:
        if tally and tally.phase == Phase.NONE and mote in self._hold_counts:
            self._note(mote, Mishap.REBOOTED)

    def _collect(self, armed: Sequence[int], pass_id: int, this: Pass) -> dict[int, SurveyTally]:
        """The tallies of those motes that vouch for the whole pass."""
        tallies: dict[int, SurveyTally] = {}
        for _ in range(2):  # the paths have had time to mend when a mote's second chance comes
            for mote in armed:
                if mote not in tallies:
                    self._show(f"fetching the counts of mote {mote}")
                    if tally := self.reach.read_tally(mote):
                        tallies[mote] = tally
        for mote in armed:
            if mishap := _mishap(tallies.get(mote), pass_id, this.rounds):
                self._note(mote, mishap)
                tallies.pop(mote, None)
        self._hold_counts = set(tallies)
        return tallies


def _mishap(tally: SurveyTally | None, pass_id: int, rounds: int) -> Mishap | None:
    if tally is None:
        return Mishap.UNREACHED
    if tally.id != pass_id:
        return Mishap.REBOOTED
    if tally.phase != Phase.WHOLE:
        return Mishap.LOST_TIME
    return Mishap.HEARD_TWIN if any(entry.frames > rounds for entry in tally.entries) else None


def _lacks(group: Pass, counts: Mapping[Step, LinkCounts], among: Collection[int]) -> set[int]:
    return {lack for c in group.channels for lack in counts[c, group.power].lacking(among)}


def _senders(tally: SurveyTally, order: Sequence[int], column: int) -> dict[int, TallyEntry]:
    motes = len(order)
    return {order[each.key % motes]: each for each in tally.entries if each.key // motes == column}


def _joules(seconds: float, cycles: int, wakes: int) -> float:
    """A mote listens all through a survey, but for its turns and its calls to wake others."""
    listening = max(0.0, seconds - wakes * WAKE_SECONDS - cycles * _DEAF_S_A_CYCLE)
    turns = cycles * (radio.sending(radio.PACKET_BYTES) + np.array([0, 0, 1]))
    calls = wakes * WAKE_SECONDS / schedule.WAKE_SPACING_S * radio.sending(_WAKE_BYTES)
    return radio.Draw().joules(turns + calls + np.array([0, listening, 0]))
