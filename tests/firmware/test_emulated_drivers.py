"""The drivers in the shipped image, in MSPSim and in virtual time."""

import random
import statistics

import pytest
from emulated_motes import Emulation, needs_mspsim
from emulated_runs import radio_bursts, start_run
from msp430_tools import MANIFEST

from testbed.controller.protocol import framing, messages, wire
from testbed.controller.protocol.schedule import GUARD_TICKS

pytestmark = needs_mspsim

# From the MSP430F1611's memory map.
DCOCTL, P5OUT = 0x56, 0x31
DIRECTIONS = {1: 0x22, 2: 0x2A, 3: 0x1A, 4: 0x1E, 5: 0x32, 6: 0x36}
P3OUT, P3SEL = 0x19, 0x1B
ADC12CTL0, REFERENCE_AND_CORE_ON = 0x1A0, 0x30
CPU_HERTZ = 2**22
INTERVAL = 300


@pytest.fixture
def pair():
    with Emulation(2, ppm=0) as emulation:
        emulation.connect()
        yield emulation
        assert emulation.warnings() == []


def status(emulation, mote=1):
    return emulation.call(mote, messages.status())


def beacons_heard(emulation, count, *, channel=26, listen_on=None, burst=1):
    emulation.call(2, messages.listen(burst, 1, count, listen_on or channel, 60))
    emulation.call(1, messages.send(burst, count, INTERVAL, channel, 31))
    emulation.link.sleep(0.05 + count * INTERVAL / wire.TICKS_PER_SECOND)
    return emulation.call(2, messages.burst_page(burst))


def test_a_new_mote_reports_its_build_and_serial_number():
    with Emulation(1, give_ids=False) as emulation:
        found = status(emulation)
        assert emulation.events(1, messages.Booted) == [()]
    assert found.build == MANIFEST["build"]
    assert (found.mote, found.platform) == (wire.NO_MOTE, wire.Platform.TELOSB)
    assert found.uid == bytes.fromhex("665544330001")


@pytest.mark.parametrize("millivolts", [2200, 3300])
def test_supply_and_sensor_are_read_on_either_reference(pair, millivolts):
    pair.tell("supply", 1, millivolts)
    pair.tell("reboot", 1)
    pair.link.sleep(0.3)
    assert status(pair).supply_mv == pytest.approx(millivolts, abs=5)
    start_run(pair, {2: 1})
    pair.link.sleep(0.5)
    assert pair.events(1, messages.Report)[0].reading == pytest.approx(1075, abs=3)
    assert pair.peek(1, ADC12CTL0) & REFERENCE_AND_CORE_ON == 0


def test_id_and_channel_survive_a_reboot_but_are_not_written_on_a_flat_battery(pair):
    pair.call(2, messages.set_id(40000))
    for burst in range(1, 71):  # more changes than the log holds
        pair.call(2, messages.listen(burst, 1, 1, 11 + burst % 15, 1))
    pair.tell("supply", 2, 2500)
    pair.tell("reboot", 2)
    pair.link.sleep(0.3)
    with pytest.raises(messages.Refused):
        pair.call(2, messages.set_id(2))
    assert status(pair, 2).mote == 40000
    assert pair.state(2).channel == 11 + 70 % 15


def test_blink_lights_only_the_blue_led(pair):
    pair.call(1, messages.blink(True))
    assert pair.peek(1, P5OUT) == 0xBF
    pair.call(1, messages.blink(False))
    assert pair.peek(1, P5OUT) == 0xFF


def test_beacons_carry_rssi_and_lqi_and_keep_to_their_channel(pair):
    page = beacons_heard(pair, 20, channel=15)
    assert (page.beacons, page.rssi_sum, page.lqi_sum) == (20, 20 * (-60 + 45 + 128), 20 * 106)
    assert beacons_heard(pair, 20, channel=15, listen_on=16, burst=2).beacons == 0
    pair.call(1, messages.send(3, 100, INTERVAL, 15, 7))
    pair.link.sleep(0.05)
    assert pair.state(1).power == 7


def test_sends_keep_time_and_the_uart_every_byte_while_both_are_saturated(pair):
    pair.tell("trace", 1)
    pair.call(2, messages.listen(1, 1, 200, 26, 60))
    pair.call(1, messages.send(1, 200, INTERVAL, 26, 31))
    pages = [bytes(range(start, start + 64)) for start in range(0, 256, 64)] + [b"\x7e" * 64]
    while not pair.events(1, messages.BurstSent):
        for page in pages:
            outcome = pair.link.ask(pair.link.motes, lambda page=page: messages.echo(page))
            assert list(outcome.answers.values()) == [page, page]

    times = [burst["TX_FRAME"] for burst in radio_bursts(pair.traces[1]) if "TX_FRAME" in burst]
    errors = [time - index * INTERVAL for index, time in enumerate(times)]
    assert len(errors) == 200
    late = [error - min(errors) for error in errors]
    print(f"\nsends are late by {statistics.median(late):.1f} ticks, and {max(late):.1f} at most")
    assert max(late) < GUARD_TICKS / 4  # the rest of the guard is for the clocks
    assert pair.call(2, messages.burst_page(1)).beacons == 200
    for mote in pair.ids:
        assert pair.state(mote).uart_losses == status(pair, mote).serial_errors == 0
        assert status(pair, mote).radio_faults == 0


