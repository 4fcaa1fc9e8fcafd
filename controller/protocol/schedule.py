"""The shape of a round, mirroring firmware/core/timing.h. Times are in crystal ticks."""

import math

from ...analysis import prufer
from ...analysis.tree import Tree
from .plan import MotePlan
from .wire import CHUNK_MAX, TICKS_PER_SECOND

RADIO_LEAD_TICKS = 80
CONTROL_SLOT_TICKS = 336
DATA_SLOT_TICKS = 176
TAIL_TICKS = 1024
TAIL_TICKS_PER_MOTE = 6
GUARD_TICKS = 14
MARK_TICKS = 164
BEACON_INTERVAL_MIN_TICKS = 262

ROUND_LEAD_TICKS = 256  # as in firmware/core/schedule.c: a mote wakes this long before its round
LONGEST_PERIOD_S = 3600
FIRST_MARKED_ROUND = 9
# An FTDI bridge holds bytes for up to 16 ms, once on the sink's line and once on the mote's.
_HOST_TIMED_GUARD_TICKS = 1100
_CRYSTALS_APART = 80e-6  # two crystals of ±40 ppm


def ticks(seconds: float) -> int:
    return round(seconds * TICKS_PER_SECOND)


def guard_ticks(plan: MotePlan) -> int:
    """How far from a frame's expected time a mote listens."""
    if plan.host_timed:
        return _HOST_TIMED_GUARD_TICKS
    # Motes correct their drift between rounds, not within one.
    busy = len(plan.motes) * (CONTROL_SLOT_TICKS + DATA_SLOT_TICKS)
    return GUARD_TICKS + round(busy * _CRYSTALS_APART)


def shortest_period(plan: MotePlan) -> int:
    """The fewest ticks in which a round of this plan fits."""
    each = CONTROL_SLOT_TICKS + DATA_SLOT_TICKS + TAIL_TICKS_PER_MOTE + 4 * guard_ticks(plan)
    return len(plan.motes) * each + CONTROL_SLOT_TICKS + TAIL_TICKS


def sync_interval(period_ticks: int) -> int:
    """Rounds from one sync round to the next; their numbers are multiples of it."""
    return 4 if period_ticks <= ticks(1) else 2 if period_ticks <= ticks(2) else 1


def change_lead(motes: int) -> int:
    """Rounds from announcing a tree to using it, as in firmware/core/versions.c."""
    return 5 + 3 * ((motes - 2) // CHUNK_MAX + 1)


def data_slot_at(slot: int, motes: int, guard: int) -> int:
    """From the round's start to a data slot's SFD. The mark starts at slot `motes` - 1."""
    return (motes + 1) * (CONTROL_SLOT_TICKS + 2 * guard) + slot * (DATA_SLOT_TICKS + 2 * guard)


def data_slots(tree: Tree) -> dict[int, int]:
    """The data slot of every mote but the sink: the order in which the Prüfer code removes them."""
    motes = tree.labelled_motes
    order = prufer.removal_order(prufer.encode(tree))
    return {motes[label]: slot for slot, label in enumerate(order)}


def marked(on_air_round: int) -> bool:
    """Whether motes end this round with the listening mark that a power meter can count by."""
    return on_air_round >= FIRST_MARKED_ROUND and math.isqrt(on_air_round) ** 2 == on_air_round
