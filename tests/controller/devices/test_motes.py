import json
import random
from dataclasses import replace
from pathlib import Path

import pytest
from benches import box, ids_held
from emulated_motes import Emulation, needs_mspsim
from loopback import serving

from testbed.analysis.errors import InputError
from testbed.controller.config import Config, MoteEntry, load_config
from testbed.controller.devices import upkeep as ops
from testbed.controller.devices.health import judge
from testbed.controller.devices.ids import _set_id, choose_ids
from testbed.controller.devices.ledger import Ledger
from testbed.controller.devices.sighting import Sighting, look, visit
from testbed.controller.ports.bench import find_bench
from testbed.controller.ports.locate import Place
from testbed.controller.protocol import framing, messages
from testbed.controller.protocol.wire import Op, Result
from testbed.controller.transport.address import parse_address

TOML = Path("testbed.toml")


def sighting(number, id=None, entry=None):
    return Sighting(Place(parse_address(f"COM{number}"), entry=entry), id=id, uid=f"{number:012}")


def chosen(sightings, *entries, ledger=None):
    return list(choose_ids(sightings, Config(entries), ledger or Ledger()).values())


def test_new_motes_take_listed_ids_first_and_never_an_absent_motes():
    ledger = Ledger()
    ledger.remember([sighting(9, id=1)])
    entries = MoteEntry(20, "window"), MoteEntry(0, usb_serial="ELSEWHERE")
    assert chosen([sighting(1), sighting(2), sighting(3, 2)], *entries, ledger=ledger) == [20, 3, 2]


def test_a_port_number_gives_an_id_but_never_changes_one():
    first, second = MoteEntry(10, port="COM1"), MoteEntry(11, port="COM2")
    assert chosen([sighting(1, 5, first), sighting(2, None, second)], first, second) == [5, 11]
    lasting = MoteEntry(10, port="socket://lab:1")
    assert chosen([sighting(1, 5, lasting)], lasting) == [10]


def test_of_two_motes_with_one_id_the_recorded_one_keeps_it():
    ledger = Ledger()
    ledger.remember([sighting(2, id=4)])
    assert chosen([sighting(1, 4), sighting(2, 4)], ledger=ledger) == [0, 4]


def test_choosing_gives_distinct_ids_keeps_sound_ones_and_is_stable():
    rng = random.Random(0)
    for _ in range(300):
        held = [rng.choice([None, *range(6)]) for _ in range(rng.randint(1, 8))]
        ledger = Ledger()
        ledger.remember(sighting(rng.randrange(12), rng.randrange(9)) for _ in range(4))
        ids = chosen([sighting(*each) for each in enumerate(held)], ledger=ledger)
        assert len(set(ids)) == len(held)
        assert set(ids) >= set(held) - {None}
        assert all(
            new == old
            for new, old in zip(ids, held, strict=True)
            if old is not None and held.count(old) == 1
        )
        assert chosen([sighting(*each) for each in enumerate(ids)], ledger=ledger) == ids


def faults(roll):
    return {h.seen.place.name: h.faults[0] for h in ops.check_motes(roll, Config()) if h.faults}


def test_assigning_mends_missing_and_duplicate_ids():
    bench = box(0, 1, 2, 3)
    bench.network.erase(1)
    bench.network.kill(3)
    with visit(bench, bench.places) as roll:
        roll.link.call(roll.mote(bench.places[2]), messages.set_id(0))
    with visit(bench, bench.places) as roll:
        found = faults(roll)
        assert "same id as mock:2" in found["mock:0"]
        assert "has no id" in found["mock:1"]
        ops.assign_ids(roll, Config())
        assert list(faults(roll)) == ["mock:3"]
    assert ids_held(bench) == [0, 1, 2, None]


def test_ids_can_be_swapped_but_not_shared():
    bench, config = box(1, 2, 3), Config((MoteEntry(3, "door"),))
    with visit(bench, bench.places) as roll:
        for ids, message in [
            ({"1": 2}, "share"),
            ({"8": 9}, "No mote"),
            ({"1": 7, "S1": 8}, "two"),
        ]:
            with pytest.raises(InputError, match=message):
                ops.set_ids(roll, ids, config)
        ops.set_ids(roll, {"1": 2, "mock:2": 1, "door": 65534}, config)
    bench.network.reboot(3)
    assert ids_held(bench) == [2, 1, 65534]


def test_an_id_is_stored_only_once_the_mote_knows_its_supply():
    dialogue = _set_id(5)
    assert next(dialogue).op == Op.STATUS
    assert dialogue.send(bytes(38)).op == Op.STATUS
    assert dialogue.send(b"\x09" * 38).op == Op.SET_ID
    with pytest.raises(messages.Failure, match=r"2\.7 V"):
        dialogue.throw(messages.Refused(Op.SET_ID, Result.MISSING))


