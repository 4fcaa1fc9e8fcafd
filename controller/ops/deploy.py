"""Giving the motes a planned tree, by USB or through the sink's radio."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from typing import Literal

from ...analysis.errors import InputError, RunError
from ...analysis.solvers.explain import go_without
from ...analysis.solvers.problem import name_motes
from ...analysis.survey import DEFAULT_CHANNEL, FULL_POWER
from ...db import Store, deployments, runs, surveys
from ..protocol.dialogues import install
from ..protocol.plan import MotePlan
from ..transport.link import safe_interrupts
from .fleet import Fleet, ignore, labelled
from .network.attendance import spread_plan
from .planning import PlannedTree, PlanRequest, plan_tree
from .planning.own_tree import whose_tree

Via = Literal["usb", "radio"]


@dataclass(frozen=True)
class Deployed:
    run: int
    deployment: deployments.Deployment
    status: runs.RunStatus  # "done" means that the deployment is now the current one
    duration_s: float
    label: str | None = None

    @property
    def unconfirmed(self) -> list[int]:
        return sorted(set(self.deployment.tree.labelled_motes) - self.deployment.confirmed)


def plan_for_motes(
    request: PlanRequest,
    store: Store,
    *,
    simulated: bool | None,
    motes: Collection[int] = (),
    as_baseline: bool = False,
) -> PlannedTree:
    """Plan on the surveys of this kind of motes, or of any. The mock can rehearse on real ones.

    Surveys of these `motes` go before newer ones of another network. `as_baseline` keeps a tree
    that breaks the bound, for a comparison.
    """
    request = replace(request, motes=frozenset(motes) or request.motes)
    stored = [info for info in surveys.list_surveys(store) if info.link_count]
    at_hand = set(motes) - request.excluded
    theirs = [info for info in stored if set(info.motes) - request.excluded == at_hand]
    if simulated and not any(info.simulated for info in theirs or stored):
        simulated = None
    planned = plan_tree(replace(request, simulated=simulated), store)
    return planned if as_baseline else _within_bound(planned, request)


def _within_bound(planned: PlannedTree, request: PlanRequest) -> PlannedTree:
    """A baseline's tree may break the default bound, but motes never get one that was ruled out."""
    solution = planned.solution
    if not solution.overloaded or (request.lifetime is None and request.max_children is None):
        return planned
    reason = (
        f"Nothing was deployed, as {whose_tree(solution.algorithm)} breaks the bound. Use "
        "--algorithm auto, or leave out --lifetime and --max-children to deploy it as it is."
    )
    refused = replace(solution, tree=None, cost=None, reason=reason)
    return PlannedTree(planned.setting, planned.bounds, refused)


def deploy(
    fleet: Fleet,
    store: Store,
    planned: PlannedTree,
    *,
    via: Via = "usb",
    channel: int | None = None,
    allow_simulated: bool = False,
    on_confirmed: Callable[[set[int]], None] = ignore,
    label: str | None = None,
) -> Deployed:
    """Send the tree, and store who confirmed it. `channel` serves if the survey names none."""
    if planned.survey.simulated and not fleet.simulated and not allow_simulated:
        raise InputError(
            f"The tree was planned on simulated links ({planned.survey.source}), and these motes "
            "are real. Run `testbed beacon` on them, or insist with --allow-simulated."
        )
    plan = planned.mote_plan()
    require_sink(fleet, plan)
    if via == "radio":
        _check_radio_reach(plan)
    if planned.setting.request.adapt:
        require_repairable(plan)
    run, deployment = _record(fleet, store, planned, plan, via, channel, label)
    confirmed: set[int] = set()

    def confirm(motes: set[int]) -> None:
        confirmed.update(motes)
        on_confirmed(confirmed)

    status: runs.RunStatus = "failed"
    began = fleet.link.clock.now()
    with safe_interrupts(fleet.link):
        try:
            fleet.stop()
            if via == "usb":
                _by_usb(fleet, plan, confirm)
            else:
                spread_plan(fleet, deployment, {deployment.tree.sink}, confirm)
            status = "partial"
        except KeyboardInterrupt:
            status = "interrupted"
        except RunError as error:
            fleet.warn(str(error))
        finally:
            with store.write():
                if deployments.confirm_deployment(store, deployment.id, confirmed):
                    status = "done"
                duration = fleet.link.clock.now() - began
                summary = {"confirmed": len(confirmed), "duration_s": duration}
                runs.update_run(store, run, status, summary=summary)
            fleet.release(by_radio=via == "radio")
    stored = deployments.load_deployment(store, deployment.id)
    return Deployed(run, stored, status, duration, labelled(label).get("label"))


