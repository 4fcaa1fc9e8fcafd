"""Mock motes behind simulated bootloaders, so that `flash --mock` goes through every step."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager

from ..mock.network import MockNetwork
from ..mock.rom import SimulatedBoard
from ..transport.address import Address
from ..transport.streams import BOOTLOADER_BAUD
from ..transport.usb import UsbDevice
from .connect import Motes
from .locate import Place


class MockBench:
    """The image is written but not run: a board that holds any program behaves as the mock mote."""

    simulated = True

    def __init__(self, network: MockNetwork) -> None:
        self.network = network
        self.absent: Mapping[str, str] = {}
        self.boards = {mote: SimulatedBoard() for mote in network.ports}
        self._motes = {port.name: mote for mote, port in network.ports.items()}
        self._applied = dict.fromkeys(network.ports, (0, 0))
        self.places = [
            Place(Address(name, "device", name), UsbDevice(name, None, None, "mock TelosB"))
            for name in self._motes
        ]

    @contextmanager
    def connect(self, places: Sequence[Place]) -> Iterator[Motes]:
        motes = [self._motes[place.name] for place in places]
        for mote in motes:
            self._follow_board(mote)
        yield Motes([self.network.ports[mote] for mote in motes], self.network.clock)

    def open_line(self, place: Place) -> SimulatedBoard:
        board = self.boards[self._motes[place.name]]
        board.baudrate = BOOTLOADER_BAUD
        return board

    def _follow_board(self, mote: int) -> None:
        """Done late, here, since boards are flashed in threads and the mock has only one."""
        board, (erasures, boots) = self.boards[mote], self._applied[mote]
        self._applied[mote] = board.erasures, board.boots
        if board.erasures > erasures:
            self.network.erase(mote)
        elif board.boots > boots:
            self.network.reboot(mote)
        if board.state != "program" or (board.erasures and not board.has_program):
            self.network.kill(mote)
