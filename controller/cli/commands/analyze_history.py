"""`testbed analyze replay` and `advise`: what a history of surveys says."""

from typing import Annotated

from typer import Context

from ....analysis.errors import NoTreeError
from ..help import option
from ..options import DEFAULT_DB, Db, Json
from ..plan_options import request_of
from ..plot_option import Plot

Start = Annotated[
    int | None,
    option(
        "--start N",
        "Make the first plan at the N-th survey.",
        "after a quarter of them, at most 21",
    ),
]
AllChannels = Annotated[bool, option("--all-channels", "Replay each channel in turn.")]
ReplanEvery = Annotated[
    int | None,
    option(
        "--replan-every N",
        "Surveys from one plan with retries to the next.",
        "as few as keep it to 15 plans",
        under="Retries",
    ),
]


def replay(
    ctx: Context,
    start: Start = None,
    all_channels: AllChannels = False,
    replan_every: ReplanEvery = None,
    plot: Plot = None,
    db: Db = DEFAULT_DB,
    as_json: Json = False,
) -> None:
    """Plan at each past survey, and score the tree on the next: promised against delivered."""
    from ...ops.planning import store_for
    from ...ops.planning.replay import replay_channels
    from ..attach import Display
    from ..history_output import show_replays

    request = request_of(ctx)
    with store_for(request, db) as store, Display() as display:

        def progress(channel: int | None, done: int, steps: int) -> None:
            on = f" on channel {channel}" if channel else ""
            display.show(f"Replaying{on}: plan {done} of {steps}", done / steps)

        replayed = replay_channels(
            request,
            store,
            start=start,
            every_channel=all_channels,
            replan_every=replan_every,
            progress=progress,
        )
    show_replays(replayed, as_json)
    if plot:
        from ....analysis import plots

        plots.save(plots.replay([each.replay for each in replayed]), plot)


def advise(ctx: Context, db: Db = DEFAULT_DB, as_json: Json = False) -> None:
    """Find the best channel and sink, and the links that limit the tree."""
    from ...ops.planning import advice, store_for
    from ..advice_output import show_advice

    request = request_of(ctx)
    with store_for(request, db) as store:
        found = advice.advise(request, store)
    show_advice(found, as_json)
    if found.best.tree is None:
        raise NoTreeError(f"No channel or sink that was tried helps. {found.current.reason}")
