"""Finding what may be motes on USB."""

import os
import re
import sys
from collections import Counter
from dataclasses import dataclass, replace

from serial.tools import list_ports

# Vendor and product ids that TinyOS's motelist takes: FT232, FT2232 and CP210x.
_BRIDGES = frozenset({(0x0403, 0x6001), (0x0403, 0x6010), (0x10C4, 0xEA60)})
_MOTE_PRODUCTS = re.compile(r"telos|tmote|cm[35]000", re.IGNORECASE)


@dataclass(frozen=True)
class UsbDevice:
    """A USB serial bridge of the kind that motes have. Any FTDI cable is one too."""

    path: str
    serial: str | None  # None if blank, or shared with another device
    location: str | None  # the hub socket
    product: str | None

    @property
    def says_it_is_a_mote(self) -> bool:
        return bool(_MOTE_PRODUCTS.search(self.product or ""))

    def has_serial(self, serial: str) -> bool:
        # FTDI's Windows driver appends the letter of the chip's channel.
        mine, wanted = (self.serial or "").upper(), serial.upper()
        return mine in (wanted, f"{wanted}A") or (bool(mine) and f"{mine}A" == wanted)


def find_usb_devices() -> list[UsbDevice]:
    """In the order of their ports: ttyUSB2 before ttyUSB10."""
    found = [
        UsbDevice(
            port.device, (port.serial_number or "").strip() or None, port.location, port.product
        )
        for port in sorted(list_ports.comports(), key=lambda port: _natural(port.device))
        if (port.vid, port.pid) in _BRIDGES
    ]
    uses = Counter(device.serial for device in found)
    return [
        device if uses[device.serial] == 1 else replace(device, serial=None) for device in found
    ]


def device_key(path: str) -> str:
    """Equal for two names of one device, such as a /dev/serial/by-id link and its target."""
    if sys.platform == "win32":
        return path.removeprefix("\\\\.\\").upper()
    # macOS shows each port twice.
    return os.path.realpath(path).replace("/dev/tty.", "/dev/cu.")


def _natural(name: str) -> list[str]:
    return [part.zfill(12) if part.isdigit() else part for part in re.split(r"(\d+)", name)]
