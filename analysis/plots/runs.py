"""A monitor run: what reached the sink round by round, and what it cost."""

import math
from collections.abc import Collection, Mapping, Sequence

import numpy as np
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ..power.close_up import ShownBurst
from ..survey import Floats, Ints
from .style import (
    BAR_MARGIN,
    BLUE,
    GREEN,
    GREY,
    INK,
    NOT_MEASURED,
    ORANGE,
    PURPLE,
    RED,
    WIDE,
    colour_bar,
    label,
    legend_above,
    mark_simulated,
    panels,
    printable,
    styled,
)

_MOST_TICKS = 16
_MOST_BARS = 40
_MOST_CHANGES = 200
_PARTS = {"send": BLUE, "receive": GREEN, "sync and repair": ORANGE, "sleep": GREY}
_LOSS = LinearSegmentedColormap.from_list("loss", ["white", "#f4b678", RED, "#5c1a00"], N=40)


@styled
def reception(
    edges: Ints,
    complete: Floats,
    reached: Mapping[int, Floats],
    *,
    predicted: float | None = None,
    changes: Sequence[int] = (),
    simulated: bool = False,
) -> Figure:
    """Shares for each stretch of rounds between `edges`: of complete rounds, and of each mote's
    readings that reached the sink. `changes` are the rounds in which the tree changed."""
    figure, (top, bottom) = panels(
        8.6, 3.7, rows=2, right=BAR_MARGIN, gap=0.1, height_ratios=(1, 1.3)
    )
    top.stairs(complete, edges, baseline=None, color=BLUE, linewidth=1.4, label="measured")
    if predicted is not None:
        top.axhline(predicted, color=INK, linestyle="--", linewidth=0.9, label="predicted")
    if changes:
        marks = changes[:: math.ceil(len(changes) / _MOST_CHANGES)]
        top.plot(marks, [-0.02] * len(marks), "^", color=ORANGE, label="tree changed", zorder=3)
    top.set(xlim=(edges[0], edges[-1]), ylim=(-0.08, 1.05), xticks=[], yticks=[0, 0.5, 1])
    label(top, "", "Complete rounds")
    legend_above(top)

    motes = list(reached)
    lost = 1 - np.array(list(reached.values())).reshape(len(motes), len(complete))
    worst = max(0.1, math.ceil(10 * np.nanmax(lost, initial=0)) / 10)
    # The last stretch may be short: it is drawn whole, and the axis cuts it.
    span = (0, len(complete) * int(edges[1]), len(motes) - 0.5, -0.5)
    colours = _LOSS.with_extremes(bad=NOT_MEASURED)
    cells = bottom.imshow(
        lost, colours, vmin=0, vmax=worst, aspect="auto", extent=span, interpolation="none"
    )
    step = math.ceil(len(motes) / _MOST_TICKS)
    bottom.set_yticks(range(0, len(motes), step), map(str, motes[::step]), fontsize=6.5)
    bottom.tick_params(axis="y", length=0)
    bottom.locator_params(axis="x", integer=True)
    bottom.set(xlabel="Round", ylabel="Mote", xlim=top.get_xlim())
    colour_bar(bottom, cells, "Readings lost")
    return mark_simulated(figure, simulated)


@styled
def energy(
    joules: Mapping[int, Sequence[float]], metered: Collection[int] = (), *, simulated: bool = False
) -> Figure:
    """Each mote's (send, receive, control, sleep) for a round. `metered` motes are marked."""
    figure, (axes,) = panels(8.6, 2.4)
    motes = list(joules)
    tops = np.cumsum(np.array(list(joules.values())) * 1e6, axis=1)
    # One outline for each part, with gaps cut in it: a thousand bars would take seconds.
    half = 0.36 if len(motes) <= _MOST_BARS else 0.5
    edges = (np.arange(len(motes))[:, None] + [-half, half]).ravel()
    for top, colour in reversed(list(zip(tops.T, _PARTS.values(), strict=True))):
        heights = np.column_stack([top, np.zeros(len(top))]).ravel()[:-1]
        axes.stairs(heights, edges, fill=True, color=colour, linewidth=0)
    key: list[object] = [Patch(color=colour, label=name) for name, colour in _PARTS.items()]
    if places := [place for place, mote in enumerate(motes) if mote in metered]:
        above = tops[places, -1] + 0.05 * tops.max()
        key += axes.plot(places, above, "v", color=PURPLE, label="metered")
    step = math.ceil(len(motes) / (2 * _MOST_TICKS if max(motes) < 100 else _MOST_TICKS))
    axes.set_xticks(range(0, len(motes), step), map(str, motes[::step]))
    axes.tick_params(axis="x", length=0)
    axes.margins(x=0.01)
    estimated = "Mote (estimated unless marked)" if places else "Mote (all estimated)"
    label(axes, estimated if len(places) < len(motes) else "Mote", "Energy a round (µJ)")
    legend_above(axes, handles=key, ncols=5)
    return mark_simulated(figure, simulated)


@styled
def power_profile(
    milliwatts: Sequence[float], seconds: float, title: str, *, simulated: bool = False
) -> Figure:
    """Mean power over equal stretches of a trace."""
    figure, (axes,) = panels(WIDE, 1.9)
    edges = np.linspace(0, seconds, len(milliwatts) + 1)
    axes.stairs(milliwatts, edges, baseline=None, color=BLUE, linewidth=0.8)
    axes.margins(x=0)
    label(axes, "Time (s)", "Power (mW)", printable(title, 70))
    return mark_simulated(figure, simulated)


@styled
def round_close_up(bursts: Sequence[ShownBurst], *, simulated: bool = False) -> Figure:
    """A round's bursts side by side and to one scale, with the sleep between them cut short."""
    figure, (axes,) = panels(WIDE, 2.3)
    lengths = [burst["end_ms"] - burst["begin_ms"] for burst in bursts]
    gap, top = 0.02 * sum(lengths), max(max(burst["mw"]) for burst in bursts)
    lefts = np.cumsum([gap, *np.add(lengths, gap)])
    shown = {"sleep"}
    for burst, left, length in zip(bursts, lefts, lengths, strict=False):
        part = "sync and repair" if burst["part"] == "control" else burst["part"]
        shown.add(part)
        edges = np.linspace(left, left + length, len(burst["mw"]) + 1)
        axes.stairs(burst["mw"], edges, fill=True, color=_PARTS[part], linewidth=0)
        height = max(burst["mw"]) + 0.03 * top
        middle = np.average((edges[1:] + edges[:-1]) / 2, weights=np.square(burst["mw"]) + 1e-9)
        axes.text(float(middle), height, f"{burst['joules'] * 1e6:.0f} µJ", ha="center", size=7)
    for left in lefts:
        axes.axvspan(left - gap, left, color=GREY, alpha=0.3, linewidth=0)
    axes.set_xticks(lefts[:-1], [f"{burst['begin_ms']:.1f}" for burst in bursts])
    axes.set(xlim=(0, lefts[-1]), ylim=(0, 1.18 * top))
    label(axes, "Time from the round's start (ms)", "Power (mW)")
    key = [Patch(color=_PARTS[part], label=part) for part in _PARTS if part in shown - {"sleep"}]
    key.append(Patch(color=GREY, alpha=0.3, linewidth=0, label="sleep, cut short"))
    legend_above(axes, handles=key, ncols=4)
    return mark_simulated(figure, simulated)
