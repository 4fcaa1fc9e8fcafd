"""The rounds of a monitor run, and the changes to its tree. None always means "not known"."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from operator import attrgetter
from typing import NamedTuple

from sqlalchemy import func, select

from ..analysis.errors import InputError
from .queries import insert_rows
from .runs import Run, list_runs
from .schema import round_motes, rounds, tree_changes
from .store import Store


class MoteRound(NamedTuple):
    """One mote in one round. The fields from `reading` on are None if its report never came."""

    mote: int
    parent: int | None = None
    delivered: bool | None = None  # its parent heard its packet
    reached: bool | None = None  # its reading is in the sink's aggregate
    reading: int | None = None
    tx_ticks: int | None = None  # radio time, at 32768 a second
    rx_ticks: int | None = None
    control_ticks: int | None = None  # the part of both that lay outside the data slots
    control_frames: int | None = None  # a SENT_* bit (wire.h) for each that it sent
    heard: int | None = None  # how many children's packets came
    wakes: int | None = None  # how often its radio was switched on
    tries: int | None = None  # data packets that it sent
    channel: int | None = None  # of its last try


@dataclass(frozen=True)
class Round:
    number: int  # from 0, counted by the host
    segment: int  # goes up when a restart or a resumed run numbers the on-air rounds anew
    air_run: int
    air_round: int
    time_s: float  # since the run began
    version: int | None  # of the tree: its first on-air round, or 0 for the deployed one
    complete: bool | None  # every mote reached the sink
    count: int | None = None  # the sink's aggregate
    sum: int | None = None
    min: int | None = None
    max: int | None = None
    aggregate_ok: bool | None = None  # it agrees with the readings that the motes reported
    motes: Sequence[MoteRound] = ()


@dataclass(frozen=True)
class TreeChange:
    round: int  # the number of the first round with this tree
    version: int
    cause: str
    parents: Mapping[int, int]  # the whole new tree
    mover: int | None = None
    old_parent: int | None = None
    new_parent: int | None = None
    messages: int | None = None  # announcements sent


@dataclass(frozen=True)
class RoundCounts:
    rounds: int
    complete: int
    unknown: int


_ROUND_COLUMNS = rounds.columns.keys()[1:]
_head = attrgetter(*_ROUND_COLUMNS)


def add_rounds(
    store: Store, run_id: int, batch: Sequence[Round], changes: Iterable[TreeChange] = ()
) -> None:
    """Commit a batch of rounds, together with the tree changes in them.

    A batch may be given again, since a server can commit and then fail before it says so.
    """
    with store.write() as connection:
        if batch:
            known = load_rounds(store, run_id, motes=False, start=batch[0].number, limit=len(batch))
            stored = set(map(_head, known))
            batch = [each for each in batch if _head(each) not in stored]
        heads = ((run_id, *_head(each)) for each in batch)
        motes = ((run_id, each.number, *mote) for each in batch for mote in each.motes)
        insert_rows(connection, rounds, heads)
        insert_rows(connection, round_motes, motes)
        for change in changes:
            save_tree_change(store, run_id, change)


def save_tree_change(store: Store, run_id: int, change: TreeChange) -> None:
    """Store a change. Saving it again, as when more of its messages were counted, replaces it."""
    key = {"run_id": run_id, "round": change.round, "version": change.version}
    values = vars(change) | key | {"parents": dict(change.parents)}
    with store.write() as connection:
        connection.execute(tree_changes.delete().filter_by(**key))
        connection.execute(tree_changes.insert(), values)


def load_rounds(
    store: Store, run_id: int, *, motes: bool = True, start: int = 0, limit: int | None = None
) -> list[Round]:
    """Up to `limit` rounds from number `start` on; much faster without their `motes`."""
    query = select(rounds).where(rounds.c.run_id == run_id, rounds.c.number >= start)
    by_round: defaultdict[int, list[MoteRound]] = defaultdict(list)
    with store.read() as connection:
        heads = connection.execute(query.order_by(rounds.c.number).limit(limit)).all()
        if motes and heads:
            among = round_motes.c.round.between(start, heads[-1].number)
            reports = select(round_motes).where(round_motes.c.run_id == run_id, among)
            for report in connection.execute(reports.order_by(*round_motes.primary_key)):
                by_round[report[1]].append(MoteRound._make(report[2:]))
    return [
        Round(**dict(zip(_ROUND_COLUMNS, row[1:], strict=True)), motes=tuple(by_round[row.number]))
        for row in heads
    ]


def count_rounds(store: Store, run_id: int) -> RoundCounts:
    query = select(rounds.c.complete, func.count()).where(rounds.c.run_id == run_id)
    with store.read() as connection:
        counts = {row[0]: row[1] for row in connection.execute(query.group_by(rounds.c.complete))}
    return RoundCounts(sum(counts.values()), counts.get(True, 0), counts.get(None, 0))


def round_outcomes(store: Store, run_id: int) -> list[bool]:
    """Whether each round was complete, in order, leaving out those of which it is not known."""
    query = select(rounds.c.complete).where(
        rounds.c.run_id == run_id, rounds.c.complete.is_not(None)
    )
    with store.read() as connection:
        return list(connection.scalars(query.order_by(rounds.c.number)))


def latest_with_rounds(store: Store) -> Run:
    for run in reversed(list_runs(store, "monitor")):
        if count_rounds(store, run.id).rounds:
            return run
    raise InputError(f"{store.name} has no rounds. `testbed monitor` records them.")


def load_tree_changes(store: Store, run_id: int) -> list[TreeChange]:
    query = select(*tree_changes.columns.values()[1:]).where(tree_changes.c.run_id == run_id)
    with store.read() as connection:
        rows = connection.execute(query.order_by(tree_changes.c.round, tree_changes.c.version))
        return [
            TreeChange(**{**row, "parents": {int(c): p for c, p in row["parents"].items()}})
            for row in rows.mappings()
        ]
