"""`testbed monitor`."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from ....analysis.errors import InputError, RunError
from .. import options
from ..output import note

if TYPE_CHECKING:
    pass


def monitor(
    rounds: Annotated[
        int | None, Option("--rounds", metavar="N", help="Rounds to record.", show_default="1000")
    ] = None,
    period: Annotated[
        float | None,
        Option(
            "--period",
            metavar="S",
            help="Seconds from one round to the next.",
            show_default="1, or as many as the slots need",
        ),
    ] = None,
    adapt: Annotated[bool, Option("--adapt", help="Let the motes repair the tree.")] = False,
    resolve_every: Annotated[
        int | None,
        Option(
            "--resolve-every",
            metavar="ROUNDS",
            help="As --adapt, and the host also solves again this often, and redeploys.",
        ),
    ] = None,
    resume: Annotated[
        bool, Option("--resume", help="Go on with the latest run; --rounds can lengthen it.")
    ] = False,
    ports: options.Ports = None,
    mock: options.Mock = None,
    seed: options.Seed = 0,
    traces: Annotated[
        list[str] | None,
        Option(
            "--mock-power-trace",
            metavar="MOTE=FILE",
            help="Write what a PowerMonitor on that mock mote would record; repeatable.",
            rich_help_panel=options.MOTES,
        ),
    ] = None,
    config: options.Config = None,
    db: options.Db = options.DEFAULT_DB,
    as_json: options.Json = False,
) -> None:
    """Run the current deployment, and record what each round delivers."""
    from ....db import open_store
    from ...ops import monitor as ops
    from ...protocol import schedule
    from ..attach import Display, attach
    from ..mock_state import before_monitor
    from ..monitor_output import shortfall, show_progress, show_run

    settings = ops.MonitorSettings(1000 if rounds is None else rounds, period, adapt, resolve_every)
    expect: dict[str, Any] = {
        "period_ticks": period and schedule.ticks(period),
        "adapt": adapt or None,
        "resolve_every": resolve_every,
    }
    expect = {name: value for name, value in expect.items() if value is not None}
    metered = _parse_traces(traces or [], mock)
    with open_store(db, create=False) as store:
        channel = None
        if mock is not None:
            channel, seed = before_monitor(store, mock, seed, resume)
        with attach(ports, mock, seed, config, channel, metered) as fleet, Display() as display:

            def on_progress(progress: ops.MonitorProgress) -> None:
                show_progress(display, progress, fleet.names)

            if resume:
                result = ops.resume_monitor(fleet, store, rounds, on_progress, expect=expect)
            else:
                result = ops.monitor(fleet, store, settings, on_progress)
        show_run(result, store, fleet.names, as_json)
    for mote, path in metered.items():
        note(f"Next: testbed import-power {path} --run {result.run} --mote {mote}")
    if result.status != "done":
        raise RunError(shortfall(result))


def _parse_traces(pairs: list[str], mock: str | None) -> dict[int, Path]:
    if pairs and mock is None:
        raise InputError("--mock-power-trace needs --mock. For real motes, use a real meter.")
    traces = {}
    for pair in pairs:
        match = re.fullmatch(r"\s*(\d{1,9})\s*=(.+)", pair)
        if not match:
            raise InputError(f"--mock-power-trace {pair}: write MOTE=FILE, as in 3=power.csv.")
        traces[int(match[1])] = Path(match[2])
    if len(set(traces.values())) < len(pairs):
        raise InputError("--mock-power-trace names a mote or a file twice.")
    return traces
