"""`testbed analyze paper`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

from ....analysis.errors import InputError
from ..help import option
from ..options import Json
from ..output import note, print_json, print_table


class PlotFormat(StrEnum):
    png = "png"
    svg = "svg"
    pdf = "pdf"


def paper(
    output: Annotated[
        Path, option("--output -o FOLDER", "Where the plots go.", file_okay=False)
    ] = Path("paper"),
    figures: Annotated[
        list[int] | None,
        option("--figure N", "Rerun only this one; repeat for several.", "1, 2, 4 and 7 to 13"),
    ] = None,
    file_format: Annotated[
        PlotFormat, option("--format png|svg|pdf", "Of the plots.", case_sensitive=False)
    ] = PlotFormat.png,
    graphs: Annotated[
        int, option("--graphs N", "Random graphs for each curve or point.", min=1, max=10_000)
    ] = 100,
    degradations: Annotated[
        int, option("--degradations N", "Links made worse in Figs. 11 to 13.", min=1, max=10_000)
    ] = 100,
    seed: Annotated[int, option("--seed N", "Seed of the graphs and the mock.", min=0)] = 0,
    jobs: Annotated[
        int | None, option("--jobs N", "Processes.", "the cores, up to 8", min=1, max=61)
    ] = None,
    as_json: Json = False,
) -> None:
    """Rerun the paper's figures, and set each of its numbers beside ours."""
    import textwrap

    from ...ports.connect import require_mock

    require_mock()
    from ...paper import output as paper_output
    from ...paper.claims import Scale
    from ...paper.figures import FIGURES, check_figures, rerun
    from ..attach import Display

    check_figures(figures or ())
    _make_folder(output)
    with Display() as display:
        results = rerun(
            figures or FIGURES,
            Scale(seed, graphs, degradations),
            processes=jobs,
            progress=lambda done, total: display.show(f"{done} of {total} jobs", done / total),
        )
    paths = paper_output.write_results(results, output, file_format)
    if as_json:
        figures_json = [paper_output.as_json(result) for result in results]
        print_json({"simulated": True, "figures": figures_json, "files": list(map(str, paths))})
    else:
        print_table(paper_output.summary(results))
        print("\n" + textwrap.fill(" ".join(paper_output.legend(results)), 80))
        for result in results:
            if reasons := paper_output.reasons(result):
                print(f"\nFig. {result.figure}: {result.title}")
            for reason in reasons:
                print(textwrap.fill(reason, 80, initial_indent="- ", subsequent_indent="  "))
    note(f"Wrote {paths[-1]} and the plots beside it.")


def _make_folder(folder: Path) -> None:
    """Before the minutes of work, not after them."""
    import tempfile

    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(f"Cannot write in {folder}: {error.strerror}.") from None
