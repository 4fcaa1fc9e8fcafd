"""The host's own repair: correct the plan's links by what the rounds show, and solve again."""

import math
from collections import Counter
from collections.abc import Collection, Mapping
from typing import Self

from ....analysis.errors import InputError
from ....analysis.solvers import Problem, solve
from ....analysis.survey import Survey
from ....analysis.tree import Tree
from ....db import Store, surveys
from ....db.deployments import Deployment
from ....db.rounds import Round

_SURPRISE = math.log(1000)  # the likelihood ratio at which rounds overrule the survey
_WORTH_A_CHANGE = 15.0  # in cost: 1% of reliability
_SECONDS = 5.0  # reports wait meanwhile, and a lost one can be fetched for only a few rounds
_NEAR_ZERO = 1e-3
# The plan's own links were chosen together, within each mote's energy, so others count for less.
_OFF_PLAN = 0.995


class Resolver:
    """Learns only of the links that carry data, so it takes the planner's word for all others."""

    def __init__(self, links: Mapping[tuple[int, int], float], deployment: Deployment) -> None:
        self._links = dict(links)
        self._deployment = deployment
        self._learned = False
        self._trials: Counter[tuple[int, int]] = Counter()
        self._delivered: Counter[tuple[int, int]] = Counter()

    @classmethod
    def of(cls, store: Store, deployment: Deployment) -> Self:
        if expected := deployment.solution.get("alternatives"):
            return cls({(src, dst): share for src, dst, share in expected}, deployment)
        # The first release kept no estimate.
        if deployment.survey_id is None:
            raise InputError("--resolve-every needs the deployment's survey, which was deleted.")
        survey = surveys.load_survey(store, deployment.survey_id)
        return cls(survey.among(deployment.tree.labelled_motes).links, deployment)

    def observe(self, record: Round) -> None:
        for row in record.motes:
            if row.parent is not None and row.delivered is not None:
                self._trials[row.mote, row.parent] += 1
                self._delivered[row.mote, row.parent] += row.delivered

    def better_tree(self, current: Tree, dead: Collection[int] = ()) -> Tree | None:
        """A tree worth switching to, given the rounds since the last call."""
        self._learn(dead)
        if not (self._learned or dead or current != self._deployment.tree):
            return None
        survey = Survey.from_prr(self._beliefs(current, dead), current.labelled_motes)
        problem = Problem(survey, current.sink, self._deployment.bounds)
        solution = solve(problem, model=self._deployment.energy_model, time_limit=_SECONDS)
        if solution.interrupted:
            raise KeyboardInterrupt
        tree = solution.tree
        worth_it = tree is not None and tree.cost(survey) + _WORTH_A_CHANGE < current.cost(survey)
        return tree if worth_it else None

    def _learn(self, dead: Collection[int]) -> None:
        """A dead mote's links are not to blame, and are as good as ever if it comes back."""
        for link, trials in self._trials.items():
            surprise = _surprise(self._delivered[link], trials, self._links.get(link, 0.0))
            if surprise > _SURPRISE and not any(end in dead for end in link):
                # A link that the motes chose is alive, whatever the survey said.
                self._links[link] = (self._delivered[link] + 0.5) / (trials + 1)
                self._learned = True
        self._trials.clear()
        self._delivered.clear()

    def _beliefs(self, current: Tree, dead: Collection[int]) -> dict[tuple[int, int], float]:
        """A dead mote may hang anywhere for nothing, and is a parent only as a last resort."""
        planned, links = self._deployment.tree.parents, {}
        for (child, parent), share in self._links.items():
            if parent in dead:
                share *= _NEAR_ZERO
            links[child, parent] = share * (1 if planned.get(child) == parent else _OFF_PLAN)
        for mote in dead:
            others = (other for other in current.labelled_motes if other != mote)
            links |= {(mote, other): _OFF_PLAN for other in others}
            links[mote, current.parents[mote]] = 1.0
        return links


def _surprise(delivered: int, trials: int, prr: float) -> float:
    """The log likelihood ratio of the rate seen against `prr`."""
    prr = min(max(prr, _NEAR_ZERO), 1 - _NEAR_ZERO)
    outcomes = ((delivered, prr), (trials - delivered, 1 - prr))
    return sum(count * math.log(count / (trials * chance)) for count, chance in outcomes if count)
