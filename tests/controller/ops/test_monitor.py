import signal

import pytest
from lab import MOTES, TREE, Lab, agrees, small_air
from rig import air_of

from testbed.analysis.errors import InputError
from testbed.controller.ops.monitor import resume_monitor
from testbed.controller.ops.network.air_run import AirRun
from testbed.controller.protocol.wire import RunFlag, Sent, State
from testbed.controller.report.run_sections import measured_interval
from testbed.db import rounds, runs


def deployed(folder, air=None, via="usb", **options):
    lab = Lab(folder, air, **options)
    assert lab.deploy(via).status == "done"
    return lab


def assert_true_to_the_motes(lab, result):
    """Whatever is stored as known is what the motes said, whether or not the host got to hear."""
    records = lab.rounds(result)
    assert [record.number for record in records] == list(range(len(records)))
    for record in records:
        said = lab.said[record.air_run, record.air_round]

        def heard(mote, said=said):
            return bool(said[MOTES[said[mote].parent]].heard >> MOTES.index(mote) & 1)

        def reached(mote, said=said):
            return mote == 3 or (heard(mote) and reached(MOTES[said[mote].parent]))

        arrived = [said[mote].reading for mote in MOTES if reached(mote)]
        assert record.complete in (None, len(arrived) == len(MOTES))
        assert record.sum in (None, sum(arrived)) and record.aggregate_ok is not False
        for row in record.motes:
            assert row.reached in (None, reached(row.mote))
            assert row.delivered is None or row.delivered == heard(row.mote)
            assert row.rx_ticks in (None, said[row.mote].rx_ticks)


@pytest.mark.parametrize("via", ["usb", "radio"])
def test_rounds_deliver_what_the_links_promise(tmp_path, via):
    lab = deployed(tmp_path, small_air(0.9, 0.3), via)
    result = lab.monitor(2000)
    totals = result.totals
    assert (result.status, totals.rounds, totals.unknown) == ("done", 2000, 0)
    assert agrees(totals.complete, 2000, 0.9**5)
    for mote, parent in TREE.items():
        link = totals.motes[mote]
        assert link.link_rounds[parent] > 1500
        assert agrees(link.delivered[parent], link.link_rounds[parent], 0.9)
        assert link.reports == (2000 if via == "usb" else 0)
    assert totals.aggregates_checked == 2000 or via == "radio"
    assert 0.001 < totals.duty_cycle(3) < 0.02
    assert_true_to_the_motes(lab, result)
    assert lab.states() == {State.WAITING}


@pytest.mark.parametrize("via", ["usb", "radio"])
@pytest.mark.parametrize("speed", [0.2, 1, 10])
def test_serial_loss_is_never_radio_loss(tmp_path, via, speed):
    lab = deployed(tmp_path, via=via, speed=speed)
    lab.serial_faults(0.1)
    result = lab.monitor(120)
    assert (result.status, result.totals.rounds, result.totals.complete) == ("done", 120, 120)
    rows = [row for record in lab.rounds(result) for row in record.motes]
    assert not any(row.delivered is False or row.reached is False for row in rows)
    assert result.totals.unknown <= (10 if speed == 10 else 0)


def test_reports_that_cannot_be_fetched_are_unknown(tmp_path):
    lab = deployed(tmp_path, small_air(0.8, 0.3))
    lab.taps[3].loses = lambda report: report.round in (40, 41)
    lab.taps[7].loses = lambda report: report.round in (60, 61)
    result = lab.monitor(100)
    assert (result.totals.rounds, result.totals.unknown) == (100, 2)
    by_air = {record.air_round: record for record in lab.rounds(result)}
    assert [number for number in by_air if by_air[number].complete is None] == [40, 41]
    assert by_air[60].motes[1].reading is None and by_air[60].motes[1].reached is not None
    assert_true_to_the_motes(lab, result)


@pytest.mark.parametrize("via", ["usb", "radio"])
def test_a_rebooted_mote_rejoins(tmp_path, via):
    lab = deployed(tmp_path, via=via)
    lab.after(50, lab.network.reboot, 7)
    result = lab.monitor(200)
    records = lab.rounds(result)
    assert result.status == "done" and 100 < result.totals.complete < 200
    assert all(record.complete for record in records[-20:])
    if via == "usb":
        assert lab.warned("Mote 7 ", "rebooted")
        assert not any(row.delivered is False for record in records for row in record.motes)
        assert result.totals.attended == result.totals.attended_complete == result.totals.complete


