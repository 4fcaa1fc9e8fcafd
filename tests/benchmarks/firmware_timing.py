"""What the image needs of the radio and the CPU, in MSPSim: the figures behind timing.h.

make -C firmware && MSPSIM_CLASSPATH=... python tests/benchmarks/firmware_timing.py
"""

import statistics
import sys
from collections import defaultdict
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "support"))

from emulated_motes import Emulation
from emulated_runs import SINK, binary_tree, radio_bursts, start_run
from msp430_tools import FIRMWARE, addresses

from testbed.analysis.tree import Tree
from testbed.controller.protocol import dialogues, wire

CYCLES_PER_TICK = 128
RELAY = 2  # it has two children


def radio_figures():
    with Emulation(5) as emulation:
        emulation.connect()
        emulation.connect({(5, RELAY): 0.7})  # or its only empty windows would be the marks
        start_run(emulation, binary_tree(5))
        emulation.tell("usb", RELAY, 0)
        emulation.link.sleep(10)
        emulation.tell("trace", RELAY)
        before = emulation.state(RELAY)
        emulation.link.sleep(20)
        after = emulation.state(RELAY)
    trace = emulation.traces[RELAY]
    bursts = radio_bursts(trace)
    sends = [burst for burst in bursts if "TX_FRAME" in burst]
    powered = [time * wire.TICKS_PER_SECOND for time, state in trace if state == "POWER_DOWN"]
    figures = {
        "regulator up to the SFD of a send": [
            send["TX_FRAME"] - max(time for time in powered if time < send["TX_FRAME"])
            for send in sends
        ],
        "on for a send": [send["end"] - send["TX_CALIBRATE"] for send in sends],
        "on for a window with a frame": [
            burst["end"] - burst["RX_CALIBRATE"] for burst in bursts if "RX_FRAME" in burst
        ],
        "on for an empty window": [
            burst["end"] - burst["RX_CALIBRATE"]
            for burst in bursts
            if not {"RX_FRAME", "TX_FRAME"} & burst.keys()
        ],
        "end of a frame to off": [b["end"] - b["RX_WAIT"] for b in bursts if "RX_WAIT" in b],
    }
    print("Radio, median ticks")
    for name, ticks in figures.items():
        print(f"  {name:36}{statistics.median(ticks):7.1f}")
    print("Share of the time, off USB")
    for name in "rx", "tx", "radio_idle", "cpu_active", "lpm3":
        share = (getattr(after, name) - getattr(before, name)) / (after.time - before.time)
        print(f"  {name:36}{share:8.2%}")


def cpu_figures(motes):
    symbols = addresses(FIRMWARE / "build" / "telosb.elf")
    entries = {address: name for name, address in symbols.items() if name.startswith("mote_on")}
    parents = binary_tree(motes)
    ticks = defaultdict(list)
    with Emulation(5) as emulation:
        emulation.connect()
        for mote in emulation.ids:
            for address in entries:
                emulation.tell("watch", mote, address)
        _, period = start_run(emulation, parents, flags=wire.RunFlag.ADAPT)
        emulation.link.sleep(18 * period)
        emulation.call(SINK, dialogues.inject(Tree(SINK, parents | {5: 3})))
        emulation.link.sleep(20 * period)
        for mote in emulation.ids:
            for address, cycles in emulation.tell("calls", mote):
                ticks[entries[int(address)]].append(int(cycles) / CYCLES_PER_TICK)
    print(f"Core, {motes} motes, with repair and one change of tree: median and most ticks")
    for name, each in sorted(ticks.items()):
        print(f"  {name:36}{statistics.median(each):7.0f}{max(each):7.0f}")


if __name__ == "__main__":
    radio_figures()
    cpu_figures(16)
    cpu_figures(wire.MOTES_MAX)
