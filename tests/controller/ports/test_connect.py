import errno
import os
import socket
import sys
import threading
import time
from contextlib import suppress
from dataclasses import replace

import pytest
import serial
from loopback import echo, rfc2217_server, serving

from testbed.analysis.errors import RunError
from testbed.controller.ports import connect, open_motes, sources
from testbed.controller.protocol import framing
from testbed.controller.transport import live
from testbed.controller.transport.address import parse_address
from testbed.controller.transport.hints import explain_open_error
from testbed.controller.transport.usb import UsbDevice

EVERY_BYTE = bytes(range(256))
needs_ptys = pytest.mark.skipif(sys.platform == "win32", reason="Windows has no ptys")


def read(motes, size, port=0):
    data, deadline = b"", motes.clock.now() + 30
    while len(data) < size and motes.clock.now() < deadline:
        motes.clock.wait(1)
        data += motes.ports[port].read()
    return data


@pytest.fixture
def make_pty():
    """Gives the mote's end as a file, and the host's as a name. The line starts out cooked."""
    files = []

    def make():
        files.extend(open(fd, "r+b", buffering=0) for fd in os.openpty())  # noqa: SIM115
        return files[-2], os.ttyname(files[-1].fileno())

    yield make
    for file in files:
        file.close()


@needs_ptys
def test_a_serial_port_passes_every_byte_value(make_pty):
    mote, name = make_pty()
    with open_motes([f"serial@{name}:telosb"]) as motes:
        assert motes.ports[0].read() == b""
        mote.write(EVERY_BYTE)
        assert read(motes, 256) == EVERY_BYTE
        motes.ports[0].write(EVERY_BYTE)
        heard = b""
        while len(heard) < 256:
            heard += mote.read(300)
        assert heard == EVERY_BYTE


@needs_ptys
def test_a_port_is_held_exclusively_and_then_released(make_pty):
    _, name = make_pty()
    with open_motes([name]), pytest.raises(RunError, match="busy"), open_motes([name]):
        pass
    with open_motes([name]) as motes:
        assert not motes.failures
    assert not [thread for thread in threading.enumerate() if name in thread.name]


@needs_ptys
def test_unplugging_one_mote_leaves_the_others(make_pty):
    (first, first_name), (second, second_name) = make_pty(), make_pty()
    with open_motes([first_name, second_name]) as motes:
        first.close()
        with pytest.raises(OSError, match="unplugged"):
            read(motes, 1)
        with pytest.raises(OSError):
            motes.ports[0].write(b"x")
        second.write(b"still here")
        assert read(motes, 10, port=1) == b"still here"


def await_reopening(motes):
    deadline = time.monotonic() + 30
    while time.monotonic() < deadline:
        with suppress(OSError):
            return motes.ports[0].read()
        time.sleep(0.01)
    pytest.fail("the port was not opened again")


@needs_ptys
@pytest.mark.parametrize("known_by", ["serial", "location", "link"])
def test_a_replugged_mote_is_found_under_its_new_number(make_pty, monkeypatch, tmp_path, known_by):
    (old, old_name), (new, new_name), (_, other_name) = make_pty(), make_pty(), make_pty()
    link = tmp_path / "by-id"
    link.symlink_to(old_name)
    ours = UsbDevice(old_name, "XB1" if known_by == "serial" else None, "1-2", None)
    bus = [] if known_by == "link" else [UsbDevice(other_name, "XB2", "1-1", None), ours]
    for module in (connect, sources):
        monkeypatch.setattr(module, "find_usb_devices", lambda: bus)
    monkeypatch.setattr(live, "REOPEN_EVERY", 0.01)
    with open_motes([str(link) if known_by == "link" else old_name]) as motes:
        if bus:
            bus[1] = replace(ours, path=new_name)
        (tmp_path / "new").symlink_to(new_name)
        (tmp_path / "new").replace(link)
        old.close()
        with pytest.raises(OSError, match="was unplugged"):
            read(motes, 1)
        await_reopening(motes)
        new.write(b"back")
        assert read(motes, 4) == b"back"


@pytest.mark.parametrize("through_link", [False, True])
def test_a_device_number_that_passes_to_something_else_is_left_alone(tmp_path, through_link):
    device, link = tmp_path / "tty5", tmp_path / "link"
    device.touch()
    link.symlink_to(device)
    source = sources.DeviceSource(parse_address(str(link if through_link else device)), [])
    (tmp_path / "other").touch()
    (tmp_path / "other").replace(device)
    with pytest.raises(FileNotFoundError):
        source.reopen()


@needs_ptys
def test_a_port_that_another_program_reads_is_not_called_unplugged(make_pty, monkeypatch):
    mote, name = make_pty()
    system_read = os.read

    def second_to_read(descriptor, size):
        if os.isatty(descriptor):
            system_read(descriptor, 4096)  # as the other program does
        return system_read(descriptor, size)

    monkeypatch.setattr(os, "read", second_to_read)
    with open_motes([name]) as motes:
        mote.write(b"taken")
        with pytest.raises(OSError, match=r"^is being read by another program"):
            read(motes, 1)


