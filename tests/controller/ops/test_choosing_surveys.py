"""Which surveys and motes a plan rests on, when motes come and go and powers differ."""

from dataclasses import replace

import numpy as np
import pytest
from histories import history, true_links, write_links
from lab import MOTES, TREE, Lab
from rig import air_of

from testbed.analysis.errors import InputError
from testbed.analysis.formats import on_channel, read_surveys
from testbed.controller.mock.air import dfl_air
from testbed.controller.ops.deploy import deploy, plan_for_motes
from testbed.controller.ops.planning import PlanRequest, plan_tree
from testbed.controller.ops.planning.advice import advise
from testbed.controller.ops.planning.links import survey_links
from testbed.db import open_store, runs, surveys


@pytest.fixture
def store(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with open_store(tmp_path / "testbed.db") as opened:
        yield opened


def add(store, *given, **details):
    return [surveys.import_surveys(store, [each], **details).ids[0] for each in given]


def planned(store, **options):
    return plan_tree(PlanRequest(**options), store)


def test_excluding_a_mote_is_as_if_it_had_never_been_there(store, tmp_path):
    past = history(true_links(8), 4)
    add(store, *past)
    files = [
        write_links(tmp_path / f"{i}.csv", {k: p for k, p in s.links.items() if not {0, 5} & {*k}})
        for i, s in enumerate(past)
    ]
    without, never = planned(store, exclude="0, 5"), plan_tree(PlanRequest(files))
    assert without.tree == never.tree and without.tree.sink == 1
    assert without.expectation.mean == pytest.approx(never.expectation.mean)
    assert without.as_json()["excluded"] == [0, 5]


@pytest.mark.parametrize(
    "bad",
    [{"exclude": text} for text in ("x", "3-1", "-1", "99", "0-6", "1.5", "70000")]
    + [{"exclude": [2], "sink": 2}, {"power": 0}, {"power": 32}, {"power": 7}],
    ids=str,
)
def test_bad_exclusions_and_powers_name_their_option(store, bad):
    add(store, *history(true_links(8), 1, power=31))
    with pytest.raises(InputError, match=f"--{next(iter(bad))}"):
        planned(store, **bad)


@pytest.mark.parametrize("lost", [True, False], ids=["lost", "added"])
def test_history_outlives_a_change_of_motes(store, lost):
    truth = true_links(10, prr=(0.8, 0.95))
    *earlier, last = history(truth, 6)
    if lost:
        add(store, *earlier, last.among(range(9)))
    else:
        add(store, *(each.among(range(9)) for each in earlier), last)
    setting = planned(store).setting
    assert setting.survey_ids == [1, 2, 3, 4, 5, 6] and len(setting.survey.motes) == 10 - lost
    errors = {
        link: (prr - truth.links[link], last.links[link] - truth.links[link])
        for link, prr in setting.planned_on.links.items()
    }
    estimate, single = np.abs([e for link, e in errors.items() if 9 not in link]).mean(axis=0)
    assert estimate < 0.75 * single
    # Had the earlier surveys been read as finding them dead, the new links would sink.
    assert lost or abs(np.mean([e[0] for link, e in errors.items() if 9 in link])) < 0.04


def test_another_network_with_the_same_ids_is_no_history(store):
    add(store, *history(true_links(11, seed=1), 2), *history(true_links(12, seed=2), 4)[2:])
    setting = planned(store).setting
    assert setting.survey_ids == [3, 4] and "2 of other motes" in setting.notes[0]


def test_serial_numbers_tell_two_networks_apart_but_one_new_board_does_not(store):
    for survey, other in zip(history(true_links(6), 3), (range(6), [4], []), strict=True):
        boards = [runs.RunMote(m, uid=f"{m}{'b' if m in other else 'a'}") for m in range(6)]
        add(store, survey, motes=boards)
    assert planned(store).setting.survey_ids == [2, 3]


@pytest.mark.slow
def test_a_real_network_is_known_after_losing_motes_but_not_with_its_ids_shuffled(
    store, field_data
):
    files = sorted((field_data / "tutornet").glob("tutornet_phd_*.dat"))
    first, last = (on_channel(read_surveys(file).surveys, 26)[0] for file in (files[0], files[-1]))
    new_id = np.random.default_rng(0).permutation(40)
    shuffled = replace(first, src=new_id[first.src], dst=new_id[first.dst]).among(range(39))
    add(store, shuffled, first, last.among(range(36)))
    assert planned(store, time_limit=2).setting.survey_ids == [2, 3]


def cut_short(store, survey, senders, channel=26):
    run = runs.start_run(store, "beacon", {}, simulated=True)
    number = surveys.start_survey(store, run, survey.motes, channel=channel, power=31)
    for src in senders:
        links = [(a, b, 100, round(100 * p)) for (a, b), p in survey.links.items() if a == src]
        surveys.save_burst(store, number, src, [surveys.MeasuredLink(*each) for each in links])
    surveys.finish_survey(store, number, complete=False)
    return number


@pytest.mark.parametrize("channel", [26, 11])
def test_an_interrupted_survey_does_not_hide_the_one_before(store, channel):
    first, second = history(true_links(6), 2, channel=26, power=31)
    add(store, first)
    cut_short(store, second, [0, 1], channel)
    result = planned(store)
    assert result.survey_id == 1 and len(result.tree.parents) == 5
    assert "Survey 2 is incomplete" in result.setting.warnings[0]
    assert planned(store, surveys=[2]).solution.status == "infeasible"


def test_a_survey_that_lacks_only_an_excluded_mote_is_whole(store):
    first, second = history(true_links(6), 2, channel=26, power=31)
    add(store, first)
    cut_short(store, second, range(5))
    setting = planned(store, exclude=[5]).setting
    assert (setting.survey_ids, setting.warnings) == ([1, 2], [])


def test_an_interrupted_survey_of_another_network_is_not_passed_over(store):
    add(store, *history(true_links(20), 1, channel=26, power=31))
    cut_short(store, true_links(6), [0, 1])
    assert planned(store).survey_id == 2


def test_a_sweep_of_powers_plans_at_the_highest_and_says_so(store):
    surveys.import_surveys(store, [dfl_air().survey(26, power) for power in (31, 19, 3)])
    usual, low = planned(store), planned(store, power=3)
    assert (usual.as_json()["power"], usual.setting.warnings) == (31, [])
    assert "Using power 31 of 31, 19, 3, the highest" in usual.setting.notes[0]
    assert low.as_json()["power"] == 3 and "Use --power 31" in low.setting.warnings[0]
    assert len(survey_links(PlanRequest(exclude=[4]), store)[0].survey.motes) == 15


def test_a_newer_survey_at_a_far_worse_power_is_warned_of_and_advised_against(store):
    add(store, dfl_air().survey(26, 31), dfl_air().survey(26, 3))
    assert "Power 3 is far worse than 31" in planned(store).setting.warnings[0]
    advice = advise(PlanRequest(time_limit=2), store)
    assert (advice.current.power, advice.best.power) == (3, 31) and advice.gain > 0.5


def test_a_lower_power_of_the_same_sweep_is_taken_if_far_better(store):
    good = replace(true_links(6), power=19)
    surveys.import_surveys(store, [good, replace(good, prr=good.prr * 0.7, power=31)])
    result = planned(store)
    assert result.survey.power == 19 and "far better than at 31" in result.setting.notes[0]


def test_a_file_that_names_no_power_is_deployed_at_the_one_given(tmp_path):
    lab = Lab(tmp_path)
    file = write_links(tmp_path / "links.csv", lab.air.survey().links)
    assert (
        deploy(lab.fleet(), lab.store, plan_tree(PlanRequest([file], power=11))).deployment.power
        == 11
    )


def test_a_dead_mote_is_named_and_the_rest_run_without_another_survey(tmp_path):
    lab = Lab(tmp_path)
    lab.beacon()
    add(lab.store, replace(true_links(9), simulated=True))  # newer, and of another network
    lab.network.kill(11)

    def deployed(**options):
        fleet = lab.fleet()
        plan = plan_for_motes(PlanRequest(**options), lab.store, simulated=True, motes=fleet.motes)
        return deploy(fleet, lab.store, plan)

    assert deployed().unconfirmed == [11] and lab.warned("--exclude 11")
    assert deployed(exclude=[11]).deployment.tree.parents.keys() == TREE.keys() - {11}
    assert lab.monitor(20, resolve_every=10).totals.readings == 20 * (len(MOTES) - 1)


@pytest.mark.parametrize("via", ["usb", "radio"])
def test_motes_that_cannot_hear_the_sink_can_be_excluded_to_adapt(tmp_path, via):
    links = {(1, 0): 1, (0, 1): 1, (2, 1): 1, (1, 2): 1, (3, 1): 1}
    lab = Lab(tmp_path, air_of(links, both_ways=False))
    with pytest.raises(InputError, match="--exclude 3"):
        lab.deploy(via)
        lab.monitor(10, adapt=True)
    assert lab.deploy(via, exclude=[3]).status == "done"
    assert lab.monitor(30, adapt=True).totals.complete == 30
    assert not lab.warned("leaves out")
