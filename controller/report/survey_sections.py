"""The sections that need only a survey."""

from collections.abc import Mapping, Sequence

from ...analysis import plots
from ...analysis.comparison import Score
from ...analysis.errors import NoTreeError
from ...analysis.link_stats import LinkStats
from ...analysis.solvers import frontier
from ...analysis.tree import Tree
from ..ops.planning import Setting
from ..wording import findings
from ..wording.phrases import mote_cell
from ..wording.tables import Table
from .page import Picture, Section


def network(setting: Setting, tree: Tree | None, which: str) -> Section:
    """`which` names the tree, or says why there is none."""
    survey, names = setting.survey, setting.names
    pictures = [Picture(plots.heat_map(survey, names), "The packet reception ratio of each link.")]
    if tree is None:
        return Section("network", "Links", [which], pictures, simulated=survey.simulated)
    rows = [
        [mote_cell(child, names), mote_cell(parent, names), f"{survey.links[child, parent]:.3f}"]
        for child, parent in sorted(tree.parents.items())
    ]
    return Section(
        "network",
        "Links and tree",
        pictures=[*pictures, tree_picture(setting, tree, which)],
        tables=[Table("Each mote's parent", ["Mote", "Parent", "PRR"], rows, (0, 1))],
        simulated=survey.simulated,
    )


def tree_picture(setting: Setting, tree: Tree, which: str) -> Picture:
    caption = f"{which}; the sink is black."
    if not plots.is_placed(tree, setting.survey):
        caption += " With every mote's position in testbed.toml, this becomes a floor plan."
    return Picture(plots.floor_plan(tree, setting.survey, setting.names), caption)


def algorithms(setting: Setting, bounds: Mapping[int, int], scores: Sequence[Score]) -> Section:
    simulated = setting.survey.simulated
    caption = "Every tree is scored on the measured links from child to parent."
    any_tree = any(score.solution.tree for score in scores)
    return Section(
        "algorithms",
        "Algorithms compared",
        [findings.bound_sentence(bounds)],
        [Picture(plots.comparison(scores, simulated=simulated), caption)] if any_tree else [],
        [findings.comparison_table(scores)],
        findings.comparison_notes(scores),
        simulated,
    )


def trade_off(setting: Setting, seconds: float) -> Section:
    survey, title = setting.survey, "Lifetime against reliability"
    try:
        found = frontier(survey, setting.sink, setting.model, time_limit=seconds)
    except NoTreeError as error:
        return Section("frontier", title, [str(error)], simulated=survey.simulated)
    if found.interrupted:
        raise KeyboardInterrupt
    caption = "The most reliable tree for each lifetime that may be asked for."
    pictures, tables = [], []
    if found.points:
        pictures = [Picture(plots.frontier(found, simulated=survey.simulated), caption)]
        tables = [findings.frontier_table(found)]
    text = [findings.frontier_sentence(found)]
    return Section("frontier", title, text, pictures, tables, simulated=survey.simulated)


def link_statistics(stats: LinkStats, names: Mapping[int, str]) -> Section:
    caption = "A dot is a link, or a pair of them; pairs in the grey band count as symmetric."
    if stats.by_rssi or stats.by_distance or stats.by_power:
        caption += " An orange line is the mean."
    if stats.by_power:
        caption += " The blue band is from the 10th to the 90th percentile."
    return Section(
        "links",
        "Link statistics",
        list(findings.link_sentences(stats)),
        [Picture(plots.link_statistics(stats), caption)],
        findings.link_tables(stats, names),
        simulated=stats.survey.simulated,
    )
