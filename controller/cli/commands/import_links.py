"""`testbed import-links`."""

from typing import TYPE_CHECKING, Annotated

from typer import Argument

from ...wording.phrases import counted, number_ranges
from .. import options
from ..output import print_json, warn

if TYPE_CHECKING:
    from ....analysis.formats import LinkFile


def import_links(
    files: Annotated[list[str], Argument(metavar="FILE", help="Link files, plain or gzip.")],
    channel: options.Channel = None,
    matrix_rows: options.MatrixRows = None,
    config_file: options.Config = None,
    db: options.Db = options.DEFAULT_DB,
    as_json: options.Json = False,
) -> None:
    """Store the surveys in link files: CSV, a matrix, GraphML, K7, a packet log and others."""
    from ...config import load_config
    from ...ops import import_links as ops

    imported = ops.import_links(
        db, files, channel, load_config(config_file), matrix_rows=matrix_rows
    )
    for file in imported.files.values():
        for warning in file.warnings:
            warn(warning)
    ids = imported.survey_ids
    surveys = [survey for file in imported.files.values() for survey in file.surveys]
    if as_json:
        print_json(
            {
                "surveys": len(ids),
                "added": imported.added,
                "survey_ids": ids,
                "motes": imported.motes,
                "names": {str(mote): name for mote, name in sorted(imported.names.items())},
                "channels": sorted({survey.channel for survey in surveys if survey.channel}),
                "simulated": any(survey.simulated for survey in surveys),
            }
        )
        return
    for path, file in imported.files.items():
        print(f"{path}: {_describe(file)}")
    known = f"; {len(ids) - imported.added} stored before" if imported.added < len(ids) else ""
    print(f"Added {counted(imported.added, 'survey')}{known}. Survey ids: {number_ranges(ids)}.")


def _describe(file: "LinkFile") -> str:
    motes = {mote for motes in {survey.motes for survey in file.surveys} for mote in motes}
    channels = {survey.channel for survey in file.surveys if survey.channel}
    times = [f"{survey.taken_at:%Y-%m-%d %H:%M}" for survey in file.surveys if survey.taken_at]
    parts = [
        file.format,
        f"{counted(len(file.surveys), 'survey')} of {counted(len(motes), 'mote')}",
        f"channel{'s' * (len(channels) > 1)} {number_ranges(channels)}" if channels else "",
        " to ".join(dict.fromkeys(times[:1] + times[-1:])),
        "simulated" if any(survey.simulated for survey in file.surveys) else "",
    ]
    return ", ".join(filter(None, parts))
