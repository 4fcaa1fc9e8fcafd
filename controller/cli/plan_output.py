"""Printing a planned tree, for `solve` and `deploy-tree`."""

import math
import sys
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from ...analysis import prufer
from ...analysis.durations import days
from ...analysis.errors import NoTreeError
from ...analysis.estimation import CONFIDENCE, Expectation
from ...analysis.estimation.history import usual_packets
from ...analysis.solvers import Solution, Step
from ...analysis.solvers.explain import rounds
from ...analysis.survey import FULL_POWER, Survey, reliability_of
from ...analysis.tree import Tree
from ..ops.planning import PlannedTree, Setting
from ..ops.planning.own_tree import whose_tree
from ..wording.phrases import counted, mote_cell, share, simulated_mark
from .output import note, print_json, print_row, warn

_DRAWN_MOTES = 200
_DRAWN_DEPTH = 24  # below it a branch is drawn apart, or the lines would outgrow the terminal


def show_plan(planned: PlannedTree, as_json: bool, extra: Mapping[str, Any] | None = None) -> None:
    """Notes go to stderr and the result to stdout. Without a tree it then raises NoTreeError."""
    solution = planned.solution
    show_setting(planned.setting)
    note(_basis(planned.setting))
    for sentence in (*planned.bounds.notes, *solution.notes):
        note(sentence)
    if solution.algorithm == "auto" or len(solution.steps) > 1:
        for step in solution.steps:
            note(_step(step))
    if solution.interrupted:
        warn("The search was interrupted; this is the best that it had found.")
    if as_json:
        print_json({**planned.as_json(), **(extra or {})})
    elif solution.tree is not None:
        print("\n".join([*_drawing(planned), ""]))
        for title, text in _summary(planned).items():
            print_row(title, text)
    if solution.tree is None:
        raise NoTreeError(solution.reason)


def show_setting(setting: Setting) -> None:
    for warning in setting.warnings:
        warn(warning)
    for sentence in setting.notes:
        note(sentence)


def describe_surveys(surveys: Sequence[Survey]) -> str:
    """As in "3 surveys on channel 26 (a.csv, b.csv, c.csv)"."""
    last = surveys[-1]
    kind = "simulated survey" if last.simulated else "survey"
    count = counted(len(surveys), kind)
    names = list(dict.fromkeys(survey.source for survey in surveys))
    listed = ", ".join(names) if len(names) <= 4 else f"{names[0]}, ..., {names[-1]}"
    if len(surveys) > 1 and surveys[0].taken_at and last.taken_at:
        listed += f"; {surveys[0].taken_at:%Y-%m-%d %H:%M} to {last.taken_at:%Y-%m-%d %H:%M}"
    on = f" on channel {last.channel}" if last.channel else ""
    at = f" at power {last.power}" if last.power not in (None, FULL_POWER) else ""
    return f"{count}{on}{at} ({listed})"


def describe_expectation(expectation: Expectation) -> str:
    low, high = share(expectation.low), share(expectation.high)
    return f"{share(expectation.mean)} ({CONFIDENCE:.0%} interval {low} to {high})"


def _basis(setting: Setting) -> str:
    surveys = describe_surveys(setting.history)
    if others := [*setting.sources][1:]:
        surveys += f", and those on {', '.join(map(str, sorted(others)))}"
    if setting.estimated:
        return f"Planned on the estimate from {surveys}."
    return f"Planned on {'the last of ' if len(setting.history) > 1 else ''}{surveys}."


def _step(step: Step) -> str:
    reached = "no tree" if step.cost is None else f"cost {step.cost:.3f}"
    if step.lower_bound and math.isfinite(step.lower_bound):
        reached += f", lower bound {step.lower_bound:.3f}"
    detail = f" ({step.detail})" if step.detail else ""
    return f"  {step.algorithm}: {reached} in {step.seconds:.2f} s{detail}"


