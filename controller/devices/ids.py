"""Choosing ids, and storing them on the motes."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import chain, count

from ..config import Config, MoteEntry
from ..ports.locate import Place
from ..protocol import messages
from ..protocol.messages import Dialogue, Failure, Refused
from ..protocol.wire import Result
from .ledger import Ledger
from .sighting import PATIENCE, Sighting, Visit

_SUPPLY_POLLS = 20  # each takes at least 5 ms on the line


def entry_of(seen: Sighting, config: Config) -> MoteEntry | None:
    """The entry of testbed.toml that surely means this mote, whatever id the mote holds."""
    by_uid = (entry for entry in config.motes if entry.uid and entry.uid == seen.uid)
    return next(by_uid, seen.place.sure_entry)


def choose_ids(sightings: Sequence[Sighting], config: Config, ledger: Ledger) -> dict[Place, int]:
    """A different id for each mote, from the first of these claims that is still free."""
    claims: list[Callable[[Sighting], int | None]] = [
        lambda seen: _id_in(entry_of(seen, config)),
        lambda seen: seen.id if seen.id == ledger.id_of(seen) else None,  # settles a duplicate
        lambda seen: seen.id,
        ledger.id_of,
        lambda seen: _id_in(seen.place.entry),
    ]
    chosen: dict[Place, int] = {}
    for claim in claims:
        for seen in sightings:
            wanted = None if seen.place in chosen else claim(seen)
            if wanted is not None and wanted not in chosen.values():
                chosen[seen.place] = wanted
    free = iter(_free_ids(config, ledger.ids | set(chosen.values())))
    return {s.place: chosen[s.place] if s.place in chosen else next(free) for s in sightings}


def _id_in(entry: MoteEntry | None) -> int | None:
    return entry.id if entry else None


def _free_ids(config: Config, taken: set[int]) -> Iterable[int]:
    """First those that testbed.toml lists without saying which mote it means."""
    unbound = [e.id for e in config.motes if not (e.port or e.usb_serial or e.uid)]
    listed = {entry.id for entry in config.motes}
    unlisted = (number for number in count() if number not in listed)
    return (number for number in chain(unbound, unlisted) if number not in taken)


def store_ids(roll: Visit, ids: Mapping[Place, int], ledger: Ledger) -> dict[Place, str]:
    """Give the motes these ids, the ledger first. Updates `roll`; returns what went wrong."""
    wanted = [replace(s, id=ids[s.place]) for s in roll.sightings if s.place in ids]
    ledger.remember(wanted)
    held = {seen.place: seen.id for seen in roll.sightings}
    changing = {roll.mote(s.place): s for s in wanted if s.id != held[s.place]}
    outcome = roll.link.run({m: _set_id(ids[s.place]) for m, s in changing.items()}, PATIENCE)
    changed = {changing[mote].place: changing[mote] for mote in outcome.answers}
    roll.sightings = [changed.get(seen.place, seen) for seen in roll.sightings]
    return {changing[mote].place: str(failure) for mote, failure in outcome.failures.items()}


def _set_id(mote: int) -> Dialogue[None]:
    # For 40 ms after it starts a mote has not measured its supply, and will not write to flash.
    for _ in range(_SUPPLY_POLLS):
        if (yield from messages.status()).supply_mv:
            break
    try:
        yield from messages.set_id(mote)
    except Refused as refusal:
        if refusal.result != Result.MISSING:
            raise
        raise Failure(f"could not store the id {mote}, which needs a supply of 2.7 V") from None
