"""The rows of a meter's export as blocks of numbers, however the file spells them.

NumPy's parser takes each block whole. A block it declines is read again line by line, which is
slow but can skip a row and say which."""

import hashlib
import itertools
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..formats.table import header_candidates, split, trimmed
from ..survey import Floats
from .columns import Header, parse_header

_HEADER_WITHIN_LINES = 200
_SAMPLED_LINES = 200
_LISTED_NODES = 40
_LARGEST = 1e19  # above epoch nanoseconds, and small enough that no product overflows
_BAD_ROWS_ALLOWED, _BAD_SHARE_ALLOWED = 3, 0.01
_COMMA_DECIMAL = re.compile(r"[-+]?[\d. ]*\d,\d+(e[-+]?\d+)?", re.IGNORECASE)
_POINT_DECIMAL = re.compile(r"[-+]?[\d, ]*\.\d+(e[-+]?\d+)?", re.IGNORECASE)
_GROUPED = {
    ".": re.compile(r"[-+]?\d{1,3}([,' \xa0\u202f]\d{3})+\.\d+"),
    ",": re.compile(r"[-+]?\d{1,3}([.' \xa0\u202f]\d{3})+,\d+"),
}


@dataclass(frozen=True)
class _Spelling:
    decimal: str
    fields: int  # in a row, counting the empty ones after a final separator
    paired: bool  # commas part the numbers and are their decimal marks too


