"""The shipped image on motes emulated by MSPSim, whose classes MSPSIM_CLASSPATH names.

Until `serve` is called the motes run in virtual time, and an Emulation is the clock of its `link`.
"""

import itertools
import os
import subprocess
import tempfile
from collections import defaultdict
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import pytest

from testbed.controller.protocol import framing, messages, wire
from testbed.controller.transport.link import SerialLink

ROOT = Path(__file__).resolve().parents[2]
IMAGE = ROOT / "firmware" / "telosb.ihex"
MSPSIM = os.environ.get("MSPSIM_CLASSPATH")
BOOT_SECONDS = 0.25
CRYSTAL_PPM = 40

needs_mspsim = pytest.mark.skipif(not MSPSIM, reason="set MSPSIM_CLASSPATH to run the emulator")


@cache
def _harness():
    classes = tempfile.TemporaryDirectory()
    sources = sorted((ROOT / "tests" / "firmware" / "emulator").glob("*.java"))
    subprocess.run(["javac", "-cp", MSPSIM, "-d", classes.name, *sources], check=True)
    return classes


class _Port:
    def __init__(self, emulation, mote):
        self.name = f"emulated:{mote}"
        self.emulation, self.mote = emulation, mote
        self.arrived = b""

    def read(self):
        data, self.arrived = self.arrived, b""
        return data

    def write(self, data):
        self.emulation.tell("write", self.mote, data.hex())


class Emulation:
    """Booted motes with the ids 1 to `count`, and no links yet."""

    def __init__(self, count, *, seed=1, ppm=CRYSTAL_PPM, give_ids=True):
        self.ids = list(range(1, count + 1))
        self.traces = defaultdict(list)  # by mote, after tell("trace", mote): (seconds, state)
        self._time = 0.0
        self._ports = {mote: _Port(self, mote) for mote in self.ids}
        self._log = tempfile.TemporaryFile("a+")  # noqa: SIM115
        classpath = os.pathsep.join([MSPSIM, _harness().name])
        arguments = map(str, (IMAGE, count, seed, ppm))
        self._java = subprocess.Popen(
            ["java", "-XX:+UseSerialGC", "-cp", classpath, "Emulator", *arguments],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._log,
            text=True,
        )
        self.link = SerialLink(self._ports, self)
        self.link.sleep(BOOT_SECONDS)
        for mote in self.ids if give_ids else ():
            self.call(mote, messages.set_id(mote))

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._java.kill()
        self._java.communicate()
        self._log.close()

    def tell(self, *command):
        """Carry out one of Emulator.java's commands; returns the words of each line answered."""
        print(*command, file=self._java.stdin, flush=True)
        answers = []
        for line in self._java.stdout:
            kind, *words = line.split()
            if kind == "done":
                self._time = float(words[0])
                return answers
            if kind == "serial":
                self._ports[int(words[0])].arrived += bytes.fromhex(words[1])
            elif kind == "radio":
                self.traces[int(words[0])].append((float(words[1]), words[2]))
            else:
                answers.append(words)
        raise RuntimeError("The emulator stopped:\n" + "\n".join(self.warnings()))

    def now(self):
        return self._time

    def wait(self, timeout):
        self.tell("run", timeout)

    def call(self, mote, dialogue, **options):
        return self.link.call(self.link.motes[mote - 1], dialogue, **options)

    def events(self, mote, kind):
        sender = self.link.motes[mote - 1]
        return [event for by, event in self.link.events if by is sender and isinstance(event, kind)]

    def connect(self, ratios=None, channel=0):
        """Set the links {(from, to): ratio}; by default all, perfect, and on every channel."""
        ratios = ratios or dict.fromkeys(itertools.permutations(self.ids, 2), 1)
        for (sender, receiver), ratio in ratios.items():
            self.tell("link", sender, receiver, ratio, channel)

    def serve(self):
        """Let the motes run in real time. Returns their port URLs by id."""
        ports = self.tell("serve")
        return {mote: f"socket://127.0.0.1:{ports[mote - 1][0]}" for mote in self.ids}

    def overhear(self, mote):
        """While serving: the reports that the mote has sent its socket since the last call."""
        self.tell("tap", mote)
        bodies = self.link.motes[mote - 1].deframer.feed(self._ports[mote].read())
        sent = filter(None, map(framing.decode, bodies))
        events = (messages.parse_event(m.payload) for m in sent if m.am_type == wire.Am.EVENT)
        return [event for event in events if isinstance(event, messages.Report)]

    def state(self, mote):
        """The emulator's own account; see Mote.describe."""
        fields = (word.split("=") for word in self.tell("describe", mote)[0])
        return SimpleNamespace(**{name: float(value) for name, value in fields})

    def peek(self, mote, address):
        return int(self.tell("peek", mote, address)[0][0])

    def warnings(self):
        """What MSPSim has objected to: misaligned words, a radio used without power, and so on."""
        self._log.seek(0)
        chatter = ("IHEX file ended", "Writing to memory", "Picked up")
        return [line for line in self._log.read().splitlines() if not line.startswith(chatter)]
