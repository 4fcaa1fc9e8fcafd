"""`beacon --via radio` on the mock, against the links that the mock was given.

python tests/benchmarks/radio_survey.py served FILE [SPEED]     through `mock serve`, then a run
python tests/benchmarks/radio_survey.py plane [MOTES [FAULTS]]  half die, half reboot
"""

import json
import math
import random
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy import stats

from testbed.controller.mock import MockNetwork, open_mock
from testbed.controller.mock.air import PathLossAir
from testbed.controller.ops.beacon import BeaconSettings, beacon
from testbed.controller.ops.fleet import muster
from testbed.controller.ports import Motes
from testbed.db import open_store

TESTBED = [sys.executable, "-m", "testbed.controller.cli"]
GRID_M = 3.0


def compare(name, air, surveys):
    """Errors in standard errors, of the links for which the normal curve is a fair guide."""
    rows = [
        (link["sent"], link["received"], air.prr(link["src"], link["dst"], survey["channel"]))
        for survey in surveys
        for link in survey["links"]
    ]
    sent, received, prr = np.array(rows).T
    error, variance = received - sent * prr, sent * prr * (1 - prr)
    scores = error[variance > 9] / np.sqrt(variance[variance > 9])
    tails = np.minimum(
        stats.binom.cdf(received, sent, prr), stats.binom.sf(received - 1, sent, prr)
    )
    print(
        f"{name}: {len(rows)} links; spread {scores.std():.2f} over {len(scores)}, "
        f"pooled {error.sum() / math.sqrt(variance.sum()):+.1f}, least p {2 * tails.min():.1e}; "
        f"{np.count_nonzero(error[variance == 0])} of {np.sum(variance == 0)} certain links wrong"
    )


def served(folder, file, speed="10"):
    air = open_mock(file).air
    serve = [*TESTBED, "mock", "serve", "--mock", file, "--tcp", "0", "--speed", speed, "--json"]
    with subprocess.Popen(serve, stdout=subprocess.PIPE, text=True) as server:
        try:
            port = json.loads(server.stdout.readline())["motes"][0]["port"]

            def run(*words):
                options = ["--port", port, "--db", folder / "served.db", "--json"]
                return json.loads(subprocess.check_output([*TESTBED, *words, *options]))

            answer = run("beacon", "--via", "radio", "--channel", "15,20,25,26")
            print(
                f"{len(answer['motes'])} motes, {max(answer['hops'].values())} hops, "
                f"{answer['duration_s']:.0f} s, {max(answer['spent_j'].values()):.1f} J"
            )
            compare("All", air, answer["surveys"])
            print(len(run("deploy-tree", "--via", "radio")["confirmed"]), "confirmed")
            watched = run("monitor", "--rounds", "100")
            print({key: watched[key] for key in ("complete_rounds", "predicted_reliability")})
        finally:
            server.terminate()


def plane(folder, motes="250", fault_count="10"):
    rng, side = random.Random(1), math.ceil(math.sqrt(int(motes)))
    places = {
        mote: tuple(GRID_M * (along + rng.uniform(-0.3, 0.3)) for along in divmod(mote, side))
        for mote in range(int(motes))
    }
    network = MockNetwork(PathLossAir(places), seed=1)
    struck = rng.sample(range(1, int(motes)), int(fault_count))
    dying, rebooting = sorted(struck[::2]), sorted(struck[1::2])
    faults = sorted((rng.uniform(0.05, 0.95), mote) for mote in struck)

    def on_progress(progress):
        if progress.forecast:
            print(progress.forecast)
        if faults and progress.done >= faults[0][0]:
            mote = faults.pop(0)[1]
            (network.kill if mote in dying else network.reboot)(mote)

    fleet, began = muster(Motes([network.ports[0]], network.clock)), time.process_time()
    with open_store(str(folder / "plane.db"), create=True) as store:
        result = beacon(fleet, store, BeaconSettings(via="radio"), on_progress)
    print(
        f"{len(result.motes)} motes, {max(result.radio.hops.values())} hops, "
        f"{result.duration_s:.0f} s simulated, {time.process_time() - began:.0f} s of CPU, "
        f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB"
    )
    print(f"Mote 0 spent {network.joules(0):.1f} J; reported: {result.radio.spent_j[0]:.1f} J")
    print(f"Killed {dying}, rebooted {rebooting}; named:", result.radio.as_json()["mishaps"])
    print(*result.problems, sep="\n")
    survey = result.surveys[0].as_json()
    compare("All", network.air, [survey])
    if theirs := [link for link in survey["links"] if {link["src"], link["dst"]} & {*struck}]:
        compare("Of those motes", network.air, [survey | {"links": theirs}])


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        {"served": served, "plane": plane}[sys.argv[1]](Path(scratch), *sys.argv[2:])
