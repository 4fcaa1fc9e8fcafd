from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest
from histories import START, history, measure, true_links
from scipy import stats

from testbed.analysis.errors import InputError
from testbed.analysis.estimation import comparable, forecast
from testbed.analysis.estimation.sampling import Posterior
from testbed.analysis.solvers import Problem, solve
from testbed.analysis.survey import Survey
from testbed.analysis.tree import Tree

pytestmark = pytest.mark.filterwarnings("error")


def best_tree(survey):
    return solve(Problem(survey, 0), "exact").tree


def error(matrix, truth):
    return np.nanmean((matrix - truth.matrix()) ** 2)


def triangle(shortcut, **details):
    """Mote 2 has a steady link to mote 1, and a shortcut to the sink unless that is None."""
    links = {(1, 0): 0.95, (0, 1): 0.9, (2, 1): 0.9, (2, 0): shortcut}
    return Survey.from_prr({link: p for link, p in links.items() if p is not None}, **details)


def test_posterior_approaches_the_one_that_knows_the_true_prior():
    random = np.random.default_rng(0)
    received = random.binomial(50, random.beta(30, 2, 4000))
    fitted = Posterior(received / 50, np.full(4000, 50.0))
    mean, variance = fitted.mean, fitted.variance
    known = stats.beta(30 + received, 2 + 50 - received)
    assert np.abs(mean - known.mean()).mean() < 0.003
    assert variance.mean() == pytest.approx(known.var().mean(), rel=0.2)


def test_a_huge_sample_is_believed():
    mean = Posterior(np.array([0.123456, 1.0]), np.array([1e7, 1e7])).mean
    assert mean == pytest.approx([0.123456, 1.0], abs=1e-6)


def test_one_survey_allows_for_the_luck_of_the_chosen_links():
    promised, expected, true = [], [], []
    for seed in range(25):
        truth = true_links(20, seed, (0.9, 0.97))
        survey = history(truth, 1, seed)[0]
        tree = best_tree(survey)
        promised.append(tree.reliability(survey))
        expected.append(forecast([survey]).expect(tree).mean)
        true.append(tree.reliability(truth))
    assert np.mean(promised) > 1.5 * np.mean(true)
    assert np.mean(expected) == pytest.approx(np.mean(true), rel=0.08)


@pytest.mark.parametrize("known", [1, 3, pytest.param(12, marks=pytest.mark.slow)])
def test_the_interval_holds_most_next_surveys_and_is_not_lazily_wide(known):
    covered, widths, misses = [], [], []
    for seed in range(80):
        *past, later = history(true_links(seed=seed), known + 1, seed, sent=300)
        outlook = forecast(past)
        tree = best_tree(outlook.survey if known > 1 else past[0])
        expected, delivered = outlook.expect(tree, surveyed=True), tree.reliability(later)
        covered.append(expected.low <= delivered <= expected.high)
        widths.append(expected.high - expected.low)
        misses.append(delivered - expected.mean)
    assert np.mean(covered) >= 0.8
    assert np.mean(widths) < 1.4 * 2 * 1.645 * np.std(misses)
    assert abs(np.mean(misses)) < 0.6 * np.std(misses)


def test_steady_links_are_averaged():
    truth = true_links(20)
    surveys = history(truth, 20)
    assert error(forecast(surveys).survey.matrix(), truth) < error(surveys[-1].matrix(), truth) / 10


def test_drifting_links_are_followed():
    truth, random, surveys = true_links(20, prr=(0.6, 0.9)), np.random.default_rng(1), []
    for _ in range(40):
        drift = random.normal(0, 0.02, len(truth.prr))
        truth = replace(truth, prr=(truth.prr + drift).clip(0.3, 0.99))
        surveys.append(measure(truth, random, 1000))
    average = np.mean([survey.matrix() for survey in surveys], axis=0)
    assert error(forecast(surveys).survey.matrix(), truth) < error(average, truth) / 5


def test_a_large_survey_outweighs_small_ones():
    truth, random = true_links(20), np.random.default_rng(2)
    surveys = [measure(truth, random, sent) for sent in (20, 2000, 20, 20)]
    average = np.mean([survey.matrix() for survey in surveys], axis=0)
    assert error(forecast(surveys).survey.matrix(), truth) < error(average, truth) / 4


def test_surveys_from_long_ago_hardly_count():
    hours = [*range(6), *range(5000, 5003)]
    values = [0.5] * 6 + [0.8] * 3
    dated = [
        triangle(p, taken_at=START + timedelta(hours=h)) for p, h in zip(values, hours, strict=True)
    ]
    assert forecast(dated).survey.links[2, 0] == pytest.approx(0.8, abs=0.01)


