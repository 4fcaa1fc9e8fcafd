import pytest
from usb_bus import plug_in

from testbed.analysis.errors import InputError, RunError
from testbed.controller.config import Config, MoteEntry
from testbed.controller.ports import open_motes
from testbed.controller.ports.locate import locate
from testbed.controller.transport.address import parse_address

BY_PATH = "/dev/serial/by-path/pci-0000:00:14.0-usb-0:2:1.0-port0"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("/dev/ttyUSB0", ("device", "/dev/ttyUSB0", 0, 115200)),
        (" COM12 ", ("device", "COM12", 0, 115200)),
        ("/dev/odd@name", ("device", "/dev/odd@name", 0, 115200)),
        ("serial@/dev/ttyUSB0:telosb", ("device", "/dev/ttyUSB0", 0, 115200)),
        ("serial@COM3:telos", ("device", "COM3", 0, 115200)),  # 57600 in TinyOS's Python SDK
        ("serial@COM3:57600", ("device", "COM3", 0, 57600)),
        (f"serial@{BY_PATH}", ("device", BY_PATH, 0, 115200)),
        (f"serial@{BY_PATH}:tmote", ("device", BY_PATH, 0, 115200)),
        ("socket://[::1]:7000", ("socket", "::1", 7000, 115200)),
        ("network@lab:10002", ("socket", "lab", 10002, 115200)),
        ("rfc2217://lab:4000?ign_set_control", ("rfc2217", "lab", 4000, 115200)),
        ("sf@lab:9010", ("sf", "lab", 9010, 115200)),
        ("sf@lab", ("sf", "lab", 9002, 115200)),
    ],
)
def test_forms_of_a_port(text, expected):
    address = parse_address(text)
    assert (address.kind, address.target, address.tcp_port, address.baud) == expected


@pytest.mark.parametrize(
    "text",
    ["", "a\0b", "http://lab:80", "spy://COM1", "socket://lab", "socket://:1", "socket://lab:0",
     "socket://lab:70000", "socket://[:1", "sf@", "sf@lab:x", "serial@", "serial@COM3:micaz",
     "serial@COM3:0", "sff@lab:9002"],
)  # fmt: skip
def test_a_malformed_port_is_refused(text):
    with pytest.raises(InputError):
        parse_address(text)


def names(located):
    return [place.name for place in located.places]


def test_usb_discovery_takes_motes_bridges_in_port_order(monkeypatch):
    plug_in(
        monkeypatch,
        {"device": "/x/ttyUSB10", "serial_number": "A"},
        {"device": "/x/ttyUSB2", "serial_number": "B", "vid": 0x10C4, "pid": 0xEA60},
        {"device": "/x/ttyACM0", "vid": 0x2341, "pid": 0x0043},
        {"device": "/x/ttyS0", "vid": None, "pid": None},
    )
    assert names(locate(None, Config())) == ["/x/ttyUSB2", "/x/ttyUSB10"]


def test_blank_and_shared_usb_serials_identify_nothing(monkeypatch):
    serials = [None, " ", "SAME", "SAME", "OWN"]
    plug_in(
        monkeypatch, *({"device": f"/x/{i}", "serial_number": s} for i, s in enumerate(serials))
    )
    assert [p.usb_serial for p in locate(None, Config()).places] == [None] * 4 + ["OWN"]
    assert list(locate(None, Config((MoteEntry(4, usb_serial="SAME"),))).absent) == ["mote 4"]


@pytest.mark.parametrize("serial", ["XBTO6HS3", "XBTO6HS3A"])  # the second as Windows gives it
@pytest.mark.parametrize("port", ["/x/ttyUSB0", "/x/ttyUSB7"])
def test_a_listed_mote_is_found_wherever_it_is_plugged_in(monkeypatch, port, serial):
    plug_in(monkeypatch, {"device": port, "serial_number": serial}, {"device": "/x/ttyUSB3"})
    entry = MoteEntry(5, usb_serial="XBTO6HS3")
    (place,) = locate(None, Config((entry,))).places
    assert (place.name, place.entry) == (port, entry)
    assert names(locate(None, Config((entry,)), unlisted=True)) == [port, "/x/ttyUSB3"]
    assert names(locate(None, Config((entry, MoteEntry(6))))) == [port, "/x/ttyUSB3"]


def test_two_names_of_one_device_are_one_port(monkeypatch, tmp_path):
    device, link = tmp_path / "ttyUSB0", tmp_path / "by-id"
    link.symlink_to(device)
    plug_in(monkeypatch, {"device": str(device), "serial_number": "A"})
    (place,) = locate([str(link), f"serial@{device}:telosb"], Config()).places
    assert (place.name, place.usb_serial) == (str(link), "A")


@pytest.mark.parametrize(("system", "hint"), [("linux", "brltty"), ("win32", "VCP driver")])
def test_no_motes_gives_a_hint(monkeypatch, system, hint):
    plug_in(monkeypatch)
    monkeypatch.setattr(
        "testbed.controller.transport.hints.sys", type("Sys", (), {"platform": system})
    )
    with pytest.raises(RunError, match=hint), open_motes():
        pass


def test_ports_and_mock_exclude_each_other():
    with pytest.raises(InputError, match="not both"), open_motes(["/x/ttyUSB0"], "dfl"):
        pass
