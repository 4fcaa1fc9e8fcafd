"""Mock traces against the mock's own radio states (tests/support/metered.py)."""

import math
from dataclasses import astuple
from statistics import mean

import numpy as np
import pytest
from metered import PARENTS, RETRIES, MeteredRun, deploy, network_for
from scipy.signal import lfilter
from sqlalchemy import func, select

from testbed.analysis.errors import InputError
from testbed.analysis.lifetime import EnergyModel
from testbed.analysis.power.timetable import is_marked
from testbed.analysis.radio import Draw
from testbed.controller.ops.import_power import import_power
from testbed.controller.ops.monitor import resume_monitor
from testbed.controller.ops.power import (
    fitted_draw,
    fitted_model,
    round_energies,
    run_energy,
    spent_energy,
)
from testbed.controller.protocol import schedule
from testbed.db import open_store, schema
from testbed.db.power import power_traces
from testbed.db.rounds import load_rounds, load_tree_changes

SINK, PARENT, LEAF = 10, 20, 60
ROUNDS, PERIOD = 60, 0.25


def start(
    folder,
    motes,
    *,
    via="usb",
    parents=PARENTS,
    seed=0,
    drift_ppm=100,
    tries=None,
    allowance=math.inf,
    **links,
):
    store, network = open_store(folder / "testbed.db"), network_for(parents, seed=seed, **links)
    deploy(store, network, parents, via, tries, allowance=allowance)
    return MeteredRun(store, folder, network, motes, seed=seed, drift_ppm=drift_ppm)


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    """Only the sink is on USB, as when the others are on meters or batteries."""
    run = start(tmp_path_factory.mktemp("run"), (SINK, PARENT, 40, LEAF), via="radio", prr=0.8)
    with run.store:
        yield run.monitor(ROUNDS, period=PERIOD)


@pytest.fixture
def run(recorded):
    with recorded.store.write() as connection:
        connection.execute(schema.power_traces.delete())
    return recorded


@pytest.fixture
def fresh(tmp_path):
    started = []

    def fresh(motes, **options):
        started.append(start(tmp_path, motes, **options))
        return started[-1]

    yield fresh
    for each in started:
        each.store.close()


def imported(run, mote, path=None, **options):
    return import_power(run.store, path or run.path(mote), mote=mote, run=run.id, **options)[1]


def check_rounds(run, mote, found, late_s=0.0):
    """A start within a millisecond of the true one is also the right number."""
    truth = run.truth(mote)
    compared = [each for each in found.rounds if each.round in truth]
    assert len(compared) >= len(found.rounds) - 1
    for each in compared:
        assert each.start_s + late_s == pytest.approx(truth[each.round].start_s, abs=1e-3)
        assert each.total_j == pytest.approx(truth[each.round].total_j, rel=0.02)


def samples_of(run, mote):
    stamps, milliamps = np.loadtxt(run.path(mote), delimiter=",", skiprows=1, usecols=(0, 1)).T
    return stamps - stamps[0], milliamps


def write(path, times, milliamps, header="Time (s),Main Avg Current (mA),Main Avg Voltage (V)"):
    rows = (
        f"{t:.6f},{ma:.3f},3\n" for t, ma in zip(times.tolist(), milliamps.tolist(), strict=True)
    )
    path.write_text(header + "\n" + "".join(rows))
    return path


def excerpt(run, mote, path, first, stop):
    """From the sleep before round `first` to that before round `stop`; and when that begins."""
    (times, milliamps), truth = samples_of(run, mote), run.truth(mote)
    kept = (times > truth[first].start_s - 0.02) & (times < truth[stop].start_s - 0.005)
    return write(path, times[kept], milliamps[kept]), times[kept][0]


def unmarked_stretch(run):
    """The longest run of round numbers between two marks."""
    marks = [r.number for r in load_rounds(run.store, run.id) if schedule.marked(r.air_round)]
    return marks[-2] + 1, marks[-1]