def test_a_rebooted_sink_rejoins_its_run(tmp_path):
    lab = deployed(tmp_path)
    lab.after(50, lab.network.reboot, 3)
    result = lab.monitor(100)
    assert (result.status, result.totals.complete) == ("done", 100) and result.totals.unknown
    assert {record.segment for record in lab.rounds(result)} == {0}


@pytest.mark.parametrize("via", ["usb", "radio"])
def test_the_run_restarts_after_a_power_cut(tmp_path, via):
    lab = deployed(tmp_path, via=via)
    for mote in MOTES:
        lab.after(50, lab.network.reboot, mote)
    result = lab.monitor(100)
    assert (result.status, result.totals.rounds, result.totals.complete) == ("done", 100, 100)
    records = lab.rounds(result)
    assert {record.segment for record in records} == {0, 1} and lab.warned("Starting it again")
    assert [r.time_s for r in records] == sorted({r.time_s for r in records})


@pytest.mark.parametrize(("fault", "mote"), [("unplug", 3), ("kill", 3), ("unplug", 11)])
def test_a_run_that_cannot_go_on_ends_and_resumes(tmp_path, fault, mote):
    lab = deployed(tmp_path)
    lab.after(50, getattr(lab.network, fault), mote)
    first = lab.monitor(150)
    assert first.status == "partial" and f"Mote {mote} " in first.problems[0]
    kept = lab.rounds(first)
    assert 30 < first.totals.complete <= first.totals.rounds < 70
    lab.plug_in(mote)
    second = resume_monitor(lab.fleet(), lab.store)
    assert (second.run, second.status, second.totals.rounds) == (first.run, "done", 150)
    assert lab.rounds(second)[: len(kept)] == kept
    assert second.totals.complete - first.totals.complete == 150 - first.totals.rounds


def test_a_dead_mote_is_named_and_the_rest_go_on(tmp_path):
    lab = deployed(tmp_path)
    lab.after(50, lab.network.kill, 11)
    result = lab.monitor(100)
    assert (result.status, result.totals.rounds) == ("partial", 100)
    assert "mote 11" in result.problems[0] and result.totals.motes[500].reached == 100
    assert result.totals.motes[11].delivered == result.totals.motes[11].link_rounds


def test_losses_in_one_spell_widen_the_interval_here_and_in_the_report(tmp_path):
    lab = deployed(tmp_path)
    lab.after(50, lab.network.kill, 11)
    result = lab.monitor(100)
    low, high = result.totals.interval
    assert high - low > 0.45  # 0.19 if the rounds were independent
    run = runs.load_run(lab.store, result.run)
    assert measured_interval(lab.store, run) == f"95%: {low:.3f} to {high:.3f}"


def test_a_mote_on_batteries_takes_part_in_a_usb_deployment(tmp_path):
    lab = deployed(tmp_path)
    lab.network.reboot(7)
    lab.after(60, lab.network.unplug, 10, battery=True)
    result = lab.monitor(100, only=set(MOTES) - {7})
    assert (result.totals.rounds, result.totals.complete) == (100, 100)
    assert not runs.load_motes(lab.store, result.run)[7].on_usb
    sent = [row.control_frames or 0 for record in lab.rounds(result) for row in record.motes]
    assert not any(frames & Sent.PLAN for frames in sent)


def test_battery_motes_get_the_plan_quickly_however_long_the_period(tmp_path):
    lab = deployed(tmp_path, small_air(1.0, 0.0), "radio")
    for mote in MOTES:
        lab.network.reboot(mote)
    result = lab.monitor(5, only=[3], period=120)
    assert result.totals.complete == 5 and lab.rounds(result)[0].air_round < 6


def test_a_battery_mote_that_never_joins_is_named(tmp_path):
    lab = deployed(tmp_path, via="radio")
    lab.network.kill(11)
    result = lab.monitor(100, only=[3])
    assert (result.status, result.totals.complete) == ("partial", 0)
    assert [text.split(".")[0] for text in result.problems] == ["Nothing was ever heard of mote 11"]


