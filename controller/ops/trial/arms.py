"""Stored monitor runs as the arms of an experiment."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from ....analysis.arms import Arm
from ....analysis.errors import InputError
from ....analysis.intervals import mean_margin, share_interval
from ....db import Store, rounds, runs
from ....db.deployments import load_deployment
from ...protocol.plan import MotePlan
from ..power import round_energies, run_energy
from ..power.accounting import RunEnergy


@dataclass(frozen=True)
class Comparison:
    arms: list[Arm]
    warnings: list[str]  # of what makes it unfair

    @property
    def simulated(self) -> bool:
        return any(arm.simulated for arm in self.arms)

    def as_json(self) -> dict[str, Any]:
        return {"arms": [arm.as_json() for arm in self.arms], "simulated": self.simulated}


def compare_runs(store: Store, ids: Sequence[int]) -> Comparison:
    """An arm for each monitor run. The id of a trial stands for the runs of its arms."""
    chosen: dict[int, runs.Run] = {}
    with store.read():  # one state of runs that may still be going on
        for run in (runs.load_run(store, number) for number in ids):
            own = list(arm_runs(store, run).values()) if run.kind == "trial" else [run]
            own = [each for each in own if _has_outcomes(store, each)]
            if not own:
                raise InputError(
                    f"Run {run.id} ({run.kind}) has no rounds. `testbed runs` lists those that do."
                )
            chosen |= {each.id: each for each in own}
        arms = [_arm(store, run) for run in chosen.values()]
    uses = Counter(arm.label for arm in arms)
    arms = [replace(a, label=f"{a.label} (run {a.run})") if uses[a.label] > 1 else a for a in arms]
    return Comparison(arms, _cautions(arms, list(chosen.values())))


def arm_runs(store: Store, trial: runs.Run) -> dict[int, runs.Run]:
    """The monitor run of each arm that has begun, by the arm's place."""
    own = [run for run in runs.list_runs(store, "monitor") if _is_arm(run, trial)]
    return {run.settings["arm"]: run for run in sorted(own, key=lambda run: run.settings["arm"])}


def trial_of(store: Store, run: runs.Run) -> runs.Run | None:
    """The trial that a run is an arm of, unless that was deleted or the run has no outcomes."""
    trials = runs.list_runs(store, "trial") if _has_outcomes(store, run) else []
    return next((trial for trial in trials if _is_arm(run, trial)), None)


def _is_arm(run: runs.Run, trial: runs.Run) -> bool:
    return run.settings.get("trial") == trial.id


def _has_outcomes(store: Store, run: runs.Run) -> bool:
    counts = rounds.count_rounds(store, run.id)
    return counts.rounds > counts.unknown


def _arm(store: Store, run: runs.Run) -> Arm:
    energy = run_energy(store, run.id)
    deployment = load_deployment(store, run.deployment_id or 0)
    stored = rounds.load_rounds(store, run.id, motes=False)
    outcomes = [record.complete for record in stored if record.complete is not None]
    algorithm = deployment.solution.get("algorithm", "unknown")
    weakest = next(each for each in energy.motes if each.mote == energy.lifetime.mote)
    # The summary of a run that was killed is from before its last rounds.
    summary = run.summary if run.summary.get("rounds") == len(outcomes) else {}
    scheme = f"{algorithm} with retries" if MotePlan(deployment.plan).shape.retries else algorithm
    return Arm(
        label=run.label or runs.load_run(store, deployment.run_id).label or scheme,
        algorithm=algorithm,
        run=run.id,
        deployment=deployment.id,
        parents=deployment.tree.parents,
        breaks_bound=bool(deployment.solution.get("overloaded")),
        simulated=run.simulated,
        period_s=energy.period_s,
        rounds=len(outcomes),
        complete_rounds=sum(outcomes),
        measured_reliability=sum(outcomes) / len(outcomes),
        measured_interval=share_interval(outcomes),
        predicted_reliability=deployment.predicted_reliability,
        survivor_reliability=summary.get("survivor_reliability"),
        lifetime_days=energy.lifetime.days,
        lifetime_interval=_lifetime_interval(store, energy),
        lifetime_source=weakest.source,
    )


def _lifetime_interval(store: Store, energy: RunEnergy) -> tuple[float, float] | None:
    """From how the energy of the first mote to run out varies between rounds."""
    mote, days = energy.lifetime.mote, energy.lifetime.days
    joules = [each.total_j for each in round_energies(store, energy.run) if each.mote == mote]
    margin = mean_margin(joules)
    if margin is None or days == math.inf:
        return None
    relative = margin * len(joules) / sum(joules)
    return (days / (1 + relative), days / (1 - relative)) if relative < 1 else None


def _cautions(arms: Sequence[Arm], chosen: Sequence[runs.Run]) -> list[str]:
    differences: dict[str, set[object]] = {
        "Some of these runs are simulated and some are real.": {arm.simulated for arm in arms},
        "These runs had different periods, which changes their lifetimes in days.": {
            arm.period_s for arm in arms
        },
        "These runs were on different motes.": {
            frozenset((*arm.parents, *arm.parents.values())) for arm in arms
        },
        "These runs did not alternate, so links may have drifted between them.": {
            run.settings.get("trial", -run.id) for run in chosen
        },
    }
    return [sentence for sentence, values in differences.items() if len(values) > 1]
