"""Complete rounds and lifetime on the mock: docs/measurements/rounds.md and lifetime.md.

python tests/benchmarks/promises.py NAME...   (of `CASES`, or as in 40-single and 16-retries)

Each case plans, deploys and monitors as the commands do. Its days come from the mock's true radio
states, which neither the planner nor the motes see.
"""

import math
import os
import sys
import tempfile
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import product
from pathlib import Path

from testbed.analysis.formats import in_time_order, read_surveys
from testbed.analysis.networks import plane_network
from testbed.controller.mock import MockNetwork
from testbed.controller.mock.air import SurveyAir, dfl_air
from testbed.controller.ops.deploy import deploy
from testbed.controller.ops.fleet import muster
from testbed.controller.ops.monitor import MonitorSettings, monitor
from testbed.controller.ops.planning import PlanRequest, plan_tree
from testbed.controller.ops.power import run_energy
from testbed.controller.ports import Motes
from testbed.db import open_store, rounds, surveys

DATA = Path(os.environ.get("TESTBED_FIELD_DATA", Path(__file__).parents[3] / "shared" / "data"))
FOUR = (15, 20, 25, 26)
RETRIES = {"channels": FOUR, "tries": 4, "period": 2}
SURVEY_S, OUTAGE_S = 200, 1800


@cache
def trace(name):
    """{channel: its surveys, oldest first}"""
    files = (DATA / "tutornet").glob("*.dat") if name == "tutornet" else [DATA / "k7" / name]
    every = in_time_order(survey for file in files for survey in read_surveys(file).surveys)
    return {c: [survey for survey in every if survey.channel == c] for c in range(11, 27)}


@dataclass
class Outcome:
    planned: dict
    result: object
    days: float
    complete: list  # by round: whether every living mote's reading arrived
    control_uw: list  # by mote, from the radio times that they report

    def share(self, start=0):
        return sum(self.complete[start:]) / len(self.complete[start:])


def run(network, known, request, count, *, via="usb", events=(), resolve_every=None):
    """`events` are (seconds from the first counted round, action on the network and the plan)."""
    with tempfile.TemporaryDirectory() as folder, open_store(f"{folder}/x.db") as store:
        surveys.import_surveys(store, known)
        planned = plan_tree(PlanRequest(**request), store)
        motes = planned.tree.labelled_motes
        wired = [network.ports[mote] for mote in (motes if via == "usb" else motes[:1])]
        fleet = muster(Motes(wired, network.clock))
        assert deploy(fleet, store, planned, via=via).status == "done"
        marks = []

        def note(progress):
            if progress.joined is None and progress.totals.recorded in (1, count):
                marks.append((network.clock.time, {m: network.joules(m) for m in motes}))
                for after, action in events if len(marks) == 1 else ():
                    network.at(network.clock.now() + after, partial(action, network, planned))

        result = monitor(fleet, store, MonitorSettings(count, resolve_every=resolve_every), note)
        (start, before), (end, after) = marks[0], marks[-1]
        watts = max(after[mote] - before[mote] for mote in after) / (end - start)
        dead, size = result.totals.survival.dead, len(motes)
        complete = [
            (each.count or 0) >= size - sum(each.number >= since for since in dead.values())
            for each in rounds.load_rounds(store, result.run, motes=False)
        ]
        energy = run_energy(store, result.run)
        control = [each.control_j / energy.period_s * 1e6 for each in energy.motes]
        return Outcome(planned.as_json(), result, 3000 / watts / 86400, complete, control)


@dataclass(frozen=True)
class Case:
    request: dict
    known: range = range(21)  # the surveys to plan on; the air is that of all later ones
    source: str = "tutornet"
    burst_ms: float = 0
    via: str = "usb"
    event: object = None  # halfway through
    resolve_every: int | None = None
    most_surveys: int = 59

    def run(self, seed=0):
        channels = self.request.get("channels", (26,))
        history = [trace(self.source)[channel] for channel in channels]
        known = [survey for each in history for survey in each[self.known.start : self.known.stop]]
        later = [*zip(*(each[self.known.stop :] for each in history), strict=False)]
        later = later[: self.most_surveys]
        network = MockNetwork(SurveyAir(later[0]), seed=seed)
        network.medium.burst_s = self.burst_ms / 1000
        events = [(SURVEY_S * i, partial(show, sweep)) for i, sweep in enumerate(later)]
        count = round(len(later) * SURVEY_S / self.request["period"])
        if self.event:
            events.append((SURVEY_S * len(later) / 2, self.event))
        options = {"via": self.via, "events": events, "resolve_every": self.resolve_every}
        return run(network, known, self.request, count, **options)


def show(sweep, network, planned):
    network.air.show(sweep)


def kill_busiest_relay(network, planned):
    parents = planned.tree.parents
    below = dict.fromkeys(parents, 0)
    for mote in parents:
        while (mote := parents[mote]) in below:
            below[mote] += 1
    network.kill(max(below, key=below.get))


