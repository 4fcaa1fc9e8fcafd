import math
import struct
import zlib
from dataclasses import replace
from datetime import datetime
from itertools import chain
from pathlib import Path

import numpy as np
import pytest
from stored import (
    CHANGE,
    DEPLOYMENT,
    LINKS,
    MOTES,
    add_deployment,
    add_monitor_run,
    add_survey,
    make_round,
)

from testbed.analysis.errors import InputError, RunError
from testbed.analysis.survey import Survey
from testbed.db import deployments, packing, rounds, runs, schema, surveys
from testbed.db.surveys import MeasuredLink


def test_a_run_keeps_its_settings_motes_and_status(store):
    settings = {"mock": Path("a.csv"), "lifetime": math.inf, "sink": np.int64(3), "x": "'); --"}
    number = runs.start_run(store, "beacon", settings, simulated=True, firmware="1f", motes=MOTES)
    runs.update_run(store, number, "interrupted", summary={"senders": 2})
    run = runs.load_run(store, number)
    assert run.settings == {"mock": "a.csv", "lifetime": None, "sink": 3, "x": "'); --"}
    assert (run.status, run.simulated, run.firmware) == ("interrupted", True, "1f")
    assert run.ended_at >= run.started_at
    assert list(runs.load_motes(store, number).values()) == MOTES

    runs.update_run(store, number, "running")
    assert runs.list_runs(store, "beacon") == [replace(run, status="running", ended_at=None)]
    assert runs.list_runs(store, "monitor") == runs.list_runs(store, simulated=False) == []


@pytest.mark.parametrize("load", [runs.load_run, surveys.load_survey, deployments.load_deployment])
@pytest.mark.parametrize("number", [5, -1, 10**30])
def test_an_unknown_id_points_to_the_list(store, load, number):
    with pytest.raises(InputError, match=f"no .* {number} in .*testbed runs"):
        load(store, number)


def test_not_measured_is_not_zero(store):
    number = add_survey(store)
    survey = surveys.load_survey(store, number)
    assert survey.links == {(3, 7): 7 / 12, (3, 9): 0, (7, 3): 1}
    np.testing.assert_array_equal(survey.rssi, [-71.5, np.nan, -60.25])
    assert (survey.motes, survey.simulated, survey.positions[9]) == ((3, 7, 9), True, (0.9, 1.8))
    assert surveys.load_links(store, number) == LINKS


def test_a_survey_resumes_and_a_repeated_burst_replaces_the_first(store):
    number = add_survey(store)
    assert surveys.list_surveys(store, complete=True) == []
    surveys.save_burst(store, number, 3, [MeasuredLink(3, 9, 12, 6)])
    surveys.save_burst(store, number, 9, [MeasuredLink(9, 7, 12, 3)])
    expected = {(3, 9): 0.5, (7, 3): 1, (9, 7): 0.25}
    assert surveys.load_survey(store, number).links == expected
    surveys.finish_survey(store, number)
    assert surveys.load_survey(store, number).links == expected
    assert [info.link_count for info in surveys.list_surveys(store, complete=True)] == [3]


def test_a_burst_is_stored_whole_or_not_at_all(store):
    number = add_survey(store)
    with pytest.raises(RunError):
        surveys.save_burst(store, number, 3, [MeasuredLink(3, 7, 5, 5), MeasuredLink(3, 7, 5, 4)])
    assert surveys.load_links(store, number) == LINKS


def test_a_survey_is_imported_once_whatever_its_name_or_order(store):
    links = {(0, 65534): 1 / 3, (65534, 0): 0.0}
    first = Survey.from_prr(links, channel=26, source="a")
    renamed = Survey.from_prr(dict(reversed(links.items())), channel=26, source="b")
    others = [
        replace(first, channel=25),
        replace(first, channel=None),
        replace(first, simulated=True),
        replace(first, taken_at=datetime(2020, 1, 1)),
        replace(first, prr=np.array([0.334, 0.0])),
    ]
    assert surveys.import_surveys(store, [first, renamed]) == surveys.Imported([1, 1], 1)
    assert surveys.import_surveys(store, [renamed]) == surveys.Imported([1], 0)
    imported = surveys.import_surveys(store, others)
    for given, loaded in zip(others, surveys.load_surveys(store, imported.ids), strict=True):
        for field in ("links", "motes", "channel", "simulated", "taken_at"):
            assert getattr(loaded, field) == getattr(given, field)
    assert [run.simulated for run in runs.list_runs(store)] == [False, False, True]
    assert [info.channel for info in surveys.list_surveys(store, channel=25)] == [25, None]


