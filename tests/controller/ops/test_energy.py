"""Energy from what motes report, against the mock's true radio states."""

import re

import pytest
from metered import PARENTS, RETRIES, deploy, network_for, run_with_truth

from testbed.controller.cli.monitor_output import _live_view, show_run
from testbed.controller.cli.output import console
from testbed.controller.export import trees_export
from testbed.controller.ops.monitor.meters import MeterBook
from testbed.controller.ops.planning import PlanRequest
from testbed.controller.ops.power import run_energy, spent_energy
from testbed.controller.ops.power.roles import predicted_links
from testbed.controller.protocol.messages import Figures
from testbed.controller.report.run_sections import reception
from testbed.controller.report.subject import find_subject
from testbed.controller.wording.energy import supply_lines
from testbed.db import open_store, runs, schema
from testbed.db.power import mean_tries
from testbed.db.rounds import MoteRound, Round, count_rounds

SINK = 10


@pytest.fixture
def store(tmp_path):
    with open_store(tmp_path / "testbed.db") as store:
        yield store


def run(store, rounds, *, via="usb", tries=None, prr=0.8, **settings):
    network = network_for(prr=prr, other_prr=0.7)
    deploy(store, network, via=via, tries=tries)
    return run_with_truth(store, network, rounds, **settings)


def per_round(store, run_id=None):
    return {each.mote: each.per_round_j for each in run_energy(store, run_id).motes}


@pytest.mark.parametrize("tries", [None, RETRIES], ids=["single", "retries"])
@pytest.mark.parametrize("adapt", [False, True])
@pytest.mark.parametrize("period", [1, 4, 60])
def test_radio_time_by_usb_gives_the_true_energy(store, tries, adapt, period):
    _, truth = run(store, 200, tries=tries, adapt=adapt, period=period)
    assert per_round(store) == pytest.approx(truth, rel=0.01)
    days = 3000 / max(truth.values()) * period / 86400
    assert run_energy(store).lifetime.days == pytest.approx(days, rel=0.01)


def test_a_run_stored_without_wakes_still_has_its_energy(store):
    _, truth = run(store, 200, period=1)
    with store.write() as connection:
        connection.execute(schema.round_motes.update().values(wakes=None, tries=None))
    assert per_round(store) == pytest.approx(truth, rel=0.03)


def test_what_any_run_says_it_spent_is_added(store):
    run(store, 20, period=1)
    before = spent_energy(store, simulated=True)
    survey = runs.start_run(store, "beacon", {}, simulated=True)
    runs.update_run(store, survey, "done", summary={"spent_j": {"20": 1.5, "99": 2.0}})
    assert spent_energy(store, simulated=True) == before | {20: before[20] + 1.5, 99: 2.0}
    assert spent_energy(store, simulated=False) == {}


@pytest.mark.parametrize("tries", [None, RETRIES], ids=["single", "retries"])
@pytest.mark.parametrize(("adapt", "period"), [(False, 1), (True, 1), (False, 60), (True, 4)])
def test_battery_motes_tell_their_own_energy(store, tries, adapt, period):
    rounds = 200 if period == 60 else 600  # their means include the rounds of settling in
    result, truth = run(store, rounds, via="radio", tries=tries, adapt=adapt, period=period)
    energy = run_energy(store)
    assert {(each.source, round(each.supply_v, 1)) for each in energy.motes} == {("estimated", 3)}
    assert per_round(store) == pytest.approx(truth, rel=0.025)
    assert all(row["duty_cycle"] for row in result.as_json()["motes"])


@pytest.mark.parametrize("tries", [None, RETRIES], ids=["single", "retries"])
@pytest.mark.parametrize(("adapt", "period"), [(False, 1), (True, 1), (False, 60)])
def test_a_mote_that_has_told_nothing_is_modelled_in_its_own_role(store, tries, adapt, period):
    tries = tries and {50: tries[50]}
    result, truth = run(store, 600, via="radio", tries=tries, prr=0.95, adapt=adapt, period=period)
    assert not result.changes  # whose cost is not modelled
    with store.write() as connection:
        connection.execute(schema.mote_meters.delete())
    assert {m.source for m in run_energy(store).motes if m.mote != SINK} == {"modelled"}
    modelled = per_round(store)
    for mote in PARENTS:
        assert modelled[mote] == pytest.approx(truth[mote], rel=0.05)


def test_a_resumed_run_weighs_both_of_its_parts(store):
    network = network_for(prr=0.95)
    deploy(store, network, via="radio", tries=RETRIES)
    _, first = run_with_truth(store, network, 300, period=1)
    network.air.set_link(40, 20, 0.4)
    _, second = run_with_truth(store, network, 400, resume=True)
    assert second[40] > 1.3 * first[40]
    assert per_round(store)[40] == pytest.approx(0.75 * first[40] + 0.25 * second[40], rel=0.03)


