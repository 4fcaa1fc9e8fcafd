"""The motes that answered, by id, and what every operation on them needs."""

import math
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar

from ...analysis.errors import InputError, RunError
from ...analysis.solvers.problem import name_motes
from ...db import runs
from ..devices.roll import air_fault_of, call_roll, fault_of, usual_network
from ..ports import Motes
from ..protocol import messages
from ..protocol.messages import Dialogue, Failure, MoteStatus
from ..protocol.wire import State
from ..transport.link import PATIENCE, Peer, SerialLink

T = TypeVar("T")

BRIEF_PATIENCE = 1.0  # seconds, for a mote that has already failed to answer
_LONGEST_STOP = 900  # seconds on the sink's clock: the next sync and some beats, in any run
_STOP_PASSES = 3
_LONGEST_LABEL = 200
_QUIET_WAIT = 15.0  # seconds that a user will wait without being told why


def ignore(_: object) -> None:
    """The default for callbacks."""


@dataclass
class Fleet:
    link: SerialLink
    motes: dict[int, Peer]  # ascending ids
    statuses: dict[int, MoteStatus]  # as first found
    left_out: list[str]  # a sentence for each port that gave no usable mote
    positions: Mapping[int, tuple[float, float]] = field(default_factory=dict)
    names: Mapping[int, str] = field(default_factory=dict)
    warn: Callable[[str], None] = ignore
    silent: set[int] = field(default_factory=set)  # these failed their last dialogue
    origin: Mapping[str, Any] = field(default_factory=dict)  # joins each run's settings
    interrupted: bool = False  # `release` took a Ctrl-C, so a series of operations should stop
    _next_id: int = 0
    _told_of_others: bool = False

    @property
    def simulated(self) -> bool:
        """By the motes' own word, so that a mock behind a real port counts too."""
        return any(status.simulated for status in self.statuses.values())

    @property
    def firmware(self) -> str:
        return ", ".join(sorted({status.firmware for status in self.statuses.values()}))

    def fresh_id(self) -> int:
        """For a burst or a run. A mote ignores an id that it has, as from an earlier process."""
        if not self._next_id:
            self._next_id = sum(status.uptime_ticks for status in self.statuses.values())
        while True:
            self._next_id = self._next_id % 0xFFFF + 1
            if all(status.run != self._next_id for status in self.statuses.values()):
                return self._next_id

    def records(self, ids: Iterable[int]) -> list[runs.RunMote]:
        """What the store keeps of these motes."""
        uids = {mote: status.uid.hex() for mote, status in self.statuses.items()}
        return [
            runs.RunMote(m, self.names.get(m), uids.get(m), self.positions.get(m), m in self.motes)
            for m in ids
        ]

    def ask(self, ids: Iterable[int], dialogue: Callable[[int], Dialogue[T]]) -> dict[int, T]:
        """The answers of those that answer. A mote that fails is named in a warning, once."""
        tasks = {
            mote: self.link.submit(
                self.motes[mote],
                dialogue(mote),
                BRIEF_PATIENCE if mote in self.silent else PATIENCE,
            )
            for mote in ids
        }
        answers = {}
        for mote, task in tasks.items():
            while not task.done:
                self.link.poll()
            if task.failure is None:
                answers[mote] = task.value
                self.silent.discard(mote)
            else:
                self.note_failure(mote, task.failure)
        return answers

    def note_failure(self, mote: int, failure: Failure) -> None:
        if not isinstance(failure, messages.Silent | messages.Unplugged):
            self.silent.discard(mote)
        elif mote in self.silent:
            return
        else:
            self.silent.add(mote)
        self.warn(f"{self.motes[mote]} {failure}.")

    def ask_status(self, ids: Iterable[int]) -> dict[int, MoteStatus]:
        return self.ask(ids, lambda _: messages.status())

    def stop(self, *, by_radio: bool | None = None) -> dict[int, MoteStatus]:
        """End any burst or run, whoever started it. Returns the motes' statuses after that.

        With `by_radio` the sink tells the others; by default it does if some are not on USB.
        """
        self.link.cancel()
        found = self.ask_status(self.motes)
        running = [mote for mote, status in found.items() if status.state == State.RUNNING]
        for mote, held in self.ask(running, lambda _: messages.tree()).items():
            if held.label == 0 and (held.motes > len(self.motes) if by_radio is None else by_radio):
                self._spread_stop(mote, found[mote].uptime)
        # A mote that was between runs may join one just before its neighbours stop.
        for _ in range(_STOP_PASSES):
            busy = [mote for mote, status in found.items() if status.state != State.WAITING]
            if not busy:
                break
            self.ask(busy, lambda _: messages.stop())
            found = self.ask_status(found)
        self.link.events.clear()
        self._note_other_networks(found)
        return found

    def _note_other_networks(self, found: Mapping[int, MoteStatus]) -> None:
        hearers = [
            mote
            for mote, status in found.items()
            if status.foreign_frames > self.statuses[mote].foreign_frames
        ]
        if hearers and not self._told_of_others:
            self._told_of_others = True
            self.warn(
                f"Another testbed is within earshot of {name_motes(hearers)}. Its frames are "
                "ignored, but on a shared channel they collide with ours and lower the results."
            )

    def release(self, *, by_radio: bool = False) -> dict[int, MoteStatus]:
        """`stop` at the end of an operation, whose result Ctrl-C must no longer take away."""
        try:
            return self.stop(by_radio=by_radio)
        except KeyboardInterrupt:
            self.interrupted = True
            self.warn("The motes may still be running; the next command stops them.")
            return {}

    def _spread_stop(self, sink: int, since: float) -> None:
        self.ask([sink], lambda _: messages.stop(tell=True))
        uptime, explain_at = None, self.link.clock.now() + _QUIET_WAIT
        while status := self.ask_status([sink]).get(sink):
            stalled = status.uptime_ticks == uptime
            if (
                status.state != State.RUNNING
                or stalled
                or abs(status.uptime - since) > _LONGEST_STOP
            ):
                return
            if self.link.clock.now() > explain_at:
                explain_at = math.inf
                self.warn("Stopping motes that are not on USB waits for their next time sync.")
            uptime = status.uptime_ticks
            self.link.sleep(0.5)


