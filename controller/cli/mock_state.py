"""What real motes would remember from one command to the next. The mock's are new each time."""

from pathlib import Path

from ...db import Store
from ...db.deployments import Deployment
from ...db.rounds import count_rounds
from ...db.runs import Run, list_runs, load_run
from ..ops.planning import PlanRequest
from .output import warn


def last_channel(request: PlanRequest, store: Store) -> int | None:
    """The channel of the last survey."""
    surveys = [] if request.files else list_runs(store, "beacon", simulated=True)
    return request.channel or (surveys[-1].settings["channels"][-1] if surveys else None)


def before_monitor(
    store: Store, mock: str, seed: int, deployment: Deployment, resumed: Run | None
) -> tuple[int, int]:
    """The mock's channel and seed. A resumed run must not replay the luck of its first rounds."""
    if resumed:
        seed += count_rounds(store, resumed.id).rounds << 32
    deployed_on = load_run(store, deployment.run_id).settings.get("mock", mock)
    names = {Path(spec).name.lower() for spec in (mock, deployed_on)}
    # A scenario is meant to differ from the air that the tree was planned for.
    if len(names) > 1 and not any(name.endswith(".toml") for name in names):
        warn(f"The tree was deployed on --mock {deployed_on}; its prediction may not hold here.")
    return deployment.channel, seed
