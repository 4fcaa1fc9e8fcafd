"""Reading a link file of any format, which is told by its content."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from itertools import chain
from typing import NamedTuple, Protocol, TypeVar, get_args

import numpy as np

from ..errors import InputError
from ..survey import Survey
from . import cells
from .channels import on_channel
from .columns import return_freed_memory
from .edges import NETWORKX_EDGE, networkx_table, xml_table
from .k7 import k7_header, read_k7
from .lines import Lines
from .link_csv import read_link_table
from .link_rows import TITLES
from .matrix import MatrixRows, read_matrix
from .names import Naming
from .packet_logs import read_iotlab, read_mercator
from .table import (
    SEPARATORS,
    TextTable,
    Titles,
    find_table,
    make_table,
    numeric_body,
    split,
    trimmed,
)
from .text import StrPath, read_limited
from .tutornet import is_tutornet, read_tutornet


class _Dialect(NamedTuple):
    name: str
    required: str  # the columns that tell it
    titles: Titles
    read: Callable[[TextTable], list[Survey]] = read_link_table


_MERCATOR: Titles = {
    "src": ("srcmac",),
    "dst": ("mac",),
    "channel": ("frequency",),
    "time": ("timestamp", "datetime"),
    "sent": ("txnumpk", "nbpackets"),
    "burst": ("transctr",),
    "packet": ("pkctr",),
    **dict.fromkeys(("crc", "expected", "rssi"), ()),
}
_IOTLAB: Titles = {
    "src": ("txnode",),
    "dst": ("rxnode",),
    "packet": ("pktnum",),
    "dbm": ("power",),
    **dict.fromkeys(("channel", "rssi"), ()),
}
# A later entry takes a title from an earlier: beside src and dst, tx and rx are counts.
_COUNTS: Titles = {**TITLES, "sent": ("tx",), "received": ("rx",)}
# Only for a table without ids: beside those, such columns are remarks.
_BY_ADDRESS: Titles = {
    **TITLES,
    **{
        end: [word + kind for word in TITLES[end] for kind in ("mac", "addr", "address", "name")]
        for end in ("src", "dst")
    },
}
_DIALECTS = (  # the first that fits is taken
    _Dialect("Mercator", "src dst time sent burst packet crc", _MERCATOR, read_mercator),
    _Dialect("IoT-LAB radio log", "src dst packet rssi dbm", _IOTLAB, read_iotlab),
    _Dialect("link CSV", "src dst sent received", _COUNTS),
    _Dialect("link CSV", "src dst", {**TITLES, "mote": ("node", "nodeid", "moteid")}),
    _Dialect("link CSV", "src dst", _BY_ADDRESS),
)
# What one of a file's first lines looks like, what the file then is, and what would help.
_NOT_LINKS = {
    r'\{"simulated": .*\[$': "a JSON export. Export surveys as CSV or K7 instead",
    r"gain\s+\d+\s+\d+\s": "a TOSSIM topology. Its numbers are gains in dB, not PRRs, and what "
    "they deliver depends on the noise. Simulate some packets, and list src,dst,sent,received",
    r"\d+;(addnode|setedge);": "a RealSim script, which is no link format that is read. "
    "List its setedge lines as src,dst,prr",
    r"\W*time.*(current|power|\(m?[aw]\))": "a power trace. Read it with import-power",
    r"(strict )?(di)?graph\b.*[{\[]|\*vertices": "a graph in DOT, GML or Pajek. Save it as GraphML",
    r'\[?\{\s*("|$)|\[$': "JSON, of which only K7's first line is read. Save the links as CSV",
    r"%%MatrixMarket": "a Matrix Market file. List its entries as src,dst,prr",
}
# A whole file of PRRs this low is a unit error, as when fractions are divided by 100 again.
_IMPLAUSIBLE_PRR = 0.05


class _Dated(Protocol):
    """A survey, or the store's note of one."""

    @property
    def taken_at(self) -> datetime | None: ...


_S = TypeVar("_S", bound=_Dated)


@dataclass(frozen=True)
class LinkFile:
    format: str  # as docs/formats.md names it
    surveys: list[Survey]  # in time order
    warnings: list[str]
    names: Mapping[int, str] = field(default_factory=dict)  # of motes that the file gives no id


def read_surveys(
    path: StrPath,
    channel: int | None = None,
    *,
    matrix_rows: MatrixRows | None = None,
    names: Mapping[int, str] | None = None,
) -> LinkFile:
    """Every survey in a file or, given `channel`, those on it and those without a channel.

    `matrix_rows` holds for a matrix that does not say what its rows are. Motes that the file calls
    by one of `names` get its id.
    """
    if matrix_rows not in (None, *get_args(MatrixRows)):
        raise InputError("--matrix-rows must be senders or receivers.")
    warnings: list[str] = []
    naming = Naming(names or {}, warnings)
    name, surveys = _read(read_limited(path, warnings), str(path), channel, matrix_rows, naming)
    return_freed_memory()
    best = max(float(survey.prr.max()) for survey in surveys)
    if not best and name in ("link list", "PRR matrix"):
        raise InputError(
            f"{path}: every value is 0. Either no link works, or these are gains in dB, not PRRs."
        )
    if best < _IMPLAUSIBLE_PRR:
        warnings.append(
            f"{path}: no link has a PRR above {best:.3g}. "
            "Check that the values were not divided by 100 once too often."
        )
    if channel is not None:
        surveys = on_channel(surveys, channel)
    return LinkFile(name, in_time_order(surveys), warnings, naming.names)


