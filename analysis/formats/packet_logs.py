"""Logs with a row for each packet, as Mercator and IoT-LAB's radio tool write them."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ..survey import Ints, Survey
from . import cells
from .k7 import read_sweeps
from .link_rows import MAX_COUNT, LinkRows, measured, numbered, parse_rows, pooled_surveys
from .table import TextTable


def read_mercator(table: TextTable) -> list[Survey]:
    """A row for each frame heard. Every mote listens, so a link without rows is dead."""
    table.limit_rows("are single packets")
    good = table.parse("crc", cells.parse_truth) == 1
    table.warn_of(np.flatnonzero(~good), "with a bad CRC, not counted")
    if "expected" in table:
        foreign = good & (table.parse("expected", cells.parse_truth) == 0)
        table.warn_of(np.flatnonzero(foreign), "of other traffic, not counted")
        good &= ~foreign
    rows = _bursts(table, good, table.numbers("burst", whole=True).astype(np.int64))
    return read_sweeps(table, rows[measured(table, rows)], rows.motes)


def read_iotlab(table: TextTable) -> list[Survey]:
    """A row for each packet and receiver, with an RSSI of 0 if it was lost."""
    table.limit_rows("are single packets")
    if "dbm" in table and len(powers := np.unique(power := table.numbers("dbm"))) > 1:
        listed = ", ".join(f"{each:g}" for each in powers[:20])
        table.warnings.append(
            f"{table.lines.source} has powers of {listed} dBm, and only the highest was read. "
            "For another, save its rows in a file of their own."
        )
        table.keep(np.flatnonzero(power == powers[-1]))
    good = np.nan_to_num(table.numbers("rssi", optional=True)) != 0
    every = _bursts(table, good, np.zeros(len(table), np.int64))
    rows = every[measured(table, every)]
    return pooled_surveys(rows, rows.setting, every.motes, table.lines.source)


def _bursts(table: TextTable, good: NDArray[np.bool_], burst: Ints) -> LinkRows:
    """A row for each link in each burst. Without a count of those sent, every packet has a row."""
    packet = table.numbers("packet", 0, MAX_COUNT, whole=True).astype(np.int64)
    rows = parse_rows(table, good.astype(np.float64))
    group = numbered(burst, rows.setting << 32 | rows.link)
    key = group << 32 | packet
    _, first = np.unique(group, return_index=True)
    heard = np.flatnonzero(good)[np.unique(key[good], return_index=True)[1]]
    repeated = good.copy()
    repeated[heard] = False
    table.warn_of(np.flatnonzero(repeated), "of a packet heard before, counted once")
    received = np.bincount(group[heard], minlength=len(first))
    sent = rows.sent[first] if "sent" in table else np.bincount(np.unique(key) >> 32)
    if (excess := received > sent).any():
        at = int(excess.argmax())
        raise table.error(int(first[at]), f"{received[at]} received is more than {sent[at]} sent.")
    rssi = np.bincount(group[heard], rows.rssi[heard], len(first))
    return replace(
        rows[first],
        prr=received / np.where(sent > 0, sent, np.nan),
        sent=sent,
        rssi=rssi / np.where(received > 0, received, np.nan),
    )
