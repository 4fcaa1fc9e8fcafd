"""Link statistics of a survey, with all that the store knows besides."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

from ....analysis.link_stats import LinkStats, link_stats
from ...config import load_config
from .request import PlanRequest
from .setting import Setting, prepare
from .sources import load_source

if TYPE_CHECKING:
    from ....db import Store


def survey_links(request: PlanRequest, store: "Store | None") -> tuple[Setting, LinkStats]:
    """Of the last survey that the request names."""
    setting = prepare(request, store, load_source(request, store, most=1))
    setting = placed(setting, load_config(request.config).positions)
    return setting, links_of(setting, store)


def placed(setting: Setting, positions: Mapping[int, tuple[float, float]]) -> Setting:
    """Add the positions that the last survey lacks. Its own stand: motes may have moved since."""
    survey = replace(setting.survey, positions={**positions, **setting.survey.positions})
    return replace(setting, history=[*setting.history[:-1], survey])


def links_of(setting: Setting, store: "Store | None") -> LinkStats:
    """A stored survey adds its beacon bitmaps, and the same motes' newest at each other power."""
    if store is None or not setting.survey_ids:
        return link_stats(setting.survey)
    from ....db.surveys import list_surveys, load_links, load_surveys

    survey, survey_id = setting.survey, setting.survey_ids[-1]
    links = load_links(store, survey_id)
    links = [link for link in links if (link.src, link.dst) in survey.links]
    bitmaps = {(link.src, link.dst): link.bitmap for link in links if link.bitmap}
    alike = list_surveys(store, channel=survey.channel, simulated=survey.simulated)
    own = next(info for info in alike if info.id == survey_id)
    # Those of its own sweep count before any other.
    alike.sort(key=lambda info: (info.run_id == own.run_id, info.id))
    by_power = {
        info.power: info.id
        for info in alike
        if info.complete and info.motes == own.motes and info.power not in (None, survey.power)
    }
    others = [each.among(survey.motes) for each in load_surveys(store, [*by_power.values()])]
    return link_stats(survey, bitmaps, [*others, survey])
