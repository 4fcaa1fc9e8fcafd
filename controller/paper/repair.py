"""The paper's Figs. 11 to 13: the motes' own repairs against solving again, as links decay."""

import math
from collections.abc import Sequence
from functools import partial

from ...analysis.plots import Chart
from ...analysis.survey import cost_of
from ..wording.phrases import counted
from . import degradation
from .claims import Claim, Experiment, FigureResult, Job, Scale, about, under
from .degradation import Degraded

# The paper's step of cost, and one large enough that a tree left alone falls behind.
_COST_STEPS = (1, 20)
_TREES = {"Motes": "motes", "IRA": "ira", "Exact": "optimum", "Unrepaired": "fixed"}

Runs = dict[int, Sequence[Degraded]]  # by the step of cost


def _jobs(scale: Scale) -> list[Job]:
    return [
        partial(degradation.run, scale.seed, scale.degradations, cost_step=step)
        for step in _COST_STEPS
    ]


def _conclude(histories: list[list[Degraded]]) -> list[FigureResult]:
    runs: Runs = dict(zip(_COST_STEPS, histories, strict=True))
    return [_cost(runs), _reliability(runs), _messages(runs)]


def _chart(y_label: str, series: dict[str, list[float]], step: int | None = None) -> Chart:
    x_label = "Degradations" if step is None else f"Degradations, each of cost +{step}"
    return Chart(x_label, y_label, range(len(next(iter(series.values())))), series)


def _curves(history: Sequence[Degraded]) -> dict[str, list[float]]:
    return {name: [getattr(each, field) for each in history] for name, field in _TREES.items()}


def _lag(history: Sequence[Degraded]) -> str:
    """What the motes had done by their worst moment."""
    step, worst = max(enumerate(history), key=lambda each: each[1].ira / each[1].motes)
    gap, unrepaired = (cost_of(tree) - cost_of(worst.ira) for tree in (worst.motes, worst.fixed))
    return (
        f"At worst, after {counted(step, 'degradation')}, the motes had made "
        f"{counted(worst.updates, 'update')} and cost {gap:.0f} more than IRA, where the "
        f"unrepaired tree cost {unrepaired:.0f} more."
    )


def _requests(last: Degraded) -> str:
    if (last.announcements - last.requests) / last.updates >= 10:
        return ""
    return f"{last.requests} of {last.announcements} were requests, which the paper does not count."


def _cost(runs: Runs) -> FigureResult:
    start = cost_of(runs[_COST_STEPS[0]][0].motes)
    best = cost_of(runs[_COST_STEPS[0]][0].optimum)
    why = f"On these links even the optimum costs {best:.0f}." if best > 58 else ""
    claims, charts = [about("cost at the start", 58, start, ".0f", why)], []
    for step, history in runs.items():
        costs = {name: list(map(cost_of, curve)) for name, curve in _curves(history).items()}
        gap = max(ours - ira for ours, ira in zip(costs["Motes"], costs["IRA"], strict=True))
        claims.append(under(f"most above IRA's, step {step}", 25, gap, ".0f", _lag(history)))
        charts.append(_chart("Cost", costs, step))
    first = runs[_COST_STEPS[0]]
    notes = [
        f"The firmware's core runs on the mock, with {first[1].rounds - first[0].rounds} rounds "
        "after each degradation. Links are symmetric, and the motes start from IRA's tree. IRA "
        "and the exact search are given the true links. The paper's motes are told each link's "
        "cost too, but these learn it from lost packets.",
        f"The paper's step, 0.001, is {_COST_STEPS[0]} in its unit of cost. The run with step "
        f"{_COST_STEPS[1]} is ours, and is held to the paper's numbers too.",
    ]
    return FigureResult(11, "Cost under repair", "synthetic layout", claims, charts, notes)


def _reliability(runs: Runs) -> FigureResult:
    claims, charts, notes = [], [], []
    for step, history in runs.items():
        gap = max(each.ira - each.motes for each in history)
        claims.append(under(f"most below IRA's, step {step}", 0.02, gap, ".3f", _lag(history)))
        charts.append(_chart("Reliability", _curves(history), step))
        unrepaired = max(each.ira - each.fixed for each in history)
        notes.append(
            f"At step {step} the motes fall at most "
            f"{max(each.optimum - each.motes for each in history):.3f} below the optimum. "
            f"The unrepaired tree falls at most {unrepaired:.3f} below IRA"
            + (", so this step does not test repair." if unrepaired <= 0.02 else ".")
        )
    return FigureResult(12, "Reliability under repair", "synthetic layout", claims, charts, notes)


def _messages(runs: Runs) -> FigureResult:
    claims, notes, totals, averages = [], [], {}, {}
    for step, history in runs.items():
        last, quantity = history[-1], f"messages an update, step {step}"
        means = [
            each.announcements / each.updates if each.updates else math.nan for each in history
        ]
        if last.updates:
            why = _requests(last)
            claims.append(Claim(quantity, "under 10", f"{means[-1]:.1f}", means[-1] < 10, why))
        else:
            claims.append(Claim(quantity, "under 10", "no update", False))
        totals[f"step {step}"] = [float(each.announcements) for each in history]
        averages[f"step {step}"] = means
        notes.append(
            f"Step {step}: {last.announcements} messages for {last.updates} updates. Besides "
            f"these, the network sent {last.other_frames / last.rounds:.1f} sync and probe frames "
            "a round, which the paper does not count."
        )
    charts = [_chart("Messages in all", totals), _chart("Messages an update", averages)]
    return FigureResult(13, "Messages of the repairs", "synthetic layout", claims, charts, notes)


REPAIR = Experiment((11, 12, 13), _jobs, _conclude)