@pytest.mark.parametrize(
    ("shortcut", "parent"),
    [
        ([1] * 10, 0),
        ([1, 0.3, 1, 0.2, 1], 1),  # lucky this time
        ([1] * 10 + [0.3], 1),  # has just failed for the first time
        ([1] * 10 + [0], 1),
        ([1, None, None, 1, None, 1], 1),  # dead links were left out of the files
        ([0.3] * 10 + [1] * 6, 0),  # mended
    ],
)
def test_choice_between_a_steady_link_and_a_shortcut(shortcut, parent):
    assert best_tree(forecast([triangle(p) for p in shortcut]).survey).parents[2] == parent


def test_a_link_that_was_not_measured_is_not_taken_for_dead():
    lists_dead_links = Survey.from_prr({(1, 0): 0.95, (0, 1): 0.9, (2, 1): 0.9, (0, 2): 0.0})
    estimate = forecast([triangle(0.99), lists_dead_links, triangle(0.99)]).survey
    assert estimate.links[2, 0] == pytest.approx(0.99, abs=0.005)


@pytest.mark.parametrize("drifts", [False, True])
@pytest.mark.parametrize("missing", ["mote", "links", "all"])
def test_what_earlier_surveys_did_not_measure_is_unknown(missing, drifts):
    truth, random = true_links(14), np.random.default_rng(4)
    new = {
        "mote": (truth.src == 5) | (truth.dst == 5),
        "links": random.random(len(truth.prr)) < 0.3,
        "all": truth.src >= 0,
    }[missing]
    surveys = []
    for kept in [~new] * 5 + [new | ~new]:
        prr = (truth.prr + drifts * random.normal(0, 0.03, len(new))).clip(max=1)
        survey = measure(replace(truth, prr=prr), random, 400)
        arrays = ("src", "dst", "prr", "sent", "rssi")
        surveys.append(replace(survey, **{name: getattr(survey, name)[kept] for name in arrays}))
    outlook = forecast(surveys)
    errors = (outlook.survey.matrix() - truth.matrix())[truth.src[new], truth.dst[new]]
    assert abs(errors.mean()) < 0.025
    tree = best_tree(outlook.survey)
    expected = outlook.expect(tree)
    assert 0.3 < expected.low < expected.mean < expected.high <= 1
    if missing != "all":  # one survey cannot show drift
        assert expected.mean == pytest.approx(tree.reliability(truth), rel=0.15)


def test_rare_outages_do_not_stretch_the_interval_over_everything():
    truth, surveys = true_links(30, prr=(1, 1)), []
    for number in range(15):
        off = (truth.dst == number) & (number % 5 == 2)
        surveys.append(replace(truth, prr=np.where(off, 0.0, 1.0)))
    outlook = forecast(surveys)
    expected = outlook.expect(best_tree(outlook.survey))
    assert 0.8 < expected.low < expected.high == 1


def test_links_that_fail_together_deliver_more_than_the_product_of_their_means():
    bad = np.random.default_rng(3).random(200) < 0.5
    chain = Tree(0, {mote: mote - 1 for mote in range(1, 7)})
    surveys = [Survey.from_prr(dict.fromkeys(chain.parents.items(), 0.5 if b else 1)) for b in bad]
    assert forecast(surveys).expect(chain).mean == pytest.approx(0.5 + 0.5**7, rel=0.25)  # not 0.18


def test_a_link_that_never_worked_gives_zero():
    assert forecast([triangle(0), triangle(0)]).expect(Tree(0, {1: 0, 2: 0})).high == 0


@pytest.mark.parametrize("count", [1, 3])
def test_a_network_without_a_working_link(count):
    outlook = forecast([Survey.from_prr({(1, 0): 0.0})] * count)
    assert not outlook.survey.links
    assert outlook.expect(Tree(0, {1: 0})).mean == 0


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"simulated": True}, "simulated"),
        ({"power": 3}, "at another power"),
        ({"channel": 11}, "on another channel"),
        ({"motes": (0, 1, 2, 3)}, "of other motes"),
    ],
)
def test_unlike_surveys_are_never_mixed(change, reason):
    like = triangle(1, channel=26, power=31)
    surveys = [like, replace(like, **change), like]
    assert comparable(surveys) == ([like, like], {reason: 1})
    with pytest.raises(InputError, match=reason):
        forecast(surveys)


def test_a_copy_of_a_dated_survey_counts_once():
    kept, left_out = comparable([triangle(1, taken_at=START), triangle(1, taken_at=START)])
    assert (len(kept), left_out) == (1, {"given twice": 1})
