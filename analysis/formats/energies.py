"""The CSV `mote,joules`: what is left in each mote's batteries."""

import math
import re
from dataclasses import dataclass

from ..errors import InputError
from . import cells
from .table import TextTable, read_table, split, trimmed
from .text import StrPath, read_text

_TITLES = {
    "mote": ("id", "moteid", "node", "nodeid"),
    "joules": ("energy", "energyj", "energyjoules", "joule", "j"),
}
_MOST_JOULES = 1e12  # two AA cells hold about 2e4


@dataclass(frozen=True)
class EnergyFile:
    joules: dict[int, float]  # infinite on mains
    warnings: list[str]


def read_energies(path: StrPath) -> EnergyFile:
    table = read_table(path, _TITLES, ("mote", "joules"))
    _check_unit(table, path)
    # Where commas do not separate and no cell shows the mark, 3.000 may be meant either way.
    mark = table.decimal_mark or ("." if table.separator == "," else None)

    def parse(cell: str) -> float:
        text = cells.clean(cell)
        if text.casefold() in ("mains", "inf"):
            return math.inf
        text = text.removesuffix("J").rstrip()
        joules = cells.parse_number(text, mark) if cells.is_number(text) else math.nan
        if not 0 < joules <= _MOST_JOULES:
            raise ValueError(f"is neither a number above 0 and up to {_MOST_JOULES:g} nor mains")
        return joules

    motes, values = table.mote_ids("mote").tolist(), table.parse("joules", parse).tolist()
    energies: dict[int, float] = {}
    for row, (mote, joules) in enumerate(zip(motes, values, strict=True)):
        if energies.setdefault(mote, joules) != joules:
            first = table.lines.numbers[motes.index(mote)]
            raise table.error(row, f"mote {mote} has another energy on line {first}. Keep one.")
    return EnergyFile(energies, table.warnings)


def _check_unit(table: TextTable, path: StrPath) -> None:
    """Titles are matched without their unit, and an unknown header passes for a title row."""
    if not table.titles:
        above = read_text(path, []).split("\n")[: table.lines.numbers[0] - 1]
        if any(len(trimmed(split(line, table.separator))) == 2 for line in above[-1:]):
            raise InputError(f"{path}: name the columns mote,joules, not {above[-1][:40]!r}.")
    unit = re.search(r"[(\[](.*?)[)\]]", table.titles.get("joules", ""))
    if unit and cells.column_key(unit[1]) not in ("j", "joule", "joules"):
        raise InputError(f"{path} gives energies in {unit[1][:20]}. Convert them to joules.")
