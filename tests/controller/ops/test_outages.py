"""Surveys and runs that go on after a port has failed."""

import select
import socket
import threading
from contextlib import ExitStack

import pytest
from lab import Lab
from loopback import serving

from testbed.controller.mock.serve import MockServer
from testbed.controller.ops.fleet import muster
from testbed.controller.ops.monitor import MonitorSettings, monitor
from testbed.controller.ports import open_motes
from testbed.controller.transport import live


@pytest.mark.parametrize(("mote", "away_s"), [(3, 2), (10, 2), (3, 11)])
def test_a_survey_is_whole_though_a_mote_was_replugged(tmp_path, mote, away_s):
    lab = Lab(tmp_path)
    lab.after(0.6, lab.network.unplug, mote)
    lab.after(0.6 + away_s, lab.plug_in, mote)
    result = lab.beacon()
    assert (result.status, len(result.surveys[0].links)) == ("done", 30)
    assert result.reconnected == [f"Mote {mote} (mock:{mote}) was unplugged."]


@pytest.mark.parametrize("battery", [True, False])
@pytest.mark.parametrize("mote", [3, 7, 11])
def test_a_run_goes_on_after_a_mote_was_replugged(tmp_path, mote, battery):
    lab = Lab(tmp_path)
    lab.deploy()
    lab.after(30, lab.network.unplug, mote, battery=battery)
    if battery:
        lab.after(45, setattr, lab.network.ports[mote], "plugged", True)
    else:
        lab.after(45, lab.plug_in, mote)
    result = lab.monitor(100, period=1)
    assert (result.status, result.totals.rounds) == ("done", 100)
    for record in lab.rounds(result)[-20:]:
        assert record.complete and all(row.reading is not None for row in record.motes)


def relay(url, cut):
    """A server like ser2net, in front of one of the test's own motes."""

    def handle(client):
        with socket.create_connection(("127.0.0.1", int(url.rpartition(":")[2]))) as mote:
            mote.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while not cut.is_set():
                for end in select.select([client, mote], [], [], 0.01)[0]:
                    if not (data := end.recv(4096)):
                        return
                    (mote if end is client else client).sendall(data)
        cut.clear()

    return handle


def test_a_run_goes_on_after_every_tcp_connection_dropped(tmp_path, monkeypatch):
    monkeypatch.setattr(live, "REOPEN_EVERY", 0.05)
    lab = Lab(tmp_path)
    lab.deploy()
    with MockServer(lab.network, tcp=0, speed=20) as server, server.running(), ExitStack() as stack:
        cuts = {url: threading.Event() for url in server.ports.values()}
        relays = [stack.enter_context(serving(relay(*each))) for each in cuts.items()]
        fleet = muster(stack.enter_context(open_motes([f"socket://{at}" for at in relays])))

        def on_progress(progress):
            while progress.totals.rounds >= 5 and cuts:
                cuts.popitem()[1].set()

        result = monitor(fleet, lab.store, MonitorSettings(25, period=1), on_progress)
    assert (result.status, result.totals.complete) == ("done", 25)
    assert [mote.returns for mote in fleet.motes.values()] == [1] * 6
