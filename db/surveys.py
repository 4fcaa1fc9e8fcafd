"""Surveys: measured sender by sender, or imported whole."""

import zlib
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from datetime import datetime
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from sqlalchemy import ColumnElement, RowMapping, func, select

from ..analysis.survey import Survey
from . import packing
from .queries import MAX_ID, insert_rows, matching, missing, new_id, now
from .runs import RunMote, load_motes, load_run, start_run, update_run
from .schema import links, surveys
from .store import Store, damaged

_IDS_IN_A_QUERY = 500


class MeasuredLink(NamedTuple):
    """What one mote heard of another's beacons. A link that was not measured has none."""

    src: int
    dst: int
    sent: int
    received: int
    rssi: float | None = None  # mean dBm
    lqi: float | None = None
    bitmap: bytes | None = None  # beacon i is bit i % 8 of byte i // 8


@dataclass(frozen=True)
class SurveyInfo:
    """A stored survey without its links."""

    id: int
    run_id: int
    channel: int | None
    power: int | None
    taken_at: datetime | None
    source: str  # "beacon", or the file it came from
    simulated: bool
    complete: bool
    motes: tuple[int, ...]
    link_count: int


@dataclass(frozen=True)
class Imported:
    ids: list[int]  # for each survey given, be it new or stored before
    added: int


def start_survey(
    store: Store,
    run_id: int,
    motes: Iterable[int],
    *,
    channel: int,
    power: int,
    taken_at: datetime | None = None,
) -> int:
    """An empty survey for `save_burst` to fill. It is simulated if its run is."""
    with store.write() as connection:
        values = surveys.insert().values(
            run_id=run_id,
            channel=channel,
            power=power,
            taken_at=taken_at or now(),
            source="beacon",
            simulated=load_run(store, run_id).simulated,
            complete=False,
            motes=sorted(motes),
            link_count=0,
        )
        return new_id(connection.execute(values))


def save_burst(store: Store, survey_id: int, src: int, heard: Iterable[MeasuredLink]) -> None:
    """Commit the links of one sender, in place of any it had."""
    _replace_links(store, survey_id, heard, links.c.src == src)


def save_links(store: Store, survey_id: int, heard: Iterable[MeasuredLink]) -> None:
    """Commit all the links measured so far, in place of those that the survey had."""
    _replace_links(store, survey_id, heard)


def _replace_links(
    store: Store, survey_id: int, heard: Iterable[MeasuredLink], *which: ColumnElement[bool]
) -> None:
    in_survey = links.c.survey_id == survey_id
    count = select(func.count()).where(in_survey).scalar_subquery()
    with store.write() as connection:
        connection.execute(links.delete().where(in_survey, *which))
        insert_rows(connection, links, ((survey_id, *link) for link in heard))
        this_survey = surveys.update().where(surveys.c.id == survey_id)
        connection.execute(this_survey.values(link_count=count, packed=None, digest=None))


def finish_survey(store: Store, survey_id: int, *, complete: bool = True) -> None:
    """Note that no more bursts will come for now, and whether every link was measured."""
    with store.write() as connection:
        survey = load_survey(store, survey_id)
        values = {"packed": packing.pack(survey), "digest": packing.digest(survey)}
        this_survey = surveys.update().where(surveys.c.id == survey_id)
        connection.execute(this_survey.values(complete=complete, **values))


def import_surveys(
    store: Store,
    given: Sequence[Survey],
    settings: Mapping[str, Any] | None = None,
    motes: Iterable[RunMote] = (),
) -> Imported:
    """Store those of `given` that are not stored yet, all or none, as an "import-links" run.

    `motes` adds names and positions.
    """
    digests = _digests(given)
    described = {mote.id: mote for mote in motes}
    id_by_digest = select(surveys.c.digest, surveys.c.id).where(surveys.c.digest.is_not(None))
    with store.write() as connection:
        stored = {row.digest for row in connection.execute(id_by_digest)}
        new = {key: survey for key, survey in zip(digests, given, strict=True) if key not in stored}
        for simulated in sorted({survey.simulated for survey in new.values()}):
            alike = {key: survey for key, survey in new.items() if survey.simulated == simulated}
            present = _motes_of(alike.values(), described)
            run_id = start_run(
                store, "import-links", settings or {}, simulated=simulated, motes=present
            )
            connection.execute(surveys.insert(), [_row(run_id, *each) for each in alike.items()])
            update_run(store, run_id, "done", summary={"surveys": len(alike)})
        ids = {row.digest: row.id for row in connection.execute(id_by_digest)}
    return Imported([ids[key] for key in digests], len(new))


