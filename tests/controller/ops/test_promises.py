"""Plans for a lifetime in days, and with tries and channels, against the mock's true radio
states."""

import random
from dataclasses import replace

import pytest
from lab import MOTES, TREE, Lab, agrees, small_air

from testbed.analysis.errors import InputError
from testbed.analysis.survey import Survey
from testbed.analysis.tree import Tree
from testbed.controller.mock.air import SurveyAir
from testbed.controller.ops.beacon import BeaconSettings, beacon
from testbed.controller.ops.deploy import deploy
from testbed.controller.ops.monitor import MonitorSettings, monitor
from testbed.controller.ops.monitor.resolve import Resolver
from testbed.controller.ops.planning import PlanRequest, plan_tree
from testbed.db import surveys

CHANNELS = (15, 20, 25, 26)
RETRIES = {"channels": CHANNELS, "tries": 4, "period": 2}


def channel_air(seed=0):
    """Every link is poor on some channels and fair on others."""
    rng = random.Random(seed)
    links = [(a, b) for a in MOTES for b in MOTES if a != b]
    return SurveyAir(
        [
            Survey.from_prr({link: rng.choice((0.2, 0.6, 0.8)) for link in links}, channel=channel)
            for channel in CHANNELS
        ]
    )


def surveyed(tmp_path, air):
    lab = Lab(tmp_path, air)
    surveys.import_surveys(lab.store, [air.survey(channel) for channel in CHANNELS])
    return lab


def deployed(lab, via="usb", **request):
    planned = plan_tree(PlanRequest(**request), lab.store)
    assert deploy(lab.fleet(), lab.store, planned, via=via).status == "done"
    return planned


def metered(lab, rounds, **settings):
    """The run's result, and the days that the hungriest mote's 3000 J last at its rate."""
    marks = []

    def note(progress):
        if progress.joined is None and progress.totals.recorded in (1, rounds):
            marks.append((lab.network.clock.time, [lab.network.joules(m) for m in MOTES]))

    result = monitor(lab.fleet(), lab.store, MonitorSettings(rounds, **settings), note)
    (start, before), (end, after) = marks
    joules = max(late - early for early, late in zip(before, after, strict=True))
    return result, 3000 / joules * (end - start) / 86400


@pytest.mark.parametrize(
    ("days", "period", "adapt", "via"),
    [(60, 1, False, "usb"), (80, 4, True, "radio"), (330, 60, False, "radio")],
)
def test_motes_last_the_days_that_were_planned(tmp_path, days, period, adapt, via):
    lab = surveyed(tmp_path, small_air(0.95))
    planned = deployed(lab, via, lifetime=f"{days}d", period=period, adapt=adapt).as_json()
    result, true_days = metered(lab, 300)
    assert (result.settings.period, result.settings.adapt) == (period, adapt)
    assert true_days >= days == planned["required_lifetime_days"]
    assert planned["lifetime_days"] == pytest.approx(true_days, rel=0.05)


def test_a_lifetime_in_rounds_keeps_the_papers_model_and_gives_the_days(tmp_path):
    planned = Lab(tmp_path).plan(lifetime=7e6, period=4).as_json()
    assert planned["lifetime_rounds"] == pytest.approx(3000 / 4e-4)
    assert 150 < planned["lifetime_days"] < 0.6 * planned["lifetime_rounds"] * 4 / 86400


@pytest.mark.parametrize("scheme", [{}, {"channels": CHANNELS, "tries": 2}])
def test_what_an_impossible_lifetime_offers_can_be_had(tmp_path, scheme):
    lab = surveyed(tmp_path, small_air())

    def solved(**request):
        return plan_tree(PlanRequest(**scheme, **request), lab.store).solution

    words = solved(lifetime="200d").reason.replace(",", "").split()
    longest, period = float(words[words.index("is") + 1]), int(words[words.index("--period") + 1])
    assert solved(lifetime=f"{longest}d").tree and not solved(lifetime=f"{longest + 0.2}d").tree
    assert solved(lifetime="200d", period=period).tree
    assert not solved(lifetime="200d", period=period - 1).tree
    assert "Even --period 3600" in solved(lifetime="2y").reason


def test_another_period_than_the_planned_one_is_warned_of(tmp_path):
    lab = surveyed(tmp_path, small_air())
    deployed(lab, lifetime="100d", period=4)
    lab.monitor(5, period=4)
    assert not lab.warnings
    assert lab.monitor(5, period=1).settings.period == 1
    assert lab.warned("not planned for --period 1")


