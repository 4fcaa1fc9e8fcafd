"""Builds the C core into `testbed.firmware._core`, for the mock. setup.py runs it."""

import zlib
from pathlib import Path

from cffi import FFI

CORE = Path("firmware/core")
HOST = Path("firmware/host")

sources = [*sorted(CORE.glob("*.c")), HOST / "board.c"]
headers = [*sorted(CORE.glob("*.h")), HOST / "board.h"]
build = zlib.crc32("".join(path.read_text("utf-8") for path in sources + headers).encode())

ffi = FFI()
ffi.cdef(headers[-1].read_text("utf-8").split("/* cffi: begin */")[1].split("/* cffi: end */")[0])
ffi.set_source(
    "testbed.firmware._core",
    '#include "board.h"',
    sources=[path.as_posix() for path in sources],
    depends=[path.as_posix() for path in headers],
    include_dirs=[HOST.as_posix()],
    optional=True,  # without a C compiler all but the mock still installs
    define_macros=[("MOTE_MANY", "1"), ("BOARD_BUILD", f"{build}u")],
)
