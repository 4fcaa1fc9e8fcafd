"""Tables with a row for each link: link CSV, the Intel Lab list and the body of a K7 file."""

import math
from collections.abc import Sized
from dataclasses import dataclass, fields
from datetime import datetime, timedelta
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..survey import CHANNELS, Floats, Ints, Survey
from . import cells
from .columns import Whole, return_freed_memory
from .table import TextTable, Titles

MAX_COUNT = 2**31 - 1
MAX_LISTED_LINKS = 3_500_000  # in all of a file's surveys: each takes 40 bytes, and more to store
MAX_SURVEYS = 50_000
_POOLED_TOGETHER = 100_000
DUPLICATES_BELOW = 1.1  # receivers that count duplicates reach 106% in public IoT-LAB surveys


def _spellings(*words: str) -> tuple[str, ...]:
    ends = ("", "id", "node", "nodeid", "mote")
    return (*(word + end for word in words for end in ends), *("node" + word for word in words))


TITLES: Titles = {
    "src": (*_spellings("src", "source", "sender", "from", "tx", "transmitter"), "endnodes1"),
    "dst": (
        *_spellings("dst", "dest", "destination", "receiver", "to", "rx", "target"),
        "endnodes2",
    ),
    "prr": ("pdr", "probability", "prob", "prrpercent", "pdrpercent", "prrpct", "pdrpct"),
    "weight": (),
    "sent": ("txcount", "packetssent"),
    "received": ("rxcount", "recv", "rcvd", "packetsreceived"),
    "rssi": ("meanrssi", "rssidbm", "avgrssi"),
    "channel": ("ch", "chan", "channels"),
    "time": ("datetime", "timestamp", "takenat"),
    "survey": (),
    "pa_level": (),
    "simulated": (),
    "type": (),  # Gephi's Directed or Undirected
}


@dataclass(frozen=True)
class LinkRows:
    """One array entry for each row. Whole numbers are 0, and others NaN, where not given.

    A column that the file lacks is one value repeated, and takes no memory.
    """

    row: Whole  # in the table, for messages
    src: Whole
    dst: Whole
    prr: Floats
    sent: Whole
    rssi: Floats
    channel: Whole
    power: Whole
    seconds: Floats
    simulated: NDArray[np.bool_]

    def __len__(self) -> int:
        return len(self.row)

    def __getitem__(self, which: Whole | NDArray[np.bool_]) -> "LinkRows":
        if which.dtype == np.bool_ and which.all():
            return self
        row = self.row[which]
        others = (getattr(self, column.name) for column in fields(self)[1:])
        return LinkRows(row, *(c[which] if c.strides[0] else _same(c[0], row) for c in others))

    @property
    def link(self) -> Ints:
        """A number for each (src, dst), in the same order."""
        return self.src.astype(np.int64) << 16 | self.dst

    @property
    def motes(self) -> tuple[int, ...]:
        present = np.zeros(1 << 16, np.bool_)
        present[self.src] = present[self.dst] = True
        return tuple(np.flatnonzero(present).tolist())

    @property
    def setting(self) -> Ints:
        """A number for each (channel, power, simulated): rows that differ are never pooled."""
        return self.channel.astype(np.int64) << 6 | self.power << 1 | self.simulated


def _same(value: object, like: Sized) -> NDArray[Any]:
    return np.broadcast_to(np.asarray(value), len(like))


def parse_rows(table: TextTable, prr: Floats | None = None) -> LinkRows:
    """Every row of a table, whose text is then let go. `measured` picks those of a link."""
    src, dst = (table.mote_ids(end).astype(np.uint16) for end in ("src", "dst"))
    sent = _whole(table, "sent", 0, MAX_COUNT)
    nothing, never = _same(np.nan, src), _same(False, src)
    if prr is None:
        prr = _prr(table, sent)
    table.forget("prr")
    rows = LinkRows(
        row=np.arange(len(table), dtype=np.int32),
        src=src,
        dst=dst,
        prr=prr,
        sent=sent,
        rssi=table.numbers("rssi", optional=True, unit="dBm") if "rssi" in table else nothing,
        channel=_whole(table, "channel", CHANNELS[0], CHANNELS[-1]),
        power=_whole(table, "pa_level", 1, 31),
        seconds=table.seconds("time") if "time" in table else nothing,
        simulated=table.parse("simulated", cells.parse_truth) == 1
        if "simulated" in table
        else never,
    )
    for name in table.columns:
        table.forget(name)
    return_freed_memory()
    return rows


