"""All that mock motes' cores were told in a few scenarios, for tests/firmware/replay to repeat."""

import itertools
import random
import struct
from collections import defaultdict
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import cache, partial
from tempfile import TemporaryDirectory
from typing import NamedTuple
from unittest import mock

from rig import Rig, air_of, retry_plan

from testbed.analysis.survey import Survey
from testbed.analysis.tree import Tree
from testbed.controller.mock import MockNetwork
from testbed.controller.ops.beacon import BeaconSettings, beacon
from testbed.controller.ops.fleet import muster
from testbed.controller.ports import Motes
from testbed.controller.protocol import dialogues, messages
from testbed.controller.protocol.plan import make_plan
from testbed.controller.protocol.wire import MOTES_MAX, RunFlag
from testbed.db import open_store
from testbed.firmware._core import ffi, lib

BOOT, ALARM, RADIO_DONE, SERIAL, FRAME, RADIO_TIME = range(6)


class Event(NamedTuple):
    kind: int
    now: int
    body: bytes

    def __bytes__(self):
        return struct.pack("<BBI", self.kind, len(self.body), self.now) + self.body


@dataclass
class Recording:
    events: list = field(default_factory=list)
    frames_sent: int = 0


class _Recorder:
    """Stands between the mock and the core's extension."""

    def __init__(self):
        self.recordings = defaultdict(Recording)

    def __getattr__(self, name):
        return getattr(lib, name)

    def _note(self, board, event, asked):
        recording = self.recordings[int.from_bytes(bytes(board.uid)[-2:], "big")]
        if event.kind in (RADIO_DONE, FRAME):
            times = struct.pack("<II", board.tx_ticks, board.rx_ticks)
            recording.events.append(Event(RADIO_TIME, event.now, times))
        recording.events.append(event)
        recording.frames_sent += bool(asked & lib.ASKED_RADIO and board.radio == lib.RADIO_SEND)
        return asked

    def board_boot(self, board, now):
        body = struct.pack("<HB6s", board.stored_id, board.stored_channel, ffi.buffer(board.uid)[:])
        return self._note(board, Event(BOOT, now, body), lib.board_boot(board, now))

    def board_alarm(self, board, now):
        return self._note(board, Event(ALARM, now, b""), lib.board_alarm(board, now))

    def board_radio_done(self, board, now):
        return self._note(board, Event(RADIO_DONE, now, b""), lib.board_radio_done(board, now))

    def board_serial(self, board, now, data, size):
        asked = lib.board_serial(board, now, data, size)
        return self._note(board, Event(SERIAL, now, bytes(data)), asked)

    def board_frame(self, board, now, data, size, rssi, lqi, sfd):
        asked = lib.board_frame(board, now, data, size, rssi, lqi, sfd)
        body = struct.pack("<IBB", sfd, rssi, lqi) + bytes(data)
        return self._note(board, Event(FRAME, now, body), asked)


@contextmanager
def _recording():
    with mock.patch("testbed.controller.mock.mote.lib", _Recorder()) as recorder:
        yield recorder.recordings


def _mesh(motes, worst):
    rng = random.Random(1)
    pairs = itertools.permutations(range(1, motes + 1), 2)
    return air_of({pair: rng.uniform(worst, 1) for pair in pairs})


def survey():
    rig = Rig(_mesh(2, 0.6))
    rig.network.serial_faults(corrupt=0.2, repeat=0.2)
    for sender, listener in (1, 2), (2, 1):
        rig.call(listener, messages.listen(sender, sender, 100, 15, 5))
        rig.call(sender, messages.send(sender, 100, 300, 15, 7))
        rig.link.sleep(2)
        rig.call(listener, messages.burst_page(sender))
        rig.call(sender, messages.echo(bytes(range(96, 160))))
    rig.call(1, messages.blink(True))
    rig.call(1, messages.set_id(40000))
    rig.link.sleep(30)
    return 1, 2


def repair():
    """The plan goes by air; then a link fails, a relay dies and returns, and the sink reboots."""
    rig = Rig(_mesh(8, 0.85), {mote: mote // 2 for mote in range(2, 9)}, bound=3)
    rig.start(RunFlag.ADAPT, usb=[1]).run(60)
    rig.air.set_link(5, rig.parents()[5], 0.2)
    rig.run(50)
    rig.network.kill(relay := max(rig.parents().values()))
    rig.run(60)
    rig.network.reboot(relay)
    rig.run(30)
    rig.call(5, dialogues.read_tree())
    rig.call(1, messages.report(max(rig.reports[1])))
    rig.network.reboot(1)
    rig.link.sleep(40)
    return 1, 2, 5


def largest():
    """Five motes of the largest plan; the host changes the tree, and later stops the run."""
    rig = Rig(_mesh(5, 0.9))
    parents = {mote: mote // 2 for mote in range(2, MOTES_MAX + 1)}
    links = dict.fromkeys([*parents.items(), *((up, down) for down, up in parents.items())], 0.9)
    rig.sink, rig.tree = 1, Tree(1, parents)
    rig.plan = make_plan(rig.tree, Survey.from_prr(links | dict(rig.air.survey().links)), {})
    rig.start(RunFlag.ADAPT).run(20)
    for _ in range(30):
        with suppress(messages.Refused):  # while a repair is under way
            rig.call(1, dialogues.inject(Tree(1, parents | {5: 3, 200: 4})))
        rig.run(1)
    rig.air.set_link(4, 2, 0.1)
    rig.run(50)
    rig.call(1, messages.stop(tell=True))
    rig.run(8)
    return 1, 4


def retries():
    """Dozing motes are woken for a plan with retries; a channel is jammed, and a relay dies."""
    rig = Rig(_mesh(8, 0.8), {mote: mote // 2 for mote in range(2, 9)})
    rig.plan = retry_plan(rig.tree, rig.air, allowance=1250)
    rig.call(1, messages.wake(9, 15, 4000))
    rig.link.sleep(10)
    rig.start(RunFlag.ADAPT | RunFlag.FLOOD, period=5, usb=[1]).run(10)
    rig.call(1, messages.start(replace(rig.settings, flags=RunFlag.ADAPT), 0, 0))
    rig.network.medium.jammed.add(15)
    rig.run(40)
    rig.network.kill(2)
    rig.run(40)
    rig.network.reboot(2)
    rig.run(40)
    return 1, 3, 2


def survey_by_radio():
    """Over three hops and two channels; a relay reboots in the first pass and dies in the last."""
    air = air_of({(1, 2): 0.9, (2, 3): 0.7, (3, 4): 0.9, (1, 5): 0.9, (5, 3): 0.5})
    network = MockNetwork(air)
    faults = [(0.3, partial(network.reboot, 2)), (0.9, partial(network.kill, 3))]

    def on_progress(progress):
        if faults and progress.done > faults[0][0]:
            faults.pop(0)[1]()

    fleet = muster(Motes([network.ports[1]], network.clock))
    settings = BeaconSettings(40, channels=(15, 20), via="radio", expected=air.motes)
    with TemporaryDirectory() as folder, open_store(f"{folder}/lab.db", create=True) as store:
        beacon(fleet, store, settings, on_progress)
    return 1, 2


SCENARIOS = (survey, repair, largest, retries, survey_by_radio)


@cache
def record(scenario):
    """The recordings of the motes that the scenario names."""
    with _recording() as recordings:
        return [recordings[mote] for mote in scenario()]
