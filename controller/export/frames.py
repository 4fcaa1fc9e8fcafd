"""Surveys and rounds as pandas DataFrames, with the columns of their CSV exports."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from ...analysis.errors import InputError
from ...db import Store
from .data import ExportRows
from .rounds import rounds_export
from .surveys import surveys_export

if TYPE_CHECKING:
    from pandas import DataFrame

# Stated, so that a column's type does not depend on whether a value happens to be unknown.
_TYPES = {
    **dict.fromkeys(("complete", "aggregate_ok", "delivered", "reached"), "boolean"),
    **dict.fromkeys(("time_s", "prr", "rssi", "lqi"), "float64"),
    **dict.fromkeys(("name", "src_name", "dst_name"), "string"),
    **dict.fromkeys(("run", "round", "mote", "survey", "src", "dst"), "int64"),
    "simulated": "bool",
}
_TIMES = ("time", "time_utc")


def surveys_frame(store: Store, surveys: int | Iterable[int] | None = None) -> "DataFrame":
    """A row for each link of those surveys, or of all."""
    with store.read():
        return _frame(surveys_export(store, survey_ids=_listed(surveys)).rows)


def rounds_frame(
    store: Store, runs: int | Iterable[int] | None = None, *, per_mote: bool = False
) -> "DataFrame":
    """A row for each round of those runs, or of the latest; `per_mote` gives one for each mote."""
    with store.read():
        return _frame(rounds_export(store, run_ids=_listed(runs), per_mote=per_mote).rows)


def _listed(ids: int | Iterable[int] | None) -> list[int]:
    if ids is None:
        return []
    listed = [int(each) for each in (ids if isinstance(ids, Iterable) else [ids])]
    if not listed:
        raise InputError("The list of ids is empty. Give at least one, or None for the default.")
    return listed


def _frame(rows: ExportRows) -> "DataFrame":
    try:
        import pandas
    except ImportError:
        raise InputError("DataFrames need pandas: `pip install pandas`.") from None
    columns = zip(rows.columns, zip(*rows.read(), strict=True), strict=True)
    return pandas.DataFrame(
        {
            name: pandas.to_datetime(pandas.Series(values), format="ISO8601")
            if name in _TIMES
            else pandas.Series(values, dtype=_TYPES.get(name, "Int64"))
            for name, values in columns
        }
    )
