"""The core's modules use only those below them, and change only their own state."""

import re
from pathlib import Path

import pytest

CORE = Path(__file__).parents[2] / "firmware" / "core"
LAYERS = re.findall(r'#include "(\w+)\.h"', (CORE / "memory.h").read_text("utf-8"))
BELOW_ALL = {"module"}


def code(*names):
    text = "".join((CORE / name).read_text("utf-8") for name in names)
    return re.sub(r"/\*.*?\*/", "", text, flags=re.S)


def test_every_source_file_is_a_layer():
    assert {path.stem for path in CORE.glob("*.c")} == {*LAYERS, "memory", "mote"}


@pytest.mark.parametrize("module", LAYERS)
def test_a_module_sees_only_the_headers_below_it(module):
    # With no declarations of its own, and warnings as errors, it can call only what it includes.
    included = re.findall(r'#include "(\w+)\.h"', code(f"{module}.h", f"{module}.c"))
    assert set(included) <= {*LAYERS[: LAYERS.index(module) + 1], *BELOW_ALL}
    assert not re.search(r"(?m)^(extern |(?!static)\w.*\);$)", code(f"{module}.c"))


@pytest.mark.parametrize("module", [*LAYERS, "mote"])
def test_a_module_changes_only_its_own_state(module):
    others = code(*(f"{other}.h" for other in LAYERS if other != module))
    states = "|".join(re.findall(r"extern POINTER\(\w+\) (\w+);", others))
    field = rf"\b(?:{states})->(?:[\w.]|\[[^]]*\])+"
    change = rf"{field} ?(?:[-+|&^]?=[^=]|\+\+|--)|(?:\+\+|--|(?:memcpy|memset|bit_set)\(&?){field}"
    assert re.findall(change, code(f"{module}.c")) == []
