"""A jammed channel, and motes that are cut off for longer than they keep time, on mock motes."""

import itertools

import pytest
from lab import Lab, agrees
from rig import Rig, air_of, complete, retry_plan

from testbed.analysis.survey import Survey
from testbed.analysis.tries import Tries
from testbed.controller.mock.air import SurveyAir
from testbed.controller.ops.deploy import deploy
from testbed.controller.ops.monitor import MonitorSettings, monitor
from testbed.controller.ops.planning import PlanRequest, plan_tree
from testbed.db import surveys

CHANNELS = (15, 20, 25, 26)
BINARY = {mote: (mote - 1) // 2 for mote in range(1, 8)}
BOTH_WAYS = [*BINARY.items(), *((parent, child) for child, parent in BINARY.items())]
ALL = len(BINARY) + 1


def running(tries, air=None, period=1.0, seed=0):
    rig = Rig(air or air_of(dict.fromkeys(BINARY.items(), 1.0)), BINARY, seed=seed)
    rig.plan = retry_plan(rig.tree, rig.air, own=dict.fromkeys(BINARY, tries))
    return rig.start(period=period).settle()


def by_channel(prr):
    """`prr` gives that of a link on a channel."""
    links = ({link: prr(link, channel) for link in BOTH_WAYS} for channel in CHANNELS)
    return [Survey.from_prr(each, channel=c) for each, c in zip(links, CHANNELS, strict=True)]


def avoided(reports):
    return {report.avoided_channel for report in reports}


@pytest.mark.parametrize("acknowledged", [False, True])
@pytest.mark.parametrize("channels", [(26, 25, 26), (26, 26, 25), (25, 26, 20)])
def test_tries_on_a_jammed_channel_move_to_others(channels, acknowledged):
    air = SurveyAir(by_channel(lambda link, _: 0.6 if link in BINARY.items() else 1.0))
    rig = running(Tries(channels, acknowledged), air)
    rig.network.medium.jammed.add(26)
    rig.run(250 if channels[0] == 26 else 800)
    reports = rig.run(300)
    assert avoided(reports) == {26}
    # The sink's own children show their links alone. A retest of the channel loses a few.
    heard = sum((report.heard & 0b110).bit_count() for report in reports)
    assert agrees(heard, 600, 1 - 0.4**3 - 0.005)


def test_of_two_jammed_channels_one_is_given_up():
    rig = running(Tries((26, 25, 20), acknowledged=True))
    rig.network.medium.jammed.update({25, 26})
    rig.run(150)
    assert avoided(rig.run(100)) in ({25}, {26})


def test_a_channel_is_used_again_once_it_works():
    rig = running(Tries((26, 25), acknowledged=True))
    rig.network.medium.jammed.add(26)
    assert complete(rig.run(150), ALL) == 150
    assert {rig.reports[mote][max(rig.reports[mote]) - 1].avoided_channel for mote in BINARY} == {
        26
    }
    rig.network.medium.jammed.clear()
    assert complete(rig.run(70), ALL) == 70  # though the motes hear of it one after another
    assert avoided(rig.run(40)) == {0}
    assert {rig.reports[mote][max(rig.reports[mote])].channel for mote in BINARY} == {26}


@pytest.mark.parametrize(
    "prr",
    [
        lambda link, channel: 0.4 if channel == 26 else 1.0,
        lambda link, channel: float(channel != 26 or link != (3, 1)),
        lambda link, channel: float(link[1] != 1 or link[0] == 0),
    ],
    ids=["a poor channel", "one link's dead channel", "dead children"],
)
def test_no_channel_is_given_up_for_less_than_a_jam(prr):
    rig = running(Tries((26, 25), acknowledged=True), SurveyAir(by_channel(lambda *_: 1.0)))
    rig.air.show(by_channel(prr))
    assert avoided(rig.run(600)) == {0}


def test_monitor_says_when_a_channel_is_given_up(tmp_path):
    known = by_channel(lambda link, channel: 1.0 if channel == 26 else 0.9)
    lab = Lab(tmp_path, SurveyAir(known))
    surveys.import_surveys(lab.store, known)
    request = PlanRequest(channels=CHANNELS, tries=3, lifetime="40d")
    deploy(lab.fleet(), lab.store, plan_tree(request, lab.store))
    lab.after(40, lab.network.medium.jammed.add, 26)
    lab.after(180, lab.network.medium.jammed.clear)
    monitor(lab.fleet([0]), lab.store, MonitorSettings(300))
    said = [warning.partition(": ")[2][:21] for warning in lab.warnings if "channel" in warning]
    assert said == ["channel 26 delivers n", "channel 26 is in use "]


def set_links(rig, mote, prr):
    for link in BOTH_WAYS:
        if mote in link:
            rig.air.set_link(*link, prr)


def rounds_until_complete(rig, most):
    return next(n for n in itertools.count() if n == most or complete(rig.run(1), ALL))


@pytest.mark.parametrize(
    ("hours", "period", "most_s"),
    [(0.5, 2, 300), pytest.param(12, 60, 900, marks=pytest.mark.slow)],
)
@pytest.mark.parametrize("seed", range(2))
def test_a_mote_that_was_cut_off_returns_and_has_spent_little(hours, period, most_s, seed):
    rig = running(Tries(CHANNELS, acknowledged=True), period=period, seed=seed)
    rig.network.swing_crystals(10)
    rig.run(round(600 / period))
    set_links(rig, 7, 0)
    before = rig.network.joules(7)
    rig.run(round(hours * 3600 / period))
    milliwatts = (rig.network.joules(7) - before) / hours / 3.6
    set_links(rig, 7, 1)
    away_s = rounds_until_complete(rig, most_s // period) * period
    print(f"\n{milliwatts:.2f} mW while cut off for {hours} h, and back after {away_s} s")
    assert milliwatts < 0.9  # what a mote spends dozing
    assert away_s < most_s
    assert complete(rig.run(20), ALL) == 20


def test_a_whole_branch_returns_and_listens_at_length_only_once():
    rig, joules = running(Tries(CHANNELS, acknowledged=True), period=2), []
    for _ in range(2):
        before = rig.network.joules(3)
        for prr, rounds, readings in (0, 900, ALL - 4), (1, 400, ALL):
            rig.air.set_link(0, 1, prr)
            assert rig.run(rounds)[-1].readings == readings
        joules.append(rig.network.joules(3) - before)
    assert joules[1] < 5 < 30 < joules[0] < 40


def test_motes_that_hear_only_each_other_find_another_source_before_they_lose_the_time():
    links = {(1, 0): 1.0, (2, 0): 1.0, (3, 1): 1.0, (4, 1): 1.0, (3, 4): 1.0, (5, 2): 1.0}
    air = air_of(links | {(6, 3): 1.0, (7, 4): 1.0})
    rig = Rig(air, {1: 0, 2: 0, 3: 1, 4: 1, 5: 2, 6: 3, 7: 4})
    rig.plan = retry_plan(rig.tree, air)
    rig.start(period=2).settle()
    for mote in 3, 4:
        air.set_link(1, mote, 0)
    air.set_link(2, 3, 1)
    assert complete(rig.run(600), 8) == 600


@pytest.mark.parametrize(("idle_s", "seed"), [(1, 0), (1, 1), (1200, 0)])
def test_motes_whose_sink_vanished_join_the_next_run(tmp_path, idle_s, seed):
    known = by_channel(lambda *_: 0.9)
    lab = Lab(tmp_path, SurveyAir(known), seed=seed)
    surveys.import_surveys(lab.store, known)
    request = PlanRequest(channels=CHANNELS, tries=4, period=2, lifetime="50d")
    deploy(lab.fleet([0]), lab.store, plan_tree(request, lab.store), via="radio")
    lab.after(300, lab.network.unplug, 0)
    assert lab.monitor(1000, only=[0]).status == "partial"
    lab.sleep(idle_s)
    lab.plug_in(0)
    lab.sleep(3)  # run ids come from the uptime, which on the mock would repeat exactly
    assert lab.monitor(30, only=[0]).totals.complete >= 28
