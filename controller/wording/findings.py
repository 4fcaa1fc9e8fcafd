"""The results of analyses as sentences and tables, the same in the terminal and in the report."""

import math
from collections.abc import Iterator, Mapping, Sequence
from statistics import fmean, median
from typing import TYPE_CHECKING

from ...analysis import link_stats
from ...analysis.comparison import Score
from ...analysis.durations import DAY_S, days
from ...analysis.link_stats import Bin, LinkStats
from ...analysis.solvers import Frontier
from ...analysis.solvers.problem import name_children
from .phrases import counted, mote_cell, share
from .tables import Table, cell

if TYPE_CHECKING:
    from ..ops.planning import Setting

_LISTED = 5


def lifetime_cell(rounds: float | None) -> str:
    """Rounded down, so that it can be given back as --lifetime."""
    if rounds is None or rounds == math.inf:
        return "unlimited" if rounds else "-"
    return str(math.floor(rounds * (1 + 1e-12)))


def days_cell(lifetime: float | None) -> str:
    text = "-" if lifetime is None else days(lifetime * DAY_S).removesuffix(" days")
    return f"{text}.0" if text.isdecimal() else text


def days_key(setting: "Setting") -> list[str]:
    """Empty for more motes than the firmware can run."""
    if not setting.fits_firmware:
        return []
    return [days_sentence(setting.operation.period_s, setting.request.adapt)]


def days_sentence(period_s: float, adapt: bool) -> str:
    repair = " with repair" if adapt else ""
    return f"Days are at a period of {period_s:.4g} s{repair}, with all that the firmware spends."


def schemes_sentence(channel: int, channels: Sequence[int], tries: int) -> str:
    sends = f"up to {tries} acknowledged tries" if tries > 1 else "one try"
    return (
        f"etx is the least-ETX tree on channel {channel}, with {sends} and no "
        f"bound. retries is what `solve` plans on {', '.join(map(str, sorted(channels)))}. "
        f"The others send once on channel {channel}. All are scored on the last surveys."
    )


def bound_sentence(bounds: Mapping[int, int]) -> str:
    fewest, most = max(0, min(bounds.values())), max(0, *bounds.values())
    if fewest == most:
        return f"Each mote may have {name_children(most)}."
    return f"A mote may have from {fewest} to {name_children(most)}, by its energy."


def comparison_table(scores: Sequence[Score]) -> Table:
    columns = ["Algorithm", "Result", "Reliability", "Cost", "Lifetime", "Days", "Children"]
    rows = [
        [
            score.solution.algorithm,
            score.verdict,
            "-" if score.reliability is None else share(score.reliability),
            cell(score.solution.cost, ".1f"),
            lifetime_cell(score.lifetime),
            days_cell(score.days),
            cell(score.most_children, "d"),
            f"{score.seconds:.2f}",
        ]
        for score in scores
    ]
    return Table("", [*columns, "Seconds"], rows, words=(0, 1))


def comparison_notes(scores: Sequence[Score]) -> list[str]:
    """How to read the table, and what the algorithms had to say, each thing once."""
    said = (text for score in scores for text in (*score.solution.notes, score.solution.reason))
    key = "Lifetime is in rounds, and Children is the most that any mote has."
    return [key, *dict.fromkeys(filter(None, said))]


def frontier_table(found: Frontier) -> Table:
    rows = [
        [
            lifetime_cell(point.lifetime),
            days_cell(point.days),
            share(point.reliability),
            f"{point.cost:.1f}",
            str(max(point.tree.child_counts().values())),
            "yes" if point.proved else "no",
        ]
        for point in found.points
    ]
    columns = ["Lifetime (rounds)", "Days", "Reliability", "Cost", "Most children", "Proved"]
    return Table("", columns, rows, words=(5,))


def retry_frontier_table(scores: Sequence[Score]) -> Table:
    rows = [
        [
            score.solution.algorithm,
            days_cell(score.plan["required_lifetime_days"]),
            days_cell(score.days),
            share(score.reliability),
            share(score.plan["expected_reliability"]),
            cell(score.most_children, "d"),
        ]
        for score in scores
        if score.plan and score.reliability is not None
    ]
    columns = ["Plan", "Days asked", "Days", "Reliability", "Expected", "Most children"]
    return Table("With retries", columns, rows)


