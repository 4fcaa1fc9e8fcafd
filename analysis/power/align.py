"""Find a run's rounds in a trace whose clock the motes never saw.

Motes listen for 5 ms in rounds 9, 16, 25 and so on. Two marks 2k + 1 periods apart are therefore
those of rounds k² and (k + 1)². From there the mote's slots are followed round by round."""

import itertools
import math
import statistics
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from .bursts import RADIO_ON_MW, Bursts
from .timetable import FIRST_MARKED_ROOT, Timetable, is_marked
from .tracking import EDGE_TOLERANCE_S, MOST_DRIFT, Tracker

_MARK_SHORTER_S, _MARK_LONGER_S = 0.7e-3, 2e-3  # the board's capacitors draw a burst out
_LOOK_ALIKES = 3  # bursts as long as a mark that may lie between two marks
_MOST_GUESSES = 40
_LEAST_SEEN = 2 / 3  # of the rounds; in the others the mote may have been looking for the network
_LEAST_ROUNDS = 3


class MismatchError(InputError):
    """The message is a clause about "it", the trace."""


@dataclass(frozen=True)
class Alignment:
    trackers: list[Tracker]  # one for each stretch of the run that the trace covers
    method: str  # "marks" or "offset"


def align(bursts: Bursts, tables: Sequence[Timetable], offset_s: float | None = None) -> Alignment:
    """`offset_s` is when the run's first stored round began, to within half a period."""
    _check_sleeps(bursts)
    marks = _find_marks(bursts, tables)
    guesses = [tracker for table in tables for tracker in _from_mark_pairs(bursts, table, marks)]
    if not guesses and offset_s is None and len(marks) == 1:
        guesses = [each for table in tables for each in _from_one_mark(bursts, table, marks[0])]
    fitting = [tracker for tracker in guesses if not _objection(bursts, tracker)]
    if offset_s is not None:
        return _by_offset(bursts, tables, offset_s, fitting)
    if fitting:
        return Alignment(_agreeing(fitting), "marks")
    if guesses:
        raise MismatchError(_objection(bursts, max(guesses, key=lambda each: len(each.seen))))
    if len(marks) > 1:
        raise MismatchError(
            f"its marks are not spaced as rounds of {tables[0].period_s:.4g} s would space them"
        )
    raise MismatchError(
        "it shows too few of the marks that number the rounds (on-air rounds 9, 16, 25, ...). If "
        "it is a short capture of this run, say with --offset when the first round began"
    )


def offset_of(tracker: Tracker) -> float:
    """When the run's first stored round began, by the meter's clock."""
    table = tracker.table
    nearest = min(tracker.seen, key=lambda air_round: abs(air_round - min(table.numbers)))
    return tracker.seen[nearest].start_s - nearest * table.period_s - table.zero_s


def _check_sleeps(bursts: Bursts) -> None:
    if not len(bursts):
        raise MismatchError(
            f"it never rises above {RADIO_ON_MW:g} mW, so it shows no radio. A mote on USB draws "
            "nothing from the meter"
        )
    if np.sum(bursts.end - bursts.start) > 0.99 * bursts.end_s:
        raise MismatchError(f"it hardly falls below {RADIO_ON_MW:g} mW, so it shows no sleep")


def _find_marks(bursts: Bursts, tables: Sequence[Timetable]) -> list[float]:
    """The starts of bursts that are as long as a mark and the last of their round."""
    table = tables[0]
    quiet_s = table.quiet_s * (1 - MOST_DRIFT) - table.wake_s - table.mark_s - EDGE_TOLERANCE_S
    excess = bursts.end - bursts.start - table.mark_length_s
    as_long = (excess > -_MARK_SHORTER_S) & (excess < _MARK_LONGER_S)
    last = np.diff(bursts.start, append=math.inf) > quiet_s
    marks = [float(start) for start in bursts.start[as_long & last]]
    # With the wide guards of a long round, syncs and acknowledged packets are as long too. Another
    # mote's trace keeps its marks, so that it can be told for what it is.
    trackers = [Tracker(bursts, each) for each in tables]
    return [mark for mark in marks if any(each.follows_cells(mark) for each in trackers)] or marks


