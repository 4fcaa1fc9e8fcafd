"""The answer to a request: a tree, how its links are used, and what to expect of it."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from ....analysis import prufer, retries
from ....analysis.durations import DAY_S
from ....analysis.errors import NoTreeError
from ....analysis.estimation import Expectation
from ....analysis.lifetime import EnergyModel
from ....analysis.solvers import Bounds, Solution
from ....analysis.survey import DEFAULT_CHANNEL, Survey, reliability_of
from ....analysis.tree import Tree
from ....analysis.tries import RetryPlan, Tries
from ...protocol.plan import MotePlan, make_plan, make_retry_plan
from .setting import Setting

_ALTERNATIVES = 24  # parents kept for each mote, for the host's repair

Link = tuple[int, int]  # (child, parent)


@dataclass(frozen=True)
class PlannedTree:
    """With single tries on one channel: the paper's scheme."""

    setting: Setting
    bounds: Bounds
    solution: Solution  # its costs are on the last survey, as measured
    on_estimate: Solution | None = None  # the same tree, with its costs on the estimate

    @property
    def tree(self) -> Tree:
        if self.solution.tree is None:
            raise NoTreeError(self.solution.reason)
        return self.solution.tree

    @property
    def survey(self) -> Survey:
        return self.setting.survey

    @property
    def survey_id(self) -> int | None:
        return self.setting.survey_ids[-1] if self.setting.survey_ids else None

    @property
    def planned_on(self) -> Survey:
        return self.setting.planned_on

    @property
    def model(self) -> EnergyModel:
        return self.setting.model

    @property
    def channel(self) -> int | None:
        """The one that motes wait on between runs; None if nothing names it."""
        return self.survey.channel or self.setting.request.channel

    @property
    def links(self) -> Mapping[Link, Tries]:
        return dict.fromkeys(self.tree.parents.items(), Tries((self.channel or DEFAULT_CHANNEL,)))

    @cached_property
    def deliveries(self) -> Mapping[Link, float]:
        """The share of each link's packets that arrive, by the last survey."""
        return {link: self.survey.links[link] for link in self.links}

    @cached_property
    def alternatives(self) -> Mapping[Link, float]:
        """The same as expected, for the tree's links and the best of the others."""
        prr = self.planned_on.links
        kept, room = {*self.links}, dict.fromkeys(self.survey.motes, _ALTERNATIVES)
        for link in sorted(prr, key=prr.__getitem__, reverse=True):
            room[link[0]] -= 1
            if room[link[0]] >= 0 and prr[link]:
                kept.add(link)
        return {link: prr[link] for link in sorted(kept)}

    @property
    def reliability(self) -> float:
        """The chance of a complete round, by the last survey."""
        return self.tree.reliability(Survey.from_prr(self.deliveries))

    @cached_property
    def expectation(self) -> Expectation:
        return self.setting.forecast.expect(self.tree)

    @cached_property
    def lifetimes_s(self) -> Mapping[int, float]:
        """With all that the firmware spends. Empty for more motes than it can run."""
        if not self.setting.fits_firmware:
            return {}
        return self.setting.operation.lifetimes_s(self.tree, self._data_j, self.model)

    @property
    def lifetimes(self) -> Mapping[int, float]:
        """In rounds, by the model that the bound is in."""
        if self.setting.request.lifetime_s:
            return {
                mote: s / self.setting.operation.period_s for mote, s in self.lifetimes_s.items()
            }
        return self._paper_lifetimes

    def mote_plan(self) -> MotePlan:
        return make_plan(self.tree, self.planned_on, self.bounds)

    @property
    def _data_j(self) -> Mapping[int, float]:
        return self.setting.operation.single_tries_j(self.tree)

    @property
    def _paper_lifetimes(self) -> Mapping[int, float]:
        counts = self.tree.child_counts()
        return {mote: self.model.mote_lifetime(mote, count) for mote, count in counts.items()}

    def as_json(self) -> dict[str, Any]:
        """The same keys whether or not there is a tree."""
        solution, setting, tree = self.solution, self.setting, self.solution.tree
        estimate, bound, required_s = (
            self.on_estimate,
            solution.lower_bound,
            setting.request.lifetime_s,
        )
        lifetime_s = tree and min(self.lifetimes_s.values(), default=None)
        return {
            "algorithm": solution.algorithm,
            "status": solution.status,
            "sink": setting.sink,
            "parents": tree and {str(child): tree.parents[child] for child in sorted(tree.parents)},
            "links": tree and [_link_json(*each) for each in sorted(self.links.items())],
            "depth": tree and tree.depth,
            "reliability": tree and self.reliability,
            "upper_bound": None if bound is None else reliability_of(bound),
            "cost": solution.cost,
            "lower_bound": bound,
            "lifetime_rounds": tree and min(self.lifetimes.values()),
            "lifetime_days": lifetime_s and lifetime_s / DAY_S,
            "period_s": setting.operation.period_s if setting.fits_firmware else None,
            "adapt": setting.request.adapt,
            "prufer": tree and prufer.encode(tree),
            "labels": tree and tree.labelled_motes,
            "expected_reliability": tree and self.expectation.mean,
            "expected_interval": tree and [self.expectation.low, self.expectation.high],
            "estimate": estimate and _costs(estimate),
            "required_lifetime_rounds": self.bounds.lifetime,
            "required_lifetime_days": required_s and required_s / DAY_S,
            "overloaded": list(solution.overloaded),
            "reason": solution.reason or None,
            "steps": [vars(step) for step in solution.steps],
            "surveys": setting.survey_ids or [survey.source for survey in setting.history],
            "channel": self.survey.channel,
            "power": self.survey.power,
            "excluded": sorted(setting.request.excluded),
            "simulated": self.survey.simulated,
        }


