"""`monitor`'s lifetime against the mock's own radio states, on the 16 motes of `--mock dfl`.

python tests/benchmarks/power_lifetime.py [ROUNDS]
"""

import itertools
import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "support"))

from lab import Lab
from metered import run_with_truth

from testbed.controller.mock.air import dfl_air
from testbed.controller.ops.deploy import deploy
from testbed.controller.ops.planning import PlanRequest, plan_tree
from testbed.controller.ops.power import run_energy
from testbed.db import schema
from testbed.db.surveys import import_surveys

CHANNELS = (15, 20, 25, 26)
LIFETIMES = {1: "25d", 4: "90d", 60: "200d"}  # by period


def days(folder, via, retries, period, adapt, rounds):
    """The true lifetime, that by radio time, and that by the model alone."""
    lab = Lab(folder, dfl_air())
    channels = CHANNELS if retries else CHANNELS[-1:]
    ids = import_surveys(lab.store, [lab.air.survey(each) for each in channels]).ids
    scheme = {"channels": channels, "tries": 4, "lifetime": LIFETIMES[period]}
    request = PlanRequest(surveys=ids, period=period, adapt=adapt, **scheme if retries else {})
    deploy(lab.fleet(), lab.store, plan_tree(request, lab.store), via=via)
    _, truth = run_with_truth(lab.store, lab.network, rounds)
    reported = run_energy(lab.store).lifetime.days
    with lab.store.write() as connection:
        connection.execute(schema.mote_meters.delete())
    modelled = run_energy(lab.store).lifetime.days
    lab.store.close()
    return 3000 / max(truth.values()) * period / 86400, reported, modelled


def main(rounds=1000):
    print("| Scheme | Period | True days, USB | Error | True days, radio | Error | Model's error |")
    for retries, period, adapt in itertools.product((False, True), LIFETIMES, (False, True)):
        cells = [
            ("retries" if retries else "one try") + (", adapting" if adapt else ""),
            f"{period} s",
        ]
        for via in ("usb", "radio"):
            with tempfile.TemporaryDirectory() as folder:
                true, reported, modelled = days(Path(folder), via, retries, period, adapt, rounds)
            cells += [f"{true:.1f}", f"{reported / true - 1:+.1%}"]
        print("|", " | ".join([*cells, f"{modelled / true - 1:+.1%}"]), "|", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