def _summary(planned: PlannedTree) -> dict[str, str]:
    tree, setting = planned.tree, planned.setting
    measured = " at the last survey" if len(setting.history) > 1 else ""
    simulated = simulated_mark(planned.survey.simulated)
    rows = {
        "Status": _status(planned.on_estimate or planned.solution, setting.estimated),
        "Reliability": f"{share(planned.reliability)}{measured}{simulated}",
        "Expected": f"{describe_expectation(planned.expectation)} {_expected_when(setting)}",
        "Cost": f"{planned.solution.cost:.3f}{measured}",
        **_lifetime_rows(planned),
        "Depth": counted(tree.depth, "hop"),
    }
    if setting.evidence:
        bound = share(reliability_of(planned.solution.lower_bound or 0))
        rows["Reliability"] += f"; no plan within the bound exceeds {bound}"
    if len(tree.parents) < _DRAWN_MOTES:
        rows["Prufer code"] = " ".join(map(str, prufer.encode(tree))) or "empty"
    return rows


def _lifetime_rows(planned: PlannedTree) -> dict[str, str]:
    setting = planned.setting

    def first_out(
        lifetimes: Mapping[int, float], spell: Callable[[float], str], at: str = ""
    ) -> str:
        mote = min(lifetimes, key=lifetimes.__getitem__)
        until = f", until mote {mote_cell(mote, setting.names)} runs out"
        return spell(lifetimes[mote]) + (at + until if lifetimes[mote] < math.inf else "")

    rows = {"Lifetime": first_out(planned.lifetimes, rounds)}
    if setting.fits_firmware:
        repair = " with repair" if setting.request.adapt else ""
        at = f" at a period of {setting.operation.period_s:.4g} s{repair}"
        title = "Lifetime" if setting.request.lifetime_s else "On the motes"
        rows[title] = first_out(planned.lifetimes_s, days, at)
    return rows


def _status(solution: Solution, estimated: bool) -> str:
    on = " on the estimate" if estimated else ""
    if solution.overloaded:
        return f"{whose_tree(solution.algorithm)}, which breaks the bound"
    if solution.status == "optimal":
        return f"optimal{on} ({solution.algorithm})"
    return (
        f"feasible ({solution.algorithm}); at most {solution.gap:.1%} of the cost{on} is avoidable"
    )


def _expected_when(setting: Setting) -> str:
    survey = setting.survey
    if len(setting.history) > 1:
        return "from now on"
    sample = "" if survey.sent.any() else f", supposing {usual_packets(survey)} packets a link"
    return f"if no link drifts{sample}"


def _drawing(planned: PlannedTree) -> Iterator[str]:
    tree, setting = planned.tree, planned.setting
    if len(tree.parents) >= _DRAWN_MOTES:
        yield f"A tree of {len(tree.parents) + 1} motes under sink {tree.sink}; --json lists it."
        return
    rows = list(_branches(tree, setting))
    width = max(len(text) for text, _ in rows)
    title = "Arrives" if setting.evidence else "PRR"
    expected = "  expected" if setting.estimated else ""
    yield f"{'Mote':<{width}}{title:>9}{expected}{'  channels' if setting.evidence else ''}"
    links = planned.links
    for text, mote in rows:
        if mote is None:
            yield text
            continue
        link = mote, tree.parents[mote]
        line = f"{text:<{width}}{planned.deliveries[link]:9.3f}"
        if setting.estimated:
            line += f"{planned.alternatives[link]:10.3f}"
        if setting.evidence:
            channels, acknowledged = links[link]
            line += f"  {' '.join(map(str, channels))}{', acknowledged' if acknowledged else ''}"
        yield line


def _branches(tree: Tree, setting: Setting) -> Iterator[tuple[str, int | None]]:
    """Lines of the drawing, each with the mote whose link it shows."""
    children = defaultdict(list)
    for child, parent in sorted(tree.parents.items()):
        children[parent].append(child)
    unicode = (sys.stdout.encoding or "").lower().startswith("utf")
    tee, corner, bar = ("├─", "└─", "│ ") if unicode else ("|-", "`-", "| ")
    roots = [tree.sink]

    def below(parent: int, indent: str) -> Iterator[tuple[str, int | None]]:
        for child in children[parent]:
            last = child == children[parent][-1]
            line = indent + (corner if last else tee) + mote_cell(child, setting.names)
            if children[child] and len(indent) >= 2 * _DRAWN_DEPTH:
                roots.append(child)
                yield f"{line} ...", child
            else:
                yield line, child
                yield from below(child, indent + ("  " if last else bar))

    for root in roots:
        role = "sink" if root == tree.sink else "continued"
        yield f"{mote_cell(root, setting.names)} ({role})", None
        yield from below(root, "")
