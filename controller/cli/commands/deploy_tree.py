"""`testbed deploy-tree`."""

from contextlib import ExitStack
from enum import StrEnum
from functools import partial
from typing import Annotated

from typer import Context

from ....analysis.errors import RunError
from .. import options
from ..help import option
from ..plan_options import request_of


class Route(StrEnum):
    USB = "usb"
    RADIO = "radio"


ViaOption = Annotated[
    Route,
    option(
        "--via usb|radio", "With radio, only the sink needs to be on USB.", case_sensitive=False
    ),
]
AllowSimulated = Annotated[
    bool, option("--allow-simulated", "Let real motes have a tree planned on the mock.")
]


def deploy_tree(
    ctx: Context,
    via: ViaOption = Route.USB,
    allow_simulated: AllowSimulated = False,
    label: Annotated[
        str | None, option("--label TEXT", "A name to know this deployment by.")
    ] = None,
    ports: options.Ports = None,
    mock: options.Mock = None,
    seed: options.Seed = 0,
    db: options.Db = options.DEFAULT_DB,
    as_json: options.Json = False,
) -> None:
    """Solve as `solve` does, give the tree to the motes, and check what they hold."""
    from ....db import open_store
    from ...ops.deploy import deploy, plan_for_motes
    from ..attach import Display, attach
    from ..deploy_output import shortfall, show_deployment, show_progress
    from ..mock_state import last_channel
    from ..plan_output import show_plan

    request = request_of(ctx)
    with open_store(db, create=bool(request.files)) as store, ExitStack() as stack:
        tuned_to = last_channel(request, store) if mock else None
        fleet = stack.enter_context(attach(ports, mock, seed, request.config, tuned_to))
        simulated = None if allow_simulated else fleet.simulated
        planned = plan_for_motes(request, store, simulated=simulated, motes=fleet.motes)
        if planned.solution.tree is None:
            show_plan(planned, as_json, {"confirmed": []})
        if planned.solution.interrupted:
            raise RunError("Interrupted; nothing was deployed. --time-limit ends a search sooner.")
        display = stack.enter_context(Display())
        deployed = deploy(
            fleet,
            store,
            planned,
            via="radio" if via is Route.RADIO else "usb",
            channel=request.channel,
            allow_simulated=allow_simulated,
            label=label,
            on_confirmed=partial(show_progress, display, len(planned.tree.labelled_motes)),
        )
    show_deployment(planned, deployed, as_json)
    if deployed.status != "done":
        raise RunError(shortfall(deployed))