def cut_off_a_leaf(network, planned):
    """For half an hour it hears nothing and is not heard, as if put in a metal cupboard."""
    parents = planned.tree.parents
    leaf, air = min(parents.keys() - parents.values()), network.air
    open_air = air.links_from

    def shielded(src, *setting):
        links = open_air(src, *setting)
        return {dst: link for dst, link in links.items() if leaf not in (src, dst)}

    air.links_from = shielded
    network.at(network.clock.now() + OUTAGE_S, lambda: delattr(air, "links_from"))


def jam_26(network, planned):
    network.medium.jammed.add(26)


FIXED = Case(RETRIES | {"lifetime": "88d"})
ADAPTING = Case(RETRIES | {"lifetime": "75d", "adapt": True})
GRENOBLE = {"source": "6tisch_grenoble.k7.gz", "known": range(6)}
DEAF = {"exclude": [7]}  # it hears nothing after the third survey
CASES = {
    "paper": Case({"period": 2, "max_children": 2}),
    "paper-1s": Case({"period": 1, "max_children": 2}, most_surveys=20),
    "paper-4s": Case({"period": 4, "max_children": 2}),
    "paper-20s": Case({"period": 20, "max_children": 2}),
    "paper-60s": Case({"period": 60, "max_children": 2}),
    "paper-adapt": Case({"period": 2, "max_children": 2, "adapt": True}),
    "fixed": FIXED,
    "radio": replace(FIXED, via="radio"),
    "bursts-20ms": replace(FIXED, burst_ms=20),
    "bursts-200ms": replace(FIXED, burst_ms=200),
    "one-sweep": Case(RETRIES | {"lifetime": "75d"}, range(20, 21)),
    "adapt": ADAPTING,
    "resolve": replace(ADAPTING, resolve_every=100),
    "death": replace(ADAPTING, event=kill_busiest_relay),
    "jam": replace(ADAPTING, event=jam_26),
    "jam-fixed": replace(FIXED, event=jam_26),
    "jam-later": replace(ADAPTING, event=jam_26, known=range(20, 41)),
    "outage": replace(FIXED, event=cut_off_a_leaf),
    "later": replace(FIXED, known=range(30, 45)),
    "wifi": Case(FIXED.request | {"channels": (11, 14, 19, 24)}),
    "grenoble": Case(FIXED.request | DEAF, **GRENOBLE),
    "grenoble-hearing": Case(FIXED.request | {"exclude": [7, 35]}, **GRENOBLE),
    "grenoble-adapt": Case(ADAPTING.request | DEAF, **GRENOBLE),
}


def report(name, seed=0):
    case = CASES[name]
    outcome = case.run(seed)
    planned, half = outcome.planned, len(outcome.complete) // 2
    low, high = planned["expected_interval"]
    line = (
        f"{name}: {outcome.share():.4f} of {len(outcome.complete)} rounds, expected "
        f"{planned['expected_reliability']:.3f} ({low:.3f} to {high:.3f}); {outcome.days:.1f} "
        f"days, "
        f"planned {planned['lifetime_days']:.1f}; {len(outcome.result.changes)} changes"
    )
    control = outcome.control_uw
    line += f"; control {sum(control) / len(control):.1f} uW, at most {max(control):.1f}"
    if case.event:
        whole = (at for at in range(half + 2, 2 * half) if all(outcome.complete[at : at + 10]))
        again = next(whole, math.inf)
        line += f"; whole again after {again - half}; {outcome.share(half + 300):.4f} from 300 on"
    print(line, flush=True)


AIRS = {
    "16": dfl_air,
    "40": lambda: SurveyAir([trace("tutornet")[channel][0] for channel in FOUR]),
    "250": lambda: SurveyAir([plane_network(250)]),
}
SCHEMES = {"single": {}, "retries": {"channels": FOUR, "tries": 4}}


def lifetimes(size, scheme, periods=(1, 4, 60)):
    """Each request is just what the paper's default bound gives, which leaves no slack."""
    air = AIRS[size]
    known = [replace(air().survey(channel), channel=channel) for channel in FOUR]
    for period, adapt in product(periods if size != "250" else [60], (False, True)):
        request = {"period": period, "adapt": adapt}
        with tempfile.TemporaryDirectory() as folder, open_store(f"{folder}/x.db") as store:
            surveys.import_surveys(store, known)
            days = plan_tree(PlanRequest(**request), store).as_json()["lifetime_days"]
        for via in ("usb", "radio"):
            asked = request | SCHEMES[scheme] | {"lifetime": f"{0.99 * days:.1f}d"}
            outcome = run(MockNetwork(air()), known, asked, 100 if size == "250" else 400, via=via)
            promised = outcome.planned["lifetime_days"]
            print(
                f"{size} motes, {scheme}, {period} s, {'adapting' if adapt else 'fixed'}, {via}: "
                f"asked {asked['lifetime']}, promised {promised:.1f}, true {outcome.days:.1f} "
                f"({outcome.days / promised - 1:+.1%}); {outcome.share():.3f} complete",
                flush=True,
            )


if __name__ == "__main__":
    for name in sys.argv[1:]:
        report(name) if name in CASES else lifetimes(*name.split("-"))
