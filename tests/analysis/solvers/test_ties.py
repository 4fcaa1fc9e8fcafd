from dataclasses import replace

import numpy as np
import pytest
from brute_force import AllTrees, check_tree
from histories import measure

from testbed.analysis.errors import RunError
from testbed.analysis.lifetime import EnergyModel
from testbed.analysis.networks import random_network
from testbed.analysis.solvers import Problem, bounds_for, solve, ties
from testbed.analysis.survey import Survey
from testbed.controller.mock.air import dfl_air

FORK = {(1, 0): 1.0, (2, 0): 1.0, (3, 1): 1.0, (3, 2): 1.0}


def solved(survey, children=2):
    problem = Problem(survey, 0, dict.fromkeys(survey.motes, children))
    solution = solve(problem)
    assert solution.status == "optimal"
    check_tree(problem, solution)
    return solution.tree


@pytest.mark.parametrize(("motes", "children", "depth"), [(15, 2, 3), (160, 2, 7), (40, 3, 3)])
def test_perfect_links_give_the_shallowest_tree_that_the_bound_allows(motes, children, depth):
    assert solved(random_network(motes, 0.7, (1, 1)), children).depth == depth


@pytest.mark.parametrize("seed", range(3))
def test_a_short_survey_of_good_links_gives_no_chain(seed):
    random = np.random.default_rng(seed)
    assert solved(measure(dfl_air().survey(), random, 100)).depth <= 6
    assert solved(measure(random_network(160, 0.3, seed=seed), random, 50)).depth <= 10


def test_a_numerical_failure_among_the_ties_does_not_lose_the_tree(monkeypatch):
    def fail(*_, **__):
        raise RunError("HiGHS could not solve the relaxation: kUnknown.")

    monkeypatch.setattr(ties, "search", fail)
    assert solved(random_network(30, 0.7, (1, 1))).depth <= 8


def test_the_longest_lifetime_still_gives_a_chain():
    survey = random_network(16, 0.7, (1, 1))
    assert solve(Problem(survey, 0, bounds_for(survey, 0, EnergyModel(), "max"))).tree.depth == 15


def test_the_heuristic_comes_close_to_the_best_of_all_ties(monkeypatch):
    monkeypatch.setattr(ties, "_LISTED_ARCS", 0)
    shortfalls, choices = [], []
    for seed in range(60):
        survey = random_network(7, 0.8, (0.66, 1), seed=seed, symmetric=seed % 2 == 0)
        survey = replace(survey, prr=np.where(survey.prr > 0.9, 1, 0.8))
        trees = AllTrees(survey, 0)
        allowed = trees.within(dict.fromkeys(survey.motes, 2))
        tied = trees.delivery[allowed & (trees.cost <= trees.least_cost(allowed) + 1e-6)]
        shortfalls.append(tied.max() - solved(survey).delivery(survey))
        choices.append(tied.max() - tied.mean())
    assert np.mean(shortfalls) < np.mean(choices) / 5


@pytest.mark.parametrize(("better", "worse"), [(1, 2), (2, 1)])
def test_between_trees_that_deliver_alike_life_comes_before_signal(better, worse):
    survey = Survey.from_prr(FORK)
    survey = replace(survey, rssi=np.where(survey.dst == worse, -60.0, -50.0))
    assert solve(Problem(survey, 0)).tree.parents[3] == better
    model = EnergyModel(energies={better: 1000})
    assert solve(Problem(survey, 0), model=model).tree.parents[3] == worse


@pytest.mark.parametrize(("shortcut_dbm", "parent"), [(-70, 0), (-88, 1)])
def test_a_shortcut_is_taken_unless_its_signal_is_marginal(shortcut_dbm, parent):
    survey = Survey.from_prr({(1, 0): 1.0, (2, 1): 1.0, (2, 0): 1.0})
    survey = replace(survey, rssi=np.array([-60.0, -60.0, shortcut_dbm]))
    assert solved(survey).parents[2] == parent


@pytest.mark.parametrize(("better", "worse"), [(1, 2), (2, 1)])
def test_without_signal_strength_ties_go_to_links_that_are_good_both_ways(better, worse):
    survey = Survey.from_prr(FORK | {(better, 3): 0.6, (worse, 3): 0.2})
    assert solve(Problem(survey, 0)).tree.parents[3] == better
