"""What is wrong with a mote, judged from what it says of itself."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from ..config import Config
from ..protocol.messages import MoteStatus
from ..protocol.wire import DEFAULT_NETWORK
from .findings import WARNINGS, Finding, findings_of
from .ids import entry_of, is_left_out
from .roll import air_fault_of, fault_of
from .sighting import Sighting

_LOW_SUPPLY_MV = 2700  # what writing to flash needs (MSP430F1611 data sheet); USB gives about 3 V


@dataclass(frozen=True)
class Health:
    seen: Sighting
    faults: tuple[str, ...]  # these keep the mote out of experiments
    warnings: tuple[str, ...]


def judge(
    sightings: Sequence[Sighting], config: Config, build: int, network: int = DEFAULT_NETWORK
) -> list[Health]:
    """`build` is the shipped image's, and `network` the testbed's."""
    verdicts = []
    for seen in sightings:
        twins = [s.place.name for s in sightings if s.id == seen.id and s is not seen]
        fault = fault_of(seen.status.protocol, seen.id, twins) if seen.status else seen.silence
        air_fault = seen.status and air_fault_of(seen.status, network)
        faults = [each for each in (air_fault, fault) if each]
        warnings = [*_config_warnings(seen, config)]
        if seen.status:
            warnings += _hardware_warnings(seen, seen.status, build)
        if is_left_out(seen, config):  # perhaps no mote at all, so its silence is no fault
            warnings += [f"is not in {config.path}, so other commands leave it alone", *faults]
            faults = []
        verdicts.append(Health(seen, tuple(faults), tuple(warnings)))
    return verdicts


def _config_warnings(seen: Sighting, config: Config) -> Iterator[str]:
    if seen.id is None:
        return
    sure, by_number = entry_of(seen, config), seen.place.entry
    if sure and sure.id != seen.id:
        yield f"is mote {sure.id} in {config.path}; `testbed motes --assign` gives it that id"
    elif not sure and by_number and by_number.id != seen.id:
        yield (
            f"is on the port that {config.path} gives to mote {by_number.id}; "
            "port numbers move, so list motes by usb_serial"
        )


def _hardware_warnings(seen: Sighting, status: MoteStatus, build: int) -> Iterator[str]:
    if not status.simulated and status.build != build:
        yield "runs another build than this version's; `testbed flash` replaces it"
    found = findings_of(status)
    if not status.simulated:  # no emulator has all of a board
        yield from (WARNINGS[finding] for finding in found if finding in WARNINGS)
    measured = status.supply_mv and Finding.BAD_SUPPLY not in found
    if measured and status.supply_mv < _LOW_SUPPLY_MV:
        yield f"has only {status.supply_mv / 1000:.2f} V; check the hub's power supply"
    if status.watchdog_reset:
        yield "was last restarted by its watchdog"
    if status.serial_errors or seen.bad_frames > 1:  # opening a port can cut one frame in two
        yield (
            f"has had bad serial frames ({status.serial_errors} to it, {seen.bad_frames} from it); "
            "check the cable, and keep it out of the heat"
        )
    if status.radio_faults:
        yield f"has recovered from radio faults ({status.radio_faults} since it started)"
    if seen.uid is None and not status.simulated:
        yield "has no DS2411 serial number of its own"
