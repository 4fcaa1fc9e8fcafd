"""Which ports to use: those given, those that testbed.toml lists, or those found on USB."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from ..config import Config, MoteEntry
from ..transport.address import Address, parse_address
from ..transport.usb import UsbDevice, device_key, find_usb_devices


@dataclass(frozen=True)
class Place:
    """A port, and what is known of it before it is opened."""

    address: Address
    usb: UsbDevice | None = None
    entry: MoteEntry | None = None  # the entry of testbed.toml that names it
    asked_for: bool = False  # named with --port

    @property
    def name(self) -> str:
        return self.address.name

    @property
    def usb_serial(self) -> str | None:
        return self.usb.serial if self.usb else None

    @property
    def sure_entry(self) -> MoteEntry | None:
        """`entry`, unless it goes by a port number that another device may have by now."""
        by_number = self.entry and self.entry.port and parse_address(self.entry.port)
        return None if by_number and by_number.is_numbered_by_chance else self.entry


@dataclass
class Located:
    places: list[Place] = field(default_factory=list)
    absent: dict[str, str] = field(default_factory=dict)  # listed motes that are not on USB


def locate(ports: Sequence[str] | None, config: Config, *, unlisted: bool = False) -> Located:
    """Resolve ports afresh, since tty numbers move.

    A config that says where every mote is excludes other USB devices, unless `unlisted`.
    """
    devices = find_usb_devices()
    listed, absent = _listed(config, devices)
    names = list(ports or ())
    if not names:
        names = list(listed)
        if unlisted or not config.says_where_all_are:
            names += [device.path for device in devices]
    usb = {_key(parse_address(device.path)): device for device in devices}
    entries = {_key(parse_address(name)): entry for name, entry in listed.items()}
    places: dict[tuple[str, int], Place] = {}
    for address in map(parse_address, names):
        key = _key(address)
        places.setdefault(key, Place(address, usb.get(key), entries.get(key), bool(ports)))
    return Located(list(places.values()), {} if ports else absent)


def _listed(
    config: Config, devices: Sequence[UsbDevice]
) -> tuple[dict[str, MoteEntry], dict[str, str]]:
    listed = {entry.port: entry for entry in config.motes if entry.port}
    absent = {}
    for entry in config.motes:
        if not entry.usb_serial:
            continue
        if device := _find_serial(devices, entry.usb_serial):
            listed[device.path] = entry
        else:
            absent[f"mote {entry.id}"] = (
                f"no device on USB has the serial {entry.usb_serial}, or more than one has"
            )
    return listed, absent


def _find_serial(devices: Sequence[UsbDevice], serial: str) -> UsbDevice | None:
    exact = [device for device in devices if device.serial == serial]
    return next(iter(exact or [device for device in devices if device.has_serial(serial)]), None)


def _key(address: Address) -> tuple[str, int]:
    target = device_key(address.target) if address.kind == "device" else address.target
    return target, address.tcp_port
