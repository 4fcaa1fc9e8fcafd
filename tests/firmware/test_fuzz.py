"""The core under libFuzzer, ASan and UBSan. TESTBED_FUZZ_RUNS=2000000 makes a long run of it."""

import os
import re
import subprocess
from pathlib import Path

import msp430_tools as tools
import pytest
import recordings
from msp430_tools import FIRMWARE

from testbed.controller.protocol.framing import Deframer

REPLAY = Path(__file__).parent / "replay"
RUNS = int(os.environ.get("TESTBED_FUZZ_RUNS", 60_000))
SOUND_FRAME, ACCEPT_PLAN, SNAPSHOT_EVERY = 6, 7, 8  # as in fuzz.c
SANITIZE = ["-g", "-O1", "-fsanitize=fuzzer,address,undefined", "-fno-sanitize-recover=all"]

pytestmark = pytest.mark.slow


def build(folder):
    flags = [*SANITIZE, f"-I{FIRMWARE / 'core'}"]
    core = (FIRMWARE / "core").glob("*.c")
    tools.run("clang-14", *flags, "-Dmemcpy=checked_memcpy", "-c", *core, cwd=folder)
    target = [REPLAY / "fuzz.c", REPLAY / "replay.c", *folder.glob("*.o")]
    tools.run("clang-14", *flags, *target, "-o", folder / "fuzz")
    return folder / "fuzz"


def mutable(event):
    """The event in a form that still reaches the parsers after its bytes are changed."""
    if event.kind != recordings.SERIAL or not (frames := list(Deframer().feed(event.body))):
        return bytes(event)
    return b"".join(bytes(event._replace(kind=SOUND_FRAME, body=frame)) for frame in frames)


def write_seeds(events, folder):
    """From each snapshot, what happened next."""
    folder.mkdir()
    for number, start in enumerate(range(1, len(events), SNAPSHOT_EVERY)):
        seed = b"".join(map(mutable, events[start : start + 2 * SNAPSHOT_EVERY]))
        accept = bytes(recordings.Event(ACCEPT_PLAN, 0, b""))
        (folder / str(number)).write_bytes(number.to_bytes(2, "little") + seed + accept)


@pytest.mark.timeout(max(300, RUNS / 200))
def test_serial_and_radio_parsers_survive_fuzzing(tmp_path):
    tools.require_toolchain()
    played = [each for scenario in recordings.SCENARIOS for each in recordings.record(scenario)]
    events = [event for recording in played for event in recording.events]
    (tmp_path / "recording").write_bytes(b"".join(map(bytes, events)))
    write_seeds(events, tmp_path / "seeds")
    options = [f"-runs={RUNS}", "-seed=1", "-max_len=1500", "-timeout=20", "-print_coverage=1"]
    done = subprocess.run(
        [build(tmp_path), *options, "seeds"],
        cwd=tmp_path,
        env=os.environ | {"RECORDING": "recording", "ASAN_OPTIONS": "detect_leaks=0"},
        capture_output=True,
        text=True,
    )
    verdict = re.sub(r"(?m)^(#\d+\t|(UN)?COVERED|  UNCOVERED).*\n", "", done.stderr)
    assert done.returncode == 0, verdict[-6000:]

    functions = re.findall(r"(?m)^(UN)?COVERED_FUNC: .* (\w+) \S*/core/", done.stderr)
    missed = [name for uncovered, name in functions if uncovered]
    print(f"{len(functions) - len(missed)} of {len(functions)} functions reached; not {missed}")
    assert len(missed) < len(functions) / 20, missed
