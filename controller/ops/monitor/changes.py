"""Following the tree of a run from version to version, with what each change cost. No I/O."""

from collections import deque
from dataclasses import replace

from ....analysis import prufer
from ....analysis.tree import Tree
from ....db.rounds import TreeChange
from ...protocol.messages import TreePage
from ...protocol.plan import MotePlan
from ...protocol.schedule import change_lead
from ...protocol.wire import Cause, Sent
from ..network.collector import Gathered


class TreeTracker:
    def __init__(self, plan: MotePlan, counts_messages: bool) -> None:
        """Messages can be counted only if every mote reports."""
        self.tree: Tree = plan.tree
        self.version = 0
        self._motes = plan.motes
        self._counts_messages = counts_messages
        self._latest: TreeChange | None = None
        self._recent_messages: deque[int] = deque(maxlen=change_lead(len(plan.motes)))

    def observe(self, gathered: Gathered, number: int) -> list[TreeChange]:
        """The changes that are new, or whose count of messages is. `number` is the host's.

        Announcements count towards the latest version, until they turn out to be the next one's.
        """
        updated = []
        # A rebooted sink falls back to version 0 for a while; the network does not.
        if gathered.tree is not None and gathered.tree.version > self.version:
            announced = sum(self._recent_messages)
            self._recent_messages.clear()
            updated += self._count(-announced)
            self._latest = self._switch(gathered.tree, number, announced)
            updated.append(self._latest)
        sent = sum(1 for report in gathered.reports.values() if report.sent & Sent.TREE.value)
        self._recent_messages.append(sent)
        return updated + self._count(sent)

    def _count(self, more: int) -> list[TreeChange]:
        if not more or self._latest is None or self._latest.messages is None:
            return []
        self._latest = replace(self._latest, messages=self._latest.messages + more)
        return [self._latest]

    def _switch(self, held: TreePage, number: int, messages: int) -> TreeChange:
        before = self.tree
        self.tree, self.version = prufer.decode(held.code, self._motes), held.version
        mover = self._motes[held.mover] if 0 < held.mover < len(self._motes) else None
        return TreeChange(
            round=number,
            version=held.version,
            cause=Cause(held.cause).name.lower(),
            parents=self.tree.parents,
            mover=mover,
            old_parent=None if mover is None else before.parents[mover],
            new_parent=None if mover is None else self.tree.parents[mover],
            messages=messages if self._counts_messages else None,
        )
