"""Delimited text, whatever its separator, with errors that name the line."""

import csv
import math
import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cached_property
from itertools import chain

import numpy as np

from ..errors import InputError
from ..survey import MAX_MOTE_ID, Floats, Ints
from . import cells
from .columns import Column, plain_columns
from .text import StrPath, read_text

SEPARATORS = ("\t", ";", ",", "|", " ")  # " " stands for any run of white space
MAX_LINES = 5_000_000
TITLE_LINES = 50  # how far down a header is looked for

Titles = Mapping[str, Collection[str]]  # column name: other titles for it, as `column_key` has them

_FILLER = ' \t,;|"\xa0'  # all that an empty spreadsheet row is made of
# Empty rows, rules, code fences, Excel's hint, and comments, but not a cell such as #DIV/0!
_SKIPPED = re.compile(r'[\s,;|":-]*$|```|sep=.$|[\s"]*#(?![A-Z/0]{3,5}[!?]|N/A)')
# 7, 7.0 or numpy's 7.0e+00; not 7.000, which may be seven thousand
_MOTE_ID = re.compile(r"[0-9]+([.,]0{1,2}|[.,]0{4,}|(\.[0-9]+)?[eE]\+[0-9]{2})?")
_NOT_PLAIN = re.compile(r"[^-+0-9.eE ]")
_ISO_TIME = re.compile(r"[12]\d{3}-\d\d-\d\d[ T]\d\d:\d\d:\d\d(\.\d{1,6})?")


@dataclass(frozen=True)
class Lines:
    """The lines of a file that hold something, with their numbers."""

    source: str
    texts: list[str]
    numbers: list[int]
    unterminated: bool  # no line break after the last, as when a capture is cut off

    @classmethod
    def of(cls, text: str, source: str) -> "Lines":
        if text.count("\n") > MAX_LINES:
            raise InputError(f"{source} has more than {MAX_LINES:,} lines. Split it up.")
        every = text.split("\n")
        numbers = [
            number
            for number, line in enumerate(every, 1)
            if line[:1].isdigit() or not _SKIPPED.match(line) or _is_commented_header(line)
        ]
        unterminated = bool(numbers) and numbers[-1] == len(every)
        return cls(source, [every[number - 1] for number in numbers], numbers, unterminated)

    def after(self, count: int) -> "Lines":
        return Lines(self.source, self.texts[count:], self.numbers[count:], self.unterminated)

    def select(self, rows: Sequence[int]) -> "Lines":
        texts, numbers = [self.texts[row] for row in rows], [self.numbers[row] for row in rows]
        return Lines(self.source, texts, numbers, self.unterminated)

    def error(self, row: int, message: str) -> InputError:
        return InputError(f"{self.source}, line {self.numbers[row]}: {message}")


def _is_commented_header(line: str) -> bool:
    """NumPy and gnuplot write the header as a comment."""
    return bool(re.match(r"#\s*(src|source|sender|mote)\s*[,;\t ]\s*(dst|dest|rec|joule)", line))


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