def test_a_dropped_connection_is_made_again(monkeypatch):
    monkeypatch.setattr(live, "REOPEN_EVERY", 0.01)
    visits = iter([lambda _: None, echo])
    with serving(lambda c: next(visits)(c)) as at, open_motes([f"socket://{at}"]) as motes:
        with pytest.raises(OSError, match="lost its connection"):
            read(motes, 1)
        await_reopening(motes)
        motes.ports[0].write(b"back")
        assert read(motes, 4) == b"back"


@needs_ptys
def test_bytes_are_kept_while_the_program_is_busy(make_pty):
    mote, name = make_pty()
    sent = EVERY_BYTE * 1000  # far more than the system's buffer, so this would block otherwise
    with open_motes([name]) as motes:
        left = sent
        while left:
            left = left[mote.write(left) :]
        assert read(motes, len(sent)) == sent


@needs_ptys
def test_ports_that_will_not_open_are_explained(make_pty, tmp_path):
    (tmp_path / "file").touch()
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        reasons = {
            str(tmp_path / "gone"): "no such port",
            str(tmp_path): "not a serial port",
            str(tmp_path / "file"): "not a serial port",
            f"socket://127.0.0.1:{unused.getsockname()[1]}": "refused",
        }
        with open_motes([make_pty()[1], *reasons]) as motes:
            assert len(motes.ports) == 1
            for name, reason in reasons.items():
                assert reason in motes.failures[name]


@needs_ptys
def test_hints_for_errors_that_cannot_be_provoked_here():
    address = parse_address("COM3")
    denied = serial.SerialException(errno.EACCES, "could not open port")
    assert "usermod -aG dialout" in explain_open_error(address, denied)
    # As pyserial words them on Windows.
    in_use = "could not open port 'COM3': PermissionError(13, 'Access is denied.', None, 5)"
    missing = "could not open port 'COM3': FileNotFoundError(2, 'The system cannot find', None, 2)"
    assert "busy" in explain_open_error(address, serial.SerialException(in_use))
    assert "no such port" in explain_open_error(address, serial.SerialException(missing))


@pytest.mark.parametrize("form", ["socket://", "network@"])
def test_a_socket_passes_every_byte_value(form):
    with serving(echo) as address, open_motes([form + address]) as motes:
        motes.ports[0].write(EVERY_BYTE)
        assert read(motes, 256) == EVERY_BYTE


def test_the_last_bytes_come_before_the_hang_up():
    with serving(lambda c: c.sendall(b"bye")) as at, open_motes([f"socket://{at}"]) as motes:
        assert read(motes, 3) == b"bye"
        with pytest.raises(OSError, match="closed the connection"):
            read(motes, 1)


def test_a_short_wait_lasts_its_time_and_a_long_one_is_cut_short():
    with serving(echo) as address, open_motes([f"socket://{address}"]) as motes:
        start = time.perf_counter()
        motes.clock.wait(0.2)
        assert time.perf_counter() - start >= 0.19
        motes.clock.wait(3600)  # returns, so that the link can see an interrupt
        motes.ports[0].write(b"x")
        assert read(motes, 1) == b"x"


@pytest.mark.filterwarnings("ignore::DeprecationWarning")  # pyserial's own
def test_rfc2217_sets_the_remote_line_and_passes_every_byte_value():
    line = serial.serial_for_url("loop://", 9600, parity="E", xonxoff=True, timeout=0.01)
    with serving(rfc2217_server(line)) as address, open_motes([f"rfc2217://{address}"]) as motes:
        assert (line.baudrate, line.parity, line.xonxoff) == (115200, "N", False)
        motes.ports[0].write(EVERY_BYTE)
        assert read(motes, 256) == EVERY_BYTE


def test_a_serial_forwarder_looks_like_the_mote_itself():
    # One frame each way, as TinyOS's own tools write them.
    from_host = bytes.fromhex("7E 44 00 00 FF FF 00 00 02 22 89 00 01 A9 E3 7E")
    from_mote = bytes.fromhex("7E 45 00 FF FF 00 00 04 00 0A 30 31 32 33 C2 F2 7E")
    heard = []

    def forwarder(connection):
        connection.sendall(b"U \x0c" + from_mote[2:-3])
        heard.append(connection.recv(13, socket.MSG_WAITALL))
        for byte in b"\x02\x7e\x7d":
            connection.sendall(bytes([byte]))
            time.sleep(0.01)
        connection.recv(1)

    with serving(forwarder) as address, open_motes([f"sf@{address}"]) as motes:
        assert read(motes, len(from_mote)) == from_mote
        motes.ports[0].write(from_host[:5])
        motes.ports[0].write(from_host[5:])
        assert framing.Deframer().feed(read(motes, 9)) == [b"\x45\x7e\x7d"]
    assert heard == [b"U \x0a" + from_host[3:-3]]


def test_a_raw_port_is_not_taken_for_a_serial_forwarder():
    def mote(connection):
        connection.sendall(b"\x7e\x45")
        connection.recv(2)

    with (
        serving(mote) as at,
        pytest.raises(RunError, match="use socket://"),
        open_motes([f"sf@{at}"]),
    ):
        pass
