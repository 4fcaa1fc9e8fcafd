from dataclasses import replace

import numpy as np
import pytest
from histories import history, true_links
from scipy import stats
from steady_air import plane, random_graph, room, score, trials

from testbed.analysis.estimation import forecast
from testbed.analysis.estimation.sampling import Posterior

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize(("surveys", "rssi"), [(1, True), (1, False), (3, True)])
def test_the_true_reliability_lies_in_a_narrow_interval_nine_times_in_ten(surveys, rssi):
    truths = [air(16, seed) for air in (room, plane, random_graph) for seed in range(2)]
    found = trials(truths, 48, 50, surveys, rssi)
    covered, width, bias = score(found)
    assert covered >= 0.8
    assert bias == pytest.approx(1, abs=0.03)
    assert width < 1.6 * 2 * 1.645 * np.std([each.true / each.expected for each in found])


def test_a_large_network_is_not_underrated_when_signal_strength_picks_its_links():
    assert score(trials([random_graph(160, 0)], 3, 50))[2] == pytest.approx(1, abs=0.08)


def test_draws_spread_as_if_the_true_prior_were_known_and_then_err_together():
    random = np.random.default_rng(0)
    received = random.binomial(50, random.beta(30, 2, 1000))
    draws = Posterior(received / 50, np.full(1000, 50)).draw(random, 400)
    known = stats.beta(30 + received, 2 + 50 - received)
    assert np.abs(draws.mean(axis=0) - known.mean()).mean() < 0.005
    assert draws.var(axis=0).mean() == pytest.approx(known.var().mean(), rel=0.3)
    lucky = draws[:, received == 50]
    assert lucky.sum(axis=1).var() > 1.5 * lucky.var(axis=0).sum()


def test_draws_for_samples_of_any_size_lie_near_their_counts():
    prr, sent = np.array([0.0, 1.0, 0.5, 0.5, 0.9]), np.array([100, 1, 10**7, 100, 5000])
    draws = Posterior(prr, sent).draw(np.random.default_rng(0), 500)
    assert ((draws >= 0) & (draws <= 1)).all()
    assert (abs(draws.mean(axis=0) - prr) < 1 / np.sqrt(sent)).all()


def test_steady_air_is_pooled_and_drifting_air_is_not():
    for seed in range(20):
        truth = true_links(seed=seed)
        surveys = history(truth, 3, seed)
        assert forecast(surveys).drift is None
        moved = replace(truth, prr=np.random.default_rng(seed).permutation(truth.prr))
        assert not len(forecast([*surveys, *history(moved, 1, seed + 100)]).steady)


def test_one_failed_link_or_mote_does_not_make_the_rest_drift():
    *surveys, last = history(true_links(20), 4)
    for failed in (np.arange(len(last.prr)) == 7, (last.src == 3) | (last.dst == 3)):
        outlook = forecast([*surveys, replace(last, prr=np.where(failed, 0, last.prr))])
        assert len(outlook.steady) == (~failed).sum()
