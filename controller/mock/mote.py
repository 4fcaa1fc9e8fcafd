"""One simulated TelosB: the C core, a drifting crystal, and a radio that does what port.h says."""

import math
import random
from collections.abc import Callable
from typing import Any

from ...analysis.radio import RX_SETUP_S, SWITCH_OFF_S, TURNAROUND_S, TX_SETUP_S, WARM_UP_S
from ...firmware._core import ffi, lib
from ..protocol.wire import NO_MOTE
from .crystal import Crystal
from .events import VirtualClock
from .medium import Frame, Medium

RadioLog = list[tuple[float, str]]

SUPPLY_MV = 3000

_WRAP = 0xFFFFFFFF
_HALF = 0x80000000
_SERIAL_CALL_MAX = 255


class MockMote:
    def __init__(
        self, mote: int, channel: int, medium: Medium, clock: VirtualClock, rng: random.Random
    ) -> None:
        self.id = mote
        self.channel = channel
        self.hears_from = math.inf
        self.hears_until = -math.inf
        self.receiving: Frame | None = None
        self.on_serial: Callable[[bytes], None] = lambda data: None
        self.radio_log: RadioLog | None = None
        self.round_starts: dict[int, float] | None = None
        self.alive = False

        self._medium = medium
        self._clock = clock
        self.crystal = Crystal(rng)
        self._sending: Frame | None = None
        self._once = False
        self._on_since = math.inf
        self._off_at = -math.inf
        self._state = "rx"
        self.seconds = {"rx": 0.0, "tx": 0.0, "warm": 0.0}
        # Events cannot leave the queue, so each carries the number of what it belongs to.
        self._operation = 0
        self._alarm = 0

        self._core = ffi.new("uint64_t[]", lib.board_core_size() // 8 + 1)
        self.board = ffi.new("board_t *")
        self.board.core = self._core
        self.board.stored_id = mote
        self.board.stored_network = NO_MOTE
        self.board.stored_channel = channel
        self.board.supply_mv = SUPPLY_MV
        self.board.sensor = rng.randint(1, _WRAP)
        self.board.uid = b"mock" + mote.to_bytes(2, "big")

    def boot(self) -> None:
        self.power_off()
        self.alive = True
        self._act(lib.board_boot(self.board, self._ticks()))

    def power_off(self) -> None:
        self._radio_off()
        self._alarm += 1
        self.alive = False

    def serial_in(self, data: bytes) -> None:
        for start in range(0, len(data) if self.alive else 0, _SERIAL_CALL_MAX):
            part = data[start : start + _SERIAL_CALL_MAX]
            self._act(lib.board_serial(self.board, self._ticks(), part, len(part)))

    def view(self) -> Any:
        """A board_view_t."""
        view = ffi.new("board_view_t *")
        lib.board_view(self.board, view)
        return view

    def frame_ended(self, frame: Frame | None, rssi: int, lqi: int) -> None:
        """The frame being received is over; None if a collision spoilt it."""
        self.receiving = None
        operation = self._operation
        last = self._once or self._clock.time >= self.hears_until
        if last:
            self._radio_off(SWITCH_OFF_S)
            operation = self._operation
        if frame:
            sfd = int(self.crystal.ticks(frame.sfd)) & _WRAP
            data = frame.data
            if asked := lib.board_frame(self.board, self._ticks(), data, len(data), rssi, lqi, sfd):
                self._act(asked)
        if last and operation == self._operation:
            self._act(lib.board_radio_done(self.board, self._ticks()))

    def frame_sent(self, frame: Frame) -> None:
        if frame is self._sending:
            self._radio_off()
            self._act(lib.board_radio_done(self.board, self._ticks()))

    def _ticks(self) -> int:
        return int(self.crystal.ticks(self._clock.time)) & _WRAP

    def _true_time(self, ticks: int) -> float:
        now = int(self.crystal.ticks(self._clock.time))
        ahead = ((ticks - now + _HALF) & _WRAP) - _HALF
        # Mid-tick, so that reading the clock then gives `ticks` whatever the rounding.
        return self.crystal.seconds(now + ahead + 0.5)

    def _act(self, asked: int) -> None:
        board = self.board
        if asked & lib.ASKED_RADIO:
            self._start_operation()
        if asked & lib.ASKED_ALARM:
            self._alarm += 1
            self._clock.call_at(self._true_time(board.alarm), self._ring, self._alarm)
        if asked & lib.ASKED_SERIAL:
            data = ffi.buffer(board.serial, board.serial_size)[:]
            board.serial_size = 0
            self.on_serial(data)

    def _ring(self, alarm: int) -> None:
        if alarm != self._alarm:
            return
        if self.round_starts is not None and (view := self.view()).has_data:
            self.round_starts[view.round] = self._true_time(view.round_start)
        self._act(lib.board_alarm(self.board, self._ticks()))

    def _start_operation(self) -> None:
        board = self.board
        self._radio_off()
        operation = board.radio
        if operation == lib.RADIO_OFF:
            return
        self.channel = board.channel
        sends = operation == lib.RADIO_SEND
        setup = TX_SETUP_S if sends else RX_SETUP_S
        # The driver keeps the chip warm for an operation that is asked for as the last one ends.
        ready = self._clock.time + (TURNAROUND_S if self._clock.time <= self._off_at else WARM_UP_S)
        start = max(self._true_time(board.start), ready + setup)
        self._on_since = start - setup
        self._state = "tx" if sends else "rx"
        if sends:
            self._clock.call_at(start, self._send, self._operation)
        else:
            self._once = operation == lib.RADIO_LISTEN_ONCE
            self.hears_from = start
            self.hears_until = self._true_time(board.end)
            self._clock.call_at(self.hears_until, self._close_window, self._operation)

    def _send(self, operation: int) -> None:
        if operation == self._operation:
            data = ffi.buffer(self.board.frame, self.board.frame_size)[:]
            self._sending = self._medium.start_frame(self, data, self.channel, self.board.power)

    def _close_window(self, operation: int) -> None:
        if operation == self._operation and self.receiving is None:
            self._radio_off(SWITCH_OFF_S)
            self._act(lib.board_radio_done(self.board, self._ticks()))

    def _radio_off(self, delay: float = 0.0) -> None:
        self._operation += 1
        self.hears_from = math.inf
        self.receiving = self._sending = None
        since, self._on_since = self._on_since, math.inf
        if since > self._clock.time:
            return
        warming = min(WARM_UP_S, max(0.0, since - self._off_at))
        self._off_at = until = self._clock.time + delay
        self.seconds["warm"] += warming
        self.seconds[self._state] += until - since
        self.board.tx_ticks = int(self.seconds["tx"] * self.crystal.rate) & _WRAP
        self.board.rx_ticks = int(self.seconds["rx"] * self.crystal.rate) & _WRAP
        if self.radio_log is not None:
            self.radio_log += [(since - warming, "warm"), (since, self._state), (until, "off")]
