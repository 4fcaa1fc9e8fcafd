import signal
import sqlite3
from contextlib import closing
from itertools import pairwise

import pytest
from lab import Lab

from testbed.controller.ops.beacon import BeaconSettings, beacon, beacon_series, survey
from testbed.db import runs
from testbed.db.store import StoreUnavailable

SHORT = BeaconSettings(count=20)


@pytest.fixture
def lab(tmp_path, monkeypatch):
    monkeypatch.setattr("testbed.db.store.LOCK_WAIT_S", 0.01)
    monkeypatch.setattr(survey, "_STORE_RETRY_S", 0.01)
    return Lab(tmp_path)


def series(lab, **options):
    return list(beacon_series(lab.fleet(), lab.store, SHORT, **options))


def test_surveys_start_at_even_times_and_the_last_is_not_waited_after(lab):
    log = lab.network.record_radio(3)
    results = series(lab, every_s=60, times=3, label="night")
    assert [(run.status, run.label) for run in runs.list_runs(lab.store)] == [("done", "night")] * 3
    assert [len(result.surveys[0].links) for result in results] == [30] * 3
    starts = [at for at, state in log if state == "tx"][:: SHORT.count]
    assert [b - a for a, b in pairwise(starts)] == pytest.approx([60, 60], abs=0.1)
    assert lab.clock.now() < 125 and not lab.warnings


def test_a_survey_that_overruns_is_mentioned_once(lab):
    assert len(series(lab, every_s=0.5, times=3)) == 3
    assert len(lab.warnings) == 1 and lab.warned("longer than --every")


def test_a_series_outlives_a_mote_that_is_away_and_ends_on_ctrl_c(lab):
    lab.after(30, lab.network.unplug, 10)
    lab.after(100, lab.plug_in, 10)
    lab.after(150, signal.raise_signal, signal.SIGINT)
    assert [result.status for result in series(lab, every_s=60)] == ["done", "partial", "done"]
    assert runs.load_run(lab.store, 2).summary["problems"] == [
        "10 links of mote 10 went unmeasured."
    ]


def test_ctrl_c_ends_a_series_whenever_it_comes(lab):
    (first,) = series(lab, times=1)
    for step in range(-12, 3):  # around a survey's end, when the motes are being stopped
        fleet = lab.fleet()
        lab.after(first.duration_s + step / 100, signal.raise_signal, signal.SIGINT)
        assert len(list(beacon_series(fleet, lab.store, SHORT, every_s=10, times=2))) == 1


@pytest.mark.parametrize("locked_at", [0, 0.5, 1.3])
def test_a_survey_waits_for_a_locked_store(lab, locked_at):
    fleet = lab.fleet()
    with closing(sqlite3.connect(lab.store.file, isolation_level=None)) as other:
        if locked_at:
            lab.after(locked_at, other.execute, "BEGIN IMMEDIATE")
        else:
            other.execute("BEGIN IMMEDIATE")
        fleet.warn = lambda text: (lab.warnings.append(text), other.rollback())
        result = beacon(fleet, lab.store, SHORT)
    assert (result.status, len(result.surveys[0].links)) == ("done", 30)
    assert lab.warned("Waiting", "locked")


def test_the_wait_for_the_store_has_an_end(lab, monkeypatch):
    monkeypatch.setattr(survey, "STORE_WAIT_S", 0.05)
    with closing(sqlite3.connect(lab.store.file, isolation_level=None)) as other:
        lab.after(0.5, other.execute, "BEGIN IMMEDIATE")
        with pytest.raises(StoreUnavailable):
            beacon(lab.fleet(), lab.store, SHORT)


def test_corrupt_frames_are_counted_on_the_line_that_had_them(lab):
    assert lab.beacon().corrupt_frames == {}
    lab.taps[7].corrupt = 0.2
    assert list(lab.beacon().corrupt_frames) == [7]
