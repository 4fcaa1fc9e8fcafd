"""Air whose true PRRs are known, and how the expectation for a tree planned on it fares."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from testbed.analysis.estimation import forecast
from testbed.analysis.networks import plane_network, random_network
from testbed.analysis.solvers import Problem, solve
from testbed.analysis.survey import Survey
from testbed.controller.mock.air import PathLossAir, SurveyAir, dfl_air


def heard_on(air):
    """The mock's true links, with the RSSI that it gives them."""
    links = {(a, b): link for a in air.motes for b, link in air.links_from(a, 26, 31).items()}
    survey = Survey.from_prr({ends: prr for ends, (prr, _) in links.items()}, air.motes)
    return replace(survey, rssi=np.array([rssi for _, rssi in links.values()]))


def room(motes, seed):
    """The mock's path loss: `dfl` itself at 16 motes, else scattered as densely as its motes."""
    if motes == 16:
        return heard_on(dfl_air())
    places = np.random.default_rng(seed).uniform(0, 0.9 * motes**0.5, (motes, 2))
    return heard_on(PathLossAir(dict(enumerate(map(tuple, places.tolist())))))


def plane(motes, seed):
    return heard_on(SurveyAir([plane_network(motes, seed=seed)]))


def random_graph(motes, seed):
    return heard_on(SurveyAir([random_network(motes, min(0.7, 40 / motes), seed=seed)]))


def sample(truth, random, beacons, rssi):
    sent = np.full(len(truth.prr), beacons)
    prr = random.binomial(sent, truth.prr) / beacons
    # The radio reports whole dB, of which a survey takes the mean.
    heard = truth.rssi + random.normal(0, 0.5 / np.sqrt((prr * beacons).clip(min=1)))
    return replace(truth, prr=prr, sent=sent, rssi=np.where((prr > 0) & rssi, heard, np.nan))


class Trial(NamedTuple):
    true: float
    expected: float
    low: float
    high: float


def plan(surveys, truth):
    """As `testbed solve` does, at two children. None if there is no tree."""
    outlook = forecast(surveys)
    links = outlook.survey if len(surveys) > 1 else surveys[0]
    tree = solve(Problem(links, 0, dict.fromkeys(links.motes, 2)), "exact", time_limit=5).tree
    if tree is None:
        return None
    expected = outlook.expect(tree)
    return Trial(tree.reliability(truth), expected.mean, expected.low, expected.high)


def trials(truths, count, beacons, surveys=1, rssi=True, seed=0):
    """`count` independent plans, on each of the `truths` in turn."""
    random, found = np.random.default_rng([seed, beacons, surveys, rssi]), []
    for number in range(count):
        truth = truths[number % len(truths)]
        found.append(plan([sample(truth, random, beacons, rssi) for _ in range(surveys)], truth))
    return [trial for trial in found if trial]


def score(found):
    """The intervals' coverage, their width over the expectation, and expected over true."""
    true, expected, low, high = np.array(found).T
    covered = (low <= true) & (true <= high)
    return covered.mean(), np.mean((high - low) / expected), 1 / np.mean(true / expected)
