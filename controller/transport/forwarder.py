"""TinyOS's SerialForwarder (SFProtocol.java), made to look like the mote's own serial line."""

import time

from ..protocol import framing
from .address import Address
from .streams import CONNECT_TIMEOUT, TcpStream

_GREETING = b"U "  # a cookie, and the only version there is
_LONGEST_PACKET = 255


class ForwarderStream(TcpStream):
    """On the wire a packet is a length byte and then the frame's body from its dispatch byte."""

    def __init__(self, address: Address) -> None:
        super().__init__(address)
        self._outgoing = framing.Deframer()
        self._incoming = b""
        try:
            self._shake_hands()
        except OSError:
            self.close()
            raise

    def _shake_hands(self) -> None:
        super().send(_GREETING)
        deadline = time.monotonic() + CONNECT_TIMEOUT
        while len(self._incoming) < len(_GREETING) and time.monotonic() < deadline:
            self._incoming += super().receive()
        if len(self._incoming) < 2 or self._incoming[0] != _GREETING[0]:
            raise ConnectionError("it is not a SerialForwarder; for a raw port use socket://")
        self._incoming = self._incoming[len(_GREETING) :]

    def receive(self) -> bytes:
        if frames := self._take_frames():
            return frames
        self._incoming += super().receive()
        return self._take_frames()

    def _take_frames(self) -> bytes:
        frames = b""
        while self._incoming and len(self._incoming) > self._incoming[0]:
            end = 1 + self._incoming[0]
            frames += framing.frame(bytes([framing.PROTO_PACKET_NOACK]) + self._incoming[1:end])
            self._incoming = self._incoming[end:]
        return frames

    def send(self, data: bytes) -> None:
        for body in self._outgoing.feed(data):
            packet = body[2 if body[0] == framing.PROTO_PACKET_ACK else 1 :]
            if 0 < len(packet) <= _LONGEST_PACKET:
                super().send(bytes([len(packet)]) + packet)
