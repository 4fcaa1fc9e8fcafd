"""The planner of tries and channels, against brute force with arithmetic of its own."""

import math
from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from testbed.analysis.lifetime import EnergyModel
from testbed.analysis.networks import plane_network, random_network
from testbed.analysis.retries import Evidence, Prices, RetryProblem, plan_retries, planner, search
from testbed.analysis.retries.subtrees import Subtrees
from testbed.analysis.solvers import Problem, solve
from testbed.analysis.solvers.budget import Budget
from testbed.analysis.survey import Survey
from testbed.analysis.tree import Tree

PRICES = Prices(133e-6, 58e-6, 52e-6, 134e-6, 92e-6, 59e-6)
RESERVE = 0.5
# Seeds of small problems that the LP alone does not settle, as it does nine in ten.
BEYOND_THE_LP = [1008, 1009, 1013, 1044, 1056, 1058, 1059, 1066, 1081, 1083, 1087, 1107, 1118, 1126]


def survey_of(prr, channel):
    src, dst = np.nonzero(~np.eye(len(prr), dtype=bool))
    return Survey(
        motes=tuple(range(len(prr))),
        src=src,
        dst=dst,
        prr=prr[src, dst],
        sent=np.full(len(src), 100),
        rssi=np.full(len(src), np.nan),
        channel=channel,
    )


def problem_of(matrices, microjoules, tries=3, **settings):
    """`matrices` are [channel, survey, src, dst]."""
    motes = list(range(len(matrices[0][0])))
    histories = {
        channel: [survey_of(np.array(prr, dtype=float), channel) for prr in history]
        for channel, history in enumerate(matrices, 11)
    }
    budgets = dict(enumerate((np.broadcast_to(microjoules, len(motes)) * 1e-6).tolist()))
    return RetryProblem(Evidence(motes, histories), tries, PRICES, budgets, **settings)


def small_problem(seed):
    random = np.random.default_rng(seed)
    motes, channels, tries = [(3, 3, 4), (4, 2, 3), (5, 2, 2), (6, 1, 2), (4, 1, 4)][seed % 5]
    shape = (channels, random.integers(1, 4), motes, motes)
    linked = random.random((motes, motes)) < 0.8
    prr = random.uniform(0.2, 1.1, shape).clip(max=1).round(2) * (random.random(shape) < 0.9)
    microjoules = random.uniform(240, 640, motes)
    microjoules[0] = random.choice([140, 200, 400, math.inf])
    return problem_of(
        prr * linked,
        microjoules,
        tries,
        max_children=[None, None, 1, 2][random.integers(4)],
        measured=bool(random.integers(2)),
        jamming=bool(random.integers(2)),
    )


def outlook_of(problem, child, parent):
    return problem.outlook(np.array([child]), np.array([parent]))


def figures(problem, outlook, places, acknowledged):
    """Cost, and joules at the child and at the parent, from each way in which a round can end."""
    prices, tries = problem.prices, len(places)
    delivery = at_child = at_parent = 0.0
    unanswered = prices.send + (prices.ack_missed if acknowledged else 0)
    for chance, forward, back in zip(outlook.weights, outlook.forward, outlook.back, strict=True):
        lost_at = {}
        for attempt, place in enumerate(places):
            prr = forward[place, 0]
            if place in lost_at:
                prr *= 1 - outlook.memory[place, 0] ** (attempt - lost_at[place])
            lost_at[place], arrives = attempt, chance * prr
            answered = back[place, 0] if acknowledged else 0
            early = attempt * unanswered + prices.send + prices.ack_heard
            at_child += arrives * (answered * early + (1 - answered) * tries * unanswered)
            at_parent += arrives * (attempt * prices.missed + prices.heard)
            at_parent += arrives * prices.ack_sent if acknowledged else 0
            delivery, chance = delivery + arrives, chance - arrives
        at_child += chance * tries * unanswered
        at_parent += chance * tries * prices.missed
    first_child = prices.send + prices.ack_heard if acknowledged else tries * prices.send
    first_parent = max(prices.heard, prices.missed) + (prices.ack_sent if acknowledged else 0)
    retries = 1 if problem.measured else 1 + RESERVE
    return (
        -1000 * math.log2(min(delivery, 1)) if delivery else math.inf,
        first_child + retries * max(0, at_child - first_child),
        first_parent + retries * max(0, at_parent - first_parent),
    )


def every_way(problem, child, parent):
    outlook, places = outlook_of(problem, child, parent), range(len(problem.evidence.channels))
    return np.array(
        [
            figures(problem, outlook, order, acknowledged)
            for tries in range(1, problem.tries + 1)
            for order in product(places, repeat=tries)
            for acknowledged in (False, True)
        ]
    )


def reaches_the_sink(parents):
    ends = list(parents)
    for _ in parents:
        ends = [parents.get(mote, 0) for mote in ends]
    return not any(ends)


