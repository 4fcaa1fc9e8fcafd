"""The replay of a history, as far back from its end as the time allows."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...analysis import plots
from ...analysis.estimation import CONFIDENCE
from ...analysis.estimation.replay import Replay, Series, first_plan, replay
from ..ops.planning import Setting
from ..wording.phrases import counted, share
from ..wording.tables import Table
from .page import Picture, Section

_SHARE_FOR_A_TREE = 0.1  # of the time; a plan takes three searches


def promise_and_delivery(setting: Setting, bounds: Mapping[int, int], seconds: float) -> Section:
    history = setting.history
    wanted = range(len(history) - 1, first_plan(len(history)) - 1, -1)
    deadline = time.monotonic() + seconds
    steps: list[Replay] = []
    for known in wanted:
        past_and_next, limit = history[: known + 1], seconds * _SHARE_FOR_A_TREE
        step = replay(
            past_and_next, setting.sink, bounds, model=setting.model, start=known, time_limit=limit
        )
        steps.insert(0, step)
        if time.monotonic() > deadline:
            break
    played = replace(
        steps[0],
        times=tuple(step.times[0] for step in steps),
        series=tuple(map(_joined, zip(*(step.series for step in steps), strict=True))),
    )
    text = (
        f"From {len(history)} surveys, each method made {counted(len(steps), 'plan')} knowing only "
        "the past, and each tree was scored on the survey that came next."
    )
    if len(steps) < len(wanted):
        text += f" These are the last of {len(wanted)}; a longer --time-limit makes the rest."
    caption = f"The band is the estimate's {CONFIDENCE:.0%} interval."
    for series in played.series:
        if series.coverage is not None and series.width is not None:
            caption += (
                f" It held {series.coverage:.0%} of the next surveys, and was "
                f"{share(series.width)} wide on average."
            )
    rows = [
        [s.label, share(s.mean_promised), share(s.mean_delivered), str(s.without_tree)]
        for s in played.series
    ]
    return Section(
        "replay",
        "Promise and delivery",
        [text],
        [Picture(plots.replay([played]), caption)],
        [Table("", ["Method", "Promised", "Delivered", "Plans without a tree"], rows)],
        ["A plan without a tree counts as 0. AAML and MST do not keep to the bound."],
        played.simulated,
    )


def _joined(steps: Sequence[Series]) -> Series:
    arrays: dict[str, Any] = {
        name: np.concatenate([getattr(step, name) for step in steps])
        for name in ("promised", "delivered", "low", "high")
        if getattr(steps[0], name) is not None
    }
    return replace(steps[0], trees=tuple(step.trees[0] for step in steps), **arrays)
