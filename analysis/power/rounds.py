"""The energy of each round that a trace shows, and the model fitted to it."""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..radio import ACK_BYTES, PACKET_BYTES, Draw, listening, sending
from .align import MismatchError, align, offset_of, usual_period
from .bursts import Bursts
from .close_up import RoundBurst
from .parts import ack_wake
from .timetable import Timetable
from .tracking import FoundCell, Tracker

_WANDER = 200e-6
_BLUR_S = 0.6e-3  # of a burst's length
_EXAMPLES = 8  # the first rounds, as the file is read again up to the one that is shown
_MOST_SHOWN_BURSTS = 14


class MeasuredRound(NamedTuple):
    round: int
    start_s: float  # from the trace's first sample
    children: int
    send_j: float  # its data packets, and listening for their acknowledgements
    receive_j: float  # its children's cells, whether or not their packets came, and acknowledging
    control_j: float  # all other radio time: sync, repair, marks, looking for the network
    sleep_j: float

    @property
    def total_j(self) -> float:
        return self.send_j + self.receive_j + self.control_j + self.sleep_j


@dataclass(frozen=True)
class Fit:
    """A round costs fixed + tx + children × rx. None is what the metered motes never did.

    One mote's totals cannot tell these apart, as its children rarely change. Its single packets
    can, so each figure is the mean of the bursts of its kind. With retries, tx and rx are of one
    try without its acknowledgement."""

    tx_j: float | None
    rx_j: float | None
    fixed_j: float
    tx_mw: float | None
    rx_mw: float | None
    sleep_mw: float
    rounds: int
    packets: int
    child_slots: int

    @property
    def draw(self) -> Draw:
        """The paper's, where the meter saw nothing."""
        paper = Draw()
        tx_w = self.tx_mw / 1e3 if self.tx_mw else paper.tx_w
        rx_w = self.rx_mw / 1e3 if self.rx_mw else paper.rx_w
        wake_j = self.tx_j - tx_w * sending(PACKET_BYTES)[0] if self.tx_j else paper.wake_j
        return Draw(tx_w, rx_w, max(0.0, self.sleep_mw) / 1e3, max(0.0, float(wake_j)))


@dataclass(frozen=True)
class Measurement:
    rounds: list[MeasuredRound]
    fit: Fit
    method: str
    offset_s: float  # when the run's first round began
    drift_ppm: float  # how much faster the meter's clock ran than the network's
    off_schedule: int  # rounds in which the mote did not keep its slots
    example: tuple[MeasuredRound, list[RoundBurst]]  # an early round with all its parts


def measure_rounds(
    bursts: Bursts, tables: Sequence[Timetable], offset_s: float | None = None
) -> Measurement:
    """Raises MismatchError unless the trace is this mote's in this run."""
    alignment = align(bursts, tables, offset_s)
    splitter = _Splitter(bursts, tables[0])
    rounds = [each for tracker in alignment.trackers for each in splitter.split(tracker)]
    if not splitter.fixed_j:
        raise MismatchError("it holds no whole round of the run")
    longest = max(alignment.trackers, key=lambda tracker: len(tracker.seen))
    return Measurement(
        rounds=sorted(rounds),
        fit=splitter.fit(),
        method=alignment.method,
        offset_s=offset_of(alignment.trackers[0]),
        drift_ppm=(usual_period(longest) / longest.table.period_s - 1) * 1e6,
        off_schedule=len(rounds) - len(splitter.fixed_j),
        example=min(splitter.examples, key=lambda each: (not each[0].control_j, each[0].total_j)),
    )


def pool(fits: Sequence[Fit]) -> Fit:
    """Several traces' fits as one, each weighted by what it saw."""

    def mean(figure: str, count: str) -> float | None:
        pairs = [(getattr(fit, figure), getattr(fit, count)) for fit in fits]
        known = [(value, weight) for value, weight in pairs if value is not None]
        total = sum(weight for _, weight in known)
        return sum(value * weight for value, weight in known) / total if total else None

    return Fit(
        tx_j=mean("tx_j", "packets"),
        rx_j=mean("rx_j", "child_slots"),
        fixed_j=mean("fixed_j", "rounds") or 0.0,
        tx_mw=mean("tx_mw", "packets"),
        rx_mw=mean("rx_mw", "child_slots"),
        sleep_mw=mean("sleep_mw", "rounds") or 0.0,
        rounds=sum(fit.rounds for fit in fits),
        packets=sum(fit.packets for fit in fits),
        child_slots=sum(fit.child_slots for fit in fits),
    )


