"""Printing a survey."""

import math
import shutil
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from datetime import timedelta

from ...analysis.errors import RunError
from ...analysis.lifetime import EnergyModel
from ...analysis.solvers.problem import name_motes
from ...db.surveys import MeasuredLink
from ..ops.beacon.results import BeaconProgress, BeaconResult, MeasuredSurvey
from ..wording.phrases import counted, number_ranges, simulated_mark
from ..wording.tables import Table
from .attach import Display
from .output import note, print_json, print_table, say, warn

_GOOD_PRR = 0.9
_WEAKEST_SHOWN = 8  # motes
_LINES_AROUND_MATRIX = 5  # the command, the summary and the next prompt


def show_progress(display: Display, progress: BeaconProgress, prefix: str = "") -> None:
    where = f"channel {progress.channel} at power {progress.power}"
    activity = progress.activity or f"mote {progress.sender} is sending on {where}"
    if cost := progress.forecast:
        span = timedelta(seconds=round(cost.seconds))
        note(f"{activity} It will take about {span} more, and in all {_of_battery(cost.joules)}.")
    else:
        display.show(f"{prefix}{progress.done:4.0%}  {activity}", progress.done)


def _of_battery(joules: float) -> str:
    usual = EnergyModel.initial
    return (
        f"{joules:.1f} J of each mote ({joules / usual:.1%} of the {usual:g} J that plans suppose)"
    )


def _say_cost(result: BeaconResult) -> None:
    if result.radio and result.radio.hops:
        hops, most = max(result.radio.hops.values()), max(result.radio.spent_j.values())
        reach = f"up to {counted(hops, 'hop')} from mote {result.radio.sink}"
        say(f"By radio, {reach}, it took about {_of_battery(most)}.")


def show_survey(result: BeaconResult, as_json: bool, *, whole_matrix: bool = False) -> None:
    """The matrix if it fits the screen, and else the motes with the weakest links."""
    if as_json:
        print_json(result.as_json())
    else:
        for survey in result.surveys:
            if whole_matrix or (len(result.surveys) == 1 and _matrix_fits(survey)):
                print("\n".join(_matrix(survey)))
            elif len(result.surveys) == 1 and survey.links:
                _show_weakest(survey)
            say(_headline(survey, result.simulated))
        beacons, seconds = counted(result.settings.count, "beacon"), f"{result.duration_s:.1f} s"
        say(f"{len(result.motes)} motes, {beacons} each, in {seconds} of mote time.")
        _say_cost(result)
    _warn_of(result)


def follow_series(
    series: Callable[..., Iterator[BeaconResult]], times: int | None, as_json: bool
) -> None:
    """Print each survey as it ends. Without `times`, Ctrl-C is the normal end."""
    runs: list[dict[str, object]] = []
    partial: list[int] = []
    whole, last = 0, None

    def on_progress(progress: BeaconProgress) -> None:
        show_progress(display, progress, f"{len(runs) + 1} of {times}: " if times else "")

    def on_wait(seconds: float) -> None:
        line = f"The next survey starts in {timedelta(seconds=round(seconds))}. Ctrl-C ends it."
        display.show(line, len(runs) / times if times else 0)

    with ExitStack() as showing:
        display = showing.enter_context(Display())
        for result in series(on_progress=on_progress, on_wait=on_wait):
            showing.close()  # a live display would draw over what is printed
            ids = [survey.id for survey in result.surveys]
            runs.append({"run": result.run, "status": result.status, "surveys": ids})
            whole += result.status == "done"
            if result.status == "partial":
                partial.append(result.run)
            if result.status != "interrupted" or last is None:
                last = result
            for survey in () if as_json else result.surveys:
                say(_headline(survey, result.simulated))
            if not as_json:
                _say_cost(result)
            _warn_of(result)
            display = showing.enter_context(Display())
    if as_json and last:
        print_json(last.as_json() | {"series": runs})
    if partial:
        raise RunError(
            f"Not every link was measured in run {number_ranges(partial)}; `testbed runs` says why."
        )
    if whole < (times or 1):
        raise RunError(
            f"Interrupted after {counted(whole, 'whole run')}. What was measured is stored."
        )


def shortfall(result: BeaconResult) -> str:
    """Why a run is not done, and what to do."""
    again = "`testbed beacon --resume` measures the rest."
    if result.status == "interrupted":
        return f"The survey was interrupted. What was measured is stored; {again}"
    if result.short or any(survey.not_measured for survey in result.surveys):
        return f"{result.problems[0]} {again}"
    if result.radio:
        return result.problems[0]
    return "The survey lacks the motes of the ports named above."


