"""Algorithms side by side, and the trade between lifetime and reliability."""

import math
from collections.abc import Iterable, Sequence
from itertools import cycle
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ..comparison import Score
from ..solvers import Frontier
from .style import (
    GREEN,
    GREY,
    WIDE,
    colour_of,
    label,
    legend_above,
    mark_simulated,
    name_of,
    panels,
    styled,
)

_HATCH = "/////"
_TINY = 1e-3  # below this reliability, cost reads better

Place = tuple[str, str, float | None, float | None]  # a method, its name, days and reliability


@styled
def comparison(scores: Sequence[Score], *, simulated: bool = False) -> Figure:
    """Reliability and lifetime by algorithm. A tree that breaks the bound is hatched.

    With retries among them, the second panel is reliability against days.
    """
    retries = any(score.plan for score in scores)
    margins: dict[str, Any] = {"gap": 0.7, "right": 0.9} if retries else {"gap": 0.3}
    figure, (left, right) = panels(WIDE, 0.85 + 0.25 * len(scores), columns=2, left=0.5, **margins)
    if max((score.reliability or 0 for score in scores), default=0) >= _TINY:
        _bars(left, scores, [score.reliability for score in scores], "{:#.3g}", "Reliability")
    else:
        costs = [score.solution.cost for score in scores]
        _bars(left, scores, costs, "{:.0f}", "Cost (lower is more reliable)")
    if retries:
        against_days(right, map(_place, scores))
    else:
        unit, title = _lifetime_axis([score.lifetime or 0 for score in scores])
        lifetimes = [score.lifetime and score.lifetime / unit for score in scores]
        _bars(right, scores, lifetimes, "{:.3g}", title)
    left.set_yticks(range(len(scores)), [name_of(score.solution.algorithm) for score in scores])
    if any(score.breaks_bound for score in scores):
        key = Patch(facecolor="white", edgecolor=GREY, hatch=_HATCH, label="breaks the bound")
        legend_above(left, handles=[key])
    return mark_simulated(figure, simulated)


def against_days(axes: Axes, places: Iterable[Place]) -> None:
    """The key goes to the right of the axes. Marks are hollow, as several may coincide."""
    for (method, name, days, reliability), marker in zip(places, cycle("v^<>sDPo")):
        if days is not None and reliability is not None:
            colour = colour_of(method)
            axes.plot(days, reliability, marker, label=name, color=colour, mfc="none", ms=6)
    axes.margins(0.08)
    axes.set(xlim=(0, None), ylim=(-0.04, 1.04))
    label(axes, "Lifetime (days)", "Reliability")
    if axes.lines:
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), handletextpad=0.2)


def _place(score: Score) -> Place:
    method = score.solution.algorithm
    return method, name_of(method), score.days, score.reliability


def _bars(
    axes: Axes, scores: Sequence[Score], values: Sequence[float | None], form: str, title: str
) -> None:
    for row, (score, value) in enumerate(zip(scores, values, strict=True)):
        text = "no tree" if value is None else form.format(value)
        length = value if value is not None and math.isfinite(value) else 0
        colour = colour_of(score.solution.algorithm)
        fill, hatch = ("white", _HATCH) if score.breaks_bound else (colour, None)
        axes.barh(row, length, 0.66, color=fill, edgecolor=colour, linewidth=0.8, hatch=hatch)
        axes.annotate(text, (length, row), (3, 0), textcoords="offset points", va="center_baseline")
    axes.margins(x=0.2)
    axes.set(xlabel=title, xlim=(0, None), ylim=(len(scores) - 0.5, -0.5), yticks=[])
    axes.locator_params(axis="x", nbins=5)
    axes.tick_params(axis="y", length=0)


@styled
def frontier(found: Frontier, retries: Sequence[Score] = (), *, simulated: bool = False) -> Figure:
    """A staircase: the best reliability to be had for any required lifetime.

    With plans that have `retries`, both schemes are drawn against days.
    """
    if retries:
        return mark_simulated(_both_frontiers(found, retries), simulated)
    figure, (axes,) = panels(4.3, 2.7)
    points = [point for point in found.points if math.isfinite(point.lifetime)]
    unit, title = _lifetime_axis([point.lifetime for point in points])
    by_cost = bool(points) and points[0].reliability < _TINY
    x = [point.lifetime / unit for point in points]
    y = [point.cost if by_cost else point.reliability for point in points]
    axes.step(x, y, where="pre", color=GREEN)
    for proved, name, fill in ((True, "proved", GREEN), (False, "best found in time", "white")):
        if some := [i for i, point in enumerate(points) if point.proved == proved]:
            places = [x[i] for i in some], [y[i] for i in some]
            axes.plot(*places, "o", color=GREEN, markerfacecolor=fill, markersize=5, label=name)
    if not all(point.proved for point in points):
        legend_above(axes)
    axes.margins(0.08)
    axes.locator_params(nbins=6)
    label(axes, title, "Cost (lower is more reliable)" if by_cost else "Reliability")
    return mark_simulated(figure, simulated)


def _both_frontiers(found: Frontier, retries: Sequence[Score]) -> Figure:
    figure, (axes,) = panels(5.3, 2.7, right=1.1)
    planned = [score for score in retries if score.solution.algorithm != "etx"]
    for method, name, points in (
        ("retries", "Retries", [(score.days, score.reliability) for score in planned]),
        ("exact", "Single tries", [(point.days, point.reliability) for point in found.points]),
    ):
        if points:
            axes.step(*zip(*points, strict=True), "o-", color=colour_of(method), label=name)
    against_days(axes, [_place(score) for score in retries if score.solution.algorithm == "etx"])
    return figure


def _lifetime_axis(lifetimes: Sequence[float]) -> tuple[float, str]:
    if any(1e6 <= lifetime < math.inf for lifetime in lifetimes):
        return 1e6, "Lifetime (million rounds)"
    return 1, "Lifetime (rounds)"
