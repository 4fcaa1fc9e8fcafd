"""What the image was built from, so that a stale one shows without a cross-compiler.

manifest.py sources | build | write ELF IHEX JSON
"""

import hashlib
import json
import subprocess
import sys
from pathlib import Path

FIRMWARE = Path(__file__).resolve().parents[1]
SOURCES = (
    "Makefile",
    "core/*.[ch]",
    "telosb/**/*.nc",
    "telosb/**/*.[hS]",
    "telosb/runtime/*.inc",
    "telosb/runtime/*.ld",
    "toolchain/msp430_cc.py",
)


def digest(path: Path) -> str:
    """The same whichever line ends the checkout has."""
    return hashlib.sha256(path.read_bytes().replace(b"\r\n", b"\n")).hexdigest()


def source_digests() -> dict[str, str]:
    paths = (path for pattern in SOURCES for path in FIRMWARE.glob(pattern))
    return dict(sorted((path.relative_to(FIRMWARE).as_posix(), digest(path)) for path in paths))


def build_number() -> int:
    """The 32 bits by which a mote says which image it runs."""
    return int(hashlib.sha256(json.dumps(source_digests()).encode()).hexdigest()[:8], 16)


def describe(elf: Path, image: Path) -> dict[str, object]:
    table = subprocess.check_output(["llvm-size-14", elf], text=True)
    code, initialised, zeroed = map(int, table.splitlines()[1].split()[:3])
    return {
        "build": build_number(),
        "flash_bytes": code + initialised,
        "static_ram_bytes": initialised + zeroed,
        "image": digest(image),
        "elf": hashlib.sha256(elf.read_bytes()).hexdigest(),
        "sources": source_digests(),
    }


def main() -> None:
    match sys.argv[1:]:
        case ["sources"]:
            print(*source_digests())
        case ["build"]:
            print(build_number())
        case ["write", elf, image, output]:
            manifest = describe(Path(elf), Path(image))
            Path(output).write_text(json.dumps(manifest, indent=2) + "\n", "utf-8")
            print(
                f"flash: {manifest['flash_bytes']} B, static RAM: {manifest['static_ram_bytes']} B"
            )
        case _:
            sys.exit(__doc__)


if __name__ == "__main__":
    main()
