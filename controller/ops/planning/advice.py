"""Which channel, power and sink would deliver most, and which links hold the tree back."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ....analysis.errors import InputError, NoTreeError
from ....analysis.estimation import Expectation
from ....analysis.estimation.limits import LimitingLink, limiting_links
from ....analysis.lifetime import EnergyModel
from ....analysis.solvers import Problem, bounds_for, solve
from ....analysis.survey import Survey
from ....analysis.tree import Tree
from .request import PlanRequest
from .setting import Setting, bounds_of, prepare, required_rounds, varied
from .sources import load_sources
from .too_long import why_too_long

if TYPE_CHECKING:
    from ....db import Store

_NOTHING = Expectation(0.0, 0.0, 0.0)


@dataclass(frozen=True)
class Alternative:
    """The best tree for one channel, power and sink."""

    setting: Setting
    sink: int
    tree: Tree | None
    expectation: Expectation
    reason: str  # why there is no tree

    @property
    def channel(self) -> int | None:
        return self.setting.survey.channel

    @property
    def power(self) -> int | None:
        return self.setting.survey.power

    def as_json(self) -> dict[str, Any]:
        return {
            "channel": self.channel,
            "power": self.power,
            "sink": self.sink,
            "surveys": len(self.setting.history),
            "expected_reliability": self.tree and self.expectation.mean,
            "expected_interval": self.tree and [self.expectation.low, self.expectation.high],
        }


@dataclass(frozen=True)
class Advice:
    current: Alternative  # what `solve` would do
    channels: list[Alternative]  # at each power, with the current sink, best first
    sinks: list[Alternative]  # on the best of those, best first; all unless time ran out
    notes: list[str]
    warnings: list[str]

    @property
    def best(self) -> Alternative:
        return self.sinks[0]

    @property
    def gain(self) -> float:
        return self.best.expectation.mean - self.current.expectation.mean

    @property
    def limited(self) -> Alternative:
        """Whose links `limits` lists."""
        return self.current if self.current.tree else self.best

    @property
    def limits(self) -> list[LimitingLink]:
        tree = self.limited.tree
        return limiting_links(tree, self.limited.setting.planned_on) if tree else []

    def as_json(self) -> dict[str, Any]:
        return {
            "current": self.current.as_json(),
            "best": self.best.as_json(),
            "gain": self.gain,
            "channels": [choice.as_json() for choice in self.channels],
            "sinks": [choice.as_json() for choice in self.sinks],
            "limiting_links": [vars(link) for link in self.limits],
            "simulated": self.current.setting.survey.simulated,
        }


def advise(request: PlanRequest, store: "Store | None" = None) -> Advice:
    """Try each surveyed channel and power, then each sink on the best, all for one lifetime."""
    deadline = time.monotonic() + request.time_limit
    sources = load_sources(request, store, every_power=True)
    base = prepare(replace(request, mains_sink=False), store, sources[0])
    bounds = bounds_of(replace(base, model=_model(base, base.sink, request)), request)
    if request.lifetime_s:
        request = replace(request, period=base.operation.period_s)
    elif bounds.lifetime is not None:
        request = replace(request, lifetime=bounds.lifetime)
    settings = [
        replace(base, history=source.surveys, estimated=len(source.surveys) > 1)
        for source in sources
    ]
    seconds = request.time_limit / (2 * len(settings))
    tried = [_choice(setting, base.sink, request, seconds) for setting in settings]
    if tried[0].tree is None and request.lifetime_s:
        reason = why_too_long(
            varied(base, request, model=_model(base, base.sink, request)),
            bounds,
            request.lifetime_s,
        )
        tried[0] = replace(tried[0], reason=reason or tried[0].reason)
    channels = _best_first(tried)
    setting, sinks = channels[0].setting, channels[:1]
    for sink in _likeliest_sinks(setting.planned_on):
        left = deadline - time.monotonic()
        if sink != base.sink and left > 0:
            sinks.append(_choice(setting, sink, request, max(left / 4, 0.1)))
    warnings = base.warnings + [text for source in sources[1:] for text in source.warnings]
    warnings += _caveats(channels, len(sinks))
    return Advice(tried[0], channels, _best_first(sinks), [*base.notes, *bounds.notes], warnings)


def _model(setting: Setting, sink: int, request: PlanRequest) -> EnergyModel:
    mains = setting.model.mains | {sink} if request.mains_sink else setting.model.mains
    return replace(setting.model, mains=mains)


def _choice(setting: Setting, sink: int, request: PlanRequest, seconds: float) -> Alternative:
    survey, children = setting.planned_on, request.max_children
    try:
        # Days count what each mote spends on sync, which depends on the links and on the sink.
        priced = varied(setting, request, sink=sink, model=_model(setting, sink, request))
        model, lifetime = priced.model, required_rounds(priced, request)
        bounds = bounds_for(survey, sink, model, lifetime, children, time_limit=seconds)
    except (NoTreeError, InputError) as error:  # the latter if the slots do not fit the period
        return Alternative(setting, sink, None, _NOTHING, str(error))
    solution = solve(Problem(survey, sink, bounds), "exact", model=model, time_limit=seconds)
    if solution.interrupted:
        raise KeyboardInterrupt
    expectation = setting.forecast.expect(solution.tree) if solution.tree else _NOTHING
    return Alternative(setting, sink, solution.tree, expectation, solution.reason)


def _best_first(choices: Sequence[Alternative]) -> list[Alternative]:
    """A tie goes to the earlier, so no change is advised for nothing."""
    return sorted(choices, key=lambda c: (c.tree is None, -float(f"{c.expectation.mean:.9e}")))


def _likeliest_sinks(survey: Survey) -> list[int]:
    """The sink sends nothing, so the motes that are heard worst gain most by being it."""
    best_link = np.zeros(len(survey.motes))
    np.maximum.at(best_link, survey.index(survey.src), survey.prr)
    return [survey.motes[index] for index in np.argsort(best_link, kind="stable")]


def _caveats(channels: Sequence[Alternative], sinks: int) -> list[str]:
    caveats = []
    several = len({choice.power for choice in channels}) > 1
    single = [
        f"{choice.channel} at power {choice.power}" if several else str(choice.channel)
        for choice in channels
        if len(choice.setting.history) == 1
    ]
    if 0 < len(single) < len(channels):
        caveats.append(
            f"A single survey cannot show drift, which flatters channel {', '.join(single)}."
        )
    if sinks < (motes := len(channels[0].setting.survey.motes)):
        caveats.append(f"Only {sinks} of {motes} sinks were tried; raise --time-limit for more.")
    return caveats
