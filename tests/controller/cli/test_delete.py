import io
import json

import pytest
from stored import add_deployment, add_survey

from testbed.analysis.errors import TestbedError
from testbed.controller.cli.commands.delete import Deletable, delete
from testbed.db import open_store, runs


@pytest.fixture
def db(tmp_path):
    with open_store(tmp_path / "a.db") as store:
        add_survey(store)
        add_deployment(store)
        add_deployment(store)
    return store.name


def run_ids(db):
    with open_store(db) as store:
        return [run.id for run in runs.list_runs(store)]


@pytest.mark.parametrize(("typed", "status"), [("\n", 1), ("no\n", 1), ("yesterday\n", 1), ("", 2)])
def test_without_a_yes_nothing_goes(db, monkeypatch, typed, status):
    monkeypatch.setattr("sys.stdin", io.StringIO(typed))
    with pytest.raises(TestbedError, match="othing was deleted") as refusal:
        delete(Deletable.RUN, [1], db=db)
    assert (refusal.value.exit_status, run_ids(db)) == (status, [1, 2, 3])


def test_it_says_what_goes_before_it_asks(db, monkeypatch, capsys):
    monkeypatch.setattr("sys.stdin", io.StringIO(" Y\n"))
    delete(Deletable.SURVEY, [1], db=db)
    before_asking = capsys.readouterr().err.partition("Delete?")[0]
    assert "run 1: beacon (simulated)" in before_asking
    assert "survey 1, with 3 links" in before_asking
    assert run_ids(db) == [2, 3]


def test_a_script_is_not_asked_and_hears_of_the_new_current_deployment(db, capsys):
    delete(Deletable.RUN, [3], yes=True, db=db, as_json=True)
    printed = capsys.readouterr()
    answer = json.loads(printed.out)
    assert (answer["runs"], answer["deployments"], run_ids(db)) == ([3], [2], [1, 2])
    assert "now deployment 1 is" in printed.err
