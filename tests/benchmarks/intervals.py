"""How often the intervals of a run hold its true reliability, when failures come in spells."""

import numpy as np

from testbed.analysis.intervals import share_interval, wilson_interval

RUNS, ROUNDS, SHARE = 2000, 1000, 0.8


def outcomes(spell):
    """A two-state chain whose bad spells last `spell` rounds on average."""
    random = np.random.default_rng(0)
    recover, fail = 1 / spell, (1 - SHARE) / SHARE / spell
    state, series = random.random(RUNS) < SHARE, []
    for _ in range(ROUNDS):
        state = state ^ (random.random(RUNS) < np.where(state, fail, recover))
        series.append(state)
    return np.array(series).T.tolist()


def summary(intervals):
    low, high = np.array(intervals).T
    return f"{np.mean((low <= SHARE) & (high >= SHARE)):.1%} | {np.mean(high - low):.3f}"


if __name__ == "__main__":
    for spell in (1 / SHARE, 5, 20, 50, 100):
        every = outcomes(spell)
        plain = [wilson_interval(sum(series), ROUNDS) for series in every]
        print(f"| {spell:g} | {summary(list(map(share_interval, every)))} | {summary(plain)} |")
