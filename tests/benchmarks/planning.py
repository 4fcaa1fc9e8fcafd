"""How far expectations hold on steady air, and what histories and advice are worth on Tutornet.

python tests/benchmarks/planning.py FOLDER_OF_TUTORNET_FILES [steady [MOTES...]]
"""

import sys
import time
from itertools import product
from pathlib import Path
from statistics import fmean

sys.path.insert(0, str(Path(__file__).parents[1] / "support"))

import steady_air

from testbed.analysis.estimation.replay import replay
from testbed.analysis.formats import in_time_order, read_surveys
from testbed.controller.mock.air import SurveyAir
from testbed.controller.ops.planning import PlanRequest
from testbed.controller.ops.planning.advice import advise

TWO_CHILDREN = dict.fromkeys(range(40), 2)
PLANS = {16: 40, 40: 20, 160: 6, 250: 5}  # for each size, and each way of surveying
SURVEYING = [(50, 1), (200, 1), (1000, 1), (50, 4)]  # beacons, surveys


def steady(tutornet, sizes):
    def traced(_, seed):
        return steady_air.heard_on(SurveyAir([tutornet[seed % len(tutornet)]]))

    def figures(found):
        return "{:4.0%} {:.2f} {:.2f}".format(*steady_air.score(found))

    print("covered, width / expected, expected / true; by (beacons, surveys), with RSSI, without")
    for motes in sizes:
        airs = [steady_air.room, steady_air.plane, steady_air.random_graph]
        for air in [*airs, traced] if motes == len(tutornet[0].motes) else airs:
            truths = [air(motes, 100 + 7 * number) for number in range(min(PLANS[motes], 10))]
            cells = {
                (way, rssi): steady_air.trials(truths, PLANS[motes], *way, rssi, seed=motes)
                for way, rssi in product(SURVEYING, (True, False))
            }
            columns = [cells[way, True] + cells[way, False] for way in SURVEYING]
            columns += [
                [t for way in SURVEYING for t in cells[way, rssi]] for rssi in (True, False)
            ]
            plans = sum(map(len, cells.values()))
            print(air.__name__, motes, plans, *map(figures, columns), sep=" | ", flush=True)


def estimator(surveys, sink=0, start=None):
    return replay(surveys, sink, TWO_CHILDREN, methods=["estimator"], start=start).series[0]


def short_histories(by_channel):
    print("surveys known: promised, delivered, covered, width (channels 25 and 26)")
    for known in (1, 2, 3, 5, 10):
        plans = [
            estimator(by_channel[channel][end - known : end + 1], start=known)
            for channel in (25, 26)
            for end in range(10, 80, 2)
        ]
        figures = [(p.mean_promised, p.mean_delivered, p.coverage, p.width) for p in plans]
        print(f"{known:3}:", *(f"{fmean(column):.3f}" for column in zip(*figures, strict=True)))


def advice_followed(files, by_channel):
    """Advice from the first 21 surveys, followed for the other 59."""
    advice = advise(PlanRequest(files[:21], max_children=2, time_limit=600))
    for name, choice in [("default", advice.current), ("advised", advice.best)]:
        delivered = estimator(by_channel[choice.channel], choice.sink).mean_delivered
        print(
            f"{name}: channel {choice.channel}, sink {choice.sink}, "
            f"expected {choice.expectation.mean:.3f}, delivered {delivered:.3f}"
        )


def cost_in_time(surveys):
    seconds = {}
    for method in ("exact", "estimator"):
        started = time.process_time()
        replay(surveys, 0, TWO_CHILDREN, methods=[method])
        seconds[method] = time.process_time() - started
    print(
        f"CPU time against exact on the last survey: {seconds['estimator'] / seconds['exact']:.1f}x"
    )


def main(folder, suite=None, *sizes):
    surveys = in_time_order(s for f in Path(folder).glob("*.dat") for s in read_surveys(f).surveys)
    by_channel = {c: [s for s in surveys if s.channel == c] for c in range(11, 27)}
    if suite == "steady":
        steady(by_channel[26], [*map(int, sizes)] or PLANS)
        return
    short_histories(by_channel)
    advice_followed([survey.source for survey in by_channel[26]], by_channel)
    cost_in_time(by_channel[26])


if __name__ == "__main__":
    main(*sys.argv[1:])
