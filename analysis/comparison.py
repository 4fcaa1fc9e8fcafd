"""Every algorithm on one problem, each tree scored on the same directed links."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from .lifetime import EnergyModel
from .solvers import Problem, Solution, solve

COMPARED = ("aaml", "spt", "mst", "ira", "milp", "exact")


@dataclass(frozen=True)
class Score:
    """What one algorithm reached. The figures of its tree are None if it found none."""

    solution: Solution
    seconds: float
    reliability: float | None = None
    lifetime: float | None = None  # rounds
    most_children: int | None = None
    days: float | None = None  # with all that the firmware spends, where that was worked out
    plan: Mapping[str, Any] | None = None  # with retries: more of what `solve --json` says

    @property
    def breaks_bound(self) -> bool:
        return bool(self.solution.overloaded)

    @property
    def verdict(self) -> str:
        if self.breaks_bound:
            return "breaks the bound"
        if self.solution.tree is None and self.solution.status == "unknown":
            return "no tree found"
        return self.solution.status


def compare(
    problem: Problem,
    algorithms: Sequence[str] = COMPARED,
    *,
    model: EnergyModel | None = None,
    time_limit: float | None = None,
) -> list[Score]:
    """`time_limit` is for each algorithm. After Ctrl-C the rest are left out."""
    model = model or EnergyModel()
    scores = []
    for algorithm in algorithms:
        scores.append(_score(problem, algorithm, model, time_limit))
        if scores[-1].solution.interrupted:
            break
    return scores


def _score(problem: Problem, algorithm: str, model: EnergyModel, time_limit: float | None) -> Score:
    started = time.perf_counter()
    solution = solve(problem, algorithm, model=model, time_limit=time_limit)
    seconds = time.perf_counter() - started
    if (tree := solution.tree) is None:
        return Score(solution, seconds)
    most_children = max(tree.child_counts().values())
    reliability = tree.reliability(problem.survey)
    return Score(solution, seconds, reliability, model.lifetime(tree), most_children)
