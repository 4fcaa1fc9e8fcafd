"""Reaching motes on batteries through the sink: waking them, finding them and asking them."""

from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

from ...protocol import messages, schedule
from ...protocol.messages import Booted, Dialogue, Failure, Refused, Relayed, RoundsLeft
from ...protocol.radio_survey import TIME_KEEPS_S, SurveyTally, parse_tally, tally_question
from ...protocol.wire import (
    HELLOS,
    TALLY_CELLS,
    TICKS_PER_SECOND,
    WAKE_SECONDS,
    Outcome,
    Phase,
    Result,
    State,
)
from ...transport.link import PATIENCE
from ..fleet import Fleet
from .routes import Routes

T = TypeVar("T")

_HELLO_SPACING_S = 0.5
_FAREWELL_SPACING_S = 0.0625
_PATHS_TRIED = 6
_READINGS = 3
_HELLO_WAITS = 30  # of half a second, for a mote that woke late
# These three are on the host's clock, which in an emulator is not the motes'.
_LOOK_EVERY = 0.05
_ASK_AGAIN_AFTER = 0.5  # the answer's event may have been lost on the serial line
_PASS_SILENCE = 5.0


class Reach:
    """Its methods raise `Failure` if the sink fails. Any other mote can only fail to answer."""

    def __init__(self, fleet: Fleet, sink: int) -> None:
        self.fleet, self.sink = fleet, sink
        self.routes = Routes(sink)
        self.channel = 0  # known after the first search
        self.wakes = 0
        self.in_pass = False
        self._number = 0
        self._seconds = 0.0
        self._last_look: tuple[float, float] | None = None  # the sink's uptime, and our time

    def seconds(self) -> float:
        """Since the first call, by the sink's clock."""
        uptime, now = self._call(messages.status()).uptime, self.fleet.link.clock.now()
        was, then = self._last_look or (uptime, now)
        self._seconds += uptime - was if uptime >= was else now - then  # it has rebooted
        self._last_look = uptime, now
        return self._seconds

    def wait(self, seconds: float) -> None:
        clock = self.fleet.link.clock
        last, moved_at = self.seconds(), clock.now()
        until = last + seconds
        while last < until:
            self.fleet.link.sleep(_LOOK_EVERY)
            if (now := self.seconds()) > last:
                last, moved_at = now, clock.now()
            elif clock.now() - moved_at > PATIENCE:
                raise Failure("has a clock that stands still")

    def search(self, crowd: int, on_found: Callable[[set[int]], None]) -> set[int]:
        """Wake the motes, about `crowd` of them, and learn who hears whom. Returns who answers."""
        self._wake(crowd)
        census = self.fleet.fresh_id()
        self._call(messages.census(census, schedule.ticks(_HELLO_SPACING_S)))
        found: set[int] = set()
        for _ in range(2):  # by the second time, all that is known of the paths is known
            asked = set(found)
            while layer := sorted(self.routes.known - asked, key=self.routes.hops):
                for mote in layer:
                    if self._learn_from(mote, census):
                        found.add(mote)
                        on_found(found)
                asked.update(layer)
                self.routes.refresh()
        return found

    def dismiss(self, crowd: int) -> None:
        """Send the motes to sleep. One that misses it goes by itself after ten minutes."""
        self._call(messages.stop())
        if self.in_pass:
            self.fleet.warn(f"Waiting {TIME_KEEPS_S} s for the motes to give up their turns.")
            self.outwait_pass()
        spacing = schedule.spaced(_FAREWELL_SPACING_S, crowd)
        self._call(messages.census(0, spacing))
        for _ in range(4 * HELLOS):
            self.wait(spacing / TICKS_PER_SECOND)
            if self._call(messages.status()).state != State.SURVEYING:
                return

    def ask(self, mote: int, question: bytes, cell: int = 0) -> SurveyTally | None:
        for _ in range(_PATHS_TRIED):
            if (path := self.routes.path(mote)) is None:
                break
            relayed = self._relay(path, question)
            if relayed.outcome != Outcome.ANSWERED:
                self.routes.failed(path, relayed.outcome)
            elif page := parse_tally(relayed.answer, cell):
                self.routes.worked(path)
                return page
        return None

    def glance(self, mote: int) -> SurveyTally | None:
        """The mote's tally without its entries."""
        return self.ask(mote, tally_question(TALLY_CELLS), TALLY_CELLS)

    def read_tally(self, mote: int) -> SurveyTally | None:
        """All its pages, read again until they agree with each other and with the mote's total."""
        for _ in range(_READINGS):
            whole = page = self.ask(mote, tally_question(0))
            while whole and page and page.next_cell and page[:3] == whole[:3]:
                if page := self.ask(mote, tally_question(page.next_cell), page.next_cell):
                    whole.entries.extend(page.entries)
            if not whole or not page:
                break
            # Hellos may still be arriving, and only serve to choose paths.
            if whole.phase in (Phase.CALLING, Phase.CALLED):
                return whole
            if page[:3] == whole[:3] and whole.adds_up:
                return whole
        return None

    def await_pass(self, pass_id: int, on_rounds_left: Callable[[int], None]) -> SurveyTally | None:
        """Returns a glance at the sink once it is out of the pass.

        The sink is left alone while it reports, as answering could make it late for a slot.
        """
        link, self.in_pass = self.fleet.link, True
        while True:
            event = self._next_event(_PASS_SILENCE)
            if isinstance(event, RoundsLeft) and event.pass_id == pass_id and event.rounds:
                on_rounds_left(event.rounds)
                continue
            link.events.clear()
            try:
                at_sink = self.glance(self.sink)
            except Refused as refusal:
                if refusal.result != Result.BUSY:
                    raise
            else:
                self.in_pass = False
                return at_sink

    def outwait_pass(self) -> None:
        """Without the sink's time, the others leave a pass by themselves."""
        self.wait(TIME_KEEPS_S)
        self.in_pass = False

    def _call(self, dialogue: Dialogue[T]) -> T:
        return self.fleet.link.call(self.fleet.motes[self.sink], dialogue)

    def _wake(self, crowd: int) -> None:
        self.channel = self._call(messages.census(0, 0))
        spacing = schedule.spaced(schedule.WAKE_SPACING_S, crowd)
        self._call(messages.stop())
        with suppress(Refused):  # a hello has drawn it into a survey again; the census follows
            self._call(messages.wake(self.fleet.fresh_id(), self.channel, spacing))
        self.wakes += 1
        self.wait(WAKE_SECONDS)

    def _learn_from(self, mote: int, census: int) -> bool:
        for _ in range(_HELLO_WAITS):
            tally = self.read_tally(mote)
            if tally is None or tally.phase != Phase.CALLING:
                break
            self.wait(0.5)
        if tally and tally.id == census:
            self.routes.learn(mote, {entry.key: entry.frames for entry in tally.entries})
        return tally is not None

    def _relay(self, path: list[int], question: bytes) -> Relayed:
        self._number = self._number % 0xFFFF + 1
        self.fleet.link.events.clear()
        while not (relayed := self._call(messages.relay(self._number, path, question))):
            event = self._next_event(_ASK_AGAIN_AFTER)
            if isinstance(event, Relayed) and event.number == self._number:
                return event
        return relayed

    def _next_event(self, timeout: float) -> Relayed | RoundsLeft | Booted | None:
        link = self.fleet.link
        until = link.clock.now() + timeout
        while True:
            while link.events:
                peer, event = link.events.popleft()
                if peer.id == self.sink and isinstance(event, Relayed | RoundsLeft | Booted):
                    return event
            if (left := until - link.clock.now()) <= 1e-6:
                return None
            link.poll(left)
