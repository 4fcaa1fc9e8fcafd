"""The demo: the three commands of a real job, on the mock, without and with retries."""

import os
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from ...analysis.errors import RunError
from ...db import Store
from ..config import Config
from ..ops.beacon import BeaconSettings, beacon
from ..ops.deploy import deploy
from ..ops.fleet import Fleet, muster
from ..ops.monitor import monitor
from ..ops.planning import PlanRequest, plan_tree
from ..ops.power import run_energy
from ..ports import open_motes
from ..report import write_report
from ..wording.tables import Table
from . import beacon_output, deploy_output, monitor_output
from .attach import Display
from .output import print_table, warn

_NO_CONFIG = Path(os.devnull)  # a testbed.toml in this folder describes other motes
_CHANNELS, _TRIES = (15, 20, 25, 26), 4
_SCHEMES = "One try on one channel, as in the paper", "Up to four tries on four channels"
_LIFETIME = "65d"  # about what the paper's tree lasts there
_SWEEP = BeaconSettings(count=100, channels=_CHANNELS)


def run_demo(store: Store, report: Path, seed: int, *, quiet: bool) -> dict[str, Any]:
    """Returns each step's JSON. Unless `quiet`, each prints as its command does."""
    with open_motes(mock="dfl", seed=seed, config=Config()) as opened:
        fleet = muster(opened, warn=warn)
        fleet.origin = {"mock": "dfl", "seed": seed}
        job = partial(_run_job, fleet, store, quiet)
        paper = job(BeaconSettings(), "", PlanRequest(config=_NO_CONFIG), "")
        write_report(store, report, PlanRequest(config=_NO_CONFIG), run=paper["monitor"]["run"])
        channels = ",".join(map(str, _CHANNELS))
        retries = job(
            _SWEEP,
            f" --channel {channels} --count {_SWEEP.count}",
            PlanRequest(config=_NO_CONFIG, channels=channels, tries=_TRIES, lifetime=_LIFETIME),
            f" --channels {channels} --tries {_TRIES} --lifetime {_LIFETIME}",
        )
    schemes = [_measured("paper", paper, store), _measured("retries", retries, store)]
    if not quiet:
        rows = [
            [name, f"{each['complete_rounds']} of {each['rounds']}", f"{each['lifetime_days']:.1f}"]
            for name, each in zip(_SCHEMES, schemes, strict=True)
        ]
        title = "Both schemes, as measured on the simulated motes"
        print_table(Table(title, ["Scheme", "Complete rounds", "Days"], rows))
    return {"simulated": fleet.simulated, **paper, "retries": retries, "schemes": schemes}


def _measured(scheme: str, job: dict[str, Any], store: Store) -> dict[str, Any]:
    figures = {key: job["monitor"][key] for key in ("run", "rounds", "complete_rounds")}
    days = run_energy(store, figures["run"]).lifetime.days
    return {"scheme": scheme, **figures, "lifetime_days": days}


def _run_job(
    fleet: Fleet,
    store: Store,
    quiet: bool,
    sweep: BeaconSettings,
    sweep_flags: str,
    request: PlanRequest,
    plan_flags: str,
) -> dict[str, Any]:
    def announce(command: str) -> None:
        if not quiet:
            print(f"\n$ testbed {command} --mock dfl", flush=True)

    announce(f"beacon{sweep_flags}")
    with Display() as display:
        surveyed = beacon(fleet, store, sweep, partial(beacon_output.show_progress, display))
    _require_done(surveyed.status)
    if not quiet:
        beacon_output.show_survey(surveyed, as_json=False)

    surveys = [survey.id for survey in surveyed.surveys]
    announce(f"deploy-tree{''.join(f' --survey {each}' for each in surveys)}{plan_flags}")
    planned = plan_tree(replace(request, surveys=surveys), store)
    deployed = deploy(fleet, store, planned)
    _require_done(deployed.status)
    if not quiet:
        deploy_output.show_deployment(planned, deployed, as_json=False)

    announce("monitor")
    with Display() as display:
        monitored = monitor(fleet, store, None, partial(monitor_output.show_progress, display))
    _require_done(monitored.status)
    if not quiet:
        monitor_output.show_run(monitored, store, {}, as_json=False)
    return {
        "beacon": surveyed.as_json(),
        "deploy_tree": deploy_output.deployment_json(planned, deployed),
        "monitor": monitored.as_json(),
    }


def _require_done(status: str) -> None:
    if status != "done":
        raise RunError(f"The demo stopped: this step ended as {status}.")
