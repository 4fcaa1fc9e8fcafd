"""Tables with a row for each link: link CSV, the Intel Lab list and the body of a K7 file."""

import math
from dataclasses import dataclass, fields
from datetime import datetime, timedelta

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..survey import CHANNELS, Floats, Ints, Survey
from . import cells
from .table import TextTable, Titles

MAX_COUNT = 2**31 - 1

TITLES: Titles = {
    "src": ("source", "sender", "from", "tx", "transmitter", "srcid", "sourceid", "senderid"),
    "dst": ("dest", "destination", "receiver", "to", "rx", "dstid", "destid", "receiverid"),
    "prr": ("pdr", "probability", "prob", "prrpercent", "pdrpercent", "prrpct", "pdrpct"),
    "sent": ("txcount", "packetssent"),
    "received": ("rxcount", "recv", "rcvd", "packetsreceived"),
    "rssi": ("meanrssi", "rssidbm", "avgrssi"),
    "channel": ("ch", "chan", "channels"),
    "time": ("datetime", "timestamp", "takenat"),
    "survey": (),
    "pa_level": (),
    "simulated": (),
}


@dataclass(frozen=True)
class LinkRows:
    """One array entry for each row. Whole numbers are 0, and others NaN, where not given."""

    row: Ints  # in the table, for messages
    src: Ints
    dst: Ints
    prr: Floats
    sent: Ints
    rssi: Floats
    channel: Ints
    power: Ints
    seconds: Floats
    simulated: NDArray[np.bool_]

    def __len__(self) -> int:
        return len(self.row)

    def __getitem__(self, which: Ints | NDArray[np.bool_]) -> "LinkRows":
        return LinkRows(*(getattr(self, column.name)[which] for column in fields(self)))

    @property
    def link(self) -> Ints:
        """A number for each (src, dst), in the same order."""
        return self.src << 16 | self.dst

    @property
    def motes(self) -> tuple[int, ...]:
        return tuple(np.flatnonzero(np.bincount(np.r_[self.src, self.dst])).tolist())

    @property
    def setting(self) -> Ints:
        """A number for each (channel, power, simulated): rows that differ are never pooled."""
        return self.channel << 6 | self.power << 1 | self.simulated


def parse_rows(table: TextTable) -> LinkRows:
    """Every row of a table; `measured` then picks those that describe a link."""
    src, dst = table.mote_ids("src"), table.mote_ids("dst")
    sent = _whole(table, "sent", 0, MAX_COUNT)
    nothing = np.full(len(table), np.nan)
    simulated = table.parse("simulated", cells.parse_truth) if "simulated" in table else nothing
    return LinkRows(
        row=np.arange(len(table)),
        src=src,
        dst=dst,
        prr=_prr(table, sent),
        sent=sent,
        rssi=table.numbers("rssi", optional=True, unit="dBm") if "rssi" in table else nothing,
        channel=_whole(table, "channel", CHANNELS[0], CHANNELS[-1]),
        power=_whole(table, "pa_level", 1, 31),
        seconds=table.seconds("time") if "time" in table else nothing,
        simulated=simulated == 1,
    )


def measured(table: TextTable, rows: LinkRows) -> NDArray[np.bool_]:
    """Which rows give a PRR between two motes. The others get a warning."""
    loops: NDArray[np.bool_] = rows.src == rows.dst
    blank = np.isnan(rows.prr) & ~loops
    table.warn_of(rows.row[loops], "from a mote to itself, left out")
    table.warn_of(rows.row[blank], "with no PRR, taken as not measured")
    if (blank | loops).all():
        raise InputError(f"{table.lines.source} holds no measured link between two motes.")
    return ~(blank | loops)


def _whole(table: TextTable, name: str, low: int, high: int) -> Ints:
    if name not in table:
        return np.zeros(len(table), dtype=np.int64)
    values = table.numbers(name, low, high, whole=True, optional=True)
    return np.nan_to_num(values).astype(np.int64)


def _prr(table: TextTable, sent: Ints) -> Floats:
    counted = "sent" in table and "received" in table
    if not counted and "prr" not in table:
        raise InputError(
            f"{table.lines.source} needs a prr column, or both sent and received, "
            "beside src and dst."
        )
    stated = ratios(table, "prr") if "prr" in table else np.full(len(table), np.nan)
    if not counted:
        return stated
    received = table.numbers("received", 0, MAX_COUNT, whole=True, optional=True)
    if (excess := received > sent).any():
        row = int(excess.argmax())
        raise table.error(row, f"{received[row]:.0f} received is more than {sent[row]} sent.")
    prr = received / np.where(sent > 0, sent, np.nan)
    if (differs := abs(prr - stated) > 0.051).any():  # more than rounding to one decimal
        row = int(differs.argmax())
        raise table.error(row, f"prr is {stated[row]:g}, but received/sent is {prr[row]:g}.")
    return np.where(np.isnan(prr), stated, prr)