def muster(
    opened: Motes, names: Mapping[int, str] | None = None, warn: Callable[[str], None] = ignore
) -> Fleet:
    """Ask each port which mote it has. `warn` gets this and every later warning."""
    link, silences = call_roll(opened, PATIENCE)
    left_out = [f"{port}: {reason}." for port, reason in opened.failures.items()]
    left_out += [f"{mote} {silence}." for mote, silence in silences.items()]
    motes: dict[int, Peer] = {}
    statuses: dict[int, MoteStatus] = {}
    answers = [(mote.status, mote) for mote in link.motes if mote.status]
    network = usual_network(status for status, _ in answers)
    for status, mote in sorted(answers, key=lambda answer: answer[0].mote):
        if fault := air_fault_of(status, network) or fault_of(status.protocol, mote.id):
            left_out.append(f"{mote} {fault}.")
        elif twin := motes.get(status.mote):
            raise InputError(f"{mote} {fault_of(status.protocol, mote.id, [twin.port.name])}.")
        else:
            motes[status.mote], statuses[status.mote] = mote, status
    if not motes:
        raise RunError("\n  ".join(["No mote can be used.", *left_out]))
    mock = [number for number, status in statuses.items() if status.simulated]
    if 0 < len(mock) < len(motes):
        raise InputError(f"Mock and real motes share no air. Leave out mock {name_motes(mock)}.")
    for sentence in left_out:
        warn(sentence)
    return Fleet(link, motes, statuses, left_out, opened.positions, names or {}, warn)


def mote_seconds(before: Mapping[int, MoteStatus], after: Mapping[int, MoteStatus]) -> float | None:
    """The time between two looks by the motes' own clocks, which in an emulator are not ours."""
    longest = max((after[m].uptime - before[m].uptime for m in after if m in before), default=0.0)
    return longest if longest > 0 else None


def labelled(label: str | None) -> dict[str, str]:
    """A label as a run's settings keep it: one line, which any terminal and database can hold."""
    text = " ".join((label or "").split())
    if len(text) > _LONGEST_LABEL or not text.isprintable():
        raise InputError(f"--label takes up to {_LONGEST_LABEL} printable characters.")
    return {"label": text} if text else {}


def require_settings(run: runs.Run, expected: Mapping[str, Any]) -> None:
    """A resumed run cannot change its settings half way."""
    for name, value in expected.items():
        if run.settings[name] != value:
            option = re.sub("(_ticks|_ms|s)$", "", name).replace("_", "-")
            raise InputError(
                f"Run {run.id} was not started with this --{option}. Leave it out to resume the "
                "run, or leave out --resume to start anew."
            )
