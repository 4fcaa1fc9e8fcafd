import signal

import pytest
from lab import MOTES, TREE, Lab, small_air
from rig import air_of

from testbed.analysis.errors import InputError, RunError
from testbed.controller.ops.deploy import deploy, plan_for_motes
from testbed.controller.ops.monitor import monitor
from testbed.controller.ops.planning import PlanRequest
from testbed.controller.protocol.wire import WAKE_SECONDS, Platform, State
from testbed.db import deployments, runs


def held(lab):
    return {mote: lab.network.tree_in_use(mote, MOTES).parents for mote in MOTES}


def current(lab):
    return deployments.current_deployment(lab.store, simulated=True)


@pytest.mark.parametrize("via", ["usb", "radio"])
@pytest.mark.parametrize("speed", [0.2, 10])
def test_every_mote_ends_up_holding_the_tree(tmp_path, via, speed):
    lab = Lab(tmp_path, small_air(0.9, 0.0), speed=speed)
    lab.serial_faults(0.15)
    deployed = lab.deploy(via, only=[3] if via == "radio" else None)
    assert deployed.status == "done" and deployed.deployment.confirmed == set(MOTES)
    assert held(lab) == dict.fromkeys(MOTES, TREE)
    assert current(lab).predicted_reliability == pytest.approx(0.9**5)
    lab.sleep(5)
    assert lab.states() == {State.WAITING}


@pytest.mark.parametrize("via", ["usb", "radio"])
def test_a_deployment_is_current_only_when_all_confirm(tmp_path, via):
    lab = Lab(tmp_path)
    first = lab.deploy()
    fleet, planned = lab.fleet(), lab.plan(max_children=1)
    leaf = next(mote for mote, count in planned.tree.child_counts().items() if not count)
    lab.network.kill(leaf)
    second = deploy(fleet, lab.store, planned, via=via)
    assert (second.status, second.unconfirmed) == ("partial", [leaf])
    assert current(lab).id == first.deployment.id


def test_a_new_tree_replaces_the_old_one_by_radio(tmp_path):
    lab = Lab(tmp_path)
    lab.deploy()
    deployed = lab.deploy("radio", only=[3], max_children=1)
    assert deployed.status == "done" and deployed.deployment.tree.parents != TREE
    assert held(lab) == dict.fromkeys(MOTES, deployed.deployment.tree.parents)


def test_a_reboot_while_the_plan_is_written_is_made_good(tmp_path):
    lab = Lab(tmp_path)
    fleet, planned = lab.fleet(), lab.plan()
    lab.after(0.05, lab.network.reboot, 11)
    assert deploy(fleet, lab.store, planned).status == "done"
    assert held(lab)[11] == TREE


def test_a_radio_deployment_outlasts_a_reboot_of_the_sink(tmp_path):
    lab = Lab(tmp_path)
    fleet, planned = lab.fleet(only=[3]), lab.plan()
    lab.after(WAKE_SECONDS, lab.network.when_running, lambda: lab.network.reboot(3))
    assert deploy(fleet, lab.store, planned, via="radio").status == "done"
    assert lab.warned("the sink, dropped out") and held(lab) == dict.fromkeys(MOTES, TREE)


def test_ctrl_c_leaves_no_current_deployment_and_no_run_on_the_air(tmp_path):
    lab = Lab(tmp_path)
    lab.after(0.3, signal.raise_signal, signal.SIGINT)
    deployed = lab.deploy("radio")
    assert deployed.status == runs.load_run(lab.store, deployed.run).status == "interrupted"
    assert current(lab) is None and lab.states() == {State.WAITING}


def test_the_sink_must_be_on_usb_and_the_radio_must_reach_everyone(tmp_path):
    lab = Lab(tmp_path, air_of({(1, 0): 1, (0, 1): 1, (2, 1): 1}, both_ways=False))
    with pytest.raises(RunError, match="sink, mote 0, must be on USB"):
        lab.deploy("radio", only=[1, 2])
    with pytest.raises(InputError, match="from the sink to mote 2"):
        lab.deploy("radio")


def test_real_motes_get_nothing_simulated_unasked(tmp_path):
    lab = Lab(tmp_path)
    lab.deploy()
    fleet = lab.fleet()
    for mote, status in fleet.statuses.items():
        fleet.statuses[mote] = status._replace(platform=Platform.TELOSB)
    with pytest.raises(InputError, match="no survey of real motes"):
        plan_for_motes(PlanRequest(), lab.store, simulated=fleet.simulated)
    with pytest.raises(InputError, match="made on the mock"):
        monitor(fleet, lab.store)
    with pytest.raises(InputError, match="--allow-simulated"):
        deploy(fleet, lab.store, lab.plan())
    assert deploy(fleet, lab.store, lab.plan(), allow_simulated=True).status == "done"
