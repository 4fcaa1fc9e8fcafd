"""TinyOS serial frames and active messages, as tos/lib/serial/SerialP.nc has them. No I/O.

Where TEP 113 and that code differ, this follows the code.
"""

import struct
from binascii import crc_hqx
from typing import NamedTuple

FLAG = b"\x7e"
ESCAPE = b"\x7d"

# Serial.h
PROTO_ACK = 0x43
PROTO_PACKET_ACK = 0x44
PROTO_PACKET_NOACK = 0x45
DISPATCH_AM = 0

BROADCAST = 0xFFFF
GROUP = 0x22  # tos/types/AM.h

_AM_HEADER = struct.Struct(">BHHBBB")  # dispatch, destination, source, length, group, type
_LONGEST_FRAME = 2 * (2 + _AM_HEADER.size + 255 + 2)  # with every byte escaped


class Message(NamedTuple):
    am_type: int
    payload: bytes


def crc16(data: bytes) -> int:
    return crc_hqx(data, 0)


def frame(body: bytes) -> bytes:
    """Add the CRC, then escape, so that the CRC is escaped too."""
    checked = body + crc16(body).to_bytes(2, "little")
    return FLAG + checked.replace(ESCAPE, b"\x7d\x5d").replace(FLAG, b"\x7d\x5e") + FLAG


def encode(message: Message, sequence: int) -> bytes:
    """A frame from the host. It asks for an ack, since older motes drop any other kind."""
    header = _AM_HEADER.pack(
        DISPATCH_AM, BROADCAST, 0, len(message.payload), GROUP, message.am_type
    )
    return frame(bytes([PROTO_PACKET_ACK, sequence % 256]) + header + message.payload)


def decode(body: bytes) -> Message | None:
    """The active message in a frame's body; None for an ack or anything else."""
    start = {PROTO_PACKET_NOACK: 1, PROTO_PACKET_ACK: 2}.get(body[0]) if body else None
    if start is None or len(body) < start + _AM_HEADER.size:
        return None
    dispatch, _, _, length, _, am_type = _AM_HEADER.unpack_from(body, start)
    payload = body[start + _AM_HEADER.size :]
    if dispatch != DISPATCH_AM or length != len(payload):
        return None
    return Message(am_type, payload)


class Deframer:
    """Cuts a byte stream into the bodies of its good frames."""

    def __init__(self) -> None:
        self.bad_frames = 0
        self._partial = b""

    def feed(self, data: bytes) -> list[bytes]:
        *pieces, partial = (self._partial + data).split(FLAG)
        self._partial = partial[: _LONGEST_FRAME + 1]  # enough to stay too long
        bodies = []
        for piece in pieces:
            if piece in (b"", b"\n"):  # motes end each frame with a newline, for relays of lines
                continue
            body = _unwrap(piece)
            if body is None:
                self.bad_frames += 1
            else:
                bodies.append(body)
        return bodies


def _unwrap(piece: bytes) -> bytes | None:
    if len(piece) > _LONGEST_FRAME:
        return None
    if ESCAPE in piece:
        first, *escaped = piece.split(ESCAPE)
        if not all(escaped):
            return None
        piece = first + b"".join(bytes([part[0] ^ 0x20]) + part[1:] for part in escaped)
    body = piece[:-2]
    # A body of zeros has a CRC of zero, and a line held low reads as zeros.
    if body and body[0] and crc16(body) == int.from_bytes(piece[-2:], "little"):
        return body
    return None
