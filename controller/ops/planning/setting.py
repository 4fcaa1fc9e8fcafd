"""All that a request says about the network, before anything is solved on it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

from ....analysis.errors import InputError
from ....analysis.estimation import Forecast, forecast
from ....analysis.lifetime import EnergyModel
from ....analysis.link_stats import burstiness
from ....analysis.radio import Draw
from ....analysis.retries import Evidence, rank_channels
from ....analysis.solvers import Bounds, Problem, bounds_for
from ....analysis.solvers.problem import name_motes
from ....analysis.survey import Survey
from ....analysis.sync_tree import prr_among
from ...config import load_config
from ...protocol.plan import require_size
from ...protocol.wire import MOTES_MAX
from .energies import energy_model, radio_draw
from .operation import Operation
from .request import PlanRequest
from .sources import Source, load_channels, load_source

if TYPE_CHECKING:
    from ....db import Store


@dataclass(frozen=True)
class Setting:
    history: list[Survey]  # comparable surveys, oldest first; of several channels, the best one's
    survey_ids: list[int]  # theirs in the store; none for files
    estimated: bool  # plan on the estimate, not on the last survey
    sink: int
    model: EnergyModel  # the paper's, or for a lifetime in days the firmware's
    names: Mapping[int, str]
    notes: list[str]
    warnings: list[str]
    whole: Survey | None = None  # the last survey with its excluded motes
    request: PlanRequest = field(default_factory=PlanRequest)
    draw: Draw = field(default_factory=Draw)
    evidence: Evidence | None = None  # every channel's surveys, for a plan with retries
    sources: Mapping[int, Source] = field(default_factory=dict)  # theirs, by channel

    @property
    def survey(self) -> Survey:
        """The last one measured."""
        return self.history[-1]

    @cached_property
    def forecast(self) -> Forecast:
        return forecast(self.history)

    @cached_property
    def planned_on(self) -> Survey:
        """Of several channels, each link is on its best."""
        if self.evidence:
            return self.evidence.best_links(measured=not self.estimated)
        return self.forecast.survey if self.estimated else self.survey

    @property
    def fits_firmware(self) -> bool:
        return len(self.survey.motes) <= MOTES_MAX

    @cached_property
    def operation(self) -> Operation:
        require_size(len(self.survey.motes))
        motes = Problem(self.survey, self.sink).motes
        if self.evidence:
            prr = self.evidence.matrices(measured=not self.estimated)
        else:
            prr = prr_among(self.planned_on, motes)[None]
        return Operation.of(self.request, motes, prr, self.draw)


def prepare(
    request: PlanRequest, store: "Store | None" = None, source: Source | None = None
) -> Setting:
    """Read what the request names. `source` stands in for its surveys, and means single tries."""
    if source is not None:
        request = replace(request, tries=1, channels=None)
    sources = load_channels(request, store) if request.retries else {}
    source = source or next(iter(sources.values()), None) or load_source(request, store)
    last = source.surveys[-1]
    sink = min(last.motes, default=0) if request.sink is None else request.sink
    if request.excluded and len(last.motes) < 2:
        raise InputError("A tree needs at least two motes, and --exclude leaves fewer.")
    motes = Problem(last, sink).motes  # refuses a sink that is not there
    estimated, evidence = len(source.surveys) > 1 and not request.last_only, None
    if sources:
        require_size(len(motes))
        estimated, evidence = not request.last_only, _evidence(motes, sources, request, store)
        sources = {channel: sources[channel] for channel in evidence.channels}
        source = sources[evidence.channels[0]]
    config, used = load_config(request.config), [*sources.values()] or [source]
    model, notes, warnings = energy_model(request, config, last, sink, store)
    if request.excluded:
        notes.insert(0, f"Planning without {name_motes(sorted(request.excluded))}.")
    draw = radio_draw(request, store, last.simulated, notes)
    setting = Setting(
        history=source.surveys,
        survey_ids=source.ids,
        estimated=estimated,
        sink=sink,
        model=model,
        names={**source.names, **config.names},
        notes=[*dict.fromkeys(text for each in used for text in each.notes), *notes],
        warnings=[*dict.fromkeys(text for each in used for text in each.warnings), *warnings],
        whole=source.whole,
        request=request,
        draw=draw,
        evidence=evidence,
        sources=sources,
    )
    if request.lifetime_s:
        return varied(setting, request)
    if request.period and setting.fits_firmware:
        _ = setting.operation  # refuses a short period now, and not after the search
    return setting


def varied(setting: Setting, request: PlanRequest, **changes: Any) -> Setting:
    """For another request, sink or surveys. What a mote really spends depends on them all."""
    other = replace(setting, request=request, **changes)
    if other.history is setting.history and "forecast" in vars(setting):
        vars(other)["forecast"] = setting.forecast  # slow to make
    if request.lifetime_s:
        vars(other)["model"] = other.operation.model(other.model)  # keeps what was just cached
    return other


def _evidence(
    motes: list[int], sources: Mapping[int, Source], request: PlanRequest, store: "Store | None"
) -> Evidence:
    histories = {channel: source.surveys for channel, source in sources.items()}
    evidence = rank_channels(Evidence(motes, histories), measured=request.last_only)
    if store is None or request.files:
        return evidence
    from ....db.surveys import load_links

    memories = {}
    for channel in evidence.channels:
        source = sources[channel]
        bitmaps = {(e.src, e.dst): e.bitmap for e in load_links(store, source.ids[-1]) if e.bitmap}
        memories[channel] = {
            (e.src, e.dst): e.memory for e in burstiness(source.surveys[-1], bitmaps)
        }
    return evidence.remembering(memories)


def required_rounds(
    setting: Setting, request: PlanRequest
) -> float | Literal["max", "aaml"] | None:
    if seconds := request.lifetime_s:
        return seconds / setting.operation.period_s
    return request.parsed_lifetime()


def bounds_of(setting: Setting, request: PlanRequest) -> Bounds:
    """Each mote's most children, with single tries."""
    lifetime, children = required_rounds(setting, request), request.max_children
    survey = setting.planned_on if setting.evidence else setting.survey
    seconds = request.time_limit / 2
    return bounds_for(survey, setting.sink, setting.model, lifetime, children, time_limit=seconds)
