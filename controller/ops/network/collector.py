"""Sorting the motes' reports into rounds, and asking again for any that the serial line lost."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import suppress
from typing import NamedTuple

from ...protocol import messages
from ...protocol.dialogues import read_tree
from ...protocol.messages import Dialogue, Failure, Refused, Report, TreePage
from ...protocol.wire import REPORTS_KEPT
from ...transport.link import Task
from ..fleet import Fleet

_LONGEST_LEAP = 1000  # rounds; further ahead is damage that the CRC missed


class Gathered(NamedTuple):
    """All that the host will ever know of one round."""

    number: int  # on the air
    reports: Mapping[int, Report]  # by mote
    tree: TreePage | None  # the version that the sink used; None for the plan's, or if not known


class Collector:
    def __init__(
        self,
        fleet: Fleet,
        run: int,
        sink: int,
        reporters: Collection[int],
        on_missing: Callable[[int], None],
    ) -> None:
        """`on_missing` gets a mote that says it has no report of a round."""
        self._fleet, self._run, self._sink, self._reporters = fleet, run, sink, reporters
        self._on_missing = on_missing
        self._next = 0  # to hand out
        self._newest = 0  # the latest round known to have begun
        self._reports: defaultdict[int, dict[int, Report]] = defaultdict(dict)
        self._awaited: defaultdict[int, list[Task[None]]] = defaultdict(list)
        self._trees: dict[int, TreePage] = {}

    def take(self, mote: int, report: Report) -> bool:
        """Returns whether the report is of this run, and new."""
        if report.run != self._run or report.round < self._next:
            return False
        if report.round > self._newest + _LONGEST_LEAP or mote in self._reports[report.round]:
            return False
        self._reports[report.round][mote] = report
        if mote == self._sink and report.version and report.version not in self._trees:
            self._await(report.round, mote, self._read_tree(report.version))
        return True

    def note_round(self, number: int) -> None:
        """Round `number` has begun, so the reports of those before it are overdue."""
        if number <= self._newest:
            return
        for overdue in range(max(self._newest, self._next, number - REPORTS_KEPT), number):
            for mote in self._reporters:
                if self._lacks(mote, overdue):
                    self._await(overdue, mote, self._fetch(mote, overdue))
        self._newest = number

    def finished(self) -> Iterator[Gathered]:
        """The rounds of which nothing more can come, in order."""
        while self._next < self._newest or len(self._reports[self._next]) == len(self._reporters):
            number = self._next
            if not all(task.done for task in self._awaited.get(number, ())):
                return
            self._next += 1
            self._awaited.pop(number, None)
            reports = self._reports.pop(number, {})
            version = reports[self._sink].version if self._sink in reports else 0
            yield Gathered(number, reports, self._trees.get(version))

    def _lacks(self, mote: int, number: int) -> bool:
        return mote not in self._reports[number] and mote not in self._fleet.silent

    def _await(self, number: int, mote: int, dialogue: Dialogue[None]) -> None:
        self._awaited[number].append(self._fleet.link.submit(self._fleet.motes[mote], dialogue))

    def _fetch(self, mote: int, number: int) -> Dialogue[None]:
        if not self._lacks(mote, number):
            return  # things changed while this waited its turn
        try:
            self.take(mote, (yield from messages.report(number)))
        except Refused:
            self._on_missing(mote)
        except Failure as failure:
            self._fleet.note_failure(mote, failure)

    def _read_tree(self, version: int) -> Dialogue[None]:
        if version not in self._trees:
            with suppress(Failure):  # the sink's next report brings another try
                held = yield from read_tree()
                self._trees[held.version] = held
