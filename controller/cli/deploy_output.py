"""Printing a deployment."""

from typing import Any

from ...analysis.solvers.explain import go_without
from ...analysis.solvers.problem import name_motes
from ..ops.deploy import Deployed
from ..ops.planning import PlannedTree
from .attach import Display
from .output import print_row
from .plan_output import show_plan


def show_progress(display: Display, size: int, confirmed: set[int]) -> None:
    if len(confirmed) < size:
        display.show(f"{len(confirmed)} of {size} motes have confirmed", len(confirmed) / size)


def deployment_json(planned: PlannedTree, deployed: Deployed) -> dict[str, Any]:
    deployment = deployed.deployment
    return planned.as_json() | {
        "run": deployed.run,
        "deployment": deployment.id,
        "via": deployment.via,
        "power": deployment.power,
        "label": deployed.label,
        "confirmed": sorted(deployment.confirmed),
        "current": deployment.complete,
        "simulated": deployment.simulated or planned.survey.simulated,
    }


def show_deployment(planned: PlannedTree, deployed: Deployed, as_json: bool) -> None:
    show_plan(planned, as_json, deployment_json(planned, deployed))
    if not as_json:
        deployment = deployed.deployment
        count = f"{len(deployment.confirmed)} of {len(deployment.tree.labelled_motes)}"
        kind = "simulated motes" if deployment.simulated else "motes"
        how = f"by {'USB' if deployment.via == 'usb' else 'radio'} in {deployed.duration_s:.1f} s"
        print_row("Confirmed", f"{count} {kind}, {how}")
        label = f" ({deployed.label})" if deployed.label else ""
        channels = sorted(planned.setting.sources) or [deployment.channel]
        listed = f"channel{'s' if channels[1:] else ''} {', '.join(map(str, channels))}"
        radio = f"on {listed} at power {deployment.power}"
        print_row("Deployment", f"{deployment.id}{label}, {radio}")


def shortfall(deployed: Deployed) -> str:
    cause = "Interrupted before" if deployed.status == "interrupted" else "There was no"
    return (
        f"{cause} confirmation from {name_motes(deployed.unconfirmed)}, so this tree has not "
        "become the current deployment. Check them and run `testbed deploy-tree` again, "
        f"or {go_without(deployed.unconfirmed)}."
    )
