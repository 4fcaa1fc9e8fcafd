import io
import sys

import pytest
from stored import add_deployment, add_monitor_run, add_survey

from testbed.analysis.errors import InputError
from testbed.controller.export import rounds_export
from testbed.controller.export.frames import rounds_frame, surveys_frame
from testbed.db import open_store


@pytest.fixture
def store(tmp_path):
    with open_store(tmp_path / "a.db") as store:
        add_survey(store)
        add_monitor_run(store, add_deployment(store), count=6)
        add_monitor_run(store, 1, count=2)
        yield store


@pytest.fixture
def pandas():
    return pytest.importorskip("pandas")


def test_the_unknown_counts_neither_for_nor_against(store, pandas):
    assert rounds_frame(store, 3).complete.mean() == 0.5  # two of each, and two unknown
    motes = rounds_frame(store, pandas.Series([3, 4]), per_mote=True)
    assert motes.groupby("run").size().to_dict() == {3: 18, 4: 6}
    assert motes.groupby("mote").delivered.mean().dropna().to_dict() == {7: 1, 9: 0.5}
    assert motes.name[1] == "=1+1"
    assert rounds_frame(store).run.tolist() == [4, 4]


@pytest.mark.parametrize("per_mote", [False, True])
def test_a_frame_holds_what_pandas_reads_from_the_export(store, pandas, per_mote):
    file = io.StringIO()
    rounds_export(store, run_ids=[3], per_mote=per_mote).writers["csv"](file)
    file.seek(0)
    frame = rounds_frame(store, 3, per_mote=per_mote).drop(columns="name", errors="ignore")
    read = pandas.read_csv(file).drop(columns="name", errors="ignore")
    read["time_utc"] = pandas.to_datetime(read.time_utc)
    pandas.testing.assert_frame_equal(frame, read.astype(frame.dtypes))


def test_surveys(store, pandas):
    links = surveys_frame(store).set_index(["src", "dst"])
    assert links.prr.to_dict() == {(3, 7): 7 / 12, (3, 9): 0, (7, 3): 1}
    assert links.rssi.isna().tolist() == [False, True, False]
    assert links.time.dt.year.min() > 2000
    with pytest.raises(InputError, match="empty"):
        surveys_frame(store, [])


def test_without_pandas(store, monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(InputError, match="pip install pandas"):
        surveys_frame(store)
