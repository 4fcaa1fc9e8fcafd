"""What can be had when no plan lasts the days that were asked for."""

from dataclasses import replace

from ....analysis.durations import days
from ....analysis.solvers import Bounds, Problem, bounds_for, solve
from ...protocol.schedule import LONGEST_PERIOD_S, ticks
from .setting import Setting

_PERIODS_S = (*range(1, 10), *range(10, 60, 5), *range(60, 600, 60), *range(600, 3601, 600))
_SECONDS = 10.0


def why_too_long(setting: Setting, bounds: Bounds, wanted_s: float) -> str:
    """Empty if the lifetime is not what rules out every tree."""
    operation, model, survey = setting.operation, setting.model, setting.planned_on
    longest = bounds_for(
        survey, setting.sink, model, "max", bounds.max_children, time_limit=_SECONDS
    )
    if longest.lifetime is None:
        return ""
    tree = solve(Problem(survey, setting.sink, longest), "exact", time_limit=_SECONDS).tree
    reason = (
        f"No tree lasts {days(wanted_s)} at a period of {operation.period_s:.4g} s. The longest "
        f"lifetime that was found is {days(longest.lifetime * operation.period_s)}."
    )
    best_s = 0.0
    for period in _PERIODS_S:
        if tree and period > operation.period_s:
            slower = replace(operation, period=ticks(period)).model(model)
            if (best_s := slower.lifetime(tree) * period) >= wanted_s:
                return f"{reason} With --period {period}, {days(wanted_s)} can be had."
    if not best_s:
        return f"{reason} Ask for less, or give the motes more energy."
    return (
        f"{reason} Even --period {LONGEST_PERIOD_S} gives only {days(best_s)}, as motes spend "
        "energy asleep too. Ask for less, or give the motes more energy."
    )
