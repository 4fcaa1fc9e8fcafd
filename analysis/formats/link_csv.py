"""Link CSV, `src,dst,prr` or `src,dst,sent,received`, and the Intel Lab's list without a header."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ..survey import Survey
from .columns import Whole
from .link_rows import LinkRows, by_link, measured, numbered, parse_rows, pooled_surveys, split_by
from .sweeps import are_scattered, pooled_by_time, sweep_numbers
from .table import TextTable


def read_link_table(table: TextTable) -> list[Survey]:
    if "survey" in table:
        table.limit_rows("are put into surveys")
        labels: dict[str, int] = {}
        label = table.parse("survey", lambda cell: labels.setdefault(cell.strip(), len(labels)))
        _, first, index = np.unique(label, return_index=True, return_inverse=True)
        every = parse_rows(table)
        kept = measured(table, every)
        group: Whole = numbered(first[index], every.setting)  # in the file's order
        _check_repeats(table, every[kept], group[kept])
        return surveys_of_own_motes(every, kept, group, table.lines.source)
    if "time" in table and any(table.columns["time"]):
        table.limit_rows("have times")
    rows = _both_ways(table) if "type" in table else parse_rows(table)
    motes, rows = rows.motes, rows[measured(table, rows)]
    if np.isnan(rows.seconds).all():
        group = rows.setting.astype(np.int16)
    else:
        require_times(table, rows)
        group = sweep_numbers(rows)
        if are_scattered(rows, int(group.max()) + 1):
            return pooled_by_time(table, rows, motes)
    _check_repeats(table, rows, group)
    return pooled_surveys(rows, group, motes, table.lines.source)


def _both_ways(table: TextTable) -> LinkRows:
    """The rows, and again those of undirected edges from their other end."""
    undirected = table.parse("type", lambda cell: cell.strip().casefold() == "undirected") == 1
    rows = parse_rows(table)
    if not undirected.any():
        return rows
    table.limit_rows("are undirected")
    table.warnings.append(f"{table.lines.source}: undirected edges were taken as links both ways.")
    back = undirected & (rows.src != rows.dst) & ~np.isnan(rows.prr)
    return replace(
        rows[np.r_[rows.row, rows.row[back]]],
        src=np.r_[rows.src, rows.dst[back]],
        dst=np.r_[rows.dst, rows.src[back]],
    )


def surveys_of_own_motes(
    rows: LinkRows, kept: NDArray[np.bool_], group: Whole, source: str
) -> list[Survey]:
    """Surveys that were exported together need not be of the same motes."""
    surveys = pooled_surveys(rows[kept], group[kept], (), source)
    numbers = np.unique(group[kept])
    listed = np.isin(group, numbers)
    parts = split_by(rows[listed], group[listed]).values()
    return [replace(each, motes=part.motes) for each, part in zip(surveys, parts, strict=True)]


def require_times(table: TextTable, rows: LinkRows) -> None:
    if (undated := np.isnan(rows.seconds)).any():
        raise table.error(int(rows.row[undated.argmax()]), "this row has no time.")


def _check_repeats(table: TextTable, rows: LinkRows, group: Whole) -> None:
    """Counts of one link add up. Two different PRRs without counts are a mistake in the file."""
    order, again = by_link(rows, group)
    if not again.any():
        return
    earlier, later = order[:-1][again[1:]], order[again]
    uncounted = rows.sent == 0
    conflict = (rows.prr[earlier] != rows.prr[later]) & (uncounted[earlier] | uncounted[later])
    at = int(conflict.argmax())
    link = f"link {rows.src[later[at]]} to {rows.dst[later[at]]}"
    first, second = (table.lines.numbers[rows.row[part[at]]] for part in (earlier, later))
    if conflict.any():
        raise table.error(
            int(rows.row[later[at]]),
            f"{link} has another PRR on line {first}. "
            "Keep one, or tell them apart with a channel, time or survey column.",
        )
    table.note_blemish(
        f"{len(later)} row(s) repeat a link and were pooled "
        f"(first: {link}, lines {first} and {second})"
    )
