import itertools
import json
import os
import random
import signal
import sys
import threading
import time
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import pytest
from benches import box, ids_held
from hex_files import small_flash, small_hex
from loopback import echo, rfc2217_server, serving
from msp430.memory import intelhex

from testbed.analysis.errors import InputError
from testbed.controller.config import Config, MoteEntry
from testbed.controller.devices.flash import flash_motes, load_image
from testbed.controller.devices.flash.image import parse_image
from testbed.controller.mock.rom import MASS_ERASE, NAK, READ, VERSION, WRITE, SimulatedBoard
from testbed.controller.ports.bench import find_bench

IMAGE = parse_image(small_hex(), "small")
LEDGER = Path("testbed-ids.json")


@pytest.fixture(autouse=True)
def quick_and_in_a_scratch_folder(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    no_sleep = SimpleNamespace(sleep=lambda seconds: None)
    for module in ("msp430.bsl.target", "msp430.bsl.target.telosb"):
        monkeypatch.setattr(f"{module}.time", no_sleep)
    monkeypatch.setattr("testbed.controller.devices.flash.bootloader.time", no_sleep)


class Hooked(SimulatedBoard):
    """`hook(board, command, address)` sees each command first, and may answer in its place."""

    def __init__(self, hook, **identity):
        super().__init__(**identity)
        self.hook = hook

    def execute(self, command, address, size, data):
        answer = self.hook(self, command, address)
        return super().execute(command, address, size, data) if answer is None else answer


class Dead(SimulatedBoard):
    def write(self, data):
        pass


def refuse_writes(board, command, address):
    return NAK if command == WRITE and address > 0x4100 else None


def flash(bench, image=IMAGE, config=Config(), **options):  # noqa: B008
    return flash_motes(bench, image, config, **options)


def make_new(bench, mote):
    """Blank, as from the factory: it says nothing until it is flashed."""
    bench.boards[mote].erasures = 1


def outcomes(results):
    return [result.outcome for result in results]


def erased(bench):
    return [mote for mote, board in bench.boards.items() if board.erasures]


def holds_image(board):
    return board.memory[0x4000:] == small_flash() and board.state == "program"


def test_the_shipped_image_is_programmed_at_38400_and_ids_survive():
    rates = set()
    bench, image = box(3, 40, 65534), load_image()
    bench.boards[3] = Hooked(lambda b, command, _: rates.add((command, b.baudrate)))
    for board in bench.boards.values():
        board.memory[0x4000:] = random.Random(0).randbytes(0xC000)  # with its own password
    results = flash(bench, image)
    with open(image.name, "rb") as file:
        expected = intelhex.load(file).get_range(0x4000, 0xFFFF)
    for board in bench.boards.values():
        assert (board.memory[0x4000:], board.erasures, board.state) == (expected, 1, "program")
    assert {rate for command, rate in rates if command == WRITE} == {38400}
    assert outcomes(results) == ["flashed"] * 3
    assert ids_held(bench) == [result.id for result in results] == [3, 40, 65534]


def test_a_new_box_gets_ids_in_port_order_around_those_in_use():
    bench = box(1, 10, 11, 12)
    for mote in (10, 11, 12):
        make_new(bench, mote)
    bench.places.reverse()
    assert outcomes(flash(bench)) == ["flashed"] * 4
    assert ids_held(bench) == [0, 2, 3, 1]


def test_the_config_gives_ids_even_by_a_ds2411_that_could_not_be_read_before():
    bench = box(1, 2, 3)
    make_new(bench, 2)
    by_serial = MoteEntry(30, usb_serial="S3")
    bench.places[2] = replace(bench.places[2], entry=by_serial)
    flash(bench, config=Config((MoteEntry(1, uid=b"mock\0\2".hex()), by_serial)))
    assert ids_held(bench) == [0, 1, 30]


def test_a_hung_mote_is_asked_for_its_id_after_a_reset():
    bench = box(7)
    bench.network.kill(7)
    flash(bench)
    assert ids_held(bench) == [7]


def test_every_id_is_on_disk_before_the_first_erase():
    saved = []

    def look_at_the_ledger(board, command, address):
        if command == MASS_ERASE:
            saved.extend(record["id"] for record in json.loads(LEDGER.read_text())["motes"])

    bench = box(5, 6, 7)
    bench.boards[5] = Hooked(look_at_the_ledger)
    flash(bench)
    assert saved == [5, 6, 7]


@pytest.mark.parametrize("usb_serials", [True, False])
def test_an_id_outlives_a_failed_flash_and_a_change_of_port(usb_serials):
    bench = box(5, 6)
    if not usb_serials:
        bench.places = [replace(p, usb=replace(p.usb, serial=None)) for p in bench.places]
    board = bench.boards[6] = Hooked(refuse_writes)
    results = flash(bench)
    assert outcomes(results) == ["flashed", "failed"]
    assert (results[1].attempts, results[1].previous_id, results[1].verified) == (3, 6, False)
    assert ids_held(bench) == [5, None]
    LEDGER.write_text(LEDGER.read_text().replace("mock:6", "mock:99"))
    board.hook = lambda *_: None
    assert outcomes(flash(bench)) == ["flashed"] * 2
    assert ids_held(bench) == [5, 6]


@pytest.mark.parametrize("spoil", [LEDGER.mkdir, lambda: LEDGER.write_text('{"motes": [3]}')])
def test_nothing_is_erased_if_the_ledger_is_unusable(spoil):
    bench = box(1)
    spoil()
    with pytest.raises(InputError, match=r"testbed-ids\.json"):
        flash(bench)
    assert not erased(bench)


def test_nothing_is_erased_if_the_ids_cannot_be_saved():
    bench = box(1)
    with pytest.raises(InputError, match="Cannot save"):
        flash(bench, config=Config(path=Path("gone/testbed.toml")))
    assert not erased(bench)


@pytest.mark.parametrize("answer", [NAK, b"\x70", b"", b"\x00", b"\x80\x00\x03\x03abcde"])
@pytest.mark.parametrize("command", [MASS_ERASE, VERSION, WRITE, READ])
def test_a_bad_answer_to_any_command_is_got_over(command, answer):
    answers = [answer] * (4 if len(answer) < 2 else 2)  # more than one attempt puts up with
    bench = box(1)
    bench.boards[1] = Hooked(lambda _, c, __: answers.pop() if c == command and answers else None)
    assert outcomes(flash(bench)) == ["flashed"]
    assert holds_image(bench.boards[1])
    assert not answers


def test_frequent_naks_on_every_mote():
    bench, naks = box(*range(8)), []

    def nak_at_random(rng):
        def hook(board, command, address):
            if rng.random() < 0.1:
                naks.append(command)
                return NAK
            return None

        return hook

    bench.boards = {mote: Hooked(nak_at_random(random.Random(mote))) for mote in bench.boards}
    assert outcomes(flash(bench)) == ["flashed"] * 8
    assert all(map(holds_image, bench.boards.values()))
    assert len(naks) > 8


def test_the_last_attempt_stays_at_9600():
    bench = box(1)
    bench.boards[1] = Hooked(lambda board, *_: b"" if board.baudrate > 9600 else None)
    (result,) = flash(bench)
    assert (result.outcome, result.attempts) == ("flashed", 3)


def test_reading_back_finds_a_cell_that_does_not_hold():
    def fade(board, command, address):
        if command == READ:
            board.memory[0x4123] = 0xFF

    bench = box(1)
    bench.boards[1] = Hooked(fade)
    (result,) = flash(bench)
    assert (result.outcome, result.verified) == ("failed", False)
    assert "differs from the image at 0x4123" in result.reason


@pytest.mark.parametrize("dead", [1, 2])
def test_a_mote_that_never_answers_does_not_hold_up_the_others(dead):
    bench = box(1, 2, 3)
    bench.boards[dead] = Dead()
    results = flash(bench)
    failed = results.pop(dead - 1)
    assert (failed.outcome, failed.opened, failed.bootloader_answered) == ("failed", True, False)
    assert bench.boards[dead].state == "program"  # not left in reset
    assert outcomes(results) == ["flashed"] * 2
    assert ids_held(bench) == [1, 2, 3]


def test_the_rest_wait_for_the_first_and_then_go_together():
    together, order = threading.Barrier(3, timeout=60), []

    def meet(board, command, address):
        if command == MASS_ERASE:
            order.append(holds_image(bench.boards[1]))
            together.wait()

    bench = box(1, 2, 3, 4)
    bench.boards |= {mote: Hooked(meet) for mote in (2, 3, 4)}
    assert outcomes(flash(bench)) == ["flashed"] * 4
    assert order == [True] * 3


class Mute(SimulatedBoard):
    has_program = False


class LockedOut(SimulatedBoard):
    def set_pins(self, pins):
        super().set_pins(pins)
        if self.has_program and self.state == "bootloader":
            self.state = "program"


@pytest.mark.parametrize(("board", "reason"), [(Mute, "does not answer"), (LockedOut, "lock it")])
def test_a_harmful_image_reaches_one_mote_only(board, reason):
    bench = box(1, 2, 3)
    bench.boards = {mote: board() for mote in bench.boards}
    results = flash(bench)
    assert outcomes(results) == ["failed", "skipped", "skipped"]
    assert reason in results[0].reason
    assert erased(bench) == [1]


def test_another_program_needs_no_handshake_and_the_ids_come_back_later():
    bench = box(4, 9)
    bench.boards = {mote: Mute() for mote in bench.boards}
    assert outcomes(flash(bench, handshake=False)) == ["flashed"] * 2
    assert ids_held(bench) == [None, None]
    for board in bench.boards.values():
        board.has_program = True
    flash(bench)
    assert ids_held(bench) == [4, 9]


@pytest.mark.parametrize(
    ("broken", "expected"),
    [([1], ["failed", "flashed", "flashed"]), ([1, 2, 3], ["failed", "failed", "skipped"])],
)
def test_a_second_mote_may_go_first_but_no_third(broken, expected):
    bench = box(1, 2, 3)
    bench.boards |= {mote: Hooked(refuse_writes) for mote in broken}
    assert outcomes(flash(bench)) == expected


@pytest.mark.parametrize("tells_version", [True, False])
def test_another_chip_is_not_programmed(tells_version):
    def hook(board, command, address):
        return NAK if command == VERSION and not tells_version else None

    bench = box(1)
    board = bench.boards[1] = Hooked(hook, chip=0xF26F, version=0x0213)
    (result,) = flash(bench)
    assert "F26F" in result.reason
    assert (board.erasures, board.has_program) == (0 if tells_version else 1, False)


@pytest.mark.parametrize("consent", [False, True])
def test_an_unknown_device_is_erased_only_with_consent(consent):
    bench, asked = box(1, 2, 3, 4, 5, product="FT232R USB UART"), []
    for mote in (2, 3, 4, 5):  # only mote 1 answers as one
        bench.network.kill(mote)
    bench.places[1] = replace(bench.places[1], asked_for=True)
    bench.places[2] = replace(bench.places[2], entry=MoteEntry(3, usb_serial="S3"))
    bench.places[3] = replace(bench.places[3], entry=MoteEntry(4, port="/dev/ttyUSB3"))

    def may_erase(places):
        asked.extend(place.name for place in places)
        return consent

    flash(bench, may_erase=may_erase)
    assert asked == ["mock:4", "mock:5"]
    assert erased(bench) == ([1, 2, 3, 4, 5] if consent else [1, 2, 3])
    assert bool(bench.boards[5].boots) == consent


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_ctrl_c_releases_every_mote_and_loses_no_id():
    def interrupt(board, command, address):
        if command == WRITE and address == 0x4000:
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)

    bench = box(5, 6, 7)
    board = bench.boards[6] = Hooked(interrupt)
    with pytest.raises(KeyboardInterrupt):
        flash(bench)
    assert {board.state for board in bench.boards.values()} == {"program"}
    board.hook = lambda *_: None
    flash(bench)
    assert ids_held(bench) == [5, 6, 7]


