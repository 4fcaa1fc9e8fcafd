"""The host's own repair: correct the survey by what the rounds show, and solve again."""

import math
from collections import Counter

from ....analysis.solvers import Problem, solve
from ....analysis.survey import Survey
from ....analysis.tree import Tree
from ....db.deployments import Deployment
from ....db.rounds import Round

_SURPRISE = math.log(1000)  # the likelihood ratio at which rounds overrule the survey
_WORTH_A_CHANGE = 15.0  # in cost: 1% of reliability
_SECONDS = 5.0  # reports wait meanwhile, and a lost one can be fetched for only a few rounds
_NEAR_ZERO = 1e-3


class Resolver:
    """Learns only of the links that carry data, so it takes the survey's word for all others."""

    def __init__(self, survey: Survey, deployment: Deployment) -> None:
        self._links = dict(survey.links)
        self._deployment = deployment
        self._trials: Counter[tuple[int, int]] = Counter()
        self._delivered: Counter[tuple[int, int]] = Counter()

    def observe(self, record: Round) -> None:
        for row in record.motes:
            if row.parent is not None and row.delivered is not None:
                self._trials[row.mote, row.parent] += 1
                self._delivered[row.mote, row.parent] += row.delivered

    def better_tree(self, current: Tree) -> Tree | None:
        """A tree worth switching to, given the rounds since the last call."""
        for link, trials in self._trials.items():
            # A link that the motes chose is alive, whatever the survey said.
            seen = (self._delivered[link] + 0.5) / (trials + 1)
            if _surprise(self._delivered[link], trials, self._links.get(link, 0.0)) > _SURPRISE:
                self._links[link] = seen
        self._trials.clear()
        self._delivered.clear()
        survey = Survey.from_prr(self._links, current.labelled_motes)
        problem = Problem(survey, current.sink, self._deployment.bounds)
        solution = solve(problem, model=self._deployment.energy_model, time_limit=_SECONDS)
        if solution.interrupted:
            raise KeyboardInterrupt
        tree = solution.tree
        worth_it = tree is not None and tree.cost(survey) + _WORTH_A_CHANGE < current.cost(survey)
        return tree if worth_it else None


def _surprise(delivered: int, trials: int, prr: float) -> float:
    """The log likelihood ratio of the rate seen against `prr`."""
    prr = min(max(prr, _NEAR_ZERO), 1 - _NEAR_ZERO)
    outcomes = ((delivered, prr), (trials - delivered, 1 - prr))
    return sum(count * math.log(count / (trials * chance)) for count, chance in outcomes if count)
