"""Reading and checking the TOML files that users write: testbed.toml and scenarios."""

import difflib
import math
import re
import tomllib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from ..errors import InputError
from .text import read_blocks

# {key: a function that gives its value, or raises ValueError with what it must be}
Fields = Mapping[str, Callable[[object], Any]]

_MOST_CHARACTERS = 4 << 20  # about 30,000 motes


def read_toml(file: Path) -> dict[str, Any]:
    text = ""
    for block in read_blocks(file):
        text += block
        if len(text) > _MOST_CHARACTERS:
            raise InputError(f"{file} is over 4 MB, far too large for a settings file.")
    _check_unicode(text, file)
    try:
        return tomllib.loads(text.rstrip("\x1a"))
    except RecursionError:
        raise InputError(f"{file} is not valid TOML: its brackets nest too deeply.") from None
    except ValueError as error:
        raise InputError(f"{file} is not valid TOML: {error}.{_toml_hint(text, error)}") from None


def _check_unicode(text: str, file: Path) -> None:
    """A legacy code page cannot be told from the others, and the wrong one would garble names."""
    if text.isascii() or not file.is_file():
        return
    saved = file.read_bytes()
    for number, line in enumerate(text.split("\n"), 1):
        if line.isascii() or line.lstrip().startswith("#"):
            continue
        if not any(line.encode(codec) in saved for codec in ("utf-8", "utf-16-le", "utf-16-be")):
            raise InputError(f"{file}, line {number} is not Unicode text. Save the file as UTF-8.")
        return


def _toml_hint(text: str, error: Exception) -> str:
    number = re.search(r"at line (\d+)", str(error))
    line = text.split("\n")[int(number[1]) - 1].strip() if number else ""
    entry = "event" if "[event]" in text else "mote"  # a scenario's, or a config's
    if line == f"[{entry}]":
        return f" Start each {entry} with a line [[{entry}]], in double brackets."
    if "\xa0" in line:
        return " That line has a no-break space; type a plain one."
    if "=" not in line:
        return " Start a remark with #." if line else ""
    if "Cannot overwrite" in str(error):
        return f" Start each {entry} with a line [[{entry}]]."
    return f" In {line!r:.80}, text needs straight quotes and a number a decimal point."


def checked(table: Mapping[str, Any], fields: Fields, where: str) -> dict[str, Any]:
    """The table's values, each as its field gives it. Keys may be in any case."""
    values = {}
    for key, value in table.items():
        if (name := key.lower()) not in fields:
            close = difflib.get_close_matches(name, list(fields), n=1)
            hint = f"Did you mean {close[0]!r}?" if close else f"The keys are {', '.join(fields)}."
            raise InputError(f"{where}: unknown key {key!r}. {hint}")
        try:
            values[name] = fields[name](value)
        except ValueError as error:
            raise InputError(f"{where}: {name} must be {error}, not {value!r:.60}.") from None
        except InputError as error:
            raise InputError(f"{where}: {error}") from None
    return values


def tables(entry: str) -> Callable[[object], list[dict[str, Any]]]:
    """The field of an array of tables."""

    def field(value: object) -> list[dict[str, Any]]:
        if not isinstance(value, list) or not all(isinstance(table, dict) for table in value):
            raise InputError(f"start each {entry} with a line [[{entry}]], in double brackets.")
        return value

    return field


def whole_up_to(most: int) -> Callable[[object], int]:
    def field(value: object) -> int:
        if type(value) is not int or not 0 <= value <= most:
            raise ValueError(f"a whole number from 0 to {most} without quotes")
        return value

    return field


def truth(value: object) -> bool:
    if not isinstance(value, bool):
        raise ValueError("true or false without quotes")
    return value


def number(value: object) -> float:
    """NaN for whatever is no finite number."""
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 1e300:
        return math.nan
    return float(value)
