import math
import os

import pytest

from testbed.analysis.errors import InputError
from testbed.controller.config import Config, MoteEntry, format_config, load_config

LAB = """\
[[mote]]
id = 0
name = "café"
usb_serial = "XBTO6HS3"
position = [0, 1.8]
energy = "mains"

[[mote]]
id = 65534
port = "sf@lab:9002"
uid = "00:12:AB:00:00:01"
energy = 1500
"""
ENTRIES = (
    MoteEntry(0, "café", usb_serial="XBTO6HS3", position=(0.0, 1.8), energy=math.inf),
    MoteEntry(65534, port="sf@lab:9002", uid="0012ab000001", energy=1500.0),
)


@pytest.fixture
def file(tmp_path):
    return tmp_path / "testbed.toml"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_reads_the_file_however_it_was_saved(file, encoding, newline):
    file.write_text(LAB, encoding, newline=newline)
    config = load_config(file)
    assert config.motes == ENTRIES
    assert config.names == {0: "café"}
    assert {mote.id: mote.port for mote in config.motes if mote.port} == {65534: "sf@lab:9002"}
    assert config.positions == {0: (0.0, 1.8)}
    assert (config.energies, config.mains) == ({65534: 1500.0}, {0})


def test_a_legacy_code_page_is_refused_except_in_remarks(file):
    file.write_text("# окно\n[[mote]]\nid = 1\n", "cp1251")
    assert load_config(file).motes == (MoteEntry(1),)
    file.write_text('[[mote]]\nid = 1\nname = "окно"\n', "cp1251")
    with pytest.raises(InputError, match="line 3 is not Unicode"):
        load_config(file)


def test_only_the_default_file_may_be_missing(file, monkeypatch):
    monkeypatch.chdir(file.parent)
    assert load_config(None) == Config()
    assert load_config(os.devnull).motes == ()
    with pytest.raises(InputError, match="no file"):
        load_config(file)
    file.write_text(LAB, "utf-8")
    assert load_config(None).motes == ENTRIES


def test_what_is_written_reads_back(file):
    entries = (*ENTRIES, MoteEntry(7, 'a "b" \\ <script> 🌲', port="\\\\.\\COM12"))
    file.write_text(format_config(entries), "utf-8")
    assert load_config(file).motes == entries


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[[mote]]\nid = 3\nnmae = 'a'", "mote 3: unknown key 'nmae'. Did you mean 'name'"),
        ("[[mote]]\nidd = 3", "number 1: unknown key 'idd'. Did you mean 'id'"),
        ("[[mote]]\nid = 3\nserial = 'A'", "Did you mean 'usb_serial'"),
        ("[[motes]]\nid = 3", "unknown key 'motes'. Did you mean 'mote'"),
        ("[mote]\nid = 3", "double brackets"),
        ("[mote]\nid = 3\n[mote]\nid = 4\n", "double brackets"),
        ("[[mote]]\nid = 3\nid = 4\n", "Start each mote"),
        ("[[mote]]\nname = 'a'", "number 1 has no id"),
        ("[[mote]]\nid = 65535", "id must be a whole number from 0 to 65534 without"),
        ("[[mote]]\nid = true", "id must be"),
        ("[[mote]]\nid = 1\nenergy = nan", "energy must be"),
        ("[[mote]]\nid = 1\nenergy = inf", "energy must be"),
        ("[[mote]]\nid = 1\nenergy = 0", "energy must be"),
        ("[[mote]]\nid = 1\nenergy = 1" + "0" * 400, "energy must be"),
        ("[[mote]]\nid = 1\nenergy = 1,5\n", "line 3"),
        ("[[mote]]\nid = 1\nposition = [0,9, 1,8]", "position must be [x, y]"),
        ("[[mote]]\nid = 1\nposition = [inf, 1]", "position must be [x, y]"),
        ("[[mote]]\nid = 1\nname = “a”\n", "straight quotes"),
        ('[[mote]]\nid = 1\nname = "a\\u001b[2J"', "name must be one line"),
        ("[[mote]]\nid = 1\nuid = 'abc'", "12 hex digits"),
        ("[[mote]]\nid = 1\nport = 'socket://lab'", "mote 1: socket://lab needs a host and"),
        ("[[mote]]\nid = 1\nport = 'COM3'\nusb_serial = 'A'", "both port and usb_serial"),
        ("[[mote]]\nid = 1\n[[mote]]\nid = 1", "lists mote 1 twice"),
        ("[[mote]]\nid=1\nport='COM3'\n[[mote]]\nid=2\nport='COM3'", "motes 1 and 2 have the same"),
        ("mote = " + "[" * 5000, "nest too deeply"),
        ("#\n" * 2_200_000, "too large"),
    ],
    ids=lambda text: text[:40],
)  # fmt: skip
def test_a_mistake_is_named(file, text, message):
    file.write_text(text, "utf-8")
    with pytest.raises(InputError) as error:
        load_config(file)
    assert str(file) in str(error.value)
    assert message in str(error.value)


def test_the_network_and_the_mark_of_an_emulator_are_read_and_written(tmp_path):
    file = tmp_path / "testbed.toml"
    file.write_text("Network = 0x1f00\nsimulated = true\n[[mote]]\nid = 1\n")
    config = load_config(file)
    assert (config.network, config.simulated) == (0x1F00, True)
    file.write_text(format_config(config.motes, network=0, simulated=True))
    assert (load_config(file).network, load_config(file).motes) == (0, config.motes)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("network = 65535", "from 0 to 65534"),
        ("network = true", "from 0 to 65534"),
        ('simulated = "no"', "true or false"),
        ("[[mote]]\nid = 1\nnetwork = 5", "above the first"),
    ],
)
def test_a_bad_setting_is_refused(tmp_path, text, message):
    (tmp_path / "testbed.toml").write_text(text)
    with pytest.raises(InputError, match=message):
        load_config(tmp_path / "testbed.toml")
