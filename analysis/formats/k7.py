"""K7, the 6TiSCH simulator's trace: a JSON line, then time-stamped link rows."""

import json
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import InputError
from ..survey import MAX_MOTE_ID, Ints, Survey
from .lines import Lines
from .link_csv import require_times, surveys_of_own_motes
from .link_rows import (
    LinkRows,
    check_links,
    check_surveys,
    measured,
    numbered,
    parse_rows,
    pooled_surveys,
    split_by,
)
from .sweeps import are_scattered, pooled_by_time, sweep_numbers
from .table import MAX_SORTED_ROWS, TextTable, split, trimmed

GENERATOR = "telosb-testbed"  # in the header of our own files, which need no guessing
EVERY_PAIR_UP_TO = 5_000_000  # links in all surveys; beyond, only pairs that the file names
MAX_LINKS = 8_000_000  # with the dead ones, which take 24 bytes each


def k7_header(lines: Lines, table: TextTable) -> dict[str, Any] | None:
    """The JSON line above the table, if there is one."""
    for row, line in enumerate(lines.texts):
        if lines.numbers[row] >= table.lines.numbers[0]:
            break
        if line.lstrip('" \t').startswith("{"):
            # A spreadsheet saves the line in cells, quoted and padded.
            for text in (line.rstrip(",;\t "), ",".join(trimmed(split(line, table.separator)))):
                try:
                    header = json.loads(text)
                except (ValueError, RecursionError):
                    continue
                if isinstance(header, dict):
                    return {key.lower(): value for key, value in header.items()}
            raise lines.error(row, "the K7 header is not valid JSON. Mend it, or write {}.")
    return None


def read_k7(table: TextTable, header: Mapping[str, Any]) -> list[Survey]:
    table.limit_rows("have times")
    _make_plain(table)
    source = table.lines.source
    every = parse_rows(table)
    if header.get("simulated") and "simulated" not in table:
        every = replace(every, simulated=np.ones(len(every), dtype=np.bool_))
    kept = measured(table, every)
    rows, motes = every[kept], every.motes
    del every
    require_times(table, rows)
    if header.get("generator") == GENERATOR:
        return _exported(rows, header, source)
    stated = header.get("node_count")
    if isinstance(stated, int) and stated != len(motes):
        table.warnings.append(f"{source}: the header has {stated} motes, the rows {len(motes)}.")
    if why := _why_not_sweeps(rows, header):
        return pooled_by_time(table, rows, motes, why)
    return read_sweeps(table, _on_channels(table, rows), motes)


def _make_plain(table: TextTable) -> None:
    """Remove two things that K7 allows: totals over a mote's neighbours, and lists of channels."""
    if "channel" in table and (lists := table.columns["channel"]).cell(0).startswith("["):
        single = {cell: "" if ";" in cell else cell.strip("[]") for cell in lists}
        table.columns["channel"] = lists.renamed(single)
    links = table.parse("src", bool) * table.parse("dst", bool) > 0
    if links.all():
        return
    if not links.any():
        raise InputError(f"{table.lines.source} has no row with both a src and a dst.")
    table.warn_of(np.flatnonzero(~links), "without a src or dst, left out")
    table.keep(np.flatnonzero(links))


def _exported(rows: LinkRows, header: Mapping[str, Any], source: str) -> list[Survey]:
    group = numbered(rows.seconds, rows.setting)
    power, motes = header.get("pa_level"), header.get("motes")
    if isinstance(power, int) and 1 <= power <= 31:
        rows = replace(rows, power=np.full(len(rows), power))
    if header.get("undated"):
        rows = replace(rows, seconds=np.full(len(rows), np.nan))
    if isinstance(motes, list) and all(type(m) is int and 0 <= m <= MAX_MOTE_ID for m in motes):
        return pooled_surveys(rows, group, tuple(sorted({*motes, *rows.motes})), source)
    return surveys_of_own_motes(rows, np.ones(len(rows), dtype=np.bool_), group, source)


def _why_not_sweeps(rows: LinkRows, header: Mapping[str, Any]) -> str:
    if "HRNEIGHBORS" in str(header.get("type")).upper():
        return "these are health reports of the links in use"
    if rows.channel.any():
        return ""
    if str(header.get("interframe_duration", 0)).lower() in ("null", "none"):
        return "these are reports of the links in use"
    if numbered(rows.seconds, rows.link).max() + 1 < 0.99 * len(rows):
        return "links come several times at once, without their channels"
    return ""


