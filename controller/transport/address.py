"""The ways to write where a mote is plugged in."""

import re
from dataclasses import dataclass, replace
from typing import Literal
from urllib.parse import parse_qs, urlsplit

from ...analysis.errors import InputError

Kind = Literal["device", "socket", "rfc2217", "sf"]

BAUD = 115200  # TinyOS's TelosSerialP, and our firmware
SF_PORT = 9002  # TinyOS's SerialForwarder
_BAUD_RANGE = range(300, 3_000_001)  # what an FT232 can make
_PLATFORMS = ("telos", "telosb", "tmote", "sky")  # TinyOS takes a platform in place of a rate
_NUMBERED = re.compile(r"(ttyUSB|ttyACM|usbserial-|\bCOM)\d+$", re.IGNORECASE)
_FORMS = (
    "a device (/dev/ttyUSB0, COM3), socket://HOST:PORT, rfc2217://HOST:PORT, "
    "serial@DEVICE:telosb, network@HOST:PORT or sf@HOST:PORT"
)


@dataclass(frozen=True)
class Address:
    name: str  # as the user wrote it
    kind: Kind
    target: str  # the device, or the host
    tcp_port: int = 0
    baud: int = BAUD

    @property
    def has_control_lines(self) -> bool:
        """Whether DTR and RTS reach the mote, as resetting and flashing need."""
        return self.kind in ("device", "rfc2217")

    @property
    def is_numbered_by_chance(self) -> bool:
        """Whether the system may give this name to another device after replugging."""
        return self.kind == "device" and bool(_NUMBERED.search(self.target))

    def with_option(self, name: str, value: object) -> "Address":
        """With one of pyserial's URL options, unless the user has given it."""
        query = urlsplit(self.name).query
        if name in parse_qs(query, keep_blank_values=True):
            return self
        return replace(self, name=f"{self.name.rstrip('?')}{'&' if query else '?'}{name}={value}")


def parse_address(text: str) -> Address:
    name = text.strip()
    if not name or not name.isprintable():
        raise _not_a_port(text)
    if "://" in name:
        scheme = name.partition("://")[0].lower()
        if scheme not in ("socket", "rfc2217"):
            raise _not_a_port(name)
        return _remote(name, "socket" if scheme == "socket" else "rfc2217", name)
    source, at, rest = name.partition("@")
    if not at or not source.isalnum():
        return Address(name, "device", name)
    match source.lower():
        case "serial":
            return _tinyos_serial(name, rest)
        case "network":
            return _remote(name, "socket", f"//{rest}")
        case "sf":
            return _remote(name, "sf", f"//{rest}", SF_PORT)
    raise _not_a_port(name)


def _not_a_port(text: str) -> InputError:
    return InputError(f"{text!r} is not a port. Give {_FORMS}.")


def _remote(name: str, kind: Kind, url: str, default_port: int | None = None) -> Address:
    try:
        parts = urlsplit(url)
        host, port = parts.hostname, default_port if parts.port is None else parts.port
    except ValueError:
        host = port = None
    if not host or not port:
        raise InputError(f"{name} needs a host and a TCP port from 1 to 65535, as in HOST:9002.")
    return Address(name, kind, host, port)


def _tinyos_serial(name: str, rest: str) -> Address:
    device, colon, rate = rest.rpartition(":")
    # /dev/serial/by-path names have colons of their own.
    if not colon or not re.fullmatch(r"[A-Za-z0-9]+", rate):
        device, rate = rest, str(BAUD)
    if not device:
        raise _not_a_port(name)
    if rate.lower() in _PLATFORMS:
        return Address(name, "device", device)
    if rate.isdigit() and len(rate) < 10 and int(rate) in _BAUD_RANGE:
        return Address(name, "device", device, baud=int(rate))
    raise InputError(f"{name}: {rate!r} is not a TelosB's baud rate. Write telosb or {BAUD}.")
