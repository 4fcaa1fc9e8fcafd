import json
import socket
import struct
import subprocess
import sys
import time
from contextlib import contextmanager

import pytest
from benches import network_of
from tinyos3 import tos

from testbed.analysis.errors import InputError, RunError
from testbed.controller.mock.serve import MockServer
from testbed.controller.ports import open_motes
from testbed.controller.protocol import messages
from testbed.controller.protocol.messages import Unplugged
from testbed.controller.transport.link import SerialLink

needs_ptys = pytest.mark.skipif(sys.platform == "win32", reason="Windows has no ptys")
PTY = pytest.param(None, marks=needs_ptys, id="pty")


@contextmanager
def linked(server):
    with open_motes(list(server.ports.values())) as motes:
        yield SerialLink(motes.ports, motes.clock)


@needs_ptys
def test_stock_tos_py_talks_to_a_mote_and_every_byte_value_survives(capsys):
    with MockServer(network_of([7, 8])) as server, server.running():
        am = tos.AM(tos.Serial(server.ports[7], 115200, ackTimeout=30))

        def ask(token, op, arguments=b""):
            command = tos.Packet([("bytes", "blob", None)], [0, token, op, *arguments])
            assert am.write(command, 0x70, timeout=30)
            reply = am.read(timeout=30)
            assert (reply.type, reply.data[:4]) == (0x71, [0, token, op, 0])
            return bytes(reply.data[4:])

        assert struct.unpack_from(">H", ask(0, 1), 6) == (7,)
        # This takes every sequence number too, so some acks have a reserved byte in their CRC.
        for token in range(256):
            data = bytes((token + 4 * i) % 256 for i in range(64 if token < 4 else 1))
            assert ask(token, 2, data) == data
    assert "wrong CRC" not in capsys.readouterr().out


@pytest.mark.parametrize("tcp", [PTY, 0])
def test_one_client_after_another(tcp):
    with MockServer(network_of([3, 9]), tcp=tcp) as server, server.running():
        for _ in range(3):
            with linked(server) as link:
                assert not link.identify().failures
                assert [mote.id for mote in link.motes] == [3, 9]


def test_tcp_is_loopback_only_and_takes_one_client_at_a_time():
    with MockServer(network_of([1, 2]), tcp=0) as server, server.running():
        assert {e._listener.getsockname()[0] for e in server._endpoints.values()} == {"127.0.0.1"}
        with linked(server) as first, linked(server) as second:
            assert len(second.identify().failures) == 2
            assert not first.identify().failures


@pytest.mark.parametrize("tcp", [PTY, 0])
def test_a_mote_that_a_scenario_unplugs_loses_its_port(tcp):
    network = network_of([1, 2])
    with MockServer(network, tcp=tcp) as server, linked(server) as link:
        network.unplug(1)
        with server.running():
            outcome = link.identify()
    assert [type(failure) for failure in outcome.failures.values()] == [Unplugged]
    assert [status.mote for status in outcome.answers.values()] == [2]


def test_the_motes_clocks_run_at_the_speed_asked_for():
    with (
        MockServer(network_of([1, 2]), tcp=0, speed=20) as server,
        server.running(),
        linked(server) as link,
    ):
        start = time.perf_counter()
        before = link.call(link.motes[0], messages.status()).uptime
        link.sleep(0.5)
        passed = link.call(link.motes[0], messages.status()).uptime - before
        assert 0.5 * 5 < passed < (time.perf_counter() - start + 0.25) * 20


@pytest.mark.parametrize(
    "options", [{"speed": 0}, {"speed": float("nan")}, {"speed": float("inf")}, {"tcp": 65535}]
)
def test_bad_options_are_refused(options):
    with pytest.raises(InputError):
        MockServer(network_of([1, 2]), **options)


def test_a_tcp_port_in_use_is_named():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        with pytest.raises(RunError, match=f"TCP port {port}"):
            MockServer(network_of([1, 2]), tcp=port)


def test_a_users_config_is_not_overwritten(cli):
    (cli.folder / "lab.toml").write_text("# mine")
    cli("mock", "serve", "--tcp", 0, "--write-config", "lab.toml", status=2)
    assert (cli.folder / "lab.toml").read_text() == "# mine"


@needs_ptys
@pytest.mark.slow
def test_the_whole_job_over_ptys(cli):
    # Only the chain 30 -> 20 -> 10 -> 5 is good both ways, and 30 -> 20 loses a fifth.
    truth = {
        (5, 10): 1,
        (10, 5): 1,
        (10, 20): 1,
        (20, 10): 1,
        (20, 30): 1,
        (30, 20): 0.8,
        (30, 5): 0.3,
    }
    rows = "".join(f"{src},{dst},{prr}\n" for (src, dst), prr in truth.items())
    (cli.folder / "air.csv").write_text(f"src,dst,prr\n{rows}")
    serve = "mock serve --mock air.csv --speed 10 --write-config testbed.toml --json"
    with subprocess.Popen(
        cli.command(*serve.split()), cwd=cli.folder, stdout=subprocess.PIPE
    ) as server:
        try:
            ports = [mote["port"] for mote in json.loads(server.stdout.readline())["motes"]]
            named = [f"--port={port}" for port in ports]  # the last two go by testbed.toml
            assert [mote["port"] for mote in cli.json("motes", *named)["motes"]] == ports
            survey = cli.json("beacon", "--count", 300, *named)
            tree = cli.json("deploy-tree", "--max-children", 2)
            run = cli.json("monitor", "--rounds", 60, "--period", 1)
        finally:
            server.terminate()
    assert server.returncode == 0
    measured = {(link["src"], link["dst"]): link["received"] / 300 for link in survey["links"]}
    assert len(measured) == 12
    for link, prr in measured.items():
        expected = truth.get(link, 0)
        assert prr == pytest.approx(expected, abs=4.5 * (expected * (1 - expected) / 300) ** 0.5)
    assert tree["parents"] == {"10": 5, "20": 10, "30": 20}
    assert sorted(tree["confirmed"]) == [5, 10, 20, 30]
    assert run["rounds"] == 60
    assert 34 <= run["complete_rounds"] < 60  # 48, give or take 4.5 standard deviations
