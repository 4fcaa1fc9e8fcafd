"""A room of simulated motes: ports and a clock for the controller; truth and faults for tests."""

import math
import random
from collections.abc import Callable

from ...analysis import prufer
from ...analysis.radio import STATE_MW
from ...analysis.survey import DEFAULT_CHANNEL
from ...analysis.tree import Tree
from ..protocol.wire import NO_MOTE
from .air import Air
from .events import VirtualClock
from .medium import Medium
from .mote import MockMote, RadioLog
from .port import LineFaults, MockPort

_RUN_POLL_S = 0.25


class MockNetwork:
    """Motes are addressed here by their ids in `air`, whatever id they have since been given."""

    def __init__(self, air: Air, *, seed: int = 0, channel: int | None = None) -> None:
        """`channel` is the one that the motes remember from their last survey."""
        self.air = air
        self.positions = air.positions
        self.clock = VirtualClock()
        rng = random.Random(seed)
        self._seed = seed
        self.medium = medium = Medium(air, self.clock, rng)
        self._motes: dict[int, MockMote] = {}
        self.ports: dict[int, MockPort] = {}
        for mote in air.motes:
            self._motes[mote] = MockMote(mote, channel or DEFAULT_CHANNEL, medium, self.clock, rng)
            medium.motes[mote] = self._motes[mote]
            # Faults on a serial line draw from their own stream and leave the air's luck alone.
            line_rng = random.Random(f"{seed} line {mote}")
            self._motes[mote].boot()
            self.ports[mote] = MockPort(self._motes[mote], self.clock, line_rng)

    def at(self, seconds: float, action: Callable[[], object]) -> None:
        """Do `action` at that time on the mock's clock."""

        def call(_: None) -> None:
            action()

        self.clock.call_at(seconds, call)

    def when_running(self, action: Callable[[], object]) -> None:
        """Do `action` once, as soon as any mote is in a run."""
        if any(mote.view().running for mote in self._motes.values()):
            action()
        else:
            self.at(self.clock.time + _RUN_POLL_S, lambda: self.when_running(action))

    def reboot(self, mote: int) -> None:
        """Also brings a killed mote back."""
        self._motes[mote].boot()

    def kill(self, mote: int) -> None:
        """The mote falls silent, on the air and on its port, which stays open."""
        self._motes[mote].power_off()

    def unplug(self, mote: int, *, battery: bool = False) -> None:
        """Its port fails. Without a battery the mote dies too."""
        self.ports[mote].plugged = False
        if not battery:
            self.kill(mote)

    def erase(self, mote: int) -> None:
        """Forget the stored id, as the bootloader's mass erase does, and reboot."""
        self._motes[mote].board.stored_id = NO_MOTE
        self._motes[mote].board.stored_network = NO_MOTE
        self.reboot(mote)

    def serial_faults(self, *, corrupt: float = 0, drop: float = 0, repeat: float = 0) -> None:
        for port in self.ports.values():
            port.faults = LineFaults(corrupt, drop, repeat)

    def swing_crystals(self, ppm: float) -> None:
        """Each crystal swings by ±`ppm` once a day, in a phase of its own."""
        rng = random.Random(f"{self._seed} temperature")
        for mote in self._motes.values():
            mote.crystal.set_swing(ppm, rng.uniform(0, math.tau), self.clock.time)

    def step_crystal(self, mote: int, ppm: float) -> None:
        self._motes[mote].crystal.step(ppm, self.clock.time)

    def joules(self, mote: int) -> float:
        """All that the mote has spent so far, by its true radio states."""
        seconds = self._motes[mote].seconds
        asleep = self.clock.time - sum(seconds.values())
        return sum(STATE_MW[state] * s for state, s in (seconds | {"off": asleep}).items()) / 1e3

    def record_radio(self, mote: int) -> RadioLog:
        """A list that fills with (seconds, "warm" | "rx" | "tx" | "off") from now on."""
        log: RadioLog = []
        self._motes[mote].radio_log = log
        return log

    def round_starts(self, mote: int) -> dict[int, float]:
        """A dict that fills with {on-air round: seconds at its start} from the first call on."""
        starts = self._motes[mote].round_starts
        if starts is None:
            starts = self._motes[mote].round_starts = {}
        return starts

    def tree_in_use(self, mote: int, labelled_motes: list[int]) -> Tree:
        view = self._motes[mote].view()
        return prufer.decode(list(view.code)[: view.motes - 2], labelled_motes)
