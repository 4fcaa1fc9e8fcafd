"""Ports and a clock in real time.

Each port has a thread that reads it. Windows cannot select() on serial ports, and the threads also
keep the system's small buffers empty while the program is busy solving or storing.
"""

import threading
import time
from contextlib import suppress

from .streams import Stream

_BUFFER_MAX = 1 << 20  # 90 s of a saturated line; only a port that nobody reads gets there
_LONGEST_BLOCK = 0.2  # Windows delivers Ctrl-C only between waits


class WallClock:
    def __init__(self) -> None:
        self._woken = threading.Event()

    def now(self) -> float:
        return time.perf_counter()  # time.monotonic() has 16 ms steps on Windows

    def wait(self, timeout: float) -> None:
        deadline = self.now() + timeout
        while (left := deadline - self.now()) > 0:
            if self._woken.wait(min(left, _LONGEST_BLOCK)):
                self._woken.clear()
                return

    def wake(self) -> None:
        self._woken.set()


class LivePort:
    """A failure belongs to this one port: `read` raises it after the last bytes that came."""

    def __init__(self, name: str, stream: Stream, clock: WallClock) -> None:
        self.name = name
        self._stream = stream
        self._clock = clock
        self._lock = threading.Lock()
        self._arrived = bytearray()
        self._failure: str | None = None
        self._closed = False
        self._reader = threading.Thread(target=self._pump, name=f"read {name}", daemon=True)
        self._reader.start()

    def read(self) -> bytes:
        with self._lock:
            data, failure = bytes(self._arrived), self._failure
            self._arrived.clear()
        if failure and not data:
            raise OSError(failure)
        if failure:
            self._clock.wake()
        return data

    def write(self, data: bytes) -> None:
        if self._failure:
            raise OSError(self._failure)
        try:
            self._stream.send(data)
        except OSError as error:
            self._fail(f"cannot write to it ({error})")
            raise

    def close(self) -> None:
        if self._closed:
            return
        self._closed = True
        self._fail("the port is closed")
        with suppress(OSError):
            self._stream.interrupt()
        self._reader.join()
        with suppress(OSError):
            self._stream.close()

    def _pump(self) -> None:
        try:
            while not self._failure:
                if data := self._stream.receive():
                    with self._lock:
                        self._arrived += data
                        del self._arrived[:-_BUFFER_MAX]
                    self._clock.wake()
        except OSError as error:
            self._fail(f"unplugged, or taken by another program ({error})")

    def _fail(self, reason: str) -> None:
        with self._lock:
            self._failure = self._failure or reason
        self._clock.wake()