def test_equal_surveys_in_one_file_are_all_kept(store):
    twins = [Survey.from_prr({(1, 0): 1.0}, source="a")] * 600
    assert surveys.import_surveys(store, twins).added == 600
    again = surveys.import_surveys(store, twins)
    assert again.added == 0
    assert len({survey.source for survey in surveys.load_surveys(store, again.ids)}) == 600


def test_an_import_that_is_interrupted_stores_nothing(store, monkeypatch):
    def pack_only_real(survey):
        if survey.simulated:  # these are stored last
            raise KeyboardInterrupt
        return b""

    monkeypatch.setattr(packing, "pack", pack_only_real)
    real = Survey.from_prr({(1, 0): 1.0})
    with pytest.raises(KeyboardInterrupt):
        surveys.import_surveys(store, [real, replace(real, simulated=True)])
    assert runs.list_runs(store) == surveys.list_surveys(store) == []


def test_links_are_packed_as_the_manual_says():
    columns = {"src": [1, 2], "dst": [3, 4], "prr": [0.5, 1], "sent": [9, 8], "rssi": [-70, -60]}
    packed = zlib.compress(struct.pack("<2H2H2d2I2d", *chain(*columns.values())))
    assert {name: array.tolist() for name, array in packing.unpack(packed).items()} == columns


def test_a_damaged_survey_is_named(store):
    number = add_survey(store)
    with store.write() as connection:
        connection.execute(schema.surveys.update().values(packed=b"junk"))
    with pytest.raises(InputError, match=r"damaged \(survey 1"):
        surveys.load_survey(store, number)


def test_a_deployment_is_current_only_once_all_confirm(store):
    first = add_deployment(store)
    second = add_deployment(store, confirmed=[3, 7, 99])
    assert deployments.current_deployment(store, simulated=True).id == first
    assert deployments.confirm_deployment(store, second, [9])
    current = deployments.current_deployment(store, simulated=True)
    assert (current.id, current.prufer, current.confirmed) == (second, [1], {3, 7, 9})
    assert vars(DEPLOYMENT).items() <= vars(current).items()
    assert runs.load_run(store, current.run_id).deployment_id == second


def test_simulated_and_real_deployments_are_kept_apart(store):
    mock = add_deployment(store, simulated=True)
    assert deployments.current_deployment(store, simulated=False) is None
    real = add_deployment(store, simulated=False)
    found = [deployments.current_deployment(store, simulated=s).id for s in (True, False, None)]
    assert found == [mock, real, real]


def test_rounds_keep_yes_no_and_unknown_apart(store):
    run = add_monitor_run(store, add_deployment(store), count=7)
    expected = [make_round(number) for number in range(7)]
    assert rounds.load_rounds(store, run) == expected
    assert rounds.load_rounds(store, run, start=2, limit=3) == expected[2:5]
    assert rounds.load_rounds(store, run, motes=False)[1] == replace(expected[1], motes=())
    assert rounds.count_rounds(store, run) == rounds.RoundCounts(7, complete=3, unknown=2)


def test_a_batch_that_repeats_a_round_is_refused_whole(store):
    run = add_monitor_run(store, add_deployment(store))
    with pytest.raises(RunError, match="same run"):
        rounds.add_rounds(store, run, [make_round(3), make_round(2)])
    assert rounds.count_rounds(store, run).rounds == 3


def test_a_tree_change_can_be_saved_again(store):
    run = add_monitor_run(store, add_deployment(store))
    rounds.save_tree_change(store, run, replace(CHANGE, messages=6))
    assert rounds.load_tree_changes(store, run) == [replace(CHANGE, messages=6)]


def test_rounds_whose_commit_was_in_doubt_can_be_given_again(store):
    run = add_monitor_run(store, add_deployment(store), count=2)
    batch = [make_round(number) for number in range(4)]
    rounds.add_rounds(store, run, batch, [CHANGE])
    assert rounds.load_rounds(store, run) == batch
    with pytest.raises(RunError, match="refused a record"):
        rounds.add_rounds(store, run, [replace(batch[3], air_run=78)])