def _numbered_marks(marks: list[float], period_s: float) -> Iterator[tuple[int, float, float]]:
    """Each with its round, and the period by the meter's clock."""
    for index, mark in enumerate(marks):
        for later in marks[index + 1 : index + 2 + _LOOK_ALIKES]:
            rounds = (later - mark) / period_s
            root = round((rounds - 1) / 2)
            error = abs(rounds - (2 * root + 1))
            if root >= FIRST_MARKED_ROOT and error < MOST_DRIFT * rounds + 0.01:
                metered_s = (later - mark) / (2 * root + 1)
                yield root**2, mark, metered_s
                yield (root + 1) ** 2, later, metered_s
                break


def _from_mark_pairs(bursts: Bursts, table: Timetable, marks: list[float]) -> list[Tracker]:
    """Marks that agree on the rounds' numbers share a tracker, even across lost samples."""
    latest: dict[Tracker, tuple[int, float]] = {}
    for air_round, mark, period_s in _numbered_marks(marks, table.period_s):
        for tracker, (known_round, known_mark) in latest.items():  # noqa: B007
            expected = (air_round - known_round) * table.period_s
            if abs(mark - known_mark - expected) < table.period_s / 2 + abs(expected) / 20:
                break
        else:
            if len(latest) == _MOST_GUESSES:
                break
            tracker = Tracker(bursts, table)
        latest[tracker] = (air_round, mark)
        tracker.marks.add(air_round)
        if air_round not in tracker.seen:
            tracker.follow(air_round, mark - table.mark_s, period_s)
    return list(latest)


def _from_one_mark(bursts: Bursts, table: Timetable, mark: float) -> Iterator[Tracker]:
    """A short run may have had only one round that this mark could belong to."""
    roots = range(FIRST_MARKED_ROOT, math.isqrt(max(table.numbers)) + 2)
    for root in roots if len(roots) <= _MOST_GUESSES else ():
        tracker = Tracker(bursts, table)
        tracker.marks.add(root**2)
        tracker.follow(root**2, mark - table.mark_s)
        yield tracker


def _objection(bursts: Bursts, tracker: Tracker) -> str | None:
    table, seen = tracker.table, tracker.seen
    reach = [*seen, *tracker.marks]
    low, high = min(reach, default=0), max(reach, default=-1)
    stored = [air_round for air_round in table.numbers if low <= air_round <= high]
    found = sum(air_round in seen for air_round in stored)
    if len(seen) >= _LEAST_ROUNDS and not stored:
        return (
            f"it holds on-air rounds {low} to {high}, and the run stored "
            f"{min(table.numbers)} to {max(table.numbers)}"
        )
    if len(seen) < _LEAST_ROUNDS or found < _LEAST_SEEN * len(stored):
        return (
            f"its radio is on in this mote's slots in only {found} of {len(stored)} rounds. It may "
            "be another mote's, or from a run with another tree or period"
        )
    marked = [air_round for air_round in stored if is_marked(air_round)]
    if len(marked) > 1 and not any(air_round in seen for air_round in marked):
        # Motes with as many children differ only in how long before the mark their slots come.
        return "its slots lie elsewhere in the round than this mote's. It may be another mote's"
    marks = [(each.marked, is_marked(n)) for n, each in seen.items() if each.marked or is_marked(n)]
    if sum(shown != due for shown, due in marks) > len(marks) // 10:
        return "its marks fall in other rounds than they should"
    return _missing_packets(bursts, tracker)


