"""The repair protocol under lost, late and repeated frames, crossing requests, reboots and deaths.

TESTBED_CHAOS_SCHEDULES sets how many schedules of each scheme run; `pytest -s` shows their totals.
"""

import math
import os
import random
import re
import shutil
import statistics
import subprocess
from pathlib import Path

import pytest
from rig import air_of, retry_plan

from testbed.analysis.survey import Survey
from testbed.analysis.tree import Tree
from testbed.analysis.tries import Tries
from testbed.controller.protocol import schedule
from testbed.controller.protocol.plan import make_plan

FIRMWARE = Path(__file__).parents[2] / "firmware"
SCHEDULES = int(os.environ.get("TESTBED_CHAOS_SCHEDULES", 300))
CHANNELS = (26, 25, 24, 23)  # check.c jams one from 21 to 26
OF_SURVEYS = {"BEACON", "TURN", "HELLO", "RELAY"}

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler"),
]


def build(folder, firmware=FIRMWARE):
    sources = [firmware / "host" / "board.c", *firmware.glob("core/*.c")]
    sources += (Path(__file__).parent / "chaos").glob("*.c")
    flags = ["-std=c99", "-O2", "-Wall", "-Wextra", "-Werror", "-DMOTE_MANY"]
    flags += [f"-I{firmware / 'core'}", f"-I{firmware / 'host'}"]
    subprocess.run(["cc", *flags, *sources, "-lm", "-o", folder / "chaos"], check=True)
    return folder / "chaos"


def network(seed, retries):
    """A random tree with two-way links, and other links of which some are one-way."""
    rng = random.Random(seed)
    motes = range(70 if seed % 100 == 99 else rng.randint(3, 16))  # 70 needs two pieces of code
    bounds = {mote: rng.choice([1, 2, 2, 3]) for mote in motes}
    parents, links = {}, {}
    for mote in rng.sample(motes[1:], len(motes) - 1):
        free = [p for p in [0, *parents] if list(parents.values()).count(p) < bounds[p]]
        parents[mote] = parent = rng.choice(free)
        links[mote, parent], links[parent, mote] = rng.uniform(0.85, 1), rng.uniform(0.6, 1)
    density = rng.uniform(1, 6) / len(motes)
    for src in motes:
        for dst in motes[:src]:
            if (src, dst) not in links and rng.random() < density:
                for link in rng.sample([(src, dst), (dst, src)], rng.choice([1, 2, 2, 2])):
                    links[link] = rng.uniform(0.6, 1)
    tree = Tree(0, parents)
    if retries:
        own = {
            mote: Tries(tuple(rng.choices(CHANNELS, k=rng.randint(1, 4))), rng.random() < 0.7)
            for mote in parents
        }
        allowance, air = rng.choice([500, 2000, math.inf]), air_of(links, both_ways=False)
        plan = retry_plan(tree, air, channels=CHANNELS, allowance=allowance, bound=bounds, own=own)
    else:
        plan = make_plan(tree, Survey.from_prr(links), bounds)
    period = max(schedule.ticks(rng.choice([0, 1, 1, 3, 9])), plan.shape.shortest_period)
    header = [seed, len(motes), period, plan.shape.guard(period), plan.tag, len(plan.blob)]
    prrs = [round(links.get((src, dst), 0), 3) for src in motes for dst in motes]
    return " ".join(map(str, [*header, *plan.blob, *bounds.values(), *prrs]))


def run(program, count, retries):
    networks = "\n".join(network(seed, retries) for seed in range(count))
    done = subprocess.run([program], input=networks, capture_output=True, text=True, check=True)
    return done.stdout.splitlines()


def kinds_never_heard(heard):
    defined = re.findall(r"FRAME_(\w+) = (\w+)", (FIRMWARE / "core" / "air.h").read_text("utf-8"))
    return {name for name, kind in defined if not any(bits >> int(kind, 0) & 1 for bits in heard)}


@pytest.mark.timeout(3600)
@pytest.mark.parametrize(("retries", "unused"), [(False, {"ACK"}), (True, {"MOVE", "OFFER"})])
def test_trees_stay_sound_and_motes_agree_in_the_end(tmp_path, retries, unused):
    lines = run(build(tmp_path), SCHEDULES, retries)
    assert len(lines) == SCHEDULES
    assert [line for line in lines if "FAIL" in line] == []
    rows = (map(int, line.split()) for line in lines)
    _, versions, reboots, restarts, calm, heard = zip(*rows, strict=True)
    print(
        f"\n{SCHEDULES} schedules, {sum(versions)} versions, {sum(reboots)} reboots, "
        f"{sum(restarts)} restarted runs; rounds to agree: median {statistics.median(calm)}, "
        f"most {max(calm)}"
    )
    assert sum(versions) > 2 * SCHEDULES  # or the storms provoke nothing worth checking
    assert kinds_never_heard(heard) == unused | OF_SURVEYS


@pytest.mark.parametrize(
    ("file", "safeguard", "complaint"),
    [
        ("aggregate.c", " || bit_test(aggregate->heard, frame->sender)", "counted twice"),
        ("tree.c", "tree->children[label] <= ", "child bound"),
    ],
)
def test_the_checks_catch_a_core_without_a_safeguard(tmp_path, file, safeguard, complaint):
    for folder in ("core", "host"):
        shutil.copytree(FIRMWARE / folder, tmp_path / folder)
    source = tmp_path / "core" / file
    assert safeguard in source.read_text("utf-8")
    weakened = "" if file == "aggregate.c" else "tree->children[label] <= 9 + "
    source.write_text(source.read_text("utf-8").replace(safeguard, weakened), "utf-8")
    if file == "tree.c":  # a mover also checks for room before it asks
        repair = tmp_path / "core" / "tree.c"
        text = repair.read_text("utf-8").replace("tree->children[label] < ", "0 < ")
        repair.write_text(text, "utf-8")
    program = build(tmp_path, tmp_path)
    for retries in (False, True) if file == "aggregate.c" else (False,):
        assert any(complaint in line for line in run(program, 30, retries))
