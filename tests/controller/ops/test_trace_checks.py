"""Other meters' traces of a mock run, and traces that belong to another run."""

from dataclasses import asdict

import numpy as np
import pytest
from metered import MeteredRun, deploy, network_for
from pages import Page

from testbed.analysis.errors import InputError
from testbed.analysis.power.monsoon import ReadOptions
from testbed.controller.ops.import_power import import_power
from testbed.controller.ops.power import run_energy
from testbed.controller.report import write_report
from testbed.db import open_store, schema
from testbed.db.power import power_traces

MOTE, ROUNDS = 20, 24


def record(folder, via, adapt):
    store, network = open_store(folder / "testbed.db"), network_for(prr=1)
    deploy(store, network, via=via)
    return MeteredRun(store, folder, network, [MOTE]).monitor(ROUNDS, period=0.25, adapt=adapt)


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    made = {
        (via, adapt): record(tmp_path_factory.mktemp("run"), via, adapt)
        for via in ("usb", "radio")
        for adapt in (False, True)
    }
    yield made
    for run in made.values():
        run.store.close()


@pytest.fixture
def runs(recorded):
    for run in recorded.values():
        with run.store.write() as connection:
            connection.execute(schema.power_traces.delete())
    return recorded


def imported(run, path=None, **options):
    return import_power(run.store, path or run.path(MOTE), mote=MOTE, run=run.id, **options)[1]


def measured_j(run):
    return next(m.per_round_j for m in run_energy(run.store).motes if m.mote == MOTE)


def resampled(run, path, header, row, hertz, scale):
    """Each of the mock's samples is the mean of the 200 µs before it."""
    milliamps = np.loadtxt(run.path(MOTE), delimiter=",", skiprows=1, usecols=1)
    so_far = np.r_[0, np.cumsum(milliamps[1:])]
    times = np.arange(int((len(so_far) - 1) * 2e-4 * hertz)) / hertz
    means = np.diff(np.interp(times, np.arange(len(so_far)) * 2e-4, so_far), prepend=0)
    numbers = np.column_stack([times, means * hertz * 2e-4]) * scale
    path.write_text(header + "\n" + (row + "\n") * len(times) % tuple(numbers.ravel().tolist()))
    return path


@pytest.mark.parametrize(
    ("header", "row", "hertz", "scale", "unit"),
    [
        pytest.param(
            *("Timestamp(ms),Current(uA),D0-D7", "%.2f,%.3f,00000000", 100_000, (1e3, 1e3), None),
            marks=pytest.mark.slow,
        ),
        ('"Timestamp","Value"', "%.6f,%g", 4000, (1, 1e-3), "A"),
        ("# time,JS220-0415.i", "%.6f,%g", 10_000, (1, 1e-3), None),
        ("timestamp,observer_id,node_id,current_mA,voltage_V", "%.6f,1,20,%g,3", 8000, 1, None),
    ],
)
def test_other_meters_give_the_same_rounds_and_fit(runs, tmp_path, header, row, hertz, scale, unit):
    run = runs["usb", False]
    original = imported(run).measurement
    path = resampled(run, tmp_path / "other.csv", header, row, hertz, scale)
    metered = imported(run, path, options=ReadOptions(voltage=3, current_unit=unit))
    found = metered.measurement
    assert [each.round for each in found.rounds] == list(range(ROUNDS))
    for ours, theirs in zip(found.rounds, original.rounds, strict=True):
        assert ours.start_s == pytest.approx(theirs.start_s, abs=3e-4)
        assert ours.total_j == pytest.approx(theirs.total_j, rel=0.005)
    assert asdict(found.fit) == pytest.approx(asdict(original.fit), rel=0.01)
    marked, replaced = metered.warnings
    assert "stored as simulated" in marked
    assert "counts instead of trace 1 (20.csv)" in replaced


@pytest.mark.parametrize("via", ["usb", "radio"])
@pytest.mark.parametrize("adapt", [False, True])
def test_a_trace_of_a_run_that_differs_only_in_adapting(runs, via, adapt):
    run, foreign = runs[via, adapt], runs[via, not adapt].path(MOTE)
    assert any("another run" in warning for warning in imported(run, foreign).warnings)
    wrong = measured_j(run)
    with pytest.raises(InputError, match=r"already has trace 1 .* give --replace"):
        imported(run)
    assert measured_j(run) == wrong
    [warning] = imported(run, replacing=True).warnings
    assert "Removed trace 1" in warning
    assert [trace.id for trace in power_traces(run.store)] == [2]
    true = np.mean([each.total_j for each in run.truth(MOTE).values()])
    assert measured_j(run) == pytest.approx(true, rel=0.03)
    assert wrong != pytest.approx(true, rel=0.1)


def test_samples_do_not_leave_their_run_or_change_it_in_silence(runs):
    run = runs["usb", False]
    imported(run)
    assert imported(run).warnings == []
    assert "imported before" in imported(run, options=ReadOptions(voltage=3.1)).warnings[0]
    with run.store.write() as connection:
        connection.execute(schema.power_traces.update().values(mote=30))
    with pytest.raises(InputError, match="already stored for mote 30"):
        imported(run)
    assert "no longer counts for mote 30" in imported(run, replacing=True).warnings[0]


def test_the_close_up_holds_the_samples_of_a_rounds_parts(runs):
    run = runs["usb", True]
    imported(run)
    shown = power_traces(run.store)[0].details["close_up"]
    truth, bursts = run.truth(MOTE)[shown["round"]], shown["bursts"]
    assert [each["part"] for each in bursts][-4:] == ["control", "receive", "receive", "send"]
    drawn = [np.mean(each["mw"]) * (each["end_ms"] - each["begin_ms"]) / 1e6 for each in bursts]
    assert drawn[-3:] == pytest.approx([*truth.listens_j, truth.send_j], rel=0.03)
    assert sum(drawn) + shown["sleep_j"] == pytest.approx(truth.total_j, rel=0.03)


@pytest.mark.slow
def test_the_report_draws_the_close_up_and_says_what_ran(runs, tmp_path):
    run = runs["usb", True]
    imported(run)
    settings = {"period_ticks": 8192, "guard_ticks": 14, "label": "<b>door shut"}
    with run.store.write() as connection:
        values = {"settings": settings, "summary": {"problems": ["A line was lost."]}}
        this = schema.runs.update().where(schema.runs.c.id == run.id)
        connection.execute(this.values(status="partial", **values))
        connection.execute(schema.deployments.update().values(solution={"algorithm": "ira"}))
    write_report(run.store, tmp_path / "report.html", run=run.id)
    page = Page(tmp_path / "report.html")
    assert {"send", "receive", "sync and repair", "sleep, cut short"} <= {*page.svg_text["power"]}
    for fact in ("<b>door shut", "algorithm: ira", "every 0.25 s", "“partial”: A line was lost."):
        assert fact in page.text["reception"]
