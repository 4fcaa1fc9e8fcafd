"""Choosing the surveys to plan on, from files or from the store."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

from ....analysis.errors import InputError
from ....analysis.estimation.history import MAX_SURVEYS, comparable, difference
from ....analysis.formats import in_time_order, pick_channel
from ....analysis.solvers.problem import name_motes
from ....analysis.survey import CHANNELS, DEFAULT_CHANNEL, Survey
from .catalogue import Catalogue, Entry, overlap
from .powers import choose_power
from .request import PlanRequest

if TYPE_CHECKING:  # SQLAlchemy takes longer to import than `solve FILE` to run
    from ....db import Store

_NEARLY_THE_SAME = 0.75  # of the motes on the ports and in a survey, the share in both


@dataclass(frozen=True)
class Source:
    """Comparable surveys, oldest first, each of just the motes to plan for."""

    surveys: list[Survey]
    ids: list[int] = field(default_factory=list)  # in the store; none for files
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    whole: Survey | None = None  # the last one with its excluded motes
    names: Mapping[int, str] = field(default_factory=dict)  # from files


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
    """Up to `most` surveys on the one channel, and at the one power, that the request means."""
    return _Selection(request, store, most, every_channel=False).main_source()


def load_sources(
    request: PlanRequest,
    store: "Store | None",
    most: int = MAX_SURVEYS,
    *,
    every_power: bool = False,
) -> list[Source]:
    """As `load_source`, followed by each other channel's and, with `every_power`, each other
    power's. What the request names stays fixed."""
    selection = _Selection(request, store, most, every_channel=request.channel is None)
    others = selection.other_conditions(every_power and request.power is None)
    return [selection.main_source(), *(selection.source(*each) for each in others)]


def load_channels(request: PlanRequest, store: "Store | None") -> dict[int, Source]:
    """The surveys of each channel that a plan with retries may use, all at one power."""
    if request.channels is None:
        source = load_source(request, store)
        return {source.surveys[-1].channel or request.channel or DEFAULT_CHANNEL: source}
    return _Selection(request, store, MAX_SURVEYS, every_channel=True).by_channel()


