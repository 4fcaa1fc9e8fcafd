"""Dialogues with many motes at once, in one thread.

Each mote has one command in flight. It is sent again, with the same token, until its reply comes:
a serial ack does not prove that a mote acted, so acks are ignored.

When a known mote's port fails, its dialogues wait as long as they would for silence. If the port
works again and the same mote answers on it, they go on.
"""

import math
from collections import deque
from collections.abc import Callable, Iterable, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

from ..protocol import framing, messages
from ..protocol.messages import Command, Dialogue, Failure, MoteEvent, MoteStatus, Silent, Unplugged
from ..protocol.wire import NO_MOTE, Am, Result
from .interrupts import deferring_signals
from .port import Clock, Port, PortLost

T = TypeVar("T")

PATIENCE = 10.0  # seconds; generous, since an emulator on a busy host runs far behind real time
_FIRST_RETRY = 0.1  # a long command, its reply and the FTDI's 16 ms latency timer, twice over
_LAST_RETRY = 0.5
_RETRY_GROWTH = 1.2
# Callers look at their own timers between waits. Waits grow with the quiet, so that a long one
# takes few of them and no timer is late by more than this share of it.
_WAIT_SHARE = 1 / 8
_WAIT_LIMITS = (0.25, 30.0)


class Task(Generic[T]):
    """A dialogue that is queued, under way or over."""

    def __init__(self, dialogue: Dialogue[T], patience: float) -> None:
        self.dialogue = dialogue
        self.patience = patience
        self.done = False
        self.failure: Failure | None = None
        self.value: T  # set once it is done without failure


@dataclass
class _Exchange:
    command: Command
    token: int
    deadline: float
    send_at: float
    tries_owed: float
    retry_after: float = _FIRST_RETRY


@dataclass
class _Outage:
    since: float
    reason: str  # completes "Mote 7 ..."
    ask_at: float = 0.0
    token: int | None = None  # of the question who is on the port, now that it works again


class Peer:
    """Whatever is at the far end of one port."""

    def __init__(self, port: Port) -> None:
        self.port = port
        self.status: MoteStatus | None = None  # as `SerialLink.identify` last found it
        self.outage: _Outage | None = None
        self.returns = 0  # from outages
        self.last_outage = ""  # the reason for the latest that it returned from
        self.bytes_received = 0
        self.frames_received = 0
        self.deframer = framing.Deframer()
        self.tasks: deque[Task[Any]] = deque()

    @property
    def unplugged(self) -> bool:
        return self.outage is not None

    @property
    def id(self) -> int | None:
        return None if self.status is None or self.status.mote == NO_MOTE else self.status.mote

    def __str__(self) -> str:
        if self.id is None:
            return f"The mote on {self.port.name}"
        return f"Mote {self.id} ({self.port.name})"


@dataclass
class Answers(Generic[T]):
    answers: dict[Peer, T] = field(default_factory=dict)
    failures: dict[Peer, Failure] = field(default_factory=dict)


