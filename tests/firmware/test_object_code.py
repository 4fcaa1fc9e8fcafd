"""The core's MSP430 object code, as it is in the image, against the same core on the host."""

import struct
import subprocess
from pathlib import Path

import msp430_tools as tools
import pytest
import recordings
from msp430_tools import FIRMWARE

REPLAY = Path(__file__).parent / "replay"
PLAYER = [REPLAY / "replay.c", REPLAY / "batches.c"]
BATCH_BYTES, BATCH_EVENTS = 4096, 200  # as in batches.c
RESULTS = struct.Struct(f"<{BATCH_EVENTS}IHH")
RAM_END = 0x3900
STACK_WATCHED, PAINT = 600, 0x5A
# For interrupts at the core's deepest point, and the task beneath it. In MSPSim the whole image,
# core included, stays below twice this.
DRIVER_STACK = 128

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def players(tmp_path_factory):
    tools.require_toolchain()
    folder = tmp_path_factory.mktemp("players")
    core, player = folder / "core.o", folder / "player.o"
    tools.run("make", "-C", FIRMWARE, "--assume-old=toolchain", f"BUILD={folder}", core)
    tools.compiler.compile_object(PLAYER, player, tools.INCLUDES)
    elf = tools.link([core, player, *tools.assemble_runtime(folder)], folder / "player.elf")
    sources = [*PLAYER, *(FIRMWARE / "core").glob("*.c")]
    tools.run("clang-14", f"-I{FIRMWARE / 'core'}", *sources, "-o", folder / "player")
    return folder / "player", elf


def in_batches(events):
    batches = [[]]
    for event in map(bytes, events):
        size = sum(map(len, batches[-1])) + len(event)
        if size >= BATCH_BYTES or len(batches[-1]) == BATCH_EVENTS:
            batches.append([])
        batches[-1].append(event)
    return [b"".join([bytes([len(batch)]), *batch]).ljust(BATCH_BYTES) for batch in batches]


def unpack(batches, results):
    """Each event's hash; the count of frames sent; whether a rule of port.h was broken."""
    rows = list(RESULTS.iter_unpack(results))
    hashes = [each for batch, row in zip(batches, rows, strict=True) for each in row[: batch[0]]]
    return hashes, *rows[-1][-2:]


def on_msp430(elf, batches):
    """The results, and the depth that the stack reached."""
    at, folder = tools.addresses(elf), elf.parent
    stack = f"{RAM_END - STACK_WATCHED} {STACK_WATCHED}"
    commands = [f"fill {stack} {PAINT:x}", f"setbreak {at['between_batches']}", "run"]
    for index, batch in enumerate(batches):
        for start in range(0, len(batch), 128):  # load_raw and save_raw would reset the CPU
            commands += [f"mw {at['batch'] + start} {batch[start : start + 128].hex(' ')}"]
        commands += ["step", "run", f"hexout {at['results']} {RESULTS.size} out{index}"]
    tools.simulate(elf, [*commands, f"save_raw {stack} stack"])
    results = b"".join(tools.hex_data(folder / f"out{index}") for index in range(len(batches)))
    return results, len((folder / "stack").read_bytes().lstrip(bytes([PAINT])))


@pytest.mark.parametrize("scenario", recordings.SCENARIOS)
def test_object_code_answers_as_the_host_build_does_and_leaves_ram_free(scenario, players):
    host_player, elf = players
    static = tools.MANIFEST["static_ram_bytes"]
    for recording in recordings.record(scenario):
        batches = in_batches(recording.events)
        expected = unpack(batches, subprocess.check_output(host_player, input=b"".join(batches)))
        # The replay takes the path that the mote took.
        assert expected[1:] == (recording.frames_sent, False)
        assert recording.frames_sent >= 50

        results, stack = on_msp430(elf, batches)
        assert unpack(batches, results) == expected
        print(f"{scenario.__name__}: {len(recording.events)} events, {stack} bytes of stack")
        assert stack > 0
        assert static + stack + DRIVER_STACK <= tools.RAM_ALLOWED
