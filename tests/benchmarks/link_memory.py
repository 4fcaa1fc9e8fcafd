"""Peak memory of `testbed import-links` on files at the readers' limits.

    python tests/benchmarks/link_memory.py [PART_OF_A_NAME]

The files are piped in, so no disk space is needed (Linux and macOS)."""

import itertools
import os
import random
import subprocess
import sys
import tempfile
from contextlib import suppress

MOTES = range(2000)
rng = random.Random(0)


def pairs(count):
    return itertools.islice(itertools.permutations(MOTES, 2), count)


def sweeps(count, heard):
    """(seconds, src, dst) among 100 motes, each with its own time."""
    links = [(src, (src + step) % 100) for src in range(100) for step in range(1, heard + 1)]
    for row in range(count):
        yield 1.7e9 + row // len(links) * 900 + row % len(links) / 100, *links[row % len(links)]


FILES = {
    "4.9 million rows that repeat 56 links": lambda: (
        "src,dst,sent,received,rssi,channel",
        (f"{row % 7},{10 + row % 8},100,90,-70,26" for row in range(4_900_000)),
    ),
    "3.5 million links, as counts": lambda: (
        "src,dst,sent,received",
        (f"{src},{dst},1000,{rng.randrange(1000)}" for src, dst in pairs(3_500_000)),
    ),
    "3.5 million links, unrounded, with RSSI": lambda: (
        "src,dst,prr,rssi",
        (f"{s},{d},{rng.random()},{-90 * rng.random()}" for s, d in pairs(3_500_000)),
    ),
    "4.9 million rows of 3.5 million links, as counts": lambda: (
        "src,dst,sent,received,rssi,channel",
        (
            f"{src},{dst},1000,{rng.randrange(1000)},-70,26"
            for src, dst in itertools.chain(pairs(3_500_000), pairs(1_400_000))
        ),
    ),
    "A matrix of 2000 motes": lambda: (
        "src," + ",".join(map(str, MOTES)),
        (f"{src}," + ",".join(str(rng.randrange(1000) / 1000) for _ in MOTES) for src in MOTES),
    ),
    "K7, 2 million rows that make 7.9 million links": lambda: (
        "{}\ndatetime,src,dst,channel,mean_rssi,pdr,tx_count",
        (
            f"{at},{src},{dst},26,{-90 * rng.random()},{rng.random()},100"
            for at, src, dst in sweeps(2_000_000, 25)
        ),
    ),
    "Mercator, 2 million packets": lambda: (
        "timestamp,mac,frequency,rssi,crc,expected,srcmac,transctr,pkctr,txnumpk",
        (
            f"{at:.0f},m3-{dst},26,-70,1,1,m3-{src},{at // 900:.0f},{packet},10"
            for at, src, dst in sweeps(400_000, 40)
            for packet in range(5)
        ),
    ),
    "GraphML, 2 million edges": lambda: (
        '<graphml><key id="p" attr.name="prr"/><graph edgedefault="directed">',
        itertools.chain(
            (
                f'<edge source="{src}" target="{dst}"><data key="p">{rng.random()}</data></edge>'
                for src, dst in pairs(2_000_000)
            ),
            ["</graph></graphml>"],
        ),
    ),
}


def measure(header, rows):
    """Exit status, CPU seconds and peak megabytes."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "testbed.controller.cli", "import-links", "/dev/stdin"]
        child = subprocess.Popen(
            command, cwd=folder, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, text=True
        )
        with suppress(BrokenPipeError), child.stdin:
            child.stdin.writelines(f"{line}\n" for line in itertools.chain([header], rows))
        _, status, usage = os.wait4(child.pid, 0)
    megabytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    return os.waitstatus_to_exitcode(status), usage.ru_utime + usage.ru_stime, megabytes


if __name__ == "__main__":
    for name, make in FILES.items():
        if "".join(sys.argv[1:]) in name:
            print(name + ": exit {}, {:.0f} CPU s, {:.0f} MB".format(*measure(*make())), flush=True)
