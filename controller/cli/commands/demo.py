"""`testbed demo`."""

import os
import tempfile
from pathlib import Path
from typing import Annotated

from ....analysis.errors import RunError
from .. import options
from ..help import option
from ..output import note, print_json

_REPORT = Path("demo-report.html")


def demo(
    report: Annotated[Path, option("--report FILE", "Where to write the HTML report.")] = _REPORT,
    seed: options.Seed = 0,
    db: options.Db = options.DEFAULT_DB,
    as_json: options.Json = False,
) -> None:
    """Survey, solve, deploy and monitor 16 simulated motes, without and with retries."""
    from ....db import open_store
    from ...report.compose import check_report_path
    from ..demo_steps import run_demo

    if not os.access(".", os.W_OK) and (db == options.DEFAULT_DB or report == _REPORT):
        folder = Path(tempfile.mkdtemp(prefix="testbed-demo-"))
        note(f"This folder is read-only, so the demo's files go to {folder}.")
        db = str(folder / db) if db == options.DEFAULT_DB else db
        report = folder / report if report == _REPORT else report
    check_report_path(report)
    with open_store(db, create=True) as store:
        try:
            figures = run_demo(store, report, seed, quiet=as_json)
        except KeyboardInterrupt:
            raise RunError("The demo was interrupted.") from None
    if as_json:
        print_json({**figures, "report": str(report)})
    else:
        listing = "testbed runs" if db == options.DEFAULT_DB else f"testbed runs --db {store.name}"
        print(f"\nThe first run's report is {report}; `{listing}` lists what was stored.")
