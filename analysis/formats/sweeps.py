"""Cutting a trace of time-stamped link rows into surveys."""

import math
from array import array

import numpy as np

from ..survey import Floats, Ints, Survey
from .columns import Whole
from .link_rows import LinkRows, numbered, pooled_surveys
from .table import TextTable

# Receivers stamp one burst up to some seconds apart.
BURST_GAP_S = 60.0
LEAST_COVERAGE = 0.15  # the share of its channel's links that an average sweep lists
HOUR_S = 3600.0


def sweep_numbers(rows: LinkRows) -> Ints:
    """Number the sweeps: stretches of one channel and power in which no sender has two turns."""
    sender = rows.setting << 16 | rows.src
    # A turn lasts until its sender pauses or one of its links comes again.
    turn = _stretches(sender, rows.seconds, rows.dst, BURST_GAP_S)
    senders, starts = np.empty(turn.max() + 1, dtype=np.int64), np.full(turn.max() + 1, np.inf)
    senders[turn] = sender
    np.minimum.at(starts, turn, rows.seconds)
    # A pause also ends a sweep. Otherwise a sender that nobody heard in one would join it from
    # the next, and shift every later sweep.
    pause = _median_revisit(senders, starts) / 2
    return _stretches(senders >> 16, starts, senders & 0xFFFF, pause, fewest=2)[turn]


def _stretches(group: Ints, seconds: Floats, member: Whole, pause: float, fewest: int = 1) -> Ints:
    """Cut each group, in time, where a member comes again and at a pause after `fewest` entries.

    Entries with one time stay together. Returns the number of each entry's stretch.
    """
    moment = numbered(group, seconds)
    sizes = np.bincount(moment)
    groups, times = np.empty(len(sizes), dtype=np.int64), np.empty(len(sizes))
    groups[moment], times[moment] = group, seconds

    key = group << 16 | member
    order = np.lexsort((moment, key))
    again = (np.diff(key[order]) == 0) & (np.diff(moment[order]) > 0)
    last_seen = np.full(len(sizes), -1)  # the latest earlier moment with one of the same members
    np.maximum.at(last_seen, moment[order][1:][again], moment[order][:-1][again])

    other_group = np.diff(groups, prepend=-1) != 0
    paused = np.diff(times, prepend=-np.inf) > pause
    columns = (memoryview(column.data) for column in (other_group, paused, last_seen, sizes))
    numbers, number, opened, entries = array("q"), -1, 0, 0
    for index, (other, after_pause, seen, size) in enumerate(zip(*columns, strict=True)):
        if other or seen >= opened or (after_pause and entries >= fewest):
            number, opened, entries = number + 1, index, 0
        entries += size
        numbers.append(number)
    return np.array(numbers, dtype=np.int64)[moment]


def are_scattered(rows: LinkRows, sweep_count: int) -> bool:
    """Whether the sweeps found are mere fragments, as when each link is sampled on its own."""
    links = numbered(rows.setting << 32 | rows.link).max() + 1
    links_in_a_setting = links / (numbered(rows.setting).max() + 1)
    covered = len(rows) / sweep_count / links_in_a_setting
    one_by_one = numbered(rows.seconds).max() > 0.8 * len(rows)  # a burst's rows share their time
    return bool(covered < LEAST_COVERAGE * (2 if one_by_one else 1))


def pooled_by_time(
    table: TextTable, rows: LinkRows, motes: tuple[int, ...], why: str = "the rows form no sweeps"
) -> list[Survey]:
    """A survey for each window of whole hours, long enough to hold two rows of a typical link.

    Windows are counted back from the last row, so that the survey to plan on is a full one.
    """
    revisit = _median_revisit(rows.setting << 32 | rows.link, rows.seconds)
    hours = max(1, round(2 * revisit / HOUR_S)) if math.isfinite(revisit) else 1
    window = numbered(rows.setting, -((rows.seconds.max() - rows.seconds) // (hours * HOUR_S)))
    table.warnings.append(f"{table.lines.source}: {why}, so each survey pools {hours} h of rows.")
    return pooled_surveys(rows, window, motes, table.lines.source)


def _median_revisit(what: Ints, seconds: Floats) -> float:
    order = np.lexsort((seconds, what))
    gaps = np.diff(seconds[order])[np.diff(what[order]) == 0]
    return float(np.median(gaps[gaps > 0])) if gaps.any() else math.inf
