"""Which deployment to run, or which run to go on with."""

from ....analysis.errors import InputError
from ....db import Store, deployments, runs
from ....db.deployments import Deployment


def deployment_for(store: Store, *, simulated: bool, wanted: int | None = None) -> Deployment:
    """That `wanted`, or the current one of this kind of motes. The mock can rehearse a real one."""
    if wanted is not None:
        named = deployments.load_deployment(store, wanted)
        if named.simulated and not simulated:
            raise InputError(
                f"Deployment {wanted} was made on the mock, and these motes are real. "
                "Run `testbed beacon` and `testbed deploy-tree` on them."
            )
        return named
    found = deployments.current_deployment(store, simulated=simulated)
    other = found or deployments.current_deployment(store, simulated=None)
    if other is None:
        raise InputError(
            f"{store.name} has no deployment that every mote confirmed. Run `testbed deploy-tree`."
        )
    if found is None and not simulated:
        raise InputError(
            f"The deployments in {store.name} were made on the mock, and these motes are real. "
            "Run `testbed beacon` and `testbed deploy-tree` on them."
        )
    return other


def run_to_resume(
    store: Store, *, simulated: bool, deployment: int | None = None, run: int | None = None
) -> tuple[runs.Run, Deployment]:
    """The latest of this kind of motes, or the latest of that `deployment`, or that `run`."""
    earlier = [
        each
        for each in runs.list_runs(store, "monitor", simulated=simulated)
        if deployment in (None, each.deployment_id) and run in (None, each.id)
    ]
    if not earlier or earlier[-1].deployment_id is None:
        kind = "mock" if simulated else "real"
        of = "" if deployment is None else f" on deployment {deployment}"
        raise InputError(f"{store.name} has no monitor run of {kind} motes{of} to resume.")
    runs.require_ended(store, earlier[-1].id)
    return earlier[-1], deployments.load_deployment(store, earlier[-1].deployment_id)
