import itertools
import json
import signal

import pytest
from lab import Lab, agrees
from rig import air_of

from testbed.analysis.errors import InputError, RunError
from testbed.analysis.survey import Survey
from testbed.controller.mock.air import PathLossAir, SurveyAir
from testbed.controller.ops.beacon import BeaconSettings, beacon, beacon_series, resume_beacon
from testbed.controller.ops.beacon.results import Mishap
from testbed.controller.ops.deploy import deploy
from testbed.controller.ops.planning import PlanRequest, plan_tree
from testbed.controller.protocol import messages
from testbed.controller.protocol.wire import State
from testbed.db import runs, surveys

# A ladder, so that one dead mote cuts off no other. Ids with gaps, so that a label for an id shows.
RUNGS = [(3, 7), (10, 11), (500, 20), (65534, 30)]
MOTES = sorted(itertools.chain(*RUNGS))
SINK = 3
LADDER = [*RUNGS, *(p for a, b in itertools.pairwise(RUNGS) for p in itertools.product(a, b))]


def ladder(folder, prr=1.0, **options):
    """With perfect links, any beacon that is wrongly counted as sent or lost shows."""
    return Lab(folder, air_of(dict.fromkeys(LADDER, prr)), **options)


def by_radio(lab, on_progress=lambda _: None, **settings):
    settings = BeaconSettings(**{"count": 100, "via": "radio"} | settings)
    return beacon(lab.fleet([SINK]), lab.store, settings, on_progress)


def once_at(share, action, activity="taking turns"):
    pending = [action]

    def on_progress(progress):
        if pending and progress.done >= share and activity in progress.activity:
            pending.pop()()

    return on_progress


def assert_exact(lab, result):
    for survey in result.surveys:
        assert survey.links == surveys.load_links(lab.store, survey.id) != []
        for link in survey.links:
            assert link.received == link.sent * lab.air.prr(link.src, link.dst, survey.channel)


def counts_sent(result):
    return {link.sent for survey in result.surveys for link in survey.links}


def test_counts_and_strengths_agree_with_the_air_on_each_channel_and_power(tmp_path):
    lab = Lab(tmp_path, PathLossAir({mote: (2.5 * at, 0) for at, mote in enumerate(MOTES)}))
    result = by_radio(lab, count=301, channels=(25, 11), powers=(31, 15))
    assert (result.status, result.motes, counts_sent(result)) == ("done", MOTES, {301})
    assert max(result.radio.hops.values()) >= 3
    assert [(each.channel, each.power) for each in result.surveys] == result.settings.sweep
    for survey in result.surveys:
        assert len(survey.links) == 56
        for link in survey.links:
            truth = lab.air.links_from(link.src, survey.channel, survey.power)
            prr, rssi = truth.get(link.dst, (0, None))
            assert agrees(link.received, 301, prr)
            assert link.rssi == (pytest.approx(rssi, abs=1) if link.received else None)
    assert all(info.complete for info in surveys.list_surveys(lab.store))
    lab.sleep(5)
    assert lab.states() == {State.WAITING}


@pytest.mark.slow
def test_more_channels_than_a_mote_can_count_at_once_are_all_surveyed(tmp_path):
    motes = list(range(SINK, SINK + 26))
    links = {
        channel: {(a, b): float((a + b) % 16 != channel - 11) for a, b in pairs}
        for channel in range(11, 27)
        for pairs in [[(a, b) for a in motes for b in motes if 0 < abs(a - b) < 6]]
    }
    lab = Lab(tmp_path, SurveyAir([Survey.from_prr(v, channel=k) for k, v in links.items()]))
    result = by_radio(lab, count=2, channels=tuple(links), expected=motes)
    assert result.status == "done" and len(result.surveys) == 16
    assert_exact(lab, result)


def test_a_dead_channel_is_measured_as_dead_while_clocks_stay_in_step(tmp_path):
    lab = ladder(tmp_path)
    lab.network.medium.jammed.add(12)
    result = by_radio(lab, count=255, channels=(12,))
    assert result.status == "done" and not result.radio.mishaps
    assert [link[2:4] for link in result.surveys[0].links] == [(255, 0)] * 56


@pytest.mark.parametrize("speed", [0.2, 10])
def test_weak_links_and_a_bad_serial_line_lose_no_count(tmp_path, speed):
    lab = ladder(tmp_path, 0.5, speed=speed)
    lab.serial_faults(0.1)
    result = by_radio(lab, count=400)
    assert result.status == "done" and result.motes == MOTES
    heard = [link.received for link in result.surveys[0].links if link.received]
    assert len(heard) == 2 * len(LADDER) and agrees(sum(heard), 400 * len(heard), 0.5)


