"""Plots in one style. Each function returns a matplotlib Figure and none uses pyplot.

Importing this package loads matplotlib, so do it only when there is something to draw.
"""

from .curves import Chart, chart
from .links import link_statistics
from .network import floor_plan, heat_map, is_placed
from .promises import replay
from .runs import energy, power_profile, reception
from .study import arms
from .style import inline_svg, save
from .trees import comparison, frontier

__all__ = [
    "Chart",
    "arms",
    "chart",
    "comparison",
    "energy",
    "floor_plan",
    "frontier",
    "heat_map",
    "inline_svg",
    "is_placed",
    "link_statistics",
    "power_profile",
    "reception",
    "replay",
    "save",
]
