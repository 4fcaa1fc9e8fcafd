"""Looking after motes: their health, ids, LEDs and reset lines."""

from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace

from ...analysis.errors import InputError, RunError
from ..config import Config, MoteEntry
from ..ports.bench import Bench
from ..ports.connect import AT_ONCE
from ..ports.locate import Place
from ..protocol import messages
from ..protocol.messages import Failure
from .flash.bootloader import BootloaderError, open_bootloader
from .flash.image import shipped_build
from .health import Health, judge
from .ids import choose_ids, choose_network, is_left_out, store_ids
from .ledger import Ledger
from .sighting import PATIENCE, Sighting, Visit

BLINK_SECONDS = 10
_BLINK_STEP = 0.25


def check_motes(roll: Visit, config: Config) -> list[Health]:
    """By id; ports without one come last."""
    network = choose_network(roll.sightings, config, _ledger(roll, config))
    health = judge(roll.sightings, config, shipped_build(), network)
    return sorted(health, key=lambda each: (each.seen.id is None, each.seen.id))


def assign_ids(roll: Visit, config: Config) -> None:
    """Give every mote that answers the network id and an id of its own; testbed.toml's, if any."""
    ledger = _ledger(roll, config)
    answering = [seen for seen in roll.sightings if seen.status]
    ids = choose_ids(answering, config, ledger)
    # Another testbed may be on this host's USB too, and must stay in its own network.
    others = {seen.place: ids.pop(seen.place) for seen in answering if is_left_out(seen, config)}
    failures = store_ids(roll, ids, ledger, choose_network(answering, config, ledger))
    _require_stored(failures | store_ids(roll, others, ledger))


def set_ids(roll: Visit, ids: Mapping[str, int], config: Config) -> None:
    """Give ids to motes named as for `find_mote`. All change together, so two can swap."""
    wanted = {find_mote(roll.sightings, name, config).place: id for name, id in ids.items()}
    if len(wanted) < len(ids):
        raise InputError("One mote is given two ids. Name each mote once.")
    after = {seen.place: seen.id for seen in roll.sightings} | wanted
    for mote in wanted.values():
        holders = [place.name for place, held in after.items() if held == mote]
        if len(holders) > 1:
            raise InputError(f"{' and '.join(holders)} would share the id {mote}. Choose another.")
    _require_stored(store_ids(roll, wanted, _ledger(roll, config)))


def _ledger(roll: Visit, config: Config) -> Ledger:
    real = any(seen.status and not seen.status.simulated for seen in roll.sightings)
    return Ledger.beside(config) if real else Ledger()


def _require_stored(failures: Mapping[Place, str]) -> None:
    if failures:
        raise RunError(" ".join(f"The mote on {p.name} {why}." for p, why in failures.items()))


def find_mote(sightings: Sequence[Sighting], name: str, config: Config) -> Sighting:
    """The answering mote that has `name` as its id, name, port, USB serial or DS2411 number."""
    found = [seen for seen in sightings if name == str(seen.id)] or [
        seen
        for seen in sightings
        if name in (seen.place.name, seen.place.usb_serial, seen.uid)
        or (seen.id is not None and name == config.names.get(seen.id))
    ]
    if not found:
        raise InputError(f"No mote goes by {name!r}. `testbed motes` lists their ids and ports.")
    if len(found) > 1:
        ports = ", ".join(seen.place.name for seen in found)
        raise InputError(f"{name!r} fits the motes on {ports}. Name one by its port.")
    if found[0].status is None:
        raise RunError(f"{found[0].place.name}: {found[0].silence}.")
    return found[0]


def blink(roll: Visit, seen: Sighting, seconds: float = BLINK_SECONDS) -> None:
    mote = roll.mote(seen.place)
    try:
        for step in range(round(seconds / _BLINK_STEP)):
            roll.link.call(mote, messages.blink(step % 2 == 0), PATIENCE)
            roll.link.sleep(_BLINK_STEP)
    except Failure as failure:
        raise RunError(f"{mote} {failure}.") from None
    finally:
        roll.link.cancel()
        with suppress(Failure):
            roll.link.call(mote, messages.blink(False), PATIENCE)


def reset_motes(bench: Bench) -> dict[str, str]:
    """Pulse each mote's reset line. Returns, by port, why any could not be reset."""

    def reset(place: Place) -> str | None:
        try:
            with open_bootloader(bench, place):
                return None
        except BootloaderError as error:
            return str(error)

    with ThreadPoolExecutor(AT_ONCE) as pool:
        reasons = zip(bench.places, pool.map(reset, bench.places), strict=True)
        return {place.name: reason for place, reason in reasons if reason}


def config_entries(health: Sequence[Health], config: Config) -> list[MoteEntry]:
    """The entries of `config`, with each sound mote tied to its id by its most lasting mark."""
    entries = {entry.id: entry for entry in config.motes}
    for seen in (each.seen for each in health if not each.faults):
        if seen.id is None:
            continue
        serial, address = seen.place.usb_serial, seen.place.address
        found_on_usb = seen.place.usb and not (seen.place.asked_for or seen.place.entry)
        needs_port = not (serial or found_on_usb or address.is_numbered_by_chance)
        lasting_port = address.name if needs_port else None
        entry = entries.get(seen.id, MoteEntry(seen.id))
        entries[seen.id] = replace(entry, usb_serial=serial, port=lasting_port, uid=seen.uid)
    return [entries[mote] for mote in sorted(entries)]
