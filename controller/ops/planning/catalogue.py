"""The surveys that a request could mean, whether in files or in the store, and which of them are
of one network."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Self

import numpy as np

from ....analysis.errors import InputError
from ....analysis.formats import in_time_order
from ....analysis.formats.links import read_link_files
from ....analysis.survey import Floats, Ints, Survey
from ...config import load_config
from .request import PlanRequest

if TYPE_CHECKING:  # SQLAlchemy takes longer to import than `solve FILE` to run
    from ....db import Store

# Two surveys of one room correlate far better than this, and those of two rooms far worse.
_LEAST_CORRELATION = 0.6
_SAME_PRR = 0.05  # the mean difference below which links are too alike for a correlation


@dataclass(frozen=True)
class Entry:
    """A survey without its links."""

    id: int  # in the store, or its place among the files' surveys
    run: int  # all files count as one
    channel: int | None
    power: int | None
    taken_at: datetime | None
    simulated: bool
    complete: bool
    motes: tuple[int, ...]


@dataclass
class Catalogue:
    entries: list[Entry]  # in the order stored, or for files in time order
    store: "Store | None" = None  # None for files
    warnings: list[str] = field(default_factory=list)
    names: dict[int, str] = field(default_factory=dict)  # of motes that files gave no ids
    _loaded: dict[int, Survey] = field(default_factory=dict)
    _serials: dict[int, dict[int, str]] = field(default_factory=dict)  # by run, then mote

    @classmethod
    def of_files(cls, request: PlanRequest) -> Self:
        paths = {Path(path).absolute(): path for path in request.files}
        known = load_config(request.config).names
        files = read_link_files(
            paths.values(), request.channel, matrix_rows=request.matrix_rows, names=known
        )
        surveys = dict(enumerate(in_time_order(each for file in files for each in file.surveys)))
        entries = [
            Entry(place, 0, s.channel, s.power, s.taken_at, s.simulated, True, s.motes)
            for place, s in surveys.items()
        ]
        names = {mote: name for file in files for mote, name in file.names.items()}
        return cls(
            entries, None, [text for file in files for text in file.warnings], names, surveys
        )

    @classmethod
    def of_store(cls, request: PlanRequest, store: "Store") -> Self:
        """A survey that was asked for is taken whether or not it is simulated."""
        from ....db.queries import missing
        from ....db.surveys import list_surveys

        stored = list_surveys(store)
        if request.surveys:
            stored = [info for info in stored if info.id in request.surveys]
            if absent := set(request.surveys) - {info.id for info in stored}:
                raise missing(store, "survey", min(absent))
        else:
            stored = [
                i for i in stored if i.link_count and request.simulated in (None, i.simulated)
            ]
        if not stored:
            kind = {None: "", True: " of simulated motes", False: " of real motes"}
            raise InputError(
                f"The store {store.name} has no survey{kind[request.simulated]}. Run "
                "`testbed beacon` or `testbed import-links`, or give a link file."
            )
        entries = [
            Entry(i.id, i.run_id, i.channel, i.power, i.taken_at, i.simulated, i.complete, i.motes)
            for i in stored
        ]
        return cls(entries, store)

    @property
    def name(self) -> str:
        if self.store:
            return self.store.name
        names = {survey.source for survey in self._loaded.values()}
        return (names.pop() if len(names) == 1 else "") or "The data"

    def load(self, entries: Sequence[Entry]) -> list[Survey]:
        if self.store and (ids := [each.id for each in entries if each.id not in self._loaded]):
            from ....db.surveys import load_surveys

            self._loaded |= zip(ids, load_surveys(self.store, ids), strict=True)
        return [self._loaded[entry.id] for entry in entries]

    def network_of(self, reference: Entry) -> list[Entry]:
        """The surveys of the same network, though it may have gained or lost motes since.

        Every testbed numbers its motes from 0 or 1, so common ids prove little. Serial numbers
        tell networks apart where they are known; other sets of motes must also have like links.
        """
        kin = [
            entry
            for entry in self.entries
            if entry.simulated == reference.simulated
            and overlap(entry.motes, reference.motes) > 0.5
            and not self._other_boards(entry, reference)
        ]

        def closeness(entry: Entry) -> tuple[bool, bool, bool, int]:
            same_channel = entry.channel == reference.channel
            return entry.power == reference.power, same_channel, entry.complete, entry.id

        witnesses = {entry.motes: entry for entry in sorted(kin, key=closeness)}
        alike = {
            motes
            for motes, witness in witnesses.items()
            if motes == reference.motes or _links_agree(*self.load([witness, reference]))
        }
        return [entry for entry in kin if entry.motes in alike]

    def _other_boards(self, entry: Entry, reference: Entry) -> bool:
        ours, theirs = self._serials_of(reference.run), self._serials_of(entry.run)
        common = ours.keys() & theirs.keys()
        # A survey by radio knows only the sink's number, and one swapped board proves nothing.
        return 2 * sum(ours[mote] != theirs[mote] for mote in common) > max(2, len(common))

    def _serials_of(self, run: int) -> Mapping[int, str]:
        if self.store and run not in self._serials:
            from ....db.runs import load_motes

            motes = load_motes(self.store, run).values()
            self._serials[run] = {mote.id: mote.uid for mote in motes if mote.uid}
        return self._serials.get(run, {})


def overlap(some: Sequence[int], others: Sequence[int]) -> float:
    """The share of all these motes that are in both."""
    return len({*some} & {*others}) / max(1, len({*some, *others}))


def _links_agree(first: Survey, second: Survey) -> bool:
    """Judged among the motes that sent in both, where a link that is not listed does not work."""
    senders = set(first.src[first.prr > 0].tolist()) & set(second.src[second.prr > 0].tolist())
    common = set(first.motes) & set(second.motes)
    pair = [survey.among(common) for survey in (first, second)]
    keys = [survey.src << 16 | survey.dst for survey in pair]
    links = np.union1d(*keys)
    links = links[np.isin(links >> 16, list(senders))]
    if not len(links):
        return False

    def prr_of(survey: Survey, key: Ints) -> Floats:
        prr, listed = np.zeros(len(links)), np.isin(key, links)
        prr[np.searchsorted(links, key[listed])] = survey.prr[listed]
        return prr

    one, other = map(prr_of, pair, keys)
    if abs(one - other).mean() <= _SAME_PRR:
        return True
    return bool(one.std() and other.std() and np.corrcoef(one, other)[0, 1] >= _LEAST_CORRELATION)
