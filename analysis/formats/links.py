"""Reading a link file of any format, which is told by its content."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from typing import Protocol, TypeVar

from ..errors import InputError
from ..survey import Survey
from .channels import on_channel
from .k7 import k7_header, read_k7
from .link_csv import read_link_table
from .link_rows import TITLES
from .matrix import read_matrix
from .table import Lines, TextTable, find_table, make_table, numeric_body, split, trimmed
from .text import StrPath, read_text
from .tutornet import is_tutornet, read_tutornet

# A whole file of PRRs this low is a unit error, as when fractions are divided by 100 again.
_IMPLAUSIBLE_PRR = 0.05


class _Dated(Protocol):
    """A survey, or the store's note of one."""

    @property
    def taken_at(self) -> datetime | None: ...


_S = TypeVar("_S", bound=_Dated)


@dataclass(frozen=True)
class LinkFile:
    format: str  # "K7", "Tutornet", "link CSV", "link list" or "PRR matrix"
    surveys: list[Survey]  # in time order
    warnings: list[str]


def read_surveys(path: StrPath, channel: int | None = None) -> LinkFile:
    """Every survey in a file or, given `channel`, those on it and those without a channel."""
    warnings: list[str] = []
    lines = Lines.of(read_text(path, warnings), str(path))
    name, surveys = _read(lines, channel, warnings)
    best = max(float(survey.prr.max()) for survey in surveys)
    if best < _IMPLAUSIBLE_PRR:
        warnings.append(
            f"{path}: no link has a PRR above {best:.3g}. "
            "Check that the values were not divided by 100 once too often."
        )
    if channel is not None:
        surveys = on_channel(surveys, channel)
    return LinkFile(name, in_time_order(surveys), warnings)


def in_time_order(surveys: Iterable[_S]) -> list[_S]:
    """Oldest first. Surveys without a time keep their order and come before the rest."""
    return sorted(surveys, key=lambda survey: survey.taken_at or datetime.min)


def _read(lines: Lines, channel: int | None, warnings: list[str]) -> tuple[str, list[Survey]]:
    if lines.texts and lines.texts[0].startswith('{"simulated": ') and lines.texts[0][-1] == "[":
        raise InputError(f"{lines.source} is a JSON export. Export surveys as CSV or K7 instead.")
    if table := find_table(lines, TITLES, ("src", "dst")):
        header = k7_header(lines, table)
        surveys = read_link_table(table) if header is None else read_k7(table, header)
        warnings += table.warnings
        return "link CSV" if header is None else "K7", surveys
    if is_tutornet(lines):
        return "Tutornet", read_tutornet(lines, channel, warnings)
    if survey := read_matrix(lines, warnings):
        return "PRR matrix", [survey]
    table = _link_list(lines)
    surveys = read_link_table(table)
    warnings += table.warnings
    return "link list", surveys


def _link_list(lines: Lines) -> TextTable:
    """The last resort: rows of src, dst and PRR without a header."""
    body, separator = numeric_body(lines)
    if not body.texts:
        raise InputError(
            f"{lines.source} is not a link file. Expected a CSV with the header src,dst,prr or "
            "src,dst,sent,received, a K7 or Tutornet trace, a square PRR matrix, "
            "or lines of `src dst probability`."
        )
    width = len(trimmed(split(body.texts[0], separator)))
    row_above = len(lines.texts) - len(body.texts) - 1
    above = lines.texts[row_above] if row_above >= 0 else ""
    titles = trimmed(split(above, separator))
    if len(titles) == width and all(len(title.split()) <= 2 for title in titles):
        raise lines.error(
            row_above,
            f"{above.strip()[:60]!r} is not a header of links. "
            "Name the columns src,dst,prr or src,dst,sent,received.",
        )
    if width != 3:
        raise body.error(
            0,
            f"{len(body.texts)} rows of {width} numbers are not a square matrix. "
            "If they are links, add a header such as src,dst,sent,received.",
        )
    return make_table(body, separator, ("src", "dst", "prr"))
