"""What short histories and advice are worth on Tutornet, and what the estimate costs in time.

python tests/benchmarks/planning.py FOLDER_OF_TUTORNET_FILES
"""

import sys
import time
from pathlib import Path
from statistics import fmean

from testbed.analysis.estimation.replay import replay
from testbed.analysis.formats import in_time_order, read_surveys
from testbed.controller.ops.planning import PlanRequest
from testbed.controller.ops.planning.advice import advise

TWO_CHILDREN = dict.fromkeys(range(40), 2)


def estimator(surveys, sink=0, start=None):
    return replay(surveys, sink, TWO_CHILDREN, methods=["estimator"], start=start).series[0]


def short_histories(by_channel):
    print("surveys known: promised, delivered, covered (channels 25 and 26)")
    for known in (1, 2, 3, 5, 10):
        plans = [
            estimator(by_channel[channel][end - known : end + 1], start=known)
            for channel in (25, 26)
            for end in range(10, 80, 2)
        ]
        figures = [(plan.mean_promised, plan.mean_delivered, plan.coverage) for plan in plans]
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


def main(folder):
    surveys = in_time_order(s for f in Path(folder).glob("*.dat") for s in read_surveys(f).surveys)
    by_channel = {c: [s for s in surveys if s.channel == c] for c in range(11, 27)}
    short_histories(by_channel)
    advice_followed([survey.source for survey in by_channel[26]], by_channel)
    cost_in_time(by_channel[26])


if __name__ == "__main__":
    main(sys.argv[1])
