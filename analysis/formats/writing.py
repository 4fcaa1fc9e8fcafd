"""Writing files: whole files or none, and CSV in which text stays text."""

import csv
import errno
import gzip
import io
import json
import math
import os
import secrets
import shutil
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext, suppress
from datetime import datetime
from pathlib import Path
from typing import Any, BinaryIO, TextIO

from ..errors import InputError
from .text import StrPath

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")  # OWASP's list for CSV injection


@contextmanager
def open_whole(path: StrPath) -> Iterator[BinaryIO]:
    """A file that replaces `path` only once it is whole and on the disk. Leave it open."""
    target = Path(os.path.realpath(path))
    if os.path.isdir(target):
        raise InputError(f"{path} is a folder. Name a file in it.")
    try:
        if os.path.exists(path) and not os.path.isfile(path):  # a pipe or device
            with open(path, "wb") as file:
                yield file
            return
        if target.exists() and not os.access(target, os.W_OK):  # a rename would not mind
            raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
        draft = target.with_name(f".testbed-{secrets.token_hex(4)}.part")
        try:
            with draft.open("xb") as file:
                with suppress(OSError):
                    shutil.copymode(target, draft)
                yield file
                file.flush()
                os.fsync(file.fileno())
            draft.replace(target)
        finally:
            with suppress(OSError):
                draft.unlink()
    except FileNotFoundError:
        raise InputError(f"Cannot write {path}: there is no folder {Path(path).parent}.") from None
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from None


def write_whole(path: StrPath, data: bytes) -> None:
    with open_whole(path) as file:
        file.write(data)


@contextmanager
def open_output(path: StrPath) -> Iterator[TextIO]:
    """`open_whole` for UTF-8 text, which is gzipped if `path` ends in .gz."""
    with open_whole(path) as raw:
        zipped = str(path).lower().endswith(".gz")
        with gzip.GzipFile("", "wb", 6, raw, 0) if zipped else nullcontext(raw) as packed:
            file = io.TextIOWrapper(packed, encoding="utf-8", newline="")
            try:
                yield file
            finally:
                file.detach()


def write_csv(file: TextIO, columns: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
    """Unknown values are blank. Text that a spreadsheet would run gets a leading apostrophe."""
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows(map(_cell, row) for row in rows)


def _cell(value: object) -> object:
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, str) and value.lstrip(" ").startswith(_FORMULA_STARTS):
        return f"'{value}"
    return value


def write_json(file: TextIO, document: Mapping[str, Any]) -> None:
    """One object. A value that is an iterator is written as a list, an item on each line."""
    _write_object(file, document)
    file.write("\n")


class StreamedObject(dict[str, Any]):
    """An item of such a list, whose own values may be iterators too."""


def _write_object(file: TextIO, document: Mapping[str, Any]) -> None:
    file.write("{")
    for index, (key, value) in enumerate(document.items()):
        file.write(f"{', ' if index else ''}{json.dumps(key)}: ")
        if not isinstance(value, Iterator):
            file.write(_json(value))
            continue
        file.write("[")
        for count, item in enumerate(value):
            file.write(",\n" if count else "\n")
            if isinstance(item, StreamedObject):
                _write_object(file, item)
            else:
                file.write(_json(item))
        file.write("\n]")
    file.write("}")


def _json(value: object) -> str:
    # With < escaped, the text can be pasted into a web page without closing a <script>.
    return json.dumps(value, allow_nan=False, default=datetime.isoformat).replace("<", r"\u003c")
