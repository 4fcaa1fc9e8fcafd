"""The cross-compiler and its run-time helpers against the host's compiler.

TESTBED_COMPILER_BATCHES=200 makes a long run of it.
"""

import os
import struct
import subprocess

import msp430_tools as tools
import pytest
import random_c
from msp430_tools import compiler

BATCH = 10  # programs that fit in the flash together
BATCHES = int(os.environ.get("TESTBED_COMPILER_BATCHES", 4))

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def runtime(tmp_path_factory):
    tools.require_toolchain()
    return tools.assemble_runtime(tmp_path_factory.mktemp("runtime"))


def hashes(raw):
    return [value for (value,) in struct.iter_unpack("<I", raw)]


def on_host(source):
    binary = source.with_suffix(".host")
    tools.run("clang-14", "-w", source, "-o", binary)
    return hashes(subprocess.check_output(binary))


def on_msp430(code, runtime, count):
    elf = tools.link([code, *runtime], code.with_suffix(".elf"))
    at = tools.addresses(elf)
    tools.simulate(
        elf, [f"setbreak {at['finished']}", "run", f"save_raw {at['results']} {4 * count} results"]
    )
    return hashes((elf.parent / "results").read_bytes())


@pytest.mark.parametrize("batch", range(BATCHES))
def test_random_programs_compute_what_they_do_on_the_host(batch, runtime, tmp_path):
    source, code = tmp_path / "random.c", tmp_path / "random.o"
    source.write_text(random_c.program(range(batch * BATCH, (batch + 1) * BATCH)))
    level = ("-Oz", "-Os")[batch % 2]  # the core's, and the drivers'
    compiler.compile_object([source], code, ["-w", level, *tools.INCLUDES])
    assert on_msp430(code, runtime, BATCH) == on_host(source)


FAULTS = {
    "mend_subtraction": (
        "uint16_t tricky(uint16_t *p, uint16_t k) {"
        "  uint16_t sum = 0; while (*words > sum) sum ^= *p++ - k; return sum; }",
        "tricky(words + 1, 7)",
    ),
    "mend_widening": (
        "uint16_t tricky(uint16_t a, uint16_t c) { return byte = c ? 3 : (uint8_t)a; }",
        "tricky(words[1], words[3])",
    ),
}


@pytest.mark.parametrize("mend", FAULTS)
def test_each_mend_cures_a_real_fault(mend, runtime, tmp_path):
    function, call = FAULTS[mend]
    source, code = tmp_path / "fault.c", tmp_path / "fault.o"
    source.write_text(
        random_c.PRELUDE % 1
        + "uint8_t byte; uint16_t words[] = {100, 0x1234, 5, 0};"
        + f"__attribute__((noinline)) {function}"
        + random_c.MAIN % f"results[0] = {call};"
    )
    machine_ir = compiler.select_instructions([source], ["-w", *tools.INCLUDES], None, tmp_path)
    compiler.assemble(machine_ir, code)
    assert on_msp430(code, runtime, 1) != on_host(source)
    compiler.assemble(getattr(compiler, mend)(machine_ir), code)
    assert on_msp430(code, runtime, 1) == on_host(source)
