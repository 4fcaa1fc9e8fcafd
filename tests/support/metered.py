"""Monitor runs with meters on mock motes, and the truth about them.

The truth comes from the mock's radio states and round starts alone: it uses neither the trace
nor the slot times that the analysis works with."""

import bisect
import math
from dataclasses import dataclass
from itertools import pairwise
from statistics import mean

import numpy as np
from rig import retry_plan

from testbed.analysis.power.bursts import BurstFinder
from testbed.analysis.power.rounds import measure_rounds
from testbed.analysis.survey import Survey
from testbed.analysis.tree import Tree
from testbed.analysis.tries import Tries
from testbed.controller.mock import MockNetwork
from testbed.controller.mock.air import SurveyAir
from testbed.controller.mock.power_trace import INTERVAL_S, STATE_MW, MockMeter
from testbed.controller.ops.fleet import ignore, muster
from testbed.controller.ops.monitor import MonitorSettings, monitor, resume_monitor
from testbed.controller.ops.power.run_record import load_record, timetables
from testbed.controller.ports import Motes
from testbed.controller.protocol.plan import make_plan
from testbed.db import deployments, runs
from testbed.db.rounds import load_rounds
from testbed.db.surveys import import_surveys

# The sink is 10. Mote 20 has two children, 30 has one, and 40, 50 and 60 are leaves.
PARENTS = {20: 10, 30: 10, 40: 20, 50: 20, 60: 30}
RETRIES = {50: Tries((20, 15)), 60: Tries((25,))}  # the others have four, acknowledged
_BEFORE_ROUND_S = 0.01  # a moment at which every mote sleeps


@dataclass
class TrueRound:
    start_s: float  # by the meter's clock
    total_j: float
    send_j: float  # these two hold for single tries, and periods of one beat
    listens_j: list


def network_for(parents=PARENTS, *, seed=0, prr=0.9, other_prr=0.5):
    motes = {*parents, *parents.values()}
    links = {(a, b): other_prr for a in motes for b in motes if a != b}
    links |= {link: prr for c, p in parents.items() for link in ((c, p), (p, c))}
    return MockNetwork(SurveyAir([Survey.from_prr(links)]), seed=seed)


def deploy(
    store, network, parents=PARENTS, via="usb", tries=None, solution=None, allowance=math.inf
):
    """`tries` makes it a plan with retries, as `own` in `retry_plan`."""
    (sink,) = set(network.ports) - set(parents)
    tree, survey = Tree(sink, parents), network.air.survey()
    bounds = dict.fromkeys(network.ports, 3)
    plan = (
        retry_plan(tree, network.air, own=tries, allowance=allowance)
        if tries
        else make_plan(tree, survey, bounds)
    )
    new = deployments.NewDeployment(
        tree=tree,
        bounds=bounds,
        link_prr={child: survey.links[child, parent] for child, parent in parents.items()},
        plan=plan.blob,
        survey_id=import_surveys(store, [survey]).ids[0],
        solution={
            "period_s": 1,
            "adapt": False,
            "required_lifetime_days": None,
            **(solution or {}),
        },
        via=via,
        channel=26,
        power=31,
        predicted_reliability=tree.reliability(survey),
    )
    run = runs.start_run(store, "deploy-tree", {}, simulated=True)
    deployments.confirm_deployment(store, deployments.add_deployment(store, run, new), bounds)


def run_with_truth(
    store, network, rounds, *, resume=False, warn=ignore, on_progress=ignore, **settings
):
    """The result, and each mote's true joules a round from the first round to the last."""
    seen = []

    def note(progress):
        on_progress(progress)
        if progress.joined is None:
            seen.append({mote: network.joules(mote) for mote in network.ports})

    fleet = muster(Motes(list(network.ports.values()), network.clock))
    fleet.warn = warn
    if resume:
        result = resume_monitor(fleet, store, rounds, note)
    else:
        result = monitor(fleet, store, MonitorSettings(rounds, **settings), note)
    return result, {mote: (seen[-1][mote] - seen[0][mote]) / (len(seen) - 1) for mote in seen[0]}


class MeteredRun:
    def __init__(self, store, folder, network, motes, *, seed=0, drift_ppm=100):
        self.store, self.network = store, network
        self.meters = {
            mote: MockMeter(network, mote, folder / f"{mote}.csv", seed=seed, drift_ppm=drift_ppm)
            for mote in motes
        }
        self.starts = {mote: network.round_starts(mote) for mote in motes}
        self.fleet = muster(Motes(list(network.ports.values()), network.clock))

    def monitor(self, rounds, write=True, **settings):
        self.id = monitor(self.fleet, self.store, MonitorSettings(rounds, **settings)).run
        return self.write() if write else self

    def measure(self, mote):
        """As `import-power` does, but without writing a file, which at long periods is large."""
        finder, joules = BurstFinder(INTERVAL_S, "trace"), 0.0
        for times, milliwatts in self.meters[mote].samples():
            so_far = joules + np.cumsum(milliwatts) * INTERVAL_S / 1e3
            finder.feed(times, milliwatts, so_far)
            joules = so_far[-1]
        tables = timetables(self.store, load_record(self.store, self.id), mote)
        return measure_rounds(finder.finish(), tables)

    def write(self):
        for meter in self.meters.values():
            meter.write()
        return self

    def path(self, mote):
        return self.meters[mote].path

    def truth(self, mote):
        """By round number, for the rounds that the mote began and that another followed."""
        meter, starts = self.meters[mote], self.starts[mote]
        times = [time for time, _ in meter.states]
        truth = {}
        for stored in load_rounds(self.store, self.id):
            if not {stored.air_round, stored.air_round + 1} <= starts.keys():
                continue
            begin, end = (starts[stored.air_round + i] - _BEFORE_ROUND_S for i in (0, 1))
            first, stop = bisect.bisect(times, begin), bisect.bisect(times, end)
            states = [(begin, meter.states[first - 1][1]), *meter.states[first:stop], (end, "off")]
            spent = [(s, (b - a) * STATE_MW[s] / 1e3) for (a, s), (b, _) in pairwise(states)]
            bursts = [(s, warm + j) for (_, warm), (s, j) in pairwise(spent) if s in ("rx", "tx")]
            parents = {row.mote: row.parent for row in stored.motes}
            data = bursts[:-1] if _is_square(stored.air_round) else bursts
            send = data.pop()[1] if parents[mote] is not None and data else 0.0
            children = list(parents.values()).count(mote)
            truth[stored.number] = TrueRound(
                start_s=meter.meter_time(starts[stored.air_round]),
                total_j=sum(joules for _, joules in spent),
                send_j=send,
                listens_j=[joules for _, joules in data[len(data) - children :]],
            )
        return truth

    def true_costs(self, mote):
        """Tx, Rx and the fixed cost; 0 for what the mote never does."""
        rounds = self.truth(mote).values()
        return (
            mean(each.send_j for each in rounds),
            mean([joules for each in rounds for joules in each.listens_j] or [0]),
            mean(each.total_j - each.send_j - sum(each.listens_j) for each in rounds),
        )


def _is_square(number):
    return number >= 9 and round(number**0.5) ** 2 == number
