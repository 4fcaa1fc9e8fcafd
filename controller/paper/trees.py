"""The paper's Figs. 7 to 10: AAML, IRA and MST on its square and on random graphs."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from statistics import fmean, median

import numpy as np

from ...analysis.comparison import compare
from ...analysis.lifetime import EnergyModel
from ...analysis.networks import random_network
from ...analysis.plots import Chart
from ...analysis.solvers import Problem, bounds_for
from ...analysis.solvers.problem import name_children
from ...analysis.survey import Survey, reliability_of
from .claims import STAND_IN, Claim, Experiment, FigureResult, Job, Scale, about, between, trend
from .links import survey_square

_MOTES, _SINK = 16, 0
_NAMES = {"aaml": "AAML", "ira": "IRA", "exact": "Exact", "mst": "MST"}
_LOOSER = (1, 1.5, 2, 2.5)
_PAPER_PROBABILITY = 0.7
_PROBABILITIES = (0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0)
_JOULES = (1500, 5000)
_BLIND = (
    "AAML is blind to PRR, so its 15 links cost what any 15 do: about 550 for PRRs uniform in "
    "(0.95, 1), however many links there are."
)


@dataclass(frozen=True)
class Solved:
    """One network, with AAML's lifetime as the bound."""

    costs: Mapping[str, float]  # by algorithm
    children: int  # the tightest bound of any mote
    most_children: Mapping[str, int | None]  # in each algorithm's tree


def solve_all(survey: Survey, model: EnergyModel, looser: float = 1) -> Solved:
    """The bound is AAML's lifetime divided by `looser`."""
    lifetime = bounds_for(survey, _SINK, model, "aaml").lifetime or math.nan
    bounds = bounds_for(survey, _SINK, model, lifetime / looser)
    scores = compare(Problem(survey, _SINK, bounds), list(_NAMES), model=model)
    if scores[-1].solution.interrupted:
        raise KeyboardInterrupt
    costs = {score.solution.algorithm: score.solution.cost for score in scores}
    found = {name: math.nan if cost is None else cost for name, cost in costs.items()}
    most = {score.solution.algorithm: score.most_children for score in scores}
    return Solved(found, min(bounds.values()), most)


def solve_square(seed: int) -> list[Solved]:
    survey = survey_square(seed)
    return [solve_all(survey, EnergyModel(), looser) for looser in _LOOSER]


def solve_graph(seed: int, number: int, probability: float, unequal: bool = False) -> Solved:
    random = np.random.default_rng([seed, number])
    survey = random_network(_MOTES, probability, seed=int(random.integers(2**32)))
    energies = dict(enumerate(random.uniform(*_JOULES, _MOTES).tolist())) if unequal else {}
    return solve_all(survey, EnergyModel(energies=energies))


def _graphs(scale: Scale, probabilities: Sequence[float], unequal: bool = False) -> list[Job]:
    return [
        partial(solve_graph, scale.seed, number, probability, unequal)
        for probability in probabilities
        for number in range(scale.graphs)
    ]


def _costs(solved: Sequence[Solved], algorithm: str) -> list[float]:
    return [each.costs[algorithm] for each in solved]


def _excess(solved: Sequence[Solved], algorithm: str) -> float:
    """The median cost above MST's."""
    return median(each.costs[algorithm] - each.costs["mst"] for each in solved)


def _square(jobs: list[list[Solved]]) -> list[FigureResult]:
    at = dict(zip(_LOOSER, jobs[0], strict=True))
    aaml, mst = at[1].costs["aaml"], at[1].costs["mst"]
    ira = {looser: solved.costs["ira"] for looser, solved in at.items()}
    tight = (
        f"{STAND_IN} Here L_AAML allows {name_children(at[1].children)}, under which even the "
        f"optimum costs {at[1].costs['exact']:.0f}."
    )
    claims = [
        about("AAML's cost", 378, aaml, ".0f", STAND_IN),
        about("MST's cost", 55, mst, ".0f", STAND_IN),
        about("IRA's cost at L_AAML", 68, ira[1], ".0f", tight),
        about("IRA's cost at 1.5 L_AAML", 58, ira[1.5], ".0f", STAND_IN),
        about("IRA over MST at 2 L_AAML", 1, ira[2] / mst, ".0%", STAND_IN),
        about("IRA over AAML at L_AAML", 0.18, ira[1] / aaml, ".0%", tight),
    ]
    series = {name: _costs(jobs[0], algorithm) for algorithm, name in _NAMES.items()}
    x = [f"{looser:g} L_AAML\n{name_children(solved.children)}" for looser, solved in at.items()]
    reliabilities = ", ".join(f"{n} {reliability_of(costs[0]):.3f}" for n, costs in series.items())
    notes = [
        f"As reliabilities at L_AAML: {reliabilities}. The paper has AAML 0.77, IRA 0.954 "
        "and MST 0.963.",
        "The paper's multiples of L_AAML lower the cost, so they are read as looser bounds: the "
        "lifetime divided by that factor.",
        "Every tree is scored on directed links, while IRA and MST plan on the worse direction of "
        "each pair. So MST is no lower bound here, and the exact search can cost less.",
    ]
    charts = [Chart("", "Cost", x, series)]
    return [
        FigureResult(7, "Cost on the 16-mote square", "synthetic layout", claims, charts, notes)
    ]


