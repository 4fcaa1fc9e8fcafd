"""The planner of tries and channels beside general solvers. Times are CPU seconds.

python tests/benchmarks/retry_solvers.py peers [--times N]   HiGHS and CP-SAT get N times as long
python tests/benchmarks/retry_solvers.py large               250 motes

`peers` needs the `bench` extra, and the data sets in TESTBED_FIELD_DATA. Linux and macOS only.
OR-Tools and highspy cannot be loaded together, so each peer gets a process of its own, and
`testbed` is imported late.
"""

import argparse
import os
import resource
import subprocess
import sys
import tempfile
import threading
import time
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np

DATA = Path(
    os.environ.get("TESTBED_FIELD_DATA", Path(__file__).resolve().parents[3] / "shared" / "data")
)
CHANNELS = (15, 20, 25, 26)
FIGURES = ("child", "parent", "cost", "at_child", "at_parent")


def problem_of(histories, microjoules):
    from testbed.analysis.radio import Draw
    from testbed.analysis.retries import Evidence, Prices, RetryProblem, rank_channels

    motes = list(histories[26][0].motes)
    prices = Prices.of_firmware(Draw(), 14 / 32768, 3 / 32768)
    evidence = rank_channels(Evidence(motes, histories))
    return RetryProblem(evidence, 4, prices, dict.fromkeys(motes, microjoules * 1e-6))


def plane(motes, seed=0):
    """One sweep of 100 beacons, in which each link differs by channel."""
    from testbed.analysis.networks import plane_network

    survey, random = plane_network(motes, seed=seed), np.random.default_rng(seed)
    logit, sent = np.log(survey.prr / (1 - survey.prr)), np.full(len(survey.prr), 100)
    prr = (1 / (1 + np.exp(-logit - random.normal(0, 1, len(logit)))) for _ in CHANNELS)
    return {
        channel: [replace(survey, channel=channel, sent=sent, prr=random.binomial(100, each) / 100)]
        for channel, each in zip(CHANNELS, prr, strict=True)
    }


def instances():
    from testbed.analysis.formats import in_time_order, read_surveys

    files = sorted((DATA / "tutornet").glob("*.dat"))
    tutornet = in_time_order(survey for file in files for survey in read_surveys(file).surveys)
    grenoble = read_surveys(DATA / "k7" / "6tisch_grenoble.k7.gz").surveys

    def sweeps(surveys, first, last, channels=CHANNELS):
        return {c: [s for s in surveys if s.channel == c][first - 1 : last] for c in channels}

    yield "Tutornet 1-21", sweeps(tutornet, 1, 21), 585
    yield "Tutornet 1-21", sweeps(tutornet, 1, 21), 410
    yield "Tutornet 21", sweeps(tutornet, 21, 21), 720
    yield "Tutornet 31-60", sweeps(tutornet, 31, 60), 585
    yield "Tutornet 1-21, channel 26", sweeps(tutornet, 1, 21, [26]), 585
    yield "Grenoble 1-8", sweeps(grenoble, 1, 8), 585
    yield "Plane", plane(40), 585


def planned(problem):
    from testbed.analysis.retries import plan_retries
    from testbed.analysis.solvers.budget import Budget

    started = time.process_time()
    solution = plan_retries(problem, Budget())
    seconds, gap = time.process_time() - started, 1 - solution.lower_bound / solution.cost
    return f"{seconds:.1f} | {solution.cost:.2f} | {solution.lower_bound:.2f} | {gap:.1%}", seconds


def peers(times):
    from testbed.analysis.retries.planner import knapsacks_of

    print("| Surveys | µJ | Seconds | Planner | Bound | Gap | HiGHS | CP-SAT |")
    for name, histories, microjoules in instances():
        problem = problem_of(histories, microjoules)
        ours, seconds = planned(problem)
        knapsacks = knapsacks_of(problem)
        with tempfile.NamedTemporaryFile(suffix=".npz") as file:
            figures = {each: getattr(knapsacks.options, each) for each in FIGURES}
            np.savez(file.name, budgets=knapsacks.budgets, **figures)
            theirs = [asked(peer, file.name, times * seconds, knapsacks) for peer in PEERS]
        print(f"| {name} | {microjoules} | {ours} | {' | '.join(theirs)} |", flush=True)


def asked(peer, file, seconds, knapsacks):
    """The cost of the peer's last plan, which is checked. A star marks a proof."""
    from testbed.analysis.solvers.graph import is_tree

    command = [sys.executable, __file__, peer, "--model", file, "--seconds", str(seconds)]
    lines = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout
    plans = [line.split()[1:] for line in lines.splitlines() if line.startswith("plan")]
    if not plans:
        return "none"
    choice = np.array(plans[-1], dtype=np.int64)
    assert knapsacks.options.child[choice].tolist() == list(range(1, knapsacks.size))
    assert is_tree(np.append(0, knapsacks.options.parent[choice]))
    assert (knapsacks.loads(choice) <= knapsacks.budgets * (1 + 1e-6)).all()
    return f"{knapsacks.cost_of(choice):.2f}" + ("*" if "optimal" in lines else "")


