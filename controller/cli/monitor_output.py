"""Printing a monitor run: the live table, and the figures at its end."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from statistics import fmean
from typing import TYPE_CHECKING, Any

from ...analysis.intervals import CONFIDENCE
from ...analysis.solvers.problem import name_motes
from ...db import Store
from ...db.rounds import TreeChange
from ..ops.monitor import MonitorProgress, MonitorResult
from ..ops.monitor.results import mote_rows
from ..ops.monitor.totals import Totals
from ..ops.planning.own_tree import whose_tree
from ..ops.power import run_energy
from ..ops.power.accounting import lifetime_so_far, required_days
from ..ops.power.roles import predicted_links
from ..protocol.plan import MotePlan
from ..wording.energy import (
    CHANNELS_LEGEND,
    channels_cell,
    lifetime_lines,
    lifetime_so_far_line,
    microjoules,
    supply_lines,
)
from ..wording.phrases import counted, mote_cell, share, simulated_mark
from ..wording.tables import Table, cell
from .attach import Display
from .output import print_json, print_row, print_table, rendered, say

if TYPE_CHECKING:
    from rich.console import RenderableType

_CHANGES_LISTED = 20
_NAME_WIDTH = 14  # in the live table, whose rows must not fold at 80 columns


def show_progress(
    display: Display, progress: MonitorProgress, names: Mapping[int, str] = {}
) -> None:
    totals = progress.totals
    if progress.joined is not None:
        line = f"Waiting for the motes to join: {progress.joined} of {len(totals.motes)}"
        display.show(line, progress.joined / len(totals.motes))
        return
    line = f"Round {totals.rounds}" + (f" of {progress.wanted}" if progress.wanted else "")
    line += f": {totals.complete} complete"
    if progress.changes:
        line += f", {counted(progress.changes, 'tree change')}"
    left = progress.seconds_left
    line += "; Ctrl-C ends the run" if left is None else f"; {time_span(left)} left"
    done = totals.rounds / progress.wanted if progress.wanted else None
    display.show(line, done, lambda: _live_view(progress, names, display.lines_free))


def time_span(seconds: float) -> str:
    minutes, seconds = divmod(round(seconds), 60)
    hours, minutes = divmod(minutes, 60)
    if hours:
        return f"{hours} h {minutes} min"
    return f"{minutes} min {seconds} s" if minutes else f"{seconds} s"


def _live_view(progress: MonitorProgress, names: Mapping[int, str], lines: int) -> "RenderableType":
    """The dead first, then the weakest links: a mote that seldom arrives may only be behind one."""
    from rich.console import Group
    from rich.text import Text

    totals, last, dead = progress.totals, progress.last, progress.totals.survival.dead

    def badness(row: Mapping[str, Any]) -> tuple[bool, float, float]:
        reached = 1.0 if row["reached"] is None else row["reached"]
        link = reached if row["link_prr"] is None else row["link_prr"]
        return row["mote"] not in dead, link, reached

    deployment = progress.deployment
    rows = mote_rows(totals, deployment) if deployment else totals.motes_as_json()
    rows.sort(key=badness)
    footer = []
    if dead:
        footer.append(f"{counted(totals.survival.complete, 'round')} had every living mote.")
    if last and last.count and last.sum is not None:
        mean = f"mean {last.sum / last.count:.1f}, {last.min} to {last.max}"
        footer.append(f"Last round: {last.count} of {len(rows)} readings, {mean}.")
    if deployment:
        parents = {row["mote"]: row["parent"] for row in rows if row["parent"] is not None}
        meters = map(totals.meter, totals.motes)
        if lifetime := lifetime_so_far(deployment, parents, totals.period_ticks, meters):
            footer.append(lifetime_so_far_line(lifetime, required_days(deployment)))
    shown = rows[: max(1, lines - len(footer) - 2)]
    if hidden := len(rows) - len(shown):
        footer.insert(0, f"Worst first; {hidden} more motes are not shown.")
    retries = deployment is not None and MotePlan(deployment.plan).shape.retries
    short = {mote: name[: _NAME_WIDTH // (1 + retries)] for mote, name in names.items()}
    table = _table(shown, short, dead, links=retries, duty=not retries)
    return Group(rendered(table), *map(Text, footer))


def show_run(result: MonitorResult, store: Store, names: Mapping[int, str], as_json: bool) -> None:
    energy = run_energy(store, result.run) if result.totals.rounds else None
    if as_json:
        print_json(result.as_json() | {"energy": energy and energy.as_json()})
    if as_json or energy is None:
        return
    totals, deployment = result.totals, result.deployment
    rows, retries = mote_rows(totals, deployment), MotePlan(deployment.plan).shape.retries
    links = [(row["mote"], row["parent"]) for row in rows if row["parent"] is not None]
    surveyed = predicted_links(store, deployment, links)
    print_table(_table(rows, names, totals.survival.dead, surveyed, links=retries))
    if retries:
        print(CHANNELS_LEGEND)
    print()
    if len(result.changes) > _CHANGES_LISTED:
        print(f"The last {_CHANGES_LISTED} tree changes:")
    for change in result.changes[-_CHANGES_LISTED:]:
        print(_describe(change))
    if result.changes:
        print()
    for title, text in _figures(result):
        print_row(title, text)
    hungriest = max(energy.motes, key=lambda mote: mote.per_round_j)
    most = f"{microjoules(hungriest.per_round_j)} µJ a round"
    print_row("Energy", f"at most {most} (mote {hungriest.mote}, {hungriest.source})")
    for line in (*lifetime_lines(energy), *supply_lines(energy)):
        say(line)


def shortfall(result: MonitorResult) -> str:
    """Why a run is not done, and what to do."""
    done, left = result.totals.rounds, result.rounds_left
    stored = f"{done} of {done + left} rounds are stored; `testbed monitor --resume` runs the rest."
    return " ".join([*result.problems, stored] if 0 < left < math.inf else result.problems)


def _table(
    motes: Sequence[Mapping[str, Any]],
    names: Mapping[int, str],
    dead: Mapping[int, int],
    surveyed: Mapping[tuple[int, int], float] = {},
    *,
    links: bool,
    duty: bool = True,
) -> Table:
    rows = [
        {
            "Mote": mote_cell(row["mote"], names),
            "Parent": "sink" if row["parent"] is None else row["parent"],
            "Channels": channels_cell(row["channels"], row["acknowledged"]) if links else None,
            "Tries": cell(row["mean_tries"], ".2f") if links else None,
            "Surveyed": cell(surveyed.get((row["mote"], row["parent"])), ".3f")
            if surveyed
            else None,
            "Delivered": cell(row["link_prr"], ".3f"),
            "Reached sink": cell(row["reached"], ".3f"),
            "Radio on": cell(row["duty_cycle"], ".2%") if duty else None,
            "Dead from": dead.get(row["mote"], "") if dead else None,
        }
        for row in motes
    ]
    return Table.of(rows, words=(0,))


def _describe(change: TreeChange) -> str:
    what = f"mote {change.mover} moved from {change.old_parent} to {change.new_parent}"
    why = change.cause
    if change.messages is not None:
        why += f", {counted(change.messages, 'message')}"
    return f"Round {change.round}: {'new tree' if change.mover is None else what} ({why})"


def _figures(result: MonitorResult) -> Iterator[tuple[str, str]]:
    totals, deployment = result.totals, result.deployment
    simulated = simulated_mark(result.simulated)
    yield f"Run {result.run}", f"{totals.complete} of {totals.rounds} rounds complete{simulated}"
    if result.settings.label:
        yield "Label", result.settings.label
    whose = whose_tree(deployment.solution.get("algorithm", "an algorithm"))
    yield "Deployment", f"{deployment.id}, {whose}, a round every {result.settings.period:.4g} s"
    low, high = map(share, totals.interval)
    interval = f"{CONFIDENCE:.0%} interval {low} to {high}"
    yield "Measured", f"{share(totals.reliability or 0)} ({interval})"
    predicted = f"{share(deployment.predicted_reliability)} by the survey"
    if deployment.expected_reliability is not None:
        predicted += f", {share(deployment.expected_reliability)} expected"
    yield "Predicted", f"{predicted}, for the tree as deployed" if result.changes else predicted
    yield from _gaps(totals)
    yield from _survivors(totals)
    yield "Readings", f"{totals.delivery_ratio:.2%} reached the sink"
    checked = f"{totals.aggregates_checked} checked against the readings"
    if unchecked := totals.rounds - totals.aggregates_checked:
        checked += f", {unchecked} only for consistency"
    yield "Aggregates", f"{checked}, {totals.aggregates_wrong} wrong"
    if deployment.via == "radio":
        yield "Reports", "from the sink alone; the others send their radio time in turn"
    duties = {mote: duty for mote in totals.motes if (duty := totals.duty_cycle(mote)) is not None}
    busiest = max(duties, key=lambda mote: duties[mote])
    mean = f"{fmean(duties.values()):.2%} on average, at most " if len(duties) > 1 else ""
    yield "Radio on", f"{mean}{duties[busiest]:.2%} (mote {busiest})"
    if result.settings.adapts:
        yield "Changes", _count_changes(result.changes)


def _gaps(totals: Totals) -> Iterator[tuple[str, str]]:
    if totals.unknown:
        yield "Unknown", f"{counted(totals.unknown, 'more round')} without the sink's report"
    if 0 < totals.attended < totals.rounds:
        among = f"the {counted(totals.attended, 'round')} in which every USB mote reported"
        yield "All present", f"{share(totals.attended_complete / totals.attended)} in {among}"


def _survivors(totals: Totals) -> Iterator[tuple[str, str]]:
    dead, complete = totals.survival.dead, totals.survival.complete
    if dead:
        first = "the first from" if len(dead) > 1 else "from"
        yield "Dead", f"{name_motes(list(dead))}, {first} round {min(dead.values())}"
    if dead or complete != totals.complete:
        yield "Survivors", f"{share(complete / totals.rounds)} of rounds had every living mote"


def _count_changes(changes: Sequence[TreeChange]) -> str:
    if not changes:
        return "none"
    causes = Counter(change.cause for change in changes)
    text = ", ".join(f"{count} {cause}" for cause, count in causes.most_common())
    messages = [change.messages for change in changes if change.messages is not None]
    return text + (f"; {fmean(messages):.1f} announcements each" if messages else "")
