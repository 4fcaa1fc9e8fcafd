import signal

import pytest
from lab import MOTES, Lab, agrees, small_air

from testbed.analysis.errors import InputError, RunError
from testbed.controller.mock.air import dfl_air
from testbed.controller.ops.beacon import BeaconSettings, beacon, resume_beacon
from testbed.controller.protocol import messages
from testbed.controller.protocol.wire import State
from testbed.db import runs, surveys


def exact_lab(folder, **options):
    """Every link is perfect or dead, so any wrong count shows."""
    return Lab(folder, small_air(1.0, 0.0), **options)


def assert_exact(lab, result, count=100):
    stored = surveys.load_links(lab.store, result.surveys[0].id)
    assert stored == result.surveys[0].links
    for link in stored:
        assert (link.sent, link.received) == (count, count * lab.air.prr(link.src, link.dst))


def test_counts_and_bitmaps_agree_with_the_air(tmp_path):
    lab = Lab(tmp_path, small_air(0.9, 0.3))
    result = lab.beacon(count=1001)
    assert result.status == "done" and len(result.surveys[0].links) == 30
    for link in result.surveys[0].links:
        assert agrees(link.received, 1001, lab.air.prr(link.src, link.dst), sigmas=4)
        assert len(link.bitmap) == 126
        assert int.from_bytes(link.bitmap).bit_count() == link.received
        assert link.rssi == pytest.approx(lab.air.links_from(link.src, 26, 31)[link.dst][1], abs=1)
    assert result.duration_s == pytest.approx(6 * 1001 * 0.010, rel=0.1)
    assert runs.load_run(lab.store, result.run).simulated
    assert lab.states() == {State.WAITING}


@pytest.mark.parametrize("speed", [0.2, 1, 10])
def test_a_bad_serial_line_changes_no_count(tmp_path, speed):
    lab = exact_lab(tmp_path, speed=speed)
    lab.serial_faults(0.15)
    result = lab.beacon(count=600)
    assert result.status == "done" and len(result.surveys[0].links) == 30
    assert_exact(lab, result, 600)
    assert 36 < result.duration_s <= lab.network.clock.now()


@pytest.mark.parametrize("mote", [7, 11], ids=["sender", "listener"])
def test_a_reboot_costs_only_a_repeated_burst(tmp_path, mote):
    lab = exact_lab(tmp_path)
    lab.after(1.6, lab.network.reboot, mote)
    result = lab.beacon()
    assert result.status == "done" and len(result.surveys[0].links) == 30
    assert_exact(lab, result)
    assert lab.warned(f"Mote {mote} ", "rebooted")


@pytest.mark.parametrize("fault", ["unplug", "kill"])
def test_a_lost_mote_leaves_links_unmeasured_until_resumed(tmp_path, fault):
    lab = exact_lab(tmp_path)
    lab.after(1.6, getattr(lab.network, fault), 10)
    first = lab.beacon()
    gaps = first.surveys[0].not_measured
    assert first.status == "partial" and len(gaps) == 9 and all(10 in gap for gap in gaps)
    assert_exact(lab, first)
    assert len(lab.warnings) == 1 and lab.warned("Mote 10 ")
    assert not surveys.list_surveys(lab.store)[0].complete

    lab.plug_in(10)
    second = resume_beacon(lab.fleet(), lab.store)
    assert (second.run, second.status) == (first.run, "done")
    assert_exact(lab, second)
    assert [(info.complete, info.link_count) for info in surveys.list_surveys(lab.store)] == [
        (True, 30)
    ]


def test_a_sender_that_runs_on_off_usb_does_not_spoil_the_next_burst(tmp_path):
    lab = exact_lab(tmp_path)
    lab.after(0.5, lab.network.unplug, 3, battery=True)
    sending = {mote: lab.network.record_radio(mote) for mote in (3, 7)}
    assert_exact(lab, lab.beacon(count=500), 500)
    first, second = ([at for at, state in log if state == "tx"] for log in sending.values())
    assert len(first) == 500 and max(first) < min(second)


def test_ctrl_c_keeps_what_was_measured_and_resume_measures_only_the_rest(tmp_path):
    lab = Lab(tmp_path)
    lab.after(2.6, signal.raise_signal, signal.SIGINT)
    first = lab.beacon()
    assert first.status == "interrupted"
    assert {link.src for link in first.surveys[0].links} == {3, 7}
    assert lab.states() == {State.WAITING}
    with pytest.raises(InputError, match="not started with this --count"):
        resume_beacon(lab.fleet(), lab.store, expect={"count": 5})
    second = resume_beacon(lab.fleet(), lab.store)
    assert second.status == "done" and set(first.surveys[0].links) < set(second.surveys[0].links)
    assert second.duration_s < 5
    with pytest.raises(InputError, match="no unfinished survey"):
        resume_beacon(lab.fleet(), lab.store)


def test_a_burst_left_by_a_killed_process_is_ended_first(tmp_path):
    lab = exact_lab(tmp_path)
    fleet = lab.fleet()
    fleet.ask([500], lambda _: messages.send(1, 10000, 262, 26, 31))
    assert_exact(lab, lab.beacon())


def test_even_a_short_survey_takes_little_longer_than_its_beacons(tmp_path):
    lab = Lab(tmp_path, dfl_air())
    assert lab.beacon(count=100).duration_s == pytest.approx(lab.network.clock.now(), abs=0.1)
    assert 16 <= lab.network.clock.now() <= 1.1 * 16


def test_a_sweep_makes_a_survey_for_each_channel_and_power(tmp_path):
    lab = Lab(tmp_path, dfl_air())
    fleet = lab.fleet(only=[0, 1, 4, 8])
    result = beacon(fleet, lab.store, BeaconSettings(200, channels=[15, 20, 15], powers=[3, 31]))
    assert [(s.channel, s.power) for s in result.surveys] == [(15, 3), (15, 31), (20, 3), (20, 31)]
    for survey in result.surveys:
        for link in survey.links:
            truth = lab.air.prr(link.src, link.dst, survey.channel, survey.power)
            assert agrees(link.received, 200, truth, sigmas=4)


def test_a_mote_that_hears_no_one_is_flagged(tmp_path):
    lab = Lab(tmp_path)
    for mote in MOTES:
        lab.air.set_link(mote, 11, 0)
    (survey,) = lab.beacon().surveys
    assert (survey.deaf, survey.unheard, survey.not_measured) == ([11], [], [])


@pytest.mark.parametrize(
    "bad",
    [
        {"count": 0},
        {"count": 10001},
        {"interval_ms": float("nan")},
        {"powers": [0]},
        {"channels": [27]},
    ],
    ids=str,
)
def test_settings_that_the_motes_cannot_do_are_refused(bad):
    with pytest.raises(InputError, match="must be"):
        BeaconSettings(**bad)


def test_ports_without_a_usable_mote_are_named(tmp_path):
    lab = Lab(tmp_path)
    lab.network.erase(7)
    lab.network.kill(11)
    result = lab.beacon()
    assert (result.status, result.motes) == ("partial", [3, 10, 500, 65534])
    assert lab.warned("mock:7", "no id") and lab.warned("mock:11", "does not answer")
    with pytest.raises(RunError, match="two motes"):
        beacon(lab.fleet(only=[3]), lab.store)
    lab.fleet().ask([10], lambda _: messages.set_id(3))
    with pytest.raises(InputError, match=r"Mote 3 .* has the same id as mock:"):
        lab.fleet()
