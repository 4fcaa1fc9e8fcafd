"""Mock motes in real time, on ptys or loopback TCP, for programs that want a real port."""

import math
import os
import selectors
import socket
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Protocol

from ...analysis.errors import InputError, RunError
from ..transport.streams import allow_many_files
from .network import MockNetwork
from .port import MockPort

LOOPBACK = "127.0.0.1"
SPEEDS = (0.01, 1000.0)
_STEP = 0.002  # real seconds between turns while the hosts are silent
_LONGEST_STEP = 0.25  # real seconds; the motes do not catch up on more
_SLICE = 0.05  # simulated seconds between looks at the real clock
_CHUNK = 4096


class _Endpoint(Protocol):
    """Registers what it reads with the selector; each key's data is the function to call."""

    name: str

    def send(self, data: bytes) -> None:
        """Drops what nobody is there to read, as a UART does."""

    def close(self) -> None: ...


class _Pty:
    def __init__(self, selector: selectors.BaseSelector, deliver: Callable[[bytes], None]) -> None:
        if sys.platform == "win32":
            raise InputError("Windows has no ptys. Add --tcp 0.")
        import tty

        self._selector, self._deliver = selector, deliver
        # Holding the client's end too keeps ours readable between clients.
        self._ours, self._theirs = os.openpty()
        tty.setraw(self._theirs)
        os.set_blocking(self._ours, False)
        self.name: str = os.ttyname(self._theirs)
        selector.register(self._ours, selectors.EVENT_READ, self._receive)

    def _receive(self) -> None:
        with suppress(BlockingIOError):
            self._deliver(os.read(self._ours, _CHUNK))

    def send(self, data: bytes) -> None:
        with suppress(BlockingIOError):
            os.write(self._ours, data)

    def close(self) -> None:
        self._selector.unregister(self._ours)
        os.close(self._ours)
        os.close(self._theirs)


class _Socket:
    """One client at a time, like a serial port that is opened exclusively."""

    def __init__(
        self, selector: selectors.BaseSelector, deliver: Callable[[bytes], None], port: int
    ) -> None:
        self._selector, self._deliver = selector, deliver
        self._client: socket.socket | None = None
        try:
            self._listener = socket.create_server((LOOPBACK, port))
        except OSError as error:
            reason = os.strerror(error.errno) if error.errno else error
            raise RunError(
                f"Cannot listen on TCP port {port}: {reason}. With --tcp 0 free ports are chosen."
            ) from None
        self._listener.setblocking(False)
        self.name = f"socket://{LOOPBACK}:{self._listener.getsockname()[1]}"
        selector.register(self._listener, selectors.EVENT_READ, self._accept)

    def _accept(self) -> None:
        if self._receive():  # the last client may be leaving; the newcomer waits a turn
            return
        with suppress(OSError):
            client = self._listener.accept()[0]
            if self._client:
                client.close()
                return
            client.setblocking(False)
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._client = client
            self._selector.register(client, selectors.EVENT_READ, self._receive)

    def _receive(self) -> bool:
        try:
            data = self._client.recv(_CHUNK) if self._client else b""
        except BlockingIOError:
            return False
        except OSError:
            data = b""
        if data:
            self._deliver(data)
        else:
            self._hang_up()
        return bool(data)

    def send(self, data: bytes) -> None:
        if self._client:
            with suppress(OSError):
                self._client.send(data)

    def _hang_up(self) -> None:
        if self._client:
            self._selector.unregister(self._client)
            self._client.close()
            self._client = None

    def close(self) -> None:
        self._hang_up()
        self._selector.unregister(self._listener)
        self._listener.close()


class MockServer:
    """Use as a context manager. `ports` names each mote's port; they answer during `run`.

    `tcp` is the first of a row of loopback ports, or 0 for any free ones; None gives ptys.
    `speed` is simulated seconds for each real one.
    """

    def __init__(self, network: MockNetwork, *, tcp: int | None = None, speed: float = 1) -> None:
        if not SPEEDS[0] <= speed <= SPEEDS[1]:
            raise InputError(f"The speed must be from {SPEEDS[0]:g} to {SPEEDS[1]:g}, not {speed}.")
        if tcp and not 0 < tcp <= 65536 - len(network.ports):
            raise InputError(f"{len(network.ports)} TCP ports from {tcp} do not fit below 65536.")
        self._network, self._speed = network, speed
        self._stopping = threading.Event()
        self._selector = selectors.DefaultSelector()
        self._endpoints: dict[MockPort, _Endpoint] = {}
        allow_many_files()
        with ExitStack() as on_failure:
            on_failure.callback(self.close)
            for index, port in enumerate(network.ports.values()):
                self._endpoints[port] = self._open(port, tcp and tcp + index)
            on_failure.pop_all()
        self.ports = {mote: self._endpoints[port].name for mote, port in network.ports.items()}

    def _open(self, port: MockPort, tcp: int | None) -> _Endpoint:
        def deliver(data: bytes) -> None:
            if port.plugged:
                port.write(data)

        if tcp is not None:
            return _Socket(self._selector, deliver, tcp)
        try:
            return _Pty(self._selector, deliver)
        except OSError as error:
            raise RunError(f"Cannot make a pty: {error.strerror}. Add --tcp 0.") from None

    def __enter__(self) -> "MockServer":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def run(self, seconds: float = math.inf) -> None:
        """Serve for that many real seconds, or until `stop`."""
        last = time.perf_counter()
        end = last + seconds
        while last < end and not self._stopping.is_set():
            ready = self._wait()
            now = time.perf_counter()
            self._advance(min(now - last, _LONGEST_STEP) * self._speed)
            last = now
            for key in ready:  # after advancing, so that bytes do not arrive in the past
                key.data()
            self._pass_on_output()

    def stop(self) -> None:
        """Safe to call from another thread, or a signal handler."""
        self._stopping.set()

    @contextmanager
    def running(self) -> Iterator[None]:
        """Serve from a thread meanwhile."""
        thread = threading.Thread(target=self.run, name="mock server", daemon=True)
        thread.start()
        try:
            yield
        finally:
            self.stop()
            thread.join()

    def close(self) -> None:
        while self._endpoints:
            self._endpoints.popitem()[1].close()
        self._selector.close()

    def _wait(self) -> list[selectors.SelectorKey]:
        if not self._endpoints:  # Windows cannot select on nothing
            time.sleep(_STEP)
            return []
        return [key for key, _ in self._selector.select(_STEP)]

    def _advance(self, seconds: float) -> None:
        """When the machine cannot keep up, the motes run slower and the ports stay served."""
        clock = self._network.clock
        until, give_up = clock.now() + seconds, time.perf_counter() + _LONGEST_STEP
        while (left := until - clock.now()) > 1e-7 and time.perf_counter() < give_up:
            clock.wait(min(left, _SLICE))

    def _pass_on_output(self) -> None:
        for port, endpoint in list(self._endpoints.items()):
            if not port.plugged:
                self._endpoints.pop(port).close()
            elif data := port.read():
                endpoint.send(data)
