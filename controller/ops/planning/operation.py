"""How the firmware will run a plan, and so what each mote spends in its role."""

from collections.abc import Mapping
from dataclasses import astuple, dataclass, replace
from functools import cached_property
from statistics import median
from typing import Self

import numpy as np

from ....analysis.errors import InputError
from ....analysis.lifetime import EnergyModel, MoteCosts
from ....analysis.radio import PACKET_BYTES, Draw, listening, sending
from ....analysis.retries.options import Prices
from ....analysis.solvers.explain import go_without
from ....analysis.solvers.problem import name_motes
from ....analysis.survey import Floats
from ....analysis.sync_tree import hopping_sync_tree
from ....analysis.tree import Tree
from ....analysis.upkeep import Upkeep
from ...protocol import wire
from ...protocol.schedule import ACK_GUARD_TICKS, RoundShape, ticks
from .request import PlanRequest

# A lifetime is a promise, so it allows for the model's error against the mock's radio states, for
# the CPU's work between radio operations, and for luck (docs/measurements/lifetime.md).
_UPKEEP_MARGIN = 1.03
_MARGINS = {  # by (retries, adapt)
    (False, False): 1.03,  # also covers the closer syncs with which a run starts
    (False, True): 1.005,  # the model overstates probes
    (True, False): 1.02,  # motes hold themselves to their allowance
    (True, True): 1.01,
}


@dataclass(frozen=True, eq=False)
class Operation:
    motes: list[int]  # by label
    hops: list[int]  # the places of the channels that control frames use
    prr: Floats  # [sender, receiver] by label, as a mean over those
    shape: RoundShape
    period: int  # ticks
    adapt: bool
    draw: Draw

    @classmethod
    def of(cls, request: PlanRequest, motes: list[int], prr: Floats, draw: Draw) -> Self:
        """`prr` is by channel. Tries whose slots do not fit the period are given up."""
        sync, hops = hopping_sync_tree(prr)
        shape = RoundShape(sync, request.tries, request.retries)
        while request.period and shape.tries > 1 and shape.shortest_period > ticks(request.period):
            shape = replace(shape, tries=shape.tries - 1)
        margin = _MARGINS[request.retries, request.adapt]
        cautious = Draw(*(each * margin for each in astuple(draw)))
        try:
            period = shape.period(request.period)
        except InputError as error:
            if not (timed := [motes[label] for label in sync.host_timed]):
                raise
            raise InputError(
                f"{error} They are so wide because the sink's time cannot get to "
                f"{name_motes(timed)} by radio; or {go_without(timed)}."
            ) from None
        return cls(motes, hops, prr[hops].mean(axis=0), shape, period, request.adapt, cautious)

    @property
    def period_s(self) -> float:
        return self.period / wire.TICKS_PER_SECOND

    @cached_property
    def prices(self) -> Prices:
        ack_guard_s = ACK_GUARD_TICKS / wire.TICKS_PER_SECOND
        return Prices.of_firmware(self.draw, self._upkeep.rhythm.guard, ack_guard_s)

    def model(self, batteries: EnergyModel) -> MoteCosts:
        """The most that single tries cost each mote, whatever its parent and its children."""
        send, listen = self.prices.send, max(self.prices.heard, self.prices.missed)

        def spent(label: int, children: int) -> float:
            data = (send if label else 0) + children * listen
            return data + self._sleep_j + self._upkeep_j(label, None, children)

        costs = {
            mote: (spent(label, 0), spent(label, 1), spent(label, 2))
            for label, mote in enumerate(self.motes)
        }
        fixed = median(costs[mote][0] for mote in self.motes[1:]) - send
        return MoteCosts(
            send, listen, fixed, batteries.initial, batteries.energies, batteries.mains, costs
        )

    def lifetimes_s(
        self, tree: Tree, data_j: Mapping[int, float], batteries: EnergyModel
    ) -> dict[int, float]:
        """Of motes that spend `data_j` in their data slots."""
        labels, children = {mote: at for at, mote in enumerate(self.motes)}, tree.child_counts()
        lifetimes = {}
        for mote, label in labels.items():
            upkeep = self._upkeep_j(label, labels[tree.parents.get(mote, mote)], children[mote])
            rounds = batteries.energy(mote) / (data_j[mote] + self._sleep_j + upkeep)
            lifetimes[mote] = rounds * self.period_s
        return lifetimes

    def single_tries_j(self, tree: Tree) -> dict[int, float]:
        prices, labels = self.prices, {mote: at for at, mote in enumerate(self.motes)}
        spent = dict.fromkeys(self.motes, 0.0)
        for child, parent in tree.parents.items():
            prr = float(self.prr[labels[child], labels[parent]])
            spent[child] += prices.send
            spent[parent] += prr * prices.heard + (1 - prr) * prices.missed
        return spent

    def allowances(self, data_j: Mapping[int, float]) -> dict[int, float]:
        """All that each mote's radio may spend in a round, in the units that motes count in."""
        second = wire.TICKS_PER_SECOND
        units = np.array([wire.COST_TX * second, wire.COST_RX * second, wire.COST_WAKE])
        usual = sending(PACKET_BYTES), listening(PACKET_BYTES, self._upkeep.rhythm.guard, 1)
        unit_j = max(self.draw.joules(each) / float(each @ units) for each in usual)
        return {
            mote: (data_j[mote] + self._upkeep_j(label, None, 0)) / unit_j
            for label, mote in enumerate(self.motes)
        }

    @cached_property
    def _upkeep(self) -> Upkeep:
        return Upkeep(self.shape.rhythm(self.period, adapt=self.adapt), self.shape.sync, self.prr)

    @property
    def _sleep_j(self) -> float:
        return self.draw.sleep_w * self.period_s

    def _upkeep_j(self, label: int, parent: int | None, children: int) -> float:
        return _UPKEEP_MARGIN * self.draw.joules(self._upkeep.of(label, parent, children))