def test_commands_sent_back_to_back_are_all_answered(pair):
    write = messages.Command(wire.Op.PLAN_WRITE, bytes(66))
    for token in range(20):
        frame = framing.encode(framing.Message(wire.Am.COMMAND, write.payload(token)), token)
        pair.tell("write", 1, frame.hex())
    before = pair.link.motes[0].frames_received
    pair.link.sleep(0.3)
    assert pair.link.motes[0].frames_received - before == 2 * 20  # an ack and a reply each


@pytest.mark.parametrize(
    ("foreign", "faults"),
    [
        (bytes([0]), 0),
        (bytes([5, 2, 0, 9, 1, 2]), 0),
        (bytes([120]) + bytes(120), 0),
        (bytes([200]) + bytes(200), 1),
        (bytes([100, 1, 2]), 1),
    ],
    ids=["empty", "bad CRC", "too long", "overflow", "never ends"],
)
def test_reception_goes_on_after_a_foreign_frame(pair, foreign, faults):
    pair.call(2, messages.listen(1, 1, 10, 26, 60))
    pair.link.sleep(0.02)
    pair.tell("inject", 2, foreign.hex())
    pair.link.sleep(0.02)
    assert beacons_heard(pair, 10).beacons == 10
    assert status(pair, 2).radio_faults == faults


def test_a_dead_radio_is_counted_and_stops_nothing_else():
    with Emulation(2) as emulation:
        emulation.connect()
        emulation.tell("radio_fails", 1, 1)
        emulation.link.sleep(0.5)
        assert status(emulation).radio_faults > 5
        emulation.tell("radio_fails", 1, 0)
        emulation.link.sleep(0.5)
        assert beacons_heard(emulation, 10).beacons == 10


def test_the_cpu_clock_is_calibrated_and_comes_back_after_drifting(pair):
    assert pair.state(1).cpu_hertz == pytest.approx(CPU_HERTZ, rel=0.003)
    pair.tell("poke", 1, DCOCTL, pair.peek(1, DCOCTL) - 60)
    assert pair.state(1).cpu_hertz < 0.97 * CPU_HERTZ
    pair.link.sleep(3)
    assert pair.state(1).cpu_hertz == pytest.approx(CPU_HERTZ, rel=0.008)


def test_off_usb_it_sleeps_in_lpm3_with_every_free_pin_driven(pair):
    start_run(pair, {2: 1})
    assert pair.peek(2, DIRECTIONS[3]) & 0x80 == 0  # or it would fight the USB adapter
    pair.tell("usb", 2, 0)
    pair.link.sleep(9.7)
    before = pair.state(2)
    pair.link.sleep(8)
    after = pair.state(2)
    assert (after.lpm3 - before.lpm3) / (after.time - before.time) > 0.99
    assert pair.events(1, messages.Report)[-1].readings == 2
    assert after.flash_asleep
    inputs = {port: ~pair.peek(2, address) & 0xFF for port, address in DIRECTIONS.items()}
    # The radio's four outputs, the bootloader's two pins, USB power, 1-Wire, the button, and
    # the SPI input, which the radio may drive.
    assert inputs == {1: 0x1F, 2: 0x94, 3: 0x04, 4: 0x02, 5: 0, 6: 0}
    assert pair.peek(2, P3OUT) == pair.peek(2, P3SEL) == 0

    pair.tell("usb", 2, 1)
    pair.link.sleep(0.6)
    assert status(pair, 2).state == wire.State.RUNNING


def test_the_watchdog_restarts_a_stuck_mote():
    with Emulation(1) as emulation:
        emulation.link.sleep(5)
        assert len(emulation.events(1, messages.Booted)) == 1
        emulation.tell("hang", 1)
        emulation.link.sleep(1.3)
        assert len(emulation.events(1, messages.Booted)) == 2
        assert status(emulation).mote == 1


def test_commands_during_a_run_cost_no_readings():
    rng = random.Random(1)
    with Emulation(3) as emulation:
        emulation.connect()
        _, period = start_run(emulation, {2: 1, 3: 2}, period=0, flags=wire.RunFlag.ADAPT)
        emulation.link.sleep(20 * period)
        emulation.link.events.clear()
        while len(reports := emulation.events(1, messages.Report)) < 300:
            emulation.link.ask(emulation.link.motes, messages.status)
            emulation.link.sleep(rng.uniform(0, 0.002))  # or they may fall in step with the rounds
    assert sum(report.readings != 3 for report in reports) == 0