def _missing_packets(bursts: Bursts, tracker: Tracker) -> str | None:
    """Two runs of one tree differ only in their losses, which show as short listening."""
    table = tracker.table
    last_cells = [
        cell
        for air_round, seen in tracker.seen.items()
        for cell in {each.link.child: each for each in seen.cells}.values()
        if (table.numbers.get(air_round), cell.link.child) in table.delivered
    ]
    levels = bursts.plateau_mw[[cell.bursts[0] for cell in last_cells]]
    if not np.isfinite(levels).any():
        return None
    each_j = bursts.joules
    joules = np.array([each_j[cell.bursts].sum() for cell in last_cells])
    acknowledged = np.array([cell.link.acknowledged for cell in last_cells])
    # A packet that was heard ends at most a guard earlier than usual.
    margin = (table.guard_s + 0.1e-3) * np.nanmedian(levels) / 1e3
    kinds = (joules[acknowledged == kind] for kind in set(acknowledged))
    empty = sum(int(np.sum(alike < np.median(alike) - margin)) for alike in kinds)
    if empty < max(3, len(joules) / 200):
        return None
    return (
        f"it shows no packet in {empty} of the {len(joules)} slots in which the mote received one. "
        "It may be from another run of the same tree"
    )


def _same_offset(first: float, second: float, tracker: Tracker) -> bool:
    table = tracker.table
    far_s = abs(min(tracker.seen) * table.period_s + table.zero_s)
    restarted = min(table.numbers.values()) > 0  # then `zero_s` rests on the host's clock
    return abs(first - second) <= table.period_s / 2 + MOST_DRIFT * far_s + restarted


def _in_turn(earlier: Tracker, later: Tracker) -> bool:
    """Whether they are different stretches of the run, one after the other in the trace."""
    ended_s = earlier.seen[max(earlier.seen)].start_s
    return earlier.table is not later.table and ended_s < later.seen[min(later.seen)].start_s


def _agreeing(fitting: list[Tracker]) -> list[Tracker]:
    """The largest group that puts the run's start at one time, unless another is as large."""
    if all(_in_turn(*pair) for pair in itertools.pairwise(fitting)):
        return fitting
    groups: list[list[Tracker]] = []
    for tracker in fitting:
        for group in groups:
            if _same_offset(offset_of(group[0]), offset_of(tracker), tracker):
                group.append(tracker)
                break
        else:
            groups.append([tracker])
    most = max(map(len, groups))
    best = [group for group in groups if len(group) == most]
    if len(best) > 1:
        raise MismatchError(
            f"it fits the run in {len(best)} ways. Choose one with --offset: "
            + " or ".join(f"{offset_of(group[0]):.3f}" for group in best[:8])
        )
    return best[0]


def _by_offset(
    bursts: Bursts, tables: Sequence[Timetable], offset_s: float, fitting: list[Tracker]
) -> Alignment:
    chosen = [each for each in fitting if _same_offset(offset_of(each), offset_s, each)]
    if chosen:
        return Alignment(chosen, "marks")
    if fitting:
        raise MismatchError(
            f"its marks put the first round at {offset_of(fitting[0]):.3f} s, not at "
            f"{offset_s:g} s. Leave --offset out"
        )
    guesses = [each for table in tables for each in _from_offset(bursts, table, offset_s)]
    if chosen := [each for each in guesses if not _objection(bursts, each)]:
        return Alignment(chosen, "offset")
    reason = _objection(bursts, guesses[0]) if guesses else "it shows none of this mote's rounds"
    raise MismatchError(f"with --offset {offset_s:g}, {reason}")


def _from_offset(bursts: Bursts, table: Timetable, offset_s: float) -> Iterator[Tracker]:
    """Starts from the earliest stored round that shows, which drift has moved the least."""
    tracker = Tracker(bursts, table)
    for air_round in sorted(table.numbers):
        due = offset_s + table.zero_s + air_round * table.period_s
        if 0 <= due < bursts.end_s and (near := tracker.near(air_round, due, table.period_s / 2)):
            tracker.follow(air_round, near.start_s)
            if len(tracker.seen) >= _LEAST_ROUNDS:
                yield tracker
                return
            tracker.seen.clear()


def usual_period(tracker: Tracker) -> float:
    """A round's length by the meter's clock."""
    rounds = sorted(tracker.seen)
    starts = [tracker.seen[air_round].start_s for air_round in rounds]
    steps, lengths = np.diff(rounds), np.diff(starts)
    rough = statistics.median_low(lengths / steps)
    unbroken = np.abs(lengths - steps * rough) < 2 * tracker.jitter_s
    return float(lengths[unbroken].sum() / steps[unbroken].sum())