class Rows:
    """Yields arrays whose first line is time and whose others follow `header.readings`."""

    def __init__(
        self, blocks: Iterator[str], name: str, current_unit: str | None, node: int | None
    ) -> None:
        self._text, self._name, self._node = blocks, name, node
        self._line = 0
        self._separator = ","
        self.header = self._find_header(current_unit)
        self._wanted = [self.header.time, *(c.index for c in self.header.readings.values())]
        if self.header.node is not None:
            self._wanted.append(self.header.node)
        self._nodes: set[int] = set()
        self._good = self._bad = 0
        self._first_bad = ""
        self._hash = hashlib.sha256()
        self.warnings: list[str] = []

    @property
    def digest(self) -> str:
        return self._hash.hexdigest()

    def __iter__(self) -> Iterator[Floats]:
        spelling = None
        for block in self._blocks():
            spelling = spelling or self._spelling(block)
            if spelling is None:
                self._line += block.count("\n")
                continue
            values = self._parse_whole(block, spelling)
            if values is None:
                values = self._parse_lines(block, spelling)
            self._line += block.count("\n")
            self._good += values.shape[1]
            self._check_bad_rows()
            if self.header.node is not None:
                values = self._of_one_node(values)
            if values.size:
                self._hash.update(values.T.tobytes())
                yield values
        if self._node is not None and self._nodes and self._node not in self._nodes:
            raise self._which_node(f"no samples of node {self._node}, only of")
        if self._bad:
            self._check_bad_rows(finished=True)
            self.warnings.append(f"skipped {self._bad} unreadable row(s); {self._first_bad}.")

    def _of_one_node(self, values: Floats) -> Floats:
        self._nodes.update(map(int, np.unique(values[-1])[:_LISTED_NODES]))
        if self._node is None:
            if len(self._nodes) > 1:
                raise self._which_node("samples of several nodes, such as")
            return values[:-1]
        chosen: Floats = values[:-1, values[-1] == self._node]
        if chosen.size:
            self._nodes.add(self._node)
        return chosen

    def _which_node(self, has: str) -> InputError:
        listed = ", ".join(map(str, sorted(self._nodes)[:_LISTED_NODES]))
        return InputError(f"{self._name} has {has} {listed}. Choose one with --node.")

    def _find_header(self, current_unit: str | None) -> Header:
        block = ""
        while self._line < _HEADER_WITHIN_LINES and (block := block or next(self._text, "")):
            line, _, block = block.partition("\n")
            self._line += 1
            for self._separator, labels in header_candidates(line.strip()):
                if self._separator != " " and (
                    header := parse_header(labels, f"{self._name}, line {self._line}", current_unit)
                ):
                    self._text = itertools.chain([block], self._text)
                    return header
        if not self._line:
            raise InputError(f"{self._name} is empty.")
        raise InputError(
            f"{self._name} is not a power meter's CSV: it has no header row with a time column "
            "and a current or power column, such as 'Time (s),Current (mA)'. Export the capture "
            "with its time stamps. Link files are read by import-links."
        )

    def _cells(self, line: str) -> list[str]:
        return trimmed([cell.strip() for cell in split(line, self._separator)])

    def _blocks(self) -> Iterator[str]:
        """Whole lines, without NumPy 2's wrapping of PyMonsoon's numbers."""
        previous = ""
        for block in map(_unwrapped, self._text):
            if block.endswith("\n"):
                previous = block
                yield block
            elif self._cells(last := block.rstrip("\x1a")) and self._keeps_last(last, previous):
                yield last + "\n"

    def _keeps_last(self, last: str, block: str) -> bool:
        """Whether a line with no line break is whole, going by the lines before it."""
        before = [line for line in block.rsplit("\n", _SAMPLED_LINES)[1:] if self._cells(line)]
        shapes = [self._shape(line) for line in before] or [self._shape(last)]
        fields, digits = self._shape(last)
        usual = max(shapes, key=shapes.count)[0]
        lengths = [length for count, length in shapes if count == usual]
        where = f"line {self._line + 1}"
        if fields < usual or digits < min(lengths):
            self.warnings.append(f"the capture was cut off in {where}, which is left out.")
            return False
        if digits < max(lengths):
            self.warnings.append(f"{where} has no line break: its last number may be cut off.")
        return True

    def _shape(self, line: str) -> tuple[int, int]:
        """The number of fields, and the decimals of the last (its length, if it has none)."""
        fields = split(line, self._separator)
        _, *decimals = re.split("[.,]", fields[-1].strip())
        return len(fields), 100 + len(decimals[-1]) if decimals else len(fields[-1].strip())

    def _spelling(self, block: str) -> _Spelling | None:
        sampled = block.lstrip("\n").split("\n", _SAMPLED_LINES)[:_SAMPLED_LINES]
        lines = [line for line in sampled if self._cells(line)]
        if not lines:
            return None
        rows = [self._cells(line) for line in lines]
        cells = [cell for row in rows for cell in row]
        commas = sum(bool(_COMMA_DECIMAL.fullmatch(cell)) for cell in cells)
        points = sum(bool(_POINT_DECIMAL.fullmatch(cell)) for cell in cells)
        doubled = sum(len(row) == 2 * self.header.width for row in rows)
        counts = [len(split(line, self._separator)) for line in lines]
        return _Spelling(
            decimal="," if commas > points else ".",
            fields=max(counts, key=counts.count),
            paired=self._separator == "," and not points and 2 * doubled > len(rows),
        )

    def _parse_whole(self, block: str, spelling: _Spelling) -> Floats | None:
        text: str | None = block.replace(",", ".") if spelling.decimal == "," else block
        fields = spelling.fields
        if spelling.paired:
            text, fields = _joined_pairs(block, self.header.width), self.header.width
        if text is None or fields < self.header.width or (spelling.decimal == "," and "." in block):
            return None
        # With a type for every field, NumPy refuses a row that has more or fewer.
        layout = [(f"f{index}", "f8" if index in self._wanted else "S1") for index in range(fields)]
        try:
            lines = text.split("\n") if text.strip() else ["?"]  # no rows at all would only warn
            rows = np.loadtxt(
                lines, layout, comments=None, delimiter=self._separator, ndmin=1, quotechar='"'
            )
        except ValueError:
            return None
        if any((rows[name] != b"").any() for name, _ in layout[self.header.width :]):
            return None
        values = np.array([rows[f"f{index}"] for index in self._wanted])
        return values if (np.abs(values) < _LARGEST).all() else None

    def _parse_lines(self, block: str, spelling: _Spelling) -> Floats:
        rows = []
        for number, line in enumerate(block.split("\n"), self._line + 1):
            cells = self._cells(line)
            if not cells or cells[0].startswith("#"):
                continue
            cells += [""] * (min(self.header.width, len(split(line, self._separator))) - len(cells))
            try:
                rows.append(self._parse_row(cells, spelling))
            except ValueError as error:
                self._bad += 1
                self._first_bad = self._first_bad or f"line {number} {error}"
        values = np.array(rows, dtype=np.float64).reshape(-1, len(self._wanted))
        return values.T.copy()

    def _parse_row(self, cells: list[str], spelling: _Spelling) -> list[float]:
        expected = self.header.width * (2 if spelling.paired else 1)
        if len(cells) != expected:
            problem = f"has {len(cells)} fields where the header has {self.header.width}"
            if self._separator == "," and len(cells) > self.header.width:
                problem += (
                    " (decimal commas between comma separators can be read only if every number "
                    "has one; export with decimal points or semicolons)"
                )
            raise ValueError(problem)
        if spelling.paired:
            cells = [f"{whole}.{part}" for whole, part in zip(cells[::2], cells[1::2], strict=True)]
        return [_number(cells[index], spelling.decimal) for index in self._wanted]

    def _check_bad_rows(self, *, finished: bool = False) -> None:
        allowed = max(_BAD_ROWS_ALLOWED, _BAD_SHARE_ALLOWED * self._good)
        if self._bad > allowed or (finished and self._bad >= self._good):
            raise InputError(
                f"{self._name}: {self._bad} of the first {self._bad + self._good} rows cannot be "
                f"read; {self._first_bad}. Export the capture again, or correct those rows."
            )


def _unwrapped(text: str) -> str:
    if "(" not in text:
        return text
    for wrapping in ("np.float64(", "np.float32(", "np.int64(", ")"):
        text = text.replace(wrapping, "")
    return text


def _joined_pairs(block: str, width: int) -> str | None:
    """Turn `0,20,165,000` into `0.20,165.000`; None unless every row has all its commas."""
    data = np.frombuffer(bytearray(block.encode(errors="replace")), dtype=np.uint8)
    breaks = np.flatnonzero((data == ord(",")) | (data == ord("\n")))
    line_ends = np.flatnonzero(data[breaks] == ord("\n"))
    if not (np.diff(line_ends, prepend=-1) == 2 * width).all():
        return None
    data[breaks[::2]] = ord(".")
    return data.tobytes().decode()


def _number(cell: str, decimal: str) -> float:
    text = cell.replace("−", "-")
    if _GROUPED[decimal].fullmatch(text):
        text = re.sub(rf"[^-\d{decimal}]", "", text)
    if decimal == ",":
        text = text.replace(".", "?").replace(",", ".")  # 1.234 could be either of two numbers
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not abs(value) < _LARGEST:
        raise ValueError(f"has {cell[:40]!r} where a number should be")
    return value
