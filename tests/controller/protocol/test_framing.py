import random

import pytest
from tinyos3 import tos

from testbed.controller.protocol import framing
from testbed.controller.protocol.framing import Deframer, Message

CAPTURED = bytes.fromhex("7E 45 00 FF FF 00 00 04 00 0A 30 31 32 33 C2 F2 7E")  # from a real mote


class Tape:
    """A byte source for tos.py."""

    debug = False
    _ts = None

    def __init__(self, data=b""):
        self.data = bytearray(data)

    def getByte(self):
        return self.data.pop(0)

    def putBytes(self, data):
        self.data += bytes(data)

    def getTimeout(self):
        return None


def payloads():
    rng = random.Random(1)
    yield from (b"", bytes(range(128)), bytes(range(128, 256)), b"\x7e\x7d\x5e\x5d" * 20)
    yield from (rng.randbytes(rng.randrange(80)) for _ in range(300))


def test_a_captured_frame_decodes():
    (body,) = Deframer().feed(CAPTURED)
    assert framing.decode(body) == Message(0x0A, b"0123")


def test_known_command_frame():
    expected = bytes.fromhex("7E 44 00 00 FF FF 00 00 02 22 89 00 01 A9 E3 7E")
    assert framing.encode(Message(0x89, b"\x00\x01"), 0) == expected


@pytest.mark.parametrize("sequence", [49, 168, 184, 205])
def test_reserved_bytes_in_the_crc_are_escaped(sequence):
    ack = framing.frame(bytes([framing.PROTO_ACK, sequence]))
    assert len(ack) == 7
    assert Deframer().feed(ack) == [bytes([framing.PROTO_ACK, sequence])]
    assert framing.decode(bytes([framing.PROTO_ACK, sequence])) is None


def test_tos_py_reads_what_we_write(capsys):
    for sequence, payload in enumerate(payloads()):
        raw = tos.HDLC(Tape(framing.encode(Message(0x70, payload), sequence))).read()
        frame = tos.DataFrame(raw)
        message = tos.ActiveMessage(frame.data)
        assert (frame.seqno, message.type, bytes(message.data)) == (sequence % 256, 0x70, payload)
    assert "wrong CRC" not in capsys.readouterr().out


@pytest.mark.parametrize("step", [1, 7, 100_000])
def test_we_read_what_tos_py_writes_however_it_is_cut(step):
    tape = Tape(b"the end of an earlier frame")
    for payload in payloads():
        header = [0xFF, 0xFF, 0, 0, len(payload), 0x22, 0x71]
        tos.HDLC(tape).write(header + list(payload), 3)
    deframer, stream = Deframer(), bytes(tape.data)
    bodies = [
        b for at in range(0, len(stream), step) for b in deframer.feed(stream[at : at + step])
    ]
    assert [framing.decode(body) for body in bodies] == [Message(0x71, p) for p in payloads()]
    assert deframer.bad_frames == 1


def test_no_flipped_bit_gets_through_or_costs_the_next_frame():
    good = Deframer().feed(CAPTURED)
    for bit in range(8, 8 * (len(CAPTURED) - 1)):
        damaged = bytearray(CAPTURED)
        damaged[bit // 8] ^= 1 << bit % 8
        deframer = Deframer()
        assert deframer.feed(bytes(damaged) + CAPTURED) == good
        assert deframer.bad_frames >= 1


def test_endless_noise_is_not_hoarded():
    deframer = Deframer()
    for _ in range(1000):
        assert deframer.feed(bytes(1000)) == []
    assert len(deframer._partial) < 1000
    assert len(deframer.feed(CAPTURED)) == 1
    assert deframer.feed(b"\x00\x00\x00\x00\x7e") == []


def test_a_wrong_length_field_is_refused():
    (body,) = Deframer().feed(CAPTURED)
    assert framing.decode(body[:-1]) is None
    assert framing.decode(body[:4]) is None