def test_ctrl_c_stops_the_motes_and_loses_no_round(tmp_path):
    lab = deployed(tmp_path)
    lab.after(50, signal.raise_signal, signal.SIGINT)
    first = lab.monitor(100)
    assert first.status == "interrupted" and len(lab.rounds(first)) == first.totals.rounds > 30
    assert lab.states() == {State.WAITING}
    assert resume_monitor(lab.fleet(), lab.store).totals.complete == 100
    with pytest.raises(InputError, match="raise --rounds"):
        resume_monitor(lab.fleet(), lab.store)
    assert resume_monitor(lab.fleet(), lab.store, 130).totals.complete == 130


@pytest.mark.parametrize("via", ["usb", "radio"])
def test_a_run_left_by_a_killed_process_gives_way(tmp_path, via):
    lab = deployed(tmp_path, via=via)
    other = lab.deploy(max_children=1).deployment
    lab.deploy(via)
    left = AirRun.of(lab.fleet(), other, MOTES, 32768, RunFlag(0))
    left.start()
    lab.sleep(30)
    assert lab.states() == {State.RUNNING}
    assert lab.monitor(30, only=[3] if via == "radio" else None).totals.complete == 30


@pytest.mark.parametrize("speed", [0.2, 1, 10])
def test_the_host_times_a_mote_that_hears_no_one(tmp_path, speed):
    air = air_of({(1, 0): 1, (0, 1): 1, (2, 1): 1, (3, 2): 1}, both_ways=False)
    lab = deployed(tmp_path, air, speed=speed)
    lab.serial_faults(0.03)
    assert lab.monitor(100, period=20).totals.complete == 100
    with pytest.raises(InputError, match="motes 2, 3"):
        lab.monitor(10, adapt=True)


def test_the_host_times_motes_that_seldom_hear_the_sinks_time(tmp_path):
    up, down = {(m + 1, m): 1 for m in range(4)}, {(m, m + 1): 0.15 for m in range(4)}
    lab = deployed(tmp_path, air_of(up | down, both_ways=False))
    assert lab.monitor(100).totals.complete == 100
    assert lab.warned("over USB", "motes 1, 2, 3, 4")


@pytest.mark.parametrize("via", ["usb", "radio"])
def test_a_repair_is_recorded_with_its_cause_and_messages(tmp_path, via):
    lab = deployed(tmp_path, small_air(1.0, 0.9), via)
    lab.after(60, lab.air.set_link, 11, 7, 0.2)
    result = lab.monitor(200, adapt=True)
    changes = rounds.load_tree_changes(lab.store, result.run)
    assert changes == result.changes
    assert (changes[0].mover, changes[0].old_parent, changes[0].cause) == (11, 7, "worse")
    assert changes[-1].parents == lab.network.tree_in_use(3, MOTES).parents
    records = lab.rounds(result)
    assert records[changes[0].round].air_round == changes[0].version
    announced = sum(bool(r.sent & Sent.TREE) for said in lab.said.values() for r in said.values())
    if via == "usb":
        assert sum(change.messages for change in changes) == announced > 0
    else:
        assert changes[0].messages is None
    assert_true_to_the_motes(lab, result)

    resumed = resume_monitor(lab.fleet(), lab.store, 210)
    assert (resumed.changes[len(changes)].cause, resumed.changes[len(changes)].parents) == (
        "restart",
        TREE,
    )


def test_the_host_redeploys_what_no_single_move_can_mend(tmp_path):
    chain = {(1, 0): 1, (2, 1): 1, (3, 2): 1, (4, 3): 1, (4, 0): 0.98}
    lab = Lab(tmp_path, air_of(chain))
    lab.deploy(max_children=1)
    lab.after(30, lab.air.set_link, 1, 0, 0.6)
    result = lab.monitor(200, resolve_every=50)
    assert [change.cause for change in result.changes] == ["host"]
    assert result.changes[0].parents == {4: 0, 3: 4, 2: 3, 1: 2}
    records = lab.rounds(result)
    assert records[-1].air_round - records[0].air_round == 199
    assert all(row.delivered for record in records for row in record.motes[2:4])
    assert sum(record.complete for record in records[-50:]) > 44


def test_a_period_too_short_for_the_slots_names_one_that_fits(tmp_path):
    lab = deployed(tmp_path)
    with pytest.raises(InputError, match=r"Use --period 0\.\d+ or more") as refusal:
        lab.monitor(10, period=0.01)
    named = float(str(refusal.value).split()[-3])
    assert lab.monitor(10, period=named).totals.complete == 10
