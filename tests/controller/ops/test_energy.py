"""Energy from what motes report, against the mock's true radio states."""

import pytest
from metered import RETRIES, deploy, network_for, run_with_truth

from testbed.controller.ops.power import run_energy, spent_energy
from testbed.db import open_store, runs, schema

SINK = 10


@pytest.fixture
def store(tmp_path):
    with open_store(tmp_path / "testbed.db") as store:
        yield store


def run(store, rounds, *, via="usb", tries=None, prr=0.8, **settings):
    network = network_for(prr=prr, other_prr=0.7)
    deploy(store, network, via=via, tries=tries)
    return run_with_truth(store, network, rounds, **settings)


def per_round(store, run_id=None):
    return {each.mote: each.per_round_j for each in run_energy(store, run_id).motes}


@pytest.mark.parametrize("tries", [None, RETRIES], ids=["single", "retries"])
@pytest.mark.parametrize("adapt", [False, True])
@pytest.mark.parametrize("period", [1, 4, 60])
def test_radio_time_by_usb_gives_the_true_energy(store, tries, adapt, period):
    _, truth = run(store, 200, tries=tries, adapt=adapt, period=period)
    assert per_round(store) == pytest.approx(truth, rel=0.01)
    days = 3000 / max(truth.values()) * period / 86400
    assert run_energy(store).lifetime.days == pytest.approx(days, rel=0.01)


def test_a_run_stored_without_wakes_still_has_its_energy(store):
    _, truth = run(store, 200, period=1)
    with store.write() as connection:
        connection.execute(schema.round_motes.update().values(wakes=None, tries=None))
    assert per_round(store) == pytest.approx(truth, rel=0.03)


def test_what_any_run_says_it_spent_is_added(store):
    run(store, 20, period=1)
    before = spent_energy(store, simulated=True)
    survey = runs.start_run(store, "beacon", {}, simulated=True)
    runs.update_run(store, survey, "done", summary={"spent_j": {"20": 1.5, "99": 2.0}})
    assert spent_energy(store, simulated=True) == before | {20: before[20] + 1.5, 99: 2.0}
    assert spent_energy(store, simulated=False) == {}
