"""Intel HEX and ELF images, checked before any mote is erased.

python-msp430-tools has readers, but they ignore checksums and take a file that is cut short.
"""

import json
import re
import struct
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from importlib.resources import as_file, files
from itertools import groupby
from pathlib import Path

from .... import firmware
from ....analysis.errors import InputError
from ....analysis.formats.text import read_text

# MSP430F1611 data sheet (SLAS368), "memory organization"
MAIN_FLASH = range(0x4000, 0x10000)
RESET_VECTOR = 0xFFFE
_VECTORS = 0xFFE0

_LARGEST_FILE = 2 << 20  # 48 KB of flash is 135 KB of hex
_RECORD = re.compile(r":(?:[0-9A-Fa-f]{2}){5,260}")
_DATA, _END, _SEGMENT_BASE, _START_SEGMENT, _LINEAR_BASE, _START_LINEAR = range(6)

# The System V ABI's object file format, for 32 bits and little-endian
_LARGEST_ELF = 32 << 20  # with debugging information
_MOST_ELF_ENTRIES = 1000  # segments, or sections; a linked program has some tens
_ELF_MAGIC, _ELF_32_LITTLE = b"\x7fELF", b"\x01\x01"
_ELF_HEADER = struct.Struct("<4x2s10xHH8xII6xHHHH2x")
_PROGRAM_HEADER = struct.Struct("<II4xII12x")
_SECTION_HEADER = struct.Struct("<4xII4xII16x")
_EXECUTABLE, _LOAD, _ALLOCATED, _NO_BITS = 2, 1, 2, 8
_MSP430 = (105, 0x1059, 0x430)  # the last two are from before it had an official number


@dataclass(frozen=True)
class Image:
    name: str
    segments: tuple[tuple[int, bytes], ...]  # (address, bytes): ascending, and in whole words

    @property
    def size(self) -> int:
        return sum(len(data) for _, data in self.segments)


def load_image(path: Path | str | None = None) -> Image:
    """Read `path`, or the image that comes with the package."""
    if path is None:
        with as_file(files(firmware) / "telosb.ihex") as shipped:
            return load_image(shipped)
    file = Path(path)
    with suppress(OSError), file.open("rb") as opened:  # `read_text` explains an OSError
        if file.is_file() and opened.read(4) == _ELF_MAGIC:
            content = _ELF_MAGIC + opened.read(_LARGEST_ELF)
            return _checked(_elf_sections(content, str(path)), str(path))
        if file.stat().st_size > _LARGEST_FILE:
            raise InputError(f"{path} is over 2 MB, far too large for a TelosB image.")
    return parse_image(read_text(file), str(path))


def shipped_build() -> int:
    """The build number that motes with the shipped image report."""
    return int(json.loads((files(firmware) / "telosb.json").read_text("utf-8"))["build"])


def parse_image(text: str, name: str) -> Image:
    return _checked(_data_records(text, name), name)


def _checked(pieces: Iterable[tuple[str, int, bytes]], name: str) -> Image:
    """Each piece is where it is in the file, its address and its bytes."""
    memory: dict[int, int] = {}
    for where, start, data in pieces:
        for address, byte in enumerate(data, start):
            if address not in MAIN_FLASH:
                raise InputError(
                    f"{where}: address {address:#06x} is outside the TelosB's program flash "
                    "(0x4000 to 0xffff). Build the image for the MSP430F1611."
                )
            if memory.setdefault(address, byte) != byte:
                raise InputError(f"{where}: a second value for {address:#06x}. Rebuild the image.")
    _check_reset_vector(memory, name)
    return Image(name, tuple(_segments(memory)))


