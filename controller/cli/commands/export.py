"""`testbed export`."""

import os
import sys
from enum import StrEnum
from pathlib import Path, PurePath
from typing import TYPE_CHECKING, Annotated

from typer import Argument

from ....analysis.errors import InputError
from ...wording.phrases import counted, simulated_mark
from .. import options
from ..help import option
from ..output import print_json

if TYPE_CHECKING:
    from ....db import Store
    from ...config import Config
    from ...export import Export


class What(StrEnum):
    SURVEYS = "surveys"
    TREES = "trees"
    ROUNDS = "rounds"
    ENERGY = "energy"
    COOJA = "cooja"


class ExportFormat(StrEnum):
    CSV = "csv"
    JSON = "json"
    K7 = "k7"
    GRAPHML = "graphml"
    DOT = "dot"


_SUFFIXES = {f".{each}": each for each in ExportFormat} | {".gv": ExportFormat.DOT}
_TABLES = (What.SURVEYS, What.TREES, What.ROUNDS, What.ENERGY)
_APPLIES_TO = {
    "--survey": (What.SURVEYS, What.COOJA),
    "--channel": (What.SURVEYS, What.COOJA),
    "--deployment": (What.TREES,),
    "--per-mote": (What.ROUNDS,),
    "--run": _TABLES,
    "--format": _TABLES,
}


def export(
    what: Annotated[
        What,
        Argument(
            metavar="surveys|trees|rounds|energy|cooja",
            case_sensitive=False,
            help="What to export.",
        ),
    ],
    output: Annotated[
        str | None, option("--output -o FILE", "Gzip if named .gz.", "stdout")
    ] = None,
    file_format: Annotated[
        ExportFormat | None,
        option(
            "--format csv|json|k7|graphml|dot",
            "k7 is for surveys; graphml and dot are for trees.",
            "by the file's name, else csv",
            case_sensitive=False,
        ),
    ] = None,
    run: Annotated[list[int] | None, option("--run ID", "Only this run; repeatable.")] = None,
    survey: Annotated[
        list[int] | None, option("--survey ID", "Only this survey; repeatable.")
    ] = None,
    channel: Annotated[
        list[int] | None,
        option("--channel 11..26", "Only this channel; repeatable.", min=11, max=26),
    ] = None,
    deployment: Annotated[
        list[int] | None, option("--deployment ID", "The tree of this deployment; repeatable.")
    ] = None,
    per_mote: Annotated[bool, option("--per-mote", "What each mote did in each round.")] = False,
    config_file: options.Config = None,
    db: options.Db = options.DEFAULT_DB,
    as_json: options.Json = False,
) -> None:
    """Write all surveys, the current tree, a run's rounds or energy, or a Cooja simulation."""
    from ....db import open_store
    from ... import export as exports
    from ...config import load_config

    given = (survey, channel, deployment, per_mote or None, run, file_format)
    for (flag, kinds), value in zip(_APPLIES_TO.items(), given, strict=True):
        if value is not None and what not in kinds:
            raise InputError(f"{flag} applies to `export {kinds[0]}`, not to `export {what}`.")
    output = None if output == "-" else output
    if what is What.COOJA:
        _export_cooja(db, output, survey or [], channel or [], load_config(config_file), as_json)
        return
    chosen = _format(file_format, output, as_json)
    config, runs = load_config(config_file), run or ()
    with open_store(db, create=False) as store, store.read():
        if what is What.SURVEYS:
            data = exports.surveys_export(
                store, survey_ids=survey or (), run_ids=runs, channels=channel or (), config=config
            )
        elif what is What.TREES:
            data = exports.trees_export(
                store, deployment_ids=deployment or (), run_ids=runs, config=config
            )
        elif what is What.ROUNDS:
            data = exports.rounds_export(store, run_ids=runs, per_mote=per_mote, config=config)
        else:
            data = exports.energy_export(store, run_ids=runs, config=config)
        if chosen not in data.writers:
            formats = " or ".join(data.writers)
            raise InputError(f"{what.capitalize()} cannot be written as {chosen}. Use {formats}.")
        _write(data, chosen, output, store)
    if output is None:
        return
    count = 1 if chosen in (ExportFormat.GRAPHML, ExportFormat.DOT) else data.count
    if as_json:
        print_json({"file": output, "format": chosen, "count": count, "simulated": data.simulated})
    else:
        print(f"Wrote {counted(count, data.what)} to {output}{simulated_mark(data.simulated)}.")


def _export_cooja(
    db: str,
    output: str | None,
    surveys: list[int],
    channels: list[int],
    config: "Config",
    as_json: bool,
) -> None:
    from ....db import open_store
    from ...export.cooja import write_simulation

    if output is None:
        raise InputError("A simulation is three files, so it needs a name. Add -o FILE.csc.")
    if surveys and channels:
        raise InputError("Give --survey or --channel, not both.")
    with open_store(db, create=False) as store, store.read():
        written = write_simulation(
            store, Path(output), survey_ids=surveys, channels=channels, config=config
        )
    if as_json:
        files = {key: str(getattr(written, key)) for key in ("file", "config", "image")}
        print_json({**vars(written), **files, "format": "csc"})
        return
    print(
        f"Wrote {counted(written.motes, 'mote')} and {counted(written.links, 'link')} to "
        f"{output}{simulated_mark(written.simulated)}, with {written.image.name} beside it.\n"
        f"Start it in Cooja, then give each command --config {written.config}.\n"
        "Cooja's serial sockets listen on every network interface, with no password."
    )


def _format(asked: ExportFormat | None, output: str | None, as_json: bool) -> ExportFormat:
    if output is None:
        if as_json and asked not in (None, ExportFormat.JSON):
            raise InputError(f"--json and {asked} cannot share stdout. Add --output FILE.")
        return ExportFormat.JSON if as_json else asked or ExportFormat.CSV
    if not output.strip():
        raise InputError("--output is empty. Name a file.")
    suffix = PurePath(output.lower().removesuffix(".gz")).suffix
    if not asked and suffix and suffix not in _SUFFIXES:
        raise InputError(f"{suffix} is none of {', '.join(_SUFFIXES)}. Add --format.")
    return asked or _SUFFIXES.get(suffix, ExportFormat.CSV)


def _write(data: "Export", chosen: ExportFormat, output: str | None, store: "Store") -> None:
    from ....analysis.formats.writing import open_output

    if output is None:
        _write_stdout(data, chosen)
        return
    if os.path.realpath(output).removesuffix("-wal").removesuffix("-shm") == str(store.file):
        raise InputError(f"{output} is the store itself. Name another file.")
    with open_output(output) as file:
        data.writers[chosen](file)


def _write_stdout(data: "Export", chosen: ExportFormat) -> None:
    if hasattr(sys.stdout, "reconfigure"):  # Windows would use its code page, and CR LF
        sys.stdout.reconfigure(encoding="utf-8", newline="")
    try:
        data.writers[chosen](sys.stdout)
        sys.stdout.flush()
    except BrokenPipeError:
        raise  # as with `| head`, which Typer ends quietly
    except OSError as error:
        raise InputError(f"Cannot write the export: {error.strerror}.") from None
