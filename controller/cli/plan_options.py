"""The options of `solve`, declared once for every command that plans a tree."""

import functools
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, cast

from typer import Argument, Context, Typer
from typer.main import get_command

from .help import PlainCommand, option
from .options import Channel, Config, MatrixRows

if TYPE_CHECKING:
    from ..ops.planning import PlanRequest

_LINKS = "Links"
_BOUND = "Lifetime"
_RETRIES = "Retries"
_SOLVER = "Solver"


def _declaration(
    files: Annotated[
        list[Path] | None,
        Argument(
            metavar="FILE",
            help="Link files: CSV, K7, Tutornet or a matrix. Several make a history.",
            show_default="the store's surveys",
        ),
    ] = None,
    surveys: Annotated[
        list[int] | None,
        option(
            "--survey ID",
            "Use just this stored survey; repeat for several.",
            "the newest, and those comparable with it",
            under=_LINKS,
        ),
    ] = None,
    channel: Channel = None,
    matrix_rows: MatrixRows = None,
    power: Annotated[
        int | None,
        option(
            "--power LEVEL",
            "Use the surveys at this transmit power, 1 to 31.",
            "the highest of the newest surveys",
            under=_LINKS,
        ),
    ] = None,
    exclude: Annotated[
        list[str] | None,
        option(
            "--exclude ID,ID",
            "Go on without these motes, as in 3,7,10-12; repeatable.",
            under=_LINKS,
        ),
    ] = None,
    last_only: Annotated[
        bool,
        option(
            "--last-only",
            "Plan on the last survey as measured, not on the estimate from all of them.",
            under=_LINKS,
        ),
    ] = False,
    sink: Annotated[int | None, option("--sink ID", "The tree's root.", "the lowest id")] = None,
    lifetime: Annotated[
        str | None,
        option(
            "--lifetime 90d|ROUNDS",
            "How long every mote must last: a time (h, d, y) with all that the firmware "
            "spends; or by the paper's model, a number of rounds, max or aaml.",
            "the weakest mote's with two children",
            under=_BOUND,
        ),
    ] = None,
    period: Annotated[
        float | None,
        option(
            "--period S",
            "Seconds from one round to the next.",
            "1, or as many as the slots need",
            under=_BOUND,
        ),
    ] = None,
    adapt: Annotated[
        bool, option("--adapt", "Plan for motes that repair the tree.", under=_BOUND)
    ] = False,
    max_children: Annotated[
        int | None,
        option("--max-children K", "The most children of any mote, the sink too.", under=_BOUND),
    ] = None,
    energy: Annotated[
        Path | None, option("--energy FILE", "A CSV of mote,joules.", "3000 J each", under=_BOUND)
    ] = None,
    mains_sink: Annotated[
        bool, option("--mains-sink", "The sink never runs out of energy.", under=_BOUND)
    ] = False,
    fitted_energy: Annotated[
        bool,
        option(
            "--fitted-energy",
            "Use the costs per round fitted to the store's power traces, not the paper's.",
            under=_BOUND,
        ),
    ] = False,
    subtract_spent: Annotated[
        bool,
        option(
            "--subtract-spent",
            "Take off the energy that each mote spent in the stored runs.",
            under=_BOUND,
        ),
    ] = False,
    channels: Annotated[
        str | None,
        option(
            "--channels N,N|all",
            "Give each try the best of these channels, as in 15,20,25,26.",
            "one for all links",
            under=_RETRIES,
        ),
    ] = None,
    tries: Annotated[
        int,
        option(
            "--tries K",
            "The most tries on a link in a round, 1 to 4, as far as the lifetime allows.",
            under=_RETRIES,
        ),
    ] = 1,
    algorithm: Annotated[
        str,
        option(
            "--algorithm NAME",
            "auto, exact or milp seek the optimum; ira is the paper's; "
            "mst, spt and aaml are baselines that ignore the bound.",
            under=_SOLVER,
        ),
    ] = "auto",
    tree: Annotated[
        Path | None,
        option(
            "--tree FILE",
            "Your own tree, not a search: a CSV of mote,parent, or from `export trees`.",
            under=_SOLVER,
        ),
    ] = None,
    milp_solver: Annotated[
        str,
        option(
            "--milp-solver NAME",
            "For --algorithm milp: any solver that PuLP finds installed.",
            under=_SOLVER,
        ),
    ] = "HiGHS",
    time_limit: Annotated[
        float | None,
        option(
            "--time-limit S",
            "Seconds after which the best tree so far is returned.",
            "60",
            under=_SOLVER,
        ),
    ] = None,
    config: Config = None,
) -> None:
    """Its parameters are the fields of `PlanRequest`."""


def planning(*without: str) -> type[PlainCommand]:
    """A kind of command that takes the options of `solve`, less those `without`."""
    left_out = {*without, "milp_solver", "tree"} if "algorithm" in without else set(without)

    class PlanningCommand(PlainCommand):
        def __init__(self, *args: Any, **settings: Any) -> None:
            super().__init__(*args, **settings)
            self._shared = [each for each in _declared() if each.name not in left_out]
            self.params[:0] = self._shared

        def invoke(self, ctx: Any) -> Any:
            from ..ops.planning import PlanRequest

            given = {each.name: ctx.params.pop(each.name) for each in self._shared}
            ctx.obj = PlanRequest(**{k: v for k, v in given.items() if v not in (None, ())})
            return super().invoke(ctx)

    return PlanningCommand


def request_of(ctx: Context) -> "PlanRequest":
    """What the user asked of a `planning` command."""
    return cast("PlanRequest", ctx.obj)


@functools.cache
def _declared() -> list[Any]:
    holder = Typer(add_completion=False)
    holder.command()(_declaration)
    return get_command(holder).params
