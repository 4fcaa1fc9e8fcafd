"""A store with a small run of each kind, made without motes."""

from testbed.analysis.lifetime import EnergyModel
from testbed.analysis.survey import Survey
from testbed.analysis.tree import Tree
from testbed.controller.protocol.plan import make_plan
from testbed.db import deployments, rounds, runs, surveys
from testbed.db.rounds import MoteRound, Round, TreeChange
from testbed.db.runs import RunMote
from testbed.db.surveys import MeasuredLink

MOTES = [
    RunMote(3, "<script>", "00112233aabb", (0.0, 0.0), True),
    RunMote(7, "=1+1", None, (0.9, 0.0), True),
    RunMote(9, 'a "b", \\N &amp; µ', None, (0.9, 1.8), False),
]
LINKS = [
    MeasuredLink(3, 7, 12, 7, -71.5, 104.0, b"\x1f\x03"),
    MeasuredLink(3, 9, 12, 0, None, None, b"\0\0"),
    MeasuredLink(7, 3, 12, 12, -60.25, 107.5, b"\xff\x0f"),
]
TREE = Tree(3, {7: 3, 9: 7})
DEPLOYMENT = deployments.NewDeployment(
    tree=TREE,
    bounds={3: 2, 7: 1, 9: 0},
    link_prr={7: 1.0, 9: 0.5},
    plan=make_plan(TREE, Survey.from_prr({(7, 3): 1, (3, 7): 1, (9, 7): 0.5, (7, 9): 1}), {}).blob,
    via="usb",
    channel=26,
    power=3,
    predicted_reliability=0.5,
    expected_reliability=0.45,
    energy_model=EnergyModel(fixed=1e-5, energies={9: 1500.0}, mains=frozenset({3})),
    solution={"algorithm": "exact"},
)
CHANGE = TreeChange(2, 11, "worse", {7: 3, 9: 3}, mover=9, old_parent=7, new_parent=3, messages=4)


def make_round(number):
    """In turn: complete; mote 9 lost on the air; mote 9 not known."""
    came = (True, False, None)[number % 3]
    motes = (
        MoteRound(3, None, None, True, 20, 0, 150, 30, 1, 1),
        MoteRound(7, 3, True, True, 21, 45, 100, 20, 0, int(bool(came))),
        MoteRound(9, 7, came, came),
    )
    return Round(number, 0, 77, number + 9, number * 0.5, 0, came, 2, 41, 20, 21, True, motes)


def add_survey(store, *, simulated=True, power=3):
    run = runs.start_run(store, "beacon", {"count": 12}, simulated=simulated, motes=MOTES)
    survey = surveys.start_survey(store, run, [3, 7, 9], channel=26, power=power)
    for src in (3, 7):
        surveys.save_burst(store, survey, src, [link for link in LINKS if link.src == src])
    surveys.finish_survey(store, survey, complete=False)
    runs.update_run(store, run, "partial")
    return survey


def add_deployment(store, *, simulated=True, confirmed=(3, 7, 9)):
    run = runs.start_run(store, "deploy-tree", {}, simulated=simulated, motes=MOTES)
    deployment = deployments.add_deployment(store, run, DEPLOYMENT)
    deployments.confirm_deployment(store, deployment, confirmed)
    return deployment


def add_monitor_run(store, deployment, count=3):
    run = runs.start_run(
        store, "monitor", {}, simulated=True, motes=MOTES, deployment_id=deployment
    )
    rounds.add_rounds(store, run, [make_round(number) for number in range(count)], [CHANGE])
    return run
