"""What the columns of a meter's export mean, and which of them give the load's power."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ..errors import InputError
from .meters import Meter, recognise

CHANNELS = ("main", "usb", "aux")
TIME_UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
CURRENT_UNITS = ("A", "mA", "uA")
USB_VOLTS = 5.0  # nominal; USB 2.0 allows 5 % either way

_TIME_WORDS = {"sec": "s", "secs": "s", "seconds": "s", "msec": "ms", "usec": "us"}
_NODE_TITLES = (["node", "id"], ["node"], ["mote", "id"], ["mote"])
# Each unit's quantity, and its size in mA, mW or V.
_UNITS = {
    "a": ("current", 1e3),
    "ma": ("current", 1.0),
    "ua": ("current", 1e-3),
    "na": ("current", 1e-6),
    "w": ("power", 1e3),
    "mw": ("power", 1.0),
    "uw": ("power", 1e-3),
    "v": ("voltage", 1.0),
    "mv": ("voltage", 1e-3),
}
_LEAST_VOLTS = 0.5  # below this, the meter is not reading that channel's supply
_TYPICAL_VOLTS = 4.0  # only to rank a channel that has no current column
_IDLE_CHANNEL_MA = 0.1  # an unused channel's zero error stays under this

Key = tuple[str, str]  # (channel, quantity)


@dataclass(frozen=True)
class MeterColumn:
    index: int
    scale: float


@dataclass(frozen=True)
class Header:
    width: int
    time: int
    time_label: str
    time_unit: str | None
    readings: Mapping[Key, MeterColumn]
    meter: Meter
    node: int | None  # the column that tells several motes' samples apart
    simulated: bool

    @property
    def channels(self) -> list[str]:
        """Those with a current or a power column."""
        return [c for c in CHANNELS if {(c, "current"), (c, "power")} & self.readings.keys()]


@dataclass(frozen=True)
class Load:
    """How a row becomes milliwatts."""

    channel: str
    voltage_source: str  # "power column", "voltage column", "option", "assumed" or "missing"
    volts: float | None = None  # set when one voltage stands for all rows


def _words(label: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z]{3})(?=[A-Z][a-z])", " ", label)  # MainCurrent
    plain = unicodedata.normalize("NFKC", spaced).lower().replace("μ", "u")
    # A prefix parted from its unit, as in (m A), must not leave the bare unit behind.
    joined = re.sub(r"(?<![a-z])([kmun]|milli|micro)[^a-z]+(?=[awvs](?![a-z]))", r"\1", plain)
    return re.findall(r"[a-z]+", joined)


def parse_header(labels: Sequence[str], where: str, current_unit: str | None) -> Header | None:
    """None if this row is not a header, as with a title above it."""
    words = [_words(label) for label in labels]
    meter = recognise(words)
    words = [meter.meaning(found) for found in words]
    times = [i for i, found in enumerate(words) if found[:1] in (["time"], ["timestamp"])]
    readings = _readings(labels, words, where, current_unit) if times else {}
    if all(quantity == "voltage" for _, quantity in readings):
        return None
    time = times[0]
    unit = words[time][-1] if words[time][-1] not in ("time", "stamp", "timestamp") else None
    unit = _TIME_WORDS.get(unit, unit) if unit else None
    if unit is not None and unit not in TIME_UNITS:
        raise InputError(f"{where}: the unit of {labels[time]!r} is not one of s, ms, us and ns.")
    return Header(
        width=len(labels),
        time=time,
        time_label=labels[time],
        time_unit=unit,
        readings=readings,
        meter=meter,
        node=next((index for index, found in enumerate(words) if found in _NODE_TITLES), None),
        simulated=["simulated"] in words,
    )


def _readings(
    labels: Sequence[str], words: list[list[str]], where: str, current_unit: str | None
) -> dict[Key, MeterColumn]:
    readings: dict[Key, MeterColumn] = {}
    given = current_unit and current_unit.lower()
    for index, found in enumerate(words):
        if not found or {"min", "max", "time", "timestamp"} & set(found):
            continue
        unit = given if given and found[-1] == "current" else found[-1]
        if unit not in _UNITS:
            column = f"{where}: column {labels[index]!r} has no known unit."
            if unit == "current":
                raise InputError(f"{column} If it is a current, give --current-unit A, mA or uA.")
            if "current" in found[-2:] or ({"power", "voltage"} & set(found[-2:]) and not given):
                raise InputError(f"{column} End its name with (mA), (A), (mW), (W) or (V).")
            continue
        quantity, scale = _UNITS[unit]
        if quantity == "current" and given not in (None, unit):
            raise InputError(
                f"{where}: column {labels[index]!r} has another unit than {current_unit}. "
                "Leave --current-unit out, or correct the header."
            )
        channel = next((word for word in found if word in CHANNELS), "main")
        if (channel, quantity) in readings:
            raise InputError(
                f"{where}: both {labels[readings[channel, quantity].index]!r} and "
                f"{labels[index]!r} give the {channel} channel's {quantity}. Remove one."
            )
        readings[channel, quantity] = MeterColumn(index, scale)
    return readings


def _milliamps(means: Mapping[Key, float], channel: str) -> float:
    if (channel, "current") in means:
        return abs(means[channel, "current"])
    return abs(means[channel, "power"]) / _TYPICAL_VOLTS


def choose_load(
    header: Header, means: Mapping[Key, float], channel: str | None, volts: float | None
) -> Load:
    """The channel that carries the load, and the best source of its power."""
    if channel is None:
        channel = max(header.channels, key=lambda name: _milliamps(means, name))
        if _milliamps(means, channel) < _IDLE_CHANNEL_MA:
            channel = header.channels[0]
    current, power = means.get((channel, "current")), means.get((channel, "power"))
    if current is None:
        return Load(channel, "power column")
    if volts is not None:
        return Load(channel, "option", volts)
    if power is not None and abs(power) > _LEAST_VOLTS * abs(current):
        return Load(channel, "power column")
    if means.get((channel, "voltage"), 0.0) > _LEAST_VOLTS:
        return Load(channel, "voltage column")
    return Load(channel, "assumed", USB_VOLTS) if channel == "usb" else Load(channel, "missing")


def recorded_volts(means: Mapping[Key, float], channel: str) -> float | None:
    """The supply as the file has it, if it does."""
    volts = means.get((channel, "voltage"), 0.0)
    if volts <= _LEAST_VOLTS and means.get((channel, "current")):
        volts = means.get((channel, "power"), 0.0) / means[channel, "current"]
    return volts if volts > _LEAST_VOLTS else None


def load_warnings(
    header: Header, means: Mapping[Key, float], load: Load, volts: float | None
) -> list[str]:
    warnings = []
    used = _milliamps(means, load.channel)
    for other in header.channels:
        draw = _milliamps(means, other)
        if other != load.channel and draw > max(_IDLE_CHANNEL_MA, used / 20):
            warnings.append(
                f"the {other} channel carries about {draw:.4g} mA, which is left out: the figures "
                f"are the {load.channel} channel's. --meter-channel {other} gives the other."
            )
    if load.voltage_source == "assumed":
        warnings.append(
            f"the load ({used:.4g} mA) is on the USB channel, whose voltage the meter did not "
            f"record. Assumed {USB_VOLTS:g} V; give the real supply with --voltage."
        )
    recorded = recorded_volts(means, load.channel)
    if volts is not None and load.voltage_source != "option":
        warnings.append("--voltage was not used: the file has power but no current.")
    elif volts is not None and recorded and abs(volts / recorded - 1) > 0.05:
        warnings.append(f"used --voltage {volts:g}, though the meter recorded {recorded:.3g} V.")
    return warnings
