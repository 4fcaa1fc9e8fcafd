"""The options of `solve`, declared once for every command that plans a tree."""

import functools
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, cast

from typer import Argument, Context, Option, Typer
from typer.main import get_command

from .help import PlainCommand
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
        Option(
            "--survey",
            metavar="ID",
            help="Use just this stored survey; repeat for several.",
            show_default="the newest, and those comparable with it",
            rich_help_panel=_LINKS,
        ),
    ] = None,
    channel: Channel = None,
    matrix_rows: MatrixRows = None,
    power: Annotated[
        int | None,
        Option(
            "--power",
            metavar="LEVEL",
            help="Use the surveys at this transmit power, 1 to 31.",
            show_default="the highest of the newest surveys",
            rich_help_panel=_LINKS,
        ),
    ] = None,
    exclude: Annotated[
        list[str] | None,
        Option(
            "--exclude",
            metavar="ID,ID",
            help="Go on without these motes, as in 3,7,10-12; repeatable.",
            rich_help_panel=_LINKS,
        ),
    ] = None,
    last_only: Annotated[
        bool,
        Option(
            "--last-only",
            help="Plan on the last survey as measured, not on the estimate from all of them.",
            rich_help_panel=_LINKS,
        ),
    ] = False,
    sink: Annotated[
        int | None,
        Option("--sink", metavar="ID", help="The tree's root.", show_default="the lowest id"),
    ] = None,
    lifetime: Annotated[
        str | None,
        Option(
            "--lifetime",
            metavar="90d|ROUNDS",
            help="How long every mote must last: a time (h, d, y) with all that the firmware "
            "spends; or by the paper's model, a number of rounds, max or aaml.",
            show_default="the weakest mote's with two children",
            rich_help_panel=_BOUND,
        ),
    ] = None,
    period: Annotated[
        float | None,
        Option(
            "--period",
            metavar="S",
            help="Seconds from one round to the next.",
            show_default="1, or as many as the slots need",
            rich_help_panel=_BOUND,
        ),
    ] = None,
    adapt: Annotated[
        bool,
        Option("--adapt", help="Plan for motes that repair the tree.", rich_help_panel=_BOUND),
    ] = False,
    max_children: Annotated[
        int | None,
        Option(
            "--max-children",
            metavar="K",
            help="The most children of any mote, the sink too.",
            rich_help_panel=_BOUND,
        ),
    ] = None,
    energy: Annotated[
        Path | None,
        Option(
            "--energy",
            metavar="FILE",
            help="A CSV of mote,joules.",
            show_default="3000 J each",
            rich_help_panel=_BOUND,
        ),
    ] = None,
    mains_sink: Annotated[
        bool,
        Option("--mains-sink", help="The sink never runs out of energy.", rich_help_panel=_BOUND),
    ] = False,
    fitted_energy: Annotated[
        bool,
        Option(
            "--fitted-energy",
            help="Use the costs per round fitted to the store's power traces, not the paper's.",
            rich_help_panel=_BOUND,
        ),
    ] = False,
    subtract_spent: Annotated[
        bool,
        Option(
            "--subtract-spent",
            help="Take off the energy that each mote spent in the stored runs.",
            rich_help_panel=_BOUND,
        ),
    ] = False,
    channels: Annotated[
        str | None,
        Option(
            "--channels",
            metavar="N,N|all",
            help="Give each try the best of these channels, as in 15,20,25,26.",
            show_default="one for all links",
            rich_help_panel=_RETRIES,
        ),
    ] = None,
    tries: Annotated[
        int,
        Option(
            "--tries",
            metavar="K",
            help="The most tries on a link in a round, 1 to 4, as far as the lifetime allows.",
            rich_help_panel=_RETRIES,
        ),
    ] = 1,
    algorithm: Annotated[
        str,
        Option(
            "--algorithm",
            metavar="NAME",
            help="auto, exact or milp seek the optimum; ira is the paper's; "
            "mst, spt and aaml are baselines that ignore the bound.",
            rich_help_panel=_SOLVER,
        ),
    ] = "auto",
    tree: Annotated[
        Path | None,
        Option(
            "--tree",
            metavar="FILE",
            help="Your own tree, not a search: a CSV of mote,parent, or from `export trees`.",
            rich_help_panel=_SOLVER,
        ),
    ] = None,
    milp_solver: Annotated[
        str,
        Option(
            "--milp-solver",
            metavar="NAME",
            help="For --algorithm milp: any solver that PuLP finds installed.",
            rich_help_panel=_SOLVER,
        ),
    ] = "HiGHS",
    time_limit: Annotated[
        float | None,
        Option(
            "--time-limit",
            metavar="S",
            help="Seconds after which the best tree so far is returned.",
            show_default="60",
            rich_help_panel=_SOLVER,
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
