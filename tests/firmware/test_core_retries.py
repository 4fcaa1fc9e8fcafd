"""Tries, channels, acknowledgements, the allowance and repair with retries, on mock motes."""

import itertools
import math

import pytest
from lab import agrees
from rig import Rig, air_of, complete, retry_plan

from testbed.analysis.radio import STATE_MW
from testbed.analysis.survey import Survey
from testbed.analysis.tries import Tries
from testbed.controller.mock.air import SurveyAir
from testbed.controller.protocol import wire
from testbed.controller.protocol.wire import RunFlag

CHANNELS = (15, 20, 25, 26)
BINARY = {mote: (mote - 1) // 2 for mote in range(1, 8)}


def running(air, parents, flags=0, usb=None, **plan):
    rig = Rig(air, parents)
    rig.plan = retry_plan(rig.tree, air, **plan)
    return rig.start(flags, usb=usb).settle()


def by_channel(up, down=(1, 1, 1, 1)):
    """One link, from mote 1 to the sink."""
    rows = zip(CHANNELS, up, down, strict=True)
    return SurveyAir([Survey.from_prr({(1, 0): u, (0, 1): d}, channel=c) for c, u, d in rows])


def mesh(motes, prr):
    return air_of(dict.fromkeys(itertools.permutations(range(motes), 2), prr))


def latest(rig, mote, count):
    return list(rig.reports[mote].values())[-count:]


def radio_watts(rig, mote, rounds):
    before = rig.network.joules(mote)
    rig.run(rounds)
    return (rig.network.joules(mote) - before) / (rounds * rig.period) - STATE_MW["off"] / 1e3


@pytest.mark.parametrize("acknowledged", [False, True])
def test_each_try_has_the_luck_of_its_own_channel(acknowledged):
    up, down, rounds = (0.2, 0.5, 0.0, 0.4), (1.0, 0.7, 1.0, 0.9), 800
    rig = running(by_channel(up, down), {1: 0}, own={1: Tries(CHANNELS, acknowledged)})
    assert agrees(complete(rig.run(rounds), 2), rounds, 1 - 0.8 * 0.5 * 0.6)
    # A parent that has the packet is deaf, so only its first acknowledgement can stop the sender.
    stops = [0.2 * 1.0, 0.8 * 0.5 * 0.7, 0] if acknowledged else [0, 0, 0]
    sent = latest(rig, 1, rounds)
    for tries, chance in enumerate([*stops, 1 - sum(stops)], 1):
        assert agrees(sum(report.tries == tries for report in sent), rounds, chance)
    assert all(report.channel == CHANNELS[report.tries - 1] for report in sent)


def test_lost_acknowledgements_count_no_reading_twice():
    links = dict.fromkeys(BINARY.items(), 0.7) | {(p, c): 0.6 for c, p in BINARY.items()}
    rig = running(air_of(links, both_ways=False), BINARY)
    for report in rig.run(200)[:-1]:
        members = [mote for mote in rig.motes if report.members >> mote & 1]
        readings = [rig.reports[mote][report.round].reading for mote in members]
        assert (report.readings, report.sum) == (len(readings), sum(readings))
    sent_again = sum(report.tries == 4 for report in latest(rig, 1, 200))
    assert sent_again > 50  # four losses of the packet itself would explain 5


@pytest.mark.parametrize(("works", "windows"), [(0, 1), (2, 3), (None, 4)])
def test_a_parent_listens_until_the_packet_comes(works, windows):
    air = by_channel([index == works for index in range(4)] if works is not None else [1e-9] * 4)
    rig = running(air, {1: 0}, own={1: Tries(CHANNELS)})
    log = rig.network.record_radio(0)
    reports = rig.run(50)
    marks_and_syncs = sum(math.isqrt(r.round) ** 2 == r.round or bool(r.sent) for r in reports)
    listened = sum(state == "rx" for _, state in log)
    assert 0 <= listened - 50 * windows <= marks_and_syncs + 1


@pytest.mark.parametrize("mote", [0, 1], ids=["parent", "child"])
def test_the_allowance_holds_true_energy_when_a_link_decays(mote):
    allowance, watts = 450, {}
    joules = allowance * STATE_MW["rx"] / 1e3 / wire.TICKS_PER_SECOND / wire.COST_RX
    for limit in allowance, math.inf:
        rig = running(by_channel([1] * 4), {1: 0}, allowance=limit)
        assert radio_watts(rig, mote, 20) < joules
        rig.air.set_link(1, 0, 0.15)
        watts[limit] = radio_watts(rig, mote, 1200)
    assert watts[math.inf] > 1.2 * joules
    assert 0.9 * joules < watts[allowance] < 1.03 * joules  # a little was saved beforehand


@pytest.mark.parametrize("jammed", CHANNELS)
def test_time_and_readings_survive_a_jammed_channel(jammed):
    rig = running(air_of(dict.fromkeys(BINARY.items(), 1.0)), BINARY)
    rig.network.medium.jammed.add(jammed)
    assert complete(rig.run(200), 8) == 200  # longer than a clock is trusted


def test_a_link_that_must_save_leaves_a_jammed_channel_and_comes_back():
    rig = running(by_channel([1] * 4), {1: 0}, allowance=450)
    rig.network.medium.jammed.add(15)
    rig.run(30)
    assert complete(rig.run(64), 2) == 64
    assert sum(report.tries for report in latest(rig, 1, 64)) == 64 + 64 // 16
    assert {report.channel for report in latest(rig, 1, 64)} == {20}
    rig.network.medium.jammed.clear()
    rig.run(20)
    assert (latest(rig, 1, 1)[0].tries, latest(rig, 1, 1)[0].channel) == (1, 15)


@pytest.mark.parametrize("dead", [1, 2, 3])
def test_survivors_are_complete_within_30_rounds_of_a_relays_death(dead):
    rig = running(mesh(8, 0.95), BINARY, RunFlag.ADAPT)
    assert rig.parents() == BINARY
    rig.network.kill(dead)
    assert complete(rig.run(30)[:5], 7) == 0
    assert complete(rig.run(60), 7) == 60
    assert dead not in rig.parents().values()


def test_a_mote_leaves_a_link_that_has_failed():
    rig = running(mesh(8, 0.95), BINARY, RunFlag.ADAPT)
    rig.air.set_link(3, 1, 0.05)
    rig.run(30)
    assert complete(rig.run(60), 8) == 60
    assert rig.parents()[3] != 1


@pytest.mark.parametrize("rounds", [40, 51, 62])
def test_a_rebooted_sink_learns_the_repaired_tree(rounds):
    rig = running(mesh(8, 0.95), BINARY, RunFlag.ADAPT)
    rig.air.set_link(3, 1, 0)
    rig.run(rounds)
    repaired = rig.parents()
    assert repaired != BINARY
    rig.network.reboot(0)
    rig.call(0, rig.upload(0))
    while not rig.run(1):
        assert rig.network.clock.now() < 300
    rig.run(4)
    assert complete(rig.run(30), 8) == 30
    assert rig.parents() == repaired


def test_a_plan_with_retries_spreads_by_radio():
    rig = Rig(air_of(dict.fromkeys(BINARY.items(), 0.9)), BINARY)
    rig.plan = retry_plan(rig.tree, rig.air)
    rig.start(RunFlag.FLOOD, usb=[0]).run(80)
    assert all(rig.parents(mote) == BINARY for mote in rig.motes)
    assert complete(rig.settle().run(100), 8) >= 99
