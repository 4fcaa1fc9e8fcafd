"""Tutornet surveys: lines `l<src>,<channel - 11>=<percent to mote 0>,<to mote 1>,…`."""

import re
from datetime import datetime

import numpy as np

from ..errors import InputError
from ..survey import CHANNELS, MAX_MOTE_ID, Floats, Survey
from . import cells
from .lines import Lines
from .link_rows import DUPLICATES_BELOW, MAX_LISTED_LINKS, check_links

_LINKS = re.compile(r'[\s"]*l(\d{1,9})\s*[,;\t]\s*(\d{1,9})\s*=(.*)', re.IGNORECASE)
_SETTING = re.compile(r'[\s"]*([tn])\s*=(.*?)[\s,;"]*', re.IGNORECASE)
_STARTS_LINKS = re.compile(r'[\s"]*l(\d|$)', re.IGNORECASE)

Rows = dict[tuple[int, int], tuple[int, str]]  # (channel, src): (its line, its percentages)


def is_tutornet(lines: Lines) -> bool:
    # Two lines for each mote, its queue and its address, come before the links.
    return any(map(_LINKS.match, lines.texts))


def read_tutornet(lines: Lines, channel: int | None, warnings: list[str]) -> list[Survey]:
    """One survey for each channel; only `channel` is parsed, if the file has it."""
    rows, settings = _scan(lines, warnings)
    count = _mote_count(lines, rows, settings)
    taken_at = _time(lines, settings)
    channels = sorted({number for number, _ in rows})
    wanted = [channel] if channel in channels else channels
    check_links(sum(on in wanted for on, _ in rows) * (count - 1), MAX_LISTED_LINKS, lines.source)
    surveys, above, lacking = [], 0, 0
    for number in wanted:
        senders = sorted(src for on, src in rows if on == number)
        percent = np.array([_percentages(lines, *rows[number, src], count) for src in senders])
        if senders[-1] >= count:
            row = rows[number, senders[-1]][0]
            raise _error(lines, row, f"there is no mote {senders[-1]} among {count} motes.")
        src, dst = np.repeat(senders, count), np.tile(np.arange(count), len(senders))
        link = src != dst
        above += int((percent.ravel()[link] > 100).sum())
        lacking += count - len(senders)
        surveys.append(
            Survey(
                motes=tuple(range(count)),
                src=src[link],
                dst=dst[link],
                prr=np.minimum(percent.ravel()[link] / 100, 1),
                sent=np.zeros(link.sum(), dtype=np.int64),
                rssi=np.full(link.sum(), np.nan),
                channel=number,
                taken_at=taken_at,
                source=lines.source,
            )
        )
    blemishes = {
        "PRR(s) above 100%, taken as duplicates and read as 1": above,
        "line(s) of senders are missing, whose links count as not measured": lacking,
    }
    if found := [f"{count} {what}" for what, count in blemishes.items() if count]:
        warnings.append(f"{lines.source}: {'; '.join(found)}.")
    return surveys


def _error(lines: Lines, number: int, message: str) -> InputError:
    return InputError(f"{lines.source}, line {number}: {message}")


def _scan(lines: Lines, warnings: list[str]) -> tuple[Rows, dict[str, tuple[int, str]]]:
    rows: Rows = {}
    settings = {}
    numbered = (
        (row, line, block.unterminated and row == block.numbers[-1])
        for block in lines.blocks()
        for row, line in zip(block.numbers.tolist(), block.texts, strict=True)
    )
    for row, line, unterminated in numbered:
        if unterminated and _is_cut(line, rows):
            where = f"{lines.source}, line {row}"
            warnings.append(f"{where}: the file is cut off in mid-line; that line was left out.")
        elif links := _LINKS.match(line):
            src, channel = int(links[1]), int(links[2]) + CHANNELS.start
            if channel not in CHANNELS:
                raise _error(lines, row, f"channel index {links[2]} is not from 0 to 15.")
            if src > MAX_MOTE_ID:
                raise _error(lines, row, f"{src} {cells.NO_MOTE_ID}.")
            if (channel, src) in rows:
                raise _error(
                    lines, row, f"l{src},{links[2]} comes twice. Keep one survey in a file."
                )
            rows[channel, src] = row, links[3]
        elif setting := _SETTING.fullmatch(line):
            settings[setting[1].lower()] = row, setting[2].strip()
        elif _STARTS_LINKS.match(line):
            raise _error(lines, row, "expected l<sender>,<channel - 11>=<percentages>.")
    return rows, settings


def _is_cut(line: str, earlier: Rows) -> bool:
    if not earlier or not _STARTS_LINKS.match(line):
        return False
    _, whole = next(iter(earlier.values()))
    return len(_values(line.partition("=")[2])) < len(_values(whole))


def _values(text: str) -> list[str]:
    text = text.strip(' \t,;"').replace("%", "")
    return text.split(";" if ";" in text else "\t" if "\t" in text else ",")


def _mote_count(lines: Lines, rows: Rows, settings: dict[str, tuple[int, str]]) -> int:
    if "n" not in settings:
        count = len(_values(next(iter(rows.values()))[1]))
    elif re.fullmatch(r"\d{1,9}", settings["n"][1]):
        count = int(settings["n"][1])
    else:
        raise _error(lines, settings["n"][0], "n= is not followed by the number of motes.")
    if not 2 <= count <= MAX_MOTE_ID + 1:
        raise InputError(f"{lines.source}: a survey has 2 to {MAX_MOTE_ID + 1} motes, not {count}.")
    return count


def _time(lines: Lines, settings: dict[str, tuple[int, str]]) -> datetime | None:
    if "t" not in settings:
        return None
    row, text = settings["t"]
    try:
        return cells.parse_time(text, cells.day_comes_first([text]))
    except ValueError as error:
        raise _error(lines, row, f"t={text[:40]} {error}.") from None


def _percentages(lines: Lines, row: int, text: str, count: int) -> Floats:
    values = _values(text)
    if len(values) != count:
        raise _error(lines, row, f"expected {count} percentages but found {len(values)}.")
    try:
        percent = np.array([value.replace(",", ".") for value in values], dtype=np.float64)
    except ValueError:
        percent = np.array([np.nan])
    if not (percent.min() >= 0 and percent.max() < 100 * DUPLICATES_BELOW):
        raise _error(lines, row, "every value must be a percentage from 0 to 100.")
    return percent
