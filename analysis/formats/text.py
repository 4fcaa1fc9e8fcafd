"""The one place that opens users' text files: gzip, encodings and line ends."""

import codecs
import gzip
import io
import os
import zlib
from collections.abc import Iterator

from ..errors import InputError

StrPath = str | os.PathLike[str]

MAX_CHARACTERS = 200_000_000
MAX_LINE = 10_000_000
BLOCK_BYTES = 1 << 20

_GZIP = b"\x1f\x8b"
_MARKS = (  # UTF-32 first: its little-endian mark begins with UTF-16's
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
)
_NOT_TEXT = {
    b"PK\x03\x04": "a zip archive or a spreadsheet. Unpack it, or save the sheet or capture as CSV",
    b"\xd0\xcf\x11\xe0": "an Excel workbook. Save the sheet as CSV",
    b"SQLite format 3": "a database, not a text file. A store is given with --db",
    b"MATLAB ": "a MATLAB file. Save the links with writematrix or writetable",
    b"\x93NUMPY": "a NumPy array. Save it with numpy.savetxt",
    b"PAR1": "a Parquet file. Save it as CSV",
    b"jlsfmt": "a Joulescope recording. Export it as CSV",
    b"BZh9": "compressed with bzip2. Unpack it; only gzip is read directly",
    b"\xfd7zXZ": "compressed with xz. Unpack it; only gzip is read directly",
}


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    """Bytes that are not UTF-8 can only be in titles and units (µA), never in numbers."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("testbed-1252", _as_windows_1252)


def read_text(path: StrPath, warnings: list[str] | None = None) -> str:
    """A whole file, as `read_blocks` gives it."""
    return "".join(read_limited(path, warnings))


def read_limited(path: StrPath, warnings: list[str] | None = None) -> Iterator[str]:
    """The blocks of a file that is neither empty nor longer than `MAX_CHARACTERS`."""
    length, empty = 0, True
    for block in read_blocks(path, warnings):
        length += len(block)
        if length > MAX_CHARACTERS:
            raise InputError(
                f"{path} holds more than {MAX_CHARACTERS // 10**6} MB of text. Split it up."
            )
        if text := block.rstrip("\x1a"):  # DOS tools end a file with Ctrl-Z
            empty = empty and text.isspace()
            yield text
    if empty:
        raise InputError(f"{path} is empty.")


def read_blocks(
    path: StrPath, warnings: list[str] | None = None, size: int = BLOCK_BYTES
) -> Iterator[str]:
    """Stream a file as blocks of whole lines, each line ending in a plain line feed.

    Only the last block can lack one, if the file does. A gzip file that was cut off is read as far
    as it goes and noted in `warnings`; without that list it is an error.
    """
    rest = ""
    for piece in _decoded(path, _chunks(path, warnings, size)):
        lines, end, rest = (rest + piece).rpartition("\n")
        if len(rest) > MAX_LINE:
            raise InputError(f"{path} has a line of more than {MAX_LINE:,} characters.")
        if end:
            yield lines + end
    if rest:
        yield rest


def _chunks(path: StrPath, warnings: list[str] | None, size: int) -> Iterator[bytes]:
    try:
        with open(path, "rb") as file:
            if not file.peek(2).startswith(_GZIP):
                yield from iter(lambda: file.read(size), b"")
                return
            with gzip.GzipFile(fileobj=file) as unpacked:
                yield from _gathered(unpacked, size)
    except EOFError:
        if warnings is None:
            raise InputError(f"{path} is a gzip file that was cut off. Copy it again.") from None
        warnings.append(f"{path} is a gzip file that was cut off; it was read as far as it goes.")
    except (gzip.BadGzipFile, zlib.error) as error:
        raise InputError(f"{path} is a damaged gzip file ({error}). Copy it again.") from None
    except FileNotFoundError:
        raise InputError(f"There is no file {path}.") from None
    except OSError as error:
        if os.path.isdir(path):
            raise InputError(f"{path} is a folder. Name the files in it.") from None
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None


def _gathered(unpacked: gzip.GzipFile, size: int) -> Iterator[bytes]:
    """`read` would throw away what it had unpacked on meeting a cut, so gather small pieces."""
    gathered = bytearray()
    try:
        while piece := unpacked.read1(size):
            gathered += piece
            if len(gathered) >= size:
                yield bytes(gathered)
                gathered.clear()
    except EOFError:
        yield bytes(gathered)
        raise
    yield bytes(gathered)


def _decoded(path: StrPath, chunks: Iterator[bytes]) -> Iterator[str]:
    chunk = next(chunks, b"")
    for magic, what in _NOT_TEXT.items():
        if chunk.startswith(magic):
            raise InputError(f"{path} is {what}.")
    encoding = _encoding(chunk)
    errors = "testbed-1252" if encoding == "utf-8" else "replace"
    decoder = io.IncrementalNewlineDecoder(codecs.getincrementaldecoder(encoding)(errors), True)
    first = decoder.decode(chunk).lstrip("\ufeff")
    if "\0" in first.rstrip("\0") or first.startswith("\0"):
        raise InputError(f"{path} is a binary file, not text. Export it as CSV.")
    # A power cut leaves NULs where the end of a capture should be.
    yield first.rstrip("\0")
    for chunk in chunks:
        yield decoder.decode(chunk).rstrip("\0")
    yield decoder.decode(b"", final=True).rstrip("\ufffd")


def _encoding(start: bytes) -> str:
    for marks, encoding in _MARKS:
        if start.startswith(marks):
            return encoding
    # UTF-16 without a mark: every other byte of ASCII text is 0.
    even, odd = start[0:400:2], start[1:400:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 > odd.count(0):
        return "utf-16-be"
    return "utf-8"
