"""Opening a port, and finding it again after its connection dropped or its mote was replugged."""

import os
import time
from dataclasses import replace

from ..transport.address import Address
from ..transport.forwarder import ForwarderStream
from ..transport.streams import SerialStream, Stream, TcpStream
from ..transport.usb import UsbDevice, device_key, find_usb_devices

_REMOVAL_S = 0.2  # for the system to take away the device file of a mote that was unplugged


def open_stream(address: Address) -> Stream:
    if address.has_control_lines:
        return SerialStream(address)
    return ForwarderStream(address) if address.kind == "sf" else TcpStream(address)


class RemoteSource:
    def __init__(self, address: Address) -> None:
        self._address = address

    def reopen(self) -> Stream:
        return open_stream(self._address)

    def explain(self, error: OSError) -> str:
        return f"lost its connection ({error.strerror or error})"


class DeviceSource:
    """A device's number may pass to anything, even a terminal, so no port is reopened by that."""

    def __init__(self, address: Address, on_usb: list[UsbDevice]) -> None:
        self._address, self._path = address, address.target
        key = device_key(address.target)
        self._usb = next((each for each in on_usb if device_key(each.path) == key), None)
        self._note_files()

    def reopen(self) -> Stream:
        path = self._find()
        if path is None:
            raise FileNotFoundError(self._path)
        stream = open_stream(replace(self._address, target=path))
        self._path = path
        self._note_files()
        return stream

    def explain(self, error: OSError) -> str:
        # pyserial has one error for a device that has gone and for bytes that another reader took.
        if "multiple access" in str(error):
            time.sleep(_REMOVAL_S)
            if self._is_in_place():
                return (
                    f"is being read by another program; close that (`lsof {self._path}` names it)"
                )
        return "was unplugged"

    def _note_files(self) -> None:
        self._name, self._device = _identity(self._path), _identity(os.path.realpath(self._path))

    def _is_in_place(self) -> bool:
        return self._device is not None and self._device == _identity(os.path.realpath(self._path))

    def _find(self) -> str | None:
        if self._is_in_place():
            return self._path
        if usb := self._usb:
            # Without a serial number, the hub's socket is all that tells one bridge from another.
            mark = "serial" if usb.serial else "location" if usb.location else "path"
            found = (each for each in find_usb_devices() if vars(each)[mark] == vars(usb)[mark])
            return next((each.path for each in found), None)
        made_anew = os.path.islink(self._path) and _identity(self._path) != self._name
        return self._path if made_anew else None


def _identity(path: str) -> tuple[int, int] | None:
    """Differs for a file that was made anew under the same name."""
    try:
        found = os.lstat(path)
    except OSError:
        return None
    return found.st_ino, found.st_ctime_ns