def ratios(table: TextTable, name: str) -> Floats:
    """A column of PRRs, as fractions or percentages; NaN for blanks."""
    title = table.titles.get(name, "").casefold()
    in_percent = any(sign in title for sign in ("%", "percent", "pct"))

    def parse(cell: str) -> float:
        if cells.is_blank(cell):
            return math.nan
        value = cells.parse_number(cells.clean(cell).removesuffix("%"), None, 100)
        if not 0 <= value <= 100:
            raise ValueError("is not from 0 to 1")
        return value

    if not in_percent and (plain := table.plain_numbers(name, 0, 1)) is not None:
        return plain
    values = table.parse(name, parse)
    signed = table.parse(name, lambda cell: cells.clean(cell).endswith("%")) == 1
    bare = values[~signed & (values > 0)]
    if not in_percent and len(bare) > 1 and bare.min() >= 1 and np.median(bare) > 10:
        table.warnings.append(
            f"{table.lines.source}: PRRs above 1, so all are read as percentages."
        )
        in_percent = True
    elif in_percent and len(bare) and bare.max() <= 1:
        raise table.error(
            int((~signed & (values > 0)).argmax()),
            f"{table.titles[name]!r} says percent, but no value is above 1. "
            "If they are fractions, name the column prr.",
        )
    # Rounded, so that 95.3% is the very same number as 0.953.
    values = np.where(signed | in_percent, np.round(values / 100, 15), values)
    if (excess := values > 1).any():
        row = int(excess.argmax())
        raise table.error(
            row, f"{name} {values[row]:g} is not from 0 to 1. Write percentages with a % sign."
        )
    return values


def pooled_surveys(
    rows: LinkRows, group: Ints, motes: tuple[int, ...], source: str
) -> list[Survey]:
    """A survey for each value of `group`, ascending. Rows of one link are averaged by packet."""
    key = group << 32 | rows.link
    order = np.argsort(key, kind="stable")
    rows, key = rows[order], key[order]
    starts = _run_starts(key)
    prr, sent, rssi = _pooled(rows, starts)
    src, dst = rows.src[starts], rows.dst[starts]
    bounds = _run_starts(key[starts] >> 32)
    firsts = starts[bounds]
    details = zip(
        map(slice, bounds.tolist(), [*bounds[1:].tolist(), len(starts)]),
        np.maximum.reduceat(rows.channel, firsts).tolist(),
        np.maximum.reduceat(rows.power, firsts).tolist(),
        map(_time, np.fmin.reduceat(rows.seconds, firsts).tolist()),
        np.maximum.reduceat(rows.simulated, firsts).tolist(),
        strict=True,
    )
    return [
        Survey(
            *(motes, src[part], dst[part], prr[part], sent[part], rssi[part]),
            channel=channel or None,
            power=power or None,
            taken_at=taken_at,
            simulated=simulated,
            source=source,
        )
        for part, channel, power, taken_at, simulated in details
    ]


def _run_starts(ascending: Ints) -> Ints:
    return np.flatnonzero(np.r_[True, ascending[1:] != ascending[:-1]])


def _pooled(rows: LinkRows, starts: Ints) -> tuple[Floats, Ints, Floats]:
    if len(starts) == len(rows):
        return rows.prr, rows.sent, rows.rssi
    sizes = np.diff(starts, append=len(rows))
    # K7 files leave the count of a dead link blank: it weighs as much as its fellows.
    counted = np.add.reduceat(rows.sent > 0, starts, dtype=np.int64)
    usual = np.repeat(np.add.reduceat(rows.sent, starts) / np.maximum(counted, 1), sizes)
    weight = np.maximum(np.where(rows.sent > 0, rows.sent, usual), 1)
    heard = np.where(np.isnan(rows.rssi), 0, weight * rows.prr)
    total, total_heard = np.add.reduceat(weight, starts), np.add.reduceat(heard, starts)
    prr = np.minimum(np.add.reduceat(weight * rows.prr, starts) / total, 1)
    rssi = np.add.reduceat(heard * np.nan_to_num(rows.rssi), starts)
    rssi /= np.where(total_heard > 0, total_heard, np.nan)
    sent = np.where(counted > 0, np.minimum(np.rint(total), MAX_COUNT), 0).astype(np.int64)
    alone = sizes == 1
    return np.where(alone, rows.prr[starts], prr), sent, np.where(alone, rows.rssi[starts], rssi)


def split_by(rows: LinkRows, group: Ints) -> dict[int, LinkRows]:
    order = np.argsort(group, kind="stable")
    starts = _run_starts(group[order])
    parts = zip(group[order][starts].tolist(), np.split(order, starts[1:]), strict=True)
    return {number: rows[part] for number, part in parts}


def _time(seconds: float) -> datetime | None:
    return None if math.isnan(seconds) else datetime(1970, 1, 1) + timedelta(seconds=seconds)


def numbered(*columns: Ints | Floats | NDArray[np.bool_]) -> Ints:
    """0, 1, 2… for the distinct combinations of `columns`, in their sorted order."""
    number = np.zeros(len(columns[0]), dtype=np.int64)
    for column in columns:
        distinct, index = np.unique(column, return_inverse=True)
        if len(distinct) > 1:
            number = np.unique(number * len(distinct) + index, return_inverse=True)[1]
    return number