def brute_force(problem):
    """{parents of motes 1, 2, ...: the least cost of all ways to use those links}."""
    motes, histories = problem.evidence.motes, problem.evidence.histories.values()
    heard = {link for each in histories for link, prr in each[-1].links.items() if prr and link[0]}
    ways = {link: every_way(problem, *link) for link in heard}
    limits = np.array([*problem.budgets.values()]) * (1 + 1e-9)
    costs = {}
    for parents in product(*([p for p in motes if (mote, p) in heard] for mote in motes[1:])):
        most = max(map(parents.count, motes))
        if not reaches_the_sink(dict(enumerate(parents, 1))) or most > (problem.max_children or 9):
            continue
        cost, loads = np.zeros(1), np.zeros((1, len(motes)))
        for link in enumerate(parents, 1):
            added = np.zeros((len(ways[link]), len(motes)))
            added[:, link] = ways[link][:, 1:]
            cost = (cost[:, None] + ways[link][:, 0]).ravel()
            loads = (loads[:, None] + added).reshape(-1, len(motes))
            within = (loads <= limits).all(axis=1)
            cost, loads = cost[within], loads[within]
        costs[parents] = cost.min(initial=math.inf)
    return costs


def check(problem, solution):
    """The plan is a tree within the budgets, and costs what the solution says."""
    parents, cost = solution.plan.tree.parents, 0.0
    loads = dict.fromkeys(problem.evidence.motes, 0.0)
    assert sorted(parents) == problem.evidence.motes[1:]
    assert reaches_the_sink(parents)
    for (child, parent), (channels, acknowledged) in solution.plan.links.items():
        assert parents[child] == parent
        assert 1 <= len(channels) <= problem.tries
        places = [problem.evidence.channels.index(channel) for channel in channels]
        outlook = outlook_of(problem, child, parent)
        lost, at_child, at_parent = figures(problem, outlook, places, acknowledged)
        cost += lost
        loads[child] += at_child
        loads[parent] += at_parent
    assert all(loads[mote] <= problem.budgets[mote] * (1 + 1e-8) for mote in loads)
    assert max(map([*parents.values()].count, loads)) <= (problem.max_children or len(loads))
    assert solution.cost == pytest.approx(cost, abs=1e-6)
    assert 0 <= solution.lower_bound <= solution.cost


def plane_problem(motes, microjoules, seed=0, tries=3):
    prr = np.zeros((motes, motes))
    survey, random = plane_network(motes, 12, seed=seed), np.random.default_rng(seed)
    prr[survey.src, survey.dst] = survey.prr
    matrices = (prr ** random.uniform(0.5, 2, (2, 1, motes, motes))).round(2)
    return problem_of(matrices, microjoules, tries)


@pytest.mark.parametrize("seed", [*range(40), *BEYOND_THE_LP])
def test_it_equals_brute_force(seed):
    problem = small_problem(seed)
    least = min(brute_force(problem).values(), default=math.inf)
    solution = plan_retries(problem, Budget())
    assert solution.cost == pytest.approx(least, abs=1e-5)
    assert solution.lower_bound == pytest.approx(least, abs=1e-5)
    assert (solution.plan is None) == (least == math.inf)
    if solution.plan:
        check(problem, solution)


@pytest.mark.parametrize("seed", BEYOND_THE_LP)
def test_the_bound_holds_wherever_the_work_runs_out(seed):
    problem = small_problem(seed)
    least = min(brute_force(problem).values(), default=math.inf)
    for work in (0, 1e3, 3e3, 1e4):
        solution = plan_retries(problem, Budget(work=work))
        assert solution.lower_bound <= least + 1e-6
        if solution.plan:
            check(problem, solution)


@pytest.mark.parametrize("seed", range(200, 220))
def test_a_given_tree_gets_its_best_tries_and_a_bound_for_all_trees(seed):
    problem = small_problem(seed)
    costs = {tree: cost for tree, cost in brute_force(problem).items() if cost < math.inf}
    for parents in sorted(costs, key=costs.get)[-2:]:
        tree = Tree(0, dict(enumerate(parents, 1)))
        solution = plan_retries(problem, Budget(), tree)
        check(problem, solution)
        assert solution.plan.tree.parents == tree.parents
        assert solution.cost == pytest.approx(costs[parents], abs=1e-5)
        assert solution.lower_bound <= min(costs.values()) + 1e-6
    assert costs or plan_retries(problem, Budget()).plan is None


def test_a_given_tree_that_overloads_a_mote_gets_single_tries_there():
    problem = problem_of([[np.full((4, 4), 0.8)]], [math.inf, 280, 600, 600], max_children=1)
    solution = plan_retries(problem, Budget(), Tree(0, {1: 0, 2: 1, 3: 1}))
    assert [len(tries.channels) for tries in solution.plan.links.values()] == [1, 1, 1]


def test_a_given_tree_over_a_link_never_heard_has_no_plan():
    problem = problem_of([[[[0, 1, 0], [1, 0, 1], [0, 1, 0]]]], 600, measured=True)
    assert plan_retries(problem, Budget(), Tree(0, {1: 0, 2: 0})).plan is None


