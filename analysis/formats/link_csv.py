"""Link CSV, `src,dst,prr` or `src,dst,sent,received`, and the Intel Lab's list without a header."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ..survey import Ints, Survey
from .columns import Column
from .link_rows import LinkRows, measured, numbered, parse_rows, pooled_surveys, split_by
from .sweeps import are_scattered, pooled_by_time, sweep_numbers
from .table import TextTable


def read_link_table(table: TextTable) -> list[Survey]:
    every = parse_rows(table)
    kept = measured(table, every)
    rows = every[kept]
    if "survey" in table:
        cells = table.columns["survey"]
        label = Column.of([cells[row].strip() for row in range(len(table))]).codes  # in file order
        group = numbered(label, every.setting)
        _check_repeats(table, rows, group[kept])
        return surveys_of_own_motes(every, kept, group, table.lines.source)
    if np.isnan(rows.seconds).all():
        group = rows.setting
    else:
        require_times(table, rows)
        group = sweep_numbers(rows)
        if are_scattered(rows, int(group.max()) + 1):
            return pooled_by_time(table, rows, every.motes)
    _check_repeats(table, rows, group)
    return pooled_surveys(rows, group, every.motes, table.lines.source)


def surveys_of_own_motes(
    rows: LinkRows, kept: NDArray[np.bool_], group: Ints, source: str
) -> list[Survey]:
    """Surveys that were exported together need not be of the same motes."""
    parts = split_by(rows, group)
    surveys = pooled_surveys(rows[kept], group[kept], (), source)
    return [
        replace(survey, motes=parts[number].motes)
        for number, survey in zip(np.unique(group[kept]).tolist(), surveys, strict=True)
    ]


def require_times(table: TextTable, rows: LinkRows) -> None:
    if (undated := np.isnan(rows.seconds)).any():
        raise table.error(int(rows.row[undated.argmax()]), "this row has no time.")


def _check_repeats(table: TextTable, rows: LinkRows, group: Ints) -> None:
    """Counts of one link add up. Two different PRRs without counts are a mistake in the file."""
    key = group << 32 | rows.link
    order = np.argsort(key, kind="stable")
    again = np.flatnonzero(np.diff(key[order]) == 0)
    if not len(again):
        return
    earlier, later = rows[order[again]], rows[order[again + 1]]
    conflict = (earlier.prr != later.prr) & ((earlier.sent == 0) | (later.sent == 0))
    at = int(conflict.argmax())
    link = f"link {later.src[at]} to {later.dst[at]}"
    first, second = (table.lines.numbers[part.row[at]] for part in (earlier, later))
    if conflict.any():
        raise table.error(
            int(later.row[at]),
            f"{link} has another PRR on line {first}. "
            "Keep one, or tell them apart with a channel, time or survey column.",
        )
    table.warnings.append(
        f"{table.lines.source}: {len(again)} row(s) repeat a link and were pooled "
        f"(first: {link}, lines {first} and {second})."
    )
