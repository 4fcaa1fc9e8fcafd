"""testbed.toml: the network, and each mote's id, name, port, position and energy."""

import json
import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from ..analysis.errors import InputError
from ..analysis.formats.toml_files import (
    Fields,
    checked,
    number,
    read_toml,
    tables,
    truth,
    whole_up_to,
)
from ..analysis.survey import MAX_MOTE_ID
from .transport.address import parse_address

DEFAULT_CONFIG = Path("testbed.toml")
MAX_NETWORK = 0xFFFE  # it goes out as the PAN id, and 0xFFFF is IEEE 802.15.4's broadcast


@dataclass(frozen=True)
class MoteEntry:
    id: int
    name: str | None = None
    port: str | None = None
    usb_serial: str | None = None
    uid: str | None = None  # the DS2411's serial number: 12 hex digits, lower case
    position: tuple[float, float] | None = None  # metres
    energy: float | None = None  # joules; infinite on mains


@dataclass(frozen=True)
class Config:
    motes: tuple[MoteEntry, ...] = ()
    path: Path | None = None
    network: int | None = None
    simulated: bool = False  # the ports lead to an emulator, which the motes cannot know

    @property
    def names(self) -> dict[int, str]:
        return {mote.id: mote.name for mote in self.motes if mote.name}

    @property
    def positions(self) -> dict[int, tuple[float, float]]:
        return {mote.id: mote.position for mote in self.motes if mote.position}

    @property
    def energies(self) -> dict[int, float]:
        """Joules, of the motes on batteries."""
        return {m.id: m.energy for m in self.motes if m.energy and math.isfinite(m.energy)}

    @property
    def mains(self) -> frozenset[int]:
        return frozenset(mote.id for mote in self.motes if mote.energy == math.inf)

    @property
    def says_where_all_are(self) -> bool:
        return bool(self.motes) and all(mote.port or mote.usb_serial for mote in self.motes)


def load_config(path: Path | str | None = None) -> Config:
    """Read `path`; without one, ./testbed.toml if it is there."""
    if path is None and not DEFAULT_CONFIG.exists():
        return Config()
    file = DEFAULT_CONFIG if path is None else Path(path)
    values = checked(read_toml(file), {"mote": tables("mote"), **_SETTINGS}, str(file))
    listed = values.pop("mote", [])
    motes = tuple(_entry(table, file, index) for index, table in enumerate(listed, 1))
    _check_distinct(motes, file)
    return Config(motes, file, **values)


def format_config(
    motes: Iterable[MoteEntry], *, network: int | None = None, simulated: bool = False
) -> str:
    """The text of a testbed.toml."""
    settings = _lines({"network": network, "simulated": simulated or None})
    entries = ["[[mote]]\n" + _lines(asdict(mote)) for mote in motes]
    return "\n".join([settings, *entries] if settings else entries)


def _lines(values: Mapping[str, object]) -> str:
    return "".join(
        # JSON writes text, numbers and lists as TOML does.
        f"{key} = {json.dumps('mains' if value == math.inf else value, ensure_ascii=False)}\n"
        for key, value in values.items()
        if value is not None
    )


def _entry(table: Mapping[str, Any], file: Path, index: int) -> MoteEntry:
    known_by_id = type(table.get("id")) is int
    where = f"{file}, " + (f"mote {table['id']}" if known_by_id else f"[[mote]] number {index}")
    for key in table:
        if key.lower() in _SETTINGS:
            raise InputError(f"{where}: {key} is for all motes. Put it above the first [[mote]].")
    values = checked(table, _FIELDS, where)
    if "id" not in values:
        raise InputError(f"{where} has no id. Add a line such as id = {index}.")
    if "port" in values and "usb_serial" in values:
        raise InputError(f"{where} has both port and usb_serial. Keep usb_serial: ports move.")
    return MoteEntry(**values)


def _check_distinct(motes: Iterable[MoteEntry], file: Path) -> None:
    owners: dict[tuple[str, object], int] = {}
    for mote in motes:
        if ("id", mote.id) in owners:
            raise InputError(f"{file} lists mote {mote.id} twice. Give each mote its own id.")
        for key in ("id", "port", "usb_serial", "uid"):
            value = getattr(mote, key)
            if value is not None and owners.setdefault((key, value), mote.id) != mote.id:
                raise InputError(
                    f"{file}: motes {owners[key, value]} and {mote.id} have the same {key}, "
                    f"{value}. Correct one of them."
                )


def _text(value: object) -> str:
    if not isinstance(value, str) or not value.strip() or re.search(r"[\0-\x1f\x7f-\x9f]", value):
        raise ValueError("one line of text in quotes")
    return value.strip()


def _port(value: object) -> str:
    return parse_address(_text(value)).name


def _uid(value: object) -> str:
    digits = re.sub(r"[\s:-]", "", value).lower() if isinstance(value, str) else ""
    if not re.fullmatch(r"[0-9a-f]{12}", digits):
        raise ValueError("12 hex digits in quotes, as `testbed motes` prints them")
    return digits


def _position(value: object) -> tuple[float, float]:
    numbers = [number(item) for item in value] if isinstance(value, list) else []
    if len(numbers) != 2 or any(map(math.isnan, numbers)):
        raise ValueError("[x, y] in metres, such as [0.9, 1.8]")
    return numbers[0], numbers[1]


def _energy(value: object) -> float:
    if isinstance(value, str) and value.strip().lower() == "mains":
        return math.inf
    if not number(value) > 0:
        raise ValueError('a number of joules above 0, or "mains"')
    return number(value)


_SETTINGS: Fields = {"network": whole_up_to(MAX_NETWORK), "simulated": truth}
_FIELDS: Fields = {
    "id": whole_up_to(MAX_MOTE_ID),
    "name": _text,
    "port": _port,
    "usb_serial": _text,
    "uid": _uid,
    "position": _position,
    "energy": _energy,
}
