"""Ports and a clock in real time.

Each port has a thread that reads it. Windows cannot select() on serial ports, and the threads also
keep the system's small buffers empty while the program is busy solving or storing.
"""

import threading
import time
from contextlib import suppress
from typing import Protocol

from .port import PortLost
from .streams import Stream

_BUFFER_MAX = 1 << 20  # 90 s of a saturated line; only a port that nobody reads gets there
_LONGEST_BLOCK = 0.25  # so that an interrupt is seen soon
REOPEN_EVERY = 1.0  # seconds


class WallClock:
    def __init__(self) -> None:
        self._woken = threading.Event()

    def now(self) -> float:
        return time.perf_counter()  # time.monotonic() has 16 ms steps on Windows

    def wait(self, timeout: float) -> None:
        if self._woken.wait(min(timeout, _LONGEST_BLOCK)):
            self._woken.clear()

    def wake(self) -> None:
        self._woken.set()


class StreamSource(Protocol):
    """Where a port's streams come from."""

    def reopen(self) -> Stream:
        """Raises OSError while it cannot."""

    def explain(self, error: OSError) -> str:
        """Why a stream failed, as PortLost words it."""


class LivePort:
    """A failure belongs to this one port: `read` raises it after the last bytes that came.

    Once `read` has raised, the port is opened again as soon as it can be.
    """

    def __init__(self, name: str, stream: Stream, clock: WallClock, source: StreamSource) -> None:
        self.name = name
        self._stream, self._clock, self._source = stream, clock, source
        self._lock = threading.Lock()  # of the bytes and the failure
        self._stream_lock = threading.Lock()  # so that no stream is used while it is closed
        self._arrived = bytearray()
        self._failure: str | None = None
        self._failure_seen = False
        self._closed = threading.Event()
        self._reader = threading.Thread(target=self._serve, name=f"read {name}", daemon=True)
        self._reader.start()

    def read(self) -> bytes:
        with self._lock:
            data, failure = bytes(self._arrived), self._failure
            self._arrived.clear()
            if failure and not data:
                self._failure_seen = True
                raise PortLost(failure)
        if failure:
            self._clock.wake()
        return data

    def write(self, data: bytes) -> None:
        if not self._failure:
            with self._stream_lock:
                try:
                    if not self._failure:
                        self._stream.send(data)
                        return
                except OSError as error:
                    self._fail(self._source.explain(error))
        raise PortLost(self._failure)

    def close(self) -> None:
        self._closed.set()
        with self._stream_lock, suppress(OSError):
            if not self._failure:
                self._fail("is on a port that was closed")
                self._stream.interrupt()
        self._reader.join()

    def _serve(self) -> None:
        while True:
            self._pump()
            with self._stream_lock, suppress(OSError):
                self._stream.close()
            if not self._reopen():
                return

    def _pump(self) -> None:
        try:
            while not self._failure and not self._closed.is_set():
                if data := self._stream.receive():
                    with self._lock:
                        self._arrived += data
                        del self._arrived[:-_BUFFER_MAX]
                    self._clock.wake()
        except OSError as error:
            self._fail(self._failure or self._source.explain(error))
        self._fail("is on a port that was closed")

    def _reopen(self) -> bool:
        """Returns False if the port is closed first."""
        while not self._closed.wait(REOPEN_EVERY):
            if self._failure_seen:
                with suppress(OSError, ValueError):  # pyserial refuses settings with ValueError
                    self._stream = self._source.reopen()
                    with self._lock:
                        self._failure, self._failure_seen = None, False
                    self._clock.wake()
                    return True
        return False

    def _fail(self, reason: str) -> None:
        with self._lock:
            self._failure = self._failure or reason
        self._clock.wake()
