"""Bringing link files into the store."""

import os
from collections.abc import Iterable
from dataclasses import dataclass

from ...analysis.formats import LinkFile, in_time_order, read_surveys
from ...analysis.formats.text import StrPath
from ...db import open_store
from ...db.runs import RunMote
from ...db.surveys import import_surveys
from ..config import Config


@dataclass(frozen=True)
class ImportedLinks:
    files: dict[str, LinkFile]
    survey_ids: list[int]  # of the files' distinct surveys in time order, new or stored before
    added: int
    motes: list[int]


def import_links(
    db: StrPath, paths: Iterable[StrPath], channel: int | None = None, config: Config | None = None
) -> ImportedLinks:
    """Store the surveys that are new. Every file is read first, so a bad one stores nothing."""
    names = dict.fromkeys(os.fspath(path) for path in paths)
    files = {name: read_surveys(name, channel) for name in names}
    surveys = in_time_order(survey for file in files.values() for survey in file.surveys)
    entries = config.motes if config else ()
    described = [RunMote(mote.id, mote.name, mote.uid, mote.position) for mote in entries]
    with open_store(db) as store:
        imported = import_surveys(
            store, surveys, {"files": [*files], "channel": channel}, described
        )
    motes = sorted({mote for motes in {survey.motes for survey in surveys} for mote in motes})
    return ImportedLinks(files, list(dict.fromkeys(imported.ids)), imported.added, motes)
