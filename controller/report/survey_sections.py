"""The sections that need only a survey."""

from collections.abc import Mapping, Sequence

from ...analysis import plots
from ...analysis.comparison import Score
from ...analysis.errors import NoTreeError
from ...analysis.link_stats import LinkStats
from ...analysis.tree import Tree
from ...db.deployments import Deployment
from ..ops.planning import Setting
from ..ops.planning.schemes import single_frontier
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


def retry_plan(setting: Setting, as_deployed: Setting, deployment: Deployment) -> Section:
    survey, names = setting.survey, setting.names
    rows = [
        [
            *(mote_cell(link[end], names) for end in ("src", "dst")),
            str(len(link["channels"])),
            " ".join(map(str, link["channels"])),
            "yes" if link["acknowledged"] else "no",
            f"{deployment.link_prr[link['src']]:.3f}",
        ]
        for link in deployment.solution["links"]
    ]
    columns = ["Mote", "Parent", "Tries", "Channels", "Acknowledged", "Arrives"]
    text = (
        "Each link has its own tries, and a channel for each. A mote stops at an acknowledgement, "
        "or else sends every try. A link's figure is the share of packets that arrive in some try, "
        "by the last surveys."
    )
    heat = f"The packet reception ratio of each link, for one try on channel {survey.channel}."
    pictures = [
        Picture(plots.heat_map(survey, names), heat),
        tree_picture(as_deployed, deployment.tree, "The deployed tree, with all its tries"),
    ]
    table = Table("Each mote's parent, tries and channels", columns, rows, (0, 1, 3, 4))
    return Section("network", "Links and tree", [text], pictures, [table], (), survey.simulated)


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
        [*findings.comparison_notes(scores), *findings.days_key(setting)],
        simulated,
    )


def trade_off(setting: Setting, seconds: float) -> Section:
    survey, title = setting.survey, "Lifetime against reliability"
    try:
        found = single_frontier(setting, seconds)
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
    notes = findings.days_key(setting)
    return Section("frontier", title, text, pictures, tables, notes, survey.simulated)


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