def measured(table: TextTable, rows: LinkRows) -> NDArray[np.bool_]:
    """Which rows give a PRR between two motes. The others get a warning."""
    loops: NDArray[np.bool_] = rows.src == rows.dst
    blank = np.isnan(rows.prr) & ~loops
    table.warn_of(rows.row[loops], "from a mote to itself, left out")
    table.warn_of(rows.row[blank], "with no PRR, taken as not measured")
    if (blank | loops).all():
        raise InputError(f"{table.lines.source} holds no measured link between two motes.")
    return ~(blank | loops)


def _whole(table: TextTable, name: str, low: int, high: int) -> Whole:
    if name not in table:
        return _same(np.uint8(0), table)
    values = table.numbers(name, low, high, whole=True, optional=True)
    return np.nan_to_num(values, copy=False).astype(np.min_scalar_type(high))


def _prr(table: TextTable, sent: Whole) -> Floats:
    if "sent" not in table or "received" not in table:
        return ratios(table, "prr") if "prr" in table else _weights(table)
    received = table.numbers("received", 0, MAX_COUNT, whole=True, optional=True)
    prr = received / np.maximum(sent, 1)
    if (excess := (prr >= DUPLICATES_BELOW) | ((sent == 0) & (received > 0))).any():
        row = int(excess.argmax())
        raise table.error(row, f"{received[row]:.0f} received is more than {sent[row]} sent.")
    prr[sent == 0] = np.nan
    if "prr" in table:
        stated = _fractions(table, "prr")
        # More than rounding to one decimal
        if (differs := abs(np.minimum(prr, 1) - np.minimum(stated, 1)) > 0.051).any():
            row = int(differs.argmax())
            raise table.error(row, f"prr is {stated[row]:g}, but received/sent is {prr[row]:g}.")
        np.copyto(prr, stated, where=np.isnan(prr))
    return _capped(table, prr)


def _weights(table: TextTable) -> Floats:
    source = table.lines.source
    if "weight" not in table:
        raise InputError(
            f"{source} needs a prr column, or both sent and received, beside src and dst."
            + (" Signal strength alone does not give a PRR." if "rssi" in table else "")
        )
    weights = table.numbers("weight", optional=True)
    if (outside := (weights < 0) | (weights > 1)).any():
        row = int(outside.argmax())
        raise table.error(
            row,
            f"weight {weights[row]:g} is not from 0 to 1, so the weights may be costs or "
            "distances. Give each edge a prr instead.",
        )
    table.warnings.append(f"{source}: the weights were taken as PRRs, from source to target.")
    return weights


def ratios(table: TextTable, name: str) -> Floats:
    """A column of PRRs, as fractions or percentages; NaN for blanks."""
    return _capped(table, _fractions(table, name))


def _capped(table: TextTable, prr: Floats) -> Floats:
    table.warn_of(np.flatnonzero(prr > 1), "above 100%, taken as duplicates and read as 1", "PRR")
    return np.minimum(prr, 1, out=prr)


def _fractions(table: TextTable, name: str) -> Floats:
    title = table.titles.get(name, "").casefold()
    in_percent = any(sign in title for sign in ("%", "percent", "pct"))

    def parse(cell: str) -> float:
        if cells.is_blank(cell):
            return math.nan
        value = cells.parse_number(cells.clean(cell).removesuffix("%"), None, 100)
        if value < -1:
            raise ValueError("is negative. These seem to be gains or RSSI in dB, not PRRs")
        if not 0 <= value < 100 * DUPLICATES_BELOW:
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
    percent = signed | in_percent
    values[percent] = np.round(values[percent] / 100, 15)
    if (excess := values >= DUPLICATES_BELOW).any():
        row = int(excess.argmax())
        raise table.error(
            row, f"{name} {values[row]:g} is not from 0 to 1. Write percentages with a % sign."
        )
    return values


