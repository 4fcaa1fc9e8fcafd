"""Counts, shares, lists and motes, as they read in a sentence."""

from collections.abc import Iterable, Mapping
from itertools import groupby


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def number_ranges(numbers: Iterable[int]) -> str:
    """1, 2, 3, 7 as "1-3, 7"."""
    runs = groupby(enumerate(sorted(set(numbers))), lambda pair: pair[1] - pair[0])
    spans = ([number for _, number in run] for _, run in runs)
    return ", ".join(f"{span[0]}-{span[-1]}" if span[1:] else str(span[0]) for span in spans)


def share(value: float) -> str:
    """A reliability; those of large networks are too small for fixed decimals."""
    return f"{value:.4f}" if value >= 0.001 or not value else f"{value:.2e}"


def mote_cell(mote: int, names: Mapping[int, str]) -> str:
    return f"{mote} {names[mote]}" if mote in names else str(mote)


def simulated_mark(simulated: bool) -> str:
    return " (simulated)" if simulated else ""
