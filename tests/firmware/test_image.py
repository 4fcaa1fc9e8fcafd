"""The committed image, checked without a cross-compiler. `make -C firmware check` rebuilds it."""

import hashlib
import re
import runpy
from types import SimpleNamespace

from msp430_tools import FIRMWARE, FLASH_ALLOWED, MANIFEST, hex_data

tool = SimpleNamespace(**runpy.run_path(str(FIRMWARE / "toolchain" / "manifest.py")))


def test_image_is_not_stale():
    changed = sorted(
        {name for name, _ in tool.source_digests().items() ^ MANIFEST["sources"].items()}
    )
    assert not changed, "The image is older than these sources: run `make -C firmware`."
    assert tool.digest(FIRMWARE / "telosb.ihex") == MANIFEST["image"]
    assert tool.build_number() == MANIFEST["build"]


def test_every_firmware_source_is_watched():
    files = (path for part in ("core", "telosb") for path in (FIRMWARE / part).rglob("*"))
    names = {path.relative_to(FIRMWARE).as_posix() for path in files if path.is_file()}
    assert names <= tool.source_digests().keys()


def test_image_leaves_15_percent_of_the_flash_free():
    used = len(hex_data(FIRMWARE / "telosb.ihex"))
    assert used == MANIFEST["flash_bytes"] <= FLASH_ALLOWED


def test_the_elf_is_current_takes_an_id_and_names_no_folder():
    elf = (FIRMWARE / "telosb.elf").read_bytes()
    assert hashlib.sha256(elf).hexdigest() == MANIFEST["elf"]
    assert b"\0TOS_NODE_ID\0" in elf
    assert not re.search(rb"/[a-z]{3,}/|\.(c|nc|S)\0[A-Za-z_]{4}", elf)
