"""A tree running on mock motes, with no store: the common part of the repair experiments."""

from collections import Counter
from collections.abc import Mapping
from itertools import islice

from ...analysis.survey import DEFAULT_CHANNEL, FULL_POWER, Survey
from ...analysis.tree import Tree
from ..mock import MockNetwork
from ..ops.beacon.burst import Burst, measure
from ..ops.fleet import ignore, muster
from ..ops.network.air_run import AirRun
from ..ops.network.attendance import settle, wait_for_all
from ..ports import Motes
from ..protocol import schedule
from ..protocol.plan import make_plan
from ..protocol.wire import RunFlag, Sent

_BEACONS = 1000


class MockRun:
    def __init__(self, network: MockNetwork) -> None:
        self.network = network
        self.fleet = muster(Motes(list(network.ports.values()), network.clock))
        self.frames: Counter[Sent] = Counter()  # control frames of all motes
        self.versions: list[int] = []  # the first round of each repaired tree
        self.rounds = self.complete_rounds = self.tx_ticks = self.rx_ticks = 0

    def survey(self) -> Survey:
        """Measure every link with beacons."""
        links = {}
        for sender in self.fleet.motes:
            burst = Burst(sender, _BEACONS, schedule.ticks(0.01), DEFAULT_CHANNEL, FULL_POWER)
            for link in measure(self.fleet, burst, self.fleet.motes.keys() - {sender}, ignore):
                links[link.src, link.dst] = link.received / link.sent
        survey = Survey.from_prr(links, simulated=True)
        survey.sent[:] = _BEACONS
        return survey

    def start(self, tree: Tree, survey: Survey, bounds: Mapping[int, int], *, adapt: bool) -> None:
        """Returns once every mote is in the run, at one round a second."""
        self.plan = make_plan(tree, survey, bounds)
        run = AirRun(
            self.fleet,
            self.plan,
            self.plan.motes,
            period_ticks=max(schedule.ticks(1), self.plan.shape.shortest_period),
            channel=DEFAULT_CHANNEL,
            power=FULL_POWER,
            flags=RunFlag.JOINING | (RunFlag.ADAPT if adapt else RunFlag(0)),
        )
        run.start()
        self._rounds = run.rounds()
        wait_for_all(run, self._rounds, ignore)
        settle(run, self._rounds)

    @property
    def tree(self) -> Tree:
        """The one that the sink uses now."""
        return self.network.tree_in_use(self.plan.motes[0], self.plan.motes)

    def run(self, rounds: int) -> None:
        for gathered in islice(self._rounds, rounds):
            self.rounds += 1
            for report in gathered.reports.values():
                self.tx_ticks += report.tx_ticks
                self.rx_ticks += report.rx_ticks
                if report.sent:
                    self.frames.update(Sent(report.sent))
            if sink := gathered.reports.get(self.plan.motes[0]):
                self.complete_rounds += sink.readings == len(self.plan.motes)
                if sink.version > max(self.versions, default=0):
                    self.versions.append(sink.version)
