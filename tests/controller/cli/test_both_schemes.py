"""Plans with retries beside the paper's trees, checked by arithmetic of the tests' own."""

import itertools
import math
import random
from dataclasses import replace

import networkx
import pytest
from lab import Lab, small_air
from pages import Page

from testbed.analysis.errors import InputError
from testbed.analysis.networks import random_network
from testbed.analysis.retries.least_etx import least_etx
from testbed.analysis.survey import Survey
from testbed.controller.ops.deploy import deploy
from testbed.controller.ops.monitor import MonitorSettings
from testbed.controller.ops.planning import PlanRequest, plan_tree, schemes
from testbed.controller.ops.planning.advice import advise
from testbed.controller.ops.planning.replay import replay_channels
from testbed.controller.ops.trial import ArmRequest, TrialSettings, trial
from testbed.controller.report import write_report

CHANNELS, MOTES = (15, 26), range(5)
RETRIES = {"channels": CHANNELS, "tries": 3, "period": 2}
FLAGS = ("--channels", "15,26", "--tries", 3, "--period", 2)


def sweep(number):
    draw = random.Random(number).uniform
    links = itertools.product(CHANNELS, itertools.permutations(MOTES, 2))
    return {(ch, a, b): round(draw(0.75, 0.95) - 0.12 * abs(a - b), 2) for ch, (a, b) in links}


def write(folder, sweeps):
    paths = [folder / f"sweep{hour}.csv" for hour in range(len(sweeps))]
    for hour, (path, links) in enumerate(zip(paths, sweeps, strict=True)):
        rows = (f"2024-01-01 0{hour}:00,{c},{a},{b},{p}\n" for (c, a, b), p in links.items())
        path.write_text("datetime,channel,src,dst,prr\n" + "".join(rows))
    return paths


def complete(links, prr):
    return math.prod(
        1 - math.prod(1 - prr[channel, link["src"], link["dst"]] for channel in link["channels"])
        for link in links
    )


@pytest.mark.parametrize("seed", range(5))
def test_the_least_etx_tree_has_the_shortest_paths(seed):
    draw = random.Random(seed).uniform
    prr = {link: draw(0.05, 1) for link in random_network(12, seed=seed).links}
    graph = networkx.DiGraph()
    graph.add_weighted_edges_from((a, b, 1 / p / prr[b, a]) for (a, b), p in prr.items())
    paths = networkx.shortest_path(graph, target=3, weight="weight")
    tree = least_etx(Survey.from_prr(prr), 3, 26, 4).tree
    assert tree.parents == {mote: path[1] for mote, path in paths.items() if mote != 3}


def test_least_etx_has_no_tree_over_a_one_way_link():
    assert least_etx(Survey.from_prr({(1, 0): 1, (0, 1): 1, (2, 1): 1}), 0, 26, 4) is None


@pytest.mark.slow
def test_compare_adds_the_plan_of_solve_and_least_etx_to_the_same_rows(cli):
    asked = *write(cli.folder, [sweep(0)]), "--lifetime", "90d"
    command = "analyze", "compare", *asked, "--algorithm", "exact"
    (alone,) = cli.json(*command, "--period", 2)["algorithms"]
    exact, etx, retries = cli.json(*command, *FLAGS, "--plot", "a.svg")["algorithms"]
    assert exact | {"seconds": 0} == alone | {"seconds": 0}
    solved = cli.json("solve", *asked, *FLAGS)
    assert all(retries[key] == solved[key] for key in ("links", "lifetime_days"))
    for row in etx, retries:
        assert row["reliability"] == pytest.approx(complete(row["links"], sweep(0)))
    assert all(link["channels"] == [26] * 3 and link["acknowledged"] for link in etx["links"])
    assert etx["breaks_bound"] and etx["lifetime_days"] < 90
    assert min(exact["lifetime_days"], retries["lifetime_days"]) >= 90
    assert retries["reliability"] > exact["reliability"]
    assert "Lifetime (days)" in (cli.folder / "a.svg").read_text(encoding="utf-8")


@pytest.mark.slow
def test_the_frontier_of_retries_trades_days_for_rounds(cli):
    files = write(cli.folder, [sweep(0)])
    found = cli.json("analyze", "frontier", *files, *FLAGS, "--plot", "a.png")
    points = found["retry_points"]
    assert found["complete"] and len(points) > 2
    for shorter, longer in itertools.pairwise(points):
        assert shorter["lifetime_days"] < longer["lifetime_days"]
        assert shorter["reliability"] > longer["reliability"]
        assert longer["lifetime_days"] >= longer["required_lifetime_days"]
        assert longer["reliability"] == pytest.approx(complete(longer["links"], sweep(0)))
    longest = found["points"][-1]["lifetime_days"]
    assert points[-1]["lifetime_days"] >= 0.97 * longest
    assert points[0]["reliability"] >= found["least_etx"]["reliability"]


