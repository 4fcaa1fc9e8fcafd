"""Choosing the surveys to plan on, from files or from the store."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING

from ....analysis.errors import InputError
from ....analysis.estimation.history import MAX_SURVEYS, comparable, difference
from ....analysis.formats import in_time_order, on_channel, pick_channel, read_surveys
from ....analysis.survey import DEFAULT_CHANNEL, Survey
from .request import PlanRequest

if TYPE_CHECKING:  # SQLAlchemy takes longer to import than `solve FILE` to run
    from ....db import Store
    from ....db.surveys import SurveyInfo


@dataclass(frozen=True)
class Source:
    """Comparable surveys, oldest first."""

    surveys: list[Survey]
    ids: list[int] = field(default_factory=list)  # in the store; none for files
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


@contextmanager
def store_for(request: PlanRequest, target: str) -> Iterator["Store | None"]:
    """The store at `target` if the request needs one; otherwise it is not even looked for."""
    if not request.needs_store:
        yield None
        return
    from ....db import open_store

    with open_store(target, create=False) as store:
        yield store


def load_source(request: PlanRequest, store: "Store | None", most: int = MAX_SURVEYS) -> Source:
    """Up to `most` surveys on the one channel that the request means."""
    return _load(request, store, most, every_channel=False)[0]


def load_sources(
    request: PlanRequest, store: "Store | None", most: int = MAX_SURVEYS
) -> list[Source]:
    """As `load_source`, followed by each other channel's unless the request names a channel."""
    return _load(request, store, most, every_channel=request.channel is None)


def _load(
    request: PlanRequest, store: "Store | None", most: int, every_channel: bool
) -> list[Source]:
    if request.files:
        return _from_files(request, most, every_channel)
    if store is None:
        raise InputError("Give link files, or a store that holds surveys.")
    return _from_store(request, store, most, every_channel)


def _from_files(request: PlanRequest, most: int, every_channel: bool) -> list[Source]:
    paths = {Path(path).absolute(): path for path in request.files}
    files = [read_surveys(path, request.channel) for path in paths.values()]
    warnings = [warning for file in files for warning in file.warnings]
    surveys = in_time_order(survey for file in files for survey in file.surveys)
    warnings += _undated([survey.taken_at for survey in surveys])
    channels = {survey.channel for survey in surveys} - {None}
    if every_channel and len(channels) > 1:
        first = DEFAULT_CHANNEL if DEFAULT_CHANNEL in channels else surveys[-1].channel
    else:
        first = pick_channel(channels, request.channel)
    others = sorted(c for c in channels if c and c != first) if every_channel else []
    notes = [] if every_channel or request.channel else _channel_notes(first, len(channels))
    sources = []
    for channel in [first, *others]:
        kept, left_out = comparable(on_channel(surveys, channel))
        sources.append(Source(kept[-most:], [], notes, warnings + _left_out(left_out, channel)))
        warnings = []
    return sources


def _from_store(
    request: PlanRequest, store: "Store", most: int, every_channel: bool
) -> list[Source]:
    from ....db.surveys import load_surveys

    stored = _candidates(request, store)
    if request.surveys and not every_channel:
        _require_one_channel(request, stored)
    newest = [info for info in stored if info.run_id == stored[-1].run_id]
    if every_channel and all(info.channel != DEFAULT_CHANNEL for info in newest):
        first = stored[-1].channel
    else:
        first = pick_channel({info.channel for info in newest}, request.channel, store.name)
    reference = in_time_order([info for info in newest if info.channel in (first, None)])[-1]
    first = first or reference.channel
    channels = {info.channel for info in stored if _same_network(info, reference)} - {None}
    others = sorted(c for c in channels if c and c != first) if every_channel else []
    notes = [] if every_channel or request.channel else _channel_notes(first, len(channels))
    sources = []
    for channel in [first, *others]:
        here = in_time_order([info for info in stored if info.channel in (channel, None)])
        alike = [info for info in here if _same_network(info, reference)][-most:]
        reasons = Counter(difference(i, reference) for i in here if not _same_network(i, reference))
        left_out = _left_out(reasons, channel)
        if request.surveys and left_out:
            raise InputError(f"{left_out[0]} Name only comparable surveys with --survey.")
        warnings = _undated([info.taken_at for info in alike])
        warnings += [] if alike[-1].complete else [_incomplete(alike[-1])]
        ids = [info.id for info in alike]
        source = Source(load_surveys(store, ids), ids, notes + left_out, warnings)
        sources.append(_without_repeats(source))
    return sources


