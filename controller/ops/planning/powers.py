"""Choosing among the transmit powers that were surveyed."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

from ....analysis.errors import InputError
from ....analysis.formats import in_time_order
from ....analysis.solvers import Problem, solve
from ....analysis.survey import Survey, cost_of, reliability_of
from .catalogue import Catalogue, Entry
from .request import PlanRequest

_FAR_WORSE = cost_of(0.8)  # a fifth fewer complete rounds
_SECONDS = 2.0


@dataclass(frozen=True)
class PowerChoice:
    power: int | None  # None for surveys that do not say
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def choose_power(
    catalogue: Catalogue,
    entries: Sequence[Entry],
    run: int,
    motes: Collection[int],
    request: PlanRequest,
) -> PowerChoice:
    """Among `entries`, of one network and channel: the highest power of `run`, unless one of its
    others is far better. A better one from another time is named, but may be out of date."""
    latest = {entry.power: entry for entry in in_time_order(entries)}
    asked = request.power
    if asked is not None and asked not in latest:
        if None in latest:
            note = f"The survey does not say its power; it is taken to be {asked}."
            return PowerChoice(None, [note])
        raise InputError(
            f"{catalogue.name} has no survey at power {asked}, only at {_listed(latest)}. "
            f"Choose one of those with --power, or run `testbed beacon --power {asked}`."
        )
    if len(latest) == 1:
        return PowerChoice(next(iter(latest)))
    surveys = zip(latest, catalogue.load(list(latest.values())), strict=True)
    costs = {power: _least_cost(survey.among(motes), request.sink) for power, survey in surveys}
    newest = {entry.power for entry in entries if entry.run == run}
    power, why = asked, "as asked"
    if power is None:
        power = max(newest, key=lambda level: level or 0)
        why = (
            "the highest of the newest surveys" if len(newest) > 1 else "that of the newest survey"
        )
        better = min(newest, key=costs.__getitem__)
        if costs[better] + _FAR_WORSE < costs[power]:
            power, why = better, f"as its links are far better than at {_listed([power])}"
    using = f"Using power {_listed([power])} of {_listed(latest)}, {why}"
    notes = [f"{using}{'; --power chooses another' if asked is None else ''}."]
    best = min(costs, key=costs.__getitem__)
    if not costs[best] + _FAR_WORSE < costs[power]:
        return PowerChoice(power, notes)
    remedy = f"--power {best}" if best else f"--survey {latest[best].id}"
    warning = (
        f"Power {_listed([power])} is far worse than {_listed([best])}: with no bound, the best "
        f"tree's reliability is {reliability_of(costs[power]):.3g} against "
        f"{reliability_of(costs[best]):.3g}. Use {remedy}."
    )
    return PowerChoice(power, notes, [warning])


def _least_cost(survey: Survey, sink: int | None) -> float:
    if len(survey.motes) < 2:
        return math.inf
    root = sink if sink is not None and sink in survey.motes else survey.motes[0]
    solution = solve(Problem(survey, root), "exact", time_limit=_SECONDS)
    if solution.interrupted:
        raise KeyboardInterrupt
    return math.inf if solution.cost is None else solution.cost


def _listed(powers: Collection[int | None]) -> str:
    ordered = sorted(powers, key=lambda power: -(power or 0))
    return ", ".join(str(power or "unstated") for power in ordered)
