"""Trouble that a user should hear of while a run goes on."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from ....analysis.errors import RunError
from ....analysis.solvers.explain import go_without
from ....db.power import MoteMeter
from ....db.rounds import Round
from ...protocol.messages import Report
from ..fleet import Fleet
from ..power.supply import is_low, low_supply

_GONE_AFTER = 20  # rounds in which an unplugged mote's link delivers nothing


@dataclass
class Watch:
    fleet: Fleet
    wired: set[int]
    parents: Mapping[int, int]
    running_low: set[int] = field(default_factory=set)
    avoided_channel: int = 0
    missed: dict[int, int] = field(default_factory=dict)  # rounds in a row, by unplugged mote

    def supply(self, meters: Iterable[MoteMeter]) -> None:
        for meter in meters:
            if meter.mote not in self.running_low and is_low(meter.supply_v):
                self.running_low.add(meter.mote)
                self.fleet.warn(low_supply({meter.mote: meter.supply_v or 0.0}))

    def channels(self, sink: Report | None, number: int) -> None:
        if sink is None or sink.avoided_channel == self.avoided_channel:
            return
        self.fleet.warn(
            f"Round {number}: channel {sink.avoided_channel} delivers next to nothing, so the "
            "motes use others in its place. Look for interference."
            if sink.avoided_channel
            else f"Round {number}: channel {self.avoided_channel} is in use again."
        )
        self.avoided_channel = sink.avoided_channel

    def unplugged(self, record: Round) -> None:
        """A mote that took its power from USB leaves no round complete, so stop for a resume."""
        if not self.fleet.silent:
            return
        reached = {row.mote: row.reached for row in record.motes}
        for mote in self.fleet.silent & self.wired:
            if not self.fleet.motes[mote].unplugged:
                continue
            # Only a round in which its parent got through says anything about it.
            blameless = not reached.get(self.parents.get(mote, mote))
            missed = self.missed.get(mote, 0) + (not blameless and reached[mote] is False)
            self.missed[mote] = 0 if reached[mote] else missed
            if self.missed[mote] >= _GONE_AFTER:
                raise RunError(
                    f"{self.fleet.motes[mote]} was unplugged, and has left the air. Plug it in, "
                    f"or deploy again and {go_without([mote])}."
                )
