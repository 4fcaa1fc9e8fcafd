import math
import re
import signal
from collections import Counter
from dataclasses import replace
from pathlib import Path

import pytest
from lab import TREE, Lab, agrees, small_air

from testbed.analysis import plots
from testbed.analysis.errors import InputError, NoTreeError, RunError
from testbed.analysis.tree import Tree
from testbed.controller.mock.air import dfl_air
from testbed.controller.ops.monitor import MonitorSettings
from testbed.controller.ops.planning import PlanRequest
from testbed.controller.ops.trial import (
    ArmRequest,
    TrialSettings,
    compare_runs,
    resume_trial,
    trial,
)
from testbed.controller.ops.trial.design import blocks
from testbed.controller.protocol.wire import State
from testbed.controller.report import write_report
from testbed.db import deployments, rounds, runs

STAR = Tree(3, dict.fromkeys(TREE, 3))
EXACT, MINE = ArmRequest(PlanRequest(algorithm="exact")), ArmRequest(PlanRequest(tree=STAR), "star")


def surveyed(folder, air=None):
    lab = Lab(folder, air)
    lab.plan()
    return lab


def run(lab, arms, wanted, on_progress=lambda _: None, only=None, **settings):
    each = MonitorSettings(wanted, duration=settings.pop("duration", None))
    return trial(lab.fleet(only), lab.store, arms, TrialSettings(each, **settings), on_progress)


def at_round(number, action):
    """A progress callback that acts once, when all arms together have that many rounds."""
    waiting = [action]

    def on_progress(progress):
        if waiting and sum(count for _, count in progress.counts) == number:
            waiting.pop()()

    return on_progress


def ctrl_c():
    signal.raise_signal(signal.SIGINT)


def test_no_arm_runs_later_than_another_on_average():
    order = list(blocks(3, 95, 10))
    assert Counter(arm for arm, _ in order) == dict.fromkeys(range(3), 10) and order[-1][1] == 95
    assert len({sum(i for i, (a, _) in enumerate(order) if a == arm) for arm in range(3)}) == 1


@pytest.mark.parametrize("via", ["usb", "radio"])
def test_each_arm_measures_its_own_tree(tmp_path, via):
    lab = surveyed(tmp_path, small_air(0.97, 0.7))
    stored = lab.deploy(via, max_children=1).deployment
    only = [3] if via == "radio" else None
    result = run(lab, [EXACT, MINE, ArmRequest(stored.id)], 200, only=only, via=via, block=50)
    arms = exact, star, chain = result.comparison.arms
    assert (result.status, result.comparison.warnings) == ("done", [])
    assert [arm.label for arm in arms] == ["exact", "star", "deployment 1"]
    assert [arm.parents for arm in arms] == [TREE, STAR.parents, stored.tree.parents]
    for arm in arms:
        truth = math.prod(lab.air.prr(*link) for link in arm.parents.items())
        assert arm.rounds == 200 and agrees(arm.complete_rounds, 200, truth)
        records = rounds.load_rounds(lab.store, arm.run)
        assert Counter(record.segment for record in records) == dict.fromkeys(range(4), 50)
        for record in records:
            said = lab.said[record.air_run, record.air_round]
            assert said[3].heard.bit_count() <= list(arm.parents.values()).count(3)
    assert star.breaks_bound and star.lifetime_days < exact.lifetime_days < chain.lifetime_days
    assert star.lifetime_interval[0] < star.lifetime_days < star.lifetime_interval[1]
    lab.sleep(15)  # motes on batteries pass the stop on before they heed it
    assert lab.states() == {State.WAITING}


def test_drift_hits_all_arms_alike_and_widens_their_intervals(tmp_path):
    lab = surveyed(tmp_path)
    fade = at_round(200, lambda: lab.air.set_link(7, 3, 0.3))
    first, second = run(lab, [EXACT, EXACT], 200, fade).comparison.arms
    assert second.label == "exact (2)"
    for arm in first, second:
        assert agrees(arm.complete_rounds - 100, 100, 0.3)
        assert arm.measured_interval[1] - arm.measured_interval[0] > 0.35  # Wilson's is 0.13