def _sorted_chart(solved: Sequence[Solved]) -> Chart:
    series = {name: sorted(_costs(solved, algorithm)) for algorithm, name in _NAMES.items()}
    return Chart("Graph, in each curve's order of cost", "Cost", range(1, len(solved) + 1), series)


def _energies(solved: list[Solved]) -> list[FigureResult]:
    equal, unequal = solved[: len(solved) // 2], solved[len(solved) // 2 :]
    return [_equal_energies(equal), _unequal_energies(unequal, equal)]


def _equal_energies(solved: Sequence[Solved]) -> FigureResult:
    aaml, ira = _costs(solved, "aaml"), _costs(solved, "ira")
    why = " ".join(_why_dearer(solved))
    claims = [
        between("AAML's cost", (400, 800), aaml, _BLIND),
        between("IRA's cost", (75, 250), ira, why),
        about("IRA's cost over AAML's", 0.3, fmean(ira) / fmean(aaml), ".0%", why),
        about("IRA's cost above MST's, median", 20, _excess(solved, "ira"), ".0f", why),
    ]
    charts, notes = [_sorted_chart(solved)], [_means(solved)]
    return FigureResult(8, "Random graphs, equal energies", "random graphs", claims, charts, notes)


def _why_dearer(solved: Sequence[Solved]) -> Iterator[str]:
    if chains := [each for each in solved if each.children == 1]:
        yield (
            f"In {len(chains)} of {len(solved)} graphs AAML's lifetime allows only a chain, and "
            f"even the optimum is {_excess(chains, 'exact'):.0f} above MST."
        )
    if others := [each for each in solved if each.children > 1]:
        cautious = sum((each.most_children["ira"] or 0) < each.children for each in others)
        yield (
            f"In {len(others)} it allows more and the optimum is {_excess(others, 'exact'):.0f} "
            f"above, but IRA, which plans with a margin, leaves a child unused in {cautious}."
        )


def _means(solved: Sequence[Solved]) -> str:
    means = (f"{name} {fmean(_costs(solved, key)):.0f}" for key, name in _NAMES.items())
    return f"Mean costs over {len(solved)} graphs: {', '.join(means)}."


def _unequal_energies(solved: Sequence[Solved], equal: Sequence[Solved]) -> FigureResult:
    now, before = _excess(solved, "ira"), _excess(equal, "ira")
    dearer = fmean(each.costs["aaml"] >= 1.5 * each.costs["ira"] for each in solved)
    why = f"The bound is tight: even the optimum is {_excess(solved, 'exact'):.0f} above MST."
    claims = [
        Claim(
            "IRA's cost above MST's, median",
            "below Fig. 8's",
            f"{now:.0f} against {before:.0f}",
            now < before,
            why,
        ),
        Claim("graphs with AAML 50% over IRA", "most", f"{dearer:.0%}", dearer > 0.5, why),
    ]
    charts, notes = [_sorted_chart(solved)], [_means(solved)]
    return FigureResult(9, "Random graphs, 1500 to 5000 J", "random graphs", claims, charts, notes)


def _probabilities(solved: list[Solved]) -> list[FigureResult]:
    size = len(solved) // len(_PROBABILITIES)
    groups = [solved[start : start + size] for start in range(0, len(solved), size)]
    series = {
        name: [fmean(_costs(group, algorithm)) for group in groups]
        for algorithm, name in _NAMES.items()
    }
    choice = "With more links to choose from, the best of them are better."
    claims = [
        trend("AAML's cost, sparse to dense", "rises", series["AAML"], _BLIND),
        trend("IRA's cost, sparse to dense", "level", series["IRA"], choice),
        trend("MST's cost, sparse to dense", "level", series["MST"], choice),
    ]
    charts = [Chart("Link probability", "Mean cost", _PROBABILITIES, series)]
    notes = [f"{size} graphs at each probability. The paper's text does not give its range."]
    return [
        FigureResult(
            10, "Random graphs by link probability", "random graphs", claims, charts, notes
        )
    ]


SQUARE = Experiment((7,), lambda scale: [partial(solve_square, scale.seed)], _square)
ENERGIES = Experiment(
    (8, 9),
    lambda scale: _graphs(scale, [_PAPER_PROBABILITY]) + _graphs(scale, [_PAPER_PROBABILITY], True),
    _energies,
)
PROBABILITIES = Experiment((10,), lambda scale: _graphs(scale, _PROBABILITIES), _probabilities)
