"""`testbed trial` and `testbed analyze runs`."""

from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Context

from ....analysis.errors import InputError, RunError
from .. import options
from ..help import option
from ..output import print_json
from ..plan_options import request_of
from ..plot_option import Plot
from .deploy_tree import AllowSimulated, Route, ViaOption
from .monitor import ResolveEvery, fixed_settings, parse_time_to_run

if TYPE_CHECKING:
    from ....db import Store
    from ...ops.planning import PlanRequest
    from ...ops.trial import ArmRequest

_ARMS = "Arms"
_USUAL_ARMS = "ira,aaml,mst,exact"


def trial(
    ctx: Context,
    algorithms: Annotated[
        list[str] | None,
        option(
            "--algorithm NAME,NAME",
            "An arm for each of these algorithms.",
            f"{_USUAL_ARMS}, if no arm is given",
            under=_ARMS,
        ),
    ] = None,
    trees: Annotated[
        list[Path] | None,
        option("--tree FILE", "An arm for your own tree; repeatable.", under=_ARMS),
    ] = None,
    deployments: Annotated[
        list[str] | None,
        option("--deployment ID,ID", "An arm for each of these stored deployments.", under=_ARMS),
    ] = None,
    milp_solver: Annotated[
        str, option("--milp-solver NAME", "The solver of a milp arm.", under=_ARMS)
    ] = "HiGHS",
    rounds: Annotated[int | None, option("--rounds N", "Rounds for each arm.", "1000")] = None,
    duration: Annotated[
        str | None, option("--duration TIME", "The time of all arms' rounds, as in 8h, or forever.")
    ] = None,
    block: Annotated[
        int | None,
        option(
            "--block N",
            "Rounds that an arm runs before the next takes over.",
            "a tenth of its rounds",
        ),
    ] = None,
    period: Annotated[
        float | None,
        option(
            "--period S",
            "Seconds from one round to the next, in every arm.",
            "1, or as many as the slots need",
        ),
    ] = None,
    adapt: Annotated[
        bool, option("--adapt", "Let the motes repair the tree within a block.")
    ] = False,
    resolve_every: ResolveEvery = None,
    resume: Annotated[
        bool,
        option("--resume", "Go on with the latest trial; --rounds or --duration can lengthen it."),
    ] = False,
    label: Annotated[str | None, option("--label TEXT", "A name to know this trial by.")] = None,
    via: ViaOption = Route.USB,
    allow_simulated: AllowSimulated = False,
    plot: Plot = None,
    ports: options.Ports = None,
    mock: options.Mock = None,
    seed: options.Seed = 0,
    db: options.Db = options.DEFAULT_DB,
    as_json: options.Json = False,
) -> None:
    """Run several trees in turns, and compare their reliability and lifetime.

    The figure goes to trial-ID.png, unless --plot names another file.
    """
    from ....db import open_store
    from ...ops import trial as ops
    from ...ops.monitor import MonitorSettings
    from ..attach import Display, attach
    from ..mock_state import last_channel
    from ..trial_output import PlanNotes, draw_arms, show_arms, show_progress

    seconds = parse_time_to_run(duration)
    each = MonitorSettings(rounds, period, adapt, resolve_every, seconds, label=label)
    request = replace(request_of(ctx), milp_solver=milp_solver, period=period, adapt=each.adapts)
    settings = ops.TrialSettings(
        each, block, "radio" if via is Route.RADIO else "usb", allow_simulated
    )
    arms = _arms(request, algorithms or [], trees or [], deployments or [])
    with open_store(db, create=bool(request.files) and not resume) as store, ExitStack() as stack:
        channel = last_channel(request, store) if mock else None
        if mock and resume:
            channel, seed = _mock_resumed(store, seed)
        fleet = stack.enter_context(attach(ports, mock, seed, request.config, channel))
        on_progress = partial(show_progress, stack.enter_context(Display()))
        if resume:
            if algorithms or trees or deployments:
                _require_same_arms(store, arms, fleet.simulated)
            expect = fixed_settings(period, adapt, resolve_every) | (
                {"block": block} if block else {}
            )
            until = None if rounds is None and seconds is None else each
            result = ops.resume_trial(fleet, store, until, on_progress, expect=expect)
        else:
            result = ops.trial(fleet, store, arms, settings, on_progress, PlanNotes())
    show_arms(result.comparison, as_json)
    figure = (plot or Path(f"trial-{result.run}.png")) if result.comparison.arms else None
    if as_json:
        print_json(result.as_json() | {"plot": figure and str(figure)})
    if figure:
        draw_arms(result.comparison, figure)
    if result.status != "done":
        raise RunError(" ".join(result.problems))


def analyze_runs(
    ids: Annotated[
        list[int],
        Argument(metavar="ID...", help="Monitor runs or trials, as `testbed runs` lists them."),
    ],
    plot: Plot = None,
    db: options.Db = options.DEFAULT_DB,
    as_json: options.Json = False,
) -> None:
    """Compare the reliability and lifetime of stored runs."""
    from ....db import open_store
    from ...ops.trial import compare_runs
    from ..trial_output import draw_arms, show_arms

    with open_store(db, create=False) as store:
        comparison = compare_runs(store, ids)
    show_arms(comparison, as_json)
    if as_json:
        print_json(comparison.as_json())
    if plot:
        draw_arms(comparison, plot)


def _arms(
    request: "PlanRequest", algorithms: list[str], trees: list[Path], deployments: list[str]
) -> "list[ArmRequest]":
    from ...ops.trial import ArmRequest

    names, ids = (",".join(given).replace(",", " ").split() for given in (algorithms, deployments))
    if wrong := [text for text in ids if not (text.isdecimal() and len(text) < 10)]:
        raise InputError(f"--deployment takes ids, as in 1,2, not {wrong[0][:40]!r}.")
    if not (algorithms or trees or deployments):
        names = _USUAL_ARMS.split(",")
    return [
        *(ArmRequest(replace(request, algorithm=name)) for name in names),
        *(ArmRequest(replace(request, tree=tree)) for tree in trees),
        *(ArmRequest(int(text)) for text in ids),
    ]


def _require_same_arms(store: "Store", arms: "list[ArmRequest]", simulated: bool) -> None:
    """The first command may be repeated with --resume, but cannot change the trial."""
    from ...ops.trial.run import trial_to_resume

    run = trial_to_resume(store, simulated=simulated)
    stored = run.settings["arms"]
    if [arm.name for arm in arms] != [arm["asked"] for arm in stored]:
        raise InputError(
            f"Trial {run.id} has the arms {', '.join(arm['label'] for arm in stored)}. Leave out "
            "--algorithm, --tree and --deployment to resume it, or --resume to start anew."
        )


def _mock_resumed(store: "Store", seed: int) -> tuple[int, int]:
    """The mock's channel and seed. A resumed trial must not replay the luck of its first rounds."""
    from ....db.deployments import load_deployment
    from ....db.rounds import count_rounds
    from ...ops.trial.arms import arm_runs
    from ...ops.trial.run import trial_to_resume

    run = trial_to_resume(store, simulated=True)
    done = sum(count_rounds(store, each.id).rounds for each in arm_runs(store, run).values())
    return load_deployment(store, run.settings["arms"][0]["deployment"]).channel, seed + (
        done << 32
    )
