"""Delimited text, whatever its separator, with errors that name the line."""

import csv
import math
import re
from array import array
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cached_property
from itertools import chain, islice

import numpy as np

from ..errors import InputError
from ..survey import Floats, Ints
from . import cells
from .columns import Column, ColumnBuilder, Whole, plain_columns
from .lines import Lines
from .text import StrPath, read_limited

SEPARATORS = ("\t", ";", ",", "|", " ")  # " " stands for any run of white space
MAX_SORTED_ROWS = 2_000_000  # putting rows into sweeps or bursts takes 200 bytes for each
TITLE_LINES = 50  # how far down a header is looked for

Titles = Mapping[str, Collection[str]]  # column name: other titles for it, as `column_key` has them

_FILLER = ' \t,;|"\xa0'  # all that an empty spreadsheet row is made of
_NOT_PLAIN = re.compile(rb"[^-+0-9.eE \n]")
_ISO_TIME = re.compile(r"[12]\d{3}-\d\d-\d\d[ T]\d\d:\d\d:\d\d(\.\d{1,6})?")


def split(line: str, separator: str) -> list[str]:
    if separator == " ":
        return [cell.strip('"') for cell in line.split()]
    if '"' not in line:
        return line.split(separator)
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return [line]


def header_candidates(line: str) -> Iterator[tuple[str, list[str]]]:
    """Each separator that a header line might have, with the titles that it would give."""
    return ((each, trimmed(split(line.lstrip("# ")[:10_000], each))) for each in SEPARATORS)


@dataclass
class TextTable:
    """Named columns of text. The typed accessors raise InputError at the first bad cell."""

    lines: Lines  # a number for each row, and no texts
    columns: dict[str, Column]
    titles: Mapping[str, str]  # as the file spells them; none if it has no header
    separator: str
    warnings: list[str] = field(default_factory=list)
    cut_off: bool = False  # an incomplete last line was left out
    blemishes: list[str] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.lines.numbers)

    def __contains__(self, name: str) -> bool:
        return name in self.columns

    def error(self, row: int, message: str) -> InputError:
        return self.lines.error(row, message)

    def note_blemish(self, clause: str) -> None:
        """All of a file's blemishes share one warning."""
        with suppress(ValueError):
            self.warnings.remove(f"{self.lines.source}: {'; '.join(self.blemishes)}.")
        self.blemishes.append(clause)
        self.warnings.append(f"{self.lines.source}: {'; '.join(self.blemishes)}.")

    def warn_of(self, rows: Whole, what: str, noun: str = "row") -> None:
        if len(rows):
            count = f"1 {noun}" if len(rows) == 1 else f"{len(rows)} {noun}s"
            self.note_blemish(f"{count} {what} (first: line {self.lines.numbers[rows.min()]})")

    def limit_rows(self, which: str) -> None:
        if len(self) > MAX_SORTED_ROWS:
            raise InputError(
                f"{self.lines.source} has more than {MAX_SORTED_ROWS:,} rows that {which}. "
                "Split it by time or channel."
            )

    def select(self, rows: Sequence[int]) -> "TextTable":
        copy = replace(self, columns=dict(self.columns))
        copy.keep(np.asarray(rows, np.intp))
        return copy

    def forget(self, name: str) -> None:
        """Free the text of a column that has been parsed, if there is one."""
        if name in self:
            self.columns[name] = Column.of([])

    def keep(self, rows: Whole) -> None:
        self.lines = Lines(self.lines.source, [], self.lines.numbers[rows])
        for name, column in self.columns.items():
            self.columns[name] = column.select(rows)

    def parse(self, name: str, parse: Callable[[str], float]) -> Floats:
        """Apply `parse` once to each distinct cell; its ValueError completes "<name> <cell> …"."""

        def or_fault(cell: str) -> float:
            try:
                return parse(cell)
            except ValueError:
                return -math.inf

        column = self.columns[name]
        values = np.fromiter(map(or_fault, column), np.float64)[column.codes]
        if (faulty := values == -math.inf).any():
            cell = column.cell(row := int(faulty.argmax()))
            try:
                parse(cell)
            except ValueError as error:
                raise self.error(row, f"{name} {cell.strip()[:40]!r} {error}.") from None
        return values

    def plain_numbers(self, name: str, low: float, high: float) -> Floats | None:
        """A short cut for a column of nothing but bare numbers in range, and empty cells (NaN)."""
        column = self.columns[name]
        if _NOT_PLAIN.search(column.packed):
            return None
        try:
            values = np.fromiter((float(cell or "nan") for cell in column), np.float64)
        except ValueError:
            return None
        outside = (values < low) | (values > high) | np.isinf(values)
        return None if outside.any() else values[column.codes]

    def numbers(
        self,
        name: str,
        low: float = -math.inf,
        high: float = math.inf,
        *,
        whole: bool = False,
        optional: bool = False,
        unit: str = "",
    ) -> Floats:
        """Numbers from `low` to `high`, perhaps followed by `unit`. NaN for `optional` blanks."""
        span = f"from {low:g} to {high:g}" if high < math.inf else f"of at least {low:g}"
        wanted = f"is not a {'whole ' if whole else ''}number {span if low > -math.inf else ''}"
        # 1.000 in a column of counts is as likely a thousand as one.
        mark = self.decimal_mark or (None if whole or self.separator == ";" else ".")
        plain = self.plain_numbers(name, low, high) if mark == "." and not whole else None
        if plain is not None and (optional or not np.isnan(plain).any()):
            return plain

        def parse(cell: str) -> float:
            if optional and cells.is_blank(cell):
                return math.nan
            text = cell.strip().removesuffix(unit)
            value = cells.parse_number(text, mark, high) if cells.is_number(text) else math.nan
            if not low <= value <= high or (whole and not value.is_integer()):
                raise ValueError(wanted.rstrip())
            return value

        return self.parse(name, parse)

    def mote_ids(self, name: str) -> Ints:
        def parse(cell: str) -> float:
            if (mote := cells.mote_id(cell)) is None:
                raise ValueError(cells.NO_MOTE_ID)
            return mote

        return self.parse(name, parse).astype(np.int64)

    def seconds(self, name: str) -> Floats:
        """Times as seconds since 1970; NaN for blanks."""
        column = self.columns[name]
        if all(map(_ISO_TIME.fullmatch, column)):
            with suppress(ValueError):  # NumPy is ten times faster, but cannot name the line
                times = [np.array(batch, "datetime64[us]") for batch in column.batches()]
                return (np.concatenate(times).astype(np.int64) / 1e6)[column.codes]
        day_first = cells.day_comes_first(column)
        epoch = datetime(1970, 1, 1)

        def parse(cell: str) -> float:
            if cells.is_blank(cell):
                return math.nan
            return (cells.parse_time(cell, day_first) - epoch).total_seconds()

        return self.parse(name, parse)

    @cached_property
    def decimal_mark(self) -> str | None:
        sample = (islice(column, 500) for column in self.columns.values())
        return cells.decimal_mark(chain.from_iterable(sample))