@dataclass(frozen=True)
class TextTable:
    """Named columns of text. The typed accessors raise InputError at the first bad cell."""

    lines: Lines  # one for each row
    columns: Mapping[str, Column]
    titles: Mapping[str, str]  # as the file spells them; none if it has no header
    separator: str
    warnings: list[str] = field(default_factory=list)
    cut_off: bool = False  # an incomplete last line was left out

    def __len__(self) -> int:
        return len(self.lines.texts)

    def __contains__(self, name: str) -> bool:
        return name in self.columns

    def error(self, row: int, message: str) -> InputError:
        return self.lines.error(row, message)

    def warn_of(self, rows: Ints, what: str) -> None:
        if len(rows):
            count = "1 row" if len(rows) == 1 else f"{len(rows)} rows"
            first = self.lines.numbers[int(rows.min())]
            self.warnings.append(f"{self.lines.source}: {count} {what} (first: line {first}).")

    def select(self, rows: Sequence[int]) -> "TextTable":
        columns = {name: column.select(rows) for name, column in self.columns.items()}
        return replace(self, lines=self.lines.select(rows), columns=columns)

    def parse(self, name: str, parse: Callable[[str], float]) -> Floats:
        """Apply `parse` once to each distinct cell; its ValueError completes "<name> <cell> …"."""
        column = self.columns[name]
        values, faults = np.full(len(column.distinct), np.nan), {}
        for code, cell in enumerate(column.distinct):
            try:
                values[code] = parse(cell)
            except ValueError as error:
                faults[code] = f"{name} {cell.strip()[:40]!r} {error}."
        if faults:
            row = int(np.isin(column.codes, list(faults)).argmax())
            raise self.error(row, faults[int(column.codes[row])])
        return values[column.codes]

    def plain_numbers(self, name: str, low: float, high: float) -> Floats | None:
        """A short cut for a column of nothing but bare numbers in range, and empty cells (NaN)."""
        column = self.columns[name]
        if _NOT_PLAIN.search("".join(column.distinct)):
            return None
        try:
            values = np.array([cell or "nan" for cell in column.distinct], dtype=np.float64)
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
            if optional and (cells.is_blank(cell) or cell.strip().lower() == "nan"):
                return math.nan
            text = cell.strip().removesuffix(unit)
            value = cells.parse_number(text, mark, high) if cells.is_number(text) else math.nan
            if not low <= value <= high or (whole and not value.is_integer()):
                raise ValueError(wanted.rstrip())
            return value

        return self.parse(name, parse)

    def mote_ids(self, name: str) -> Ints:
        def parse(cell: str) -> float:
            text = cells.clean(cell)
            value = float(text.replace(",", ".")) if _MOTE_ID.fullmatch(text) else math.nan
            if not (value <= MAX_MOTE_ID and value.is_integer()):
                raise ValueError(
                    f"is not a mote id, a whole number from 0 to {MAX_MOTE_ID}. "
                    "Names belong in testbed.toml"
                )
            return value

        return self.parse(name, parse).astype(np.int64)

    def seconds(self, name: str) -> Floats:
        """Times as seconds since 1970; NaN for blanks."""
        column = self.columns[name]
        if all(map(_ISO_TIME.fullmatch, column.distinct)):
            with suppress(ValueError):  # NumPy is ten times faster, but cannot name the line
                times = np.array(column.distinct, dtype="datetime64[us]")
                return (times.astype(np.int64) / 1e6)[column.codes]
        day_first = cells.day_comes_first(column.distinct)
        epoch = datetime(1970, 1, 1)

        def parse(cell: str) -> float:
            if cells.is_blank(cell):
                return math.nan
            return (cells.parse_time(cell, day_first) - epoch).total_seconds()

        return self.parse(name, parse)

    @cached_property
    def decimal_mark(self) -> str | None:
        sample = (column.distinct[:500] for column in self.columns.values())
        return cells.decimal_mark(chain.from_iterable(sample))


def read_table(path: StrPath, titles: Titles, required: Sequence[str]) -> TextTable:
    """The columns of `titles` that a file has. Without a header it has just the `required` ones."""
    warnings: list[str] = []
    lines = Lines.of(read_text(path, warnings), str(path))
    table = find_table(lines, titles, required)
    if table is None:
        body, separator = numeric_body(lines)
        if not body.texts or len(trimmed(split(body.texts[0], separator))) != len(required):
            raise InputError(f"{path} needs the header {','.join(required)} and rows under it.")
        table = make_table(body, separator, required)
    table.warnings[:0] = warnings
    return table


def find_table(lines: Lines, titles: Titles, required: Collection[str]) -> TextTable | None:
    """The table under the first line that names all the `required` columns."""
    name_of = {
        key: name for name, keys in titles.items() for key in (cells.column_key(name), *keys)
    }
    for row, line in enumerate(lines.texts[:TITLE_LINES]):
        for separator, header in header_candidates(line):
            names = [name_of.get(cells.column_key(title), "") for title in header]
            if not set(required) <= set(names) or _is_prose(lines, row, separator, len(names)):
                continue
            if twice := [name for name in names if name and names.count(name) > 1]:
                raise lines.error(row, f"two columns give {twice[0]}. Remove or rename one.")
            body = lines.after(row + 1)
            if not body.texts:
                raise InputError(f"{lines.source} has a header but no rows.")
            return make_table(_without(body, line), separator, names, header)
    return None


