import re
from enum import Enum
from pathlib import Path

from testbed.controller.protocol import wire

CORE = Path(__file__).resolve().parents[3] / "firmware" / "core"


def constants(header):
    code = re.sub(r"/\*.*?\*/", "", (CORE / header).read_text(encoding="utf-8"), flags=re.S)
    return {
        name: int(value, 0) for name, value in re.findall(r"(\w+) (?:= |(?=0x))(\w+?)u?\b", code)
    }


def test_python_constants_are_those_of_the_header():
    ours = {}
    for name, value in vars(wire).items():
        if isinstance(value, int):
            ours[name] = value
        elif isinstance(value, type) and issubclass(value, Enum) and value.__members__:
            prefix = name.removesuffix("Flag").upper()
            ours |= {f"{prefix}_{key}": int(item) for key, item in value.__members__.items()}
    port = constants("port.h")
    assert ours.pop("PLATFORM_TELOSB") == port["PORT_TELOSB"]
    assert ours.pop("PLATFORM_MOCK") == port["PORT_MOCK"]
    del ours["NO_MOTE"], ours["TICKS_PER_SECOND"]
    theirs = constants("wire.h")
    del theirs["PLAN_HEADER"], theirs["PLAN_RECORD"]  # sizes of layouts in protocol/plan.py
    assert ours == theirs
