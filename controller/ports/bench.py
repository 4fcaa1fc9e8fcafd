"""The motes as things to look after: where they are, their ports, and their reset lines."""

from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from typing import Protocol

import serial

from ..config import Config
from ..transport.hints import explain_open_error
from ..transport.streams import BOOTLOADER_BAUD, open_serial
from .connect import Motes, open_network, open_ports
from .locate import Located, Place, locate

_ANSWER_TIMEOUT = 1.0  # as tos-bsl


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
    simulated = False

    def __init__(self, located: Located) -> None:
        self.places = located.places
        self.absent = located.absent

    def connect(self, places: Sequence[Place]) -> AbstractContextManager[Motes]:
        return open_ports([place.address for place in places])

    def open_line(self, place: Place) -> ControlLine:
        if not place.address.has_control_lines:
            raise OSError("this kind of port has no DTR and RTS; use USB or rfc2217://")
        try:
            return open_serial(
                place.address,
                baud=BOOTLOADER_BAUD,
                parity=serial.PARITY_EVEN,
                timeout=_ANSWER_TIMEOUT,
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
        return RealBench(locate(ports, config or Config(), unlisted=unlisted))
    network = open_network(ports, mock, seed)
    from .mock_bench import MockBench

    return MockBench(network)
