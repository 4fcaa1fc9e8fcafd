"""What the kinds of export share."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TextIO

from ...analysis.formats.writing import write_csv
from ...db import Store
from ...db.runs import RunMote, load_motes
from ..config import Config


@dataclass(frozen=True)
class ExportRows:
    """A table that is read from the store each time that it is gone through."""

    columns: Sequence[str]
    read: Callable[[], Iterator[Sequence[Any]]]

    def write_csv(self, file: TextIO) -> None:
        write_csv(file, self.columns, self.read())


@dataclass(frozen=True)
class Export:
    """Data chosen from a store, which must stay open until it is written."""

    what: str  # "survey", "tree" or "round"
    count: int
    simulated: bool  # any of it
    writers: Mapping[str, Callable[[TextIO], None]]  # by format
    rows: ExportRows  # as in its CSV


def known_motes(store: Store, run_id: int, config: Config | None) -> dict[int, RunMote]:
    """A run's motes. The configuration supplies only names and positions that the run lacks."""
    motes = load_motes(store, run_id)
    for entry in config.motes if config else ():
        mote = motes.get(entry.id, RunMote(entry.id))
        name, position = mote.name or entry.name, mote.position or entry.position
        motes[entry.id] = RunMote(mote.id, name, mote.uid, position, mote.on_usb)
    return motes


def names_of(motes: Mapping[int, RunMote]) -> dict[int, str]:
    return {mote.id: mote.name for mote in motes.values() if mote.name}