class _Span(NamedTuple):
    air_round: int
    begin: float
    end: float
    unseen_s: float  # of sleep after `end`, in a round that the end of the run cut short


def _spans(bursts: Bursts, tracker: Tracker) -> Iterator[_Span]:
    """The stored rounds that have all their samples."""
    table, period = tracker.table, usual_period(tracker)
    seen = [(air_round, each.start_s) for air_round, each in sorted(tracker.seen.items())]
    seen.append((seen[-1][0] + 1, seen[-1][1] + period))
    for (first, start), (after, stop) in itertools.pairwise(seen):
        count = after - first
        if abs(stop - start - count * period) > 2 * tracker.jitter_s + _WANDER * count * period:
            continue  # samples were lost here without the stamps showing it
        for air_round in filter(table.numbers.__contains__, range(first, after)):
            begin = start + (stop - start) * (air_round - first) / count - table.wake_s
            due = begin + (stop - start) / count
            end = min(due, _stopped_at(bursts, tracker)) if air_round == tracker.closing else due
            hole = np.searchsorted(bursts.holes[:, 1], begin)
            whole = hole == len(bursts.holes) or bursts.holes[hole, 0] > end
            if whole and begin >= 0 and end <= bursts.end_s:
                yield _Span(air_round, begin, end, due - end)


def _stopped_at(bursts: Bursts, tracker: Tracker) -> float:
    """When the radio next came on, or the trace ended, after the work of the run's last round."""
    seen = tracker.seen.get(tracker.closing)
    if seen is None:
        return math.inf
    after = seen.cells[-1].bursts.stop + seen.marked
    if after < len(bursts):
        return float(bursts.span_s[after, 0])
    return bursts.end_s if bursts.end[-1] < bursts.end_s else math.inf


def _indices(cells: Iterable[FoundCell]) -> list[int]:
    return [index for cell in cells for index in cell.bursts]


