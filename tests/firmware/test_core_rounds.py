"""Schedule, time sync, aggregation and joining, on mock motes."""

import math
import random
import re
from itertools import pairwise
from pathlib import Path

import pytest
from rig import Rig, air_of, complete

from testbed.analysis.tree import Tree
from testbed.controller.mock.air import dfl_air
from testbed.controller.protocol import messages, schedule, wire
from testbed.controller.protocol.dialogues import inject
from testbed.controller.protocol.wire import Result, RunFlag, State

BINARY = {mote: (mote - 1) // 2 for mote in range(1, 15)}


def perfect(parents):
    return air_of(dict.fromkeys(parents.items(), 1.0))


def test_python_has_the_timing_of_the_firmware():
    header = (Path(__file__).parents[2] / "firmware/core/timing.h").read_text("utf-8")
    constants = re.findall(r"^  (\w+) = (\d+)", header, re.MULTILINE)
    assert len(constants) == 11
    assert {name: getattr(schedule, name) for name, _ in constants} == {
        name: int(value) for name, value in constants
    }


@pytest.mark.parametrize("motes", [4, 65, 66])
def test_python_knows_how_far_ahead_a_tree_is_announced(motes):
    star = dict.fromkeys(range(1, motes), 0)
    rig = Rig(perfect(star), star).start(RunFlag.ADAPT, period=3)
    rig.run(20)
    status = rig.call(0, messages.status())
    rig.link.sleep(status.ticks_to_next_round / wire.TICKS_PER_SECOND)  # into that round's slots
    version = rig.call(0, inject(Tree(0, star | {2: 1})))
    assert version - status.next_round == schedule.change_lead(motes)


def test_the_sink_aggregates_exactly_the_readings_that_arrive():
    rig = Rig(air_of(dict.fromkeys(BINARY.items(), 0.9)), BINARY).start()
    rig.run(30)
    reports = rig.run(200)[:-1]
    for report in reports:
        members = [mote for mote in rig.motes if report.members >> mote & 1]
        readings = [rig.reports[mote][report.round].reading for mote in members]
        aggregate = len(readings), sum(readings), min(readings), max(readings)
        assert (report.readings, report.sum, report.min, report.max) == aggregate
    assert 0 < complete(reports, 15) < len(reports)


def test_no_two_frames_overlap_and_the_radio_sleeps():
    rig = Rig(dfl_air(), {15: 0} | BINARY).start()
    rig.run(20)
    logs = {mote: rig.network.record_radio(mote) for mote in rig.motes}
    rig.run(100)
    spans = {m: [(a, b, s) for (a, s), (b, _) in pairwise(log)] for m, log in logs.items()}
    frames = sorted((a, b) for mine in spans.values() for a, b, state in mine if state == "tx")
    assert len(frames) >= 15 * 100
    assert all(end < start for (_, end), (start, _) in pairwise(frames))
    on = sum(b - a for a, b, state in spans[1] if state in ("rx", "tx"))
    assert on / 100 < 0.01  # mote 1 has two children
    reported = [r.tx_ticks + r.rx_ticks for r in list(rig.reports[1].values())[-100:]]
    assert sum(reported) / wire.TICKS_PER_SECOND == pytest.approx(on, rel=0.03)


def test_data_packets_and_beacons_are_34_bytes():
    rig = Rig(perfect({1: 0}), {1: 0})
    log = rig.network.record_radio(1)
    rig.call(1, messages.send(1, 3, 400, 26, 31))
    rig.link.sleep(1)
    rig.start().run(10)
    sending = [round((b - a) * 1e6) for (a, state), (b, _) in pairwise(log) if state == "tx"]
    assert sending[:3] == [380 + 35 * 32] * 3  # set-up, then the length byte and the frame
    assert sending.count(sending[0]) >= 3 + 8


@pytest.mark.parametrize("period", [1, 60, 900])
def test_time_reaches_the_end_of_a_long_chain(period):
    chain = {mote: mote - 1 for mote in range(1, 12)}
    rig = Rig(perfect(chain), chain).start(period=period)
    rig.run(16)
    assert complete(rig.run(12), 12) >= 11


def test_a_ring_of_one_way_links_keeps_time():
    chain = {mote: mote - 1 for mote in range(1, 8)}
    rig = Rig(air_of(dict.fromkeys([*chain.items(), (0, 7)], 1.0), both_ways=False), chain).start()
    rig.run(20)
    assert complete(rig.run(300), 8) == 300


def test_data_flows_through_a_hundred_rounds_without_a_sync():
    rig = Rig(perfect(BINARY), BINARY).start()
    rig.run(100)
    rig.air.set_link(0, 1, 0)
    assert complete(rig.run(100), 15) == 100
    rig.air.set_link(0, 1, 1)
    assert complete(rig.run(100), 15) == 100


def test_a_mote_finds_another_source_when_its_own_falls_silent():
    rig = Rig(air_of({(1, 0): 1, (2, 0): 1, (1, 2): 0.9}), {1: 0, 2: 0}).start()
    rig.run(20)
    rig.air.set_link(0, 1, 0)
    assert complete(rig.run(400), 3) == 400


def test_250_motes_complete_their_rounds():
    rng = random.Random(3)
    ids = [0, *sorted(rng.sample(range(1, 65535), 249))]
    parents = {ids[i]: ids[(i - 1) // 2] for i in range(1, 250)}
    rig = Rig(perfect(parents), parents, bound=2).start(period=0)
    rig.run(4)
    reports = rig.run(4)
    assert complete(reports, 250) == len(reports) >= 4
    assert sum(report.members.bit_count() for report in reports[:4]) == 250


def test_the_plan_floods_from_the_sink_and_a_rebooted_mote_asks_for_it():
    rig = Rig(air_of(dict.fromkeys(BINARY.items(), 0.95)), BINARY).start(RunFlag.FLOOD, usb=[0])
    rig.run(60)
    assert all(rig.parents(mote) == BINARY for mote in rig.motes)
    calm = messages.RunSettings(**vars(rig.settings) | {"flags": RunFlag(0)})
    rig.call(0, messages.start(calm, 0, 0))
    rig.run(20)
    rig.network.reboot(5)
    assert rig.call(5, messages.status()).plan == 0
    assert any(report.members >> 11 & 1 for report in rig.run(80)[-10:])  # a child of mote 5


def test_motes_on_another_channel_find_the_run():
    rig = Rig(perfect(BINARY), BINARY)
    for mote in BINARY:
        rig.call(mote, messages.listen(1, 0, 1, 15, 1))
    rig.start(RunFlag.FLOOD, period=0, usb=[0])
    assert complete(rig.run(math.ceil(200 / rig.period))[-5:], 15) == 5


def test_a_stop_at_the_sink_reaches_everyone():
    rig = Rig(perfect(BINARY), BINARY).start()
    rig.run(20)
    rig.call(0, messages.stop(tell=True))
    rig.run(32 + 16)  # to the next sync, and some beats
    assert {rig.call(mote, messages.status()).state for mote in rig.motes} == {State.WAITING}


def test_a_mote_checks_its_plan_against_the_crc_and_the_parent():
    rig = Rig(perfect(BINARY), BINARY)
    rig.call(4, rig.upload(4))
    wrong = {Result.BAD_CRC: (rig.plan.tag ^ 1, 1), Result.BAD_TREE: (rig.plan.tag, 2)}
    for result, arguments in wrong.items():
        with pytest.raises(messages.Refused) as refusal:
            rig.call(4, messages.plan_commit(*arguments))
        assert refusal.value.result == result
    assert rig.call(4, messages.status()).plan == 0


def test_marks_fall_in_the_rounds_that_the_host_expects():
    rig = Rig(perfect({1: 0}), {1: 0}).start()
    rig.run(70)
    reports = {n: report for n, report in rig.reports[1].items() if n > 4}
    marked = [n for n, report in reports.items() if report.rx_ticks >= schedule.MARK_TICKS]
    assert marked == [n for n in reports if schedule.marked(n)] == [9, 16, 25, 36, 49, 64]
