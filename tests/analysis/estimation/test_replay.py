import math
from dataclasses import replace

import numpy as np
import pytest
from histories import history, true_links

from testbed.analysis.errors import InputError
from testbed.analysis.estimation.replay import first_plan, replay
from testbed.analysis.formats import in_time_order, read_surveys

TWO = dict.fromkeys(range(40), 2)


@pytest.fixture(scope="module")
def surveys():
    return history(true_links(8), 9)


@pytest.fixture(scope="module")
def played(surveys):
    return replay(surveys, 0, TWO, start=1)


@pytest.mark.parametrize("changed", [2, 5, 7])
def test_changing_later_surveys_cannot_change_an_earlier_plan(surveys, played, changed):
    later = history(true_links(8, seed=9, prr=(0.2, 1)), 9, sent=7)[changed:]
    later = [replace(survey, taken_at=survey.taken_at.replace(year=2030)) for survey in later]
    other = replay(surveys[:changed] + later, 0, TWO, start=1)
    for before, after in zip(played.series, other.series, strict=True):
        assert before.trees[:changed] == after.trees[:changed]
        for name in ("promised", "low", "high"):
            if getattr(before, name) is not None:
                assert np.array_equal(
                    getattr(before, name)[:changed], getattr(after, name)[:changed]
                )
        # The change does reach the score of the last of those plans, and the next plan.
        assert before.delivered[changed - 1] != after.delivered[changed - 1]
        assert before.promised[changed] != after.promised[changed]


def test_each_tree_is_scored_on_the_next_survey(surveys, played):
    assert played.times == tuple(survey.taken_at for survey in surveys[1:])
    assert [s.method for s in played.series] == ["aaml", "mst", "ira", "exact", "estimator"]
    for series in played.series:
        for step, tree in enumerate(series.trees):
            now, later = (s.matrix() for s in surveys[step : step + 2])
            links = tree.parents.items()
            assert series.delivered[step] == pytest.approx(math.prod(later[k] for k in links))
            if series.method != "estimator":
                assert series.promised[step] == pytest.approx(math.prod(now[k] for k in links))


def test_a_plan_without_a_tree_counts_as_zero(surveys):
    silent = replace(surveys[1], prr=np.where(surveys[1].src == 3, 0, surveys[1].prr))
    for series in replay([surveys[0], silent, *surveys[2:4]], 0, TWO, start=1).series:
        assert series.without_tree == 1
        assert (series.delivered > 0).tolist() == [False, False, True]


def test_where_the_replay_starts():
    assert [first_plan(count) for count in (2, 3, 4, 80, 500)] == [1, 1, 2, 21, 21]
    for count, start in [(1, None), (5, 0), (5, 5)]:
        with pytest.raises(InputError):
            first_plan(count, start)


@pytest.mark.slow
@pytest.mark.parametrize(("channel", "least"), [(26, 0.20), (25, 0.21)])
def test_tutornet_delivers_what_is_promised(field_data, channel, least):
    files = (field_data / "tutornet").glob("*.dat")
    surveys = in_time_order(read_surveys(file, channel).surveys[0] for file in files)
    (series,) = replay(surveys, 0, TWO, methods=["estimator"]).series
    assert len(series.trees) == 59
    assert series.mean_delivered >= least
    assert series.mean_promised == pytest.approx(series.mean_delivered, rel=0.15)
    assert series.coverage >= 0.8
    assert series.width < 2.5 * series.mean_delivered


def test_intervals_are_reported_with_their_width(played):
    methods, estimator = played.as_json()["methods"], played.series[-1]
    assert methods["estimator"]["interval_width"] == np.mean(estimator.high - estimator.low) > 0
    assert methods["exact"]["interval_width"] is None


def test_grenoble_gets_intervals_that_say_something(field_data):
    surveys = in_time_order(read_surveys(field_data / "k7" / "6tisch_grenoble.k7.gz", 26).surveys)
    (series,) = replay(surveys, 0, dict.fromkeys(range(50), 2), methods=["estimator"]).series
    assert series.coverage >= 0.75
    assert series.width < 0.6
    assert series.low.min() > 0.005


@pytest.mark.slow
def test_two_surveys_of_drifting_air_already_give_a_fair_interval(field_data):
    files = sorted((field_data / "tutornet").glob("*.dat"))[:30]
    surveys = in_time_order(read_surveys(file, 26).surveys[0] for file in files)
    triples = (surveys[first : first + 3] for first in range(len(surveys) - 2))
    plans = [replay(three, 0, TWO, start=2, methods=["estimator"]).series[0] for three in triples]
    assert np.mean([plan.coverage for plan in plans]) >= 0.75
