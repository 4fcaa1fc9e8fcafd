"""`testbed monitor`."""

import math
import re
from pathlib import Path
from typing import Annotated, Any

from ....analysis.durations import parse_duration
from ....analysis.errors import InputError, RunError
from .. import options
from ..help import option
from ..output import note

ResolveEvery = Annotated[
    int | None,
    option(
        "--resolve-every ROUNDS",
        "As --adapt, and the host also solves again this often, and redeploys.",
    ),
]


def monitor(
    rounds: Annotated[int | None, option("--rounds N", "Rounds to record.", "1000")] = None,
    duration: Annotated[
        str | None,
        option(
            "--duration TIME",
            "How long to record, as in 30m or 8h; with forever, Ctrl-C is the normal end.",
        ),
    ] = None,
    deployment: Annotated[
        int | None, option("--deployment ID", "Run this stored deployment.", "the current one")
    ] = None,
    label: Annotated[str | None, option("--label TEXT", "A name to know this run by.")] = None,
    period: Annotated[
        float | None,
        option("--period S", "Seconds from one round to the next.", "the deployment's"),
    ] = None,
    adapt: Annotated[
        bool, option("--adapt", "Let the motes repair the tree, even if it was not deployed so.")
    ] = False,
    resolve_every: ResolveEvery = None,
    resume: Annotated[
        bool,
        option("--resume", "Go on with the latest run; --rounds or --duration can lengthen it."),
    ] = False,
    ports: options.Ports = None,
    mock: options.Mock = None,
    seed: options.Seed = 0,
    traces: Annotated[
        list[str] | None,
        option(
            "--mock-power-trace MOTE=FILE",
            "Write what a PowerMonitor on that mock mote would record; repeatable.",
            under=options.MOTES,
        ),
    ] = None,
    config: options.Config = None,
    db: options.Db = options.DEFAULT_DB,
    as_json: options.Json = False,
) -> None:
    """Run a deployment, and record what each round delivers."""
    from ....db import open_store
    from ...ops import monitor as ops
    from ...ops.monitor.choosing import deployment_for, run_to_resume
    from ..attach import Display, attach
    from ..mock_state import before_monitor
    from ..monitor_output import shortfall, show_progress, show_run

    seconds = parse_time_to_run(duration)
    settings = ops.MonitorSettings(rounds, period, adapt, resolve_every, seconds, deployment, label)
    expect = fixed_settings(period, adapt, resolve_every)
    metered = _parse_traces(traces or [], mock)
    with open_store(db, create=False) as store:
        channel = None
        if mock is not None and resume:
            run, chosen = run_to_resume(store, simulated=True, deployment=deployment)
            channel, seed = before_monitor(store, mock, seed, chosen, run)
        elif mock is not None:
            chosen = deployment_for(store, simulated=True, wanted=deployment)
            channel, seed = before_monitor(store, mock, seed, chosen, None)
        with attach(ports, mock, seed, config, channel, metered) as fleet, Display() as display:

            def on_progress(progress: ops.MonitorProgress) -> None:
                show_progress(display, progress, fleet.names)

            if resume:
                run, _ = run_to_resume(store, simulated=fleet.simulated, deployment=deployment)
                result = ops.resume_monitor(
                    fleet,
                    store,
                    rounds,
                    on_progress,
                    expect=expect,
                    duration=seconds,
                    label=label,
                    run_id=run.id,
                )
            else:
                result = ops.monitor(fleet, store, settings, on_progress)
        show_run(result, store, fleet.names, as_json)
    for mote, path in metered.items():
        note(f"Next: testbed import-power {path} --run {result.run} --mote {mote}")
    if result.status != "done":
        raise RunError(shortfall(result))


def fixed_settings(period: float | None, adapt: bool, resolve_every: int | None) -> dict[str, Any]:
    """Those that were given, of the stored settings that a resume cannot change."""
    from ...protocol import schedule

    given = {
        "period_ticks": period and schedule.ticks(period),
        "adapt": adapt or None,
        "resolve_every": resolve_every,
    }
    return {name: value for name, value in given.items() if value is not None}


def parse_time_to_run(text: str | None) -> float | None:
    if text is None:
        return None
    return math.inf if text.strip().lower() == "forever" else parse_duration(text, "--duration")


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
