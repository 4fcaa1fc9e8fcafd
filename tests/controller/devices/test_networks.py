import json
import re
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import pytest
from benches import box
from hex_files import small_hex
from msp430_tools import FIRMWARE

from testbed.analysis.errors import InputError
from testbed.controller.config import Config, MoteEntry
from testbed.controller.devices import upkeep as ops
from testbed.controller.devices.findings import Finding
from testbed.controller.devices.flash import flash_motes
from testbed.controller.devices.flash.image import parse_image
from testbed.controller.devices.health import judge
from testbed.controller.devices.sighting import look, visit
from testbed.controller.ops.fleet import muster
from testbed.controller.protocol import messages
from testbed.controller.protocol.wire import DEFAULT_NETWORK, Platform

LEDGER = Path("testbed-ids.json")
NO_CONFIG = Config()


@pytest.fixture(autouse=True)
def quick_and_in_a_scratch_folder(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    ours = "testbed.controller.devices.flash.bootloader"
    for module in ("msp430.bsl.target", "msp430.bsl.target.telosb", ours):
        monkeypatch.setattr(f"{module}.time", SimpleNamespace(sleep=lambda seconds: None))


def motes_in(*networks):
    bench = box(*range(len(networks)))
    with visit(bench, bench.places) as roll:
        for seen, network in zip(roll.sightings, networks, strict=True):
            roll.link.call(roll.mote(seen.place), messages.set_id(seen.id, network))
    return bench


def networks_held(bench):
    return [seen.status.network for seen in look(bench, bench.places)]


def flashed(bench, config=NO_CONFIG):
    results = flash_motes(bench, parse_image(small_hex(), "small"), config)
    assert [result.network for result in results] == networks_held(bench)
    (network,) = set(networks_held(bench))
    assert json.loads(LEDGER.read_text())["network"] == network
    return network


def test_each_new_testbed_gets_its_own_network_and_keeps_it():
    given = set()
    for _ in range(3):
        LEDGER.unlink(missing_ok=True)
        given.add(last := flashed(box(0, 1)))
    assert len(given) > 1 and DEFAULT_NETWORK not in given
    assert flashed(box(5)) == last
    assert flashed(box(5), Config(network=0)) == 0


@pytest.mark.parametrize(("held", "kept"), [((7, 7, 9), True), ((7, 8, 9), False)])
def test_without_a_record_flash_keeps_only_the_network_of_most_motes(held, kept):
    network = flashed(motes_in(*held))
    assert (network == 7) if kept else network not in held


def test_a_record_without_a_network_still_gives_its_ids_back():
    record = {"id": 12, "uid": None, "usb_serial": "S0", "port": "mock:0"}
    LEDGER.write_text(json.dumps({"motes": [record]}))
    bench = box(0)
    bench.network.erase(0)
    flashed(bench)
    assert look(bench, bench.places)[0].id == 12
    LEDGER.write_text(json.dumps({"motes": [], "network": "7"}))
    with pytest.raises(InputError, match="damaged: network '7' is not a whole number"):
        flashed(bench)
    LEDGER.write_text('{"motes": [],\n}')
    with pytest.raises(InputError, match="damaged: line 2 is not JSON"):
        flashed(bench)


@pytest.mark.parametrize(("configured", "faulty"), [(None, [1]), (9, [0, 2])])
def test_a_mote_of_another_network_is_a_fault_that_assigning_mends(configured, faulty):
    bench, config, wanted = motes_in(7, 9, 7), Config(network=configured), configured or 7
    with visit(bench, bench.places) as roll:
        faults = {h.seen.id: h.faults[0] for h in ops.check_motes(roll, config) if h.faults}
        assert list(faults) == faulty
        assert all(f", not {wanted};" in fault for fault in faults.values())
        ops.assign_ids(roll, config)
        assert not any(each.faults for each in ops.check_motes(roll, config))
    assert networks_held(bench) == [wanted] * 3


def test_motes_that_the_config_leaves_out_stay_in_their_network():
    bench, entry = motes_in(7, 9, 9), MoteEntry(0, usb_serial="S0")
    bench.places[0] = replace(bench.places[0], entry=entry)
    with visit(bench, bench.places) as roll:
        ops.assign_ids(roll, Config((entry,)))
        ops.set_ids(roll, {"1": 5}, Config((entry,), network=3))
    assert networks_held(bench) == [7, 9, 9]


def test_the_findings_are_those_of_the_firmware():
    header = (FIRMWARE / "core" / "port.h").read_text()
    theirs = {name: int(bit, 16) for name, bit in re.findall(r"PORT_FOUND_(\w+) = (\w+)", header)}
    assert theirs == {finding.name: finding.value for finding in Finding}


@pytest.mark.parametrize(
    ("finding", "supply", "fault", "warning"),
    [
        (Finding.NO_USB_PIN, 3000, "", "P1.2"),
        (Finding.BAD_SUPPLY, 73, "", "misreads its supply"),
        (Finding.DCO_OFF, 3000, "", "4.19 MHz"),
        (Finding.NO_CRYSTAL, 0, "crystal", ""),
        (Finding.IMAGE_ID, 3000, "", ""),
    ],
)
def test_each_finding_is_judged(finding, supply, fault, warning):
    bench = box(0)
    (seen,) = look(bench, bench.places)
    status = seen.status._replace(platform=Platform.TELOSB, findings=finding, supply_mv=supply)
    (health,) = judge([replace(seen, status=status)], Config(), status.build, DEFAULT_NETWORK)
    for said, expected in ((health.faults, fault), (health.warnings, warning)):
        assert [expected in sentence for sentence in said] == ([True] if expected else [])


@pytest.mark.parametrize("marked", [False, True])
def test_motes_that_take_themselves_for_real_are_simulated_if_marked(monkeypatch, marked):
    def as_telosb(ask=messages.status):
        return (yield from ask())._replace(platform=Platform.TELOSB)

    monkeypatch.setattr(messages, "status", as_telosb)
    bench = box(0, 1)
    with bench.connect(bench.places) as opened:
        assert muster(replace(opened, simulated=marked)).simulated == marked