def frontier_sentence(found: Frontier, retries: bool = False) -> str:
    if found.complete and retries:
        return (
            "These are all the Pareto points of single tries, and a sample of those with retries."
        )
    if found.complete:
        return "These are all the Pareto points: no tree is better in one way and as good in both."
    return "The search was cut short, so points may be missing; a longer --time-limit finds more."


def link_sentences(stats: LinkStats) -> Iterator[str]:
    quality, pairs = stats.quality, stats.asymmetry
    yield (
        f"Links: {quality.good} good (PRR {link_stats.GOOD} or more), {quality.intermediate} "
        f"intermediate, {quality.poor} poor (under {link_stats.POOR}), {quality.dead} dead and "
        f"{quality.not_measured} not measured."
    )
    if len(pairs.src):
        yield (
            f"Asymmetry: the two directions differ by more than {link_stats.ASYMMETRIC} in "
            f"{pairs.asymmetric} of {counted(len(pairs.src), 'pair')}, and by "
            f"{pairs.differences.mean():.3f} on average; {pairs.one_way} work one way only."
        )
    if bursts := stats.burstiness:
        yield (
            f"Burstiness: on {counted(len(bursts), 'lossy link')} the median memory is "
            f"{round(median(link.memory for link in bursts), 2) + 0:.2f} (0: independent losses). "
            f"Losses come {fmean(link.mean_loss_run for link in bursts):.2f} in a row, where "
            f"independent ones would come "
            f"{fmean(link.independent_loss_run for link in bursts):.2f}."
        )
    if (plateau := stats.good_from_rssi) is not None:
        yield f"RSSI: from {plateau:.0f} dBm up, the mean PRR is {link_stats.GOOD} or more."


def link_gaps(stats: LinkStats) -> Iterator[str]:
    """What is not shown, and how to get it."""
    if not stats.burstiness:
        yield (
            "No burstiness: it needs a survey by `testbed beacon` in which some link lost and "
            f"delivered at least {link_stats.FEWEST_OUTCOMES} beacons."
        )
    if not stats.by_rssi:
        yield "No PRR by RSSI: the survey has no RSSI."
    if not stats.by_distance:
        yield "No PRR by distance: give the motes' positions in testbed.toml."
    if not stats.by_power:
        yield "No PRR by power: it needs surveys at several levels of `testbed beacon --power`."


def link_tables(stats: LinkStats, names: Mapping[int, str]) -> list[Table]:
    """Those for which there are data."""
    pairs, plateau = stats.asymmetry, stats.good_from_rssi
    ends = zip(pairs.src[:_LISTED].tolist(), pairs.dst.tolist(), strict=False)
    asymmetric = [
        [mote_cell(src, names), mote_cell(dst, names), f"{better:.3f}", f"{worse:.3f}"]
        for (src, dst), better, worse in zip(ends, pairs.better, pairs.worse, strict=False)
        if better > worse
    ]
    bursty = [
        [
            *(mote_cell(mote, names) for mote in (link.src, link.dst)),
            f"{link.prr:.3f}",
            f"{link.memory:.2f}",
            f"{link.mean_loss_run:.2f}",
            str(link.longest_loss_run),
        ]
        for link in stats.burstiness[:_LISTED]
    ]
    runs = ["Mean loss run", "Longest"]
    rising = [each for each in stats.by_rssi if plateau is None or each.at <= plateau]
    tables = [
        Table("Most asymmetric pairs", ["From", "To", "PRR", "PRR back"], asymmetric, (0, 1)),
        Table("Burstiest links", ["From", "To", "PRR", "Memory", *runs], bursty, (0, 1)),
        _bins("PRR by RSSI", "dBm", ".0f", rising),
        _bins("PRR by distance", "Metres", ".2f", stats.by_distance),
        _bins("PRR by power", "Level", ".0f", stats.by_power),
    ]
    return [table for table in tables if table.rows]


def _bins(title: str, unit: str, form: str, bins: Sequence[Bin]) -> Table:
    rows = [
        [format(b.at, form), str(b.links), *(f"{prr:.3f}" for prr in (b.mean, b.low, b.high))]
        for b in bins
    ]
    return Table(title, [unit, "Links", "Mean PRR", "10th percentile", "90th"], rows, words=())