class SerialLink:
    """Serves `ports` whenever `poll` is called, as every waiting method does."""

    def __init__(self, ports: Iterable[Port] | Mapping[Any, Port], clock: Clock) -> None:
        self.clock = clock
        self.motes = [Peer(p) for p in (ports.values() if isinstance(ports, Mapping) else ports)]
        self.events: deque[tuple[Peer, MoteEvent]] = deque(maxlen=100_000)
        self._exchanges: dict[Peer, _Exchange] = {}
        # A killed process may have left replies in the ports, so do not start where it did.
        self._token = round(clock.now() * 1000)
        self._interrupted = False
        self._quiet_since = clock.now()

    def identify(self, patience: float = PATIENCE) -> Answers[MoteStatus]:
        """Ask every port for its mote's status, and note it in `Peer.status`."""
        outcome = self.ask(self.motes, messages.status, patience)
        for mote, status in outcome.answers.items():
            mote.status = status
        return outcome

    def ask(
        self, motes: Iterable[Peer], dialogue: Callable[[], Dialogue[T]], patience: float = PATIENCE
    ) -> Answers[T]:
        """Hold the same dialogue with each of `motes`."""
        return self.run({mote: dialogue() for mote in motes}, patience)

    def run(self, dialogues: Mapping[Peer, Dialogue[T]], patience: float = PATIENCE) -> Answers[T]:
        """Hold the dialogues side by side. Each command may take `patience` seconds."""
        tasks = {mote: self.submit(mote, each, patience) for mote, each in dialogues.items()}
        outcome: Answers[T] = Answers()
        for mote, task in tasks.items():
            while not task.done:
                self.poll()
            if task.failure is None:
                outcome.answers[mote] = task.value
            else:
                outcome.failures[mote] = task.failure
        return outcome

    def call(self, mote: Peer, dialogue: Dialogue[T], patience: float = PATIENCE) -> T:
        """Hold one dialogue; raises its `Failure`."""
        outcome = self.run({mote: dialogue}, patience)
        if outcome.failures:
            raise outcome.failures[mote]
        return outcome.answers[mote]

    def submit(self, mote: Peer, dialogue: Dialogue[T], patience: float = PATIENCE) -> Task[T]:
        """Queue a dialogue without waiting for it."""
        task = Task(dialogue, patience)
        mote.tasks.append(task)
        if len(mote.tasks) == 1:
            self._advance(mote, None)
        return task

    def cancel(self) -> None:
        """Drop every dialogue that is not over."""
        self._exchanges.clear()
        for mote in self.motes:
            while mote.tasks:
                task = mote.tasks.popleft()
                task.done, task.failure = True, Failure("was not waited for")

    def interrupt(self) -> None:
        """Have the next `poll` raise KeyboardInterrupt. Safe to call from a signal handler."""
        self._interrupted = True

    def sleep(self, seconds: float) -> None:
        until = self.clock.now() + seconds
        while (left := until - self.clock.now()) > 1e-6:
            self.poll(left)

    def poll(self, timeout: float = math.inf) -> None:
        """Send what is due, wait for bytes at most `timeout` seconds, and take them in."""
        if self._interrupted:
            self._interrupted = False
            raise KeyboardInterrupt
        if self._exchanges:
            timeout = min(timeout, self._send_due())
        shortest, longest = _WAIT_LIMITS
        quiet = self.clock.now() - self._quiet_since
        self.clock.wait(min(timeout, max(shortest, quiet * _WAIT_SHARE), longest))
        for mote in self.motes:
            if mote.outage and mote.status is None:
                continue  # it could not be known again
            try:
                if data := mote.port.read():
                    self._receive(mote, data)
                if mote.outage:
                    self._ask_who(mote, mote.outage)
            except OSError as error:
                self._unplug(mote, error)
        if self._exchanges:
            self._expire()

    def _send_due(self) -> float:
        """Returns how long the link may now wait."""
        now = self.clock.now()
        wait = math.inf
        for mote, exchange in list(self._exchanges.items()):
            if exchange.send_at <= now and not mote.outage:
                self._send(mote, exchange, now)
            if mote.outage:
                wait = min(wait, _FIRST_RETRY)
                continue
            due = exchange.deadline if exchange.tries_owed <= 0 else math.inf
            wait = min(wait, exchange.send_at - now, due - now)
        return max(wait, 1e-4)

    def _send(self, mote: Peer, exchange: _Exchange, now: float) -> None:
        exchange.send_at = math.inf if exchange.command.perishable else now + exchange.retry_after
        exchange.tries_owed -= 1
        exchange.retry_after = min(exchange.retry_after * _RETRY_GROWTH, _LAST_RETRY)
        try:
            _write(mote, exchange.command, exchange.token)
        except OSError as error:
            self._unplug(mote, error)

    def _expire(self) -> None:
        now = self.clock.now()
        for mote, exchange in list(self._exchanges.items()):
            if mote.outage:
                if self._gives_up(mote, mote.outage, exchange.command):
                    self._advance(mote, Unplugged(mote.outage.reason))
            # Tries count too, or a pause in this process would look like a silent mote.
            elif now >= exchange.deadline and exchange.tries_owed <= 0:
                self._advance(mote, Silent(_describe_silence(mote)))

    def _receive(self, mote: Peer, data: bytes) -> None:
        mote.bytes_received += len(data)
        self._quiet_since = self.clock.now()
        for body in mote.deframer.feed(data):
            mote.frames_received += 1
            message = framing.decode(body)
            if message is None:
                continue
            if mote.outage:
                self._recognise(mote, mote.outage, message)
            elif message.am_type == Am.REPLY:
                self._take_reply(mote, message.payload)
            elif message.am_type == Am.EVENT:
                event = messages.parse_event(message.payload)
                if event is not None:
                    self.events.append((mote, event))

    def _take_reply(self, mote: Peer, payload: bytes) -> None:
        reply, exchange = messages.parse_reply(payload), self._exchanges.get(mote)
        if reply and exchange and (reply.token, reply.op) == (exchange.token, exchange.command.op):
            refusal = messages.Refused(exchange.command.op, reply.result)
            self._advance(mote, reply.answer if reply.result == Result.OK else refusal)

    def _unplug(self, mote: Peer, error: OSError) -> None:
        if mote.outage is None:
            reason = str(error) if isinstance(error, PortLost) else "was unplugged"
            self._quiet_since = self.clock.now()
            mote.outage = _Outage(self._quiet_since, reason)
        mote.outage.token = None

    def _gives_up(self, mote: Peer, outage: _Outage, command: Command) -> bool:
        waited = self.clock.now() - outage.since
        return mote.status is None or command.perishable or waited >= mote.tasks[0].patience

    def _ask_who(self, mote: Peer, outage: _Outage) -> None:
        if self.clock.now() >= outage.ask_at:
            outage.ask_at = self.clock.now() + _LAST_RETRY
            outage.token = self._new_token() if outage.token is None else outage.token
            _write(mote, next(messages.status()), outage.token)

    def _recognise(self, mote: Peer, outage: _Outage, message: framing.Message) -> None:
        """End the outage if this is the mote's own answer to `_ask_who`."""
        reply = messages.parse_reply(message.payload) if message.am_type == Am.REPLY else None
        if reply is None or reply.token != outage.token or mote.status is None:
            return
        if _identity(reply.answer) != (mote.status.uid, mote.status.mote):
            outage.reason = "was unplugged, and another mote is on its port now"
            return
        mote.outage, mote.last_outage = None, outage.reason
        mote.returns += 1
        if exchange := self._exchanges.get(mote):
            exchange.deadline = self.clock.now() + mote.tasks[0].patience
        # Most likely it has, and said so while nobody could hear.
        self.events.append((mote, messages.Booted()))

    def _new_token(self) -> int:
        self._token = (self._token + 1) % 0x10000
        return self._token

    def _advance(self, mote: Peer, answer: bytes | Failure | None) -> None:
        """Give `answer` to the mote's first dialogue, and go on until one has a command."""
        self._exchanges.pop(mote, None)
        while mote.tasks:
            task = mote.tasks[0]
            command = _step(task, answer)
            if command is None:
                mote.tasks.popleft()
                answer = None
            elif mote.outage and self._gives_up(mote, mote.outage, command):
                answer = Unplugged(mote.outage.reason)
            else:
                now = self.clock.now()
                tries = 1 if command.perishable else task.patience / _LAST_RETRY
                exchange = _Exchange(command, self._new_token(), now + task.patience, now, tries)
                self._exchanges[mote] = exchange
                return