class RemoteBoard(SimulatedBoard):
    """With what pyserial's RFC 2217 server needs of a port."""

    bytesize, stopbits = 8, 1
    xonxoff = rtscts = cts = dsr = ri = cd = False
    dtr = property(fset=SimulatedBoard.setDTR)
    rts = property(fset=SimulatedBoard.setRTS)

    def reset_output_buffer(self):
        pass


@pytest.mark.filterwarnings("ignore::DeprecationWarning")  # pyserial's own
@pytest.mark.slow
def test_through_pyserial_itself_over_rfc2217(monkeypatch):
    monkeypatch.setattr("testbed.controller.devices.sighting.PATIENCE", 0.1)
    board = RemoteBoard()
    with serving(rfc2217_server(board)) as address:
        (result,) = flash(find_bench([f"rfc2217://{address}"]), handshake=False)
    assert (result.outcome, result.attempts) == ("flashed", 1)
    assert holds_image(board)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_motes_on_one_slow_server_take_turns_at_its_modem_lines(monkeypatch):
    monkeypatch.setattr("testbed.controller.devices.sighting.PATIENCE", 0.1)
    changes = []

    class SlowBoard(RemoteBoard):
        def set_pins(self, pins):
            time.sleep(0.02)
            changes.append((self, pins))
            super().set_pins(pins)

    boards = [SlowBoard() for _ in range(3)]
    with ExitStack() as servers:
        addresses = [servers.enter_context(serving(rfc2217_server(board))) for board in boards]
        results = flash(find_bench([f"rfc2217://{at}" for at in addresses]), handshake=False)
    assert [(result.outcome, result.attempts) for result in results] == [("flashed", 1)] * 3
    assert all(holds_image(board) and board.state == "program" for board in boards)
    # Each sequence ends by releasing both pins, and only then may another mote's begin.
    assert all(pins == 0 for (a, pins), (b, _) in itertools.pairwise(changes) if a is not b)


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no ptys")
def test_ports_without_control_lines_say_so(monkeypatch, tmp_path):
    monkeypatch.setattr("testbed.controller.devices.sighting.PATIENCE", 0.1)
    ours, theirs = os.openpty()
    with serving(echo) as address, open(ours), open(theirs):
        results = flash(find_bench([f"socket://{address}", os.ttyname(theirs), str(tmp_path)]))
    assert ["no DTR and RTS" in result.reason for result in results] == [True, True, False]
    assert [result.opened for result in results] == [True, True, False]


def test_the_command_rehearses_on_the_mock(cli):
    (cli.folder / "links.csv").write_text("src,dst,prr\n4,9,1\n9,4,1\n")
    result = cli.json("flash", "--mock", "links.csv")
    assert (result["simulated"], result["bytes"]) == (True, load_image().size)
    assert [(m["id"], m["outcome"]) for m in result["motes"]] == [(4, "flashed"), (9, "flashed")]
    assert not LEDGER.exists()


def test_the_command_checks_the_image_before_it_looks_for_motes(cli):
    (cli.folder / "cut.hex").write_text(small_hex()[:-12])
    assert "cut short" in cli("flash", "--image", "cut.hex", "--port", "gone", status=2).stderr
    (cli.folder / "whole.hex").write_text(small_hex())
    done = cli("flash", "--image", "whole.hex", "--port", "gone", status=1)
    assert "0 of 1 flashed" in done.stdout
    assert "gone: no such port" in done.stderr