@pytest.mark.parametrize("rebooted", [SINK, 20])
def test_the_figures_outlast_a_reboot(store, rebooted):
    network = network_for(prr=0.95)
    deploy(store, network, via="radio")
    _, steady = run_with_truth(store, network, 400, period=1)

    def reboot(progress):
        if progress.joined is None and progress.totals.recorded == 300:
            network.reboot(rebooted)

    run_with_truth(store, network, 450, period=1, on_progress=reboot)
    assert min(each.rounds for each in run_energy(store).motes) > 400
    for mote in PARENTS:
        assert per_round(store)[mote] == pytest.approx(steady[mote], rel=0.05)


def test_the_few_rounds_after_a_reboot_do_not_replace_the_many_before():
    book = MeterBook([0, 1], {}, 0)

    def play(numbers, reached, ticks=None):
        for number in numbers:
            record = Round(
                number, 0, 1, number, 0, 0, reached, motes=[MoteRound(1, 0, *[reached] * 2)]
            )
            changed = book.observe(record, [Figures(1, 2, ticks, 0)] if ticks else [])
        return changed and changed[0].tx_ticks

    assert play(range(80), True, 50) == 50
    play([80], False)
    assert play(range(81, 90), True, 60) == 60  # one loss is no reboot, so this covers all rounds
    play(range(90, 95), False)
    assert play(range(95, 100), True, 160) == pytest.approx(0.95 * 60 + 0.05 * 160)


def test_a_low_supply_is_warned_of_once_and_stored(store):
    network, warnings = network_for(), []
    network._motes[40].board.supply_mv = 2200
    deploy(store, network, via="radio")
    run_with_truth(store, network, 80, warn=warnings.append, period=1)
    assert len(warnings) == 1 and "mote 40 is down to 2.2" in warnings[0]
    assert supply_lines(run_energy(store)) == warnings


@pytest.mark.parametrize(
    ("days", "met", "words"), [(20, True, "20.0 days are met"), (90, False, "90.0 days are missed")]
)
def test_every_view_says_whether_the_lifetime_is_met(store, capsys, days, met, words):
    network, seen = network_for(prr=0.8), []
    deploy(store, network, tries=RETRIES, solution={"required_lifetime_days": days})
    result, _ = run_with_truth(store, network, 100, on_progress=seen.append, period=1)
    energy = run_energy(store)
    assert (energy.as_json()["required_lifetime_days"], energy.as_json()["lifetime_met"]) == (
        days,
        met,
    )
    show_run(result, store, {}, as_json=False)
    text = capsys.readouterr().out
    console().print(_live_view(seen[-1], {}, 20))
    live = capsys.readouterr().out
    for shown in (text, live):
        assert words in shown
        assert re.search(r"50 +20 +20,15 +2\.00", shown) and "15,20,25,26*" in shown
    so_far = float(re.search(r"so far: ([\d.]+)", live)[1])
    assert so_far == pytest.approx(energy.lifetime.days, rel=0.01)


def test_links_and_their_tries_in_json_exports_and_the_report(store):
    result, _ = run(store, 300, tries=RETRIES, period=1)
    rows = {row["mote"]: row for row in result.as_json()["motes"]}
    assert (rows[50]["channels"], rows[50]["acknowledged"]) == ([20, 15], False)
    assert (rows[SINK]["channels"], rows[SINK]["mean_tries"]) == (None, None)
    # An acknowledgement comes once at most, after the first try that is heard.
    expected = 1 + sum(1 - 0.8 * (1 - 0.2**tries) for tries in (1, 2, 3))
    assert rows[40]["mean_tries"] == pytest.approx(expected, abs=0.2)
    assert mean_tries(store, result.run)[40, 20] == pytest.approx(rows[40]["mean_tries"])
    trees = trees_export(store).rows
    links = {row[trees.columns.index("mote")]: row[-2:] for row in trees.read()}
    assert [links[m] for m in (SINK, 40, 50)] == [
        (None, None),
        ("15 20 25 26", True),
        ("20 15", False),
    ]
    predicted = predicted_links(store, result.deployment, [(60, 40), (40, 30)])
    assert (predicted[60, 40], predicted[40, 30]) == pytest.approx((0.7, 1 - 0.3**4))
    stored, setting = (
        runs.load_run(store, result.run),
        find_subject(store, PlanRequest(), None).setting,
    )
    counts = count_rounds(store, result.run)
    (table,) = reception(store, stored, result.deployment, setting, counts, []).tables
    assert [row[-2:] for row in table.rows if row[0] == "50"] == [["20,15", "2.00"]]