def test_the_frontier_starts_at_the_lifetime_given(tmp_path):
    request = PlanRequest(write(tmp_path, [sweep(0)]), lifetime="130d", period=2)
    points = schemes.frontiers(*schemes.prepare_both(request, None))[0].points
    assert points[0].tree == plan_tree(request).tree
    assert all(point.days >= 130 for point in points)


def test_a_replay_plans_on_the_past_alone_and_keeps_each_plan_for_its_turn(tmp_path):
    sweeps = [sweep(number) for number in range(5)]
    request = PlanRequest(write(tmp_path, sweeps), lifetime="90d", **RETRIES)
    (replayed,) = replay_channels(request, start=2, replan_every=2)
    plans = [plan_tree(replace(request, files=request.files[:known])) for known in (2, 4)]
    kept = [plans[0], *plans]
    *singles, etx, retries = replayed.replay.series
    assert retries.delivered == pytest.approx(
        [complete(p.as_json()["links"], later) for p, later in zip(kept, sweeps[2:], strict=True)]
    )
    assert retries.promised == pytest.approx([each.expectation.mean for each in kept])
    assert retries.width > 0 and etx.mean_days < 90 <= min(singles[-1].days)


@pytest.mark.slow
def test_a_replay_pairs_the_surveys_of_channels_that_have_unequally_many(cli):
    sweeps = [sweep(number) for number in range(4)]
    sweeps[3] = {link: 0.01 for link in sweeps[3] if link[0] == 26}
    files = write(cli.folder, sweeps)
    done = cli("analyze", "replay", *files, *FLAGS, "--start", 2, "--plot", "a.png")
    assert "only 3 surveys" in done.stderr and "anew every 1 survey" in done.stderr
    (row,) = (line.split() for line in done.stdout.splitlines() if line.startswith("Least ETX"))
    assert float(row[3]) > 0.5


def test_single_tries_get_a_longer_period_if_their_channel_cannot_carry_the_time(tmp_path):
    deaf = {(ch, a, b): 0 if (ch, b) == (26, 4) else p for (ch, a, b), p in sweep(0).items()}
    request = PlanRequest(write(tmp_path, [deaf]), **RETRIES | {"period": 0.5})
    single, retrying = schemes.prepare_both(request, None)
    assert (single.operation.period_s, retrying.operation.period_s) == (1, 0.5)
    assert "need a period of 1 s" in single.warnings[-1]


def test_advice_names_the_days_that_can_be_had(tmp_path):
    request = PlanRequest(write(tmp_path, [sweep(0)]), lifetime="200d", period=2)
    assert advise(request).current.reason == plan_tree(request).solution.reason


def test_replay_refuses_options_that_do_not_go_together():
    with pytest.raises(InputError, match="--all-channels"):
        replay_channels(PlanRequest(tries=2), every_channel=True)
    with pytest.raises(InputError, match="--replan-every"):
        replay_channels(PlanRequest(), replan_every=2)


def test_advice_for_days_is_what_solve_gives_with_that_sink_and_channel(tmp_path):
    request = PlanRequest(write(tmp_path, [sweep(0)]), lifetime="120d", period=2)
    advice = advise(request)
    for choice in advice.channels + advice.sinks:
        planned = plan_tree(replace(request, sink=choice.sink, channel=choice.channel))
        assert choice.expectation.mean == pytest.approx(planned.expectation.mean)


@pytest.mark.slow
def test_a_trial_and_its_report_tell_the_schemes_apart(tmp_path):
    lab = Lab(tmp_path, small_air(0.8, 0.4))
    lab.beacon(channels=CHANNELS)
    planned = plan_tree(PlanRequest(lifetime="80d", **RETRIES), lab.store)
    stored = deploy(lab.fleet(), lab.store, planned).deployment
    arms = [ArmRequest(PlanRequest(period=2)), ArmRequest(stored.id)]
    settings = TrialSettings(MonitorSettings(100), block=50)
    paper, retries = trial(lab.fleet(), lab.store, arms, settings).comparison.arms
    assert paper.measured_reliability < 0.5 < 0.8 < retries.measured_reliability

    write_report(lab.store, tmp_path / "a.html", run=retries.run)
    lab.store.close()
    page = Page(tmp_path / "a.html")
    assert f"{planned.reliability:.4f}" in page.text[""] and "channels 15, 26" in page.text[""]
    rows = {int(row[0]): row for row in page.rows["network"][1:]}
    surveyed = {int(row[0]): row[2] for row in page.rows["reception"][1:]}
    for link, tries in planned.links.items():
        assert rows[link[0]][3] == " ".join(map(str, tries.channels))
        assert rows[link[0]][5] == surveyed[link[0]] == f"{planned.deliveries[link]:.3f}"
    assert all("is not among these trees" in page.text[key] for key in ("algorithms", "frontier"))


def test_a_report_for_a_lifetime_in_days_says_days(tmp_path):
    request = PlanRequest(write(tmp_path, [sweep(0)]), lifetime="120d", period=2)
    write_report(None, tmp_path / "a.html", request)
    days = math.floor(plan_tree(request).as_json()["lifetime_days"] * 10) / 10
    assert f"{days:g} days" in Page(tmp_path / "a.html").text[""]
