"""What one round's reports prove. Whatever they leave open is None, never a loss. No I/O."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from ....analysis.tree import Tree
from ....db.rounds import MoteRound
from ...protocol.messages import Report
from ...protocol.wire import MEMBER_PAGE


class Tally(NamedTuple):
    complete: bool | None
    aggregate_ok: bool | None
    motes: list[MoteRound]


def _set_bits(bits: int) -> Iterator[int]:
    while bits:
        yield (bits & -bits).bit_length() - 1
        bits &= bits - 1


def vouched(motes: Sequence[int], sink_report: Report) -> dict[int, bool]:
    """Who is in the aggregate, among the motes on the page that this round's packets list."""
    first = sink_report.round % -(-len(motes) // MEMBER_PAGE) * MEMBER_PAGE
    page = motes[first : first + MEMBER_PAGE]
    return {mote: bool(sink_report.members >> index & 1) for index, mote in enumerate(page)}


def tally(
    motes: Sequence[int], tree: Tree, reports: Mapping[int, Report], wired: Collection[int]
) -> Tally:
    """`motes` are ids by label, and `wired` those whose reports were expected."""
    sink = reports.get(tree.sink)
    reached, consistent = _reached(motes, reports) if sink else ({}, True)
    rows = []
    for label, mote in enumerate(motes):
        report = reports.get(mote)
        parent = tree.parents.get(mote)
        if report and label and report.parent < len(motes):
            parent = motes[report.parent]  # it may not have switched trees yet
        delivered = None
        # A wired mote without a report may have been down. Counting its link only when the parent
        # heard it would flatter the link, so it is not counted at all.
        if parent is not None and (report or mote not in wired):
            if above := reports.get(parent):
                delivered = bool(above.heard >> label & 1)
            elif reached.get(parent):
                delivered = reached.get(mote)
        rows.append(MoteRound(mote, parent, delivered, reached.get(mote), *_own_figures(report)))
    if sink is None:
        return Tally(None, None, rows)
    members = [mote for mote, arrived in reached.items() if arrived]
    correct = consistent and _check_aggregate(sink, [reports.get(mote) for mote in members])
    return Tally(sink.readings == len(motes), correct, rows)


def _own_figures(report: Report | None) -> tuple[Any, ...]:
    if report is None:
        return ()
    radio = report.tx_ticks, report.rx_ticks, report.control_ticks
    data = report.wakes, report.tries, report.channel or None
    return report.reading, *radio, report.sent, report.heard.bit_count(), *data


def _reached(motes: Sequence[int], reports: Mapping[int, Report]) -> tuple[dict[int, bool], bool]:
    """Who reached the sink, where known, and whether all the evidence for that agrees."""
    sink = reports[motes[0]]
    # Two independent accounts: the list in the packets, and whom each mote says it heard.
    listed = vouched(motes, sink)
    traced, whole = {motes[0]}, True
    waiting = [motes[0]]
    while waiting:
        report = reports.get(waiting.pop())
        if report is None:
            whole = False
        elif report.heard:
            children = {motes[i] for i in _set_bits(report.heard) if i < len(motes)} - traced
            traced |= children
            waiting += children
    arrived = traced.union(mote for mote, present in listed.items() if present)
    consistent = all(listed.get(mote, True) for mote in traced) and len(arrived) <= sink.readings
    if whole:
        consistent = consistent and len(traced) == sink.readings
    elif len(listed) == len(motes):
        consistent = consistent and len(arrived) == sink.readings
    if sink.readings == len(motes) and consistent:
        return dict.fromkeys(motes, True), True
    if len(arrived) == sink.readings:
        return {mote: mote in arrived for mote in motes}, consistent
    return listed | dict.fromkeys(traced, True), consistent


def _check_aggregate(sink: Report, members: Sequence[Report | None]) -> bool | None:
    readings = [report.reading for report in members if report]
    if len(readings) == sink.readings:
        return (sink.sum, sink.min, sink.max) == (sum(readings), min(readings), max(readings))
    unseen = sink.readings - len(readings)
    possible = unseen * sink.min <= sink.sum - sum(readings) <= unseen * sink.max
    return None if possible and sink.min <= min(readings) <= max(readings) <= sink.max else False
