"""Tree repair on the mock: the figures of docs/measurements/repair.md.

python tests/benchmarks/repair.py degradation | fall | steady
"""

import os
import random
import statistics
import sys
from pathlib import Path

from testbed.analysis.solvers import Problem, solve
from testbed.controller.mock import open_mock
from testbed.controller.paper import degradation
from testbed.controller.paper.mock_run import MockRun
from testbed.controller.protocol.wire import TICKS_PER_SECOND

DATA = Path(os.environ.get("TESTBED_FIELD_DATA", Path(__file__).parents[3] / "shared" / "data"))
SENDING_MW, LISTENING_MW = 80, 60  # Shan et al., Fig. 3


def started(network, *, adapt=True, survey=None):
    """A trial on the best two-child tree of a fresh survey."""
    trial = MockRun(network)
    survey = survey or trial.survey()
    bounds = dict.fromkeys(survey.motes, 2)
    trial.start(solve(Problem(survey, 0, bounds), "exact").tree, survey, bounds, adapt=adapt)
    return trial


def radio(trial):
    seconds = trial.rounds * len(trial.plan.motes) * TICKS_PER_SECOND
    tx, rx = trial.tx_ticks / seconds, trial.rx_ticks / seconds
    return f"{1000 * (tx + rx):.1f} ms, {tx * SENDING_MW + rx * LISTENING_MW:.3f} mJ a mote a round"


def degradations():
    for cost_step, seeds in ((1, 10), (20, 3)):
        for seed in range(seeds):
            steps = degradation.run(seed, cost_step=cost_step)
            end = steps[-1]
            print(
                f"step {cost_step}, seed {seed}: worst shortfall from IRA "
                f"{max(s.ira - s.motes for s in steps):.4f} "
                f"(unrepaired {max(s.ira - s.fixed for s in steps):.4f}), from the optimum "
                f"{max(s.optimum - s.motes for s in steps):.4f}; {end.updates} updates, "
                f"{end.announcements / end.updates:.1f} announcements each; "
                f"{end.other_frames / end.rounds:.1f} other frames a round",
                flush=True,
            )


def fall():
    """Every mote of the square has an alternative, so any tree link will do."""
    survey = open_mock("dfl").air.survey()
    for both_ways in (False, True):
        repairs = []
        for seed in range(60):
            rng = random.Random(seed)
            trial = started(open_mock("dfl", seed=seed), survey=survey)
            child, parent = rng.choice(sorted(trial.tree.parents.items()))
            trial.network.air.set_link(child, parent, 0.99)
            trial.run(rng.randrange(100, 132))
            trial.network.air.set_link(child, parent, 0.3)
            if both_ways:
                trial.network.air.set_link(parent, child, 0.3)
            fell = trial.rounds
            while trial.tree.parents[child] == parent and trial.rounds < fell + 500:
                trial.run(1)
            repairs.append(trial.rounds - fell)
        print(
            f"{'both ways' if both_ways else 'one way'}: median {statistics.median(repairs)} "
            f"rounds, from {min(repairs)} to {max(repairs)}, {len(repairs)} falls",
            flush=True,
        )


def steady():
    for spec in ("dfl", DATA / "tutornet" / "tutornet_phd_01.dat"):
        for seed in range(3):
            trial = started(open_mock(str(spec), seed=seed))
            truth = trial.network.air.survey()
            before = trial.tree.reliability(truth)
            trial.run(10_000)
            print(
                f"{Path(spec).name}, seed {seed}: {len(trial.versions)} changes in {trial.rounds} "
                f"rounds; reliability {before:.3f} to {trial.tree.reliability(truth):.3f}; "
                f"{radio(trial)}",
                flush=True,
            )


if __name__ == "__main__":
    {"degradation": degradations, "fall": fall, "steady": steady}[sys.argv[1]]()
