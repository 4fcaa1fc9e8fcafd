"""Opening many ports at once."""

from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field
from importlib.util import find_spec
from typing import TYPE_CHECKING

from ...analysis.errors import InputError, RunError
from ..config import Config
from ..transport.address import Address
from ..transport.hints import explain_open_error, no_motes_hint
from ..transport.live import LivePort, WallClock
from ..transport.port import Clock, Port
from ..transport.streams import allow_many_files
from ..transport.usb import find_usb_devices
from .locate import locate
from .sources import DeviceSource, RemoteSource, open_stream

if TYPE_CHECKING:
    from ..mock import MockNetwork

AT_ONCE = 64  # an unreachable host takes seconds to fail, and pyserial sleeps in RFC 2217 calls


@dataclass(frozen=True)
class Motes:
    """Open ports to motes, real or mock. Which mote is on which port is for the mote to say."""

    ports: Sequence[Port]
    clock: Clock
    failures: Mapping[str, str] = field(default_factory=dict)  # port or mote: why it is missing
    positions: Mapping[int, tuple[float, float]] = field(default_factory=dict)  # metres
    mock: "MockNetwork | None" = None  # for a mock meter; operations must not look at it
    simulated: bool = False  # testbed.toml says that the ports lead to an emulator


@contextmanager
def open_motes(
    ports: Sequence[str] | None = None,
    mock: str | None = None,
    seed: int = 0,
    config: Config | None = None,
    channel: int | None = None,
) -> Iterator[Motes]:
    """Open the `ports`, or the `mock`, or else the motes that `config` lists or USB shows.

    A port that will not open goes into `failures`; it is an error only if none opens.
    """
    config = config or Config()
    if mock is not None:
        network = open_network(ports, mock, seed, channel)
        positions = {**network.positions, **config.positions}
        yield Motes(list(network.ports.values()), network.clock, {}, positions, network)
        return
    located = locate(ports, config)
    with open_ports([place.address for place in located.places]) as opened:
        failures = {**located.absent, **opened.failures}
        if not opened.ports:
            raise nothing_opened(failures)
        yield Motes(opened.ports, opened.clock, failures, config.positions, None, config.simulated)


def require_mock() -> None:
    if find_spec("...firmware._core", __package__) is None:
        raise InputError(
            "The mock runs the firmware's C code, and no C compiler was found when testbed was "
            "installed. Install one (Debian: `sudo apt install gcc python3-dev`; macOS: "
            "`xcode-select --install`; Windows: Microsoft's C++ Build Tools), then install testbed "
            "again with pip's --force-reinstall and --no-cache-dir. All else works without it."
        )


def open_network(
    ports: Sequence[str] | None, mock: str, seed: int, channel: int | None = None
) -> "MockNetwork":
    if ports:
        raise InputError("Give --port or --mock, not both.")
    require_mock()
    from ..mock import open_mock

    return open_mock(mock, seed=seed, channel=channel)


def nothing_opened(failures: Mapping[str, str]) -> RunError:
    if not failures:
        return RunError(no_motes_hint())
    lines = "".join(f"\n  {name}: {reason}" for name, reason in failures.items())
    return RunError(f"No port could be opened.{lines}")


@contextmanager
def open_ports(addresses: Sequence[Address]) -> Iterator[Motes]:
    clock = WallClock()
    ports: dict[str, Port] = {}
    failures: dict[str, str] = {}
    on_usb = find_usb_devices() if any(each.kind == "device" for each in addresses) else []

    def connect(address: Address) -> None:
        try:
            stream = open_stream(address)
            local = address.kind == "device"
            source = DeviceSource(address, on_usb) if local else RemoteSource(address)
            ports[address.name] = LivePort(address.name, stream, clock, source)
        except (OSError, ValueError) as error:  # pyserial refuses settings with ValueError
            failures[address.name] = explain_open_error(address, error)

    allow_many_files()
    try:
        with ThreadPoolExecutor(AT_ONCE) as pool:
            list(pool.map(connect, addresses))
        names = [address.name for address in addresses]
        yield Motes(
            [ports[name] for name in names if name in ports],
            clock,
            {name: failures[name] for name in names if name in failures},
        )
    finally:
        with ThreadPoolExecutor(AT_ONCE) as pool:
            list(pool.map(lambda port: port.close(), ports.values()))
