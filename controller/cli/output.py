"""Printing: results on stdout; progress, warnings and errors on stderr."""

import os
import sys
import textwrap
from collections.abc import Mapping
from contextlib import suppress
from typing import TYPE_CHECKING, Any, Literal, TextIO

from ...analysis.strict_json import strict_json
from ..wording.tables import Table

if TYPE_CHECKING:
    from rich.console import Console, RenderableType

_TITLE_WIDTH = 13  # of the titled rows that end a command's output
json_printed = False


def console(*, stderr: bool = False) -> "Console":
    """A console that reads no markup, so that users' text stays text."""
    from rich.console import Console

    return Console(stderr=stderr, markup=False, highlight=False, emoji=False)


def rendered(table: Table) -> "RenderableType":
    """Fitted to the terminal. Cells wrap between words; columns that still do not fit go below."""
    import rich.table
    from rich.cells import cell_len
    from rich.console import Group

    room = console().width
    columns = list(zip(table.columns, *table.rows, strict=True))
    widest = [max(map(cell_len, cells)) for cells in columns]
    words = [max(map(cell_len, " ".join(cells).split()), default=1) for cells in columns]
    least = [min(width, room // 2 - 1) for width in words]
    blocks: list[RenderableType] = []
    for block in _blocks(least, room):
        widths = {index: widest[index] for index in block}
        gap = 2 if len(block) <= 8 and sum(widths.values()) + 2 * (len(block) - 1) <= room else 1
        for _ in range(sum(widths.values()) + gap * (len(block) - 1) - room):
            widths[max(block, key=lambda index: widths[index] - least[index])] -= 1
        shown = rich.table.Table(box=None, pad_edge=False, padding=(0, gap, 0, 0))
        for index, width in widths.items():
            side: Literal["left", "right"] = "left" if index in table.words else "right"
            shown.add_column(table.columns[index], justify=side, overflow="fold", width=width)
        for row in table.rows:
            shown.add_row(*(row[index] for index in block))
        blocks += ["", shown]
    return Group(*blocks[1:])


def _blocks(widths: list[int], room: int) -> list[list[int]]:
    """Columns that fit side by side. Each block starts with the first, which names the rows."""
    blocks = [[0]]
    for index in range(1, len(widths)):
        if sum(widths[each] + 1 for each in blocks[-1]) + widths[index] > room:
            blocks.append([0])
        blocks[-1].append(index)
    return blocks


def print_table(table: Table) -> None:
    if table.title:
        say(f"\n{table.title}")
    console().print(rendered(table))


def say(text: str, indent: int = 0) -> None:
    """Print sentences of a result. `indent` is for the lines that a terminal adds."""
    print(_wrapped(text, sys.stdout, indent), flush=True)


def print_row(title: str, text: str) -> None:
    say(f"{title:<{_TITLE_WIDTH - 1}} {text}", _TITLE_WIDTH)


def note(message: str) -> None:
    # A reader that has gone must not keep a run from ending in good order.
    with suppress(OSError):
        sys.stdout.flush()  # or, in one pipe, the note would overtake what it is about
    with suppress(OSError):
        print(_wrapped(message, sys.stderr), file=sys.stderr)


def _wrapped(text: str, stream: TextIO, indent: int = 0) -> str:
    """A terminal would break lines in mid-word. Files and pipes get them whole."""
    try:
        width = os.get_terminal_size(stream.fileno()).columns
    except (OSError, ValueError):
        return text
    lines = []
    for line in text.split("\n"):
        wrapper = textwrap.TextWrapper(
            width or 80,  # a serial console reports 0
            subsequent_indent=" " * (indent or len(line) - len(line.lstrip())),
            break_long_words=False,
            break_on_hyphens=False,
        )
        lines.append(wrapper.fill(line))
    return "\n".join(lines)


def warn(message: str) -> None:
    note(f"Warning: {message}")


def print_json(result: Mapping[str, Any]) -> None:
    global json_printed
    json_printed = True
    print(strict_json(result))
