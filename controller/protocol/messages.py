"""Commands, answers and events, laid out as in firmware/core/wire.h. No I/O.

A *dialogue* is a generator that holds a conversation with one mote:

    def parent_of_mote() -> Dialogue[int]:
        held = yield from tree()
        return held.parent

Each command below is one already. `SerialLink.run` drives them; a failure is raised inside.
"""

import struct
from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

from .wire import (
    DEFAULT_NETWORK,
    NO_MOTE,
    ROUND_AVOIDED_SHIFT,
    TICKS_PER_SECOND,
    Event,
    Op,
    Platform,
    Result,
    RunFlag,
)

T = TypeVar("T")


@dataclass(frozen=True)
class Command:
    op: Op
    arguments: bytes = b""
    perishable: bool = False  # it names a time from now, so it must not be sent again later

    def payload(self, token: int) -> bytes:
        return struct.pack(">HB", token, self.op) + self.arguments


Dialogue = Generator[Command, bytes, T]


class Failure(Exception):
    """Why a dialogue ended early. The text completes "Mote 7 ..."."""


class Refused(Failure):
    """The mote answered with an error."""

    def __init__(self, op: Op, result: int) -> None:
        reason = {known.value: known.name for known in Result}.get(result, str(result))
        super().__init__(f"refused {op.name} ({reason.lower().replace('_', ' ')})")
        self.result = result


class Silent(Failure):
    """No answer came."""


class Unplugged(Failure):
    """The port is gone."""


class Reply(NamedTuple):
    token: int
    op: int
    result: int
    answer: bytes


class MoteStatus(NamedTuple):
    protocol: int
    platform: int
    build: int
    mote: int  # NO_MOTE until it is given an id
    uid: bytes
    state: int
    plan: int
    run: int
    next_round: int
    ticks_to_next_round: int
    uptime_ticks: int
    supply_mv: int
    serial_errors: int
    radio_faults: int
    watchdog_reset: bool
    network: int = DEFAULT_NETWORK
    findings: int = 0  # PORT_FOUND_* bits of port.h
    foreign_frames: int = 0  # heard from other networks since it booted

    @property
    def simulated(self) -> bool:
        return self.platform == Platform.MOCK

    @property
    def firmware(self) -> str:
        return f"{self.protocol}-{self.build:08x}"

    @property
    def uptime(self) -> float:
        """Seconds; it wraps every 36 hours."""
        return self.uptime_ticks / TICKS_PER_SECOND


class BurstPage(NamedTuple):
    active: bool
    beacons: int
    rssi_sum: int
    lqi_sum: int
    bitmap: bytes


class TreePage(NamedTuple):
    plan: int
    motes: int
    label: int
    parent: int  # an id; NO_MOTE at the sink
    slot: int
    version: int
    cause: int
    mover: int  # a label
    target: int  # a label
    code: bytes


class Booted(NamedTuple):
    """The mote has started afresh."""


class BurstSent(NamedTuple):
    burst: int


class Report(NamedTuple):
    """One mote's account of one round."""

    run: int
    round: int
    version: int
    parent: int  # a label
    flags: int
    reading: int
    readings: int  # how many are in the aggregate
    sum: int
    min: int
    max: int
    tx_ticks: int
    rx_ticks: int
    control_ticks: int
    sent: int
    members: int  # bit i is label i of the round's page
    heard: int  # bit i is label i
    wakes: int = 0
    tries: int = 0
    channel: int = 0  # of the last try

    @property
    def avoided_channel(self) -> int:
        """The one that the sink has taken out of use, or 0."""
        return self.flags >> ROUND_AVOIDED_SHIFT


class Figures(NamedTuple):
    """Two of one mote's means, passed on by the sink. `round` says whose, and which."""

    run: int
    round: int
    first: float
    second: float


class Relayed(NamedTuple):
    """What became of a question that the sink sent over the air."""

    number: int
    outcome: int
    answer: bytes


class RoundsLeft(NamedTuple):
    """Of a pass of a survey by radio."""

    pass_id: int
    rounds: int


MoteEvent = Booted | BurstSent | Report | Figures | Relayed | RoundsLeft

_STATUS = struct.Struct(">BBIH6sBHHIIIHHH?")
_BURST = struct.Struct(">?HII")
_TREE = struct.Struct(">HBBHBIBBB")
_REPORT = struct.Struct(">HIIBBHBIHHHIIB")
_MEMBERS_END = _REPORT.size + 8
_STATUS_END = struct.Struct(">HBH")  # absent from the first protocol
_REPORT_END = struct.Struct(">HBB")


def parse_reply(payload: bytes) -> Reply | None:
    if len(payload) < 4:
        return None
    return Reply._make((*struct.unpack_from(">HBB", payload), payload[4:]))


def parse_event(payload: bytes) -> MoteEvent | None:
    """None for an event that is cut short or of an unknown kind."""
    try:
        kind, body = payload[0], payload[3:]
        if kind == Event.ROUND:
            return _report(body)
        if kind == Event.METER:
            return _figures(body)
        if kind == Event.SENT:
            return BurstSent(*struct.unpack(">H", body))
        if kind == Event.ANSWER:
            return Relayed._make((*struct.unpack_from(">HB", body), body[3:]))
        if kind == Event.TURNS:
            return RoundsLeft(*struct.unpack(">HB", body))
    except (IndexError, struct.error):
        return None
    return Booted() if kind == Event.BOOT else None


