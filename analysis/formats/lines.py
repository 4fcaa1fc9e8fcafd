"""The lines of a file that hold something, with their numbers. A long file comes in blocks."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import chain, compress

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError

MAX_LINES = 5_000_000
HEAD_LINES = 5000  # enough to tell any format, and to hold the largest matrix

# Empty rows, rules, code fences, Excel's hint, and comments, but not a cell such as #DIV/0!
_SKIPPED = re.compile(r'[\s,;|":-]*$|```|sep=.$|[\s"]*#(?![A-Z/0]{3,5}[!?]|N/A)')
# NumPy and gnuplot write the header as a comment.
_COMMENTED_HEADER = re.compile(r"#\s*(src|source|sender|mote)\s*[,;\t ]\s*(dst|dest|rec|joule)")
_OPENS_CELL = re.compile(r'(?:^|[,;\t|] ?)"(?:[^"]|"")+$')
_CLOSES_CELL = re.compile(r'(?:[^"]|"")*"(?:$|[,;\t|])')
_MOST_LINES_IN_A_CELL = 50


@dataclass(frozen=True)
class Lines:
    source: str
    texts: list[str]
    numbers: NDArray[np.int32]
    unterminated: bool = False  # no line break after the last, as when a capture is cut off
    rest: Iterator["Lines"] = field(default_factory=lambda: iter(()))  # can be read only once

    @classmethod
    def read(cls, blocks: Iterable[str], source: str) -> "Lines":
        """The first `HEAD_LINES` or more. `blocks` are of whole lines."""
        rest = (_filled(every, first, source) for first, every in _numbered(blocks, source))
        texts: list[str] = []
        numbers, unterminated = [np.zeros(0, np.int32)], False
        while len(texts) < HEAD_LINES and (block := next(rest, None)):
            texts += block.texts
            numbers.append(block.numbers)
            unterminated = block.unterminated
        return cls(source, texts, np.concatenate(numbers), unterminated, rest)

    def blocks(self) -> Iterator["Lines"]:
        return chain([self], self.rest)

    def after(self, count: int) -> "Lines":
        return replace(self, texts=self.texts[count:], numbers=self.numbers[count:])

    def where(self, kept: list[bool]) -> "Lines":
        texts, numbers = list(compress(self.texts, kept)), self.numbers[np.array(kept, np.bool_)]
        unterminated = self.unterminated and all(kept[-1:])
        return replace(self, texts=texts, numbers=numbers, unterminated=unterminated)

    def error(self, row: int, message: str) -> InputError:
        return InputError(f"{self.source}, line {self.numbers[row]}: {message}")


def _numbered(blocks: Iterable[str], source: str) -> Iterator[tuple[int, list[str]]]:
    """The first line's number, and lines that end with "" unless the file ends in mid-line."""
    first, held = 1, list[str]()
    for block in blocks:
        every = held + block.split("\n")
        if first + len(every) - 2 > MAX_LINES:
            raise InputError(f"{source} has more than {MAX_LINES:,} lines. Split it up.")
        stop = _join_broken_cells(every) if held or '"' in block else None
        held = [] if stop is None or every[-1] else every[stop:-1]
        del every[len(every) - 1 - len(held) : -1]
        yield first, every
        first += len(every) - 1
    if held:
        yield first, [*held, ""]


def _join_broken_cells(every: list[str]) -> int | None:
    """Put a quoted cell with line breaks on one line, and leave blanks to keep the numbering.

    Returns the line of a cell that the next block may close. A stray quote joins nothing.
    """
    odd = [row for row, line in enumerate(every) if line.count('"') % 2]
    for row in odd:
        while every[row].count('"') % 2 and _OPENS_CELL.search(every[row][-10_000:]):
            below = range(row + 1, min(len(every), row + _MOST_LINES_IN_A_CELL))
            end = next((each for each in below if '"' in every[each].replace('""', "")), None)
            if end is None and below.stop == len(every):
                return row
            if end is None or not _CLOSES_CELL.match(every[end][:10_000]):
                break
            joined, blanks = " ".join(filter(None, every[row : end + 1])), [""] * (end - row)
            every[row : end + 1] = [joined, *blanks]
    return None


def _filled(every: list[str], first: int, source: str) -> Lines:
    numbers = np.arange(first, first + len(every), dtype=np.int32)
    kept = [
        line[:1].isdigit() or not _SKIPPED.match(line) or bool(_COMMENTED_HEADER.match(line))
        for line in every
    ]
    return Lines(source, every, numbers, unterminated=True).where(kept)
