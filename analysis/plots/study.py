"""The arms of an experiment side by side, as measured."""

import math
from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ..arms import Arm
from ..intervals import CONFIDENCE
from .style import (
    INK,
    WIDE,
    colour_of,
    legend_above,
    mark_simulated,
    name_of,
    panels,
    printable,
    styled,
)

_LONGEST_LABEL = 24
_INCHES_A_LETTER = 0.075
_PREDICTED: dict[str, Any] = {
    "marker": "|",
    "markersize": 9,
    "markeredgewidth": 1.0,
    "linestyle": "",
}

Estimate = tuple[float, tuple[float, float] | None]


@styled
def arms(measured: Sequence[Arm]) -> Figure:
    """Reliability and lifetime with their intervals. A tree that breaks the bound is hollow."""
    names = [
        printable(name_of(arm.label) if arm.label == arm.algorithm else arm.label, _LONGEST_LABEL)
        for arm in measured
    ]
    margin = 0.2 + _INCHES_A_LETTER * max(map(len, names))
    figure, (left, right) = panels(WIDE, 0.9 + 0.33 * len(names), columns=2, left=margin, gap=0.3)
    shares = [(arm.measured_reliability, arm.measured_interval) for arm in measured]
    _points(left, measured, shares, "Reliability (share of complete rounds)")
    predicted = [arm.predicted_reliability for arm in measured]
    left.plot(predicted, range(len(names)), color=INK, clip_on=False, zorder=2, **_PREDICTED)
    left.set_xlim(0, min(1.0, 1.08 * left.dataLim.x1))
    left.set_yticks(range(len(names)), names)

    days = [(arm.lifetime_days, arm.lifetime_interval) for arm in measured]
    metered = all(arm.lifetime_source == "measured" for arm in measured)
    _points(right, measured, days, f"{'Lifetime' if metered else 'Estimated lifetime'} (days)")
    longest = max((value for value, _ in days if value < math.inf), default=1.0)
    right.set_xlim(0, 1.1 * max(longest, right.dataLim.x1))
    right.tick_params(labelleft=False)

    keys = [
        Line2D([], [], color=INK, marker="o", label=f"measured, with {CONFIDENCE:.0%} interval"),
        Line2D([], [], color=INK, label="predicted by the survey", **_PREDICTED),
    ]
    if any(arm.breaks_bound for arm in measured):
        hollow = Line2D([], [], color=INK, marker="o", linestyle="", label="breaks the bound")
        hollow.set_markerfacecolor("white")
        keys.append(hollow)
    legend_above(left, handles=keys)
    return mark_simulated(figure, any(arm.simulated for arm in measured))


def _points(axes: Axes, measured: Sequence[Arm], values: Sequence[Estimate], title: str) -> None:
    for row, (arm, (value, interval)) in enumerate(zip(measured, values, strict=True)):
        if value == math.inf:
            axes.annotate("unlimited", (0, row), (4, 3), textcoords="offset points")
            continue
        colour = colour_of(arm.algorithm)
        if interval:
            axes.plot(interval, (row, row), color=colour, solid_capstyle="butt", clip_on=False)
        fill = "white" if arm.breaks_bound else colour
        axes.plot(
            value,
            row,
            "o",
            color=colour,
            markerfacecolor=fill,
            markersize=5,
            clip_on=False,
            zorder=3,
        )
        text = f"{value:,.0f}" if value >= 100 else f"{value:.1f}" if value > 1 else f"{value:.3f}"
        place = "left" if value < 0.04 * max(v for v, _ in values if v < math.inf) else "center"
        axes.annotate(text, (value, row), (0, 6), textcoords="offset points", ha=place, size=7)
    axes.set(xlabel=title, ylim=(len(values) - 0.55, -0.75), yticks=range(len(values)))
    axes.locator_params(axis="x", nbins=6)
    axes.tick_params(axis="y", length=0)
    axes.grid(axis="y")