def _write(mote: Peer, command: Command, token: int) -> None:
    mote.port.write(framing.encode(framing.Message(Am.COMMAND, command.payload(token)), token))


def _identity(status_answer: bytes) -> tuple[bytes, int] | None:
    asked = Task(messages.status(), 0)
    _step(asked, None)
    _step(asked, status_answer)
    return None if asked.failure else (asked.value.uid, asked.value.mote)


def _step(task: Task[T], answer: bytes | Failure | None) -> Command | None:
    """The dialogue's next command; None once it is over."""
    try:
        if answer is None:
            return next(task.dialogue)
        if isinstance(answer, Failure):
            return task.dialogue.throw(answer)
        return task.dialogue.send(answer)
    except StopIteration as end:
        task.value = end.value
    except Failure as failure:
        task.failure = failure
    task.done = True
    return None


def _describe_silence(mote: Peer) -> str:
    if mote.status is not None:
        return "stopped answering"
    if mote.frames_received:
        return "speaks TinyOS but not this protocol; run `testbed flash`"
    if mote.bytes_received:
        return "sends bytes that form no frame; run `testbed flash`, or check the baud rate"
    return "does not answer; run `testbed flash` if it is new"


def safe_interrupts(link: SerialLink) -> AbstractContextManager[None]:
    """Hold Ctrl-C, SIGTERM and SIGHUP back until the link next waits, when nothing is half done.

    A second Ctrl-C or SIGTERM acts at once.
    """
    return deferring_signals(link.interrupt)
