"""Columns of text that hold each distinct cell once, so that each is parsed once."""

import ctypes
import sys
from array import array
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, compress, islice
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

Whole = NDArray[np.integer[Any]]  # as narrow as will do: files have millions of rows

_SAMPLE_LINES = 500
_WIDEST_CELL = 40
_MOST_COLUMNS = 64
_BATCH_BYTES = 1 << 20
_MOST_REMEMBERED = 70_000  # more than there are mote ids


@dataclass(frozen=True)
class Column:
    """Iterates over its distinct cells. In a very varied column, some come more than once."""

    packed: bytearray  # each cell and a line break: millions of strings would not fit in memory
    codes: Whole  # for each row, the index of its cell

    @classmethod
    def of(cls, cells: Sequence[str]) -> Self:
        index = {cell: code for code, cell in enumerate(dict.fromkeys(cells))}
        codes = np.fromiter(map(index.__getitem__, cells), np.int32, len(cells))
        return cls(_packed(index), codes)

    def batches(self) -> Iterator[list[str]]:
        start = 0
        while start < len(self.packed):
            stop = self.packed.index(b"\n", min(start + _BATCH_BYTES, len(self.packed) - 1))
            yield self.packed[start:stop].decode().split("\n")
            start = stop + 1

    def __iter__(self) -> Iterator[str]:
        return chain.from_iterable(self.batches())

    def cell(self, row: int) -> str:
        return next(islice(self, int(self.codes[row]), None))

    def renamed(self, new: Mapping[str, str]) -> "Column":
        return Column(_packed(new.get(cell, cell) for cell in self), self.codes)

    def select(self, rows: Whole) -> "Column":
        codes = self.codes[rows]
        used = np.zeros(self.packed.count(b"\n"), np.bool_)
        used[codes] = True
        return Column(
            _packed(compress(self, used)), (np.cumsum(used) - 1).astype(codes.dtype)[codes]
        )


def _packed(cells: Iterable[str]) -> bytearray:
    packed, rest = bytearray(), iter(cells)
    while batch := list(islice(rest, _MOST_REMEMBERED)):
        packed += "\n".join([*batch, ""]).encode()
    return packed


class ColumnBuilder:
    """Joins the columns of a file's blocks. Many small buffers would fragment the heap."""

    def __init__(self) -> None:
        self._index: dict[str, int] = {}
        self._count = 0
        self._packed = bytearray()
        self._codes = array("B")

    def add(self, block: Column) -> None:
        new = distinct = list(block)
        if self._count < _MOST_REMEMBERED:
            new = [cell for cell in dict.fromkeys(distinct) if cell not in self._index]
            self._index.update(zip(new, range(self._count, self._count + len(new)), strict=True))
            codes = np.fromiter(map(self._index.__getitem__, distinct), np.int64, len(distinct))
        else:
            self._index.clear()
            codes = np.arange(self._count, self._count + len(new))
        self._count += len(new)
        self._packed += _packed(new)
        kind = np.min_scalar_type(self._count).char
        if kind != self._codes.typecode:
            self._codes = array(kind, self._codes)
        self._codes.frombytes(codes.astype(kind)[block.codes].tobytes())

    def column(self) -> Column:
        return Column(self._packed, np.asarray(self._codes))


def return_freed_memory() -> None:
    """glibc keeps freed arrays of up to 32 MB, which after a large file add up to 200 MB."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


def plain_columns(
    lines: list[str], separator: str, names: Sequence[str]
) -> dict[str, Column] | None:
    """Cut lines with NumPy, which makes no object for each cell. None unless they are all plain.

    Plain lines are ASCII without quotes, and have a short cell for each of `names`. "" is unused.
    """
    if len(names) > _MOST_COLUMNS or max(map(len, lines)) > _MOST_COLUMNS * _WIDEST_CELL:
        return None
    delimiter = None if separator == " " else separator
    sample = [line.split(delimiter) for line in lines[:: len(lines) // _SAMPLE_LINES + 1]]
    text = "".join(lines)
    if not text.isascii() or '"' in text or "\0" in text or {*map(len, sample)} != {len(names)}:
        return None
    longest = [max(map(len, cells)) for cells in zip(*sample, strict=True)]
    if max(longest) > _WIDEST_CELL:
        return None
    layout = [(f"f{index}", f"S{length + 8}") for index, length in enumerate(longest)]
    try:
        table = np.loadtxt(lines, layout, comments=None, delimiter=delimiter, ndmin=1)
    except ValueError:
        return None
    columns = {}
    for name, (field, _), length in zip(names, layout, longest, strict=True):
        if name:
            columns[name] = _column(table[field])
            # NumPy cuts a cell short without a word, so none may fill its field.
            if max(map(len, columns[name])) == length + 8:
                return None
    return columns


def _column(cells: NDArray[np.bytes_]) -> Column:
    if np.strings.str_len(cells).max() <= 8:  # sorted much faster as integers
        numbers, codes = np.unique(cells.astype("S8").view(np.uint64), return_inverse=True)
        return Column(bytearray(b"\n").join([*numbers.view("S8").tolist(), b""]), codes)
    # Long cells are times, which repeat in runs, or unrounded numbers, which hardly repeat.
    changes = np.r_[True, cells[1:] != cells[:-1]]
    runs = Column.of(b"\n".join(cells[changes].tolist()).decode().split("\n"))
    return Column(runs.packed, runs.codes[np.cumsum(changes) - 1])
