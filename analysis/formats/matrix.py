"""A square matrix of PRRs: a row for each sender, a column for each receiver, ids optional."""

import re
from collections.abc import Sequence

import numpy as np

from ..errors import InputError
from ..survey import Ints, Survey
from . import cells
from .columns import Column
from .link_rows import ratios
from .table import TITLE_LINES, Lines, TextTable, header_candidates, numeric_body, split, trimmed

MAX_MOTES = 2000

_BY_RECEIVER = re.compile(r"(dst|dest\w*|rx|receiver|to)\W+(src|source|tx|sender|from)", re.I)

Rows = list[list[str]]


def read_matrix(lines: Lines, warnings: list[str]) -> Survey | None:
    """The survey, or None if the lines do not have the shape of a matrix."""
    for row, line in enumerate(lines.texts[:TITLE_LINES]):
        count = len(lines.texts) - row - 1
        for separator, header in header_candidates(line):
            if count < 2 or len(header) not in (count, count + 1):
                continue
            if survey := _with_ids(lines.after(row), separator, header, warnings):
                return survey
    body, separator = numeric_body(lines)
    count = len(body.texts)
    if count < 2 or len(split(body.texts[0], separator)) < count:
        return None
    rows = _split(body, separator)
    if len(trimmed(rows[0][:])) > count or _is_link_list(rows):
        return None
    motes = np.arange(count)
    return _survey(_values(body, separator, rows), motes, motes, warnings)


def _split(body: Lines, separator: str) -> Rows:
    if len(body.texts) > MAX_MOTES:
        raise InputError(
            f"{body.source} is a matrix of more than {MAX_MOTES} motes. "
            "List its live links as src,dst,prr instead."
        )
    return [split(line, separator) for line in body.texts]


def _with_ids(
    lines: Lines, separator: str, header: list[str], warnings: list[str]
) -> Survey | None:
    """The matrix whose first line names the receivers, if that is what `header` does."""
    body = lines.after(1)
    rows = _split(body, separator)
    count = len(rows)
    corner, labels = "".join(header[:-count]), [cells.clean(cell) for cell in header[-count:]]
    numbers = [_number(label) for label in labels]
    if len(set(labels)) < count or any(number % 1 > 0 or number < 0 for number in numbers):
        return None
    starts = [cells.clean(row[0]) for row in rows]
    has_row_ids = len(rows[0]) > count and (
        len(set(labels) & set(starts)) > count / 2 or set(numbers) == set(map(_number, starts))
    )
    if not has_row_ids and (len(header) > count or not _heads_bare_rows(numbers, rows)):
        return None
    if has_row_ids and cells.is_number(corner) and _is_link_list([header, *rows]):
        return None
    receivers = _mote_ids(lines.select([0] * count), labels)
    senders = _mote_ids(body, starts) if has_row_ids else receivers
    if lacking := sorted({*receivers.tolist()} - {*senders.tolist()}):
        raise lines.error(0, f"mote {lacking[0]} has a column but no row.")
    if len({*receivers.tolist()}) < count:
        raise lines.error(0, "a mote id comes twice.")
    values = _values(body, separator, [row[has_row_ids:] for row in rows], corner)
    if len(header) > count and _could_be_prrs(corner, receivers, values):
        raise lines.error(
            0,
            "these could be mote ids, or the PRRs of a symmetric matrix. If ids, write src in "
            "the first cell; if PRRs, add a row and a column of ids.",
        )
    transposed = bool(_BY_RECEIVER.search(corner))
    if transposed:
        warnings.append(f"{lines.source}: as {corner.strip()!r} says, each row is a receiver.")
    return _survey(values, senders, receivers, warnings, transposed)


def _number(cell: str) -> float:
    try:
        return cells.parse_number(cell, most=1)
    except ValueError:
        return np.nan


def _mote_ids(lines: Lines, labels: Sequence[str]) -> Ints:
    return TextTable(lines, {"label": Column.of(labels)}, {}, ",").mote_ids("label")


def _heads_bare_rows(numbers: list[float], rows: Rows) -> bool:
    """Ids above the columns only, as pandas writes a matrix without its index."""
    square = len(trimmed(rows[0][:])) == len(rows)
    listed = len(rows) == 3 and all(_number(cell) % 1 == 0 for row in rows for cell in row[:2])
    return square and not listed and not np.isnan(numbers).any()


def _could_be_prrs(corner: str, ids: Ints, values: TextTable) -> bool:
    """In a symmetric matrix of percentages, too, the first row and column are alike."""
    if not (cells.is_blank(corner) or cells.is_number(corner)) or ids.max() > 100:
        return False
    counted_up = ids[0] <= 1 and bool((np.diff(ids) > 0).all())
    fractions = any(0 < _number(cell) < 1 or "%" in cell for cell in values.columns["prr"].distinct)
    return not counted_up and not (fractions and ids.max() > 1)


def _is_link_list(rows: Rows) -> bool:
    """Three links have the shape of a matrix of three motes, but not its uniform diagonal."""
    if len(rows) != 3 or any(len(row) < 3 for row in rows):
        return False
    numbers = np.array([[_number(cell) for cell in row[:3]] for row in rows])
    ids = numbers[:, :2]
    if not (ids % 1 == 0).all():
        return False
    return len({*numbers.diagonal().tolist()}) > 1 or bool(ids.max() > 1 >= numbers[:, 2].max())


def _values(body: Lines, separator: str, rows: Rows, title: str = "") -> TextTable:
    """The cells as one column, row by row."""
    count = len(rows)
    flat: list[str] = []
    for index, row in enumerate(rows):
        if len(row) == count - 1 == index:  # a blank last cell, on the diagonal
            row.append("")
        if len(row) < count or len(trimmed(row[:])) > count:
            raise body.error(index, f"expected {count} PRRs but found {len(row)}.")
        if cells.clean(row[index]) in ("x", "X", "*", "/", "\\"):
            row[index] = ""
        flat += ("" if cell.strip() in ("nan", "NaN") else cell for cell in row[:count])
    numbers = [number for number in body.numbers for _ in range(count)]
    lines = Lines(body.source, flat, numbers, False)
    return TextTable(lines, {"prr": Column.of(flat)}, {"prr": title}, separator)


def _survey(
    values: TextTable, by_row: Ints, by_column: Ints, warnings: list[str], transposed: bool = False
) -> Survey:
    prr = ratios(values, "prr")
    warnings += values.warnings
    src, dst = np.repeat(by_row, len(by_column)), np.tile(by_column, len(by_row))
    if transposed:
        src, dst = dst, src
    order = np.lexsort((dst, src))
    links = order[((src != dst) & ~np.isnan(prr))[order]]
    if not len(links):
        raise InputError(f"{values.lines.source} holds no measured link between two motes.")
    return Survey(
        motes=tuple(sorted(by_row.tolist())),
        src=src[links],
        dst=dst[links],
        prr=prr[links],
        sent=np.zeros(len(links), dtype=np.int64),
        rssi=np.full(len(links), np.nan),
        source=values.lines.source,
    )
