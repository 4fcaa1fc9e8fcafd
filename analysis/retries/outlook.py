"""What links may do on several channels at once, as weighted scenarios.

A scenario gives a link's PRR on every channel and in both directions. Averaging whole tries over
scenarios, and not multiplying mean PRRs, is what tells channels that fail together from those that
do not, and makes a second try on the same channel worth less than one on another.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..estimation import forecast
from ..estimation.forecast import Forecast
from ..estimation.regression import recency
from ..survey import Floats, Ints, Survey
from ..sync_tree import prr_among

_MOST_SURVEYS = 32  # of a longer history, the newest half of this and a sample of the rest
_UNKNOWN_MEMORY = 0.5  # supposed when planning, where no bitmap shows how losses cluster

# How much of the future is taken to be unlike any survey: this many surveys' worth, plus a share
# that never goes away. The three kinds of surprise then split it as given.
_UNSEEN_SURVEYS, _UNSEEN_ALWAYS = 0.5, 0.05
_SPREAD, _FADE, _OUTAGE = 0.4, 0.4, 0.2
_FADED = 0.9  # a link that fades is as good as three hops of its own PRR times this
_JAM_SHARE = 0.12  # of the future, for a plan that must outlive any one channel
_LEFT, _POOR_SPELL = 0.98, 1.5


@dataclass(frozen=True, eq=False)
class Outlook:
    """Of some links from `child` to `parent`. Arrays are [scenario, channel, link]."""

    child: Ints
    parent: Ints
    forward: Floats
    back: Floats
    weights: Floats
    memory: Floats  # [channel, link]: how much a loss lowers the next slot's PRR, as a share

    def mean(self, prr: Floats) -> Floats:
        return np.tensordot(self.weights, prr, 1)

    def only(self, links: Ints | slice) -> "Outlook":
        arrays = ("child", "parent", "forward", "back", "memory")
        return replace(self, **{name: getattr(self, name)[..., links] for name in arrays})


@dataclass(frozen=True, eq=False)
class Evidence:
    """The surveys of one network, by channel. Motes go by node: their place in `motes`."""

    motes: list[int]  # the sink first
    histories: Mapping[int, Sequence[Survey]]  # oldest first
    # {channel: {(src, dst): P(heard | last heard) - P(heard | last lost)}}, a slot apart
    memories: Mapping[int, Mapping[tuple[int, int], float]] = field(default_factory=dict)

    @property
    def channels(self) -> list[int]:
        return list(self.histories)

    @property
    def depth(self) -> int:
        """Surveys of the channel that has the most."""
        return max(map(len, self.histories.values()))

    def on(self, channels: Sequence[int]) -> "Evidence":
        return self._but(histories={channel: self.histories[channel] for channel in channels})

    def remembering(self, memories: Mapping[int, Mapping[tuple[int, int], float]]) -> "Evidence":
        return self._but(memories=memories)

    def _but(self, **changes: Any) -> "Evidence":
        """Forecasts are slow to make, so they carry over."""
        other = replace(self, **changes)
        vars(other)["forecasts"] = {channel: self.forecasts[channel] for channel in other.channels}
        return other

    @cached_property
    def forecasts(self) -> dict[int, Forecast]:
        return {channel: forecast(surveys) for channel, surveys in self.histories.items()}

    def matrices(self, *, measured: bool) -> Floats:
        """[channel, src, dst] of the last surveys, or of their links' estimates."""
        last = (f.last if measured else f.survey for f in self.forecasts.values())
        return np.array([prr_among(survey, self.motes) for survey in last])

    def best_links(self, *, measured: bool) -> Survey:
        """Each link on the channel where it is best."""
        prr, last = (
            self.matrices(measured=measured).max(axis=0),
            self.histories[self.channels[0]][-1],
        )
        links = {(self.motes[s], self.motes[d]): prr[s, d] for s, d in np.argwhere(prr).tolist()}
        return Survey.from_prr(links, self.motes, source=last.source, simulated=last.simulated)

    def last(self, child: Ints, parent: Ints) -> Outlook:
        """The last surveys at face value."""
        prr = self.matrices(measured=True)[None]
        memory = self._memory(child, parent, 0)
        return Outlook(
            child, parent, prr[..., child, parent], prr[..., parent, child], np.ones(1), memory
        )

    def past(self, child: Ints, parent: Ints) -> Outlook:
        """Each sweep of the channels as a scenario. A single one is rid of its sampling luck."""
        ages, weights = self._sampled_ages
        forward, back = (
            np.stack([self._past(f, ages, *ends) for f in self.forecasts.values()], axis=1)
            for ends in ((child, parent), (parent, child))
        )
        return Outlook(child, parent, forward, back, weights, self._memory(child, parent, 0))

    def cautious(self, child: Ints, parent: Ints, *, jamming: bool = False) -> Outlook:
        """To plan on: the past, and surprises that it is too short to show."""
        past = self.past(child, parent)
        unseen = _UNSEEN_ALWAYS + _UNSEEN_SURVEYS / (self.depth + 2 * _UNSEEN_SURVEYS)
        outlook = with_surprises(past, unseen, _JAM_SHARE if jamming else 0)
        return replace(outlook, memory=self._memory(child, parent, _UNKNOWN_MEMORY))

    @cached_property
    def _sampled_ages(self) -> tuple[Ints, Floats]:
        """Sweeps by how many came after them, each with the weight of those that it stands for."""
        longest = max(self.forecasts.values(), key=lambda each: len(each.history.steps))
        by_age = recency(longest.history.steps)[::-1]
        half = _MOST_SURVEYS // 2
        older = np.linspace(half, len(by_age), half, endpoint=False).astype(np.int64)
        ages = np.unique([*range(half), *older]) if len(by_age) > half else np.arange(len(by_age))
        return ages, np.add.reduceat(by_age, ages)

    def _past(self, outlook: Forecast, ages: Ints, src: Ints, dst: Ints) -> Floats:
        """A survey that lacks a link, or a channel with a shorter history, gives its estimate."""
        history, ids = outlook.history, np.array(self.motes)
        columns = history.columns(outlook.last.index(ids[src]), outlook.last.index(ids[dst]))
        known = np.flatnonzero(columns >= 0)
        prr = np.zeros((len(ages), len(src)))
        prr[:, known] = estimate = outlook.mean[columns[known]]
        if len(history.prr) > 1:
            rows = len(history.prr) - 1 - ages[ages < len(history.prr)]
            measured = history.prr[np.ix_(rows, columns[known])]
            prr[: len(rows), known] = np.where(np.isnan(measured), estimate, measured)
        return prr

    def _memory(self, child: Ints, parent: Ints, unknown: float) -> Floats:
        """A link with too few losses to tell is like the others on its channel."""
        links = [(self.motes[src], self.motes[dst]) for src, dst in zip(child, parent, strict=True)]
        rows = []
        for channel in self.histories:
            known = self.memories.get(channel, {})
            usual = float(np.median([*known.values()])) if known else unknown
            rows.append([known.get(link, usual) for link in links])
        return np.array(rows).clip(0, 1)


