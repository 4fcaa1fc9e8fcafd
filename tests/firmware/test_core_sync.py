"""Sparse sync: who sends the time, drifting crystals, weak chains and reboots, on mock motes."""

import itertools
import math
import random

import pytest
from lab import Lab
from rig import Rig, air_of, complete, retry_plan

from testbed.controller.mock.air import dfl_air
from testbed.controller.protocol import schedule
from testbed.controller.protocol.wire import RunFlag, Sent

BINARY = {mote: (mote - 1) // 2 for mote in range(1, 8)}


def sure_data(parents, downwards):
    """Every lost round on this air is lost to sync."""
    links = dict.fromkeys(parents.items(), 1.0) | {(p, c): downwards for c, p in parents.items()}
    return air_of(links, both_ways=False)


def test_only_relays_send_the_time_and_only_every_32_seconds():
    rig = Rig(dfl_air(), {mote: (mote - 1) // 2 for mote in range(1, 16)}).start().settle()
    rig.run(128)
    syncs = {
        mote: [r.round for r in list(reports.values())[-128:] if r.sent & Sent.SYNC]
        for mote, reports in rig.reports.items()
    }
    relays = {rig.plan.motes[label] for label in rig.plan.sync.relays}
    assert len(relays) <= 8
    assert {mote for mote in syncs if len(syncs[mote]) == 4} == relays
    assert {number % 32 for rounds in syncs.values() for number in rounds} == {0}
    assert sum(len(syncs[mote]) for mote in syncs.keys() - relays) <= 2  # having missed the sink


def test_a_daily_swing_of_temperature_loses_no_round_at_the_longest_period():
    period, parents = schedule.LONGEST_PERIOD_S, {1: 0, 2: 1, 3: 2}
    rig = Rig(sure_data(parents, 0.85), parents)
    rig.network.swing_crystals(10)
    rig.start(period=period).run(2)
    reports = rig.run(86400 // period + 1)
    assert complete(reports, 4) == len(reports) >= 86400 // period


@pytest.mark.parametrize("mote", [0, 1, 2])
def test_a_step_in_drift_loses_no_round_at_a_long_period(mote):
    rig = Rig(sure_data({1: 0, 2: 1}, 1.0), {1: 0, 2: 1}).start(period=1800)
    rig.run(3)
    rig.network.step_crystal(mote, 3)
    assert complete(rig.run(8), 3) == 8


@pytest.mark.slow
def test_a_long_chain_of_weak_links_keeps_time_by_radio():
    chain = {mote: mote - 1 for mote in range(1, 12)}
    rig = Rig(sure_data(chain, 0.4), chain)
    assert rig.plan.host_timed == []
    rig.network.swing_crystals(10)
    assert rig.start(RunFlag.FLOOD, usb=[0]).run(300)[-1].readings == 12
    assert complete(rig.settle().run(600), 12) == 600


@pytest.mark.parametrize("all_in_range", [False, True], ids=["tree", "mesh"])
@pytest.mark.parametrize("retries", [False, True], ids=["single", "retries"])
@pytest.mark.parametrize("mote", [0, 1, 7], ids=["sink", "relay", "leaf"])
def test_a_rebooted_mote_rejoins_between_rare_syncs(mote, retries, all_in_range):
    air = air_of(dict.fromkeys(itertools.combinations(range(8), 2), 1.0))
    rig = Rig(air if all_in_range else sure_data(BINARY, 1.0), BINARY)
    if retries:
        rig.plan = retry_plan(rig.tree, rig.air)
    rig.start().settle()
    assert rig.plan.shape.sync_ticks(schedule.ticks(1)) == schedule.ticks(32)
    number = rig.run(1)[0].round
    rig.network.reboot(mote)
    if mote == rig.sink:
        rig.call(mote, rig.upload(mote))  # as the host does
    reports = rig.run(100)
    back = next(report.round for report in reports if report.readings == 8)
    assert back <= number + 40
    assert [r.round for r in reports if r.readings == 8] == list(range(back, number + 101))


def delay_replies(lab, delay):
    """Each port passes on what its mote says `delay(seconds since it last did)` later, in order."""

    def behind_forwarder(port):
        deliver, free_at = port._from_mote, -math.inf

        def hold(data):
            nonlocal free_at
            now = lab.clock.now()
            free_at = max(free_at, now + delay(now - free_at))
            lab.network.at(free_at, lambda: deliver(data))

        port._mote.on_serial = hold

    for port in lab.network.ports.values():
        behind_forwarder(port)


@pytest.mark.parametrize("delayed_within", [math.inf, 0.2], ids=["every reply", "back to back"])
def test_the_host_keeps_time_for_motes_behind_a_slow_forwarder(tmp_path, delayed_within):
    rng = random.Random(1)
    lab = Lab(tmp_path, air_of({(1, 0): 1.0, (2, 1): 1.0, (3, 2): 1.0}, both_ways=False))
    assert lab.plan().mote_plan().host_timed == [1, 2, 3]
    delay_replies(lab, lambda since: rng.uniform(0.04, 0.07) if since <= delayed_within else 0)
    lab.deploy()
    assert lab.monitor(60).totals.complete == 60