@pytest.mark.parametrize(("microjoules", "tries"), [(134, 1), (270, 2), (math.inf, 4)])
def test_two_motes_on_one_channel(microjoules, tries):
    problem = problem_of([[[[0, 0], [0.5, 0]]]], [math.inf, microjoules], 4, measured=True)
    solution = plan_retries(problem, Budget())
    assert solution.cost == pytest.approx(-1000 * math.log2(1 - 0.5**tries))
    assert solution.plan.links[1, 0].channels == (11,) * tries


@pytest.mark.parametrize(
    ("prr", "microjoules"), [(0, 600), (1, [600, 600, 100]), (1, [100, 600, 600]), (1, 140)]
)
def test_no_plan_has_an_infinite_bound(prr, microjoules):
    solution = plan_retries(problem_of([[np.full((3, 3), prr)]], microjoules), Budget())
    assert (solution.plan, solution.lower_bound) == (None, math.inf)


def test_perfect_links_need_one_try_and_budgets_can_be_met_exactly():
    problem = problem_of([[np.ones((12, 12))]], 133 + 134, measured=True)
    solution = plan_retries(problem, Budget())
    check(problem, solution)
    assert solution.cost == 0


def test_a_mains_sink_takes_every_mote():
    prr = np.random.default_rng(0).uniform(0.5, 0.9, (2, 1, 30, 30)).round(2)
    problem = problem_of(prr, [math.inf, *[266.5] * 29], measured=True)
    solution = plan_retries(problem, Budget())
    check(problem, solution)
    assert set(solution.plan.tree.parents.values()) == {0}


def test_a_plan_is_found_when_it_needs_links_that_are_not_among_the_best(monkeypatch):
    monkeypatch.setattr(planner, "_MOST_LINKS", 12)
    prr = np.full((6, 6), 0.3)
    prr[:, :2] = 0.9
    problem = problem_of([[prr]], 600, max_children=1)
    check(problem, plan_retries(problem, Budget()))


@pytest.mark.parametrize(("motes", "children"), [(8, 1), (20, 2), (60, 2), (120, 3)])
def test_single_tries_are_the_papers_problem(motes, children):
    survey, model = random_network(motes, 0.9, seed=motes, symmetric=False), EnergyModel()
    budgets = dict.fromkeys(survey.motes, model.tx + children * model.rx)
    budgets[0] -= model.tx
    evidence = Evidence(list(survey.motes), {26: [survey]})
    problem = RetryProblem(evidence, 1, Prices.of_paper(model), budgets, measured=True)
    exact = solve(Problem(survey, 0, dict.fromkeys(survey.motes, children)), "exact")
    solution = plan_retries(problem, Budget())
    check(problem, solution)
    assert solution.cost == pytest.approx(exact.cost)
    assert solution.lower_bound == pytest.approx(exact.cost)


@pytest.mark.parametrize("seed", [0, 2])
def test_annealing_alone_reaches_what_branching_alone_proves(seed, monkeypatch):
    problem = plane_problem(12, 480, seed)
    monkeypatch.setattr(search, "_TURNS", [(1, 0, 1)])
    proved = plan_retries(problem, Budget())
    monkeypatch.setattr(search, "_TURNS", [(1, 0.5, 0)])
    annealed = plan_retries(problem, Budget())
    assert annealed.lower_bound < proved.lower_bound == proved.cost
    assert annealed.cost == pytest.approx(proved.cost, rel=1e-3)


def test_costs_kept_up_to_date_agree_with_those_worked_out_afresh():
    problem = problem_of(np.random.default_rng(0).uniform(0.3, 1, (2, 1, 10, 10)).round(2), 700)
    knapsacks, random = planner.knapsacks_of(problem), np.random.default_rng(1)
    subtrees, feasible = Subtrees(knapsacks, 1e-3), 0
    tree = subtrees.costed([0, *range(9)])
    for node, parent in random.integers([1, 0], 10, (150, 2)).tolist():
        if reaches_the_sink(dict(enumerate(tree.parents[1:], 1)) | {node: parent}):
            changed = (tree.parents[node], parent)
            tree.hang([node], parent)
            subtrees.update(tree, (*changed, node))
            assert tree.cost == subtrees.costed(tree.parents).cost
            if (choice := knapsacks.best_for(np.array(tree.parents))) is not None:
                feasible += 1
                exact = knapsacks.cost_of(choice)
                assert exact - 0.01 <= tree.cost * 1e-3 <= 1.02 * exact
    assert feasible > 30


def test_every_run_gives_the_same_plan():
    problem = plane_problem(30, 480)
    first, again = (plan_retries(problem, Budget(work=4e4)) for _ in range(2))
    assert first.lower_bound < first.cost
    assert first == again


def test_with_no_work_to_spend_the_plan_is_still_near_the_best():
    problem = plane_problem(30, 480)
    hasty, thorough = (plan_retries(problem, Budget(work=work)) for work in (0, math.inf))
    check(problem, hasty)
    assert hasty.lower_bound < thorough.lower_bound <= hasty.cost <= 1.1 * thorough.cost


def test_an_interrupted_search_still_has_a_plan():
    problem, budget = replace(plane_problem(30, 480), max_children=2), Budget()
    budget.interrupted = True
    check(problem, plan_retries(problem, budget))
