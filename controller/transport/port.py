"""All that the controller sees of the world: bytes on ports, and a clock."""

from typing import Protocol


class PortLost(OSError):
    """A port has failed, for a known reason. The text completes "Mote 7 ..."."""


class Port(Protocol):
    """A byte stream to one mote. `read` and `write` raise OSError while the mote is gone.

    They may work again later, and another mote may then be at the far end.
    """

    @property
    def name(self) -> str: ...

    def read(self) -> bytes:
        """Whatever has arrived; never blocks."""

    def write(self, data: bytes) -> None: ...

    def close(self) -> None: ...


class Clock(Protocol):
    """Wall time for real motes, virtual time for the mock."""

    def now(self) -> float:
        """Monotonic seconds."""

    def wait(self, timeout: float) -> None:
        """Return after `timeout` seconds, or sooner: at the latest when a port has bytes."""
