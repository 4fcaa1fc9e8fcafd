"""What packet counts say about links that do not drift, allowing for the luck of a finite sample.

The distribution of true PRRs is fitted to the counts themselves (empirical Bayes), so a link that
got 100 of 100 among many that got 97 is taken for a lucky one of those. A solver may pick the
luckiest links without biasing this, provided that all else it picks by is allowed for too. So links
are grouped by strength, and each group gets a distribution of its own.
"""

from functools import cached_property

import numpy as np

from ..survey import Floats, Ints

_FIRST_GROUP = 40  # links; trees take the strongest, so the groups are finest there
_GROWTH = 1.6
_GRID_POINTS = 256
_GRID_STEP = 0.5  # standard errors
_REACH = 4.0  # standard errors from its count, within which a link's true PRR lies
_MOST_KINDS = 500  # in a group; with more, a sample of its links is fitted
_SAMPLED_LINKS = 1500
_ITERATIONS = 100
_VAGUE_LINKS = 0.2  # weight of Jeffreys' prior, which keeps a small group from fitting its noise
_REFITS = 40


class Posterior:
    """The true PRRs of links that received the share `prr` of `sent` packets.

    `strength` is anything else that ranks the links, such as RSSI; NaN where it is unknown.
    """

    def __init__(self, prr: Floats, sent: Floats | Ints, strength: Floats | None = None) -> None:
        self._sent = sent.astype(np.float64)
        self._received = (prr * sent).round()
        # Jeffreys' prior stands for the links that no group's grid resolves.
        self.mean: Floats = (prr * sent + 0.5) / (sent + 1)
        self.variance: Floats = self.mean * (1 - self.mean) / (sent + 2)
        self._groups: list[_Group] = []
        self._group_of, self._place = np.full((2, len(prr)), -1)
        for links in _by_strength(np.zeros(len(prr)) if strength is None else strength):
            grid, resolved = _grid(prr[links], self._sent[links])
            if not len(links := links[resolved]):
                continue
            group = _Group(grid, self._received[links], self._sent[links])
            self._group_of[links], self._place[links] = len(self._groups), np.arange(len(links))
            self._groups.append(group)
            self.mean[links], self.variance[links] = group.moments()

    def draw(self, random: np.random.Generator, count: int, links: Ints | None = None) -> Floats:
        """`count` rows of possible true PRRs, for all links or for those at these positions.

        The links in a row share one guess at the fitted distributions, so they err together.
        """
        links = np.arange(len(self.mean)) if links is None else links
        groups, draws = self._group_of[links], np.empty((count, len(links)))
        for number in np.unique(groups).tolist():
            own = links[groups == number]
            if number >= 0:
                part = self._groups[number].draw(self._place[own], random, count)
            else:
                received, lost = self._received[own], self._sent[own] - self._received[own]
                part = random.beta(received + 0.5, lost + 0.5, (count, len(own)))
            draws[:, groups == number] = part
        return draws


