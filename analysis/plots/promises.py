"""A replay: what each method promised, beside what its trees then delivered."""

from collections.abc import Sequence
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.transforms import Bbox

from ..estimation.replay import Replay
from .style import GREY, INK, colour_of, label, legend_above, mark_simulated, panels, styled
from .trees import against_days

_OVER_TIME = ("exact", "estimator", "etx", "retries")


@styled
def replay(replays: Sequence[Replay]) -> Figure:
    """One replay is drawn as means and plan by plan; several, as means by channel.

    One with retries also gets what was delivered against days.
    """
    if len(replays) == 1 and replays[0].channels:
        figure, (means, days, *below) = panels(8.6, 5.2, 2, 2, left=1.2, right=1.4, gap=0.8)
        below[1].remove()
        below[0].set_position(Bbox.union([axes.get_position() for axes in below]))
        series = replays[0].series
        _means(means, replays[0])
        against_days(days, [(s.method, s.label, s.mean_days, s.mean_delivered) for s in series])
        _over_time(below[0], replays[0])
    elif len(replays) == 1:
        figure, (left, right) = panels(8.6, 2.6, columns=2, left=1.2, width_ratios=(2, 3))
        _means(left, replays[0])
        _over_time(right, replays[0])
    else:
        figure, (top, bottom) = panels(8.6, 4.2, rows=2, gap=0.3)
        _by_channel(top, bottom, sorted(replays, key=lambda each: each.channel or 0))
    return mark_simulated(figure, any(each.simulated for each in replays))


def _means(axes: Axes, played: Replay) -> None:
    rows = np.arange(len(played.series))
    colours = [colour_of(series.method) for series in played.series]
    promised = [series.mean_promised for series in played.series]
    delivered = [series.mean_delivered for series in played.series]
    for offset, means, fills in ((-0.19, promised, ["white"]), (0.19, delivered, colours)):
        bars = axes.barh(rows + offset, means, 0.34, color=fills, edgecolor=colours, linewidth=0.8)
        axes.bar_label(bars, fmt="{:#.3g}", padding=2, fontsize=6.5)
    axes.set_yticks(rows, [series.label for series in played.series])
    axes.tick_params(axis="y", length=0)
    axes.invert_yaxis()
    axes.margins(x=0.2)
    axes.locator_params(axis="x", nbins=4)
    axes.set(xlabel="Mean reliability", xlim=(0, None))
    key = [
        Patch(facecolor="white", edgecolor=GREY, label="promised"),
        Patch(color=GREY, label="delivered"),
    ]
    legend_above(axes, handles=key)


def _over_time(axes: Axes, played: Replay) -> None:
    times = [time for time in played.times if time]
    x, title = [float(plan) for plan in range(1, len(played.times) + 1)], "Plan"
    if len(set(times)) == len(x) > 1:
        x = [(time - times[0]).total_seconds() / 3600 for time in times]
        title = f"Hours from {times[0]:%Y-%m-%d %H:%M}"
    else:
        axes.locator_params(axis="x", integer=True, min_n_ticks=1)
    marker = "o" if len(x) <= 12 else ""
    shown = [series for series in played.series if series.method in _OVER_TIME] or played.series
    key = []
    for series in shown:
        colour = colour_of(series.method)
        if series.low is not None and series.high is not None and series.method != "etx":
            axes.fill_between(x, series.low, series.high, color=colour, alpha=0.15, lw=0)
        axes.plot(x, series.promised, ":", color=colour, marker=marker, mfc="white", lw=1)
        key += axes.plot(x, series.delivered, color=colour, marker=marker, label=series.label)
    axes.set_ylim(bottom=0)
    label(axes, title, "Reliability")
    promise = Line2D([], [], color=INK, linestyle=":", linewidth=1, label="promised")
    legend_above(axes, handles=[*key, promise], ncols=5)


def _by_channel(top: Axes, bottom: Axes, replays: Sequence[Replay]) -> None:
    channels = [played.channel or 0 for played in replays]
    methods = zip(*(played.series for played in replays), strict=True)
    for method, marker in zip(methods, cycle("v^sDo")):
        colour = colour_of(method[0].method)
        for axes, means in (
            (top, [series.mean_delivered for series in method]),
            (bottom, [series.mean_promised for series in method]),
        ):
            axes.plot(channels, means, color=colour, marker=marker, lw=1, label=method[0].label)
    bottom.sharey(top)
    top.autoscale()
    top.set(xticks=channels, ylim=(0, None))
    bottom.set(xticks=channels)
    label(top, "", "Mean delivered")
    label(bottom, "Channel", "Mean promised")
    legend_above(top, ncols=5)
