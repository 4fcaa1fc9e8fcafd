"""Runs that are given a time, outlive their store, and lose motes."""

import math
import signal
import sqlite3
from contextlib import closing

import pytest
from lab import MOTES, TREE, Lab, small_air
from rig import air_of

from testbed.analysis.errors import InputError, RunError
from testbed.controller.ops.monitor import MonitorSettings, monitor, recorder, resume_monitor
from testbed.controller.protocol.wire import MEMBER_PAGE, State
from testbed.db import open_store, rounds, runs
from testbed.db.store import StoreUnavailable


def deployed(folder, air=None, via="usb", **request):
    lab = Lab(folder, air)
    assert lab.deploy(via, **request).status == "done"
    return lab


def at_round(lab, wanted, events, only=None, **settings):
    """Monitor, and call each of `events` once that many rounds are recorded."""

    def on_progress(progress):
        events.pop(progress.totals.rounds, lambda: None)()

    return monitor(lab.fleet(only), lab.store, MonitorSettings(wanted, **settings), on_progress)


def test_a_duration_is_that_many_periods_and_can_be_resumed_and_lengthened(tmp_path):
    lab = deployed(tmp_path)
    stop = {10: lambda: signal.raise_signal(signal.SIGINT)}
    first = at_round(lab, None, stop, duration=120, period=4, label=" night\n1 ")
    assert (first.status, first.rounds_left) == ("interrupted", 20)
    assert resume_monitor(lab.fleet(), lab.store).totals.rounds == 30
    with pytest.raises(InputError, match="raise --duration"):
        resume_monitor(lab.fleet(), lab.store)
    assert resume_monitor(lab.fleet(), lab.store, duration=160).totals.rounds == 40
    assert runs.load_run(lab.store, first.run).label == "night 1"
    assert lab.monitor(5, duration=120).totals.rounds == 5


def test_ctrl_c_is_the_normal_end_of_an_endless_run(tmp_path):
    lab = deployed(tmp_path)
    result = at_round(
        lab, None, {1010: lambda: signal.raise_signal(signal.SIGINT)}, duration=math.inf
    )
    assert (result.status, result.problems, result.totals.rounds) == ("done", [], 1010)
    assert runs.load_run(lab.store, result.run).status == "done" and lab.states() == {State.WAITING}


def test_an_earlier_deployment_can_be_run(tmp_path):
    lab = deployed(tmp_path)
    assert lab.deploy(max_children=1).deployment.tree.parents != TREE
    result = lab.monitor(5, deployment=1)
    assert {row.mote: row.parent for row in lab.rounds(result)[0].motes[1:]} == TREE
    with pytest.raises(InputError, match="deployment 9"):
        lab.monitor(5, deployment=9)


def test_a_live_run_is_not_taken_over(tmp_path):
    lab = deployed(tmp_path)
    second = Lab(tmp_path)

    def resume_elsewhere():
        with pytest.raises(InputError, match="still going on"):
            resume_monitor(second.fleet(), second.store)

    events = {5: resume_elsewhere}
    assert at_round(lab, 20, events).status == "done" and not events


@pytest.mark.parametrize("via", ["usb", "radio"])
def test_survivors_are_counted_without_a_mote_only_once_it_has_died(tmp_path, via):
    lab = deployed(tmp_path, small_air(0.9, 0.3), via)
    result = at_round(
        lab, 300, {150: lambda: lab.network.kill(11)}, only=[3] if via == "radio" else None
    )
    ((mote, since),) = result.totals.survival.dead.items()
    assert mote == 11 and 148 <= since <= 153
    sink_heard = [lab.said[r.air_run, r.air_round][3].readings for r in lab.rounds(result)]
    truth = sink_heard[:150].count(6) + sink_heard[150:].count(5)
    assert result.as_json()["survivor_reliability"] == pytest.approx(truth / 300, abs=2 / 300)
    assert truth > result.totals.complete + 60
    resumed = resume_monitor(
        lab.fleet([3] if via == "radio" else set(MOTES) - {11}), lab.store, 301
    )
    assert resumed.totals.survival.dead == {11: since}


@pytest.mark.parametrize("via", ["usb", "radio"])
def test_the_orphans_of_a_dead_relay_are_alive_and_missed(tmp_path, via):
    lab = deployed(tmp_path, via=via)
    totals = at_round(lab, 120, {40: lambda: lab.network.kill(7)}).totals
    assert list(totals.survival.dead) == [7]
    assert totals.survival.complete == totals.complete == 40