def _elf_sections(content: bytes, name: str) -> Iterator[tuple[str, int, bytes]]:
    """As objcopy does: by section, since GNU ld's first segment may hold the file's headers too."""
    if len(content) > _LARGEST_ELF:
        raise InputError(f"{name} is over 32 MB, far too large for a TelosB image.")
    damaged = InputError(f"{name} is a damaged or cut-off ELF file. Copy or build it again.")
    try:
        layout, kind, machine, segments_at, sections_at, *sizes = _ELF_HEADER.unpack_from(content)
        if layout != _ELF_32_LITTLE or machine not in _MSP430:
            raise InputError(f"{name} is for another processor. Build it for the MSP430F1611.")
        if kind != _EXECUTABLE:
            raise InputError(f"{name} is not a linked program. Give the linker's output.")
        segments = _table(_PROGRAM_HEADER, content, segments_at, *sizes[:2])
        sections = _table(_SECTION_HEADER, content, sections_at, *sizes[2:])
    except struct.error:
        raise damaged from None
    for number, (kind, flags, offset, size) in enumerate(sections):
        if not (size and flags & _ALLOCATED) or kind == _NO_BITS:
            continue
        # Initial values of variables are stored at their segment's physical address.
        addresses = [
            address + offset - start
            for use, start, address, length in segments
            if use == _LOAD and start <= offset <= start + length - size
        ]
        if not addresses or offset + size > len(content):
            raise damaged
        yield f"{name}, section {number}", addresses[0], content[offset : offset + size]


def _table(
    entry: struct.Struct, content: bytes, start: int, step: int, count: int
) -> list[tuple[int, ...]]:
    if count > _MOST_ELF_ENTRIES:
        raise struct.error
    return [entry.unpack_from(content, start + index * step) for index in range(count)]


def _data_records(text: str, name: str) -> Iterator[tuple[str, int, bytes]]:
    base, ended = 0, False
    for number, line in enumerate(text.splitlines(), 1):
        if not (line := line.strip()):
            continue
        where = f"{name}, line {number}"
        kind, offset, data = _record(line, where)
        if ended:
            raise InputError(f"{where}: a record after the end record. Give one image at a time.")
        if kind == _DATA:
            yield where, base + offset, data
        elif kind in (_SEGMENT_BASE, _LINEAR_BASE) and len(data) == 2:
            base = int.from_bytes(data) << (4 if kind == _SEGMENT_BASE else 16)
        elif kind == _END:
            ended = True
        elif kind not in (_START_SEGMENT, _START_LINEAR):
            raise InputError(f"{where}: a bad record of type {kind}. Rebuild the image.")
    if not ended:
        raise InputError(f"{name} has no end record, so it is cut short. Copy or build it again.")


def _record(line: str, where: str) -> tuple[int, int, bytes]:
    record = bytes.fromhex(line[1:]) if _RECORD.fullmatch(line) else b""
    if not record or record[0] != len(record) - 5:
        raise InputError(f"{where} is not an Intel HEX record. Give a whole Intel HEX or ELF file.")
    if sum(record) % 256:
        raise InputError(
            f"{where}: wrong checksum, so the file is damaged. Copy or build it again."
        )
    return record[3], int.from_bytes(record[1:3]), record[4:-1]


def _check_reset_vector(memory: dict[int, int], name: str) -> None:
    start = memory.get(RESET_VECTOR, 0xFF) | memory.get(RESET_VECTOR + 1, 0xFF) << 8
    usable = start % 2 == 0 and start in range(MAIN_FLASH.start, _VECTORS)
    if usable and start not in memory:
        raise InputError(
            f"{name}: the reset vector ({start:#06x}) points outside the image, which expects a "
            "boot loader there, such as Deluge's. Flashing erases the whole mote: build the "
            "program without one, or join the two into one file."
        )
    if not usable:
        raise InputError(
            f"{name}: the reset vector ({start:#06x}) does not point into the program, so a mote "
            "would not start. Link the image with its interrupt vectors."
        )


def _segments(memory: dict[int, int]) -> Iterator[tuple[int, bytes]]:
    """The bootloader writes whole words; 0xFF leaves an erased byte as it is."""
    words = sorted({address // 2 for address in memory})
    for _, numbered in groupby(enumerate(words), lambda pair: pair[1] - pair[0]):
        run = [word for _, word in numbered]
        addresses = range(2 * run[0], 2 * run[-1] + 2)
        yield addresses.start, bytes(memory.get(address, 0xFF) for address in addresses)
