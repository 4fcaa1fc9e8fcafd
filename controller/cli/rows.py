"""The titled lines that end a command's output."""

import shutil
import sys
import textwrap

_TITLE_WIDTH = 12


def print_row(title: str, text: str) -> None:
    print_wrapped(f"{title:<{_TITLE_WIDTH}} {text}")


def print_wrapped(line: str) -> None:
    """A terminal would break it in mid-word. A file or a pipe gets it whole."""
    if sys.stdout.isatty():
        width = max(40, shutil.get_terminal_size().columns)
        indent = " " * (_TITLE_WIDTH + 1)
        line = textwrap.fill(line, width, subsequent_indent=indent, break_on_hyphens=False)
    print(line)
