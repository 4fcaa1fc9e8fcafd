"""Runs an algorithm by name, and says no more of its tree than was proved."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

from ..errors import InputError
from ..lifetime import EnergyModel
from ..survey import Ints
from . import explain
from .aaml import aaml
from .baselines import minimum_spanning_tree, shortest_path_tree
from .budget import Budget, open_budget
from .graph import Graph, as_tree, directed_graph, two_way_graph
from .ira import ira
from .limits import Batteries
from .outcome import SearchOutcome, tolerance
from .problem import Problem, Solution, Status, Step
from .relaxation import unpriced
from .search import search
from .ties import break_ties

ALGORITHMS = ("auto", "exact", "ira", "milp", "mst", "spt", "aaml")
_ON_TWO_WAY_LINKS = ("ira", "mst", "aaml")

# What `auto` lets IRA use before the search starts.
_IRA_SHARE = 0.1
_IRA_WORK = 5e5


def solve(
    problem: Problem,
    algorithm: str = "auto",
    *,
    model: EnergyModel | None = None,
    time_limit: float | None = None,
    milp_solver: str = "HiGHS",
) -> Solution:
    """At `time_limit` seconds or Ctrl-C, returns the best tree so far with a valid lower bound.

    `model` is the one the bounds came from. `milp_solver` is any solver that PuLP knows.
    """
    if algorithm not in ALGORITHMS:
        raise InputError(f"There is no algorithm {algorithm!r}; use {', '.join(ALGORITHMS)}.")
    with open_budget(time_limit) as budget:
        run = _Run(problem, directed_graph(problem), model or EnergyModel(), budget, milp_solver)
        solution = run.solve(algorithm)
    return replace(solution, interrupted=budget.interrupted)


def restated(solution: Solution, cost: float, lower_bound: float) -> Solution:
    """The same tree, judged on other links."""
    bound = min(cost, lower_bound)
    status: Status = solution.status if solution.overloaded else "feasible"
    if not solution.overloaded and bound >= cost - tolerance(cost):
        status, bound = "optimal", cost
    return replace(solution, status=status, cost=cost, lower_bound=bound)


@dataclass
class _Run:
    """One call of `solve`."""

    problem: Problem
    graph: Graph
    model: EnergyModel
    budget: Budget
    milp_solver: str
    steps: list[Step] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @cached_property
    def two_way(self) -> Graph:
        return two_way_graph(self.problem)

    def solve(self, algorithm: str) -> Solution:
        if reason := explain.disconnected_reason(self.problem, self.graph):
            return Solution(algorithm, "infeasible", reason=reason)
        if algorithm in _ON_TWO_WAY_LINKS and (
            reason := explain.one_way_reason(self.problem, self.two_way, algorithm)
        ):
            return Solution(algorithm, "unknown", reason=reason)
        if algorithm == "auto":
            first = self._step("ira", self._ira_briefly)
            return self._conclude(algorithm, self._step("exact", lambda: self._exact(first.tree)))
        methods: dict[str, Callable[[], SearchOutcome]] = {
            "exact": self._exact,
            "ira": self._ira,
            "milp": self._milp,
            "mst": lambda: SearchOutcome(minimum_spanning_tree(self.two_way)),
            "spt": lambda: SearchOutcome(shortest_path_tree(self.graph)),
            "aaml": self._aaml,
        }
        return self._conclude(algorithm, self._step(algorithm, methods[algorithm]))

    def _step(self, name: str, method: Callable[[], SearchOutcome]) -> SearchOutcome:
        started = time.perf_counter()
        outcome = method()
        cost = None if outcome.tree is None else self.graph.cost_of(outcome.tree)
        bound = None if outcome.infeasible or not outcome.bound else outcome.bound
        self.steps.append(Step(name, cost, bound, time.perf_counter() - started, outcome.detail))
        return outcome

    def _exact(self, start: Ints | None = None) -> SearchOutcome:
        outcome = search(self.graph, self.budget, start)
        if outcome.tree is None or outcome.contenders is None:
            return outcome
        batteries = Batteries(self.problem.motes, self.model)
        tree = break_ties(outcome.contenders, outcome.tree, outcome.cuts, batteries, self.budget)
        return replace(outcome, tree=tree)

    def _ira(self) -> SearchOutcome:
        outcome = ira(self.problem, self.two_way, self.model, self.budget.part(0.8))
        if outcome.tree is None:
            outcome = replace(self._exact(), detail="the exact search, as the last resort")
        if outcome.tree is not None:
            self.notes.append(f"IRA's tree came from this step: {outcome.detail}.")
        return outcome

    def _ira_briefly(self) -> SearchOutcome:
        if len(self.two_way.cut_off()):
            return SearchOutcome(detail="two-way links do not connect the network")
        return ira(self.problem, self.two_way, self.model, self.budget.part(_IRA_SHARE, _IRA_WORK))

    def _milp(self) -> SearchOutcome:
        from .milp import solve_milp

        return solve_milp(self.graph, self.budget, self.milp_solver)

    def _aaml(self) -> SearchOutcome:
        tree, threshold = aaml(self.two_way, self.problem.motes, self.model, self.budget)
        self.notes += explain.aaml_notes(threshold, self.budget)
        return SearchOutcome(tree)

    def _conclude(self, algorithm: str, outcome: SearchOutcome) -> Solution:
        solution = Solution(algorithm, "unknown", steps=tuple(self.steps), notes=tuple(self.notes))
        if outcome.infeasible:
            reason = explain.infeasible_reason(self.problem, self.graph, self.model, self.budget)
            return replace(solution, status="infeasible", reason=reason)
        bound = outcome.bound if outcome.bound > 0 else unpriced(self.graph).bound
        if outcome.tree is None:
            return replace(solution, lower_bound=bound, reason=explain.stopped_reason(self.budget))
        tree, cost = as_tree(self.problem, outcome.tree), self.graph.cost_of(outcome.tree)
        solution = replace(solution, tree=tree, cost=cost, lower_bound=bound)
        if overloaded := self.problem.overloaded(tree):
            note = explain.overload_note(self.problem, tree, algorithm)
            return replace(solution, overloaded=overloaded, notes=(*solution.notes, note))
        if bound >= cost - tolerance(cost):
            return replace(solution, status="optimal", lower_bound=cost)
        return replace(solution, status="feasible")