def test_a_long_chain_of_weak_links_that_loses_the_time_gets_it_more_often(tmp_path):
    lab = Lab(tmp_path, air_of({(mote, mote + 1): 0.6 for mote in range(SINK, SINK + 9)}))
    lab.network.medium.jammed.add(15)
    result = by_radio(lab, count=250, channels=(15,), expected=lab.air.motes)
    assert Mishap.LOST_TIME in result.radio.mishaps.values() and result.status == "done"


def test_dozing_motes_are_found_and_doze_again_having_spent_what_is_reported(tmp_path):
    lab = ladder(tmp_path, 0.9)
    lab.sleep(700)
    before, told = {mote: lab.network.joules(mote) for mote in MOTES}, []
    result = by_radio(lab, lambda progress: told.append(progress), count=1000)
    assert result.status == "done" and result.motes == MOTES
    lab.sleep(5)
    spent = {mote: lab.network.joules(mote) - before[mote] for mote in MOTES}
    stored = runs.load_run(lab.store, result.run).summary["spent_j"]
    assert stored == pytest.approx({str(mote): spent[mote] for mote in MOTES}, rel=0.15)
    (forecast,) = [progress.forecast for progress in told if progress.forecast]
    assert forecast.joules == pytest.approx(spent[10], rel=0.15)
    shares = [progress.done for progress in told]
    assert shares == sorted(shares) and shares[-1] > 0.9
    lab.sleep(100)
    assert all(lab.network.joules(mote) - before[mote] - spent[mote] < 0.15 for mote in MOTES)


@pytest.mark.parametrize("mote", [SINK, 10, 65534])
@pytest.mark.parametrize("activity", ["taking turns", "fetching"])
def test_a_reboot_is_named_and_made_up_for(tmp_path, mote, activity):
    lab = ladder(tmp_path)
    result = by_radio(lab, once_at(0.2, lambda: lab.network.reboot(mote), activity), count=400)
    assert (result.status, counts_sent(result)) == ("done", {400})
    assert result.radio.mishaps == {mote: Mishap.REBOOTED} and lab.warned(f"Mote {mote} rebooted")
    assert_exact(lab, result)


def test_motes_that_fail_between_passes_are_named_too(tmp_path):
    lab = ladder(tmp_path)
    fail = once_at(0.4, lambda: (lab.network.reboot(10), lab.network.kill(11)), "preparing")
    result = by_radio(lab, fail, count=400)
    assert result.radio.mishaps == {10: Mishap.REBOOTED, 11: Mishap.UNREACHED}
    assert_exact(lab, result)


def test_the_search_for_a_lost_mote_hides_no_reboot(tmp_path):
    lab = ladder(tmp_path)
    # The far motes are read first, so mote 30 has been read by then, and mote 7 has not.
    fail = once_at(0, lambda: (lab.network.reboot(30), lab.network.kill(7)), "counts of mote 7")
    result = by_radio(lab, fail, count=400)
    assert result.radio.mishaps == {7: Mishap.UNREACHED, 30: Mishap.REBOOTED}


def test_a_mote_that_dies_keeps_its_whole_passes_and_a_resume_adds_the_rest(tmp_path):
    lab = ladder(tmp_path)
    result = by_radio(lab, once_at(0.6, lambda: lab.network.kill(10)), count=400)
    assert result.status == "partial" and result.radio.mishaps == {10: Mishap.UNREACHED}
    assert result.problems == ["14 links of mote 10 had fewer beacons than asked for."]
    assert all(link.sent == (200 if 10 in link[:2] else 400) for link in result.surveys[0].links)
    assert_exact(lab, result)
    assert not surveys.list_surveys(lab.store)[0].complete

    lab.network.reboot(10)
    with pytest.raises(InputError, match="--via"):
        resume_beacon(lab.fleet([SINK]), lab.store, expect={"via": "usb"})
    resumed = resume_beacon(lab.fleet([SINK]), lab.store)
    assert (resumed.run, resumed.status, counts_sent(resumed)) == (result.run, "done", {400})
    assert_exact(lab, resumed)
    assert all(resumed.radio.spent_j[mote] > result.radio.spent_j[mote] for mote in MOTES)


def test_motes_cut_off_from_the_sink_are_not_measured_rather_than_dead(tmp_path):
    lab = ladder(tmp_path)
    cut = once_at(0.1, lambda: [lab.network.kill(mote) for mote in (500, 20)])
    result = by_radio(lab, cut, count=255, channels=(15, 20))
    lost = {500, 20, 65534, 30}
    assert result.radio.mishaps == dict.fromkeys(lost, Mishap.UNREACHED)
    for survey in result.surveys:
        assert {*survey.not_measured} == {
            p for p in itertools.permutations(MOTES, 2) if lost & {*p}
        }
    assert_exact(lab, result)


