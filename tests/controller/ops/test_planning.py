import itertools
import math
from collections import Counter
from dataclasses import replace

import pytest
from histories import history, true_links, write_links

from testbed.analysis import prufer
from testbed.analysis.errors import InputError, NoTreeError
from testbed.analysis.solvers import ALGORITHMS
from testbed.controller.ops.planning import PlanRequest, plan_tree
from testbed.controller.ops.planning.advice import advise
from testbed.controller.ops.planning.replay import replay_channels
from testbed.db import open_store
from testbed.db.surveys import import_surveys

STAR = {(a, b): 0.99 if 0 in (a, b) else 0.9 for a, b in itertools.permutations(range(5), 2)}


@pytest.fixture(autouse=True)
def _away_from_any_configuration(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def store(tmp_path):
    with open_store(tmp_path / "testbed.db") as opened:
        yield opened


@pytest.fixture
def star(tmp_path):
    return [write_links(tmp_path / "star.csv", STAR)]


def files_of(folder, surveys):
    return [write_links(folder / f"{i}.csv", survey.links) for i, survey in enumerate(surveys)]


def best_reliability(survey, most):
    trees = (prufer.decode(code, range(6)) for code in itertools.product(range(6), repeat=4))
    return max(t.reliability(survey) for t in trees if max(t.child_counts().values()) <= most)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize(("count", "last_only"), [(1, False), (4, False), (4, True)])
def test_the_figures_agree_in_every_mode(tmp_path, algorithm, count, last_only):
    for seed in range(3):
        surveys = history(true_links(6, seed), count, seed)
        request = PlanRequest(files_of(tmp_path, surveys), algorithm=algorithm, max_children=2)
        out = plan_tree(replace(request, last_only=last_only)).as_json()
        parents = {int(child): parent for child, parent in out["parents"].items()}
        reliability = math.prod(surveys[-1].links[link] for link in parents.items())
        least = -1000 * math.log2(best_reliability(surveys[-1], 2))
        most = max(Counter(parents.values()).values())
        assert out["reliability"] == pytest.approx(reliability)
        assert out["cost"] == pytest.approx(-1000 * math.log2(reliability))
        assert out["lower_bound"] <= min(least, out["cost"]) + 1e-6
        assert out["lifetime_rounds"] == pytest.approx(3000 / (1.6e-4 + most * 1.2e-4))
        assert prufer.decode(out["prufer"], out["labels"]).parents == parents
        assert (out["status"] == "unknown") == (most > 2) == bool(out["overloaded"])
        assert (out["estimate"] is not None) == (count > 1 and not last_only)
        low, high = out["expected_interval"]
        assert 0 <= low < out["expected_reliability"] < high <= 1
        if out["status"] == "optimal":
            assert out["cost"] == out["lower_bound"] == pytest.approx(least)
        if algorithm in ("auto", "exact", "milp"):
            assert (out["estimate"] or out)["status"] == "optimal"


def test_the_estimate_avoids_a_lucky_link_and_the_last_survey_does_not(tmp_path):
    links = [{(1, 0): 0.95, (2, 1): 0.9, (2, 0): p} for p in (0.3, 1.0, 0.2, 0.4, 1.0)]
    files = [write_links(tmp_path / f"{i}.csv", each) for i, each in enumerate(links)]
    careful, lucky = (plan_tree(PlanRequest(files, last_only=last)) for last in (False, True))
    assert (careful.tree.parents[2], lucky.tree.parents[2]) == (1, 0)
    assert (careful.solution.status, careful.on_estimate.status) == ("feasible", "optimal")
    assert lucky.expectation.mean < 0.7 < careful.expectation.mean


def test_no_tree_keeps_every_key(star):
    refused = plan_tree(PlanRequest(star, lifetime=1e9))
    assert refused.as_json().keys() == plan_tree(PlanRequest(star)).as_json().keys()
    with pytest.raises(NoTreeError):
        refused.tree  # noqa: B018


def test_a_mains_sink_may_have_any_number_of_children(star):
    assert plan_tree(PlanRequest(star)).tree.child_counts()[0] == 2
    assert plan_tree(PlanRequest(star, mains_sink=True)).tree.child_counts()[0] == 4
    assert plan_tree(PlanRequest(star, mains_sink=True, max_children=3)).tree.child_counts()[0] == 3


def test_a_baseline_says_when_it_breaks_the_default_bound(star):
    solution = plan_tree(PlanRequest(star, algorithm="MST")).solution
    assert (solution.status, solution.overloaded) == ("unknown", (0,))
    assert solution.tree.child_counts()[0] == 4


def test_the_energy_file_overrides_the_configuration(tmp_path, star):
    (tmp_path / "testbed.toml").write_text(
        '[[mote]]\nid=0\nenergy="mains"\n[[mote]]\nid=1\nenergy=10\n[[mote]]\nid=2\nenergy="mains"'
    )
    (tmp_path / "e.csv").write_text("mote,joules\n0,700\n3,800\n99,1\n")
    setting = plan_tree(PlanRequest(star, energy="e.csv")).setting
    assert [setting.model.energy(mote) for mote in range(5)] == [700, 10, math.inf, 800, 3000]
    assert "mote 99" in setting.warnings[0]
    assert "lacks mote 4" in setting.notes[-1]


@pytest.mark.parametrize(
    "bad",
    [
        *({"lifetime": text} for text in ("nan", "inf", "0", "-5", "", "long", "1e999")),
        *({"time_limit": value} for value in (0, -1, math.nan, math.inf)),
        {"max_children": -1},
        {"sink": 9},
        {"algorithm": "best"},
        {"algorithm": "milp", "milp_solver": "abacus"},
        {"surveys": [1]},
        {"energy": "."},
        {"fitted_energy": True},
    ],
)
def test_bad_requests(star, bad):
    with pytest.raises(InputError):
        plan_tree(PlanRequest(star, **bad))


def test_files_of_other_motes_are_left_out_with_a_warning(tmp_path, star):
    other = write_links(tmp_path / "other.csv", {(1, 0): 0.5})
    setting = plan_tree(PlanRequest([other, *star, *star])).setting
    assert len(setting.history) == 1
    assert "1 of other motes" in setting.warnings[0]


def test_the_store_gives_only_surveys_like_the_newest(store):
    like = history(true_links(6), 7, channel=15, power=31, simulated=False)
    unlike = [
        replace(like[1], simulated=True),
        replace(like[2], power=3),
        replace(like[3], channel=26),
        replace(like[4], motes=tuple(range(14))),
    ]
    for survey in (like[5], *unlike, like[0], like[6]):
        import_surveys(store, [survey])

    def used(**options):
        return plan_tree(PlanRequest(**options), store).as_json()["surveys"]

    assert used() == [6, 1, 7]
    assert used(channel=26) == [4]
    assert used(simulated=True) == [2]
    assert used(surveys=[7, 6]) == [6, 7]
    assert used(surveys=[1]) == [1]
    for ids, message in [([1, 2], "simulated"), ([1, 4], "channel"), ([1, 99], "99")]:
        with pytest.raises(InputError, match=message):
            used(surveys=ids)
    with pytest.raises(InputError, match="no channel 11"):
        used(channel=11)


def test_an_empty_store_says_what_to_do(store):
    with pytest.raises(InputError, match="testbed beacon"):
        plan_tree(PlanRequest(), store)


def test_a_replay_takes_the_longest_lifetime_from_the_past_alone(tmp_path):
    only_a_star = {link: p if 0 in link else 0.0 for link, p in STAR.items()}
    files = [write_links(tmp_path / f"{i}.csv", s) for i, s in enumerate([STAR, only_a_star])]
    (replayed,) = replay_channels(PlanRequest(files, lifetime="max"))
    assert set(replayed.bounds.values()) == {1}


def test_advice_finds_the_better_channel_the_unheard_mote_and_its_link(store):
    truth = true_links(8, prr=(0.97, 1.0))
    truth = replace(truth, prr=truth.prr * (1 - 0.5 * (truth.src == 5)))
    for channel, loss in [(15, 1.0), (20, 0.8), (26, 0.9)]:
        noisy = replace(truth, prr=truth.prr * loss)
        import_surveys(store, history(noisy, 4, channel, sent=2000, channel=channel))
    advice = advise(PlanRequest(), store)
    assert [choice.channel for choice in advice.channels] == [15, 26, 20]
    assert (advice.best.channel, advice.best.sink, len(advice.sinks)) == (15, 5, 8)
    true_gain = advice.best.tree.reliability(truth)
    true_gain -= advice.current.tree.reliability(truth) * 0.9**7
    assert advice.gain == pytest.approx(true_gain, abs=0.05)
    assert advice.limits[0].src == 5
    followed = plan_tree(PlanRequest(channel=15, sink=5), store)
    assert followed.expectation == advice.best.expectation


def test_advice_moves_the_mains_with_the_sink(tmp_path):
    hub = {(mote, 4): 0.9 for mote in range(4)}
    advice = advise(PlanRequest([write_links(tmp_path / "hub.csv", hub)], mains_sink=True))
    assert (advice.current.tree, advice.best.sink) == (None, 4)


def test_advice_warns_of_a_channel_that_was_surveyed_once(store):
    truth = true_links(5)
    import_surveys(store, history(truth, 1, channel=11) + history(truth, 3, channel=26))
    assert "flatters channel 11" in advise(PlanRequest(), store).warnings[0]