def _is_prose(lines: Lines, row: int, separator: str, width: int) -> bool:
    """A title such as "PRR from src to dst" has the words of a header, but no rows to match."""
    below = lines.texts[row + 1 : row + 4]
    return separator == " " and all(len(line.split()) != width for line in below)


def _without(lines: Lines, header: str) -> Lines:
    """Files joined with `cat` repeat their header."""
    repeats = (header, "\ufeff" + header)
    if not any(repeat in lines.texts for repeat in repeats):
        return lines
    return lines.select([row for row, line in enumerate(lines.texts) if line not in repeats])


def numeric_body(lines: Lines) -> tuple[Lines, str]:
    """The lines below any titles, and their separator. A row with one bad cell is no title."""
    for row, line in enumerate(lines.texts[:TITLE_LINES]):
        separator = max(SEPARATORS, key=lambda each: _numeric_share(split(line, each)))
        found = split(line, separator)
        widths_below = [len(split(below, separator)) for below in lines.texts[row + 1 : row + 2]]
        fits = _is_gap(found[0]) or cells.is_number(found[0]) or widths_below == [len(found)]
        if fits and _numeric_share(found) > 0.5:
            return lines.after(row), separator
    return lines.after(len(lines.texts)), ","


def _numeric_share(row: list[str]) -> float:
    sample = trimmed(row[:100])
    numbers = sum(map(cells.is_number, sample))
    return (numbers + sum(map(_is_gap, sample))) / len(sample) if numbers and row[1:] else 0


def _is_gap(cell: str) -> bool:
    return cells.is_blank(cell) or cell.strip().lower() == "nan"


def trimmed(row: list[str]) -> list[str]:
    """Without the empty cells that trailing separators make."""
    while row and not row[-1].strip(_FILLER):
        row.pop()
    return row


def make_table(
    lines: Lines, separator: str, names: Sequence[str], header: Sequence[str] = ()
) -> TextTable:
    """Cut `lines` into the columns `names`; a column named "" is passed over."""
    warnings: list[str] = []
    width = len(names)
    cut_off = _is_cut_off(lines, separator, warnings)
    if cut_off:
        lines = Lines(lines.source, lines.texts[:-1], lines.numbers[:-1], False)
    every = plain_columns(lines.texts, separator, width)
    if every is None:
        flat = list(chain.from_iterable(_rows(lines, separator, names)))
        every = [Column.of(flat[index::width]) for index in range(width)]
    columns = {name: column for name, column in zip(names, every, strict=True) if name}
    titles = {name: title for name, title in zip(names, header, strict=False) if name}
    return TextTable(lines, columns, titles, separator, warnings, cut_off)


def _rows(lines: Lines, separator: str, names: Sequence[str]) -> Iterator[list[str]]:
    """A row may lack its last cells if they are unused, or if every row lacks them."""
    width = len(names)
    used = max(index for index, name in enumerate(names, 1) if name)
    first = len(split(lines.texts[0], separator))
    absent = first < used and all(len(split(line, separator)) == first for line in lines.texts)
    for row, line in enumerate(lines.texts):
        found = split(line, separator)
        if (len(found) < used and not absent) or any(cell.strip() for cell in found[width:]):
            hint = ""
            if separator == "," and len(found) > width:
                hint = " If it has decimal commas, separate the columns with semicolons."
            raise lines.error(row, f"expected {width} columns but found {len(found)}.{hint}")
        yield found[:width] + [""] * (width - len(found))


def _is_cut_off(lines: Lines, separator: str, warnings: list[str]) -> bool:
    """Whether the last line lacks both its line break and cells that the lines above it have."""
    if not lines.unterminated or len(lines.texts) < 2:
        return False
    *others, last = (split(line, separator) for line in lines.texts[-20:])
    where = f"{lines.source}, line {lines.numbers[-1]}"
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
