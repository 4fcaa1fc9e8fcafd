"""The truth about the mock's links. The controller never reads it."""

import math
import random
from collections.abc import Iterable, Mapping, Sequence

from ...analysis.survey import DEFAULT_CHANNEL, FULL_POWER, Survey

Position = tuple[float, float]
Links = dict[int, tuple[float, float]]  # {dst: (PRR, RSSI in dBm)}

# CC2420 datasheet, table 9: PA_LEVEL against output power in dBm.
_OUTPUT_DBM = {3: -25, 7: -15, 11: -10, 15: -7, 19: -5, 23: -3, 27: -1, 31: 0}
_HALF_PRR_DBM = -92.0  # a little above the CC2420's typical sensitivity of -95 dBm
_KNEE_DB = 1.5


class Air:
    """Directed links by channel and power, with any changes that a scenario or test has made."""

    def __init__(self, motes: Iterable[int], positions: Mapping[int, Position]) -> None:
        self.motes = sorted(motes)
        self.positions = positions
        self._changed: dict[int, Links] = {}
        self._cache: dict[tuple[int, int, int], Links] = {}

    def links_from(self, src: int, channel: int, power: int) -> Links:
        """The links that deliver anything at all."""
        key = (src, channel, power)
        if key not in self._cache:
            links = self._unchanged_links(*key) | self._changed.get(src, {})
            self._cache[key] = {dst: link for dst, link in links.items() if link[0] > 0}
        return self._cache[key]

    def prr(
        self, src: int, dst: int, channel: int = DEFAULT_CHANNEL, power: int = FULL_POWER
    ) -> float:
        return self.links_from(src, channel, power).get(dst, (0.0, 0.0))[0]

    def survey(self, channel: int = DEFAULT_CHANNEL, power: int = FULL_POWER) -> Survey:
        """The links as a perfect survey would find them."""
        links = {
            (src, dst): self.prr(src, dst, channel, power)
            for src in self.motes
            for dst in self.motes
            if src != dst
        }
        return Survey.from_prr(
            links, channel=channel, power=power, simulated=True, positions=self.positions
        )

    def set_link(self, src: int, dst: int, prr: float) -> None:
        """Fix one direction of a link, on every channel and at every power."""
        self._changed.setdefault(src, {})[dst] = (prr, _rssi_for(prr))
        self._cache.clear()

    def _unchanged_links(self, src: int, channel: int, power: int) -> Links:
        raise NotImplementedError


class SurveyAir(Air):
    """The last of `surveys` on each channel, at any power. One with no channel serves for all."""

    def __init__(self, surveys: Sequence[Survey]) -> None:
        positions = {mote: at for survey in surveys for mote, at in survey.positions.items()}
        super().__init__({mote for survey in surveys for mote in survey.motes}, positions)
        self._surveys: dict[int | None, Survey] = {}
        self.show(surveys)

    def show(self, surveys: Sequence[Survey]) -> None:
        """Let these surveys be the air from now on, on their channels."""
        self._surveys |= {survey.channel: survey for survey in surveys}
        self._cache.clear()

    def _unchanged_links(self, src: int, channel: int, power: int) -> Links:
        survey = self._surveys.get(channel) or self._surveys.get(None)
        if survey is None:
            return {}
        mine = (survey.src == src) & (survey.dst != src)
        rows = zip(*(a[mine].tolist() for a in (survey.dst, survey.prr, survey.rssi)), strict=True)
        return {dst: (prr, _rssi_for(prr) if math.isnan(rssi) else rssi) for dst, prr, rssi in rows}


class PathLossAir(Air):
    """Log-distance path loss with fixed shadowing. Synthetic: fitted to no measurement."""

    LOSS_AT_1_M_DB = 68.0
    EXPONENT = 3.0
    SHADOWING_DB = 2.5  # of a pair of motes
    FADING_DB = 1.5  # of that pair on one channel
    ASYMMETRY_DB = 1.0  # of one direction
    INTERFERENCE = 0.02  # even a strong link loses a share of its frames, between 0 and this

    def __init__(self, positions: Mapping[int, Position]) -> None:
        super().__init__(positions, positions)

    def _unchanged_links(self, src: int, channel: int, power: int) -> Links:
        return {dst: self._link(src, dst, channel, power) for dst in self.motes if dst != src}

    def _link(self, src: int, dst: int, channel: int, power: int) -> tuple[float, float]:
        # Seeded by the link alone: the room is the same in every process, whatever --seed says.
        pair = sorted((src, dst))
        direction = random.Random(f"{src}>{dst} {channel}")
        metres = math.dist(self.positions[src], self.positions[dst])
        rssi = (
            _output_dbm(power)
            - self.LOSS_AT_1_M_DB
            - 10 * self.EXPONENT * math.log10(metres)
            + random.Random(f"{pair}").gauss(0, self.SHADOWING_DB)
            + random.Random(f"{pair} {channel}").gauss(0, self.FADING_DB)
            + direction.gauss(0, self.ASYMMETRY_DB)
        )
        ceiling = 1 - direction.uniform(0, self.INTERFERENCE)
        return round(ceiling / (1 + math.exp((_HALF_PRR_DBM - rssi) / _KNEE_DB)), 4), rssi


def dfl_air() -> Air:
    """The paper's layout: 16 motes round a 3.6 m square, 0.9 m apart, mote 0 at a corner."""
    steps = [(i, 0) for i in range(4)] + [(4, i) for i in range(4)]
    steps += [(4 - x, 4 - y) for x, y in steps]
    return PathLossAir(
        {i: (round(0.9 * x, 1), round(0.9 * y, 1)) for i, (x, y) in enumerate(steps)}
    )


def _output_dbm(power: int) -> float:
    low = min(max(3, power - (power - 3) % 4), 27)
    return _OUTPUT_DBM[low] + (_OUTPUT_DBM[low + 4] - _OUTPUT_DBM[low]) * (power - low) / 4


def _rssi_for(prr: float) -> float:
    """A plausible strength for a link whose source gives none."""
    prr = min(max(prr, 1e-3), 1 - 1e-4)
    return _HALF_PRR_DBM + _KNEE_DB * math.log(prr / (1 - prr))