def read_link_files(
    paths: Iterable[StrPath],
    channel: int | None = None,
    *,
    matrix_rows: MatrixRows | None = None,
    names: Mapping[int, str] | None = None,
) -> list[LinkFile]:
    """As `read_surveys` for each. A named mote gets the same id in all of them."""
    files, known = [], dict(names or {})
    for path in paths:
        files.append(read_surveys(path, channel, matrix_rows=matrix_rows, names=known))
        known |= files[-1].names
    return files


def in_time_order(surveys: Iterable[_S]) -> list[_S]:
    """Oldest first. Surveys without a time keep their order and come before the rest."""
    return sorted(surveys, key=lambda survey: survey.taken_at or datetime.min)


def _read(
    blocks: Iterator[str],
    source: str,
    channel: int | None,
    matrix_rows: MatrixRows | None,
    naming: Naming,
) -> tuple[str, list[Survey]]:
    first = next(blocks)
    if re.match(r"\s*<[?!a-z]", first):
        return _from_table(*xml_table(chain([first.lstrip()], blocks), source), naming)
    lines = Lines.read(chain([first], blocks), source)
    if lines.texts and lines.texts[0].endswith("["):  # JSON, whose keys could pass for a header
        _refuse_known(lines)
    for dialect in _DIALECTS:
        if table := find_table(lines, dialect.titles, dialect.required.split()):
            if (header := k7_header(lines, table)) is not None:
                return _from_table("K7", table, naming, lambda rows: read_k7(rows, header))
            return _from_table(dialect.name, table, naming, dialect.read)
    if is_tutornet(lines):
        return "Tutornet", read_tutornet(lines, channel, naming.warnings)
    if lines.texts and NETWORKX_EDGE.fullmatch(lines.texts[0][:1000]):
        return _from_table("networkx edge list", networkx_table(lines), naming)
    _refuse_known(lines)
    if survey := read_matrix(lines, matrix_rows, naming):
        return "PRR matrix", [survey]
    return _from_table("link list", _link_list(lines), naming)


def _refuse_known(lines: Lines) -> None:
    for pattern, what in _NOT_LINKS.items():
        if any(re.match(pattern, line[:1000], re.IGNORECASE) for line in lines.texts[:5]):
            raise InputError(f"{lines.source} seems to be {what}.")


def _from_table(
    name: str,
    table: TextTable,
    naming: Naming,
    read: Callable[[TextTable], list[Survey]] = read_link_table,
) -> tuple[str, list[Survey]]:
    _refuse_counts_as_ids(table)
    if any(map(cells.is_total, chain(table.columns["src"], table.columns["dst"]))):
        totals = table.parse("src", cells.is_total) + table.parse("dst", cells.is_total) > 0
        table.warn_of(np.flatnonzero(totals), "of totals, left out")
        if totals.all():
            raise InputError(f"{table.lines.source} holds only totals, and no link.")
        table.keep(np.flatnonzero(~totals))
    ids = naming.ids(chain(table.columns["src"], table.columns["dst"]), table.lines.source)
    for end in ("src", "dst") if ids else ():
        table.columns[end] = table.columns[end].renamed(ids)
    surveys = read(table)
    naming.warnings += table.warnings
    return name, surveys


def _refuse_counts_as_ids(table: TextTable) -> None:
    """Columns tx and rx hold mote ids in some files, and each mote's packets in others."""
    if [cells.column_key(table.titles.get(end, "")) for end in ("src", "dst")] != ["tx", "rx"]:
        return
    ratio_fits = False
    if "prr" in table and len(table) > 1:
        tx, rx, prr = (table.plain_numbers(name, 0, np.inf) for name in ("src", "dst", "prr"))
        if tx is not None and rx is not None and prr is not None and tx.min() >= 10:
            ratio_fits = any((abs(rx / tx - prr / scale) < 0.006).all() for scale in (1, 100))
    if ratio_fits or "mote" in table:
        raise InputError(
            f"{table.lines.source} seems to hold each mote's totals, with tx and rx as packet "
            "counts. Planning needs a row for each link: src,dst,sent,received. If tx and rx are "
            "mote ids, name them src and dst."
        )


def _link_list(lines: Lines) -> TextTable:
    """The last resort: rows of src, dst and PRR without a header."""
    for separator in SEPARATORS:  # numeric_body would take rows of named motes for titles
        rows = [trimmed(split(line, separator)) for line in lines.texts[:3]]
        named = any(not cells.is_number(cell) for row in rows[1:] for cell in row[:2])
        if named and all(len(row) == 3 and cells.is_number(row[2]) for row in rows):
            return make_table(lines, separator, ("src", "dst", "prr"))
    body, separator = numeric_body(lines)
    if not body.texts:
        raise InputError(
            f"{lines.source} is not a link file. Expected a CSV with the header src,dst,prr or "
            "src,dst,sent,received, a PRR matrix, lines of `src dst probability`, or a file of K7, "
            "Tutornet, Mercator, IoT-LAB, GraphML or Cooja."
        )
    width = max(len(trimmed(split(line, separator))) for line in body.texts[:3])
    row_above = len(lines.texts) - len(body.texts) - 1
    above = lines.texts[row_above] if row_above >= 0 else ""
    titles = trimmed(split(above, separator))
    if len(titles) == width and all(len(title.split()) <= 2 for title in titles):
        raise lines.error(
            row_above,
            f"{above.strip()[:60]!r} is not a header of links. "
            "Name the columns src,dst,prr or src,dst,sent,received.",
        )
    if width == 2:
        raise body.error(
            0, "these seem to be edges without PRRs. Add each one's as a third column."
        )
    if width != 3:
        count = sum(len(block.texts) for block in body.blocks())
        raise body.error(
            0,
            f"{count} rows of {width} numbers are not a square matrix. "
            "If they are links, add a header such as src,dst,sent,received.",
        )
    return make_table(body, separator, ("src", "dst", "prr"))
