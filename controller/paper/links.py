"""The paper's Figs. 1, 2 and 4: what retries cost, PRR against distance, and two toy trees."""

from functools import partial

import numpy as np

from ...analysis.link_stats import prr_by_distance
from ...analysis.plots import Chart
from ...analysis.survey import FULL_POWER, Survey
from ...analysis.tree import Tree
from ...db import open_store
from ...db.surveys import load_survey
from ..ops.beacon import BeaconSettings, beacon
from ..ops.fleet import muster
from ..ports import open_motes
from .claims import Claim, Experiment, FigureResult, about, under

_SIZES = (16, 32, 64)  # the text names only the first
_QUALITIES = [tenths / 10 for tenths in range(1, 11)]
_ROUNDS = 2000
_POWERS = (11, 15, 19)
_FOOT_M = 0.3048
_NEAR_FT, _FAR_FT = 4, 16

# The text gives the PRRs, and that motes 2 and 3 send to 4. The rest of the shape is ours, and a
# product does not depend on it.
_TOYS = {
    "a": (0.36, {(4, 0): 0.8, (2, 4): 0.5, (3, 4): 0.9, (5, 0): 1.0, (1, 5): 1.0}),
    "b": (0.648, {(4, 0): 0.8, (2, 5): 0.9, (3, 4): 0.9, (5, 0): 1.0, (1, 5): 1.0}),
}


def survey_square(seed: int, power: int = FULL_POWER) -> Survey:
    """What `testbed beacon --mock dfl` measures."""
    with open_motes(mock="dfl", seed=seed) as opened, open_store("sqlite://") as store:
        measured = beacon(muster(opened), store, BeaconSettings(powers=[power]))
        if measured.status == "interrupted":
            raise KeyboardInterrupt
        return load_survey(store, measured.surveys[0].id)


def packets_with_retries(seed: int, motes: int) -> list[float]:
    """Mean packets in a round at each quality, when every mote sends until it is heard."""
    random = np.random.default_rng([seed, motes])
    tries = (random.geometric(prr, (_ROUNDS, motes - 1)) for prr in _QUALITIES)
    return [float(each.sum() / _ROUNDS) for each in tries]


def _retries(curves: list[list[float]]) -> list[FigureResult]:
    series = {f"{motes} motes": curve for motes, curve in zip(_SIZES, curves, strict=True)}
    claims = [
        about("packets, 16 motes, PRR 1", 15, curves[0][-1], ".0f"),
        about("packets, 16 motes, PRR 0.1", 150, curves[0][0], ".0f"),
    ]
    chart = Chart("PRR of every link", "Packets a round", _QUALITIES, series)
    note = f"Means of {_ROUNDS} rounds, in which each mote sends until its parent hears it."
    return [FigureResult(1, "Packets a round with retries", "arithmetic", claims, [chart], [note])]


def _distance(surveys: list[Survey]) -> list[FigureResult]:
    bins = {survey.power: prr_by_distance(survey) for survey in surveys}
    feet = [each.at / _FOOT_M for each in bins[_POWERS[0]]]
    means = {power: [each.mean for each in bins[power]] for power in _POWERS}
    near, far = (
        {p: float(np.interp(at, feet, means[p])) for p in means} for at in (_NEAR_FT, _FAR_FT)
    )
    claims = []
    for power in _POWERS[:2]:
        claims += [
            about(f"PRR at {_NEAR_FT} ft, power {power}", 1, near[power], ".2f"),
            under(f"PRR at {_FAR_FT} ft, power {power}", 0.1, far[power], ".2f"),
        ]
    ours = f"{near[19]:.2f} to {far[19]:.2f}"
    claims.append(Claim("PRR with distance, power 19", "falls", ours, far[19] < near[19]))
    series = {f"power {power}": curve for power, curve in means.items()}
    chart = Chart("Distance (ft)", "Mean PRR", feet, series)
    note = (
        "1000 beacons from each mote at each power. The mock's path loss is a textbook model, "
        "fitted to no measurement."
    )
    return [FigureResult(2, "PRR against distance", "synthetic layout", claims, [chart], [note])]


def _toys(_: list[None]) -> list[FigureResult]:
    claims = []
    for name, (paper, links) in _TOYS.items():
        ours = Tree(0, dict(links.keys())).reliability(Survey.from_prr(links))
        same = abs(ours - paper) < 1e-9
        claims.append(Claim(f"reliability of tree {name}", f"{paper:g}", f"{ours:g}", same))
    return [FigureResult(4, "Two toy trees", "arithmetic", claims, [])]


RETRIES = Experiment(
    (1,), lambda scale: [partial(packets_with_retries, scale.seed, n) for n in _SIZES], _retries
)
DISTANCE = Experiment(
    (2,), lambda scale: [partial(survey_square, scale.seed, power) for power in _POWERS], _distance
)
TOYS = Experiment((4,), lambda _: [], _toys)