def pooled_surveys(
    rows: LinkRows, group: Whole, motes: tuple[int, ...], source: str
) -> list[Survey]:
    """A survey for each value of `group`, ascending. Rows of one link are averaged by packet."""
    order, again = by_link(rows, group)
    starts = np.flatnonzero(~again).astype(np.int32)
    check_links(len(starts), MAX_LISTED_LINKS, source)
    first = order[starts]  # of each link's rows
    bounds = _run_starts(group[first])
    check_surveys(len(bounds), source)
    firsts = starts[bounds]
    details = zip(
        map(slice, bounds.tolist(), [*bounds[1:].tolist(), len(starts)]),
        np.maximum.reduceat(rows.channel[order], firsts).tolist(),
        np.maximum.reduceat(rows.power[order], firsts).tolist(),
        map(_time, np.fmin.reduceat(rows.seconds[order], firsts).tolist()),
        np.maximum.reduceat(rows.simulated[order], firsts).tolist(),
        strict=True,
    )
    prr, counts, rssi = rows.prr[first], rows.sent[first].astype(np.int32), rows.rssi[first]
    return_freed_memory()
    # Some links at a time, as pooling takes several times the memory of its rows.
    for begin in range(0, len(starts) if again.any() else 0, _POOLED_TOGETHER):
        some = slice(begin, begin + _POOLED_TOGETHER)
        stop = starts[some.stop] if some.stop < len(starts) else len(order)
        pooled = _pooled(rows, order[starts[begin] : stop], starts[some] - starts[begin])
        prr[some], counts[some], rssi[some] = pooled
    del order, again, starts
    return_freed_memory()
    src, dst, sent = (each.astype(np.int64) for each in (rows.src[first], rows.dst[first], counts))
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


def by_link(rows: LinkRows, group: Whole) -> tuple[Whole, NDArray[np.bool_]]:
    """The rows' order by group and link, and for each whether it repeats the one before."""
    key = group.astype(np.int64)
    for end in (rows.src, rows.dst):
        key <<= 16
        key |= end
    order = np.argsort(key, kind="stable").astype(np.int32)
    key.sort()
    return order, np.r_[False, key[1:] == key[:-1]]


def check_links(count: int, most: int, source: str) -> None:
    if count > most:
        raise InputError(
            f"The surveys in {source} have more than {most:,} links in all. "
            "Split it by time or channel."
        )


def check_surveys(count: int, source: str) -> None:
    if count > MAX_SURVEYS:
        raise InputError(f"{source} holds more than {MAX_SURVEYS:,} surveys. Split it up.")


def _run_starts(ascending: Whole) -> Ints:
    return np.flatnonzero(np.r_[True, ascending[1:] != ascending[:-1]])


def _pooled(rows: LinkRows, order: Whole, starts: Whole) -> tuple[Floats, Ints, Floats]:
    sizes = np.diff(starts, append=len(order))
    counts = rows.sent[order]
    # K7 files leave the count of a dead link blank: it weighs as much as its fellows.
    counted = np.add.reduceat(counts > 0, starts, dtype=np.int32)
    usual = np.add.reduceat(counts, starts, dtype=np.int64) / np.maximum(counted, 1)
    weight = np.repeat(np.maximum(usual, 1), sizes)
    np.copyto(weight, counts, where=counts > 0)
    total = np.add.reduceat(weight, starts)
    weight *= rows.prr[order]
    prr = np.minimum(np.add.reduceat(weight, starts) / total, 1)
    dbm = rows.rssi[order]
    weight[np.isnan(dbm)] = 0
    heard = np.add.reduceat(weight, starts)
    np.multiply(weight, dbm, out=weight, where=weight > 0)
    rssi = np.add.reduceat(weight, starts) / np.where(heard > 0, heard, np.nan)
    sent = np.where(counted > 0, np.minimum(np.rint(total), MAX_COUNT), 0).astype(np.int64)
    alone, first = sizes == 1, order[starts]
    return np.where(alone, rows.prr[first], prr), sent, np.where(alone, rows.rssi[first], rssi)


def split_by(rows: LinkRows, group: Whole) -> dict[int, LinkRows]:
    order = np.argsort(group, kind="stable")
    starts = _run_starts(group[order])
    parts = zip(group[order][starts].tolist(), np.split(order, starts[1:]), strict=True)
    return {number: rows[part] for number, part in parts}


def _time(seconds: float) -> datetime | None:
    return None if math.isnan(seconds) else datetime(1970, 1, 1) + timedelta(seconds=seconds)


def numbered(*columns: Whole | Floats | NDArray[np.bool_]) -> Ints:
    """0, 1, 2… for the distinct combinations of `columns`, in their sorted order."""
    number = np.zeros(len(columns[0]), dtype=np.int64)
    for column in columns:
        # Leaner than return_inverse, which keeps four arrays of the rows' length.
        if len(distinct := np.unique(column)) > 1:
            number *= len(distinct)
            number += np.searchsorted(distinct, column)
            number = np.searchsorted(np.unique(number), number)
    return number