def test_only_the_chosen_mote_blinks_and_it_ends_dark():
    bench, lit = box(1, 2), {1: [], 2: []}
    motes = bench.network._motes
    with visit(bench, bench.places) as roll:
        for step in range(300):
            when = bench.network.clock.now() + step * 0.01
            bench.network.at(when, lambda: [lit[m].append(motes[m].board.led) for m in lit])
        ops.blink(roll, ops.find_mote(roll.sightings, "S2", Config()), seconds=1.25)
        roll.link.sleep(3)
    assert not any(lit[1])
    assert "".join(map(str, lit[2])).count("10") == 3
    assert not lit[2][-1]


def test_reset_revives_a_mote_that_was_left_held():
    bench = box(1)
    bench.boards[1].set_pins(1)
    assert ids_held(bench) == [None]
    assert ops.reset_motes(bench) == {}
    assert ids_held(bench) == [1]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"supply_mv": 2400}, "only 2.40 V"),
        ({"watchdog_reset": True}, "watchdog"),
        ({"serial_errors": 9}, "9 to it"),
        ({"radio_faults": 2}, "radio faults (2"),
        ({"platform": 0, "build": 8}, "another build"),
        ({"protocol": 1}, "speaks protocol 1"),
    ],
)
def test_health_follows_what_the_firmware_reports(change, words):
    bench = box(1)
    (seen,) = look(bench, bench.places)
    (sound,) = judge([seen], Config(), 7)
    assert sound.faults == sound.warnings == ()
    (health,) = judge([replace(seen, status=seen.status._replace(**change))], Config(), 7)
    (complaint,) = health.faults + health.warnings
    assert words in complaint


def test_a_device_that_the_config_leaves_out_is_no_fault():
    stranger = replace(sighting(1), silence="does not answer")
    (health,) = judge([stranger], Config((MoteEntry(1, usb_serial="A"),), TOML), 7)
    assert not health.faults
    assert "not in testbed.toml" in health.warnings[0]


@pytest.mark.parametrize(
    ("answer", "words"),
    [(b"", "does not answer"), (b"\xe0\x1c", "no frame"), (framing.frame(b"\x43\0"), "TinyOS")],
)
def test_silence_noise_and_another_program_are_told_apart(monkeypatch, answer, words):
    def device(connection):
        connection.sendall(answer)
        while connection.recv(99):
            pass

    monkeypatch.setattr("testbed.controller.devices.sighting.PATIENCE", 0.5)
    with serving(device) as address:
        bench = find_bench([f"socket://{address}"])
        assert words in look(bench, bench.places)[0].silence


def test_the_command_lists_mock_motes(cli):
    (cli.folder / TOML).write_text('[[mote]]\nid = 3\nname = "[bold]door"\nenergy = 900\n')
    result = cli.json("motes", "--mock", "dfl", "--set-id", "15=99", "--blink", "99")
    assert [mote["id"] for mote in result["motes"]] == [*range(15), 99]
    assert len({mote["uid"] for mote in result["motes"]}) == 16
    assert result["simulated"]
    table = cli("motes", "--mock", "dfl").stdout
    assert "[bold]door" in table
    assert "16 of 16 ready (simulated)" in table
    (cli.folder / "new.toml").write_text(cli("motes", "--mock", "dfl", "--toml").stdout)
    door = load_config(cli.folder / "new.toml").motes[3]
    assert (door.name, door.energy, door.uid) == ("[bold]door", 900, b"mock\0\3".hex())
    assert sorted(file.name for file in cli.folder.iterdir()) == ["new.toml", "testbed.toml"]


def test_the_commands_exit_status(cli):
    assert "no such port" in cli.json("motes", "--port", "gone", status=1)["motes"][0]["faults"][0]
    assert "MOTE=ID" in cli("motes", "--mock", "dfl", "--set-id", "3=65535", status=2).stderr


@needs_mspsim
def test_new_motes_with_the_shipped_image_get_ids_and_are_healthy(cli):
    with Emulation(3, give_ids=False) as emulation:
        ports = [f"--port={url}" for url in emulation.serve().values()]
        assert cli("motes", *ports, status=1).stderr.count("has no id") == 3
        cli("motes", "--assign", *ports)
        result = cli.json("motes", *ports)
    found = [(mote["id"], mote["faults"], mote["warnings"]) for mote in result["motes"]]
    assert found == [(number, [], []) for number in range(3)]
    assert not result["simulated"]
    saved = json.loads((cli.folder / "testbed-ids.json").read_text())["motes"]
    assert [record["uid"] for record in saved] == [mote["uid"] for mote in result["motes"]]