def test_the_analysis_and_the_schedule_agree_on_the_marks():
    assert [n for n in range(50) if is_marked(n)] == [9, 16, 25, 36, 49]
    assert all(is_marked(n) == schedule.marked(n) for n in range(2000))


@pytest.mark.parametrize("mote", [SINK, PARENT, LEAF])
def test_every_round_is_numbered_split_and_fitted(run, mote):
    metered = imported(run, mote)
    found, truth = metered.measurement, run.truth(mote)
    assert ([each.round for each in found.rounds], metered.warnings) == (list(range(ROUNDS)), [])
    check_rounds(run, mote, found)
    for each in found.rounds:
        assert each.send_j == pytest.approx(truth[each.round].send_j, rel=0.02)
        assert each.receive_j == pytest.approx(sum(truth[each.round].listens_j), rel=0.02)
        assert each.sleep_j == pytest.approx(0.08e-3 * PERIOD, abs=4e-6)
    fit = found.fit
    assert (fit.tx_j is None, fit.rx_j is None) == (mote == SINK, mote == LEAF)
    costs = (fit.tx_j or 0, fit.rx_j or 0, fit.fixed_j)
    assert costs == pytest.approx(run.true_costs(mote), rel=0.01)
    assert found.offset_s == pytest.approx(truth[0].start_s, abs=1e-3)
    true_period = (truth[ROUNDS - 1].start_s - truth[0].start_s) / (ROUNDS - 1)
    assert found.drift_ppm == pytest.approx((true_period / PERIOD - 1) * 1e6, abs=30)


def test_a_capture_that_starts_and_ends_in_mid_run(run, tmp_path):
    path, late_s = excerpt(run, PARENT, tmp_path / "part.csv", 20, 55)
    metered = imported(run, PARENT, path)
    assert [each.round for each in metered.measurement.rounds] == list(range(20, 55))
    check_rounds(run, PARENT, metered.measurement, late_s)
    assert "35 of the run's 60 rounds" in metered.warnings[0]


@pytest.mark.parametrize("mote", [PARENT, LEAF])
def test_without_marks_it_takes_a_rough_offset(run, mote, tmp_path):
    first, stop = unmarked_stretch(run)
    path, late_s = excerpt(run, mote, tmp_path / "part.csv", first, stop)
    with pytest.raises(InputError, match="--offset"):
        imported(run, mote, path)
    for error in (-0.4, 0.4):
        offset = run.truth(mote)[0].start_s - late_s + error * PERIOD
        found = imported(run, mote, path, offset_s=offset).measurement
        assert (found.method, len(found.rounds)) == ("offset", stop - first)
        check_rounds(run, mote, found, late_s)


def test_an_offset_that_the_marks_contradict_is_refused(run):
    offset = run.truth(LEAF)[0].start_s
    assert len(imported(run, LEAF, offset_s=offset).measurement.rounds) == ROUNDS
    with pytest.raises(InputError, match="marks put the first round at"):
        imported(run, LEAF, offset_s=offset + PERIOD)


def test_a_trace_of_two_like_runs_needs_the_offset(run, tmp_path):
    times, milliamps = samples_of(run, LEAF)
    twice = np.arange(2 * len(times)) * 2e-4
    path = write(tmp_path / "twice.csv", twice, np.tile(milliamps, 2))
    with pytest.raises(InputError, match="fits the run in 2 ways"):
        imported(run, LEAF, path)
    offset = run.truth(LEAF)[0].start_s + len(times) * 2e-4
    found = imported(run, LEAF, path, offset_s=offset).measurement
    assert len(found.rounds) == ROUNDS
    check_rounds(run, LEAF, found, -len(times) * 2e-4)


