"""One mote's ROM bootloader (TI's SLAU319), spoken by python-msp430-tools."""

import errno
import logging
import struct
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from typing import TypeVar

from msp430.bsl.bsl import BSLError, BSLException
from msp430.bsl.target.telosb import TelosBTarget
from serial import rfc2217

from ...ports.bench import Bench, ControlLine
from ...ports.locate import Place
from ...transport.streams import only_os_errors
from .image import Image

T = TypeVar("T")

FAST_BAUD = 38400  # the most that the F1611's ROM offers
_IDENTITY, _IDENTITY_SIZE = 0x0FF0, 16  # the ROM's chip id and version
_F161X = 0xF16C
_FIRST_WITH_FAST_BAUD = 0x0160
_BLANK_PASSWORD = b"\xff" * 32  # the password is the vector table, so erase first
_BLOCK = 224  # as tos-bsl
_ERASE_TIMEOUTS = 6  # read timeouts to wait for a mass erase, as the library's own command does
_SWITCH_DELAY = 0.01  # seconds between steps of RST and TCK, also as that command
_BOOT_TIME = 0.25  # tos-bsl's wait after a reset

# The library logs each retry; the result for the mote says all that users need.
_LOG = logging.getLogger(__name__)
_LOG.addHandler(logging.NullHandler())

# A server such as ser2net changes modem lines in one thread, and serves no port meanwhile. So its
# motes take turns at that, or their queues would outlast every timeout.
_TURNS_BY_HOST: dict[str, threading.Lock] = {}


class BootloaderError(Exception):
    """Another attempt may work. The text is fit for users."""


class Hopeless(BootloaderError):
    """Another attempt would not."""


class Bootloader:
    def __init__(self, line: ControlLine, host: str) -> None:
        self._line = line
        self._turn: AbstractContextManager[object] = nullcontext()
        self._target = TelosBTarget()
        self._target.serial = line
        self._target.logger = _LOG
        self._target.control_delay = _SWITCH_DELAY
        if isinstance(line, rfc2217.Serial):
            self._turn = _TURNS_BY_HOST.setdefault(host, threading.Lock())
            self._target.set_SCL = _remote_pin(
                line, rfc2217.SET_CONTROL_RTS_ON, rfc2217.SET_CONTROL_RTS_OFF
            )
            self._target.set_SDA = _remote_pin(
                line, rfc2217.SET_CONTROL_DTR_ON, rfc2217.SET_CONTROL_DTR_OFF
            )

    def enter(self) -> None:
        """Start the bootloader and check the chip, changing nothing."""
        with _explained("the bootloader does not answer"):
            self._line.reset_input_buffer()
            with self._turn:
                self._target.start_bsl()
            try:
                identity = _insist(self._target.BSL_TXVERSION)
            except BSLError:
                return  # it took the sync byte, but some ROMs want the password first
        if len(identity) == _IDENTITY_SIZE:
            self._check_chip(identity)

    def erase(self) -> None:
        with _explained("erasing failed"):
            self._target.extra_timeout = _ERASE_TIMEOUTS
            try:
                _insist(self._target.mass_erase)
            finally:
                self._target.extra_timeout = None
            _insist(lambda: self._target.password(_BLANK_PASSWORD))
            self._check_chip(self._target.memory_read(_IDENTITY, _IDENTITY_SIZE))

    def speed_up(self) -> None:
        if self._target.bsl_version >= _FIRST_WITH_FAST_BAUD:
            with _explained("changing the baud rate failed"):
                _insist(lambda: self._target.set_baudrate(FAST_BAUD))

    def write(self, image: Image, advance: Callable[[int], None]) -> None:
        """Ascending, so the reset vector goes last and half an image never runs."""
        for address, block in _blocks(image):
            with _explained(f"writing at {address:#06x} failed"):
                self._target.memory_write(address, block)
            advance(len(block))

    def verify(self, image: Image, advance: Callable[[int], None]) -> None:
        for address, block in _blocks(image):
            with _explained(f"reading back at {address:#06x} failed"):
                found = self._target.memory_read(address, len(block))
            if found != block:
                first = next(i for i, byte in enumerate(block) if found[i] != byte)
                raise BootloaderError(f"the flash differs from the image at {address + first:#06x}")
            advance(len(block))

    def reset(self) -> None:
        """Release RST and TCK, so that the program in flash runs."""
        with _explained("resetting failed"), self._turn:
            self._target.reset()
            self._line.reset_input_buffer()
        time.sleep(_BOOT_TIME)

    def _check_chip(self, identity: bytes) -> None:
        chip, version = struct.unpack(">H8xH4x", identity)
        if chip != _F161X:
            raise Hopeless(f"its chip has the id {chip:04X}, not the {_F161X:04X} of a TelosB's")
        self._target.device_id, self._target.bsl_version = chip, version


@contextmanager
def open_bootloader(bench: Bench, place: Place) -> Iterator[Bootloader]:
    """Resets the mote on leaving, whatever happened: it must not stay held in reset."""
    try:
        line = bench.open_line(place)
    except OSError as error:
        raise Hopeless(str(error)) from None
    bootloader = Bootloader(line, place.address.target)
    try:
        try:
            yield bootloader
        except BaseException:
            with suppress(BootloaderError):
                bootloader.reset()
            raise
        bootloader.reset()
    finally:
        with suppress(OSError):
            line.close()


@contextmanager
def _explained(what: str) -> Iterator[None]:
    try:
        with only_os_errors():
            yield
    except BSLException as error:
        # The library takes a timeout for an "unexpected answer" of no bytes.
        reason = "no answer" if str(error).endswith("b''") else error
        raise BootloaderError(f"{what} ({reason})") from None
    except (ValueError, TypeError):  # its reaction to an answer of odd or no length
        raise BootloaderError(f"{what} (a garbled answer)") from None
    except OSError as error:
        if error.errno in (errno.ENOTTY, errno.EINVAL):
            raise Hopeless("this port has no DTR and RTS; use USB or rfc2217://") from None
        raise BootloaderError(f"{what}: the port is gone ({error})") from None


def _insist(command: Callable[[], T]) -> T:
    """The library repeats a refused block twice, but no other command."""
    for _ in range(2):
        with suppress(BSLError):
            return command()
    return command()


def _blocks(image: Image) -> Iterator[tuple[int, bytes]]:
    for start, data in image.segments:
        for offset in range(0, len(data), _BLOCK):
            yield start + offset, data[offset : offset + _BLOCK]


def _remote_pin(line: rfc2217.Serial, low: bytes, high: bytes) -> Callable[[int], None]:
    """pyserial waits 50 ms for each change's answer, and entering the bootloader asks for 468.

    Only real changes are sent. TCP keeps them in order, and the next `reset_input_buffer` waits
    for the last.
    """
    last = None

    def set_level(level: int) -> None:
        nonlocal last
        if (wanted := high if level else low) != last:
            line.rfc2217_send_subnegotiation(rfc2217.SET_CONTROL, wanted)
            last = wanted

    return set_level