@pytest.mark.parametrize("via", ["usb", "radio"])
def test_retries_complete_the_rounds_that_were_planned_within_the_lifetime(tmp_path, via):
    lab = surveyed(tmp_path, channel_air())
    single = plan_tree(PlanRequest(lifetime="80d", period=2), lab.store).reliability
    planned = deployed(lab, via, lifetime="80d", **RETRIES)
    truth = 1.0
    for (child, parent), tries in planned.links.items():
        lost = 1.0
        for channel in tries.channels:
            lost *= 1 - lab.air.prr(child, parent, channel)
        truth *= 1 - lost
    printed = planned.as_json()
    assert printed["upper_bound"] >= printed["reliability"] == pytest.approx(truth)
    assert truth > 0.9 and single < 0.4
    result, days = metered(lab, 1000)
    assert agrees(result.totals.complete, 1000, truth) and not result.totals.aggregates_wrong
    assert days >= 80 and days == pytest.approx(printed["lifetime_days"], rel=0.05)


def test_decaying_links_cost_rounds_and_not_the_lifetime(tmp_path):
    lab = surveyed(tmp_path, small_air(0.95, 0.9))
    planned = deployed(lab, lifetime="95d", **RETRIES)
    assert any(tries.acknowledged for tries in planned.links.values())
    for child, parent in planned.links:
        lab.air.set_link(child, parent, 0.4)
    _, days = metered(lab, 1000)
    assert 95 <= days < 98


def test_bursts_in_the_bitmaps_lower_what_repeats_promise(tmp_path):
    promised = []
    for burst_s in (0, 0.2):
        (folder := tmp_path / str(burst_s)).mkdir()
        lab = Lab(folder, small_air(0.7, 0.1))
        lab.network.medium.burst_s = burst_s
        beacon(lab.fleet(), lab.store, BeaconSettings(count=1000))
        planned = deployed(lab, tries=3, lifetime="30d")
        promised.append(planned.reliability)
        assert lab.monitor(400).totals.complete / 400 == pytest.approx(promised[-1], abs=0.09)
    assert promised[0] > 0.8 > 0.4 > promised[1]


def test_a_given_tree_keeps_its_parents_and_gets_tries(tmp_path):
    lab = surveyed(tmp_path, channel_air())
    planned = plan_tree(PlanRequest(tree=Tree(3, TREE), lifetime="60d", **RETRIES), lab.store)
    assert planned.tree.parents == TREE
    assert all(len(tries.channels) > 1 for tries in planned.links.values())


def test_tries_give_way_to_a_short_period(tmp_path):
    lab = surveyed(tmp_path, channel_air())
    planned = plan_tree(PlanRequest(**RETRIES | {"period": 0.2}), lab.store)
    assert max(len(tries.channels) for tries in planned.links.values()) == 2
    assert "only 2 of 4 tries" in planned.solution.notes[-1]


@pytest.mark.parametrize(
    ("request_", "words"),
    [
        ({"lifetime": "3m"}, "under an hour"),
        ({"lifetime": "3 months"}, "a time such as"),
        ({"tries": 5}, "from 1 to 4"),
        ({"channels": "15,27"}, "not '27'"),
        ({"channels": "15,20", "channel": 26}, "not both"),
        ({"channels": "11,26"}, "no channel 11, only 15, 20, 25, 26"),
        ({"period": 0.01}, "do not fit"),
        ({"period": float("nan")}, "--period must be"),
    ],
)
def test_slips_are_explained(tmp_path, request_, words):
    lab = surveyed(tmp_path, channel_air())
    with pytest.raises(InputError, match=words):
        plan_tree(PlanRequest(**request_), lab.store)


@pytest.mark.parametrize("scheme", [{}, RETRIES | {"lifetime": "60d"}])
def test_the_host_hangs_nobody_on_a_dead_relay(tmp_path, scheme):
    lab = surveyed(tmp_path, small_air(1.0, 0.97))
    tree = deployed(lab, adapt=True, **scheme).tree
    relay = next(parent for parent in tree.parents.values() if parent != tree.sink)
    lab.after(60, lab.network.kill, relay)
    result = lab.monitor(300, resolve_every=30)
    assert all(relay not in change.parents.values() for change in result.changes[-1:])
    assert sum(record.count for record in lab.rounds(result)[-150:]) > 150 * 4.7


def test_with_nothing_observed_the_host_keeps_the_tree_of_the_estimate(tmp_path):
    lab, usual = Lab(tmp_path), small_air(0.9, 0.5).survey()
    lucky = replace(usual, prr=(usual.prr < 0.6) * 0.5 + usual.prr)
    history = [replace(usual, prr=usual.prr - age / 100) for age in range(8)] + [lucky]
    surveys.import_surveys(lab.store, history)
    planned = plan_tree(PlanRequest(), lab.store)
    assert planned.tree.parents == TREE and planned.solution.status == "feasible"
    resolver = Resolver.of(lab.store, deploy(lab.fleet(), lab.store, planned).deployment)
    assert resolver.better_tree(planned.tree) is None
    assert resolver.better_tree(Tree(3, TREE | {500: 11})) == planned.tree
