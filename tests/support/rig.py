"""Drives mock motes with bare commands, so that tests of the firmware do not rest on operations."""

import math
from collections import defaultdict
from dataclasses import replace

from testbed.analysis.survey import Survey
from testbed.analysis.sync_tree import prr_among, sync_tree
from testbed.analysis.tree import Tree
from testbed.analysis.tries import Choice, RetryPlan, Tries
from testbed.controller.mock import MockNetwork
from testbed.controller.mock.air import SurveyAir
from testbed.controller.protocol import messages, schedule, wire
from testbed.controller.protocol.plan import make_plan, make_retry_plan
from testbed.controller.transport.link import SerialLink


def air_of(links, both_ways=True):
    if both_ways:
        links = {(dst, src): prr for (src, dst), prr in links.items()} | links
    return SurveyAir([Survey.from_prr(links)])


def retry_plan(
    tree, air, *, channels=(15, 20, 25, 26), allowance=math.inf, bound=3, own=None, hops=4
):
    """Every try is acknowledged, but for the motes in `own`. Any link may serve for repair."""
    survey, motes = air.survey(channels[0]), tree.labelled_motes

    def choices(mote):
        others = sorted(
            (-prr, to) for (src, to), prr in survey.links.items() if src == mote and prr
        )
        parents = dict.fromkeys([tree.parents[mote], *(to for _, to in others)])
        tries = (own or {}).get(mote, Tries(tuple(channels), acknowledged=True))
        return [Choice(parent, tries) for parent in parents]

    bounds = bound if isinstance(bound, dict) else dict.fromkeys(motes, bound)
    listed = {mote: choices(mote) for mote in tree.parents}
    plan = RetryPlan(tree, listed, bounds, list(dict.fromkeys(channels)), range(hops))
    shape = schedule.RoundShape(sync_tree(prr_among(survey, motes)), len(channels), retries=True)
    return make_retry_plan(plan, shape, dict.fromkeys(motes, allowance))


def complete(reports, motes):
    return sum(report.readings == motes for report in reports)


class Rig:
    def __init__(self, air, parents=None, *, bound=250, seed=0, survey=None):
        self.air = air
        self.network = MockNetwork(air, seed=seed)
        self.link = SerialLink(self.network.ports, self.network.clock)
        self.link.identify()
        self.motes = {mote.id: mote for mote in self.link.motes}
        self.reports = defaultdict(dict)  # {mote: {round: report}}
        if parents:
            (self.sink,) = set(air.motes) - set(parents)
            self.tree = Tree(self.sink, parents)
            bounds = dict.fromkeys(air.motes, bound)
            self.plan = make_plan(self.tree, survey or air.survey(), bounds)

    def call(self, mote, dialogue):
        return self.link.call(self.motes[mote], dialogue)

    def upload(self, mote):
        blob = self.plan.blob
        for offset in range(0, len(blob), wire.CHUNK_MAX):
            yield from messages.plan_write(offset, blob[offset : offset + wire.CHUNK_MAX])
        yield from messages.plan_commit(self.plan.tag, self.tree.parents.get(mote))

    def start(self, flags=0, period=1.0, usb=None, run=7):
        """Give the plan to the motes in `usb` (default: all) and start a run at the sink."""
        outcome = self.link.run({self.motes[m]: self.upload(m) for m in usb or self.motes})
        assert not outcome.failures, outcome.failures
        ticks = max(schedule.ticks(period), self.plan.shape.shortest_period)
        self.period = ticks / wire.TICKS_PER_SECOND
        guard = self.plan.shape.guard(ticks)
        self.settings = messages.RunSettings(run, ticks, guard, 26, 31, wire.RunFlag(flags))
        self.call(self.sink, messages.start(self.settings, 0, 3000))
        return self

    def settle(self):
        """Let all join with a sync in every beat, and then syncs become as rare as they will."""
        flags = self.settings.flags & wire.RunFlag.ADAPT
        for step, rounds in (flags | wire.RunFlag.JOINING, 12), (flags, 66):
            self.call(self.sink, messages.start(replace(self.settings, flags=step), 0, 0))
            self.run(rounds)
        return self

    def run(self, rounds):
        """Let that many rounds pass; returns the sink's reports of them."""
        before = len(self.reports[self.sink])
        for _ in range(rounds):
            self.link.sleep(self.period)
            while self.link.events:
                mote, event = self.link.events.popleft()
                if isinstance(event, messages.Report):
                    self.reports[mote.id][event.round] = event
        return list(self.reports[self.sink].values())[before:]

    def parents(self, mote=None):
        held_by = self.sink if mote is None else mote
        return dict(self.network.tree_in_use(held_by, self.plan.motes).parents)

    def sent(self, kind):
        """How many control frames of a kind all motes have reported."""
        return sum(bool(r.sent & kind) for rounds in self.reports.values() for r in rounds.values())