@pytest.mark.parametrize("host_stamped", [False, True])
def test_lost_samples_cost_only_their_rounds(run, tmp_path, host_stamped):
    times, milliamps = samples_of(run, PARENT)
    truth = run.truth(PARENT)
    kept = np.abs(times - truth[30].start_s - 0.1) > 0.03
    path = tmp_path / "holed.csv"
    if host_stamped:
        stamps = times[kept] // 0.0256 * 0.0256
        write(path, stamps, milliamps[kept], "Time(ms),Main(mA),Main Voltage(V)")
    else:
        write(path, times[kept], milliamps[kept])
    found = imported(run, PARENT, path).measurement
    assert {29, 30} >= set(range(ROUNDS)) - {each.round for each in found.rounds} >= {30}
    for each in found.rounds:
        assert each.total_j == pytest.approx(truth[each.round].total_j, rel=0.02)


@pytest.mark.parametrize(("owner", "claimed"), [(PARENT, 40), (40, LEAF), (LEAF, SINK), (SINK, 30)])
def test_another_motes_trace_is_refused(run, owner, claimed):
    with pytest.raises(InputError, match="another mote's"):
        imported(run, claimed, run.path(owner))
    assert power_traces(run.store) == []


@pytest.mark.parametrize("given_offset", [False, True])
def test_neighbours_in_a_chain_are_told_apart_by_the_marks(fresh, given_offset):
    run = fresh([30], parents={20: SINK, 30: 20, 40: 30}).monitor(60, period=PERIOD)
    offset = run.truth(30)[0].start_s if given_offset else None
    with pytest.raises(InputError, match="another mote's"):
        imported(run, 20, run.path(30), offset_s=offset)
    assert len(imported(run, 30, offset_s=offset).measurement.rounds) == 60


@pytest.mark.parametrize(
    ("options", "period", "cause"),
    [
        ({"seed": 1, "prr": 0.8}, PERIOD, "another run of the same tree"),
        ({}, 0.3, "not spaced as rounds of 0.25 s"),
        ({"parents": PARENTS | {50: 30}}, PERIOD, "another tree"),
    ],
)
def test_another_runs_trace_is_refused(run, fresh, options, period, cause):
    other = fresh([PARENT], **options).monitor(ROUNDS, period=period)
    with pytest.raises(InputError, match=cause):
        imported(run, PARENT, other.path(PARENT))


@pytest.mark.parametrize(
    ("interval", "milliamps", "cause"),
    [
        (2e-4, np.full(5000, 0.01), "shows no radio"),
        (2e-4, np.full(5000, 20.0), "shows no sleep"),
        (2e-4, np.random.default_rng(0).uniform(0, 9, 50_000), "not matched"),
        (2e-2, np.full(50, 1.0), "every sample"),
    ],
)
def test_a_trace_of_something_else_is_refused(run, tmp_path, interval, milliamps, cause):
    path = write(tmp_path / "other.csv", np.arange(len(milliamps)) * interval, milliamps)
    with pytest.raises(InputError, match=cause):
        imported(run, LEAF, path)


def test_edges_smoothed_by_the_boards_capacitors(run, tmp_path):
    times, milliamps = samples_of(run, PARENT)
    kept = np.exp(-0.2 / 0.5)  # a time constant of 0.5 ms
    path = write(tmp_path / "smooth.csv", times, lfilter([1 - kept], [1, -kept], milliamps))
    found = imported(run, PARENT, path).measurement
    check_rounds(run, PARENT, found)
    assert (found.fit.tx_j, found.fit.rx_j) == pytest.approx(run.true_costs(PARENT)[:2], rel=0.02)


def test_a_zero_error_is_pointed_out(run, tmp_path):
    times, milliamps = samples_of(run, LEAF)
    metered = imported(run, LEAF, write(tmp_path / "low.csv", times, milliamps - 0.05))
    assert "zero error" in metered.warnings[0]


@pytest.mark.parametrize(("rounds", "period", "drift_ppm"), [(8, 0.25, -100), (14, 6.0, 900)])
def test_short_runs_and_long_periods(fresh, rounds, period, drift_ppm):
    run = fresh([LEAF], drift_ppm=drift_ppm, prr=1).monitor(rounds, period=period)
    found = imported(run, LEAF).measurement
    assert len(found.rounds) == rounds
    check_rounds(run, LEAF, found)


