"""Blocking byte streams to a mote: a serial port, or a TCP connection."""

import socket
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Protocol

import serial

from .address import Address

BOOTLOADER_BAUD = 9600  # with even parity: SLAU319, "UART Protocol"
_FILES_WANTED = 4096
CONNECT_TIMEOUT = 5.0
_WRITE_TIMEOUT = 2.0  # a line with no flow control blocks only when its far end is gone
_READ_TIMEOUT = 0.2  # how long a reader may take to notice that it should stop
_SELECT_LIMIT = 1024  # FD_SETSIZE; pyserial waits with select() and takes five descriptors a port


class Stream(Protocol):
    """Every method may raise OSError."""

    def receive(self) -> bytes:
        """Wait briefly for bytes; empty if none came."""

    def send(self, data: bytes) -> None: ...

    def interrupt(self) -> None:
        """Make a `receive` in another thread return soon."""

    def close(self) -> None: ...


@contextmanager
def only_os_errors() -> Iterator[None]:
    """pyserial lets termios.error through, which is no OSError, when a port vanishes."""
    if sys.platform == "win32":
        yield
    else:
        import termios

        try:
            yield
        except termios.error as error:
            raise OSError(*error.args) from None


@only_os_errors()
def open_serial(address: Address, *, baud: int, parity: str, timeout: float) -> serial.Serial:
    """Open a device or an RFC 2217 port: raw, with no flow control, and for this process alone."""
    line = serial.serial_for_url(
        address.name if address.kind == "rfc2217" else address.target,
        baudrate=baud,
        parity=parity,
        timeout=timeout,
        # pyserial's RFC 2217 client refuses a write timeout; its socket has one.
        write_timeout=_WRITE_TIMEOUT if address.kind == "device" else None,
        xonxoff=False,
        rtscts=False,
        exclusive=True,
    )
    if sys.platform != "win32" and address.kind == "device" and line.fileno() > _SELECT_LIMIT - 5:
        line.close()
        raise OSError("one process can serve about 200 local ports; reach the rest by socket://")
    return line


class SerialStream:
    def __init__(self, address: Address) -> None:
        self._line = open_serial(
            address, baud=address.baud, parity=serial.PARITY_NONE, timeout=_READ_TIMEOUT
        )

    def receive(self) -> bytes:
        first = self._line.read(1)
        return first and first + self._line.read(self._line.in_waiting)

    def send(self, data: bytes) -> None:
        self._line.write(data)

    def interrupt(self) -> None:
        if hasattr(self._line, "cancel_read"):
            self._line.cancel_read()

    def close(self) -> None:
        self._line.close()


class TcpStream:
    """pyserial's socket:// reads a byte at a time and leaves Nagle's delay on, hence this."""

    def __init__(self, address: Address) -> None:
        self._socket = socket.create_connection((address.target, address.tcp_port), CONNECT_TIMEOUT)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        self._socket.settimeout(_WRITE_TIMEOUT)

    def receive(self) -> bytes:
        try:
            data = self._socket.recv(4096)
        except TimeoutError as error:
            if error.errno is not None:  # the connection timed out, not the call
                raise
            return b""
        if not data:
            raise ConnectionError("the other end closed the connection")
        return data

    def send(self, data: bytes) -> None:
        self._socket.sendall(data)

    def interrupt(self) -> None:
        with suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)

    def close(self) -> None:
        self._socket.close()


def allow_many_files() -> None:
    """macOS starts a process with 256 descriptors, which is 50 serial ports."""
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        wanted = _FILES_WANTED if hard == resource.RLIM_INFINITY else min(_FILES_WANTED, hard)
        if soft != resource.RLIM_INFINITY and soft < wanted:
            with suppress(OSError, ValueError):
                resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
