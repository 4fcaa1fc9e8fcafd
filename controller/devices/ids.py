"""Choosing ids and the network id, and storing them on the motes."""

import secrets
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import chain, count

from ..config import MAX_NETWORK, Config, MoteEntry
from ..ports.locate import Place
from ..protocol import messages
from ..protocol.messages import Dialogue, Failure, Refused
from ..protocol.wire import DEFAULT_NETWORK, Result
from .findings import DEAD_CRYSTAL, Finding
from .ledger import Ledger
from .roll import usual_network
from .sighting import PATIENCE, Sighting, Visit

_SUPPLY_POLLS = 40  # each takes at least 5 ms on the line
_FIRST_RANDOM_NETWORK = 0x100  # TinyOS uses its 8-bit group as the PAN id


def entry_of(seen: Sighting, config: Config) -> MoteEntry | None:
    """The entry of testbed.toml that surely means this mote, whatever id the mote holds."""
    by_uid = (entry for entry in config.motes if entry.uid and entry.uid == seen.uid)
    return next(by_uid, seen.place.sure_entry)


def is_left_out(seen: Sighting, config: Config) -> bool:
    """Whether testbed.toml shows that this is none of its motes."""
    return config.says_where_all_are and not (seen.place.entry or seen.place.asked_for)


def settled_network(config: Config, ledger: Ledger) -> int | None:
    return ledger.network if config.network is None else config.network


def choose_network(sightings: Sequence[Sighting], config: Config, ledger: Ledger) -> int:
    """The network that the motes should be in."""
    if (settled := settled_network(config, ledger)) is not None:
        return settled
    return usual_network(s.status for s in sightings if s.status and not is_left_out(s, config))


def choose_own_network(sightings: Sequence[Sighting], config: Config, ledger: Ledger) -> int:
    """As `choose_network`, but not the default, nor what a few borrowed motes bring along."""
    network = choose_network(sightings, config, ledger)
    holders = sum(seen.status is not None and seen.status.network == network for seen in sightings)
    theirs = network != DEFAULT_NETWORK and 2 * holders > len(sightings)
    if theirs or settled_network(config, ledger) is not None:
        return network
    return secrets.choice(range(_FIRST_RANDOM_NETWORK, MAX_NETWORK + 1))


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


def store_ids(
    roll: Visit, ids: Mapping[Place, int], ledger: Ledger, network: int | None = None
) -> dict[Place, str]:
    """Give the motes these ids, the ledger first. Updates `roll`; returns what went wrong."""
    before = {seen.place: seen for seen in roll.sightings if seen.place in ids}
    wanted = [_given(seen, ids[place], network) for place, seen in before.items()]
    ledger.remember(wanted, None if network == DEFAULT_NETWORK else network)
    changing = {roll.mote(s.place): s for s in wanted if s != before[s.place]}
    dialogues = {mote: _set_id(ids[seen.place], network) for mote, seen in changing.items()}
    outcome = roll.link.run(dialogues, PATIENCE)
    changed = {changing[mote].place: changing[mote] for mote in outcome.answers}
    roll.sightings = [changed.get(seen.place, seen) for seen in roll.sightings]
    return {changing[mote].place: str(failure) for mote, failure in outcome.failures.items()}


def _given(seen: Sighting, mote: int, network: int | None) -> Sighting:
    status = seen.status
    if status and mote != seen.id:
        status = status._replace(mote=mote, findings=status.findings & ~Finding.IMAGE_ID.value)
    if status and network is not None:
        status = status._replace(network=network)
    return replace(seen, id=mote, status=status)


def _set_id(mote: int, network: int | None = None) -> Dialogue[None]:
    # For 90 ms after it starts a mote has not measured its supply, and will not write to flash.
    for _ in range(_SUPPLY_POLLS):
        status = yield from messages.status()
        if status.supply_mv:
            break
        if status.findings & Finding.NO_CRYSTAL:
            raise Failure(DEAD_CRYSTAL)
    try:
        yield from messages.set_id(mote, network)
    except Refused as refusal:
        if refusal.result != Result.MISSING:
            raise
        raise Failure(f"could not store the id {mote}, which needs a supply of 2.7 V") from None
