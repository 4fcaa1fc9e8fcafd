"""Rounds, energies and fits from mock traces, against the mock's own radio states.

python tests/benchmarks/power_accuracy.py [SEEDS [ROUNDS]]
"""

import sys
import tempfile
from dataclasses import asdict
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "support"))

from metered import RETRIES, MeteredRun, deploy, network_for

from testbed.analysis.radio import Draw
from testbed.controller.ops.import_power import import_power
from testbed.db import open_store

CASES = {
    "1 s, all on USB": ("usb", {"period": 1.0}),
    "0.25 s, only the sink on USB": ("radio", {"period": 0.25}),
    "0.25 s, --adapt": ("usb", {"period": 0.25, "adapt": True}),
    "4 s": ("usb", {"period": 4.0}),
    "60 s": ("usb", {"period": 60.0}),
    "1 s, retries": ("radio", {"period": 1.0, "tries": RETRIES}),
    "4 s, retries, --adapt": ("usb", {"period": 4.0, "adapt": True, "tries": RETRIES}),
    "60 s, retries": ("usb", {"period": 60.0, "tries": RETRIES}),
}
MOTES = (10, 20, 40)  # the sink, a parent and a leaf
LONGEST_S = 900  # of a run: 100 MB of trace for each mote


def errors(folder, via, settings, seed, rounds):
    """Yields (what, size) for each error."""
    with open_store(folder / "testbed.db") as store:
        network = network_for(seed=seed)
        settings = dict(settings)
        deploy(store, network, via=via, tries=settings.pop("tries", None))
        run = MeteredRun(store, folder, network, MOTES, seed=seed, drift_ppm=100 * (-1) ** seed)
        rounds = min(rounds, round(LONGEST_S / settings["period"]))
        run.monitor(rounds, **settings)
        for mote in MOTES:
            found = import_power(store, run.path(mote), mote=mote, run=run.id)[1].measurement
            truth = run.truth(mote)
            yield "rounds missed", rounds - len(found.rounds)
            for each in found.rounds:
                if true := truth.get(each.round):
                    yield "start, ms", (each.start_s - true.start_s) * 1e3
                    yield "round, %", (each.total_j / true.total_j - 1) * 100
            for name, true in asdict(Draw()).items():
                yield f"{name}, %", (getattr(found.fit.draw, name) / true - 1) * 100


def main(seeds=2, rounds=100):
    print(f"Worst errors over {seeds} seeds, {len(MOTES)} motes and {rounds} rounds")
    for name, (via, settings) in CASES.items():
        worst = {}
        for seed in range(seeds):
            with tempfile.TemporaryDirectory() as folder:
                for what, size in errors(Path(folder), via, settings, seed, rounds):
                    worst[what] = max(worst.get(what, 0), size, key=abs)
        print(f"{name}: " + "; ".join(f"{what} {size:+.3g}" for what, size in worst.items()))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