@pytest.mark.parametrize("fault", ["deaf", "crystal"])
def test_a_mote_that_loses_the_time_lowers_no_prr(tmp_path, fault):
    lab = ladder(tmp_path)

    def hear(prr):
        for sender in (500, 20, 30):
            lab.air.set_link(sender, 65534, prr)

    def lose_time():
        if fault == "deaf":
            hear(0)
            lab.after(11, hear, 1)
        else:  # 1.2 ms in all
            lab.network.step_crystal(65534, 120_000)
            lab.after(0.01, lab.network.step_crystal, 65534, -120_000)

    result = by_radio(lab, once_at(0.1, lose_time), count=250, channels=(15, 20, 26))
    assert result.status == "done" and result.radio.mishaps == {65534: Mishap.LOST_TIME}
    assert_exact(lab, result)


def test_ctrl_c_keeps_the_whole_passes_and_quiets_the_motes(tmp_path):
    lab = ladder(tmp_path)
    result = by_radio(lab, once_at(0.6, lambda: signal.raise_signal(signal.SIGINT)), count=400)
    assert (result.status, counts_sent(result)) == ("interrupted", {200})
    lab.sleep(5)
    assert lab.states() == {State.WAITING}
    resumed = resume_beacon(lab.fleet([SINK]), lab.store)
    assert (resumed.status, counts_sent(resumed)) == ("done", {400})
    assert_exact(lab, resumed)


def test_motes_give_up_a_survey_whose_sink_is_gone(tmp_path):
    lab = ladder(tmp_path)
    result = by_radio(lab, once_at(0.6, lambda: lab.network.unplug(SINK)), count=400)
    assert (result.status, counts_sent(result)) == ("partial", {200})
    assert "unplugged" in result.problems[-1]
    lab.sleep(620)
    assert lab.states() == {State.WAITING}


def test_expected_motes_that_are_missing_are_named(tmp_path):
    lab = ladder(tmp_path)
    by_radio(lab, count=5)
    lab.network.kill(30)
    after_removal = by_radio(lab, count=5)
    assert (after_removal.status, after_removal.radio.missing) == ("done", [30])
    assert lab.warned("Missing: mote 30")
    listed = by_radio(lab, count=5, expected=[*MOTES, 99])
    assert listed.status == "partial" and "motes 30, 99" in listed.problems[0]
    assert 30 not in listed.motes


def test_motes_of_another_network_are_not_found_and_a_lone_sink_is_an_error(tmp_path):
    lab = ladder(tmp_path)
    fleet = lab.fleet()
    fleet.ask([30], lambda mote: messages.set_id(mote, 0x99))
    assert 30 not in by_radio(lab, count=5).motes
    fleet.ask([SINK], lambda mote: messages.set_id(mote, 0x77))
    with pytest.raises(RunError, match="No mote answered the sink, mote 3, on channel 26"):
        by_radio(lab)
    with pytest.raises(RunError, match="The sink, mote 7, must be on USB"):
        by_radio(lab, sink=7)
    assert len(runs.list_runs(lab.store, "beacon")) == 1


def test_a_series_a_deployment_and_a_run_follow_from_one_port(tmp_path):
    lab = ladder(tmp_path, 0.98)
    fleet, settings = lab.fleet([SINK]), BeaconSettings(50, via="radio")
    series = list(beacon_series(fleet, lab.store, settings, every_s=120, times=2))
    assert [(each.status, each.motes) for each in series] == [("done", MOTES)] * 2
    planned = plan_tree(PlanRequest(max_children=2), lab.store)
    assert deploy(fleet, lab.store, planned, via="radio").status == "done"
    assert lab.monitor(30, [SINK]).as_json()["complete_rounds"] > 15
    assert by_radio(lab, count=5).motes == MOTES


@pytest.mark.slow
def test_the_command_says_what_it_costs_and_refuses_what_does_not_apply(cli):
    (cli.folder / "testbed.toml").write_text("[[mote]]\nid = 99\n")
    done = cli(
        "beacon", "--mock", "dfl", "--via", "radio", "--count", 5, "--sink", 4, "--json", status=1
    )
    answer = json.loads(done.stdout)
    assert "will take about" in done.stderr and "mote 99" in done.stderr
    assert (answer["via"], answer["sink"], answer["missing"]) == ("radio", 4, [99])
    assert len(answer["links"]) == 240 and len(answer["spent_j"]) == 16
    for options in (["--via", "radio", "--interval", 20], ["--sink", 4]):
        assert options[-2] in cli("beacon", "--mock", "dfl", *options, status=2).stderr