def _digests(given: Sequence[Survey]) -> list[str]:
    """Equal surveys within one file are repeated measurements, and each is kept."""
    seen: Counter[tuple[str, str]] = Counter()
    digests = []
    for survey in given:
        key = packing.digest(survey)
        earlier = seen[survey.source, key]
        seen[survey.source, key] += 1
        digests.append(f"{key[:56]}{earlier:08x}" if earlier else key)
    return digests


def _motes_of(given: Iterable[Survey], described: Mapping[int, RunMote]) -> list[RunMote]:
    positions: dict[int, tuple[float, float]] = {}
    ids: set[int] = set()
    for survey in given:
        ids.update(survey.motes)
        positions.update(survey.positions)
    return [
        described.get(mote) or RunMote(mote, position=positions.get(mote)) for mote in sorted(ids)
    ]


def _row(run_id: int, digest: str, survey: Survey) -> dict[str, Any]:
    return {
        "run_id": run_id,
        "channel": survey.channel,
        "power": survey.power,
        "taken_at": survey.taken_at,
        "source": survey.source.encode(errors="replace").decode(),  # a file name can be any bytes
        "simulated": survey.simulated,
        "complete": True,
        "motes": survey.motes,
        "link_count": len(survey.src),
        "digest": digest,
        "packed": packing.pack(survey),
    }


def list_surveys(
    store: Store,
    *,
    run_id: int | None = None,
    channel: int | None = None,
    simulated: bool | None = None,
    complete: bool | None = None,
    survey_id: int | None = None,
) -> list[SurveyInfo]:
    """In the order they were stored. Surveys without a channel match any `channel`."""
    query = select(*(surveys.c[column.name] for column in fields(SurveyInfo))).where(
        *matching(surveys, id=survey_id, run_id=run_id, simulated=simulated, complete=complete)
    )
    if channel is not None:
        query = query.where((surveys.c.channel == channel) | surveys.c.channel.is_(None))
    with store.read() as connection:
        rows = connection.execute(query.order_by(surveys.c.id)).mappings()
        return [SurveyInfo(**{**row, "motes": tuple(row["motes"])}) for row in rows]


def load_survey(store: Store, survey_id: int) -> Survey:
    return load_surveys(store, [survey_id])[0]


def load_surveys(store: Store, ids: Sequence[int]) -> list[Survey]:
    """In the order of `ids`. One that is still being measured has the links committed so far."""

    @cache
    def positions(run_id: int) -> dict[int, tuple[float, float]]:
        motes = load_motes(store, run_id).values()
        return {mote.id: mote.position for mote in motes if mote.position}

    loaded = {}
    with store.read() as connection:
        for start in range(0, len(ids), _IDS_IN_A_QUERY):
            some = [number for number in ids[start:][:_IDS_IN_A_QUERY] if abs(number) <= MAX_ID]
            rows = connection.execute(select(surveys).where(surveys.c.id.in_(some)))
            for row in rows.mappings().all():
                loaded[row["id"]] = Survey(
                    motes=tuple(row["motes"]),
                    channel=row["channel"],
                    power=row["power"],
                    taken_at=row["taken_at"],
                    simulated=row["simulated"],
                    source=f"survey {row['id']}",
                    positions=positions(row["run_id"]),
                    **_link_arrays(store, row),
                )
    if absent := [number for number in ids if number not in loaded]:
        raise missing(store, "survey", absent[0])
    return [loaded[number] for number in ids]


def _link_arrays(store: Store, row: RowMapping) -> dict[str, Any]:
    if row["packed"] is not None:
        try:
            return packing.unpack(row["packed"])
        except zlib.error:
            raise damaged(store.name, f"survey {row['id']} cannot be unpacked") from None
    measured = [link for link in load_links(store, row["id"]) if link.sent]
    src, dst, sent, received = np.array([link[:4] for link in measured], np.int64).reshape(-1, 4).T
    rssi = np.array([link.rssi for link in measured], dtype=np.float64)
    return {"src": src, "dst": dst, "prr": received / sent, "sent": sent, "rssi": rssi}


def load_links(store: Store, survey_id: int) -> list[MeasuredLink]:
    """The counts, LQI and bitmaps of a survey by `beacon`. An imported survey has none."""
    query = select(*(links.c[name] for name in MeasuredLink._fields)).where(
        links.c.survey_id == survey_id
    )
    with store.read() as connection:
        return [
            MeasuredLink(*row)
            for row in connection.execute(query.order_by(links.c.src, links.c.dst))
        ]
