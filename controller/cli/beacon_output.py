"""Printing a survey."""

import math
import shutil
from collections import Counter
from collections.abc import Iterator

from ...analysis.solvers.problem import name_motes
from ...db.surveys import MeasuredLink
from ..ops.beacon.survey import BeaconProgress, BeaconResult, MeasuredSurvey
from ..wording.phrases import counted, simulated_mark
from .attach import Display
from .output import print_json, warn

_GOOD_PRR = 0.9
_LARGEST_MATRIX = 64  # motes


def show_progress(display: Display, progress: BeaconProgress) -> None:
    where = f"channel {progress.channel} at power {progress.power}"
    display.show(
        f"{progress.done:4.0%}  mote {progress.sender} is sending on {where}", progress.done
    )


def show_survey(result: BeaconResult, as_json: bool) -> None:
    for survey in result.surveys if result.status != "interrupted" else ():
        where = f"on channel {survey.channel} at power {survey.power}"
        if survey.deaf:
            warn(f"No beacon reached {name_motes(survey.deaf)} {where}. Check antenna and range.")
        if survey.unheard:
            warn(f"No one heard {name_motes(survey.unheard)} {where}. Check antenna and range.")
    if as_json:
        print_json(result.as_json())
        return
    if len(result.surveys) == 1 and len(result.motes) <= _LARGEST_MATRIX:
        print("\n".join(_matrix(result.surveys[0])))
    for survey in result.surveys:
        print(_headline(survey, result.simulated))
    beacons = counted(result.settings.count, "beacon")
    print(f"{len(result.motes)} motes, {beacons} each, in {result.duration_s:.1f} s of mote time.")


def shortfall(result: BeaconResult) -> str:
    """Why a run is not done, and what to do."""
    gaps = [pair for survey in result.surveys for pair in survey.not_measured]
    again = "`testbed beacon --resume` measures the rest."
    if result.status == "interrupted":
        return f"The survey was interrupted. What was measured is stored; {again}"
    if not gaps:
        return "The survey lacks the motes of the ports named above."
    return f"{counted(len(gaps), 'link')} of {name_motes(_to_blame(gaps))} went unmeasured. {again}"


def _to_blame(gaps: list[tuple[int, int]]) -> list[int]:
    """A few motes that between them are an end of every gap."""
    blamed: list[int] = []
    while gaps:
        ends = Counter(mote for gap in gaps for mote in gap)
        blamed += [mote for mote, count in ends.items() if count == max(ends.values())]
        gaps = [gap for gap in gaps if not set(gap) & set(blamed)]
    return sorted(blamed)


def _headline(survey: MeasuredSurvey, simulated: bool) -> str:
    good = sum(link.received >= _GOOD_PRR * link.sent for link in survey.links)
    dead = sum(not link.received for link in survey.links)
    gaps = f", {len(survey.not_measured)} not measured" if survey.not_measured else ""
    return (
        f"Survey {survey.id}{simulated_mark(simulated)}, channel {survey.channel}, power "
        f"{survey.power}: {counted(len(survey.links), 'link')}, {good} at {_GOOD_PRR:.0%} or "
        f"better, {dead} dead{gaps}."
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
    width = 1 + max(3, len(str(survey.motes[-1])))
    columns = max(4, shutil.get_terminal_size().columns // width - 1)
    yield "PRR in percent, from the row's mote to the column's (? is not measured)"
    for first in range(0, len(survey.motes), columns):
        block = survey.motes[first : first + columns]
        yield " " * width + "".join(f"{dst:>{width}}" for dst in block)
        for src in survey.motes:
            cells = ("-" if src == dst else _cell(links.get((src, dst))) for dst in block)
            yield f"{src:>{width}}" + "".join(f"{cell:>{width}}" for cell in cells)
        yield ""
