import signal
from itertools import pairwise

import pytest
from lab import small_air

from testbed.controller.mock import MockNetwork
from testbed.controller.mock.events import VirtualClock
from testbed.controller.protocol import framing, messages
from testbed.controller.protocol.wire import Am, Op, Result, RunFlag
from testbed.controller.transport.link import PATIENCE, SerialLink, safe_interrupts


class Parrot:
    """A port that answers each frame with whatever `answer` makes of its payload."""

    name = "parrot"

    def __init__(self, answer):
        self.answer, self.commands, self.waiting = answer, [], b""

    def write(self, data):
        (body,) = framing.Deframer().feed(data)
        self.commands.append(framing.decode(body).payload)
        self.waiting += self.answer(self.commands[-1])

    def read(self):
        data, self.waiting = self.waiting, b""
        return data


def reply(payload, am_type=Am.REPLY):
    return framing.encode(framing.Message(am_type, payload), 0)


def link_to(answer):
    link = SerialLink([Parrot(answer)], VirtualClock())
    return link, link.motes[0]


def mock_link():
    network = MockNetwork(small_air())
    return network, SerialLink(network.ports, network.clock)


def test_all_ports_are_served_at_once():
    network, link = mock_link()
    link.call(link.motes[0], messages.status())
    one = network.clock.now()
    assert [status.mote for status in link.identify().answers.values()] == list(network.ports)
    assert network.clock.now() - one < 1.5 * one


def test_answers_stay_with_their_commands_on_a_bad_line():
    network, link = mock_link()
    network.serial_faults(corrupt=0.2, drop=0.2, repeat=0.3)

    def count_up():
        echoes = []
        for first in range(0, 256, 8):
            echoes.append((yield from messages.echo(bytes(range(first, first + 8)))))
        return b"".join(echoes)

    outcome = link.ask(link.motes, count_up)
    assert list(outcome.answers.values()) == [bytes(range(256))] * len(link.motes)
    assert all(mote.deframer.bad_frames for mote in link.motes)


def test_a_dead_and_an_unplugged_mote_do_not_hold_up_the_rest():
    network, link = mock_link()
    link.identify()
    network.kill(7)
    network.unplug(11)
    outcome = link.ask(link.motes, messages.status)
    assert sorted(f"{mote} {why}." for mote, why in outcome.failures.items()) == [
        "Mote 11 (mock:11) was unplugged.",
        "Mote 7 (mock:7) stopped answering.",
    ]
    assert len(outcome.answers) == 4
    assert network.clock.now() < PATIENCE + 1


def test_a_command_waits_for_a_port_that_comes_back():
    network, link = mock_link()
    link.identify()
    mote, port = link.motes[0], network.ports[3]
    port.plugged = False
    network.at(PATIENCE - 1, lambda: setattr(port, "plugged", True))
    assert link.call(mote, messages.echo(b"still here")) == b"still here"
    assert (mote.unplugged, mote.returns) == (False, 1)


def test_a_mote_that_stays_away_holds_up_one_command_and_is_taken_back_later():
    network, link = mock_link()
    link.identify()
    mote, port = link.motes[0], network.ports[3]
    port.plugged = False
    for _ in range(5):
        with pytest.raises(messages.Unplugged):
            link.call(mote, messages.status())
    assert network.clock.now() < PATIENCE + 1
    link.sleep(600)
    link.events.clear()
    port.plugged = True
    link.sleep(60)
    assert list(link.events) == [(mote, messages.Booted())]
    assert link.call(mote, messages.status()).mote == 3


def test_another_mote_on_a_port_that_came_back_gets_no_command():
    network = MockNetwork(small_air())
    link = SerialLink([network.ports[3]], network.clock)
    link.identify()
    (mote,) = link.motes
    network.unplug(3)
    link.sleep(1)
    mote.port = network.ports[7]
    with pytest.raises(messages.Unplugged, match="another mote"):
        link.call(mote, messages.set_id(99))
    stranger = SerialLink([network.ports[7]], network.clock)
    assert stranger.call(stranger.motes[0], messages.status()).mote == 7


def test_a_long_quiet_takes_few_polls_and_makes_no_timer_very_late():
    link, _ = link_to(lambda _: b"")
    woken = [0.0]
    while woken[-1] < 3600:
        link.poll()
        woken.append(link.clock.now())
    assert len(woken) < 200
    assert all(late <= max(early + 0.25, early * 1.13) for early, late in pairwise(woken))


@pytest.mark.skipif(not hasattr(signal, "SIGHUP"), reason="Windows has no SIGHUP")
def test_a_hang_up_stops_at_the_next_wait_even_if_it_comes_twice_but_not_under_nohup():
    link, _ = link_to(lambda _: b"")
    before = signal.signal(signal.SIGHUP, signal.SIG_IGN)
    try:
        with safe_interrupts(link):
            signal.raise_signal(signal.SIGHUP)
            link.poll()
        signal.signal(signal.SIGHUP, lambda *_: pytest.fail("not handled"))
        with safe_interrupts(link):
            signal.raise_signal(signal.SIGHUP)
            signal.raise_signal(signal.SIGHUP)
            with pytest.raises(KeyboardInterrupt):
                link.poll()
    finally:
        signal.signal(signal.SIGHUP, before)


def test_a_reboot_is_an_event():
    network, link = mock_link()
    link.identify()
    link.events.clear()
    network.reboot(10)
    link.sleep(0.1)
    assert [(mote.id, type(event)) for mote, event in link.events] == [(10, messages.Booted)]


def test_a_reply_to_another_token_is_not_taken():
    link, mote = link_to(lambda sent: reply(b"\x99\x99\x02\0stale") + reply(sent[:3] + b"\0fresh"))
    assert link.call(mote, messages.echo(b"fresh")) == b"fresh"


@pytest.mark.parametrize(
    ("noise", "words"),
    [(b"", "does not answer"), (b"hello\r\n", "no frame"), (reply(b"x", 100), "not this protocol")],
)
def test_kinds_of_silence_are_told_apart(noise, words):
    link, mote = link_to(lambda _: noise)
    with pytest.raises(messages.Silent, match=words):
        link.call(mote, messages.status())
    assert len(set(mote.port.commands)) == 1 < len(mote.port.commands)


def test_a_refusal_and_a_short_answer_are_failures():
    link, mote = link_to(lambda sent: reply(sent[:3] + bytes([Result.MISSING])))
    with pytest.raises(messages.Refused, match=r"TREE \(missing\)"):
        link.call(mote, messages.tree())
    link, mote = link_to(lambda sent: reply(sent[:3] + b"\0\1\2") + reply(b"\3\0", Am.EVENT))
    with pytest.raises(messages.Failure, match="malformed"):
        link.call(mote, messages.status())
    assert not link.events


def test_a_command_that_names_a_time_is_sent_once():
    link, mote = link_to(lambda _: b"")
    settings = messages.RunSettings(1, 32768, 14, 26, 31, RunFlag(0))
    with pytest.raises(messages.Silent):
        link.call(mote, messages.start(settings, 0, 100, perishable=True))
    assert [sent[2] for sent in mote.port.commands] == [Op.START]


def test_a_pause_in_the_host_is_not_the_motes_silence():
    link, mote = link_to(lambda sent: reply(sent[:3] + b"\0") * (len(mote.port.commands) > 3))
    task = link.submit(mote, messages.blink(True))
    link.poll()
    link.clock.wait(10 * PATIENCE)
    link.sleep(2)
    assert task.done and task.failure is None
