"""Power traces, as a summary and a row for each round, and sums of the motes' radio time."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any, NamedTuple

from sqlalchemy import func, select

from ..analysis.power.rounds import Fit, MeasuredRound
from . import schema
from .queries import insert_rows, matching, new_id, now
from .store import Store

_traces, _energies, _reports = schema.power_traces, schema.round_energies, schema.round_motes
_RADIO_TIME = [
    _reports.c[name]
    for name in ("tx_ticks", "rx_ticks", "control_ticks", "heard", "wakes", "tries")
]


@dataclass(frozen=True, kw_only=True)
class NewTrace:
    source: str
    digest: str
    mote: int | None
    run: int | None
    simulated: bool
    samples: int
    duration_s: float
    mean_power_mw: float
    energy_j: float
    details: Mapping[str, Any]

    @property
    def profile_mw(self) -> list[float]:
        """Mean power over equal stretches of the trace."""
        return list(self.details["profile_mw"])

    @property
    def fit(self) -> Fit | None:
        return Fit(**self.details["fit"]) if self.details.get("fit") else None


@dataclass(frozen=True, kw_only=True)
class StoredTrace(NewTrace):
    id: int
    imported_at: datetime


class RadioTime(NamedTuple):
    """Ticks, as a mote reported them for one round or on average."""

    tx: float
    rx: float
    control: float  # the part of both that lay outside the data slots
    heard: float | None = None  # packets
    wakes: float | None = None  # these two are unknown in runs of the first firmware
    tries: float | None = None


class MoteMeter(NamedTuple):
    """What a mote has said of itself over the air: its means for a round, as of `round`."""

    mote: int
    round: int
    tx_ticks: float | None = None
    rx_ticks: float | None = None
    wakes: float | None = None
    supply_mv: int | None = None

    @property
    def supply_v(self) -> float | None:
        return self.supply_mv / 1e3 if self.supply_mv else None


def add_trace(store: Store, trace: NewTrace, rounds: Iterable[MeasuredRound] = ()) -> int:
    """The same samples imported again replace the old record, but only a run replaces a run."""
    values = vars(trace) | {"run_id": trace.run, "imported_at": now()}
    del values["run"]
    same = _traces.delete().where(_traces.c.digest == trace.digest)
    with store.write() as connection:
        connection.execute(same.where(_traces.c.run_id.is_(None)) if trace.run is None else same)
        number = new_id(connection.execute(_traces.insert().values(values)))
        insert_rows(connection, _energies, ((number, *each) for each in rounds))
    return number


def power_traces(store: Store, run: int | None = None) -> list[StoredTrace]:
    """Oldest first."""
    query = select(_traces).where(*matching(_traces, run_id=run)).order_by(_traces.c.id)
    with store.read() as connection:
        rows = [dict(row) for row in connection.execute(query).mappings()]
    return [StoredTrace(run=row.pop("run_id"), **row) for row in rows]


def measured_rounds(store: Store, run: int) -> dict[int, dict[int, MeasuredRound]]:
    """By mote and round. Where two traces show one round, the later import counts."""
    query = (
        select(_traces.c.mote, *_energies.columns.values()[1:])
        .join_from(_energies, _traces)
        .where(_traces.c.run_id == run)
        .order_by(_traces.c.id)
    )
    found: dict[int, dict[int, MeasuredRound]] = {}
    with store.read() as connection:
        for mote, *row in connection.execute(query):
            found.setdefault(mote, {})[row[0]] = MeasuredRound(*row)
    return found


def mean_radio_times(store: Store, run: int) -> dict[int, tuple[int, RadioTime]]:
    """For each mote that reported: in how many rounds, and its mean."""
    query = (
        select(_reports.c.mote, func.count(), *map(func.avg, _RADIO_TIME))
        .where(_reports.c.run_id == run, _reports.c.tx_ticks.is_not(None))
        .group_by(_reports.c.mote)
    )
    with store.read() as connection:
        rows = connection.execute(query)
        return {
            mote: (count, RadioTime._make(None if mean is None else float(mean) for mean in means))
            for mote, count, *means in rows
        }


def radio_times(
    store: Store, run: int, rounds: range | None = None
) -> dict[tuple[int, int], RadioTime]:
    """By (round, mote)."""
    query = select(_reports.c.round, _reports.c.mote, *_RADIO_TIME).where(
        _reports.c.run_id == run, _reports.c.tx_ticks.is_not(None)
    )
    if rounds is not None:
        query = query.where(_reports.c.round.between(rounds.start, rounds.stop - 1))
    with store.read() as connection:
        return {(row[0], row[1]): RadioTime(*row[2:]) for row in connection.execute(query)}


def delivered_packets(store: Store, run: int, parent: int) -> frozenset[tuple[int, int]]:
    """(round, child) of the packets that `parent` heard, by its own word or the sink's."""
    query = select(_reports.c.round, _reports.c.mote).where(
        _reports.c.run_id == run,
        _reports.c.parent == parent,
        _reports.c.delivered | _reports.c.reached,
    )
    with store.read() as connection:
        return frozenset((row[0], row[1]) for row in connection.execute(query))


def save_meters(store: Store, run: int, meters: Collection[MoteMeter]) -> None:
    """Each replaces what was stored of its mote."""
    table = schema.mote_meters
    older = table.c.run_id == run, table.c.mote.in_([each.mote for each in meters])
    with store.write() as connection:
        connection.execute(table.delete().where(*older))
        insert_rows(connection, table, ((run, *each) for each in meters))


def load_meters(store: Store, run: int) -> dict[int, MoteMeter]:
    query = select(schema.mote_meters).filter_by(run_id=run)
    with store.read() as connection:
        return {row.mote: MoteMeter(*row[1:]) for row in connection.execute(query)}


def mean_tries(store: Store, run: int) -> dict[tuple[int, int], float]:
    """Packets sent in a round, by (child, parent), of the motes that reported over USB."""
    link = _reports.c.mote, _reports.c.parent
    known = _reports.c.run_id == run, _reports.c.tries.is_not(None), link[1].is_not(None)
    query = select(*link, func.avg(_reports.c.tries)).where(*known).group_by(*link)
    with store.read() as connection:
        return {(child, parent): float(mean) for child, parent, mean in connection.execute(query)}