def _without_repeats(source: Source) -> Source:
    """A mock with the same seed has the same luck, which would pass for links that never drift."""
    if not source.surveys[-1].simulated:
        return source
    latest = {_luck(survey) or index: index for index, survey in enumerate(source.surveys)}
    kept = sorted(latest.values())
    if len(kept) == len(source.ids):
        return source
    repeats = ", ".join(str(id_) for index, id_ in enumerate(source.ids) if index not in kept)
    note = f"Left out as the same as a later survey: {repeats}. Give each mock survey a new --seed."
    surveys, ids = [source.surveys[i] for i in kept], [source.ids[i] for i in kept]
    return Source(surveys, ids, [*source.notes, note], source.warnings)


def _luck(survey: Survey) -> bytes:
    """Empty if no link was lossy, since such surveys agree whatever the seed."""
    lossy = ((survey.prr > 0) & (survey.prr < 1)).any()
    return survey.prr.tobytes() + survey.sent.tobytes() if lossy else b""


def _candidates(request: PlanRequest, store: "Store") -> "list[SurveyInfo]":
    """In the order stored. A survey that was asked for is taken even if it is simulated or not."""
    from ....db.queries import missing
    from ....db.surveys import list_surveys

    stored = list_surveys(store)
    if request.surveys:
        stored = [info for info in stored if info.id in request.surveys]
        if absent := set(request.surveys) - {info.id for info in stored}:
            raise missing(store, "survey", min(absent))
    else:
        stored = [info for info in stored if info.link_count]
        if request.simulated is not None:
            stored = [info for info in stored if info.simulated == request.simulated]
        if request.motes is not None:
            stored = [info for info in stored if set(info.motes) == request.motes]
    if not stored:
        kind = {None: "", True: " of simulated motes", False: " of real motes"}[request.simulated]
        raise InputError(
            f"The store {store.name} has no survey{kind}. Run `testbed beacon` or "
            "`testbed import-links`, or give a link file."
        )
    if request.channel is None:
        return stored
    pick_channel({info.channel for info in stored}, request.channel, store.name)
    return [info for info in stored if info.channel in (request.channel, None)]


def _require_one_channel(request: PlanRequest, stored: "Sequence[SurveyInfo]") -> None:
    if len(stored) < len(set(request.surveys)) or len({i.channel for i in stored} - {None}) > 1:
        raise InputError("Those surveys are on different channels. Name only those of one.")


def _same_network(info: "SurveyInfo", reference: "SurveyInfo") -> bool:
    return not difference(info, reference, any_channel=True)


def _channel_notes(channel: int | None, count: int) -> list[str]:
    return [f"Using channel {channel} of {count}; --channel chooses another."] if count > 1 else []


def _left_out(reasons: Counter[str], channel: int | None) -> list[str]:
    on = f" on channel {channel}" if channel else ""
    counts = ", ".join(f"{count} {reason}" for reason, count in reasons.items())
    return [f"Surveys{on} that cannot be compared with the newest: {counts}."] if reasons else []


def _undated(times: Sequence[datetime | None]) -> list[str]:
    mixed = any(times) and not all(times)
    return ["Some surveys have no time; they were taken to be the oldest."] if mixed else []


def _incomplete(info: "SurveyInfo") -> str:
    return f"Survey {info.id} is incomplete, and the links that it did not measure are not used."
