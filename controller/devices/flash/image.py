"""Intel HEX images, checked before any mote is erased.

python-msp430-tools has a reader, but it ignores checksums and takes a file that is cut short.
"""

import json
import re
from collections.abc import Iterator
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
    return parse_image(_read(Path(path)), str(path))


def shipped_build() -> int:
    """The build number that motes with the shipped image report."""
    return int(json.loads((files(firmware) / "telosb.json").read_text("utf-8"))["build"])


def _read(path: Path) -> str:
    with suppress(OSError), path.open("rb") as file:  # `read_text` explains an OSError
        if path.is_file() and file.read(4) == b"\x7fELF":
            raise InputError(f"{path} is an ELF file. Convert it with `objcopy -O ihex`.")
        if path.stat().st_size > _LARGEST_FILE:
            raise InputError(f"{path} is over 2 MB, far too large for a TelosB image.")
    return read_text(path)


def parse_image(text: str, name: str) -> Image:
    memory: dict[int, int] = {}
    for where, start, data in _data_records(text, name):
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
        raise InputError(
            f"{where} is not an Intel HEX record. If the file is whole, make a hex file from the "
            "program with `objcopy -O ihex`."
        )
    if sum(record) % 256:
        raise InputError(
            f"{where}: wrong checksum, so the file is damaged. Copy or build it again."
        )
    return record[3], int.from_bytes(record[1:3]), record[4:-1]


def _check_reset_vector(memory: dict[int, int], name: str) -> None:
    start = memory.get(RESET_VECTOR, 0xFF) | memory.get(RESET_VECTOR + 1, 0xFF) << 8
    if start % 2 or start >= _VECTORS or start not in memory:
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
