"""The main job through the real commands, each in a process of its own."""

import json
import math
import re
import signal
import subprocess
import sys
import time
from contextlib import contextmanager

import pytest
from lab import agrees

from testbed.db import find_store, open_store, rounds, runs, surveys

LINKS = "src,dst,prr\n" + "".join(
    f"{a},{b},{int(abs(a - b) < 3)}\n" for a in range(5) for b in range(5) if a != b
)
posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")


@pytest.fixture
def mock(cli):
    (cli.folder / "air.csv").write_text(LINKS)
    return "--mock", "air.csv"


@contextmanager
def running(cli, *args):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(cli.command(*args), cwd=cli.folder, env=cli.env, **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


def stored(cli, query):
    store = find_store(str(cli.folder / "testbed.db"))
    if store is None:
        return None
    with store:
        return query(store)


def wait_for(cli, process, query):
    process.stderr.readline()  # its first progress: the store exists by now
    while not (found := stored(cli, query)):
        assert process.poll() is None, process.stderr.read()
        time.sleep(0.05)
    return found


@pytest.mark.slow
def test_the_job_on_tutornet(cli, field_data):
    file = field_data / "tutornet" / "tutornet_phd_01.dat"
    rows = re.findall(r"^l(\d+),15=(.*)$", file.read_text(), re.M)
    truth = {(int(s), d): int(p) / 100 for s, row in rows for d, p in enumerate(row.split(","))}

    surveyed = cli.json("beacon", "--mock", file)
    assert surveyed["motes"] == list(range(40)) and len(surveyed["links"]) == 40 * 39
    for link in surveyed["links"]:
        assert link["sent"] == 1000
        assert agrees(link["received"], 1000, truth[link["src"], link["dst"]], sigmas=4.5)
    assert surveyed["duration_s"] == pytest.approx(40 * 1000 * 0.010, rel=0.1)

    deployed = cli.json("deploy-tree", "--max-children", 2, "--mock", file)
    assert deployed["confirmed"] == list(range(40))
    parents = {int(child): parent for child, parent in deployed["parents"].items()}

    monitored = cli.json("monitor", "--rounds", 2000, "--mock", file)
    assert monitored["predicted_reliability"] == deployed["reliability"]
    assert monitored["rounds"] == monitored["aggregates_checked"] == 2000
    chance = math.prod(truth[link] for link in parents.items())
    assert agrees(monitored["complete_rounds"], 2000, chance)
    with open_store(str(cli.folder / "testbed.db"), create=False) as store:
        assert all(run.simulated and run.firmware for run in runs.list_runs(store))
        for record in rounds.load_rounds(store, monitored["run"]):
            readings = [row.reading for row in record.motes if row.reached]
            expected = len(readings), sum(readings), min(readings), max(readings)
            assert (record.count, record.sum, record.min, record.max) == expected


@pytest.mark.slow
def test_the_demo_minds_its_own_business_and_can_be_repeated(cli):
    (cli.folder / "testbed.toml").write_text("this is not even TOML")
    printed = cli("demo").stdout
    assert (
        "16 of 16 simulated motes" in printed and "of 1000 rounds complete (simulated)" in printed
    )
    again = cli.json("demo")
    assert f"{again['monitor']['complete_rounds']} of 1000 rounds" in printed
    assert len(again["beacon"]["links"]) == 240
    paper, retries = again["schemes"]
    assert paper["complete_rounds"] == again["monitor"]["complete_rounds"]
    assert retries["complete_rounds"] > paper["complete_rounds"] + 20
    assert retries["lifetime_days"] >= again["retries"]["deploy_tree"]["required_lifetime_days"]
    assert f"{retries['lifetime_days']:.1f}" in printed.split("Both schemes")[1]
    assert "simulated" in (cli.folder / again["report"]).read_text("utf-8")


@posix_only
def test_a_survey_survives_kill_9(cli, mock):
    with running(cli, "beacon", *mock, "--count", 2000, "--channel", "11-14") as process:
        wait_for(cli, process, lambda store: surveys.load_links(store, 1))
    assert stored(cli, lambda store: runs.load_run(store, 1).status) == "running"
    result = cli.json("beacon", *mock, "--resume")
    assert (result["run"], result["status"]) == (1, "done") and result["duration_s"] < 390
    assert [survey["channel"] for survey in result["surveys"]] == [11, 12, 13, 14]
    for survey in result["surveys"]:
        received = {(link["src"], link["dst"]): link["received"] for link in survey["links"]}
        assert len(received) == 20
        assert all(count == 2000 * (abs(a - b) < 3) for (a, b), count in received.items())


@posix_only
@pytest.mark.slow
def test_ctrl_c_ends_a_monitor_run_with_its_results_and_resume_has_new_luck(cli):
    (cli.folder / "coin.csv").write_text("src,dst,prr\n0,1,1\n1,0,0.5\n")
    mock = "--mock", "coin.csv"
    cli("deploy-tree", "coin.csv", *mock)
    with running(cli, "monitor", *mock, "--rounds", 10**6, "--json") as process:
        wait_for(cli, process, lambda store: rounds.count_rounds(store, 3).rounds > 40)
        process.send_signal(signal.SIGINT)
        out, err = process.communicate()
    kept = stored(cli, lambda store: rounds.count_rounds(store, 3).rounds)
    assert process.returncode == 1 and "--resume" in err and "Traceback" not in err
    assert (json.loads(out)["status"], json.loads(out)["rounds"]) == ("interrupted", kept)
    result = cli.json("monitor", *mock, "--resume", "--rounds", kept + 40)
    assert (result["run"], result["rounds"]) == (3, kept + 40)
    luck = [each.complete for each in stored(cli, lambda s: rounds.load_rounds(s, 3, motes=False))]
    assert luck[:40] != luck[kept:]
    assert stored(cli, lambda store: runs.load_run(store, 3).settings["mock"]) == "coin.csv"


@posix_only
@pytest.mark.slow
def test_motes_behind_real_ports_outlive_a_killed_monitor_and_are_marked_simulated(cli, mock):
    serve = "mock", "serve", *mock, "--tcp", 0, "--speed", 10, "--write-config", "testbed.toml"
    with running(cli, *serve) as server:
        assert "Serving" in server.stderr.readline()
        assert cli.json("beacon", "--count", 50)["simulated"]
        assert cli.json("deploy-tree")["confirmed"] == [0, 1, 2, 3, 4]
        with running(cli, "monitor", "--period", 0.5) as process:
            wait_for(cli, process, lambda store: rounds.count_rounds(store, 3).rounds)
        kept = stored(cli, lambda store: rounds.count_rounds(store, 3).complete)
        result = cli.json("monitor", "--resume", "--rounds", kept + 20)
    assert result["simulated"] and result["complete_rounds"] == kept + 20


@contextmanager
def served(cli, links, config):
    """Mock motes behind real ports. Gives the option that reaches them."""
    serve = "mock", "serve", "--mock", links, "--tcp", 0, "--speed", 20, "--write-config", config
    with running(cli, *serve) as server:
        assert "Serving" in server.stderr.readline()
        yield "--config", config


@pytest.mark.slow
@posix_only
def test_motes_behind_real_ports_get_their_own_networks_surveys_and_deployments(cli, mock):
    (cli.folder / "other.csv").write_text("src,dst,prr\n0,1,1\n1,0,1\n0,2,1\n2,0,1\n")
    with served(cli, "air.csv", "served.toml") as ours:
        cli("beacon", *ours, "--count", 20, "--power", "31,3")
        cli("beacon", "--mock", "other.csv", "--count", 20)
        every = cli.json("deploy-tree", *ours)
        assert (every["surveys"], every["power"], every["confirmed"]) == ([1], 31, [0, 1, 2, 3, 4])
        fewer = cli.json("deploy-tree", *ours, "--exclude", 4, "--power", 3, "--label", "four")
        assert (fewer["surveys"], fewer["excluded"], fewer["label"]) == ([2], [4], "four")
        current = cli.json("monitor", *ours, "--duration", "5s")
        assert (current["deployment"], current["complete_rounds"]) == (2, 5)
        earlier = cli.json("monitor", *ours, "--rounds", 5, "--deployment", 1)
        assert (len(earlier["motes"]), earlier["complete_rounds"]) == (5, 5)


@pytest.mark.slow
def test_the_job_goes_on_without_a_deaf_mote(cli):
    rows = [f"{a},{b},{0 if 2 in (a, b) else 0.98}\n" for a in range(6) for b in range(6) if a != b]
    (cli.folder / "deaf.csv").write_text("src,dst,prr\n" + "".join(rows))
    mock = "--mock", "deaf.csv"
    cli("beacon", *mock, "--count", 100)
    assert "--exclude 2" in cli("deploy-tree", *mock, status=3).stderr
    assert cli.json("deploy-tree", *mock, "--exclude", 2)["confirmed"] == [0, 1, 3, 4, 5]
    result = cli.json("monitor", *mock, "--rounds", 200)
    assert agrees(result["complete_rounds"], 200, 0.98**4)
    assert result["survivor_reliability"] == result["measured_reliability"]
    cli("report")


def test_an_unplugged_mote_is_named_and_fails_the_command(cli, mock):
    (cli.folder / "s.toml").write_text('air = "air.csv"\n[[event]]\nat = 30\nunplug = 4\n')
    cli("deploy-tree", "air.csv", *mock)
    done = cli("monitor", "--mock", "s.toml", status=1)
    assert "Mote 4 (mock:4) was unplugged" in done.stderr and "--resume" in done.stderr
    assert "All present  1.0000" in done.stdout


def test_no_tree_means_status_3_and_nothing_deployed(cli, mock):
    (cli.folder / "split.csv").write_text("src,dst,prr\n0,1,1\n1,0,1\n2,3,1\n3,2,1\n")
    done = cli("deploy-tree", "split.csv", *mock, "--json", status=3)
    assert json.loads(done.stdout)["confirmed"] == [] and "2, 3" in done.stderr
    assert "deploy-tree" in cli("monitor", *mock, status=2).stderr


@pytest.mark.parametrize(
    "args",
    [
        ("beacon", "--channel", "26-11"),
        ("monitor", "--period", "inf"),
    ],
    ids=" ".join,
)
def test_a_bad_option_is_named_before_anything_is_stored(cli, args):
    assert args[1] in cli(*args, "--mock", "dfl", status=2).stderr
    assert not list(cli.folder.iterdir())


@pytest.mark.slow
@posix_only
def test_a_hang_up_stops_the_motes_and_ends_the_run(cli, mock):
    import os
    import pty

    with served(cli, "air.csv", "served.toml") as ours:
        cli("deploy-tree", "air.csv", *ours)
        terminal, line = pty.openpty()
        ends = dict.fromkeys(("stdin", "stdout", "stderr"), line)
        with subprocess.Popen(cli.command("monitor", *ours), cwd=cli.folder, **ends) as process:
            os.close(line)
            while not stored(cli, lambda store: rounds.count_rounds(store, 3).rounds):
                os.read(terminal, 65536)
            os.close(terminal)
            time.sleep(0.5)  # long enough to draw on a terminal that is gone
            process.send_signal(signal.SIGHUP)
        assert stored(cli, lambda store: runs.load_run(store, 3).status) == "interrupted"
        assert {mote["state"] for mote in cli.json("motes", *ours)["motes"]} == {"waiting"}
