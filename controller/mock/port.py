"""The mock's serial line: a Port that can lose, repeat and corrupt frames, or be pulled out."""

import errno
import random
import re
from dataclasses import dataclass

from .events import VirtualClock
from .mote import MockMote

_BYTE_S = 10 / 115200
_FRAME = re.compile(rb"\x7e[^\x7e]+\x7e\n?|.+", re.DOTALL)


@dataclass
class LineFaults:
    """The chance of each, for every frame in either direction."""

    corrupt: float = 0.0
    drop: float = 0.0
    repeat: float = 0.0

    def apply(self, data: bytes, rng: random.Random) -> bytes:
        if not (self.corrupt or self.drop or self.repeat):
            return data
        out = bytearray()
        for frame in map(bytearray, _FRAME.findall(data)):
            if rng.random() < self.corrupt:
                frame[rng.randrange(len(frame))] ^= 1 << rng.randrange(8)
            if rng.random() >= self.drop:
                out += frame * (2 if rng.random() < self.repeat else 1)
        return bytes(out)


class MockPort:
    def __init__(self, mote: MockMote, clock: VirtualClock, rng: random.Random) -> None:
        self.name = f"mock:{mote.id}"
        self.plugged = True
        self.faults = LineFaults()
        self._mote = mote
        self._clock = clock
        self._rng = rng
        self._open = True
        self._to_host = b""
        self._line_free_at = 0.0
        mote.on_serial = self._from_mote

    def read(self) -> bytes:
        if not self.plugged:
            raise self._gone()
        data, self._to_host = self._to_host, b""
        return data

    def write(self, data: bytes) -> None:
        if not self.plugged:
            raise self._gone()
        self._line_free_at = max(self._line_free_at, self._clock.time) + len(data) * _BYTE_S
        data = self.faults.apply(data, self._rng)
        self._clock.call_at(self._line_free_at, self._mote.serial_in, data)
        self._open = True

    def close(self) -> None:
        """The mote runs on, and what it says is lost until the next write."""
        self._open = False
        self._to_host = b""

    def _gone(self) -> OSError:
        return OSError(errno.ENODEV, "the device is gone")

    def _from_mote(self, data: bytes) -> None:
        if self.plugged and self._open:
            self._to_host += self.faults.apply(data, self._rng)
            self._clock.bytes_arrived()