class _Group:
    """Links whose true PRRs come from one distribution. Those with equal counts are one kind."""

    def __init__(self, grid: Floats, received: Floats, sent: Floats) -> None:
        keys = sent * (sent.max() + 1) + received
        _, first, self._kind_of = np.unique(keys, return_index=True, return_inverse=True)
        self._grid, self._received, self._sent = grid, received[first], sent[first]
        stride = 1 if len(first) <= _MOST_KINDS else len(keys) // _SAMPLED_LINKS + 1
        self._sample = np.argsort(keys, kind="stable")[stride // 2 :: stride]

    def moments(self) -> tuple[Floats, Floats]:
        prior, kinds = self._fit(np.ones((1, len(self._sample))))[0], np.arange(len(self._sent))
        powers = prior[:, None] * self._grid[:, None] ** np.arange(3)
        parts = np.array_split(kinds, len(kinds) // _MOST_KINDS + 1)
        total, first, second = np.concatenate([self._likelihood(p) @ powers for p in parts]).T
        mean = first / total
        return mean[self._kind_of], (second / total - mean**2).clip(min=0)[self._kind_of]

    def draw(self, links: Ints, random: np.random.Generator, count: int) -> Floats:
        halves, priors = self._refits
        likelihood, draws = self._likelihood(self._kind_of[links]), np.empty((count, len(links)))
        refit, row = np.arange(count) * _REFITS // count, np.arange(len(links))
        refit = (random.permutation(refit) + random.integers(_REFITS)) % _REFITS
        for number in np.unique(refit):
            shares = (likelihood * priors[halves[number, links], number]).cumsum(axis=1)
            # Each link's shares are shifted by its row, so that one search serves them all.
            ladder = (shares / shares[:, -1:] + row[:, None]).ravel()
            chances = row + random.random((int((refit == number).sum()), len(links)))
            steps = np.searchsorted(ladder, chances) - row * len(self._grid)
            draws[refit == number] = self._grid[steps.clip(0, len(self._grid) - 1)]
        return draws

    @cached_property
    def _refits(self) -> tuple[Ints, Floats]:
        """Random halves of the links, and for each half a distribution fitted to the other.

        A lucky link would otherwise vouch for itself. Random weights (the Bayesian bootstrap)
        make the refits differ by as much as the counts leave in doubt.
        """
        random = np.random.default_rng(np.bincount(self._kind_of))
        halves = random.permuted(np.tile(np.arange(len(self._kind_of)) % 2, (_REFITS, 1)), axis=1)
        second = halves[:, self._sample]
        weights = random.exponential(size=second.shape)
        priors = self._fit(np.vstack([weights * second, weights * (1 - second)]))
        return halves, priors.reshape(2, _REFITS, -1)

    def _fit(self, weights: Floats) -> Floats:
        """A distribution for each row of weights on the sample, by expectation maximisation.

        It is stopped early, since the limit is a few spikes.
        """
        kinds, starts = np.unique(self._kind_of[self._sample], return_index=True)
        links = np.add.reduceat(weights, starts, axis=1)
        likelihood, points = self._likelihood(kinds), len(self._grid)
        priors = np.full((len(links), points), 1 / points)
        for _ in range(_ITERATIONS):
            priors *= (links / (priors @ likelihood.T)) @ likelihood
            priors += _VAGUE_LINKS / points
        shares: Floats = priors / priors.sum(axis=1, keepdims=True)
        return shares

    def _likelihood(self, kinds: Ints) -> Floats:
        received, sent = self._received[kinds, None], self._sent[kinds, None]
        grid = self._grid.clip(1e-15, 1 - 1e-15)
        logs = received * np.log(grid) + (sent - received) * np.log1p(-grid)
        likelihood: Floats = np.exp((logs - logs.max(axis=1, keepdims=True)).clip(min=-100))
        return likelihood


def _by_strength(strength: Floats) -> list[Ints]:
    """Ever larger groups from the strongest down, which keep equally strong links together."""
    weakness = np.where(np.isnan(strength), np.inf, -strength)
    order = np.argsort(weakness, kind="stable")
    ranked, groups, start = weakness[order], list[Ints](), 0
    while start < len(order):
        size = int(_FIRST_GROUP * _GROWTH ** len(groups))
        last = start + size - 1 if start + size + _FIRST_GROUP <= len(order) else -1
        end = int(np.searchsorted(ranked, ranked[last], "right"))
        groups.append(order[start:end])
        start = end
    return groups


def _grid(prr: Floats, sent: Floats) -> tuple[Floats, Ints]:
    """Possible PRRs from the best link's down, and the links that they span finely enough.

    They are even in the angle whose squared cosine is the PRR, as its standard error is constant.
    """
    angle, error = np.arccos(np.sqrt(prr)), 0.5 / np.sqrt(sent)
    step = min(_GRID_STEP * float(np.median(error)), np.pi / 64)
    low, high = (angle - _REACH * error).clip(min=0), (angle + _REACH * error).clip(max=np.pi / 2)
    start, end = low.min(), min(high.max(), low.min() + step * (_GRID_POINTS - 1))
    angles = np.linspace(start, end, int(np.ceil((end - start) / step)) + 1)
    return np.cos(angles) ** 2, np.flatnonzero((high <= end) & (error >= step / 1.5))