def large():
    print("| Seed | µJ | Seconds | Planner | Bound | Gap | Peak MB |")
    for seed, microjoules in enumerate((585, 480, 720)):
        ours, _ = planned(problem_of(plane(250, seed), microjoules))
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        megabytes = peak / (2**20 if sys.platform == "darwin" else 2**10)
        print(f"| {seed} | {microjoules} | {ours} | {megabytes:.0f} |", flush=True)


def stop_after(seconds):
    """The solvers' own limits go by the wall clock, which is unfair on a busy machine."""
    deadline = time.process_time() + seconds

    def watch():
        while time.process_time() < deadline:
            time.sleep(0.05)
        os._exit(0)

    threading.Thread(target=watch, daemon=True).start()


def report(values):
    print("plan", *np.flatnonzero(np.array(values) > 0.5), flush=True)


def links_of(model):
    links = {}
    for option, link in enumerate(zip(model.child.tolist(), model.parent.tolist(), strict=True)):
        links.setdefault(link, []).append(option)
    return links


def energy_of(model, mote):
    """The options that the mote pays for, and what, in µJ."""
    joules = np.where(model.child == mote, model.at_child, 0)
    joules += np.where(model.parent == mote, model.at_parent, 0)
    return np.flatnonzero(joules).tolist(), (1e6 * joules[joules > 0]).tolist()


def highs(model, seconds):
    """A Boolean for each option and each link, and a unit of flow from each mote to the sink."""
    import highspy

    solver, size = highspy.Highs(), len(model.budgets)
    for name, value in {"log_to_console": False, "threads": 1, "mip_rel_gap": 0.0}.items():
        solver.setOptionValue(name, value)
    taken = [solver.addBinary(obj=cost) for cost in model.cost.tolist()]
    links = links_of(model)
    used = {link: solver.addBinary() for link in links}
    flow = {link: solver.addVariable() for link in links}
    for link, options in links.items():
        solver.addConstr(solver.qsum(taken[option] for option in options) == used[link])
        solver.addConstr(flow[link] <= (size - 1) * used[link])
        if link < link[::-1] and link[::-1] in links:
            solver.addConstr(used[link] + used[link[::-1]] <= 1)
    for mote in range(size):
        energy = solver.qsum(j * taken[o] for o, j in zip(*energy_of(model, mote), strict=True))
        solver.addConstr(energy <= 1e6 * model.budgets[mote])
        if mote:
            leaving, entering = ([link for link in links if link[end] == mote] for end in (0, 1))
            solver.addConstr(solver.qsum(used[link] for link in leaving) == 1)
            sent, received = (solver.qsum(flow[k] for k in each) for each in (leaving, entering))
            solver.addConstr(sent - received == 1)
    solver.cbMipImprovingSolution += lambda event: report(event.data_out.mip_solution[: len(taken)])
    stop_after(seconds)
    solver.run()
    report(solver.getSolution().col_value[: len(taken)])
    return solver.getModelStatus() == highspy.HighsModelStatus.kOptimal


def cp_sat(model, seconds):
    """The same Booleans, and a depth for each mote that rules out cycles."""
    from ortools.sat.python import cp_model

    sat, size, links = cp_model.CpModel(), len(model.budgets), links_of(model)
    taken = [sat.new_bool_var("") for _ in model.cost]
    used = {link: sat.new_bool_var("") for link in links}
    depth = [sat.new_int_var(min(mote, 1), size - 1 if mote else 0, "") for mote in range(size)]
    for (child, parent), options in links.items():
        sat.add_exactly_one([~used[child, parent], *(taken[option] for option in options)])
        sat.add(depth[child] > depth[parent]).only_enforce_if(used[child, parent])
        if child < parent and (parent, child) in links:
            sat.add_at_most_one(used[child, parent], used[parent, child])
    for mote in range(size):
        energy = (round(1e4 * j) * taken[o] for o, j in zip(*energy_of(model, mote), strict=True))
        sat.add(sum(energy) <= round(1e10 * model.budgets[mote]))
        if mote:
            sat.add_exactly_one(used[link] for link in links if link[0] == mote)
    sat.minimize(sum(round(1e4 * c) * x for c, x in zip(model.cost.tolist(), taken, strict=True)))

    class Reporter(cp_model.CpSolverSolutionCallback):
        def on_solution_callback(self):
            report(list(self.response_proto.solution)[: len(taken)])

    solver = cp_model.CpSolver()
    # Better here than a single worker, or its presolve.
    solver.parameters.num_workers = 8
    solver.parameters.cp_model_presolve = False
    stop_after(seconds)
    return solver.solve(sat, Reporter()) == cp_model.OPTIMAL


PEERS = {"highs": highs, "cp-sat": cp_sat}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("suite", choices=["peers", "large", *PEERS])
    parser.add_argument("--times", type=float, default=10, metavar="N")
    parser.add_argument("--model", metavar="FILE", help="for a peer's own process")
    parser.add_argument("--seconds", type=float, metavar="S", help="for a peer's own process")
    arguments = parser.parse_args()
    if arguments.suite == "peers":
        peers(arguments.times)
    elif arguments.suite == "large":
        large()
    elif PEERS[arguments.suite](SimpleNamespace(**np.load(arguments.model)), arguments.seconds):
        print("optimal")
