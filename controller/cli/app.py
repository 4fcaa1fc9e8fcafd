"""The `testbed` command: which commands there are, and how an error ends one."""

import io
import sys
from contextlib import suppress
from typing import Annotated, NoReturn

from typer import Exit

from ...analysis.errors import TestbedError
from . import output
from .commands import analyze_history, analyze_paper, analyze_survey, power
from .commands.beacon import beacon
from .commands.delete import delete
from .commands.demo import demo
from .commands.deploy_tree import deploy_tree
from .commands.export import export
from .commands.flash import flash
from .commands.import_links import import_links
from .commands.mock_serve import serve
from .commands.monitor import monitor
from .commands.motes import motes
from .commands.report import report
from .commands.runs import runs
from .commands.solve import solve
from .commands.trial import analyze_runs, trial
from .help import PlainCommand, group, option
from .plan_options import planning

_EXPERIMENTS, _MOTES, _DATA = "Run an experiment", "Set up motes", "Work with the data"

_INTERRUPTED = 130  # as shells report Ctrl-C
_OUT_OF_MEMORY = (
    "This computer ran out of memory. What was stored before is safe. "
    "Try fewer files, surveys or motes at a time, or close other programs."
)

# Options of `solve` that some commands have no use for.
_SOLVER = ("algorithm", "last_only")
_SEARCH = (*_SOLVER, "channels", "tries")
_BOUND = ("lifetime", "max_children")
_ENERGY = ("energy", "mains_sink", "fitted_energy", "subtract_spent", "period", "adapt")

app = group(add_completion=False, pretty_exceptions_enable=False)
analyze = group(help="Study surveys, runs and traces offline.")
mock = group(help="Use the simulated motes from other tools.")

app.command(cls=PlainCommand, rich_help_panel=_EXPERIMENTS)(demo)
app.command(cls=PlainCommand, rich_help_panel=_EXPERIMENTS)(beacon)
app.command(cls=planning(), rich_help_panel=_EXPERIMENTS)(solve)
app.command(cls=planning(), rich_help_panel=_EXPERIMENTS)(deploy_tree)
app.command(cls=PlainCommand, rich_help_panel=_EXPERIMENTS)(monitor)
app.command(cls=planning("algorithm", "period", "adapt"), rich_help_panel=_EXPERIMENTS)(trial)
app.command(cls=PlainCommand, rich_help_panel=_MOTES)(flash)
app.command(cls=PlainCommand, rich_help_panel=_MOTES)(motes)
app.command(cls=planning(*_SEARCH, "time_limit"), rich_help_panel=_DATA)(report)
for command in (runs, import_links, power.import_power, export, delete):
    app.command(cls=PlainCommand, rich_help_panel=_DATA)(command)
app.add_typer(analyze, name="analyze", rich_help_panel=_DATA)
app.add_typer(mock, name="mock", rich_help_panel=_MOTES)

analyze.command(cls=planning(*_SOLVER))(analyze_survey.compare)
analyze.command(cls=planning(*_SOLVER, "max_children"))(analyze_survey.frontier)
analyze.command(cls=planning(*_SEARCH, *_BOUND, *_ENERGY, "sink", "time_limit"))(
    analyze_survey.links
)
analyze.command(cls=planning(*_SEARCH))(analyze_history.advise)
analyze.command(cls=planning(*_SOLVER, "subtract_spent"))(analyze_history.replay)
analyze.command("runs", cls=PlainCommand)(analyze_runs)
analyze.command("energy", cls=PlainCommand)(power.analyze_energy)
analyze.command(cls=PlainCommand)(analyze_paper.paper)
mock.command(cls=PlainCommand)(serve)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"testbed {version('telosb-testbed')}")
        raise Exit


@app.callback()
def _testbed(
    version: Annotated[
        bool, option("--version", "Show the version.", callback=_print_version, is_eager=True)
    ] = False,
) -> None:
    """Run sensor-network experiments on TelosB motes. With none at hand, try `testbed demo`."""


def main() -> None:
    for stream in sys.stdout, sys.stderr:
        # A legacy code page cannot hold µ, a tree's branches or every mote's name.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    try:
        app()
    except (TestbedError, OSError) as error:
        _fail(str(error), getattr(error, "exit_status", TestbedError.exit_status))
    except MemoryError:
        _fail(_OUT_OF_MEMORY, TestbedError.exit_status)
    except SystemExit as leaving:
        # Typer has printed a usage error, and exits while handling it.
        if explain := getattr(leaving.__context__, "format_message", None):
            _answer_script(explain())
        elif leaving.code == _INTERRUPTED:  # Typer's answer to Ctrl-C, which it gives in silence
            _fail("Interrupted.", _INTERRUPTED)
        raise


def _fail(message: str, status: int) -> NoReturn:
    with suppress(OSError):  # the terminal may have hung up
        output.note(f"Error: {message}")
    _answer_script(message)
    sys.exit(status)


def _answer_script(message: str) -> None:
    """`--json` promises one object on stdout, also when there is no result."""
    if "--json" in sys.argv and not output.json_printed:
        with suppress(OSError):
            output.print_json({"error": message})
