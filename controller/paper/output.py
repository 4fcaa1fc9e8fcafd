"""The rerun figures as a table, as JSON, and as a folder of plots with a page that shows them."""

from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from ...analysis import plots
from ..report.page import Page, Picture, Section, write_page
from ..wording.tables import Table
from .claims import TOLERANCE, FigureResult

_SYNTHETIC = (
    "A figure marked * rests on the synthetic layout: the mock has the paper's geometry but not "
    "its links, so agreement there is not a reproduction."
)
_PAPER = (
    "Shan et al., On Maximizing Reliability of Lifetime Constrained Data Aggregation Tree in "
    "Wireless Sensor Networks"
)
_CRITERION = (
    f"A number agrees if it is within {TOLERANCE:.0%} of the paper's, and a range if nine in ten "
    "of ours lie in it. Fig. 7's reliabilities agree if their costs do."
)


def _is_synthetic(result: FigureResult) -> bool:
    return result.basis == "synthetic layout"


def _name(result: FigureResult) -> str:
    return f"{result.figure}{'*' * _is_synthetic(result)}"


def summary(results: Sequence[FigureResult]) -> Table:
    rows = [
        [_name(result), c.quantity, c.paper, c.ours, "agrees" if c.agrees else "differs"]
        for result in results
        for c in result.claims
    ]
    return Table("", ["Fig.", "Quantity", "Paper", "Ours", "Result"], rows, (0, 1, 4))


def legend(results: Sequence[FigureResult]) -> list[str]:
    return [_CRITERION, _SYNTHETIC] if any(map(_is_synthetic, results)) else [_CRITERION]


def reasons(result: FigureResult) -> list[str]:
    """Why ours differ, each reason once, and then the notes."""
    quantities: dict[str, list[str]] = {}
    for claim in result.claims:
        if not claim.agrees:
            quantities.setdefault(claim.why, []).append(claim.quantity)
    differences = [f"Differs in {'; '.join(each)}. {why}" for why, each in quantities.items()]
    return [*differences, *result.notes]


def as_json(result: FigureResult) -> dict[str, Any]:
    charts = [vars(chart) | {"x": list(chart.x)} for chart in result.charts]
    claims = [asdict(claim) for claim in result.claims]
    return vars(result) | {"claims": claims, "charts": charts}


def write_results(results: Sequence[FigureResult], folder: Path, suffix: str = "png") -> list[Path]:
    """The plots, and last index.html."""
    paths, sections = [], []
    for result in results:
        pictures = []
        for letter, chart in zip("abcdefgh", result.charts, strict=False):
            name = f"fig{result.figure:02}{letter if len(result.charts) > 1 else ''}.{suffix}"
            pictures.append(Picture(plots.chart(chart, simulated=_is_synthetic(result)), name))
            plots.save(pictures[-1].figure, folder / name)
            paths.append(folder / name)
        sections.append(
            Section(
                f"fig{result.figure}",
                f"Fig. {_name(result)}: {result.title}",
                pictures=pictures,
                tables=[summary([result])],
                notes=reasons(result),
                simulated=_is_synthetic(result),
            )
        )
    banner = " ".join(["Nothing here ran on physical motes.", *legend(results)])
    page = Page("The paper's figures, rerun", _PAPER, sections, simulated=banner)
    write_page(page, folder / "index.html")
    return [*paths, folder / "index.html"]
