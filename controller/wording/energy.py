"""Energy and lifetime in words, for the commands and the report."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ...analysis.power.rounds import Fit
    from ..ops.power.accounting import Lifetime, RunEnergy

CHANNELS_LEGEND = "Channels has one for each try; * is acknowledged. Tries is the mean sent."
_BASIS = {
    "measured": "as measured",
    "estimated": "as estimated from radio time",
    "modelled": "as modelled for a mote without reports",
}


def microjoules(joules: float) -> str:
    return f"{joules * 1e6:,.1f}"


def lifetime_lines(energy: "RunEnergy") -> list[str]:
    source = next(each.source for each in energy.motes if each.mote == energy.lifetime.mote)
    lines = [
        f"Lifetime by the paper's model: {_lasts(energy.paper_lifetime)}.",
        f"Lifetime {_BASIS[source]}: {_lasts(energy.lifetime)}.",
    ]
    if (required := energy.required_lifetime_days) is not None:
        lines.append(f"The required {_verdict(energy.lifetime, required)}.")
    return lines


def lifetime_so_far_line(lifetime: "Lifetime", required: float | None) -> str:
    if math.isinf(lifetime.days):
        return "Lifetime so far: no mote on batteries has told its radio time."
    verdict = "" if required is None else f"; the required {_verdict(lifetime, required)}"
    return f"Lifetime so far: {_days(lifetime.days)} (mote {lifetime.mote}){verdict}."


def supply_lines(energy: "RunEnergy") -> list[str]:
    from ..ops.power.supply import is_low, low_supply

    volts = {each.mote: each.supply_v for each in energy.motes if each.supply_v}
    if low := {mote: supply for mote, supply in volts.items() if is_low(supply)}:
        return [low_supply(low)]
    if not volts:
        return []
    lowest = min(volts, key=volts.__getitem__)
    told = "" if len(volts) == len(energy.motes) else f" of the {len(volts)} reported"
    return [f"Lowest supply{told}: {volts[lowest]:.2f} V (mote {lowest})."]


def channels_cell(channels: Sequence[int] | None, acknowledged: bool | None) -> str:
    return ",".join(map(str, channels or "-")) + ("*" if acknowledged else "")


def fit_line(fit: "Fit") -> str:
    tx = "unknown (the sink sends no data)" if fit.tx_j is None else f"{microjoules(fit.tx_j)} µJ"
    rx = "unknown (a leaf receives none)" if fit.rx_j is None else f"{microjoules(fit.rx_j)} µJ"
    return f"Fitted: Tx {tx}, Rx {rx}, fixed {microjoules(fit.fixed_j)} µJ a round."


def _lasts(lifetime: "Lifetime") -> str:
    from ...analysis.solvers.explain import rounds

    if math.isinf(lifetime.rounds):
        return "unlimited, as every mote is on mains"
    return f"{rounds(lifetime.rounds)}, {_days(lifetime.days)} (mote {lifetime.mote})"


def _days(days: float) -> str:
    return f"{days:,.1f} days" if days >= 1 else f"{days:.2g} days"


def _verdict(lifetime: "Lifetime", required: float) -> str:
    if lifetime.days >= required:
        return f"{_days(required)} are met"
    return f"{_days(required)} are missed by {max(0.001, 1 - lifetime.days / required):.1%}"
