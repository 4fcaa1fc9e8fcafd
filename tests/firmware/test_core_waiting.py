"""Dozing between runs, and other networks in the room, on mock motes."""

import itertools

import pytest
from lab import Lab
from rig import air_of, complete

from testbed.analysis.networks import plane_network
from testbed.analysis.survey import Survey
from testbed.analysis.tree import Tree
from testbed.controller.mock.air import SurveyAir
from testbed.controller.ops.deploy import deploy
from testbed.controller.ops.monitor import MonitorSettings, monitor
from testbed.controller.ops.planning import PlanRequest, plan_tree
from testbed.controller.protocol import messages
from testbed.controller.protocol.dialogues import install
from testbed.controller.protocol.plan import make_plan
from testbed.controller.protocol.schedule import GUARD_TICKS, ticks
from testbed.controller.protocol.wire import DEFAULT_NETWORK, RunFlag
from testbed.db import surveys


def radio_on_share(lab, mote, seconds):
    log = lab.network.record_radio(mote)
    lab.sleep(seconds)
    spans = itertools.pairwise(log)
    return sum(end - start for (start, state), (end, _) in spans if state != "off") / seconds


def test_after_ten_minutes_a_waiting_mote_dozes(tmp_path):
    lab = Lab(tmp_path, air_of({(1, 0): 1.0}))
    assert radio_on_share(lab, 1, 60) > 0.9
    lab.sleep(540)
    assert 0.01 < radio_on_share(lab, 1, 600) <= 0.015


@pytest.mark.slow
@pytest.mark.parametrize("via", ["usb", "radio"])
def test_forty_dozing_motes_are_in_a_run_within_five_minutes(tmp_path, via):
    lab = Lab(tmp_path, SurveyAir([plane_network(40)]))
    if via == "usb":
        lab.deploy()
    lab.sleep(620)
    began, recorded_at = lab.clock.now(), []
    if via == "radio":
        assert lab.deploy("radio", only=[0]).status == "done"

    def note(progress):
        if progress.totals.rounds:
            recorded_at.append(lab.clock.now() - began)

    result = monitor(lab.fleet([0]), lab.store, MonitorSettings(20), note)
    print(f"\nthe first recorded round comes after {recorded_at[0]:.0f} s")
    assert result.status == "done"
    assert result.totals.complete > 0
    assert recorded_at[0] < 300


OURS, THEIRS, CHAIN = [0, 1, 2], [10, 11, 12], Tree(0, {1: 0, 2: 1})
CHAIN_LINKS = dict.fromkeys(itertools.permutations(OURS, 2), 1.0)
CHAIN_PLAN = make_plan(CHAIN, Survey.from_prr(CHAIN_LINKS), {})


def shared_room(folder, their_network=500, links=None):
    """Two testbeds with the same mote ids. Returns the lab, with ours deployed, and their fleet."""
    lab = Lab(folder, air_of(links or dict.fromkeys(itertools.combinations(OURS + THEIRS, 2), 1.0)))
    lab.fleet(THEIRS).ask(THEIRS, lambda mote: messages.set_id(mote - 10, their_network))
    (survey,) = surveys.import_surveys(lab.store, [Survey.from_prr(CHAIN_LINKS)]).ids
    planned = plan_tree(PlanRequest(surveys=[survey], tree=CHAIN), lab.store)
    deploy(lab.fleet(OURS), lab.store, planned)
    return lab, lab.fleet(THEIRS)


def start_chain(fleet, channel=26, delay=3000):
    fleet.ask(OURS, lambda mote: install(CHAIN_PLAN, mote))
    settings = messages.RunSettings(7, ticks(1), GUARD_TICKS, channel, 31, RunFlag.JOINING)
    fleet.ask(OURS[::-1], lambda _: messages.start(settings, 0, delay))


def test_idle_motes_of_another_network_stay_out_of_a_run(tmp_path):
    lab, theirs = shared_room(tmp_path)
    assert lab.monitor(100, only=OURS).totals.complete == 100
    assert {status.plan for status in theirs.ask_status(OURS).values()} == {0}
    assert lab.warnings == []


@pytest.mark.parametrize("channel", [15, 26])
def test_two_networks_run_side_by_side_and_warn_on_a_shared_channel(tmp_path, channel):
    lab, theirs = shared_room(tmp_path)
    start_chain(theirs, channel, delay=ticks(0.5))
    ours = lab.fleet(OURS)
    lab.sleep(2)
    assert monitor(ours, lab.store, MonitorSettings(100)).totals.complete == 100
    their_rounds = [said[10] for (_, number), said in lab.said.items() if 10 in said and number > 2]
    assert complete(their_rounds, 3) == len(their_rounds) >= 100
    assert lab.warned("Another testbed") == (channel == 26)


@pytest.mark.parametrize(("their_network", "readings"), [(DEFAULT_NETWORK, 3), (500, 2)])
def test_only_the_network_id_keeps_out_a_twins_reading(tmp_path, their_network, readings):
    """The same plan and run at the same moment. Our mote 2 is dead, and our mote 1 hears theirs."""
    pairs = [*itertools.combinations(OURS, 2), *itertools.combinations(THEIRS, 2)]
    lab, theirs = shared_room(tmp_path, their_network, dict.fromkeys(pairs, 1.0))
    fleets = lab.fleet(OURS), theirs
    for fleet in fleets:
        fleet.ask(OURS, lambda mote: install(CHAIN_PLAN, mote))
    lab.network.kill(2)
    lab.air.set_link(12, 1, 1.0)
    start = messages.RunSettings(7, ticks(1), 200, 26, 31, RunFlag.JOINING)
    at = lab.clock.now() + 0.5
    for fleet in fleets:
        fleet.ask([0], lambda _: messages.start(start, 0, ticks(at - lab.clock.now())))
    lab.sleep(10)
    assert lab.said[7, 8][0].readings == readings
