"""Printing replays."""

from collections.abc import Iterable, Sequence

from ...analysis.estimation import CONFIDENCE
from ...analysis.estimation.replay import Replay
from ..ops.planning.replay import Replayed
from ..wording.findings import days_cell, days_sentence
from ..wording.phrases import counted, share
from ..wording.tables import Table, cell
from .output import note, print_json, print_table, warn
from .plan_output import describe_surveys


def show_replays(replayed: Sequence[Replayed], as_json: bool) -> None:
    _say(
        (text for each in replayed for text in each.setting.warnings),
        (text for each in replayed for text in (*each.setting.notes, *each.bounds.notes)),
    )
    for each in replayed:
        plans = counted(len(each.replay.times), "plan")
        note(f"{plans} from {describe_surveys(each.setting.history)}.")
        if every := each.replay.replan_every:
            channels = ", ".join(map(str, each.replay.channels))
            note(
                f"Least ETX, and Retries on {channels}, were planned anew every "
                f"{counted(every, 'survey')} (--replan-every), and scored on each."
            )
    replays = [each.replay for each in replayed]
    if as_json:
        print_json({"replays": [replay.as_json() for replay in replays]})
        return
    print_table(_by_method(replays[0]) if len(replays) == 1 else _by_channel(replays))
    ignoring = "AAML, MST and least ETX" if replays[0].channels else "AAML and MST"
    print(
        f"\nMeans over the plans{' on simulated links' if replays[0].simulated else ''}; "
        f"one without a tree counts as 0. {ignoring} ignore the bound.\n"
        f"Covered: how often the next survey fell in the estimate's {CONFIDENCE:.0%} interval.\n"
        "Width: that interval's, on average."
    )
    if len(replays) == 1 and replays[0].period_s:
        print(days_sentence(replays[0].period_s, replayed[0].setting.request.adapt))


def _by_method(replay: Replay) -> Table:
    rows = [
        [
            series.label,
            share(series.mean_promised),
            share(series.mean_delivered),
            days_cell(series.mean_days),
            cell(series.coverage, ".0%"),
            cell(series.width, ".3g"),
            str(series.without_tree),
        ]
        for series in replay.series
    ]
    columns = ["Method", "Promised", "Delivered", "Days", "Covered", "Width", "No tree"]
    return Table("", columns, rows)


def _by_channel(replays: Sequence[Replay]) -> Table:
    rows = [
        [
            cell(replay.channel, "d"),
            *(f"{s.mean_promised:.3f}/{s.mean_delivered:.3f}" for s in replay.series),
            cell(replay.series[-1].coverage, ".0%"),
            cell(replay.series[-1].width, ".3f"),
        ]
        for replay in replays
    ]
    methods = [series.method for series in replays[0].series]
    return Table("Promised/delivered", ["Ch.", *methods, "Covered", "Width"], rows)


def _say(warnings: Iterable[str], notes: Iterable[str]) -> None:
    for text in dict.fromkeys(warnings):
        warn(text)
    for text in dict.fromkeys(notes):
        note(text)