@dataclass(frozen=True, kw_only=True)
class PlannedRetries(PlannedTree):
    """With tries and channels for each link."""

    problem: retries.RetryProblem
    plan: RetryPlan
    allowances: Mapping[int, float]

    @property
    def channel(self) -> int:
        return self.plan.hops[0]

    @property
    def links(self) -> Mapping[Link, Tries]:
        return self.plan.links

    @cached_property
    def deliveries(self) -> Mapping[Link, float]:
        evidence = self.problem.evidence
        return retries.deliveries(evidence, evidence.last, self.links)

    @cached_property
    def alternatives(self) -> Mapping[Link, float]:
        choices = self.plan.choices.items()
        links = {(mote, each.parent): each.tries for mote, listed in choices for each in listed}
        return retries.deliveries(self.problem.evidence, self.problem.likely, links)

    @cached_property
    def expectation(self) -> Expectation:
        return retries.expect(self.problem.evidence, self.links)

    def mote_plan(self) -> MotePlan:
        return make_retry_plan(self.plan, self.setting.operation.shape, self.allowances)

    @property
    def _data_j(self) -> Mapping[int, float]:
        return self._spending(self.setting.operation.prices)

    @property
    def _paper_lifetimes(self) -> Mapping[int, float]:
        model, spent = self.model, self._spending(self.problem.prices)
        spent[self.setting.sink] += model.tx  # as in the paper, where the sink sends too
        return {mote: model.energy(mote) / (model.fixed + joules) for mote, joules in spent.items()}

    def _spending(self, prices: retries.Prices) -> dict[int, float]:
        return retries.spending(self.problem.evidence, self.problem.likely, self.links, prices)


def _link_json(link: Link, tries: Tries) -> dict[str, Any]:
    ends = {"src": link[0], "dst": link[1]}
    return ends | {"channels": list(tries.channels), "acknowledged": tries.acknowledged}


def _costs(solution: Solution) -> dict[str, Any]:
    return {"status": solution.status, "cost": solution.cost, "lower_bound": solution.lower_bound}
