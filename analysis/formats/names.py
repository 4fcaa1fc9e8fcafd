"""Ids for motes that a file names by text or by address."""

import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from itertools import count, islice

from ..errors import InputError
from ..survey import MAX_MOTE_ID
from . import cells

_MAC = re.compile(r"[0-9a-f]{2}([-:]?)[0-9a-f]{2}(\1[0-9a-f]{2}){4}((\1[0-9a-f]{2}){2})?", re.I)
_NAME = re.compile(r"(?!#).*[^\W\d_].*|\d+([-:.]\d+){2,}|\d+([-:]\d+)+")
_SINK = re.compile(r"sink|root|gw|gateway|base|bs|coordinator", re.I)
_LONGEST_NAME = 100
_LISTED = 6


@dataclass
class Naming:
    known: Mapping[int, str]  # from the configuration and from files read before
    warnings: list[str]
    names: dict[int, str] = field(default_factory=dict)  # of this file's motes

    def ids(self, labels: Iterable[str], source: str) -> dict[str, str]:
        """The id of each label that is a name. Those that look like slips get none."""
        numbers: set[int] = set()
        named: dict[str, str] = {}
        for label in labels:
            if (number := cells.mote_id(label)) is not None:
                numbers.add(number)
            elif name := _name(label):
                named[label] = name
            if len(named) + len(numbers) > MAX_MOTE_ID + 1:
                raise InputError(f"{source} names more than {MAX_MOTE_ID + 1} motes.")
        ids = {_name(name): mote for mote, name in self.known.items() if mote not in numbers}
        if len(named) <= len(numbers):  # a stray word among numbers is more likely a slip
            named = {
                key: name for key, name in named.items() if name in ids or _SINK.fullmatch(name)
            }
        _refuse_look_alikes(named.values(), source)
        new = sorted({*named.values()} - ids.keys(), key=_natural)
        ids |= zip(new, _new_ids(new, {*numbers, *self.known}, source), strict=True)
        self.names = {ids[name]: name for name in named.values()}
        if new:
            listed = ", ".join(f"{name} is {ids[name]}" for name in new[:_LISTED])
            more = f", and so on for {len(new)}" if len(new) > _LISTED else ""
            self.warnings.append(f"{source}: named motes got ids: {listed}{more}.")
        return {label: str(ids[name]) for label, name in named.items()}


def _name(label: str) -> str:
    text = cells.clean(label)
    if _MAC.fullmatch(text):
        return text.lower()
    plain = len(text) <= _LONGEST_NAME and not cells.is_blank(text) and not cells.is_number(text)
    return text if plain and _NAME.fullmatch(text) else ""


def _refuse_look_alikes(names: Iterable[str], source: str) -> None:
    first: dict[str, str] = {}
    for name in names:
        if (other := first.setdefault(name.casefold().rstrip("."), name)) != name:
            raise InputError(
                f"{source} has both {other!r} and {name!r}. Spell them alike if they are one mote, "
                "or else rename one."
            )


def _natural(name: str) -> list[str]:
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", name)]


def _new_ids(names: list[str], taken: Collection[int], source: str) -> list[int]:
    """The numbers that the names end in if those will do, as they hold from file to file."""
    own = [_own_number(name) for name in names]
    if len({*own}) == len(own) and all(0 <= n <= MAX_MOTE_ID and n not in taken for n in own):
        return own
    free = list(islice((number for number in count() if number not in taken), len(names)))
    if free[-1] > MAX_MOTE_ID:
        raise InputError(f"There are no ids left for the motes of {source}. Use another store.")
    return free


def _own_number(name: str) -> int:
    if _MAC.fullmatch(name):
        return int(re.sub("[-:]", "", name)[-4:], 16)
    if re.fullmatch("0x[0-9a-f]+", name, re.I):
        return int(name, 16)
    digits = re.search("[0-9]+$", name)
    return int(digits[0]) if digits else -1
