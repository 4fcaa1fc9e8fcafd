"""A table, for the terminal or the report."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self


@dataclass(frozen=True)
class Table:
    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[str]]
    words: tuple[int, ...] = (0,)  # the columns set to the left; the others are numbers

    @classmethod
    def of(cls, rows: Sequence[Mapping[str, object]], words: tuple[int, ...] | None = None) -> Self:
        """From {column: value} rows, without the columns that are None throughout."""
        columns = [title for title in rows[0] if any(row[title] is not None for row in rows)]
        cells = [[cell(row[title], "") for title in columns] for row in rows]
        return cls("", columns, cells, tuple(range(len(columns))) if words is None else words)


def cell(value: object, form: str) -> str:
    return "-" if value is None else format(value, form)
