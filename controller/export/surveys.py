"""Surveys as CSV, JSON or K7."""

import math
from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any, TextIO

from ...analysis.errors import InputError
from ...analysis.formats import pick_channel
from ...analysis.formats.k7_writer import write_k7
from ...analysis.formats.writing import write_json
from ...analysis.survey import Survey
from ...db import Store
from ...db.queries import missing
from ...db.runs import RunMote, load_run
from ...db.surveys import SurveyInfo, list_surveys, load_links, load_survey, load_surveys
from ..config import Config
from .data import Export, ExportRows, known_motes, names_of

LINK_FIELDS = ("src", "dst", "sent", "received", "prr", "rssi", "lqi")
COLUMNS = ("survey", "time", "channel", "pa_level", *LINK_FIELDS, "simulated")


def surveys_export(
    store: Store,
    *,
    survey_ids: Sequence[int] = (),
    run_ids: Sequence[int] = (),
    channels: Sequence[int] = (),
    config: Config | None = None,
) -> Export:
    """Every survey that has links, or those that the arguments select."""
    chosen = _choose(store, survey_ids, run_ids, channels)
    motes_of = cache(lambda run: known_motes(store, run, config))
    simulated = any(info.simulated for info in chosen)

    rows = ExportRows(
        (*COLUMNS, "src_name", "dst_name"),
        lambda: (row for info in chosen for row in _csv_rows(store, info, motes_of(info.run_id))),
    )

    def as_json(file: TextIO) -> None:
        surveys = (_document(store, info, motes_of(info.run_id)) for info in chosen)
        write_json(file, {"simulated": simulated, "surveys": surveys})

    def as_k7(file: TextIO) -> None:
        stored_at = load_run(store, chosen[-1].run_id).started_at
        write_k7(file, load_surveys(store, [info.id for info in chosen]), stored_at)

    writers = {"csv": rows.write_csv, "json": as_json, "k7": as_k7}
    return Export("survey", len(chosen), simulated, writers, rows)


def _choose(
    store: Store, survey_ids: Sequence[int], run_ids: Sequence[int], channels: Sequence[int]
) -> list[SurveyInfo]:
    chosen = list_surveys(store)
    if absent := set(survey_ids) - {info.id for info in chosen}:
        raise missing(store, "survey", min(absent))
    chosen = [
        info
        for info in chosen
        if info.link_count
        and info.run_id in (run_ids or [info.run_id])
        and info.id in (survey_ids or [info.id])
    ]
    empty = sorted(set(run_ids) - {info.run_id for info in chosen})
    if empty or not chosen:
        where = f"Run {load_run(store, empty[0]).id}" if empty else store.name
        raise InputError(
            f"{where} has no {'such ' if survey_ids else ''}survey with links. "
            "`testbed runs` lists what is stored."
        )
    for channel in channels:
        pick_channel((info.channel for info in chosen), channel, store.name)
    return [info for info in chosen if not channels or info.channel in (*channels, None)]


def _links(store: Store, info: SurveyInfo) -> Iterator[tuple[Any, ...]]:
    """LINK_FIELDS of each link, and then its bitmap."""
    if not (counted := [link for link in load_links(store, info.id) if link.sent]):
        yield from _imported_links(load_survey(store, info.id))
    for src, dst, sent, received, rssi, lqi, bitmap in counted:
        yield src, dst, sent, received, received / sent, rssi, lqi, bitmap and bitmap.hex()


def _imported_links(survey: Survey) -> Iterator[tuple[Any, ...]]:
    arrays = (survey.src, survey.dst, survey.sent, survey.prr, survey.rssi)
    for src, dst, sent, prr, rssi in zip(*(array.tolist() for array in arrays), strict=True):
        # A file's PRR may be rounded; a count is given only where it gives the PRR back.
        received = round(prr * sent) if sent and round(prr * sent) / sent == prr else None
        yield src, dst, sent or None, received, prr, None if math.isnan(rssi) else rssi, None, None


def _csv_rows(
    store: Store, info: SurveyInfo, motes: dict[int, RunMote]
) -> Iterator[tuple[Any, ...]]:
    names = names_of(motes)
    links = [link[:-1] for link in _links(store, info)]
    # A mote with no measured link gets one row without a PRR, so that it stays in the survey.
    unseen = set(info.motes) - {mote for link in links for mote in link[:2]}
    links += [(mote, links[0][0], None, None, None, None, None) for mote in sorted(unseen)]
    head = (info.id, info.taken_at and str(info.taken_at), info.channel, info.power)
    for link in links:
        yield *head, *link, info.simulated, names.get(link[0]), names.get(link[1])


def _document(store: Store, info: SurveyInfo, motes: dict[int, RunMote]) -> dict[str, Any]:
    fields = (*LINK_FIELDS, "bitmap")
    return {
        "survey": info.id,
        "run": info.run_id,
        "time": info.taken_at,
        "channel": info.channel,
        "pa_level": info.power,
        "source": info.source,
        "simulated": info.simulated,
        "complete": info.complete,
        "motes": [vars(motes.get(mote, RunMote(mote))) for mote in info.motes],
        "links": [dict(zip(fields, link, strict=True)) for link in _links(store, info)],
    }