def test_an_interrupted_trial_resumes_in_its_block_and_can_be_lengthened(tmp_path):
    lab = surveyed(tmp_path)
    first = run(lab, [EXACT, MINE], 40, at_round(25, ctrl_c))
    assert first.status == "interrupted" and "--resume" in first.problems[-1]
    assert [arm.rounds for arm in first.comparison.arms] == [10, 15]
    second = resume_trial(lab.fleet(), lab.store)
    assert (second.run, second.status) == (first.run, "done")
    assert [arm.rounds for arm in second.comparison.arms] == [40, 40]
    with pytest.raises(InputError, match="raise --rounds"):
        resume_trial(lab.fleet(), lab.store)
    longer = resume_trial(lab.fleet(), lab.store, MonitorSettings(45))
    assert [arm.rounds for arm in longer.comparison.arms] == [45, 45]
    assert {each.status for each in runs.list_runs(lab.store)} == {"done"}


def test_ctrl_c_between_two_blocks_is_not_lost(tmp_path):
    result = run(surveyed(tmp_path), [EXACT, MINE], 40, at_round(10, ctrl_c))
    assert result.status == "interrupted" and len(result.comparison.arms) == 1


def test_a_duration_is_shared_by_the_arms_and_forever_ends_with_ctrl_c(tmp_path):
    lab = surveyed(tmp_path)
    timed = run(lab, [EXACT, MINE], None, duration=60)
    assert [arm.rounds for arm in timed.comparison.arms] == [30, 30]
    endless = run(lab, [EXACT, MINE], None, at_round(33, ctrl_c), duration=math.inf, block=10)
    assert endless.status == "done" and sum(a.rounds for a in endless.comparison.arms) == 33


def test_a_trial_goes_on_after_a_death_and_counts_the_survivors(tmp_path):
    lab = surveyed(tmp_path)
    result = run(lab, [EXACT, EXACT], 80, at_round(45, lambda: lab.network.kill(11)), block=20)
    assert result.status == "partial" and "mote 11" in result.problems[0]
    for arm in result.comparison.arms:
        assert (arm.rounds, arm.survivor_reliability) == (80, 1) and arm.complete_rounds <= 25


def test_nothing_is_deployed_unless_every_arm_has_a_tree(tmp_path):
    lab = surveyed(tmp_path)
    with pytest.raises(NoTreeError, match="Arm ira"):
        run(lab, [EXACT, ArmRequest(PlanRequest(algorithm="ira", lifetime=1e9))], 10)
    with pytest.raises(InputError, match="deployment 5"):
        run(lab, [EXACT, ArmRequest(5)], 10)
    with pytest.raises(InputError, match="two arms"):
        run(lab, [EXACT], 10)
    assert not deployments.list_deployments(lab.store)
    lab.network.kill(11)
    with pytest.raises(RunError, match="--exclude 11"):
        run(lab, [EXACT, MINE], 10)


def test_stored_runs_are_compared_with_what_makes_that_unfair(tmp_path):
    lab = Lab(tmp_path, small_air(0.9))
    deployed = lab.deploy()
    quick, slow = lab.monitor(30), lab.monitor(20, period=2)
    comparison = compare_runs(lab.store, [quick.run, slow.run, quick.run])
    assert [(arm.label, arm.complete_rounds) for arm in comparison.arms] == [
        (f"auto (run {each.run})", each.totals.complete) for each in (quick, slow)
    ]
    assert "different periods" in comparison.warnings[0] and "drifted" in comparison.warnings[1]
    with pytest.raises(InputError, match="has no rounds"):
        compare_runs(lab.store, [deployed.run])


@pytest.mark.slow
def test_the_report_and_figure_of_a_trial_keep_labels_as_text(tmp_path):
    lab = surveyed(tmp_path, small_air(0.9))
    result = run(lab, [EXACT, replace(MINE, label="<b>$x$")], 20)
    for number in None, result.run:
        assert write_report(lab.store, tmp_path / "r.html", run=number).sections[0] == "trial"
    html = (tmp_path / "r.html").read_text("utf-8")
    assert "<b>$x$" not in html and "&lt;b&gt;$x$*" in html and "exact&#39;s tree" in html
    mains = replace(result.comparison.arms[0], lifetime_days=math.inf, lifetime_interval=None)
    left, _ = plots.arms([mains, result.comparison.arms[1]]).axes
    assert tuple(left.lines[0].get_xdata()) == mains.measured_interval


def test_the_example_from_a_graph_to_a_deployed_tree(tmp_path, monkeypatch):
    page = (Path(__file__).parents[3] / "docs" / "study.md").read_text("utf-8")
    code = re.search(r"```python\n(.*?)```", page, re.S)[1]
    monkeypatch.chdir(tmp_path)
    lab = Lab(tmp_path, dfl_air())
    lab.beacon(count=20)
    exec(code.replace('testbed.db"', 'lab.db"'), {})
    current = deployments.current_deployment(lab.store, simulated=True)
    assert current.solution["algorithm"] == "own" and len(current.confirmed) == 16