class _Splitter:
    """Splits rounds, and gathers for the fit those in which the mote kept its slots."""

    def __init__(self, bursts: Bursts, table: Timetable) -> None:
        self._bursts, self._table = bursts, table
        self._joules = bursts.joules
        self._sends: list[FoundCell] = []
        self._listens: list[FoundCell] = []
        self._marks: list[int] = []
        self._answered = 0  # of the sends
        self._sleep_j = self._sleep_s = 0.0
        self.fixed_j: list[float] = []
        self.examples: list[tuple[MeasuredRound, list[RoundBurst]]] = []

    def split(self, tracker: Tracker) -> Iterator[MeasuredRound]:
        table, spans = tracker.table, list(_spans(self._bursts, tracker))
        if not spans:
            return
        for span, radio, sleep in zip(spans, *self._radio_and_sleep(spans), strict=True):
            slots = table.slots_in(span.air_round)
            send = receive = 0.0
            if seen := tracker.seen.get(span.air_round):
                own = [cell for cell in seen.cells if cell.link.child is None]
                others = seen.cells[: len(seen.cells) - len(own)]
                sends, listens = _indices(own), _indices(others)
                send, receive = (float(self._joules[part].sum()) for part in (sends, listens))
                self._sends += own
                self._listens += others
                # One that runs out of tries has mostly had no answer.
                self._answered += any(
                    cell.link.acknowledged and cell.attempt < max(1, len(cell.link.on_s) - 1)
                    for cell in own[-1:]
                )
                if seen.marked:
                    self._marks.append(seen.cells[-1].bursts.stop)
                self.fixed_j.append(radio + sleep - send - receive)
            measured = MeasuredRound(
                round=table.numbers[span.air_round],
                start_s=span.begin + table.wake_s,
                children=sum(link.child is not None for link in slots),
                send_j=send,
                receive_j=receive,
                control_j=max(0.0, round(radio - send - receive, 10)),
                sleep_j=sleep,
            )
            if seen and len(self.examples) < _EXAMPLES:
                self.examples.append((measured, self._bursts_in(span, listens, sends)))
            yield measured

    def _bursts_in(self, span: _Span, listens: list[int], sends: list[int]) -> list[RoundBurst]:
        """In a crowded round, the last ones: the mote's own packet is among them."""
        first, stop = np.searchsorted(self._bursts.start, (span.begin, span.end)).tolist()
        parts = dict.fromkeys(listens, "receive") | dict.fromkeys(sends, "send")
        return [
            RoundBurst(parts.get(index, "control"), begin, end, float(self._joules[index]))
            for index in range(first, stop)[-_MOST_SHOWN_BURSTS:]
            for begin, end in [self._bursts.span_s[index].tolist()]
        ]

    def _radio_and_sleep(self, spans: list[_Span]) -> tuple[list[float], list[float]]:
        bursts = self._bursts
        edges = np.array([(span.begin, span.end) for span in spans])
        radio = np.diff(bursts.share_until(edges, self._joules)).ravel()
        sleep = np.diff(bursts.joules_until(edges)).ravel() - radio
        awake_s = np.diff(bursts.share_until(edges, bursts.span_lengths)).sum()
        self._sleep_j += float(sleep.sum())
        self._sleep_s += float(np.diff(edges).sum() - awake_s)
        sleep += np.array([span.unseen_s for span in spans]) * self._sleep_j / self._sleep_s
        return radio.tolist(), sleep.tolist()

    def fit(self) -> Fit:
        def mean_joules(cells: list[FoundCell]) -> float | None:
            return float(self._joules[_indices(cells)].sum()) / len(cells) if cells else None

        def level(indices: list[int]) -> float | None:
            levels = self._bursts.plateau_mw[indices]
            return float(np.nanmedian(levels)) if np.isfinite(levels).any() else None

        with_acks = Fit(
            tx_j=mean_joules(self._sends),
            rx_j=mean_joules(self._listens),
            fixed_j=float(np.mean(self.fixed_j)),
            tx_mw=level([cell.bursts[0] for cell in self._sends]),
            rx_mw=level([cell.bursts[0] for cell in self._listens] + self._marks),
            sleep_mw=self._sleep_j / self._sleep_s * 1e3,
            rounds=len(self.fixed_j),
            packets=len(self._sends),
            child_slots=len(self._listens),
        )
        return self._less_acks_sent(self._less_acks_awaited(with_acks))

    def _less_acks_awaited(self, fit: Fit) -> Fit:
        """An acknowledgement follows too closely to be measured alone, but its length is known."""
        awaited = sum(cell.link.acknowledged for cell in self._sends)
        if not awaited or fit.tx_j is None:
            return fit
        table, share, draw = self._table, awaited / len(self._sends), fit.draw
        listen_s = listening(ACK_BYTES, table.ack_guard_s, self._answered / awaited)[1]
        packet_j = draw.tx_w * sending(PACKET_BYTES)[0]
        waking_j = fit.tx_j - packet_j - share * listen_s * draw.rx_w
        wakes = 1 + share * ack_wake(table.ack_s, table.ack_guard_s)
        return replace(fit, tx_j=float(packet_j + waking_j / wakes))

    def _less_acks_sent(self, fit: Fit) -> Fit:
        table, bursts, draw = self._table, self._bursts, fit.draw
        empty_s = listening(PACKET_BYTES, table.guard_s, 0)[1]
        sent = sum(
            abs(bursts.end[cell.bursts[-1]] - bursts.start[cell.bursts[0]] - empty_s) > _BLUR_S
            for cell in self._listens
            if cell.link.acknowledged
        )
        if not sent or fit.rx_j is None:
            return fit
        ack_j = draw.joules(sending(ACK_BYTES) * [1, 1, ack_wake(table.ack_s, table.ack_guard_s)])
        return replace(fit, rx_j=float(fit.rx_j - ack_j * sent / len(self._listens)))