def with_surprises(past: Outlook, unseen: float, jammed: float = 0.0) -> Outlook:
    """Adds scenarios in which a link does worse than its mean, with the weight `unseen` in all.

    A link that is poor on another channel or in reverse has little margin, and that may spread to
    all its channels. Any link may fade on all of them, or lose one.
    """
    forward, back = past.mean(past.forward), past.mean(past.back)
    count = len(forward)
    # The channels that are left after a jam have their bad spells too, which a mean hides.
    left = _LEFT * forward**_POOR_SPELL if jammed else forward
    scenarios = [
        *(
            (np.minimum(forward, f), np.minimum(back, b))
            for f, b in zip(forward, back, strict=True)
        ),
        (np.minimum(forward, back),) * 2,
        ((_FADED * forward) ** 3, (_FADED * back) ** 3),
        *((left * alive[:, None], back * alive[:, None]) for alive in 1 - np.eye(count)),
    ]
    # With one channel, losing it would cost every link alike and say nothing.
    outage = (unseen * _OUTAGE + jammed) / count if count > 1 else 0.0
    weights = [*[unseen * _SPREAD / (count + 1)] * (count + 1), unseen * _FADE, *[outage] * count]
    return replace(
        past,
        forward=np.concatenate([past.forward, [each[0] for each in scenarios]]),
        back=np.concatenate([past.back, [each[1] for each in scenarios]]),
        weights=np.concatenate([past.weights * (1 - sum(weights)), weights]),
    )
