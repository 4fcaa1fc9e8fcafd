"""Bringing link files into the store."""

import os
from collections.abc import Iterable
from dataclasses import dataclass

from ...analysis.formats import LinkFile, in_time_order
from ...analysis.formats.links import read_link_files
from ...analysis.formats.matrix import MatrixRows
from ...analysis.formats.text import StrPath
from ...db import find_store, open_store
from ...db.runs import RunMote, list_runs, load_motes
from ...db.surveys import import_surveys
from ..config import Config


@dataclass(frozen=True)
class ImportedLinks:
    files: dict[str, LinkFile]
    survey_ids: list[int]  # of the files' distinct surveys in time order, new or stored before
    added: int
    motes: list[int]
    names: dict[int, str]  # of the motes that the files gave no ids


def import_links(
    db: StrPath,
    paths: Iterable[StrPath],
    channel: int | None = None,
    config: Config | None = None,
    *,
    matrix_rows: MatrixRows | None = None,
) -> ImportedLinks:
    """Store the surveys that are new. Every file is read first, so a bad one stores nothing."""
    known = {**_stored_names(db), **(config.names if config else {})}
    given = list(dict.fromkeys(os.fspath(path) for path in paths))
    read = read_link_files(given, channel, matrix_rows=matrix_rows, names=known)
    files = dict(zip(given, read, strict=True))
    names = {mote: name for file in read for mote, name in file.names.items()}
    surveys = in_time_order(survey for file in files.values() for survey in file.surveys)
    described = [RunMote(mote, name) for mote, name in names.items()]
    for mote in config.motes if config else ():
        described.append(RunMote(mote.id, names.get(mote.id, mote.name), mote.uid, mote.position))
    with open_store(db) as store:
        imported = import_surveys(
            store, surveys, {"files": [*files], "channel": channel}, described
        )
    motes = sorted({mote for motes in {survey.motes for survey in surveys} for mote in motes})
    return ImportedLinks(files, list(dict.fromkeys(imported.ids)), imported.added, motes, names)


def _stored_names(db: StrPath) -> dict[int, str]:
    """So that a mote has one id in files that are imported at different times."""
    if not (found := find_store(db)):
        return {}
    with found as store:
        imports = (load_motes(store, run.id) for run in list_runs(store, "import-links"))
        return {mote.id: mote.name for motes in imports for mote in motes.values() if mote.name}
