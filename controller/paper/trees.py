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
from ...analysis.survey import Survey, cost_of, reliability_of
from .claims import (
    Claim,
    Experiment,
    FigureResult,
    Job,
    Scale,
    about,
    agree,
    between,
    reliable,
    trend,
)
from .square import square_links

_MOTES, _SINK = 16, 0
_NAMES = {"aaml": "AAML", "ira": "IRA", "exact": "Exact", "mst": "MST"}
_LOOSER = (1, 1.5, 2, 2.5)
_PAPER_PROBABILITY = 0.7
_PROBABILITIES = (0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0)
_JOULES = (1500, 5000)
_PRRS = (0.95, 1.0)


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


def solve_square() -> list[Solved]:
    survey = square_links()
    return [solve_all(survey, EnergyModel(), looser) for looser in _LOOSER]


def solve_graph(seed: int, number: int, probability: float, unequal: bool = False) -> Solved:
    random = np.random.default_rng([seed, number])
    survey = random_network(_MOTES, probability, _PRRS, seed=int(random.integers(2**32)))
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
    best = {looser: solved.costs["exact"] for looser, solved in at.items()}

    def beyond(paper: float, looser: float) -> str:
        """The reason, if no tree at all could have matched the paper."""
        if best[looser] < paper or agree(paper, best[looser]):
            return ""
        return (
            f"With {name_children(at[looser].children)} a mote, even the optimum on these links "
            f"costs {best[looser]:.0f}."
        )

    def margin(paper: float, looser: float) -> str:
        """The reason, if IRA lost to the optimum while it left a child unused."""
        unused = (at[looser].most_children["ira"] or 0) < at[looser].children
        if not unused or agree(best[looser], ira[looser]):
            return beyond(paper, looser)
        return (
            f"IRA plans with a margin, and gives no mote {name_children(at[looser].children)}, "
            f"with which the optimum costs {best[looser]:.0f}."
        )

    claims = [
        about("AAML's cost", 378, aaml, ".0f"),
        reliable("AAML's reliability", 0.77, aaml),
        about("MST's cost", 55, mst, ".0f"),
        reliable("MST's reliability", 0.963, mst),
        about("IRA's cost at L_AAML", 68, ira[1], ".0f", margin(68, 1)),
        reliable("IRA's reliability at L_AAML", 0.954, ira[1], margin(68, 1)),
        about("IRA's cost at 1.5 L_AAML", 58, ira[1.5], ".0f", margin(58, 1.5)),
        about("IRA over MST at 2 L_AAML", 1, ira[2] / mst, ".0%", margin(mst, 2)),
        about("IRA over AAML at L_AAML", 0.18, ira[1] / aaml, ".0%", margin(0.18 * aaml, 1)),
    ]
    series = {name: _costs(jobs[0], algorithm) for algorithm, name in _NAMES.items()}
    reliabilities = {name: [*map(reliability_of, costs)] for name, costs in series.items()}
    x = [f"{looser:g} L_AAML\n{name_children(solved.children)}" for looser, solved in at.items()]
    notes = [
        "The paper's multiples of L_AAML lower the cost, so they are read as looser bounds: the "
        "lifetime divided by that factor.",
        "The links are the mock's true ones, made symmetric as in the paper's model.",
    ]
    charts = [Chart("", "Cost", x, series), Chart("", "Reliability", x, reliabilities)]
    title = "Cost and reliability on the 16-mote square"
    return [FigureResult(7, title, "synthetic layout", claims, charts, notes)]


def _sorted_chart(solved: Sequence[Solved]) -> Chart:
    series = {name: sorted(_costs(solved, algorithm)) for algorithm, name in _NAMES.items()}
    return Chart("Graph, in each curve's order of cost", "Cost", range(1, len(solved) + 1), series)


def _energies(solved: list[Solved]) -> list[FigureResult]:
    equal, unequal = solved[: len(solved) // 2], solved[len(solved) // 2 :]
    return [_equal_energies(equal), _unequal_energies(unequal, equal)]


def _equal_energies(solved: Sequence[Solved]) -> FigureResult:
    aaml, ira = _costs(solved, "aaml"), _costs(solved, "ira")
    why = " ".join(_why_dearer(solved)) if _excess(solved, "ira") > 20 else ""
    claims = [
        between("AAML's cost", (400, 800), aaml, _blind(aaml)),
        between("IRA's cost", (75, 250), ira, why),
        about("IRA's cost over AAML's", 0.3, fmean(ira) / fmean(aaml), ".0%", why),
        about("IRA's cost above MST's, median", 20, _excess(solved, "ira"), ".0f", why),
    ]
    charts, notes = [_sorted_chart(solved)], [_means(solved)]
    return FigureResult(8, "Random graphs, equal energies", "random graphs", claims, charts, notes)


def _blind(costs: Sequence[float]) -> str:
    """Said only if AAML's trees do cost what links picked at random would."""
    chance = (_MOTES - 1) * fmean(map(cost_of, np.linspace(*_PRRS, 101).tolist()))
    if not all(agree(chance, fmean(half)) for half in np.array_split(costs, min(2, len(costs)))):
        return ""
    return (
        f"AAML is blind to PRR: its trees cost {fmean(costs):.0f} on average, and {_MOTES - 1} "
        f"links picked at random cost {chance:.0f}."
    )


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
    least = _excess(solved, "exact")
    why = f"Even the optimum is {least:.0f} above MST." if least >= before else ""
    claims = [
        Claim(
            "IRA's cost above MST's, median",
            "below Fig. 8's",
            f"{now:.0f} against {before:.0f}",
            now < before,
            why,
        ),
        Claim("graphs with AAML 50% over IRA", "most", f"{dearer:.0%}", dearer > 0.5),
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
    sparse, dense = series["Exact"][0], series["Exact"][-1]
    falls = dense < sparse and not agree(sparse, dense)
    choice = (
        f"With more links, even the optimum falls from {sparse:.0f} to {dense:.0f}."
        if falls
        else ""
    )
    claims = [
        trend("AAML's cost, sparse to dense", "rises", series["AAML"], _blind(series["AAML"])),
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


SQUARE = Experiment((7,), lambda _: [solve_square], _square)
ENERGIES = Experiment(
    (8, 9),
    lambda scale: _graphs(scale, [_PAPER_PROBABILITY]) + _graphs(scale, [_PAPER_PROBABILITY], True),
    _energies,
)
PROBABILITIES = Experiment((10,), lambda scale: _graphs(scale, _PROBABILITIES), _probabilities)
