"""Each way in which motes repair a tree, with only the sink ever spoken to."""

import statistics

import pytest
from lab import Lab
from rig import Rig, air_of

from testbed.analysis import prufer
from testbed.analysis.networks import plane_network
from testbed.analysis.tree import Tree
from testbed.controller.mock.air import SurveyAir
from testbed.controller.paper import degradation
from testbed.controller.protocol import messages
from testbed.controller.protocol.dialogues import inject
from testbed.controller.protocol.wire import Cause, Result, RunFlag, Sent

# The paper's Fig. 5(a).
PAPER = {7: 0, 6: 2, 5: 8, 3: 4, 2: 4, 4: 0, 1: 8, 8: 0}


def adapting(parents, spare, *, bound=3, seed=0, prr=0.99):
    air = air_of(dict.fromkeys(parents.items(), prr) | spare)
    rig = Rig(air, parents, bound=bound, seed=seed).start(RunFlag.ADAPT, usb=[0])
    rig.run(150)
    assert all(rig.parents(mote) == parents for mote in rig.motes)
    return rig


def cause(rig):
    return rig.call(0, messages.tree()).cause


def test_the_papers_example_of_a_link_getting_worse():
    rig = adapting(PAPER, {(4, 7): 0.95, (4, 6): 1.0})  # mote 6 lies in the subtree of 4
    rig.air.set_link(4, 0, 0.3)
    rig.run(40)
    for mote in rig.motes:
        assert prufer.encode(Tree(0, rig.parents(mote))) == [2, 8, 4, 4, 7, 0, 8]
    assert cause(rig) == Cause.WORSE


def test_the_median_repair_takes_at_most_30_rounds():
    rounds = []
    for seed in range(9):
        rig = adapting(PAPER, {(4, 7): 0.95}, seed=seed)
        rig.air.set_link(4, 0, 0.3)
        rig.air.set_link(0, 4, 0.3)
        rounds.append(sum(report.version == 0 for report in rig.run(60)))
    assert statistics.median(rounds) <= 30


def test_a_link_that_the_survey_never_saw_is_found_when_it_gets_better():
    rig = adapting(PAPER, {(1, 8): 0.7})
    rig.air.set_link(1, 3, 1)
    rig.air.set_link(3, 1, 1)
    rig.run(500)
    assert rig.parents() == PAPER | {1: 3}


def test_one_move_makes_room_for_the_next():
    """Algorithm 4's recursion: 3 wants 1, which is full until 2 leaves it."""
    rig = adapting({1: 0, 2: 1, 4: 0, 5: 1, 3: 5}, {(2, 4): 0.95, (3, 5): 0.6, (3, 1): 1}, bound=2)
    rig.air.set_link(2, 1, 0.3)
    rig.run(70)
    assert rig.parents() == {1: 0, 2: 4, 4: 0, 5: 1, 3: 1}
    assert cause(rig) == Cause.BETTER


def test_two_motes_do_not_both_take_the_last_place():
    parents = {1: 0, 2: 0, 3: 1, 4: 1, 5: 2}
    rig = adapting(parents, {(3, 2): 0.99, (4, 2): 0.99}, bound=2)
    rig.air.set_link(3, 1, 0.3)
    rig.air.set_link(4, 1, 0.3)
    rig.run(100)
    assert sorted([rig.parents()[3], rig.parents()[4]]) == [1, 2]


def test_a_subtree_turns_round_when_only_a_descendant_has_a_way_out():
    rig = adapting({1: 0, 2: 1, 3: 2}, {(3, 0): 0.95, (1, 3): 0.95}, bound=1)
    rig.air.set_link(1, 0, 0.2)
    rig.run(80)
    assert rig.parents() == {3: 0, 1: 3, 2: 1}
    assert cause(rig) == Cause.TURN


def test_motes_route_round_a_dead_one_even_where_its_parent_is_full():
    rig = adapting({1: 0, 2: 1, 3: 2, 4: 3}, {(3, 1): 0.9}, bound=1)
    rig.network.kill(2)
    reports = rig.run(100)
    assert rig.parents() == {1: 0, 3: 1, 4: 3, 2: 4}
    assert cause(rig) == Cause.DEAD
    assert max(report.readings for report in reports[-10:]) == 4


def test_a_child_that_cannot_hear_its_parent_learns_of_a_dead_link_from_the_sink():
    air = air_of({(1, 0): 1, (2, 0): 1, (3, 2): 0.95})
    air.set_link(3, 1, 1)
    rig = Rig(air, {1: 0, 2: 0, 3: 1}).start(RunFlag.ADAPT)
    rig.run(200)
    assert rig.parents()[3] == 1
    air.set_link(3, 1, 0)
    rig.run(60)
    assert rig.parents()[3] == 2


@pytest.mark.parametrize("rebooted", [0, 4, 6])
def test_a_rebooted_mote_gets_the_repaired_tree_back(rebooted):
    rig = adapting(PAPER, {(4, 7): 0.95})
    rig.air.set_link(4, 0, 0.3)
    rig.run(40)
    rig.network.reboot(rebooted)
    reports = rig.run(100)
    assert rig.parents(rebooted) == PAPER | {4: 7}
    assert max(report.readings for report in reports[-10:]) == 9


def test_equal_steady_links_do_not_flap():
    motes = range(8)
    everywhere = {(a, b): 0.9 for a in motes for b in motes if a > b}
    rig = adapting({mote: (mote - 1) // 2 for mote in motes[1:]}, everywhere, prr=0.9)
    assert len({report.version for report in rig.run(3000)} - {0}) <= 3


def test_the_hosts_tree_takes_over_without_losing_a_round():
    rig = adapting(PAPER, {(4, 7): 1.0, (1, 3): 1.0}, prr=1.0)
    version = rig.call(0, inject(Tree(0, PAPER | {4: 7, 1: 3})))
    reports = rig.run(20)
    assert [report.readings for report in reports] == [9] * 20
    assert [report.version for report in reports] == [
        version if report.round >= version else 0 for report in reports
    ]
    assert rig.parents(6) == PAPER | {4: 7, 1: 3}
    assert 0 < rig.sent(Sent.TREE) <= 4  # the motes that have children


def test_the_sink_refuses_a_tree_from_the_host_that_breaks_a_bound():
    rig = adapting(PAPER, {})
    with pytest.raises(messages.Refused) as refusal:
        rig.call(0, inject(Tree(0, PAPER | {1: 0})))
    assert refusal.value.result == Result.BAD_TREE


def test_repair_beats_the_first_tree_as_links_decay():
    end = degradation.run(steps=8, rounds_per_step=60, cost_step=400)[-1]
    assert end.motes > 1.5 * end.fixed
    assert 0 < end.announcements < 10 * end.updates


@pytest.mark.slow
def test_no_mote_is_taken_for_dead_among_250_that_live(tmp_path):
    lab = Lab(tmp_path, SurveyAir([plane_network(250)]))
    lab.deploy(time_limit=5)
    result = lab.monitor(200, adapt=True)
    assert result.totals.rounds == 200
    assert [change for change in result.changes if change.cause == "dead"] == []
