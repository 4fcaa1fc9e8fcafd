import numpy as np
import pytest
from scipy import stats

from testbed.analysis.intervals import mean_margin, share_interval, wilson_interval


def bursty(random, rounds, share, spell):
    """Series of a two-state chain that succeeds in `share` of rounds; bad spells last `spell`."""
    recover = 1 / spell
    fail = recover * (1 - share) / share
    state, series = random.random(400) < share, []
    for _ in range(rounds):
        state = state ^ (random.random(400) < np.where(state, fail, recover))
        series.append(state)
    return np.array(series).T.tolist()


def coverage(intervals, truth):
    return np.mean([low <= truth <= high for low, high in intervals])


@pytest.mark.parametrize(("share", "spell"), [(0.5, 20), (0.8, 10), (0.9, 5)])
def test_the_interval_holds_where_failures_come_together_and_wilsons_does_not(share, spell):
    every = bursty(np.random.default_rng(1), 1000, share, spell)
    assert 0.92 <= coverage(map(share_interval, every), share) <= 0.98
    assert coverage((wilson_interval(sum(s), len(s)) for s in every), share) < 0.6


@pytest.mark.parametrize("share", [0.005, 0.5, 0.99])
def test_independent_rounds_cost_little_width(share):
    every = (np.random.default_rng(2).random((400, 1000)) < share).tolist()
    ours = np.array([share_interval(series) for series in every])
    plain = np.array([wilson_interval(sum(series), 1000) for series in every])
    assert coverage(ours, share) >= 0.94
    assert (np.diff(ours) >= np.diff(plain) - 1e-12).all()
    assert np.diff(ours).mean() < 1.25 * np.diff(plain).mean()


@pytest.mark.parametrize("series", [[], [True], [True, False] * 3, [True] * 50, [False] * 50])
def test_series_that_show_no_scatter_get_wilsons(series):
    assert share_interval(series) == wilson_interval(sum(series), len(series))


def test_the_margin_of_a_mean_covers_it():
    every = np.random.default_rng(3).normal(5, 1, (1000, 20)).repeat(5, axis=1).tolist()
    covered = np.mean([abs(np.mean(series) - 5) <= mean_margin(series) for series in every])
    assert covered == pytest.approx(0.95, abs=0.02)


@pytest.mark.parametrize(("successes", "trials"), [(0, 10), (3, 7), (943, 1000), (50, 50)])
def test_the_interval_is_scipys(successes, trials):
    expected = stats.binomtest(successes, trials).proportion_ci(method="wilson")
    assert wilson_interval(successes, trials) == pytest.approx(tuple(expected), abs=1e-12)
