"""A matrix of PRRs, with a row for each sender or for each receiver. Labels are optional."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ..errors import InputError
from ..survey import Floats, Ints, Survey
from . import cells
from .columns import Column, ColumnBuilder
from .lines import HEAD_LINES, Lines
from .link_rows import ratios
from .names import Naming
from .table import SEPARATORS, TITLE_LINES, TextTable, numeric_body, split, trimmed

MAX_MOTES = 2000

MatrixRows = Literal["senders", "receivers"]

_OTHER: dict[MatrixRows, MatrixRows] = {"senders": "receivers", "receivers": "senders"}
_END = re.compile(
    r"(?<![a-z])(?:(src|source|tx|send|transm|from)|dst|dest|rx|rec[ev]|target|to(?![a-z]))"
)
_POINTS_ALONG = re.compile(r"[→>]|col")  # "receiver →" speaks of the columns
_NUMBERED = re.compile(r"([A-Za-z_.]+)([0-9]{1,5})")  # R's V1 or X7, MATLAB's Var1


@dataclass(frozen=True)
class _Layout:
    body: Lines
    separator: str
    rows: list[str]  # labels, of totals too
    columns: list[str]
    labelled_rows: bool = False
    corner: str | None = None
    stated: MatrixRows | None = None
    numbered: bool = False  # by us, as it has no labels
    doubtful: bool = False  # its labels may be PRRs


def read_matrix(lines: Lines, rows_are: MatrixRows | None, naming: Naming) -> Survey | None:
    """The survey, or None if the lines do not have the shape of a matrix."""
    layout = _find_labelled(lines) or _bare(lines)
    if layout is None:
        return None
    source, warnings = lines.source, naming.warnings
    values = _values(layout)
    labels = _motes(layout.rows), _motes(layout.columns)
    ids = naming.ids([*labels[0], *labels[1]], source)
    by_row, by_column = (_mote_ids(layout.body, [ids.get(c, c) for c in side]) for side in labels)
    if layout.doubtful and _could_be_prrs(by_column, values):
        raise InputError(
            f"{source}: its first row could be mote ids, or the PRRs of a symmetric matrix. If "
            "ids, write src in the first cell; if PRRs, add a row and a column of ids."
        )
    direction = layout.stated or rows_are or "senders"
    senders, receivers = (by_row, by_column) if direction == "senders" else (by_column, by_row)
    silent, deaf = np.setdiff1d(receivers, senders), np.setdiff1d(senders, receivers)
    if len(silent) and len(deaf) and not layout.stated:
        raise InputError(
            f"{source}: mote {np.setdiff1d(by_column, by_row)[0]} has a column but no row, and "
            "another a row but no column. If the ids are right, write src or dst in the first cell."
        )
    prr = ratios(values, "prr").reshape(len(by_row), len(by_column))
    totals = len(layout.rows) + len(layout.columns) - len(by_row) - len(by_column)
    for count, what in (
        (totals, "row(s) or column(s) of totals, left out"),
        (len(silent), "mote(s) that never sent, whose links count as not measured"),
        (len(deaf), "mote(s) that never received, the links to which count as not measured"),
    ):
        if count:
            values.note_blemish(f"{count} {what}")
    warnings += [*values.warnings, *_direction_notes(layout, rows_are)]
    return _survey(prr if direction == "senders" else prr.T, senders, receivers, source)


def _direction_notes(layout: _Layout, rows_are: MatrixRows | None) -> list[str]:
    source, stated = layout.body.source, layout.stated
    if stated is None and rows_are is None:
        remark = ", and numbered the motes from 0" if layout.numbered else ""
        return [
            f"{source} does not say which way its links go. Took the rows as senders{remark}; "
            "for the other way, give --matrix-rows receivers."
        ]
    if stated and stated != (rows_are or "senders"):
        return [f"{source}: as {layout.corner!r} says, the rows are {stated}."]
    return []


def _find_labelled(lines: Lines) -> _Layout | None:
    for row, line in enumerate(lines.texts[:TITLE_LINES]):
        for separator in SEPARATORS:
            header = [cells.clean(cell) for cell in trimmed(split(line.lstrip("# "), separator))]
            if len(header) > 1 and (layout := _labelled(lines.after(row + 1), separator, header)):
                return layout
            if len(header) > 1 and all(map(cells.is_number, header)):
                return None  # the data has begun
    return None


def _labelled(body: Lines, separator: str, header: list[str]) -> _Layout | None:
    """The matrix whose columns `header` names, if that is what it does."""
    numbers = [_number(label) for label in header[1:]]
    if len({*header[1:]}) < len(numbers) or any(n % 1 > 0 or n < 0 for n in numbers):
        return None
    corner, stated = header[0], _direction(header[0])
    below = trimmed(split(body.texts[0], separator)) if body.texts else []
    if len(below) == 1 and not cells.is_number(below[0]) and cells.clean(below[0]) not in header:
        # pandas names the rows on a line of their own, and then the corner names the columns.
        body, corner = body.after(1), below[0]
        stated = _direction(corner) or (stated and _OTHER[stated])
    if not body.texts or len(split(body.texts[0], separator)) < len(header) - 1:
        return None
    _check_size(body, len(header) - 2)
    starts = [cells.clean(split(line[:1000], separator)[0]) for line in body.texts[:HEAD_LINES]]
    spare = len(_motes(header)) - len(_motes(starts))
    if cells.is_number(header[0]) or header[0] in starts or _series(header):
        if spare == 0 and header[0] not in header[1:]:  # there is no corner
            layout = _Layout(body, separator, starts, header, labelled_rows=True)
            return _matched(layout) or _over_bare_rows(body, separator, header)
        if spare != 1 or _is_link_list([header, *_few_rows(body, separator)]):
            return None
    layout = _Layout(body, separator, starts, header[1:], True, corner, stated)
    return _matched(layout) or (_over_bare_rows(body, separator, header) if spare == 0 else None)


def _motes(labels: list[str]) -> list[str]:
    return [label for label in labels if not cells.is_total(label)]


def _matched(layout: _Layout) -> _Layout | None:
    """The layout, if the first cells of its rows name the same motes as its columns."""
    rows, columns = _motes(layout.rows), _motes(layout.columns)
    first = split(layout.body.texts[0], layout.separator)
    square = len(rows) == len(columns)
    if not 2 <= len(layout.columns) < len(first) or not (square or len({*rows}) == len(rows)):
        return None
    listed = len(columns) == 3 and _are_links(layout.body, layout.separator, skipped=1)
    if square and not listed and (series := _series(layout.columns)) and columns[0] not in rows:
        # V1, V2, V3 over rows that are called something else are in the order of those rows.
        by_place = series == [str(n + 1) for n in range(len(rows))] and {*series} != {*rows}
        whole = len(trimmed(first)) > len(rows)  # else the first cell is a PRR, not a label
        return replace(layout, columns=rows if by_place else series) if whole else None
    shared = len({*map(_key, rows)} & {*map(_key, columns)})
    if layout.stated and shared and all(cells.mote_id(label) is not None for label in columns):
        return layout
    if shared <= min(len(rows), len(columns)) / 2 or (not square and (listed or shared < 2)):
        return None
    plain = layout.corner is not None and not layout.corner[:1].isalpha()
    return replace(layout, doubtful=plain and all(map(cells.is_number, columns)))


def _over_bare_rows(body: Lines, separator: str, header: list[str]) -> _Layout | None:
    """Labels above the columns only, as pandas and MATLAB write a matrix without its index."""
    if not len({*header}) == len(body.texts) == len(trimmed(split(body.texts[0], separator))):
        return None
    if len(header) == 3 and _are_links(body, separator, skipped=0):
        return None
    labels = _series(header) or header
    words = not any(cells.is_number(label) or cells.is_blank(label) for label in labels)
    ids = all(cells.mote_id(label) is not None for label in labels)
    named = words and _has_diagonal(body, separator)
    return _Layout(body, separator, labels, labels) if ids or named else None


def _bare(lines: Lines) -> _Layout | None:
    body, separator = numeric_body(lines)
    count = len(body.texts)
    if count < 2 or len(first := split(body.texts[0], separator)) < count:
        return None
    _check_size(body, count)
    if len(trimmed(first)) > count or _is_link_list(_few_rows(body, separator)):
        return None
    motes = [str(mote) for mote in range(count)]
    return _Layout(body, separator, motes, motes, numbered=True)


def _check_size(body: Lines, motes: int) -> None:
    if (
        min(motes, len(body.texts)) > MAX_MOTES + 1
        or motes * len(body.texts) > (MAX_MOTES + 2) ** 2
    ):
        raise InputError(
            f"{body.source} is a matrix of more than {MAX_MOTES} motes. "
            "List its live links as src,dst,prr instead."
        )


def _direction(corner: str) -> MatrixRows | None:
    """The first end that the corner names is that of the rows, as in src\\dst."""
    text = re.sub("(?<=[a-z])(?=[A-Z])", " ", corner).casefold()
    if not (end := _END.search(text)) or (not end[1] and _POINTS_ALONG.search(text)):
        return None
    alone = len(_END.findall(text)) == 1
    return None if alone and _POINTS_ALONG.search(text) else "senders" if end[1] else "receivers"


def _number(cell: str) -> float:
    try:
        return cells.parse_number(cell, most=1)
    except ValueError:
        return np.nan


def _key(label: str) -> object:
    return _number(label) if cells.is_number(label) else label


def _series(labels: list[str]) -> list[str]:
    """The numbers of labels that differ in nothing else."""
    found = [match for label in labels if (match := _NUMBERED.fullmatch(label))]
    alike = len(found) == len(labels) and len({match[1] for match in found}) == 1
    return [match[2] for match in found] if alike else []


def _has_diagonal(body: Lines, separator: str) -> bool:
    """Any table has titles, but only a matrix of links has one value all down its diagonal."""
    rows = (split(line, separator) for line in body.texts)
    diagonal = {"".join(row[index : index + 1]).strip() for index, row in enumerate(rows)}
    return len(diagonal) == 1 and len(body.texts) > 2


def _few_rows(body: Lines, separator: str) -> list[list[str]]:
    return [split(line, separator) for line in body.texts[:4]]


def _are_links(body: Lines, separator: str, skipped: int) -> bool:
    """Whether three columns are rather two of ids and one of PRRs."""
    ends = [row[skipped:][:2] for row in _few_rows(body, separator)]
    return all(_number(cell) % 1 == 0 for pair in ends for cell in pair)


def _is_link_list(rows: list[list[str]]) -> bool:
    """Three links have the shape of a matrix of three motes, but not its uniform diagonal."""
    if len(rows) != 3 or any(len(row) < 2 for row in rows):
        return False
    numbers = np.array([[_number(cell) for cell in [*row, ""][:3]] for row in rows])
    ids = numbers[:, :2]
    if not (ids % 1 == 0).all():
        return False
    return len({*numbers.diagonal().tolist()}) > 1 or bool(ids.max() > 1 >= numbers[:, 2].max())


def _could_be_prrs(ids: Ints, values: TextTable) -> bool:
    """In a symmetric matrix of percentages, too, the first row and column are alike."""
    if ids.max() > 100 or (ids[0] <= 1 and (np.diff(ids) > 0).all()):
        return False
    fractions = any(0 < _number(cell) < 1 or "%" in cell for cell in values.columns["prr"])
    return not (fractions and ids.max() > 1)


def _mote_ids(body: Lines, labels: list[str]) -> Ints:
    ids = [cells.mote_id(label) for label in labels]
    if None in ids:
        raise InputError(f"{body.source}: {labels[ids.index(None)][:40]!r} {cells.NO_MOTE_ID}.")
    if twice := [mote for mote, count in Counter(ids).items() if count > 1]:
        raise InputError(f"{body.source}: mote {twice[0]} has two rows or two columns.")
    return np.array(ids, np.int64)


def _values(layout: _Layout) -> TextTable:
    """The cells as one column, row by row, without totals."""
    body, width, builder = layout.body, len(layout.columns), ColumnBuilder()
    kept = [index for index, label in enumerate(layout.columns) if not cells.is_total(label)]
    diagonal = {_key(label): index for index, label in enumerate(layout.columns)}
    rows = [index for index, label in enumerate(layout.rows) if not cells.is_total(label)]
    for index in rows:
        row = split(body.texts[index], layout.separator)[layout.labelled_rows :]
        own = diagonal.get(_key(layout.rows[index]))
        if len(row) == width - 1 == own:  # a blank last cell, on the diagonal
            row.append("")
        if len(row) < width or len(trimmed(row[:])) > width:
            raise body.error(index, f"expected {width} PRRs but found {len(row)}.")
        if own is not None and cells.clean(row[own]) in ("x", "X", "*", "/", "\\"):
            row[own] = ""
        builder.add(Column.of([row[column] for column in kept]))
    lines = Lines(body.source, [], np.repeat(body.numbers[rows], len(kept)))
    return TextTable(
        lines, {"prr": builder.column()}, {"prr": layout.corner or ""}, layout.separator
    )


def _survey(prr: Floats, senders: Ints, receivers: Ints, source: str) -> Survey:
    prr = prr[np.ix_(np.argsort(senders), np.argsort(receivers))]
    src, dst = np.meshgrid(np.sort(senders), np.sort(receivers), indexing="ij", copy=False)
    links = (src != dst) & ~np.isnan(prr)
    if not (count := int(links.sum())):
        raise InputError(f"{source} holds no measured link between two motes.")
    return Survey(
        motes=tuple(np.union1d(senders, receivers).tolist()),
        src=src[links],
        dst=dst[links],
        prr=prr[links],
        sent=np.zeros(count, dtype=np.int64),
        rssi=np.full(count, np.nan),
        source=source,
    )