class _Selection:
    """Settles on a network, a channel and a power, in that order."""

    def __init__(
        self, request: PlanRequest, store: "Store | None", most: int, every_channel: bool
    ) -> None:
        self.request, self.most, self.every_channel = request, most, every_channel
        if request.files:
            self.catalogue = Catalogue.of_files(request)
        elif store is None:
            raise InputError("Give link files, or a store that holds surveys.")
        else:
            self.catalogue = Catalogue.of_store(request, store)
        self.notes: list[str] = []
        self.warnings = list(self.catalogue.warnings)
        if listed := request.listed_channels:
            self._require_channels({entry.channel for entry in self.catalogue.entries}, "")
            entries = [each for each in self.catalogue.entries if each.channel in (*listed, None)]
            self.catalogue.entries = entries
        self._check_request()
        self.reference, self.channel = self._newest()
        self.motes = sorted(set(self.reference.motes) - request.excluded)
        self.network = self.catalogue.network_of(self.reference)
        usable = [each for each in self._on(self.channel) if self._can_be_last(each)]
        if not any(each.power == request.power for each in usable):
            usable = list(dict.fromkeys([*usable, self.reference]))
        choice = choose_power(self.catalogue, usable, self.reference.run, self.motes, request)
        self.power = choice.power
        self.notes += choice.notes
        self.warnings += choice.warnings

    def main_source(self) -> Source:
        source = self.source(self.channel, self.power)
        channels = {entry.channel for entry in self.network} - {None}
        notes = list(self.notes)
        if len(channels) > 1 and not self.every_channel and not self.request.channel:
            using = f"Using channel {self.channel} of {len(channels)}"
            notes.insert(0, f"{using}; --channel chooses another.")
        return replace(source, notes=notes + source.notes, warnings=self.warnings + source.warnings)

    def by_channel(self) -> dict[int, Source]:
        surveyed = {self.channel, *(channel for channel, _ in self.other_conditions(False))}
        if any(entry.channel is None for entry in self.network):
            surveyed.add(None)
            self.warnings.append("A survey names no channel, and was taken to hold on each.")
        self._require_channels(surveyed, " in whole surveys of these motes at one power")
        channels = self.request.listed_channels or sorted(filter(None, surveyed))
        sources = {channel: self.source(channel, self.power) for channel in channels or CHANNELS}
        return {
            channel: replace(
                each, notes=self.notes + each.notes, warnings=self.warnings + each.warnings
            )
            for channel, each in sources.items()
        }

    def _require_channels(self, surveyed: set[int | None], where: str) -> None:
        if None not in surveyed and (lacking := set(self.request.listed_channels) - surveyed):
            raise InputError(
                f"{self.catalogue.name} has no channel {min(lacking)}{where}, only "
                f"{', '.join(map(str, sorted(filter(None, surveyed))))}. Choose among those with "
                f"--channels, or run `testbed beacon --channel {min(lacking)}`."
            )

    def other_conditions(self, every_power: bool) -> list[tuple[int | None, int | None]]:
        found = {
            (entry.channel or self.channel, entry.power)
            for entry in self.network
            if self._can_be_last(entry)
            and (self.every_channel or entry.channel in (self.channel, None))
            and (every_power or entry.power == self.power)
        }
        others = found - {(self.channel, self.power)}
        return sorted(others, key=lambda each: (each[0] or 0, -(each[1] or 0)))

    def source(self, channel: int | None, power: int | None) -> Source:
        alike = [entry for entry in self._on(channel) if entry.power == power]
        left_out = self._left_out(channel, alike)
        fit = [place for place, entry in enumerate(alike) if self._can_be_last(entry)]
        used = alike[: fit[-1] + 1 if fit else None][-self.most :]
        loaded = self.catalogue.load(used)
        if self.request.power is not None:
            loaded = [replace(survey, power=self.request.power) for survey in loaded]
        surveys = [survey.among(self.motes) for survey in loaded]
        times = [entry.taken_at for entry in used]
        warnings, notes = [], []
        if any(times) and not all(times):
            warnings.append("Some surveys have no time; they were taken to be the oldest.")
        if changed := sum(entry.motes != used[-1].motes for entry in used):
            notes.append(
                f"Of the earlier surveys, {changed} had more or fewer motes; "
                "the links in common were used."
            )
        if self.catalogue.store is None:
            surveys, twice = comparable(surveys)
            warnings += _not_comparable(left_out + twice, channel)
            return Source(surveys, [], notes, warnings, loaded[-1], self.catalogue.names)
        reasons = _not_comparable(left_out, channel)
        if self.request.surveys and reasons:
            raise InputError(f"{reasons[0]} Name only comparable surveys with --survey.")
        if not self._is_whole(used[-1]):
            warnings.append(
                f"Survey {used[-1].id} is incomplete, and the links that it did not measure are "
                "not used. `testbed beacon --resume` finishes it."
            )
        ids = [entry.id for entry in used]
        return _without_repeats(Source(surveys, ids, notes + reasons, warnings, loaded[-1]))

    def _check_request(self) -> None:
        entries, request = self.catalogue.entries, self.request
        channels = {entry.channel for entry in entries} - {None}
        if request.surveys and len(channels) > 1 and not self.every_channel:
            raise InputError("Those surveys are on different channels. Name only those of one.")
        if request.excluded:
            known = set().union(*(entry.motes for entry in entries))
            if unknown := sorted(request.excluded - known):
                raise InputError(
                    f"--exclude names {name_motes(unknown)}, but the surveys have only "
                    f"{name_motes(sorted(known))}."
                )

    def _newest(self) -> tuple[Entry, int | None]:
        """The survey that says which motes there are, and the channel to plan on."""
        entries, wanted = self._of_the_motes_at_hand(), self.request.channel
        if wanted is not None:
            pick_channel({entry.channel for entry in entries}, wanted, self.catalogue.name)
            entries = [entry for entry in entries if entry.channel in (wanted, None)]
        entries = self._before_any_interruption(entries)
        newest = [entry for entry in entries if entry.run == entries[-1].run]
        channels = {entry.channel for entry in newest}
        if self.every_channel and DEFAULT_CHANNEL not in channels:
            wanted = next((each.channel for each in reversed(newest) if each.channel), None)
        channel = pick_channel(channels, wanted, self.catalogue.name)
        reference = in_time_order([each for each in newest if each.channel in (channel, None)])[-1]
        return reference, channel or reference.channel

    def _of_the_motes_at_hand(self) -> list[Entry]:
        """Their surveys go before newer ones of another network."""
        entries, excluded = self.catalogue.entries, self.request.excluded
        if not self.request.motes or self.catalogue.store is None or self.request.surveys:
            return entries
        at_hand = sorted(self.request.motes - excluded)
        shares = {
            motes: overlap(sorted(set(motes) - excluded), at_hand)
            for motes in {entry.motes for entry in entries}
        }
        least = 1.0 if 1.0 in shares.values() else _NEARLY_THE_SAME
        return [entry for entry in entries if shares[entry.motes] >= least] or entries

    def _before_any_interruption(self, entries: list[Entry]) -> list[Entry]:
        """A survey that was cut short must not hide the whole ones of its network."""
        last = entries[-1]
        if self.request.surveys or self._is_whole(last):
            return entries
        kin = set(self.catalogue.network_of(last))
        whole = [entry for entry in entries if entry in kin and self._is_whole(entry)]
        if not whole:
            return entries
        channels = {entry.channel for entry in whole if entry.run == last.run}
        usual = [entry for entry in whole if entry.channel == DEFAULT_CHANNEL]
        if usual and channels and DEFAULT_CHANNEL not in channels:
            whole = usual  # a sweep of the channels that never got that far
        unheard = sorted(self._unmeasured(last))
        self.warnings.append(
            f"Survey {last.id} is incomplete, without the links from {name_motes(unheard, 5)}, and "
            "was passed over. Finish it with `testbed beacon --resume`, or if a mote has died, "
            "name it with --exclude."
        )
        return whole

    def _unmeasured(self, entry: Entry) -> set[int]:
        (survey,) = self.catalogue.load([entry])
        return set(entry.motes) - self.request.excluded - set(survey.src.tolist())

    def _is_whole(self, entry: Entry) -> bool:
        return entry.complete or not self._unmeasured(entry)

    def _can_be_last(self, entry: Entry) -> bool:
        """Only links that worked in the last survey are planned on, so it must cover all motes."""
        if entry == self.reference:
            return True
        covers = entry.motes == self.reference.motes or set(self.motes) <= set(entry.motes)
        return covers and (bool(self.request.surveys) or self._is_whole(entry))

    def _on(self, channel: int | None) -> list[Entry]:
        return in_time_order([each for each in self.network if each.channel in (channel, None)])

    def _left_out(self, channel: int | None, alike: Sequence[Entry]) -> Counter[str]:
        """Other powers go unmentioned where a note has already said which was taken."""
        used, ours = set(alike), set(self.network)
        return Counter(
            "at another power" if entry in ours else _foreign(entry, self.reference)
            for entry in self.catalogue.entries
            if entry.channel in (channel, None)
            and entry not in used
            and (entry not in ours or (self.request.surveys and not self.every_channel))
        )


def _foreign(entry: Entry, reference: Entry) -> str:
    if entry.simulated != reference.simulated:
        return difference(entry, reference)
    return "of other motes"


def _not_comparable(reasons: Counter[str], channel: int | None) -> list[str]:
    on = f" on channel {channel}" if channel else ""
    counts = ", ".join(f"{count} {reason}" for reason, count in reasons.items())
    return [f"Surveys{on} that cannot be compared with the newest: {counts}."] if reasons else []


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
    return replace(source, surveys=surveys, ids=ids, notes=[*source.notes, note])


def _luck(survey: Survey) -> bytes:
    """Empty if no link was lossy, since such surveys agree whatever the seed."""
    lossy = ((survey.prr > 0) & (survey.prr < 1)).any()
    return survey.prr.tobytes() + survey.sent.tobytes() if lossy else b""
