"""A figure of the paper, rerun: our curves, and each number it states beside ours."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from ...analysis.plots import Chart
from ...analysis.survey import cost_of, reliability_of

TOLERANCE = 0.15  # of the paper's number; most are read off a curve or given as "about"
UNEXPLAINED = "Nothing that this run measured explains it."

Basis = Literal["arithmetic", "random graphs", "synthetic layout"]
Job = Callable[[], Any]  # a partial of a module's function, so that it can go to another process


@dataclass(frozen=True)
class Claim:
    quantity: str
    paper: str
    ours: str
    agrees: bool
    why: str = ""  # they differ, if they do: only what the same run measured

    def __post_init__(self) -> None:
        object.__setattr__(self, "why", "" if self.agrees else self.why or UNEXPLAINED)


@dataclass(frozen=True)
class FigureResult:
    figure: int
    title: str
    basis: Basis
    claims: Sequence[Claim]
    charts: Sequence[Chart]
    notes: Sequence[str] = ()


@dataclass(frozen=True)
class Scale:
    """The defaults are the paper's."""

    seed: int = 0
    graphs: int = 100  # for each curve or point
    degradations: int = 100


@dataclass(frozen=True)
class Experiment:
    figures: tuple[int, ...]
    jobs: Callable[[Scale], Sequence[Job]]
    conclude: Callable[
        [list[Any]], list[FigureResult]
    ]  # from what the jobs returned, in their order


def agree(paper: float, ours: float) -> bool:
    return abs(ours - paper) <= TOLERANCE * abs(paper)


def about(quantity: str, paper: float, ours: float, form: str, why: str = "") -> Claim:
    return Claim(quantity, format(paper, form), format(ours, form), agree(paper, ours), why)


def reliable(quantity: str, paper: float, cost: float, why: str = "") -> Claim:
    """Reliabilities agree if their costs do, since any two good ones are within the tolerance."""
    ours = f"{reliability_of(cost):.3f}"
    return Claim(quantity, f"{paper:g}", ours, agree(cost_of(paper), cost), why)


def under(quantity: str, paper: float, ours: float, form: str, why: str = "") -> Claim:
    return Claim(quantity, f"up to {paper:{form}}", format(ours, form), ours <= paper, why)


def between(quantity: str, paper: tuple[float, float], ours: Sequence[float], why: str) -> Claim:
    """Agrees if nine in ten of ours lie in the paper's range, since extremes vary by sample."""
    low, high = paper
    inside = sum(low <= value <= high for value in ours) / len(ours)
    found = f"{min(ours):.0f} to {max(ours):.0f}"
    why = f"Only {inside:.0%} of ours lie in the paper's range. {why}".strip()
    return Claim(quantity, f"{low:.0f} to {high:.0f}", found, inside >= 0.9, why)


def trend(quantity: str, paper: str, ours: Sequence[float], why: str) -> Claim:
    """A curve "rises", "falls" or, if its ends are within the tolerance, is "level"."""
    change = ours[-1] / ours[0] - 1
    found = "level" if abs(change) <= TOLERANCE else "rises" if change > 0 else "falls"
    return Claim(quantity, paper, f"{found}: {ours[0]:.0f} to {ours[-1]:.0f}", found == paper, why)
