from dataclasses import replace

import pytest
from sqlalchemy import select
from stored import DEPLOYMENT, add_deployment, add_monitor_run, add_survey

from testbed.analysis.errors import InputError, RunError
from testbed.db import deployments, rounds, runs, schema, surveys
from testbed.db.deleting import carry_out, plan_deletion


def contents(store):
    with store.read() as connection:
        return {
            name: sorted(map(repr, connection.execute(select(table))))
            for name, table in schema.metadata.tables.items()
        }


def end_all(store):
    for run in runs.list_runs(store):
        runs.update_run(store, run.id, "done")


def test_deleting_runs_leaves_the_store_as_it_was_before_them(store):
    add_survey(store)
    add_monitor_run(store, add_deployment(store))
    end_all(store)
    before = contents(store)
    survey, deployment = add_survey(store), add_deployment(store)
    monitored = add_monitor_run(store, deployment, count=5)
    with pytest.raises(InputError, match="Run 6 is still going on"):
        plan_deletion(store, run_ids=[monitored])
    for run in (5, 6):
        runs.update_run(store, run, "done")
    with pytest.raises(InputError, match=r"Run 6 ran deployment 2.*delete run 5 6`"):
        plan_deletion(store, run_ids=[5])
    deletion = plan_deletion(store, run_ids=[4, 5, 6])
    assert [each.id for each in deletion.surveys] == [survey]
    assert (deletion.deployments, deletion.rounds) == ([deployment], 5)
    carry_out(store, deletion)
    assert contents(store) == before


def test_a_survey_takes_its_run_only_if_it_is_the_last_and_never_a_deployment(store):
    first = add_survey(store)
    second = surveys.start_survey(store, 1, [3, 7, 9], channel=11, power=3)
    run = runs.start_run(store, "deploy-tree", {}, simulated=True)
    deployment = deployments.add_deployment(store, run, replace(DEPLOYMENT, survey_id=first))
    monitored = add_monitor_run(store, deployment)
    deletion = plan_deletion(store, survey_ids=[first])
    assert (deletion.runs, deletion.unlinked_deployments) == ([], [deployment])
    carry_out(store, deletion)
    assert [each.id for each in surveys.list_surveys(store)] == [second]
    assert deployments.load_deployment(store, deployment).survey_id is None
    carry_out(store, plan_deletion(store, survey_ids=[second]))
    assert [each.id for each in runs.list_runs(store)] == [run, monitored]
    assert rounds.count_rounds(store, monitored).rounds == 3


def test_a_trial_goes_only_with_its_runs_and_loses_none_while_it_is_live(store):
    trial = runs.start_run(store, "trial", {}, simulated=True)
    arm = runs.start_run(store, "monitor", {"trial": trial}, simulated=True)
    runs.update_run(store, arm, "done")
    with pytest.raises(InputError, match="Run 1 is still going on"):
        plan_deletion(store, run_ids=[arm])
    end_all(store)
    with pytest.raises(InputError, match=r"part of trial 1.*delete run 1 2`"):
        plan_deletion(store, run_ids=[trial])
    assert len(plan_deletion(store, run_ids=[trial, arm]).runs) == 2


def test_no_more_goes_than_was_shown(store):
    add_survey(store)
    deletion = plan_deletion(store, run_ids=[1])
    surveys.start_survey(store, 1, [3, 7], channel=11, power=3)
    with pytest.raises(RunError, match="nothing was deleted"):
        carry_out(store, deletion)
    assert len(surveys.list_surveys(store)) == 2


@pytest.mark.parametrize("given", [{"run_ids": [1, 9]}, {"survey_ids": [10**30]}])
def test_an_unknown_id(store, given):
    add_survey(store)
    with pytest.raises(InputError, match="There is no"):
        plan_deletion(store, **given)
