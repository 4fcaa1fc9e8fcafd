"""Printing: results on stdout; progress, warnings and errors on stderr."""

import json
import math
import sys
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from ..wording.tables import Table

if TYPE_CHECKING:
    from rich.console import Console, RenderableType

json_printed = False


def console(*, stderr: bool = False) -> "Console":
    """A console that reads no markup, so that users' text stays text."""
    from rich.console import Console

    return Console(stderr=stderr, markup=False, highlight=False, emoji=False)


def rendered(table: Table) -> "RenderableType":
    import rich.table

    shown = rich.table.Table(box=None, pad_edge=False, collapse_padding=len(table.columns) > 8)
    for index, title in enumerate(table.columns):
        shown.add_column(
            title, justify="left" if index in table.words else "right", overflow="fold"
        )
    for row in table.rows:
        shown.add_row(*row)
    return shown


def print_table(table: Table) -> None:
    if table.title:
        print(f"\n{table.title}")
    console().print(rendered(table))


def note(message: str) -> None:
    print(message, file=sys.stderr)


def warn(message: str) -> None:
    note(f"Warning: {message}")


def print_json(result: Mapping[str, Any]) -> None:
    """Print one object. JSON has no infinity or NaN, so those become null."""
    global json_printed
    json_printed = True
    print(json.dumps(_finite(result), allow_nan=False))


def _finite(value: Any) -> Any:
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, Mapping):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return value
