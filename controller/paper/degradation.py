"""The paper's Figs. 11 to 13 on the firmware core: tree links decay, and the motes repair.

The paper's motes are told each link's cost. These have only a survey and what they hear, so rounds
pass between degradations. The centralised solvers are given the true air, which is
symmetric, and the motes start from IRA's tree on it, so that both curves start at one point.
"""

from dataclasses import dataclass
from random import Random

from ...analysis.errors import NoTreeError
from ...analysis.solvers import Problem, solve
from ...analysis.survey import Survey, reliability_of
from ...analysis.tree import Tree
from ..protocol.wire import Sent
from .mock_run import MockRun
from .square import square_motes

_SINK = 0
_CHILDREN = 2


@dataclass(frozen=True)
class Degraded:
    """Reliabilities on the true air; counts since the start."""

    motes: float  # the tree that the motes have made
    ira: float
    optimum: float
    fixed: float  # the first tree, left alone
    updates: int
    announcements: int  # frames that carried a new tree, or asked for one or for a move
    other_frames: int  # syncs and probes, which go on whether or not anything changes
    rounds: int
    requests: int = 0  # the announcements that only asked


def run(
    seed: int = 0, steps: int = 100, rounds_per_step: int = 100, cost_step: float = 1.0
) -> list[Degraded]:
    """Step 0 is the start. The paper's step of 10^-3 is 1 in the unit -1000 log2(PRR)."""
    rng = Random(seed)
    trial = MockRun(square_motes(seed))
    air = trial.network.air
    measured = trial.survey()
    first = _solve(air.survey(), "ira")
    trial.start(first, measured, dict.fromkeys(air.motes, _CHILDREN), adapt=True)
    history = [_step(trial, first)]
    for _ in range(steps):
        child, parent = rng.choice(sorted(trial.tree.parents.items()))
        for link in (child, parent), (parent, child):
            air.set_link(*link, air.prr(*link) * reliability_of(cost_step))
        trial.run(rounds_per_step)
        history.append(_step(trial, first))
    return history


def _solve(survey: Survey, algorithm: str) -> Tree:
    solution = solve(Problem(survey, _SINK, dict.fromkeys(survey.motes, _CHILDREN)), algorithm)
    if solution.tree is None:
        raise NoTreeError(solution.reason)
    return solution.tree


def _step(trial: MockRun, first: Tree) -> Degraded:
    truth = trial.network.air.survey()
    announcements = sum(trial.frames[kind] for kind in Sent.TREE | Sent.MOVE | Sent.NEED)
    return Degraded(
        motes=trial.tree.reliability(truth),
        ira=_solve(truth, "ira").reliability(truth),
        optimum=_solve(truth, "exact").reliability(truth),
        fixed=first.reliability(truth),
        updates=len(trial.versions),
        announcements=announcements,
        other_frames=trial.frames.total() - announcements,
        rounds=trial.rounds,
        requests=announcements - trial.frames[Sent.TREE],
    )
