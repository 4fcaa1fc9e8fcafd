"""Replaying the surveys that a request names."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

from ....analysis.estimation.replay import Replay, first_plan, replay
from ....analysis.solvers import Bounds
from .request import PlanRequest
from .setting import Setting, bounds_of, prepare
from .sources import Source, load_source, load_sources

if TYPE_CHECKING:
    from ....db import Store

_MOST_SURVEYS = 10_000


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
    progress: Callable[[int | None, int, int], None] | None = None,
) -> list[Replayed]:
    """One replay, or one for each channel with enough surveys. `progress` is told the channel."""
    sources: list[Source]
    if every_channel:
        every = load_sources(request, store, _MOST_SURVEYS)
        sources = [source for source in every if len(source.surveys) > (start or 1)] or every[:1]
    else:
        sources = [load_source(request, store, _MOST_SURVEYS)]
    done = []
    for source in sorted(sources, key=lambda source: source.surveys[-1].channel or 0):
        setting = prepare(request, store, source)
        history, known = setting.history, first_plan(len(source.surveys), start)
        # "max" and "aaml" depend on the links, so they too must not see a later survey.
        bounds = bounds_of(replace(setting, history=history[:known]), request)
        played = replay(
            history,
            setting.sink,
            bounds,
            model=setting.model,
            start=known,
            time_limit=request.time_limit,
            progress=progress and partial(progress, setting.survey.channel),
        )
        done.append(Replayed(setting, bounds, played))
    return done
