"""`testbed report`."""

from pathlib import Path
from typing import Annotated

from typer import Context

from ...wording.phrases import simulated_mark
from ..help import option
from ..options import DEFAULT_DB, Db, Json
from ..output import print_json
from ..plan_options import request_of


def report(
    ctx: Context,
    output: Annotated[Path, option("--output -o FILE", "The HTML file.", dir_okay=False)] = Path(
        "report.html"
    ),
    run: Annotated[int | None, option("--run ID", "Report on this run.", "the latest")] = None,
    seconds: Annotated[
        float, option("--time-limit S", "Seconds for all the solving together.")
    ] = 30,
    db: Db = DEFAULT_DB,
    as_json: Json = False,
) -> None:
    """Write one self-contained HTML page on a survey, its trees and their run."""
    from dataclasses import asdict, replace

    from ...ops.planning import store_for
    from ...report import write_report

    request = request_of(ctx)
    with store_for(request, db) as store:
        written = write_report(store, output, replace(request, time_limit=seconds), run=run)
    if as_json:
        print_json({"report": str(output), **asdict(written)})
    else:
        print(f"Wrote {output}{simulated_mark(written.simulated)}.")
