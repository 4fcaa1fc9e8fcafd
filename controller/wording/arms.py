"""The arms of an experiment as a table, for the commands and the report."""

import math
from collections.abc import Sequence

from ...analysis.arms import Arm
from ...analysis.intervals import CONFIDENCE
from .tables import Table


def arms_table(arms: Sequence[Arm]) -> Table:
    deaths = any(a.survivor_reliability not in (None, a.measured_reliability) for a in arms)
    rows = [
        {
            "Arm": f"{arm.label}{'*' if arm.breaks_bound else ''}",
            "Run": arm.run,
            "Rounds": arm.rounds,
            "Predicted": f"{arm.predicted_reliability:.3f}",
            "Reliability": "{:.3f} ({:.3f}-{:.3f})".format(
                arm.measured_reliability, *arm.measured_interval
            ),
            "Survivors": f"{arm.survivor_reliability:.3f}"
            if deaths and arm.survivor_reliability is not None
            else None,
            "Lifetime, days": _lifetime(arm),
        }
        for arm in arms
    ]
    return Table.of(rows, words=(0,))


def arms_notes(arms: Sequence[Arm]) -> list[str]:
    notes = [f"In brackets: {CONFIDENCE:.0%} intervals, which allow for rounds that fail together."]
    if any(arm.lifetime_source != "measured" for arm in arms):
        notes.append("Unmetered lifetimes are estimates, whose own error is not in the intervals.")
    if any(arm.breaks_bound for arm in arms):
        notes.append("* The tree breaks the lifetime bound.")
    return notes


def _lifetime(arm: Arm) -> str:
    if arm.lifetime_days == math.inf:
        return "unlimited"
    form = ".0f" if arm.lifetime_days >= 1000 else ".1f" if arm.lifetime_days >= 1 else ".2g"
    low, high = arm.lifetime_interval or (None, None)
    return f"{arm.lifetime_days:{form}}" + ("" if low is None else f" ({low:{form}}-{high:{form}})")