def _warn_of(result: BeaconResult) -> None:
    for survey in result.surveys if result.status != "interrupted" else ():
        where = f"on channel {survey.channel} at power {survey.power}"
        if survey.deaf:
            warn(f"No beacon reached {name_motes(survey.deaf)} {where}. Check antenna and range.")
        if survey.unheard:
            warn(f"No one heard {name_motes(survey.unheard)} {where}. Check antenna and range.")
    if corrupt := result.corrupt_frames:
        worst_first = sorted(corrupt, key=lambda mote: -corrupt[mote])
        warn(
            f"{counted(sum(corrupt.values()), 'corrupt frame')} on the serial line of "
            f"{name_motes(worst_first, 8)}. No PRR is affected; check cables and hubs."
        )
    if result.reconnected:
        first, *others = result.reconnected
        ports = f"That port and {len(others)} more were" if others else "The port was"
        warn(f"{first} {ports} opened again.")


def _is_good(link: MeasuredLink) -> bool:
    return link.received >= _GOOD_PRR * link.sent


def _show_weakest(survey: MeasuredSurvey) -> None:
    """A mote needs a good link out for its readings, and one in for the time and the plan."""
    out, into = defaultdict(list), defaultdict(list)
    for link in sorted(survey.links, key=lambda link: link.received / link.sent, reverse=True):
        out[link.src].append(link)
        into[link.dst].append(link)

    def strength(mote: int) -> tuple[int, float]:
        ways = out[mote], into[mote]
        best = min(links[0].received / links[0].sent if links else -1 for links in ways)
        return min(sum(map(_is_good, links)) for links in ways), best

    rows = [
        {
            "Mote": mote,
            "Good links out": sum(map(_is_good, out[mote])),
            "Best out": f"{_cell(out[mote][0])}%" if out[mote] else "?",
            "Good links in": sum(map(_is_good, into[mote])),
            "Best in": f"{_cell(into[mote][0])}%" if into[mote] else "?",
        }
        for mote in sorted(survey.motes, key=strength)[:_WEAKEST_SHOWN]
    ]
    say(f"The {len(rows)} motes with the fewest good links (a PRR of {_GOOD_PRR:.0%} or better):")
    print_table(Table.of(rows, words=()))
    say(f"`testbed export surveys --survey {survey.id}` lists every link.\n")


def _column_width(survey: MeasuredSurvey) -> int:
    return 1 + max(3, len(str(survey.motes[-1])))


def _matrix_fits(survey: MeasuredSurvey) -> bool:
    screen, rows = shutil.get_terminal_size(), len(survey.motes) + 1
    lines = rows + 2 + _LINES_AROUND_MATRIX
    return rows * _column_width(survey) <= screen.columns and lines <= screen.lines


def _headline(survey: MeasuredSurvey, simulated: bool) -> str:
    good = sum(map(_is_good, survey.links))
    dead = sum(not link.received for link in survey.links)
    gaps = f", {len(survey.not_measured)} not measured" if survey.not_measured else ""
    return (
        f"Survey {survey.id}{simulated_mark(simulated)}, channel {survey.channel}, power "
        f"{survey.power}: {counted(len(survey.links), 'link')}, {good} at {_GOOD_PRR:.0%}+, "
        f"{dead} dead{gaps}."
    )


def _cell(link: MeasuredLink | None) -> str:
    """Only a perfect link shows 100, and only a dead one 0."""
    if link is None:
        return "?"
    percent = 100 * link.received / link.sent
    return "<1" if 0 < percent < 1 else str(math.floor(percent))


def _matrix(survey: MeasuredSurvey) -> Iterator[str]:
    """In as many blocks of columns as the terminal's width calls for."""
    links = {(link.src, link.dst): link for link in survey.links}
    width = _column_width(survey)
    columns = max(4, shutil.get_terminal_size().columns // width - 1)
    yield "PRR in percent, from the row's mote to the column's (? is not measured)"
    for first in range(0, len(survey.motes), columns):
        block = survey.motes[first : first + columns]
        yield " " * width + "".join(f"{dst:>{width}}" for dst in block)
        for src in survey.motes:
            cells = ("-" if src == dst else _cell(links.get((src, dst))) for dst in block)
            yield f"{src:>{width}}" + "".join(f"{cell:>{width}}" for cell in cells)
        yield ""