def _on_channels(table: TextTable, rows: LinkRows) -> LinkRows:
    """Among rows with channels, one without stands for all, unless its link has others."""
    unknown = rows.channel == 0
    if unknown.all() or not unknown.any():
        return rows
    # A dead link needs no row, and the mean of a link's own rows adds nothing.
    superseded = unknown & np.isin(rows.link, rows.link[~unknown])
    table.warn_of(
        rows.row[superseded & (rows.prr > 0)],
        "without a channel, left out since the same links have rows with one",
    )
    shared = np.flatnonzero(unknown & ~superseded & (rows.prr > 0))
    channels = np.unique(rows.channel[~unknown])
    check_links(len(rows) + len(shared) * len(channels), MAX_SORTED_ROWS, table.lines.source)
    spread = rows[np.r_[np.flatnonzero(~unknown), np.repeat(shared, len(channels))]]
    return replace(spread, channel=np.r_[rows.channel[~unknown], np.tile(channels, len(shared))])


def read_sweeps(table: TextTable, rows: LinkRows, motes: tuple[int, ...]) -> list[Survey]:
    """A survey for each sweep, in which the links that it leaves out are dead."""
    source = table.lines.source
    sweeps = [_find_sweeps(part) for part in split_by(rows, rows.setting).values()]
    count = sum(int(number.max()) + 1 for _, number in sweeps)
    if are_scattered(rows, count):
        return pooled_by_time(table, rows, motes)
    check_surveys(count, source)
    links = _measurable_links(rows.link, motes, count, source)
    ends = links >> 16, links & 0xFFFF  # shared by the surveys
    surveys = []
    for part, number in sweeps:
        listed = pooled_surveys(part, number, motes, source)
        surveys += [_filled(survey, links, *ends) for survey in listed]
        last = part.seconds[number == number.max()]
        if last.max() < rows.seconds.max():
            continue
        # The trace stops in this sweep, perhaps before every sender had its turn.
        if table.cut_off:
            surveys[-1] = listed[-1]
        elif last.min() < last.max():
            senders = rows.src[(rows.seconds >= last.min()) & (rows.setting == part.setting[0])]
            had_turn = np.isin(ends[0], senders)
            surveys[-1] = _filled(listed[-1], *(each[had_turn] for each in (links, *ends)))
    return surveys


def _find_sweeps(rows: LinkRows) -> tuple[LinkRows, Ints]:
    """The rows of one channel that tell its sweeps, with the number of each one's sweep.

    Tools fill in dead links afterwards, under the time of some other row. So those rows are used
    only if a sweep would otherwise be lost.
    """
    heard = rows[rows.prr > 0]
    if len(heard):
        number = sweep_numbers(heard)
        most_listed = np.unique(rows.link, return_counts=True)[1].max()
        if len(heard) == len(rows) or number.max() + 1 >= most_listed:
            return heard, number
    return rows, sweep_numbers(rows)


def _filled(survey: Survey, links: Ints, src: Ints, dst: Ints) -> Survey:
    prr, rssi = np.zeros(len(links)), np.full(len(links), np.nan)
    by_sender = np.zeros(survey.motes[-1] + 1, dtype=np.int64)
    by_sender[survey.src] = survey.sent
    sent = by_sender[src]
    sent[sent == 0] = survey.sent.max()
    listed = np.searchsorted(links, survey.src << 16 | survey.dst)
    prr[listed], rssi[listed] = survey.prr, survey.rssi
    sent[listed] = np.where(survey.sent > 0, survey.sent, sent[listed])
    return replace(survey, src=src, dst=dst, prr=prr, sent=sent, rssi=rssi)


def _measurable_links(listed: Ints, motes: tuple[int, ...], surveys: int, source: str) -> Ints:
    """Links that are dead when a sweep leaves them out: all from motes that ever sent."""
    listed = np.unique(listed)
    senders = np.unique(listed >> 16)
    if len(senders) * len(motes) * surveys <= EVERY_PAIR_UP_TO:
        pairs = (senders[:, None] << 16 | np.array(motes)).ravel()
        return np.extract(pairs >> 16 != pairs & 0xFFFF, pairs)
    check_links(len(listed) * surveys, MAX_LINKS, source)
    return listed
