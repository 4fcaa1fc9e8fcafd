"""Time limits and Ctrl-C, on a clock that ticks when it is read so that load does not matter."""

import itertools
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest
from brute_force import check_tree

from testbed.analysis.networks import plane_network, random_network
from testbed.analysis.solvers import Problem, budget, frontier, solve

SURVEY = plane_network(30, seed=5)
CHAIN = Problem(SURVEY, 0, dict.fromkeys(SURVEY.motes, 1))


def use_clock(monkeypatch, interrupt_at=None):
    ticks = itertools.count()

    def monotonic():
        if (tick := next(ticks)) == interrupt_at:
            signal.raise_signal(signal.SIGINT)
        return tick

    monkeypatch.setattr(budget, "time", SimpleNamespace(monotonic=monotonic))


@pytest.fixture
def ctrl_c():
    """A process started in the background inherits an ignored SIGINT."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.mark.parametrize("algorithm", ["exact", "auto", "ira"])
def test_every_time_limit_gives_a_valid_tree_and_bound(monkeypatch, algorithm):
    best, statuses = solve(CHAIN, "exact").cost, set()
    use_clock(monkeypatch)
    for ticks in (1, 2, 4, 8, 15, 30, 60, 120, 250, 500, 10**6):
        solution = solve(CHAIN, algorithm, time_limit=ticks)
        statuses.add(solution.status)
        assert 0 < solution.lower_bound <= best + 1e-6
        if solution.tree:
            check_tree(CHAIN, solution)
            assert (solution.status == "optimal") == (solution.gap == 0)
        else:
            assert "time limit" in solution.reason
    assert "feasible" in statuses
    assert "infeasible" not in statuses


@pytest.mark.parametrize("algorithm", ["exact", "auto"])
def test_ctrl_c_returns_the_best_tree_so_far(monkeypatch, ctrl_c, algorithm):
    problem = Problem(survey := plane_network(150), 0, dict.fromkeys(survey.motes, 2))
    best = solve(problem).cost
    use_clock(monkeypatch, interrupt_at=2)
    solution = solve(problem, algorithm)
    assert (solution.status, solution.interrupted) == ("feasible", True)
    check_tree(problem, solution)
    assert solution.lower_bound <= best
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_a_stopped_milp_claims_nothing(monkeypatch):
    use_clock(monkeypatch)
    assert solve(CHAIN, "milp", time_limit=1).status == "unknown"


def test_a_stopped_aaml_says_so(monkeypatch):
    assert "stopped" not in " ".join(solve(CHAIN, "aaml").notes)
    use_clock(monkeypatch)
    assert "AAML was stopped" in " ".join(solve(CHAIN, "aaml", time_limit=2).notes)


def test_a_stopped_frontier_says_it_is_incomplete(monkeypatch, ctrl_c):
    use_clock(monkeypatch, interrupt_at=3)
    found = frontier(SURVEY, 0)
    assert found.points
    assert (found.complete, found.interrupted) == (False, True)


def test_solving_in_a_thread():
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(solve, Problem(random_network(8), 0, {0: 1})).result().tree


def test_the_default_path_imports_no_slow_library():
    script = """
import sys
from testbed.analysis.networks import plane_network
from testbed.analysis.solvers import Problem, solve
solve(Problem(plane_network(20), 0, dict.fromkeys(range(20), 2)))
print(*{"scipy", "pulp", "networkx"} & set(sys.modules))
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True)
    assert not done.stdout.strip()