@pytest.mark.parametrize(("via", "mended"), [("usb", False), ("radio", True)])
def test_a_mote_behind_a_broken_link_is_not_dead(tmp_path, via, mended):
    lab = deployed(tmp_path, via=via)
    events = {20: lambda: lab.air.set_link(11, 7, 0), 70: lambda: lab.air.set_link(11, 7, mended)}
    totals = at_round(lab, 100, events).totals
    assert not totals.survival.dead and totals.survival.complete == totals.complete < 60


def test_a_weak_link_on_batteries_is_not_taken_for_a_death(tmp_path):
    air = air_of({(0, 1): 1, (1, 0): 1, (0, 2): 1, (2, 0): 0.04}, both_ways=False)
    lab = deployed(tmp_path, air, "radio")
    verdicts = []
    monitor(
        lab.fleet([0]),
        lab.store,
        MonitorSettings(600),
        lambda p: verdicts.append(p.totals.survival.dead),
    )
    assert len(verdicts) > 600 and not any(verdicts)


def test_deaths_are_found_when_a_round_lists_only_some_of_the_motes(tmp_path):
    last = MEMBER_PAGE + 5
    lab = deployed(
        tmp_path,
        air_of({(m, (m - 1) // 3): 1 for m in range(1, last + 1)}),
        "radio",
        max_children=3,
    )
    deaths = {30: lambda: (lab.network.kill(last), lab.network.kill(last - 9))}
    totals = at_round(lab, 120, deaths, only=[0]).totals
    assert list(totals.survival.dead) == [last - 9, last] and totals.survival.complete >= 118


def test_a_timed_run_outlasts_a_mote_that_is_unplugged_and_comes_back(tmp_path):
    lab = deployed(tmp_path)
    events = {20: lambda: lab.network.kill(11), 70: lambda: lab.network.reboot(11)}
    result = at_round(lab, None, events, duration=150)
    assert result.totals.rounds == 150 and lab.rounds(result)[-1].complete
    assert not result.totals.survival.dead
    assert result.totals.survival.complete >= result.totals.complete + 49


def test_a_store_in_memory_gets_its_rounds(tmp_path):
    lab = Lab(tmp_path)
    lab.store = open_store("sqlite://")
    lab.deploy()
    assert len(lab.rounds(lab.monitor(10))) == 10


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr("testbed.db.store.LOCK_WAIT_S", 0.02)
    monkeypatch.setattr(recorder, "_COMMIT_EVERY", 0.005)


def lock_of(lab):
    return closing(sqlite3.connect(lab.store.file, isolation_level=None))


def test_a_locked_store_costs_no_round(tmp_path, impatient):
    lab = deployed(tmp_path)
    with lock_of(lab) as other:

        def on_progress(progress):
            if progress.totals.rounds == 20:
                other.execute("BEGIN IMMEDIATE")
            elif other.in_transaction and lab.warned("locked", "Rounds are kept"):
                other.rollback()

        result = monitor(lab.fleet(), lab.store, MonitorSettings(600), on_progress)
    assert result.status == "done" and lab.warned("is back")
    assert [record.number for record in lab.rounds(result)] == list(range(600))


def test_a_commit_whose_answer_was_lost_is_not_stored_twice(tmp_path, impatient, monkeypatch):
    lab, add, calls = deployed(tmp_path), recorder._add_missing, []

    def add_then_drop(*args):
        add(*args)
        calls.append(args)
        if len(calls) % 2:
            raise StoreUnavailable("The connection dropped.")

    monkeypatch.setattr(recorder, "_add_missing", add_then_drop)
    result = lab.monitor(100)
    assert (result.status, len(lab.rounds(result))) == ("done", 100) and len(calls) > 1


def test_rounds_that_the_store_never_takes_are_kept_for_a_resume(tmp_path, impatient, monkeypatch):
    monkeypatch.setattr(recorder, "LAST_WAIT_S", 0.1)
    lab = deployed(tmp_path, small_air(1.0, 0.9))
    with lock_of(lab) as other, pytest.raises(RunError, match=r"unsaved\.json.*--resume"):
        events = {
            5: lambda: other.execute("BEGIN IMMEDIATE"),
            6: lambda: lab.air.set_link(11, 7, 0),
        }
        at_round(lab, 100, events, adapt=True)
    assert lab.states() == {State.WAITING}
    lab.store.close()
    with open_store(lab.store.file) as store:
        result = resume_monitor(lab.fleet(), store)
        assert (result.status, rounds.count_rounds(store, result.run).rounds) == ("done", 100)
        assert {record.segment for record in rounds.load_rounds(store, result.run)} == {0}
        assert rounds.load_tree_changes(store, result.run)[0].mover == 11
    assert not list(tmp_path.glob("*.unsaved.json"))
