"""The shipped image on boards that are not as expected, in MSPSim and in virtual time."""

import subprocess

import pytest
from emulated_motes import Emulation, needs_mspsim
from emulated_runs import start_run
from msp430_tools import FIRMWARE

from testbed.controller.devices.findings import Finding
from testbed.controller.protocol import messages

pytestmark = [needs_mspsim, pytest.mark.slow]

P3DIR, P3_UART_RX, P5OUT, RED_LED = 0x1A, 0x80, 0x31, 0x10


@pytest.fixture
def board():
    with Emulation(1, give_ids=False) as emulation:
        yield emulation


def reboot(emulation, *settings, wait=0.4):
    for verb, *values in settings:
        emulation.tell(verb, 1, *values)
    emulation.tell("reboot", 1)
    emulation.link.sleep(wait)


def status(emulation):
    return emulation.call(1, messages.status(), patience=3)


def share_in_lpm3(emulation, seconds=8):
    before = emulation.state(1)
    emulation.link.sleep(seconds)
    after = emulation.state(1)
    return (after.lpm3 - before.lpm3) / (after.time - before.time)


def test_a_board_without_the_usb_pin_answers_and_still_sleeps_when_unplugged(board):
    reboot(board, ("usb_pin", 0), wait=10)
    assert board.peek(1, P3DIR) & P3_UART_RX == 0
    assert status(board).findings == Finding.NO_USB_PIN
    board.tell("usb", 1, 0)
    board.link.sleep(2.5)
    assert share_in_lpm3(board) > 0.98
    board.tell("usb", 1, 1)
    board.link.sleep(0.6)
    assert status(board).serial_errors == 0


def test_a_mote_that_boots_on_cells_sleeps_after_listening_for_a_host(board):
    reboot(board, ("usb", 0), wait=4.5)
    assert share_in_lpm3(board) > 0.98


@pytest.mark.parametrize("first_request", [0.4, 30])
def test_where_no_pin_shows_the_host_a_frame_does_and_reports_keep_coming(board, first_request):
    board.call(1, messages.set_id(1))
    reboot(board, ("no_pins",), wait=first_request)
    assert status(board).serial_errors == 0
    start_run(board, {2: 1})
    board.link.sleep(20)
    assert len(board.events(1, messages.Report)) >= 19


def test_noise_is_not_taken_for_a_host(board):
    reboot(board, ("no_pins",))
    board.tell("write", 1, (b"\x7e\x44" + bytes(range(100)) + b"\x7e").hex())
    board.link.sleep(4.5)
    assert share_in_lpm3(board) > 0.98


def test_a_supply_that_no_mote_could_run_on_does_not_keep_the_id_from_being_stored(board):
    reboot(board, ("supply", 73))
    board.call(1, messages.set_id(9))
    reboot(board)
    assert (status(board).mote, status(board).findings) == (9, Finding.BAD_SUPPLY)


@pytest.mark.parametrize("share", [0.72, 0.8])
def test_the_bit_rate_follows_a_cpu_that_cannot_reach_its_speed(board, share):
    board.tell("dco_share", 1, share)
    board.link.sleep(12)
    assert board.state(1).cpu_hertz < 0.95 * 2**22
    assert status(board).findings == Finding.DCO_OFF
    reboot(board)
    assert status(board).findings == Finding.DCO_OFF


@pytest.mark.parametrize("share", [0.915, 0.96, 1, 1.05, 1.11])
def test_without_its_crystal_a_mote_finds_the_bit_rate_by_trying(board, share):
    reboot(board, ("crystal_fails", 1), ("dco_share", share), wait=4)
    assert 4.4e6 < board.state(1).cpu_hertz < 5.4e6  # the data sheet's range
    assert status(board).findings == Finding.NO_CRYSTAL
    assert board.peek(1, P5OUT) & RED_LED == 0


def test_a_crystal_that_stops_or_starts_late_is_noticed(board):
    assert status(board).findings == 0
    board.tell("crystal_fails", 1, 1)
    assert status(board).findings == Finding.NO_CRYSTAL
    reboot(board, wait=4)
    board.tell("crystal_fails", 1, 0)
    board.link.sleep(5)
    assert status(board).findings == 0
    assert status(board).uid == bytes.fromhex("665544330001")
    assert board.peek(1, P5OUT) & RED_LED


def test_the_id_and_the_network_each_survive_a_change_of_the_other(board):
    for change, held in [((4, 500), (4, 500)), ((5, None), (5, 500)), ((5, 0), (5, 0))]:
        board.call(1, messages.set_id(*change))
        reboot(board)
        assert (status(board).mote, status(board).network) == held


def test_the_id_in_the_image_serves_until_one_is_stored(board):
    elf = FIRMWARE / "telosb.elf"
    lines = subprocess.check_output(["llvm-nm-14", elf], text=True).splitlines()
    symbols = {line.split()[-1]: int(line.split()[0], 16) for line in lines}
    at = symbols["__data_load"] + symbols["TOS_NODE_ID"] - symbols["__data_start"]
    reboot(board, ("patch", at, 0x34), ("patch", at + 1, 0x12))
    board.call(1, messages.set_id(0x1234, 500))
    assert (status(board).mote, status(board).findings) == (0x1234, Finding.IMAGE_ID)
    board.call(1, messages.set_id(3))
    reboot(board)
    assert (status(board).mote, status(board).findings) == (3, 0)
