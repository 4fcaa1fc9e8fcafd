"""The motes as things to look after: where they are, their ports, and their reset lines."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import replace
from typing import Protocol

import serial

from ..config import Config
from ..transport.hints import explain_open_error
from ..transport.streams import BOOTLOADER_BAUD, open_serial
from .connect import Motes, open_network, open_ports
from .locate import Located, Place, locate

_ANSWER_TIMEOUT = 1.0  # as tos-bsl
_REMOTE_ANSWER_TIMEOUT = 3.0  # the server may be changing another mote's lines
_SERVER_TIMEOUT = 20  # for its acknowledgements, which queue behind hundreds of line changes


class ControlLine(Protocol):
    """The part of a pyserial port that is used here; python-msp430-tools drives the rest."""

    def reset_input_buffer(self) -> None: ...

    def close(self) -> None: ...


class Bench(Protocol):
    @property
    def places(self) -> Sequence[Place]: ...

    @property
    def absent(self) -> Mapping[str, str]:
        """Motes that testbed.toml lists and USB lacks."""

    @property
    def simulated(self) -> bool: ...

    def connect(self, places: Sequence[Place]) -> AbstractContextManager[Motes]:
        """Ports to the firmware, each named as its place."""

    def open_line(self, place: Place) -> ControlLine:
        """A line to the bootloader. Raises OSError with a reason fit for users."""


class RealBench:
    def __init__(self, located: Located, simulated: bool = False) -> None:
        self.places = located.places
        self.absent = located.absent
        self.simulated = simulated

    @contextmanager
    def connect(self, places: Sequence[Place]) -> Iterator[Motes]:
        with open_ports([place.address for place in places]) as opened:
            yield replace(opened, simulated=self.simulated)

    def open_line(self, place: Place) -> ControlLine:
        if not place.address.has_control_lines:
            raise OSError("this kind of port has no DTR and RTS; use USB or rfc2217://")
        remote = place.address.kind == "rfc2217"
        try:
            return open_serial(
                place.address.with_option("timeout", _SERVER_TIMEOUT) if remote else place.address,
                baud=BOOTLOADER_BAUD,
                parity=serial.PARITY_EVEN,
                timeout=_REMOTE_ANSWER_TIMEOUT if remote else _ANSWER_TIMEOUT,
            )
        except (OSError, ValueError) as error:
            raise OSError(explain_open_error(place.address, error)) from None


def find_bench(
    ports: Sequence[str] | None = None,
    mock: str | None = None,
    seed: int = 0,
    config: Config | None = None,
    *,
    unlisted: bool = False,
) -> Bench:
    """The same motes as `open_motes`; with `unlisted`, also USB devices that `config` omits."""
    if mock is None:
        config = config or Config()
        return RealBench(locate(ports, config, unlisted=unlisted), config.simulated)
    network = open_network(ports, mock, seed)
    from .mock_bench import MockBench

    return MockBench(network)