def _check_radio_reach(plan: MotePlan) -> None:
    if timed := plan.host_timed:
        raise InputError(
            f"No chain of fair links leads from the sink to {name_motes(timed)}, so the radio "
            f"cannot bring the tree and the time there. Use --via usb and keep those motes on USB, "
            f"or {go_without(timed)}."
        )


def require_repairable(plan: MotePlan) -> None:
    if timed := plan.host_timed:
        raise InputError(
            f"No chain of good links leads from the sink to {name_motes(timed)}, so a new tree "
            "could not be announced there. Leave out --adapt and --resolve-every, "
            f"or run `testbed deploy-tree` again and {go_without(timed)}."
        )


def require_sink(fleet: Fleet, plan: MotePlan) -> None:
    if plan.motes[0] not in fleet.motes:
        raise RunError(
            f"The sink, mote {plan.motes[0]}, must be on USB, but the ports have only "
            f"{name_motes(list(fleet.motes))}. Plug it in, or deploy with another --sink and "
            f"--exclude {plan.motes[0]}; if these motes are another network, "
            "run `testbed beacon` and `testbed deploy-tree` on them."
        )


def _record(
    fleet: Fleet,
    store: Store,
    planned: PlannedTree,
    plan: MotePlan,
    via: Via,
    channel: int | None,
    label: str | None,
) -> tuple[int, deployments.Deployment]:
    tree, survey = planned.tree, planned.survey
    channel, power = planned.channel or channel or DEFAULT_CHANNEL, survey.power or FULL_POWER
    whole = planned.setting.whole or survey
    alternatives = [[*link, round(share, 5)] for link, share in planned.alternatives.items()]
    with store.write():
        # Reports and `monitor` need the links later, when the file may be gone.
        survey_id = planned.survey_id or surveys.import_surveys(store, [whole]).ids[0]
        run = runs.start_run(
            store,
            "deploy-tree",
            {"via": via, "channel": channel, "power": power, **labelled(label), **fleet.origin},
            simulated=fleet.simulated,
            firmware=fleet.firmware,
            motes=fleet.records(plan.motes),
        )
        new = deployments.NewDeployment(
            tree=tree,
            bounds=plan.child_bounds,
            link_prr={child: share for (child, _), share in planned.deliveries.items()},
            plan=plan.blob,
            via=via,
            channel=channel,
            power=power,
            predicted_reliability=planned.reliability,
            expected_reliability=planned.expectation.mean,
            survey_id=survey_id,
            energy_model=planned.model,
            solution=planned.as_json() | {"alternatives": alternatives},
        )
        return run, deployments.load_deployment(store, deployments.add_deployment(store, run, new))


def _by_usb(fleet: Fleet, plan: MotePlan, confirm: Callable[[set[int]], None]) -> None:
    if absent := sorted(set(plan.motes) - fleet.motes.keys()):
        fleet.warn(
            f"No port has {name_motes(absent)}. For motes on batteries use --via radio; "
            f"if the survey is of another network, run `testbed beacon`; or {go_without(absent)}."
        )
    wired = [mote for mote in plan.motes if mote in fleet.motes]
    confirm(set(fleet.ask(wired, lambda mote: install(plan, mote))))
