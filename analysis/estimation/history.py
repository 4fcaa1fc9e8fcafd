"""Which surveys may be read as one network's history, and that history as arrays."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Protocol, Self

import numpy as np

from ..errors import InputError
from ..survey import Floats, Ints, Survey

MAX_SURVEYS = 256  # older ones would weigh under 7% of the newest
_LONGEST_PAUSE = 1000.0  # in typical gaps; keeps the decayed weights above zero


class Conditions(Protocol):
    """A survey, or the store's description of one."""

    @property
    def simulated(self) -> bool: ...
    @property
    def motes(self) -> tuple[int, ...]: ...
    @property
    def power(self) -> int | None: ...
    @property
    def channel(self) -> int | None: ...


def difference(survey: Conditions, reference: Conditions, *, any_channel: bool = False) -> str:
    """Why `survey` says nothing about the links of `reference`; empty if it does."""
    if survey.simulated != reference.simulated:
        return "simulated" if survey.simulated else "not simulated"
    if survey.motes != reference.motes:
        return "of other motes"
    if survey.power != reference.power:
        return "at another power"
    if not any_channel and len({survey.channel, reference.channel} - {None}) > 1:
        return "on another channel"
    return ""


def comparable(surveys: Sequence[Survey]) -> tuple[list[Survey], Counter[str]]:
    """The surveys like the last one, and how many were left out for each reason."""
    kept: list[Survey] = []
    left_out = Counter[str]()
    for survey in surveys:
        reason = difference(survey, surveys[-1])
        if not reason and kept and _is_copy(survey, kept[-1]):
            reason = "given twice"
            kept[-1] = survey
        if reason:
            left_out[reason] += 1
        else:
            kept.append(survey)
    return kept, left_out


def require_comparable(surveys: Sequence[Survey]) -> None:
    for survey in surveys:
        if reason := difference(survey, surveys[-1]):
            raise InputError(
                f"{survey.source or 'A survey'} is {reason}, unlike the last survey, "
                "so they cannot be read as one history."
            )


def _is_copy(survey: Survey, other: Survey) -> bool:
    dated_alike = survey.taken_at is not None and survey.taken_at == other.taken_at
    return dated_alike and survey.links == other.links


@dataclass(frozen=True)
class History:
    """A column for each link that ever worked, and a row for each survey, oldest first."""

    size: int  # motes
    src: Ints  # positions in the surveys' `motes`
    dst: Ints
    prr: Floats  # NaN where not measured
    sent: Floats  # supposed where the survey does not say
    steps: Floats  # time since the survey before, in typical gaps

    @classmethod
    def of(cls, surveys: Sequence[Survey]) -> Self:
        require_comparable(surveys)
        size = len(surveys[-1].motes)
        keys = [survey.index(survey.src) * size + survey.index(survey.dst) for survey in surveys]
        alive = [key[survey.prr > 0] for key, survey in zip(keys, surveys, strict=True)]
        links = np.unique(np.concatenate(alive))
        src, dst = np.divmod(links, size)
        prr, sent = np.full((2, len(surveys), len(links)), np.nan)
        for row, (key, survey) in enumerate(zip(keys, surveys, strict=True)):
            if survey.prr.all() and not survey.sent.any():
                # A bare list of working links: one missing between motes that took part is dead.
                prr[row, np.isin(src, key // size) & np.isin(dst, key % size)] = 0
            known = np.isin(key, links)
            column = np.searchsorted(links, key[known])
            prr[row, column] = survey.prr[known]
            sent[row] = usual = usual_packets(survey)
            sent[row, column] = np.where(survey.sent > 0, survey.sent, usual)[known]
        return cls(size, src, dst, prr, sent, _steps(surveys))

    def columns(self, src: Ints, dst: Ints) -> Ints:
        """The column of each of these links; -1 for one that never worked."""
        links, wanted = self.src * self.size + self.dst, src * self.size + dst
        return np.where(np.isin(wanted, links), np.searchsorted(links, wanted), -1)


def usual_packets(survey: Survey) -> int:
    """Packets sent on a link. Without counts: 100 if the PRRs are whole percents, else 1000."""
    if survey.sent.any():
        return int(np.median(survey.sent[survey.sent > 0]))
    percents = survey.prr * 100
    return 100 if (abs(percents - percents.round()) < 1e-6).all() else 1000


def _steps(surveys: Sequence[Survey]) -> Floats:
    times = [survey.taken_at for survey in surveys]
    gaps = np.array([(b - a).total_seconds() if a and b else 0.0 for a, b in pairwise(times)])
    if (gaps > 0).any():
        steps = np.where(gaps > 0, gaps / np.median(gaps[gaps > 0]), 1.0)
        return np.concatenate([[1.0], steps.clip(max=_LONGEST_PAUSE)])
    return np.ones(len(surveys))