def read_table(path: StrPath, titles: Titles, required: Sequence[str]) -> TextTable:
    """The columns of `titles` that a file has. Without a header it has just the `required` ones."""
    warnings: list[str] = []
    lines = Lines.read(read_limited(path, warnings), str(path))
    table = find_table(lines, titles, required)
    if table is None:
        body, separator = numeric_body(lines)
        if not body.texts or len(trimmed(split(body.texts[0], separator))) != len(required):
            raise InputError(f"{path} needs the header {','.join(required)} and rows under it.")
        table = make_table(body, separator, required)
    table.warnings[:0] = warnings
    return table


def names_by_key(titles: Titles) -> dict[str, str]:
    return {key: name for name, keys in titles.items() for key in (cells.column_key(name), *keys)}


def find_table(lines: Lines, titles: Titles, required: Collection[str]) -> TextTable | None:
    """The table under the first line that names all the `required` columns."""
    name_of = names_by_key(titles)
    for row, line in enumerate(lines.texts[:TITLE_LINES]):
        for separator, titled in header_candidates(line):
            below = lines.texts[row + 1 : row + 4]
            header = ["", *titled] if _has_row_names(below, separator, len(titled)) else titled
            names = [name_of.get(cells.column_key(title), "") for title in header]
            if not set(required) <= set(names) or _is_prose(below, separator, len(names)):
                continue
            if twice := [name for name in names if name and names.count(name) > 1]:
                raise lines.error(row, f"two columns give {twice[0]}. Remove or rename one.")
            return make_table(lines.after(row + 1), separator, names, header, line)
    return None


def _has_row_names(below: list[str], separator: str, width: int) -> bool:
    """R's write.table quotes the name of each row, and gives those no title."""
    named = (line[0] == '"' and len(trimmed(split(line, separator))) == width + 1 for line in below)
    return bool(below) and all(named) and not all(line.endswith('"') for line in below)


def _is_prose(below: list[str], separator: str, width: int) -> bool:
    """A title such as "PRR from src to dst" has the words of a header, but no rows to match."""
    return separator == " " and all(len(line.split()) != width for line in below)


