import subprocess
import sys
import time

import pytest

from testbed.analysis.errors import InputError
from testbed.db import heartbeat, open_store, processes, runs, schema

OWNER = (
    "import sys, testbed.db as db, testbed.db.runs as runs\n"
    "store = db.open_store(sys.argv[1])\n"
    "print(runs.start_run(store, 'monitor', {}, simulated=True), flush=True); input()"
)


def change_owner(store, **values):
    with store.write() as connection:
        connection.execute(schema.run_owners.update().values(**values))


def test_a_live_run_cannot_be_taken_over_and_a_killed_one_can_at_once(store):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", OWNER, store.name], **pipes) as owner:
        run = int(owner.stdout.readline())
        assert runs.load_run(store, run).outcome == "running"
        with pytest.raises(InputError, match=f"still going on .process {owner.pid} on"):
            runs.update_run(store, run, "running", settings={"taken": True})
        assert runs.load_run(store, run).settings == {}
        if sys.platform == "linux":
            change_owner(store, beat_s=0)  # as after a long lock, or while it is suspended
            assert runs.is_live(store, run)
            change_owner(store, born="1")  # its number has gone to another process
            assert not runs.is_live(store, run)
            change_owner(store, born=processes.birth(owner.pid), beat_s=time.time())
        owner.kill()
    assert runs.load_run(store, run).outcome == "killed"
    runs.update_run(store, run, "running")
    assert runs.is_live(store, run)
    runs.update_run(store, run, "done")
    assert not runs.is_live(store, run)


def test_other_computers_go_by_the_beat_which_needs_nothing_of_the_run(store, monkeypatch):
    monkeypatch.setattr(heartbeat, "BEAT_EVERY_S", 0.01)
    run = runs.start_run(store, "monitor", {}, simulated=True)
    monkeypatch.setattr(heartbeat, "_IN_THIS_PROCESS", {})
    monkeypatch.setattr(processes, "pid_space", lambda: "elsewhere")
    change_owner(store, beat_s=0)
    deadline = time.monotonic() + 20
    while not runs.is_live(store, run):
        assert time.monotonic() < deadline
        time.sleep(0.01)
    change_owner(store, token="another", beat_s=time.time() - heartbeat.DEAD_AFTER_S)
    assert not runs.is_live(store, run)


def test_closing_a_store_gives_up_its_runs(store):
    with open_store(store.name) as other:
        run = runs.start_run(other, "monitor", {}, simulated=True)
        assert runs.is_live(store, run)
    assert runs.list_runs(store)[0].outcome == "killed"