def status() -> Dialogue[MoteStatus]:
    return _ask(Command(Op.STATUS), _status)


def echo(data: bytes) -> Dialogue[bytes]:
    return _ask(Command(Op.ECHO, data), bytes)


def set_id(mote: int, network: int | None = None) -> Dialogue[None]:
    return _tell(
        Op.SET_ID,
        struct.pack(">H", mote) + (b"" if network is None else struct.pack(">H", network)),
    )


def wake(call: int, channel: int, spacing_ticks: int) -> Dialogue[None]:
    return _tell(Op.WAKE, struct.pack(">HBB", call, channel, min(255, spacing_ticks // 64)))


def blink(on: bool) -> Dialogue[None]:
    return _tell(Op.BLINK, bytes([on]))


def stop(tell: bool = False) -> Dialogue[None]:
    return _tell(Op.STOP, bytes([tell]))


def listen(burst: int, sender: int, count: int, channel: int, seconds: int) -> Dialogue[None]:
    return _tell(Op.LISTEN, struct.pack(">HHHBH", burst, sender, count, channel, seconds))


def send(burst: int, count: int, interval_ticks: int, channel: int, power: int) -> Dialogue[None]:
    return _tell(Op.SEND, struct.pack(">HHHBB", burst, count, interval_ticks, channel, power))


def burst_page(burst: int, offset: int = 0) -> Dialogue[BurstPage]:
    return _ask(
        Command(Op.BURST, struct.pack(">HH", burst, offset)),
        lambda answer: BurstPage._make((*_BURST.unpack_from(answer), answer[_BURST.size :])),
    )


def census(number: int, spacing_ticks: int) -> Dialogue[int]:
    """Answers with the mote's channel."""
    return _ask(
        Command(Op.CENSUS, struct.pack(">HB", number, min(255, spacing_ticks // 256))),
        lambda answer: int(struct.unpack(">B", answer)[0]),
    )


def relay(number: int, path: Sequence[int], question: bytes) -> Dialogue[Relayed | None]:
    """Ask the last mote of `path`. Answers with None while the question is under way."""
    return _ask(
        Command(Op.ASK, struct.pack(f">HB{len(path)}H", number, len(path), *path) + question),
        lambda answer: Relayed(number, answer[0], answer[1:]) if answer else None,
    )


def plan_write(offset: int, data: bytes) -> Dialogue[None]:
    return _tell(Op.PLAN_WRITE, struct.pack(">H", offset) + data)


def plan_commit(tag: int, parent: int | None) -> Dialogue[None]:
    return _tell(Op.PLAN_COMMIT, struct.pack(">HH", tag, NO_MOTE if parent is None else parent))


def tree(offset: int = 0) -> Dialogue[TreePage]:
    return _ask(
        Command(Op.TREE, bytes([offset])),
        lambda answer: TreePage._make((*_TREE.unpack_from(answer), answer[_TREE.size :])),
    )


@dataclass(frozen=True)
class RunSettings:
    run: int
    period_ticks: int
    guard_ticks: int
    channel: int
    power: int
    flags: RunFlag


def start(
    settings: RunSettings, number: int, delay_ticks: int, *, perishable: bool = False
) -> Dialogue[None]:
    """Have round `number` begin `delay_ticks` from now."""
    arguments = struct.pack(">HIHBBBII", *vars(settings).values(), number, delay_ticks)
    yield Command(Op.START, arguments, perishable)


def report(number: int) -> Dialogue[Report]:
    return _ask(Command(Op.REPORT, struct.pack(">I", number)), _report)


def code_write(offset: int, labels: bytes) -> Dialogue[None]:
    return _tell(Op.CODE_WRITE, bytes([offset]) + labels)


def code_commit(crc: int) -> Dialogue[int]:
    """Answers with the version that the new tree will have."""
    return _ask(
        Command(Op.CODE_COMMIT, struct.pack(">H", crc)),
        lambda answer: int(struct.unpack(">I", answer)[0]),
    )


def _status(answer: bytes) -> MoteStatus:
    end = _STATUS_END.unpack_from(answer, _STATUS.size) if answer[_STATUS.size :] else ()
    return MoteStatus(*_STATUS.unpack_from(answer), *end)


def _figures(body: bytes) -> Figures:
    run, number, packed = struct.unpack(">HI3s", body)
    figures = divmod(int.from_bytes(packed, "big"), 1 << 12)
    return Figures(run, number, *((each % 256 << each // 256) / 16 for each in figures))


def _report(body: bytes) -> Report:
    if len(body) <= _MEMBERS_END + _REPORT_END.size:
        raise struct.error("a report is cut short")
    members = int.from_bytes(body[_REPORT.size : _MEMBERS_END], "little")
    heard = int.from_bytes(body[_MEMBERS_END : -_REPORT_END.size], "little")
    return Report._make(
        (*_REPORT.unpack_from(body), members, heard, *_REPORT_END.unpack(body[-_REPORT_END.size :]))
    )


def _tell(op: Op, arguments: bytes) -> Dialogue[None]:
    yield Command(op, arguments)


def _ask(command: Command, parse: Callable[[bytes], T]) -> Dialogue[T]:
    answer = yield command
    try:
        return parse(answer)
    except struct.error:
        raise Failure(
            f"gave a malformed answer to {command.op.name}; run `testbed flash` to update it"
        ) from None
