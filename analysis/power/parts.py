"""A round's radio time as joules, split by what the radio was on for."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..radio import (
    ACK_BYTES,
    PACKET_BYTES,
    RX_SETUP_S,
    TX_SETUP_S,
    WARM_UP_S,
    Draw,
    Spending,
    air_s,
    listening,
    sending,
)

_CONTROL_BURST_S, _MOST_CONTROL_BURSTS = 1.7e-3, 7  # a sync frame; more time is one long search


class Parts(NamedTuple):
    send_j: float  # its tries, and listening for their acknowledgements
    receive_j: float  # its children's cells, and acknowledging
    control_j: float
    sleep_j: float


class Role(NamedTuple):
    """What a mote does in the data cells of a round, as means."""

    children: float = 0.0
    sends: float = 0.0
    acknowledged: float = 0.0  # the share of its sends after which it listens for an answer
    listens: float = 0.0
    heard: float = 0.0
    acknowledging: float = 0.0  # the share of what it hears that it answers


def ack_wake(ack_s: float, ack_guard_s: float) -> float:
    """The pause before an acknowledgement, as a share of a warm-up; the mean of both ends."""
    early_s = (TX_SETUP_S + RX_SETUP_S + ack_guard_s) / 2
    return min(1.0, (ack_s - air_s(PACKET_BYTES) - early_s) / WARM_UP_S)


@dataclass(frozen=True)
class Tariff:
    """What radio time costs in one run."""

    draw: Draw
    period_s: float
    guard_s: float
    ack_s: float  # from a packet's SFD to its acknowledgement's
    ack_guard_s: float

    def expected(self, role: Role) -> Spending:
        """In the data cells."""
        return self._sending(role) + self._receiving(role)

    def parts(self, spent: Spending, role: Role, data_s: float | None = None) -> Parts:
        """`spent` fixes the total, and `role` its split. `data_s` is the radio time in data cells.

        Wakes that are NaN were not counted, and follow from the time.
        """
        send = np.fmin(self._sending(role), spent)
        receive = self._receiving(role)
        if data_s is not None and role.children:
            more_s = data_s - send[:2].sum() - receive[:2].sum()
            empty = listening(PACKET_BYTES, self.guard_s, 0)
            receive += empty * more_s / empty[1]
        receive = np.fmin(receive, spent - send).clip(min=0)
        control = spent - send - receive
        if np.isnan(control[2]):
            control[2] = min(control[:2].sum() / _CONTROL_BURST_S, _MOST_CONTROL_BURSTS)
        # A radio is still warm for an acknowledgement, so that wake costs less than the others.
        saved = 1 - ack_wake(self.ack_s, self.ack_guard_s)
        send[2] -= saved * min(send[2], role.sends * role.acknowledged)
        receive[2] -= saved * min(receive[2], role.heard * role.acknowledging)
        draw = self.draw
        send_j, receive_j, control_j = (
            draw.joules(each) + float(each[:2].sum()) * draw.sleep_w
            for each in (send, receive, control)
        )
        asleep_s = max(0.0, self.period_s - float(spent[:2].sum()))
        return Parts(send_j, receive_j, control_j, asleep_s * draw.sleep_w)

    def _sending(self, role: Role) -> Spending:
        answer = listening(ACK_BYTES, self.ack_guard_s, 1 / max(1.0, role.sends))
        return role.sends * (sending(PACKET_BYTES) + role.acknowledged * answer)

    def _receiving(self, role: Role) -> Spending:
        full, empty = (listening(PACKET_BYTES, self.guard_s, heard) for heard in (1, 0))
        answered = full + role.acknowledging * sending(ACK_BYTES)
        return role.heard * answered + max(0.0, role.listens - role.heard) * empty
