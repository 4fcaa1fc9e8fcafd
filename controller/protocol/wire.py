"""The numbers of firmware/core/wire.h, which explains them. A test keeps the two alike."""

from enum import IntEnum, IntFlag

PROTOCOL_VERSION = 2
MOTES_MAX = 250
BEACONS_MAX = 10000
CHUNK_MAX = 64
REPORTS_KEPT = 4
MEMBER_PAGE = 64
NO_LABEL = 255
DEFAULT_NETWORK = 0x22
WAKE_SECONDS = 8
PLAN_MAX = 3520
TRIES_MAX = 4
FIRST_FORMAT_SYNC_SECONDS = 8
SYNC_SECONDS_MAX = 32
NO_ALLOWANCE = 255
ROUND_AVOIDED_SHIFT = 3
LINK_ACKNOWLEDGED = 0x4000
LINK_LOSSY = 0x8000
COST_TX, COST_RX, COST_WAKE = 4, 3, 22
PLAN_LINKS_MAX = 8
HELLOS = 16
HOPS_MAX = 32
TURN_TICKS = 120
TALLY_CELLS = 400
TALLY_HEADER = 7
TALLY_PAGE = 72
NO_MOTE = 0xFFFF  # the id of a mote that has none yet, and the sink's parent
TICKS_PER_SECOND = 32768


class Am(IntEnum):
    COMMAND = 0x70
    REPLY = 0x71
    EVENT = 0x72


class Op(IntEnum):
    STATUS = 1
    ECHO = 2
    SET_ID = 3
    BLINK = 4
    STOP = 5
    LISTEN = 6
    SEND = 7
    BURST = 8
    PLAN_WRITE = 9
    PLAN_COMMIT = 10
    TREE = 11
    START = 12
    REPORT = 13
    CODE_WRITE = 14
    CODE_COMMIT = 15
    WAKE = 16
    CENSUS = 17
    ASK = 18


class Ask(IntEnum):
    TALLY = 1
    ARM = 2


class Phase(IntEnum):
    NONE = 0
    CALLING = 1
    CALLED = 2
    ARMED = 3
    TURNING = 4
    WHOLE = 5
    SPOILT = 6
    LEAVING = 7


class Outcome(IntEnum):
    ANSWERED = 0
    SILENCE = 255


class Result(IntEnum):
    OK = 0
    UNKNOWN_OP = 1
    BAD_ARGUMENT = 2
    MISSING = 3
    BAD_CRC = 4
    BAD_TREE = 5
    BUSY = 6


class State(IntEnum):
    WAITING = 0
    LISTENING = 1
    SENDING = 2
    RUNNING = 3
    SURVEYING = 4


class RunFlag(IntFlag):
    ADAPT = 1
    FLOOD = 2
    STOP = 4
    JOINING = 8


class Event(IntEnum):
    BOOT = 1
    SENT = 2
    ROUND = 3
    METER = 4
    ANSWER = 5
    TURNS = 6


class Format(IntEnum):
    FIRST = 0
    SINGLE = 1
    RETRIES = 2


class RoundFlag(IntFlag):
    SEARCHING = 1


class Sent(IntFlag):
    SYNC = 1
    PROBE = 2
    TREE = 4
    PLAN = 8
    MOVE = 16
    NEED = 32


class Cause(IntEnum):
    PLAN = 0
    BETTER = 1
    WORSE = 2
    TURN = 3
    DEAD = 4
    HOST = 5


class Platform(IntEnum):
    """PORT_* in port.h."""

    TELOSB = 0
    MOCK = 1
