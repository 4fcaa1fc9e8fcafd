"""The running totals of a monitor run, and the figures that follow from them."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Self

from ....analysis.intervals import share_interval
from ....db.power import MoteMeter
from ....db.rounds import Round
from .survival import Survival


def share_of(part: float, whole: float) -> float | None:
    return part / whole if whole else None


@dataclass(slots=True)
class MoteTotals:
    """Each pair counts only the rounds in which the answer is known."""

    parent: int | None = None  # the latest
    delivered: Counter[int | None] = field(default_factory=Counter)  # by parent
    link_rounds: Counter[int | None] = field(default_factory=Counter)
    reached: int = 0
    reach_rounds: int = 0
    tries: Counter[int | None] = field(default_factory=Counter)
    try_rounds: Counter[int | None] = field(default_factory=Counter)
    tx_ticks: int = 0
    rx_ticks: int = 0
    wakes: int = 0
    wake_rounds: int = 0
    reports: int = 0
    control_frames: int = 0


@dataclass
class Totals:
    period_ticks: int
    wired: int  # how many motes report over USB
    motes: dict[int, MoteTotals]
    outcomes: list[bool] = field(default_factory=list)  # whether each known round was complete
    complete: int = 0
    unknown: int = 0
    readings: int = 0  # that reached the sink
    aggregates_checked: int = 0
    aggregates_wrong: int = 0
    attended: int = 0  # rounds in which every wired mote reported
    attended_complete: int = 0
    survival: Survival = field(default_factory=Survival)
    meters: dict[int, MoteMeter] = field(default_factory=dict)

    @classmethod
    def empty(
        cls, motes: Iterable[int], wired: int, period_ticks: int, link_prr: Mapping[int, float] = {}
    ) -> Self:
        return cls(
            period_ticks, wired, {mote: MoteTotals() for mote in motes}, survival=Survival(link_prr)
        )

    def add(self, record: Round) -> None:
        reporting = 0
        for row in record.motes:
            mote = self.motes[row.mote]
            mote.parent = row.parent
            if row.delivered is not None:
                mote.link_rounds[row.parent] += 1
                mote.delivered[row.parent] += row.delivered
            if row.reached is not None:
                mote.reach_rounds += 1
                mote.reached += row.reached
            if row.tx_ticks is not None:
                reporting += 1
                mote.reports += 1
                mote.tx_ticks += row.tx_ticks
                mote.rx_ticks += row.rx_ticks or 0
                mote.control_frames += (row.control_frames or 0).bit_count()
            if row.wakes is not None:
                mote.wake_rounds += 1
                mote.wakes += row.wakes
            if row.tries is not None and row.parent is not None:
                mote.try_rounds[row.parent] += 1
                mote.tries[row.parent] += row.tries
        if record.complete is None:
            self.unknown += 1
            return
        self.survival.add(record)
        self.complete += record.complete
        self.outcomes.append(record.complete)
        self.readings += record.count or 0
        self.aggregates_checked += record.aggregate_ok is not None
        self.aggregates_wrong += record.aggregate_ok is False
        if reporting >= self.wired:
            self.attended += 1
            self.attended_complete += record.complete

    @property
    def rounds(self) -> int:
        """Those with a known outcome."""
        return len(self.outcomes)

    @property
    def recorded(self) -> int:
        return self.rounds + self.unknown

    @property
    def reliability(self) -> float | None:
        return share_of(self.complete, self.rounds)

    @property
    def survivor_reliability(self) -> float | None:
        """The share of rounds in which every mote that was alive arrived."""
        return share_of(self.survival.complete, self.rounds)

    @property
    def interval(self) -> tuple[float, float]:
        return share_interval(self.outcomes)

    @property
    def delivery_ratio(self) -> float | None:
        """The share of all readings that reached the sink, its own included."""
        return share_of(self.readings, self.rounds * len(self.motes))

    def meter(self, mote: int) -> MoteMeter:
        """Its means for a round: from its reports over USB, or else as it sent them by radio."""
        own, heard = self.motes[mote], self.meters.get(mote) or MoteMeter(mote, 0)
        if not own.reports:
            return heard
        return heard._replace(
            tx_ticks=own.tx_ticks / own.reports,
            rx_ticks=own.rx_ticks / own.reports,
            wakes=share_of(own.wakes, own.wake_rounds),
        )

    def duty_cycle(self, mote: int) -> float | None:
        meter = self.meter(mote)
        if meter.tx_ticks is None or meter.rx_ticks is None:
            return None
        return (meter.tx_ticks + meter.rx_ticks) / self.period_ticks

    def as_json(self) -> dict[str, Any]:
        return {
            "rounds": self.rounds,
            "complete_rounds": self.complete,
            "unknown_rounds": self.unknown,
            "measured_reliability": self.reliability,
            "measured_interval": list(self.interval),
            "survivor_reliability": self.survivor_reliability,
            "dead_motes": [
                {"mote": mote, "from_round": number} for mote, number in self.survival.dead.items()
            ],
            "delivery_ratio": self.delivery_ratio,
            "aggregates_checked": self.aggregates_checked,
            "aggregates_wrong": self.aggregates_wrong,
        }

    def motes_as_json(self) -> list[dict[str, Any]]:
        return [
            {
                "mote": number,
                "parent": mote.parent,
                "link_prr": share_of(mote.delivered[mote.parent], mote.link_rounds[mote.parent]),
                "reached": share_of(mote.reached, mote.reach_rounds),
                "mean_tries": share_of(mote.tries[mote.parent], mote.try_rounds[mote.parent]),
                "supply_v": self.meter(number).supply_v,
                "reports": mote.reports,
                "duty_cycle": self.duty_cycle(number),
                "control_frames": mote.control_frames if mote.reports else None,
            }
            for number, mote in sorted(self.motes.items())
        ]