@pytest.mark.parametrize("tries", [None, RETRIES], ids=["single", "retries"])
@pytest.mark.parametrize(("period", "adapt"), [(1, True), (4, False), (60, False)])
def test_any_period_and_scheme_gives_the_true_energy_and_draw(fresh, tries, period, adapt):
    run = fresh([PARENT], tries=tries, prr=0.8, drift_ppm=300)
    found = run.monitor(16, write=False, period=period, adapt=adapt).measure(PARENT)
    assert (len(found.rounds), found.off_schedule) == (16, 0)
    check_rounds(run, PARENT, found)
    assert astuple(found.fit.draw) == pytest.approx(astuple(Draw()), rel=0.05)


def test_tries_and_acknowledgements_are_split_as_the_motes_report_them(fresh):
    run = fresh([SINK, PARENT, 40, 50], tries=RETRIES, prr=0.7).monitor(50, period=0.5)
    reported = {(each.mote, each.round): each for each in round_energies(run.store, run.id)}
    with pytest.raises(InputError, match="another mote's"):
        imported(run, 50, run.path(40))
    for mote in run.meters:
        metered = imported(run, mote)
        assert metered.warnings == []
        check_rounds(run, mote, metered.measurement)
        pairs = [(each, reported[mote, each.round]) for each in metered.measurement.rounds]
        for each, own in pairs:
            assert each.send_j == pytest.approx(own.send_j, rel=0.04)
        received = np.mean([(each.receive_j, own.receive_j) for each, own in pairs], axis=0)
        assert received[0] == pytest.approx(received[1], rel=0.02)
    assert "of one try" in fitted_model(run.store, simulated=True).notes[-1]


def test_a_first_try_that_is_skipped_does_not_shift_the_rounds(fresh):
    run = fresh([40], tries=RETRIES, allowance=1500)  # with plenty, no cell is left out
    run.network.medium.jammed.add(15)
    found = run.monitor(60, write=False, period=4).measure(40)
    sent = [m for r in load_rounds(run.store, run.id) for m in r.motes if m.mote == 40]
    assert sum((each.tries, each.channel) == (1, 20) for each in sent) > 10
    assert (len(found.rounds), found.off_schedule) == (60, 0)
    check_rounds(run, 40, found)


def test_rounds_are_followed_through_a_change_of_tree(fresh):
    run = fresh([PARENT, 40], prr=0.99, other_prr=0.9)
    run.network.at(5, lambda: run.network.air.set_link(40, 20, 0.05))
    run.monitor(120, period=PERIOD, adapt=True)
    assert load_tree_changes(run.store, run.id)[-1].parents[40] != 20
    for mote in (PARENT, 40):
        found = imported(run, mote).measurement
        assert (len(found.rounds), found.off_schedule) == (120, 0)
        check_rounds(run, mote, found)
    assert 1 < run_energy(run.store).motes[1].children < 2


def test_a_reboot_counts_as_energy_but_not_in_the_fit(fresh):
    run = fresh([LEAF])
    run.network.at(7, lambda: run.network.reboot(LEAF))
    metered = imported(run.monitor(ROUNDS, period=PERIOD), LEAF)
    found = metered.measurement
    assert len(found.rounds) == ROUNDS
    assert "missed its slots" in metered.warnings[0]
    assert max(each.total_j for each in found.rounds) > 20 * found.fit.tx_j
    assert found.fit.tx_j == pytest.approx(run.truth(LEAF)[0].send_j, rel=0.01)


def test_one_trace_of_a_resumed_run(fresh):
    run = fresh([PARENT]).monitor(30, period=PERIOD)
    before = run.truth(PARENT)
    run.fleet.link.sleep(2.1)
    resume_monitor(run.fleet, run.store, 60)
    after = run.write().truth(PARENT)
    found = imported(run, PARENT).measurement
    assert [each.round for each in found.rounds] == list(range(60))
    for each in found.rounds[:29] + found.rounds[30:59]:
        true = (before if each.round < 30 else after)[each.round]
        assert each.start_s == pytest.approx(true.start_s, abs=1e-3)