def numeric_body(lines: Lines) -> tuple[Lines, str]:
    """The lines below any titles, and their separator. A row with one bad cell is no title."""
    for row, line in enumerate(lines.texts[:TITLE_LINES]):
        separator = max(SEPARATORS, key=lambda each: _numeric_share(split(line, each)))
        found = split(line, separator)
        widths_below = [len(split(below, separator)) for below in lines.texts[row + 1 : row + 2]]
        fits = cells.is_blank(found[0]) or cells.is_number(found[0]) or widths_below == [len(found)]
        if fits and _numeric_share(found) > 0.5:
            return lines.after(row), separator
    return lines.after(len(lines.texts)), ","


def _numeric_share(row: list[str]) -> float:
    sample = trimmed(row[:100])
    numbers = sum(map(cells.is_number, sample))
    return (numbers + sum(map(cells.is_blank, sample))) / len(sample) if numbers and row[1:] else 0


def trimmed(row: list[str]) -> list[str]:
    """Without the empty cells that trailing separators make."""
    while row and not row[-1].strip(_FILLER):
        row.pop()
    return row


def make_table(
    lines: Lines, separator: str, names: Sequence[str], header: Sequence[str] = (), line: str = ""
) -> TextTable:
    """Cut `lines` into the columns `names`; a column named "" is passed over.

    `line` is the header as it stands in the file, which files joined with `cat` repeat.
    """
    warnings: list[str] = []
    builders = {name: ColumnBuilder() for name in names if name}
    least = _least_cells(lines, separator, names)
    numbers, tail, cut_off = array("i"), list[str](), False
    for block in (_without(each, line) for each in lines.blocks()):
        tail = (tail + block.texts[-20:])[-20:]
        cut_off = block.unterminated and _is_cut_off(block, tail, separator, warnings)
        if texts := block.texts[: len(block.texts) - cut_off]:
            numbers.frombytes(block.numbers[: len(texts)].tobytes())
            columns = plain_columns(texts, separator, names)
            for name, column in (
                columns or _columns(block, texts, separator, names, least)
            ).items():
                builders[name].add(column)
    if not numbers:
        raise InputError(f"{lines.source} has a header but no rows.")
    return TextTable(
        Lines(lines.source, [], np.asarray(numbers)),
        {name: builders.pop(name).column() for name in list(builders)},
        {name: title for name, title in zip(names, header, strict=False) if name},
        separator,
        warnings,
        cut_off,
    )


def _without(lines: Lines, header: str) -> Lines:
    repeats = (header, "\ufeff" + header)
    if not any(repeat in lines.texts for repeat in repeats):
        return lines
    return lines.where([line not in repeats for line in lines.texts])


def _least_cells(lines: Lines, separator: str, names: Sequence[str]) -> int:
    """A row may lack its last cells if they are unused, or if every row lacks them."""
    used = max(index for index, name in enumerate(names, 1) if name)
    if separator.isspace() and len(names) == 3 and names[-1] in ("prr", "weight"):
        return 2  # a missing value leaves no trace
    widths = (len(split(line, separator)) for line in lines.texts)
    first = next(widths, used)
    return first if first < used and all(width == first for width in widths) else used


def _columns(
    block: Lines, texts: list[str], separator: str, names: Sequence[str], least: int
) -> dict[str, Column]:
    width, used = len(names), {name: index for index, name in enumerate(names) if name}
    flat: list[str] = []
    for row, line in enumerate(texts):
        found = split(line, separator)
        if len(found) < least or any(cell.strip() for cell in found[width:]):
            hint = ""
            if separator == "," and len(found) > width:
                hint = " If it has decimal commas, separate the columns with semicolons."
            raise block.error(row, f"expected {width} columns but found {len(found)}.{hint}")
        found += [""] * (width - len(found))
        flat += map(found.__getitem__, used.values())
    return {name: Column.of(flat[index :: len(used)]) for index, name in enumerate(used)}


def _is_cut_off(block: Lines, tail: list[str], separator: str, warnings: list[str]) -> bool:
    """Whether a last line without its line break lacks cells that the lines above it have."""
    if len(tail) < 2 or not block.texts:
        return False
    *others, last = (split(line, separator) for line in tail)
    where = f"{block.source}, line {block.numbers[-1]}"
    ends = sorted(len(row[-1].strip()) for row in others)
    if len(last) < min(map(len, others)) or (ends[0] and not last[-1].strip()):
        warnings.append(f"{where}: the file is cut off in mid-line; that line was left out.")
        return True
    if len(last[-1].strip()) < ends[len(ends) // 2]:
        warnings.append(
            f"{where}: the file ends without a line break. "
            f"If it was cut off, the last value ({last[-1].strip()}) is incomplete."
        )
    return False
