"""Printing a monitor run: the live table, and the figures at its end."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from statistics import fmean

from ...analysis.intervals import CONFIDENCE
from ...db import Store
from ...db.rounds import TreeChange
from ..ops.monitor import MonitorProgress, MonitorResult
from ..ops.monitor.totals import Totals
from ..ops.power import run_energy
from ..wording.energy import lifetime_lines, microjoules
from ..wording.phrases import counted, mote_cell, share, simulated_mark
from ..wording.tables import Table, cell
from .attach import Display
from .output import print_json, print_table, rendered

_CHANGES_LISTED = 20


def show_progress(
    display: Display, progress: MonitorProgress, names: Mapping[int, str] = {}
) -> None:
    totals, last = progress.totals, progress.last
    if progress.joined is not None:
        line = f"Waiting for the motes to join: {progress.joined} of {len(totals.motes)}"
        display.show(line, progress.joined / len(totals.motes))
        return
    line = f"Round {totals.rounds} of {progress.wanted}: {totals.complete} complete"
    if progress.changes:
        line += f", {counted(progress.changes, 'tree change')}"
    if last and last.count and last.sum is not None:
        line += (
            f"; {last.count} readings, mean {last.sum / last.count:.1f}, {last.min} to {last.max}"
        )
    display.show(line, totals.rounds / progress.wanted, lambda: rendered(_table(totals, names)))


def show_run(result: MonitorResult, store: Store, names: Mapping[int, str], as_json: bool) -> None:
    energy = run_energy(store, result.run) if result.totals.rounds else None
    if as_json:
        print_json(result.as_json() | {"energy": energy and energy.as_json()})
    if as_json or energy is None:
        return
    deployment = result.deployment
    surveyed = {link: deployment.link_prr[link[0]] for link in deployment.tree.parents.items()}
    print_table(_table(result.totals, names, surveyed))
    print()
    if len(result.changes) > _CHANGES_LISTED:
        print(f"The last {_CHANGES_LISTED} tree changes:")
    for change in result.changes[-_CHANGES_LISTED:]:
        print(_describe(change))
    if result.changes:
        print()
    for title, text in _figures(result):
        print(f"{title:<12} {text}")
    hungriest = max(energy.motes, key=lambda mote: mote.per_round_j)
    most = f"{microjoules(hungriest.per_round_j)} µJ a round"
    print(f"{'Energy':<12} at most {most} (mote {hungriest.mote}, {hungriest.source})")
    print("\n".join(lifetime_lines(energy)))


def shortfall(result: MonitorResult) -> str:
    """Why a run is not done, and what to do."""
    done, wanted = result.totals.rounds, result.settings.rounds
    stored = f"{done} of {wanted} rounds are stored; `testbed monitor --resume` runs the rest."
    return " ".join([*result.problems, stored] if done < wanted else result.problems)


def _table(
    totals: Totals, names: Mapping[int, str], surveyed: Mapping[tuple[int, int], float] = {}
) -> Table:
    rows = [
        {
            "Mote": mote_cell(row["mote"], names),
            "Parent": "sink" if row["parent"] is None else row["parent"],
            "Surveyed": cell(surveyed.get((row["mote"], row["parent"])), ".3f")
            if surveyed
            else None,
            "Delivered": cell(row["link_prr"], ".3f"),
            "Reached sink": cell(row["reached"], ".3f"),
            "Radio on": cell(row["duty_cycle"], ".2%"),
        }
        for row in totals.motes_as_json()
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
    low, high = map(share, totals.interval)
    interval = f"{CONFIDENCE:.0%} interval {low} to {high}"
    yield "Measured", f"{share(totals.reliability or 0)} ({interval})"
    predicted = f"{share(deployment.predicted_reliability)} by the survey"
    if deployment.expected_reliability is not None:
        predicted += f", {share(deployment.expected_reliability)} expected"
    yield "Predicted", f"{predicted}, for the tree as deployed" if result.changes else predicted
    yield from _gaps(totals)
    yield "Readings", f"{totals.delivery_ratio:.2%} reached the sink"
    checked = f"{totals.aggregates_checked} checked against the readings"
    if unchecked := totals.rounds - totals.aggregates_checked:
        checked += f", {unchecked} only for consistency"
    yield "Aggregates", f"{checked}, {totals.aggregates_wrong} wrong"
    if deployment.via == "radio":
        yield "Reports", "from the sink alone, as the tree was deployed by radio"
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


def _count_changes(changes: Sequence[TreeChange]) -> str:
    if not changes:
        return "none"
    causes = Counter(change.cause for change in changes)
    text = ", ".join(f"{count} {cause}" for cause, count in causes.most_common())
    messages = [change.messages for change in changes if change.messages is not None]
    return text + (f"; {fmean(messages):.1f} announcements each" if messages else "")
