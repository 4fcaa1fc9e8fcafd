"""What motes say of themselves over the air, as means over a whole run. No I/O."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ....db.power import MoteMeter
from ....db.rounds import Round
from ...protocol.messages import Figures

_BAD_LUCK = 1e-6  # an absence less likely than this may have been a reboot


@dataclass(slots=True)
class _Stretch:
    """The rounds that a mote's own means cover. They begin anew whenever it enters the run."""

    first: int
    earlier: MoteMeter | None  # of the rounds before
    missed: int = 0
    arrived: int = 0
    away: int = 0  # rounds in a row, up to now


class MeterBook:
    """For one start of the run on the air, which `first` is the first stored round of.

    A mote does not say that it was rebooted, so an unusual absence is taken for a reboot. If that
    is wrong, two fair means of the same rounds are mixed, and little is lost.
    """

    def __init__(self, motes: Sequence[int], known: Mapping[int, MoteMeter], first: int) -> None:
        self._motes, self._known = motes, dict(known)
        self._stretches = {mote: _Stretch(first, known.get(mote)) for mote in motes}

    def observe(self, record: Round, heard: Sequence[Figures]) -> list[MoteMeter]:
        """Returns the meters that `heard` changes."""
        for row in record.motes:
            stretch = self._stretches[row.mote]
            if row.reached:
                miss_rate = (stretch.missed + 1) / (stretch.missed + stretch.arrived + 2)
                if miss_rate**stretch.away < _BAD_LUCK:
                    stretch.first, stretch.earlier = record.number, self._known.get(row.mote)
                else:
                    stretch.missed += stretch.away
                stretch.arrived, stretch.away = stretch.arrived + 1, 0
            elif row.reached is not None:
                stretch.away += 1
        return [self._take(figures, record.number) for figures in heard]

    def _take(self, figures: Figures, number: int) -> MoteMeter:
        """Whose turn it is, and for which figures, is as in firmware/core/meter.c."""
        turn, second_half = divmod(figures.round, 2)
        mote = self._motes[turn % len(self._motes)]
        stretch = self._stretches[mote]
        earlier = stretch.earlier or MoteMeter(mote, number)

        def over_the_run(before: float | None, since: float) -> float:
            share = stretch.first / (number + 1)
            return since if before is None else share * before + (1 - share) * since

        meter = self._known.get(mote, earlier)._replace(round=number)
        if second_half:
            wakes = over_the_run(earlier.wakes, figures.first)
            meter = meter._replace(wakes=wakes, supply_mv=round(figures.second) or meter.supply_mv)
        else:
            meter = meter._replace(
                tx_ticks=over_the_run(earlier.tx_ticks, figures.first),
                rx_ticks=over_the_run(earlier.rx_ticks, figures.second),
            )
        self._known[mote] = meter
        return meter