def test_importing_again_replaces_the_trace(run):
    import_power(run.store, run.path(LEAF))
    imported(run, LEAF)
    imported(run, LEAF)
    (trace,) = power_traces(run.store)
    assert (trace.run, trace.mote, trace.simulated) == (run.id, LEAF, True)
    with run.store.read() as connection:
        assert connection.scalar(select(func.count()).select_from(schema.round_energies)) == ROUNDS


def test_the_fitted_model_says_what_it_lacks_and_never_serves_real_motes(run):
    assert fitted_model(run.store, simulated=True) is None
    imported(run, LEAF)
    of_leaf = fitted_model(run.store, simulated=True)
    assert of_leaf.apply(EnergyModel()).rx == EnergyModel().rx
    assert "Only leaves" in of_leaf.notes[1]
    imported(run, PARENT)
    model = fitted_model(run.store, simulated=True).apply(EnergyModel(initial=5))
    assert (model.tx, model.rx) == pytest.approx(run.true_costs(PARENT)[:2], rel=0.01)
    assert model.initial == 5
    assert fitted_model(run.store, simulated=False) is None
    assert spent_energy(run.store, simulated=False) == {}


def test_the_fitted_draw_is_the_mocks(run):
    assert fitted_draw(run.store, simulated=True) is None
    imported(run, PARENT)
    draw, notes = fitted_draw(run.store, simulated=True)
    assert astuple(draw) == pytest.approx(astuple(Draw()), rel=0.03)
    assert notes == [f"The fit rests on {ROUNDS} simulated rounds (run {run.id}) at power 31."]
    assert fitted_draw(run.store, simulated=False) is None


def test_a_mock_trace_is_refused_for_a_real_run(fresh):
    run = fresh([LEAF]).monitor(20, period=PERIOD)
    with run.store.write() as connection:
        connection.execute(schema.runs.update().values(simulated=False))
    with pytest.raises(InputError, match="written by the mock"):
        imported(run, LEAF)


def test_lifetimes_sources_and_spent_energy(run):
    imported(run, PARENT)
    energy = run_energy(run.store, model=EnergyModel(energies={PARENT: 100}, mains={SINK}))
    sources = {each.mote: each.source for each in energy.motes}
    assert (sources[SINK], sources[PARENT], sources[LEAF]) == ("estimated", "measured", "modelled")
    true = {mote: mean(r.total_j for r in run.truth(mote).values()) for mote in run.meters}
    assert energy.lifetime.mote == energy.paper_lifetime.mote == PARENT
    assert energy.lifetime.rounds == pytest.approx(100 / true[PARENT], rel=0.01)
    assert energy.lifetime.days == pytest.approx(energy.lifetime.rounds * PERIOD / 86400)
    assert energy.paper_lifetime.rounds == pytest.approx(100 / (1.6e-4 + 2 * 1.2e-4))
    spent = spent_energy(run.store, simulated=True)
    for mote, within in ((PARENT, 0.01), (SINK, 0.03), (LEAF, 0.25)):
        assert spent[mote] == pytest.approx(true[mote] * ROUNDS, rel=within)
    rows = round_energies(run.store, run.id)
    assert {(row.mote, row.source) for row in rows} == {(SINK, "estimated"), (PARENT, "measured")}
    assert len(rows) == 2 * ROUNDS


def test_estimates_from_radio_time_follow_each_round(fresh):
    run = fresh([PARENT]).monitor(30, period=PERIOD)
    truth = run.truth(PARENT)
    rows = [row for row in round_energies(run.store, run.id) if row.mote == PARENT][:-1]
    assert len(rows) == 29
    for row in rows:
        assert row.total_j == pytest.approx(truth[row.round].total_j, rel=0.05)
        assert row.send_j == pytest.approx(truth[row.round].send_j, rel=0.05)
        assert row.receive_j == pytest.approx(sum(truth[row.round].listens_j), rel=0.05)
