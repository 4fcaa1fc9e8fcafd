import numpy as np
import pytest
from brute_force import AllTrees, awkward_bounds, awkward_network, check_tree

from testbed.analysis.lifetime import EnergyModel
from testbed.analysis.networks import plane_network, random_network
from testbed.analysis.solvers import ALGORITHMS, Problem, bounds_for, solve
from testbed.analysis.survey import Survey


def compare_with_brute_force(seed, algorithm):
    survey, sink, model = awkward_network(seed)
    problem = Problem(survey, sink, awkward_bounds(seed, survey))
    trees = AllTrees(survey, sink, model)
    allowed = trees.within(problem.bounds)
    solution = solve(problem, algorithm, model=model)
    if not allowed.any():
        assert (solution.status, solution.tree) == ("infeasible", None), seed
        assert solution.reason, seed
        return "infeasible"
    assert solution.status == "optimal", seed
    check_tree(problem, solution)
    assert solution.cost == pytest.approx(trees.least_cost(allowed), abs=2e-6), seed
    if algorithm == "milp":
        return "optimal"
    tied = allowed & (trees.cost <= solution.cost + 1e-6)
    assert solution.tree.delivery(survey) == pytest.approx(trees.delivery[tied].max(), abs=1e-5)
    return "tied" if tied.sum() > 1 else "optimal"


def compare_with_milp(seed):
    survey, sink, model = awkward_network(seed, motes=(9, 14))
    problem = Problem(survey, sink, awkward_bounds(seed, survey))
    ours, oracle = (solve(problem, name, model=model) for name in ("exact", "milp"))
    assert ours.status == oracle.status, seed
    if oracle.tree:
        check_tree(problem, ours)
        assert ours.cost == pytest.approx(oracle.cost, abs=1e-5), seed
    return ours.status


@pytest.mark.parametrize(("algorithm", "first"), [("exact", 0), ("auto", 1000)])
def test_search_agrees_with_brute_force_on_cost_then_delivery(algorithm, first):
    kinds = [compare_with_brute_force(seed, algorithm) for seed in range(first, first + 250)]
    assert min(kinds.count(kind) for kind in ("infeasible", "optimal", "tied")) > 30


def test_milp_agrees_with_brute_force():
    kinds = {compare_with_brute_force(seed, "milp") for seed in range(80)}
    assert kinds == {"infeasible", "optimal"}


def test_search_agrees_with_milp_on_larger_networks():
    assert {compare_with_milp(seed) for seed in range(30)} == {"infeasible", "optimal"}


def test_branching_agrees_with_dynamic_programming_on_paths():
    branched = 0
    for seed in range(40):
        survey = random_network(12, 0.8, (0.5, 1), seed=seed, symmetric=seed % 2 == 0)
        solution = solve(Problem(survey, 0, dict.fromkeys(survey.motes, 1)), "exact")
        assert solution.status == "optimal"
        assert solution.cost == pytest.approx(cheapest_path(survey))
        branched += int(solution.steps[0].detail.split()[0]) > 1
    assert branched >= 3


def cheapest_path(survey):
    """Held and Karp: the best chain from the sink through each subset, by its last mote."""
    cost, size = np.nan_to_num(-1000 * np.log2(survey.matrix()), nan=1e9), len(survey.motes)
    subsets = np.arange(1 << size)
    best = np.full((1 << size, size), np.inf)
    best[1, 0] = 0
    for count in range(2, size + 1):
        layer = subsets[np.bitwise_count(subsets) == count]
        for last in range(1, size):
            holding = layer[layer >> last & 1 == 1]
            best[holding, last] = (best[holding ^ 1 << last] + cost[last]).min(axis=1)
    return best[-1].min()


def test_infeasibility_that_the_relaxation_misses_is_proved_by_branching():
    # The Petersen graph has no Hamiltonian cycle, so no chain from the sink (0) ends at a leaf
    # (10) that copies the sink's neighbours. Two thirds of every edge satisfy the relaxation.
    edges = [(i, (i + 1) % 5) for i in range(5)] + [(i, i + 5) for i in range(5)]
    edges += [(i + 5, (i + 2) % 5 + 5) for i in range(5)] + [(10, 1), (10, 4), (10, 5)]
    survey = Survey.from_prr({link: 0.9 for a, b in edges for link in ((a, b), (b, a))})
    solution = solve(Problem(survey, 0, dict.fromkeys(range(10), 1) | {10: 0}), "exact")
    assert solution.status == "infeasible"
    assert int(solution.steps[0].detail.split()[0]) > 1


def test_the_order_of_the_links_does_not_change_the_tree():
    survey = plane_network(60, beacons=20, seed=3)
    shuffled = Survey.from_prr(dict(reversed(survey.links.items())))
    first, second = (
        solve(Problem(links, 0, dict.fromkeys(links.motes, 2))) for links in (survey, shuffled)
    )
    assert first.status == "optimal"
    assert first.tree == second.tree


def test_auto_reports_ira_and_then_the_search():
    survey = random_network(30, seed=2)
    solution = solve(Problem(survey, 0, dict.fromkeys(survey.motes, 2)))
    first, second = solution.steps
    assert (first.algorithm, second.algorithm) == ("ira", "exact")
    assert first.cost > second.cost == pytest.approx(second.lower_bound)
    assert solution.gap == 0


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_two_motes(algorithm):
    survey = Survey.from_prr({(9, 4): 0.5, (4, 9): 0.9})
    solution = solve(Problem(survey, 4, bounds_for(survey, 4, EnergyModel())), algorithm)
    assert (solution.status, solution.tree.parents, solution.cost) == ("optimal", {9: 4}, 1000)
