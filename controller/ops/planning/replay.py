"""Replaying the surveys that a request names."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from statistics import fmean
from typing import TYPE_CHECKING

import numpy as np

from ....analysis import retries
from ....analysis.durations import DAY_S
from ....analysis.errors import InputError
from ....analysis.estimation.replay import Replanned, Replay, first_plan, replay, series_of
from ....analysis.solvers import Bounds
from ....analysis.survey import Survey
from .planned import PlannedTree
from .planner import plan_on
from .request import PlanRequest
from .schemes import at_period_or_slower, days_of, etx_plan, usual_channel
from .setting import Setting, bounds_of, prepare, varied
from .sources import Source, load_channels, load_source, load_sources

if TYPE_CHECKING:
    from ....db import Store

_MOST_SURVEYS = 10_000
_MOST_RETRY_PLANS = 15  # by default, as each takes seconds

Progress = Callable[[int | None, int, int], None]  # the channel, steps done and all steps


@dataclass(frozen=True)
class Replayed:
    setting: Setting
    bounds: Bounds
    replay: Replay


def replay_channels(
    request: PlanRequest,
    store: "Store | None" = None,
    *,
    start: int | None = None,
    every_channel: bool = False,
    replan_every: int | None = None,
    progress: Progress | None = None,
) -> list[Replayed]:
    """One replay, or one for each channel with enough surveys."""
    if every_channel and (request.channel or request.retries):
        other = "--channels and --tries" if request.retries else "--channel"
        raise InputError(f"Give either {other} or --all-channels, not both.")
    if replan_every is not None and (replan_every < 1 or not request.retries):
        raise InputError("--replan-every takes 1 or more surveys, and needs --tries or --channels.")
    if request.retries:
        return [_both_schemes(request, store, start, replan_every, progress)]
    sources: list[Source]
    if every_channel:
        every = load_sources(request, store, _MOST_SURVEYS)
        sources = [source for source in every if len(source.surveys) > (start or 1)] or every[:1]
    else:
        sources = [load_source(request, store, _MOST_SURVEYS)]
    sources.sort(key=lambda source: source.surveys[-1].channel or 0)
    settings = (prepare(request, store, source) for source in sources)
    return [_single_tries(each, _at_first(each, start, request), progress) for each in settings]


def _at_first(setting: Setting, start: int | None, request: PlanRequest) -> Setting:
    """A lifetime in days, "max" and "aaml" depend on the links, so must not see a later survey."""
    past = setting.history[: first_plan(len(setting.history), start)]
    if request.lifetime_s or request.period:
        past = _of_all_motes(past, setting)
    return varied(setting, request, history=past)


def _single_tries(setting: Setting, first: Setting, progress: Progress | None) -> Replayed:
    history, request = setting.history, first.request
    bounds = bounds_of(first, request)
    played = replay(
        history,
        setting.sink,
        bounds,
        model=first.model,
        start=len(first.history),
        time_limit=request.time_limit,
        progress=progress and partial(progress, setting.survey.channel),
    )
    priced = first if first.survey.motes == setting.survey.motes else setting
    series = (
        replace(each, days=tuple(days_of(priced, tree) for tree in each.trees))
        for each in played.series
    )
    period_s = priced.operation.period_s if priced.fits_firmware else None
    return Replayed(setting, bounds, replace(played, series=tuple(series), period_s=period_s))


def _both_schemes(
    request: PlanRequest,
    store: "Store | None",
    start: int | None,
    every: int | None,
    progress: Progress | None,
) -> Replayed:
    sources = _as_sweeps(load_channels(request, store))
    home = usual_channel(sources)
    single = prepare(replace(request, period=None), store, sources[home])
    histories = {ch: _of_all_motes(each.surveys, single) for ch, each in sources.items()}
    known = range(first_plan(len(single.history), start), len(single.history))
    every = every or math.ceil(len(known) / _MOST_RETRY_PLANS)
    motes = single.operation.motes

    def knowing(count: int) -> Setting:
        evidence = retries.Evidence(motes, {ch: each[:count] for ch, each in histories.items()})
        evidence, past = retries.rank_channels(evidence), histories[home][:count]
        return varied(single, request, history=past, evidence=evidence, estimated=True)

    request = replace(request, period=knowing(known.stop).operation.period_s)
    outcomes: dict[str, list[Replanned]] = {"etx": [], "retries": []}
    reasons = {}
    for first in known[::every]:
        plans, turn = (
            _plan_both(partial(knowing, first), home),
            known[first - known.start :][:every],
        )
        later = [
            retries.Evidence(motes, {ch: [h[at]] for ch, h in histories.items()}) for at in turn
        ]
        for method, each in outcomes.items():
            each += _outcomes(plans.get(method), later)
            if not each[-1].tree:
                why = plans[method].solution.reason if plans else "The slots did not fit --period."
                reasons[method] = f"The last time that {method} had no tree: {why}"
        if progress:
            progress(None, turn.stop - known.start, len(known))
    paper = replace(single.request, period=request.period)
    at_first = at_period_or_slower(partial(_at_first, single, start), paper)
    single = replace(single, warnings=[*at_first.warnings, *reasons.values()])
    replayed = _single_tries(single, at_first, progress)
    series = (*replayed.replay.series, *(series_of(*each) for each in outcomes.items()))
    played = replace(replayed.replay, series=series, channels=(*sources,), replan_every=every)
    return replace(replayed, replay=replace(played, retry_period_s=request.period))


def _plan_both(knowing: Callable[[], Setting], channel: int) -> dict[str, PlannedTree]:
    try:
        setting = knowing()
        planned = plan_on(setting)
    except InputError:  # the links were then so poor that the slots did not fit the period
        return {}
    if planned.solution.interrupted:
        raise KeyboardInterrupt
    return {"retries": planned, "etx": etx_plan(setting, channel, Bounds(), estimated=True)}


def _outcomes(planned: PlannedTree | None, later: list[retries.Evidence]) -> list[Replanned]:
    """Its days are at what it spends over all those sweeps, since a battery evens them out."""
    if planned is None or (tree := planned.solution.tree) is None:
        return [Replanned()] * len(later)
    operation, links, expected = planned.setting.operation, planned.links, planned.expectation
    spent = [retries.spending(sweep, sweep.last, links, operation.prices) for sweep in later]
    mean = {mote: fmean(each[mote] for each in spent) for mote in operation.motes}
    days = min(operation.lifetimes_s(tree, mean, planned.model).values()) / DAY_S
    delivered = (math.prod(retries.deliveries(each, each.last, links).values()) for each in later)
    return [
        Replanned(tree, expected.mean, expected.low, expected.high, each, days)
        for each in delivered
    ]


def _of_all_motes(surveys: list[Survey], setting: Setting) -> list[Survey]:
    """A mote that an earlier survey lacks has no links in it."""
    return [replace(survey, motes=setting.survey.motes) for survey in surveys]


def _as_sweeps(sources: Mapping[int, Source]) -> dict[int, Source]:
    """Equally many surveys of each channel: those nearest in time to the least surveyed one's."""
    fewest = min((source.surveys for source in sources.values()), key=len)

    def matched(source: Source) -> Source:
        surveys = source.surveys[-len(fewest) :]
        if len(source.surveys) == len(fewest):
            return source
        if all(times := [each.taken_at for each in (*fewest, *source.surveys)]):
            at = np.array(times, dtype="datetime64[s]")
            gaps = abs(at[: len(fewest), None] - at[len(fewest) :])
            surveys = [source.surveys[nearest] for nearest in gaps.argmin(axis=1)]
        note = f"One of the channels has only {len(fewest)} surveys, so no more were used of any."
        return replace(source, surveys=surveys, ids=[], notes=[*source.notes, note])

    return {channel: matched(source) for channel, source in sources.items()}
