"""Energy and lifetime in words, for the commands and the report."""

import math
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ...analysis.power.rounds import Fit
    from ..ops.power.accounting import Lifetime, RunEnergy

_BASIS = {
    "measured": "as measured",
    "estimated": "as estimated from radio time",
    "modelled": "as modelled for a mote without reports",
}


def microjoules(joules: float) -> str:
    return f"{joules * 1e6:,.1f}"


def lifetime_lines(energy: "RunEnergy") -> list[str]:
    source = next(each.source for each in energy.motes if each.mote == energy.lifetime.mote)
    return [
        f"Lifetime by the paper's model: {_lasts(energy.paper_lifetime)}.",
        f"Lifetime {_BASIS[source]}: {_lasts(energy.lifetime)}.",
    ]


def fit_line(fit: "Fit") -> str:
    tx = "unknown (the sink sends no data)" if fit.tx_j is None else f"{microjoules(fit.tx_j)} µJ"
    rx = "unknown (a leaf receives none)" if fit.rx_j is None else f"{microjoules(fit.rx_j)} µJ"
    return f"Fitted: Tx {tx}, Rx {rx}, fixed {microjoules(fit.fixed_j)} µJ a round."


def _lasts(lifetime: "Lifetime") -> str:
    from ...analysis.solvers.explain import rounds

    if math.isinf(lifetime.rounds):
        return "unlimited, as every mote is on mains"
    days = f"{lifetime.days:,.1f}" if lifetime.days >= 1 else f"{lifetime.days:.2g}"
    return f"{rounds(lifetime.rounds)}, {days} days (mote {lifetime.mote})"
