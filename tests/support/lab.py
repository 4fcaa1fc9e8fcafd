"""Mock motes and a store for tests of the operations, with a tap on what the motes really said."""

import math
from collections import defaultdict

from rig import air_of

from testbed.controller.mock import MockNetwork
from testbed.controller.mock.port import LineFaults
from testbed.controller.ops.beacon import BeaconSettings, beacon
from testbed.controller.ops.deploy import deploy
from testbed.controller.ops.fleet import muster
from testbed.controller.ops.monitor import MonitorSettings, monitor
from testbed.controller.ops.planning import PlanRequest, plan_tree
from testbed.controller.ports import Motes
from testbed.controller.protocol import framing, messages, wire
from testbed.controller.transport.link import SerialLink
from testbed.db import open_store, rounds, surveys

# Ids with gaps, so that a label taken for an id shows. The best tree is TREE.
TREE = {7: 3, 10: 3, 11: 7, 500: 7, 65534: 10}
MOTES = [3, *TREE]


def small_air(prr=1.0, others=0.5):
    links = {(a, b): others for a in MOTES for b in MOTES if a != b}
    for child, parent in TREE.items():
        links[child, parent] = links[parent, child] = prr
    return air_of(links, both_ways=False)


def agrees(successes, trials, chance, sigmas=3):
    """Whether a count is within sampling error of `chance`. Near 0 and 1 the tails are longer."""
    variance = trials * chance * (1 - chance)
    slack = sigmas * math.sqrt(variance) + 3 * (0 < variance < 10)
    return abs(successes - trials * chance) <= slack


class EmulatorClock:
    """The host's clock when the motes run `speed` times as fast as it."""

    def __init__(self, clock, speed):
        self.clock, self.speed = clock, speed

    def now(self):
        return self.clock.now() / self.speed

    def wait(self, timeout):
        self.clock.wait(timeout * self.speed)


class Tap(LineFaults):
    """Notes each report as it leaves the mote, and loses those that `loses` picks."""

    def __init__(self, mote, said):
        super().__init__()
        self.mote, self.said, self.loses = mote, said, lambda report: False

    def apply(self, data, rng):
        for message in filter(None, map(framing.decode, framing.Deframer().feed(data))):
            event = None
            if message.am_type == wire.Am.EVENT:
                event = messages.parse_event(message.payload)
            elif message.am_type == wire.Am.REPLY and message.payload[2] == wire.Op.REPORT:
                event = messages.parse_event(b"\x03\0\0" + message.payload[4:])
            if isinstance(event, messages.Report):
                self.said[event.run, event.round][self.mote] = event
                if self.loses(event):
                    return b""
        return super().apply(data, rng)


class Lab:
    def __init__(self, folder, air=None, *, seed=0, speed=1):
        self.air = air or small_air()
        self.network = MockNetwork(self.air, seed=seed)
        self.clock = EmulatorClock(self.network.clock, speed)
        self.store = open_store(str(folder / "lab.db"), create=True)
        self.warnings = []
        self.said = defaultdict(dict)  # {(run, round): {mote: report}}
        self.taps = {mote: Tap(mote, self.said) for mote in self.network.ports}
        for mote, port in self.network.ports.items():
            port.faults = self.taps[mote]

    def serial_faults(self, chance):
        for tap in self.taps.values():
            tap.corrupt = tap.drop = tap.repeat = chance

    def after(self, seconds, action, *args, **options):
        self.network.at(self.network.clock.now() + seconds, lambda: action(*args, **options))

    def sleep(self, seconds):
        SerialLink([], self.network.clock).sleep(seconds)

    def plug_in(self, mote):
        self.network.ports[mote].plugged = True
        self.network.reboot(mote)

    def fleet(self, only=None):
        """As a new process finds the motes."""
        ports = [port for mote, port in self.network.ports.items() if not only or mote in only]
        return muster(Motes(ports, self.clock), warn=self.warnings.append)

    def warned(self, *words):
        return any(all(word in warning for word in words) for warning in self.warnings)

    def beacon(self, **settings):
        return beacon(self.fleet(), self.store, BeaconSettings(**{"count": 100} | settings))

    def plan(self, **request):
        """On the true links."""
        (survey,) = surveys.import_surveys(self.store, [self.air.survey()]).ids
        return plan_tree(
            PlanRequest(**{"surveys": [survey], "max_children": 2} | request), self.store
        )

    def deploy(self, via="usb", only=None, **request):
        return deploy(self.fleet(only), self.store, self.plan(**request), via=via)

    def monitor(self, rounds, only=None, **settings):
        return monitor(self.fleet(only), self.store, MonitorSettings(rounds, **settings))

    def rounds(self, result):
        return rounds.load_rounds(self.store, result.run)

    def states(self):
        fleet = self.fleet()
        return {wire.State(status.state) for status in fleet.statuses.values()}
