"""What a plan with tries and channels delivers and spends."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace

import numpy as np

from ..estimation import Expectation
from ..survey import Floats, Ints
from ..tries import Tries
from .options import Prices, Usage, usage_of
from .outlook import Evidence, Outlook, with_surprises

Links = Mapping[tuple[int, int], Tries]  # by (child, parent)
View = Callable[[Ints, Ints], Outlook]  # such as `Evidence.last`

_DRAWS = 2000
# The share of the future that is unlike any past sweep, in sweeps' worth and at the least.
_UNSEEN_SWEEPS, _UNSEEN_ALWAYS = 0.5, 0.01


def _outlook_of(evidence: Evidence, view: View, links: Links) -> Outlook:
    node = {mote: index for index, mote in enumerate(evidence.motes)}
    child, parent = np.array([(node[src], node[dst]) for src, dst in links]).T
    return view(child, parent)


def _used(
    evidence: Evidence, outlook: Outlook, links: Links
) -> Iterator[tuple[Ints, bool, Usage, Floats]]:
    """Links that are used alike, by their place in `links`; with their delivery in each
    scenario."""
    alike = defaultdict(list)
    for index, tries in enumerate(links.values()):
        alike[tries].append(index)
    for (channels, acknowledged), group in alike.items():
        places = [evidence.channels.index(channel) for channel in channels]
        yield (
            np.array(group),
            acknowledged,
            *usage_of(outlook.only(np.array(group)), places, acknowledged),
        )


def _by_scenario(evidence: Evidence, outlook: Outlook, links: Links) -> Floats:
    delivered = np.empty((len(outlook.weights), len(links)))
    for group, _, _, each in _used(evidence, outlook, links):
        delivered[:, group] = each
    return delivered


def deliveries(evidence: Evidence, view: View, links: Links) -> dict[tuple[int, int], float]:
    """The chance that each link's packet arrives in some try."""
    outlook = _outlook_of(evidence, view, links)
    means = outlook.weights @ _by_scenario(evidence, outlook, links)
    return dict(zip(links, means.clip(0, 1).tolist(), strict=True))


def spending(evidence: Evidence, view: View, links: Links, prices: Prices) -> dict[int, float]:
    """What each mote is expected to spend on data in a round, in the unit of `prices`."""
    outlook, spent = _outlook_of(evidence, view, links), np.zeros(len(evidence.motes))
    for group, acknowledged, usage, _ in _used(evidence, outlook, links):
        for ends, joules in zip(
            (outlook.child, outlook.parent), usage.joules(prices, acknowledged), strict=True
        ):
            np.add.at(spent, ends[group], joules)
    return dict(zip(evidence.motes, spent.tolist(), strict=True))


def expect(evidence: Evidence, links: Links) -> Expectation:
    """The chance of a complete round after the last survey, if no mote runs short of its
    allowance."""
    past, random = _outlook_of(evidence, evidence.past, links), np.random.default_rng(0)
    drifts = any(each.drift and not len(each.steady) for each in evidence.forecasts.values())
    draws = (_with_drift if drifts else _if_steady)(evidence, past, links, random)
    return Expectation.around(float(draws.mean()), draws)


def _if_steady(
    evidence: Evidence, past: Outlook, links: Links, random: np.random.Generator
) -> Floats:
    """Only the true PRRs are in doubt."""
    ids, forward = np.array(evidence.motes), np.zeros((_DRAWS, *past.memory.shape))
    for place, each in enumerate(evidence.forecasts.values()):
        columns = each.history.columns(
            each.last.index(ids[past.child]), each.last.index(ids[past.parent])
        )
        forward[:, place, columns >= 0] = each.draw(random, _DRAWS, columns[columns >= 0])
    drawn = replace(past, forward=forward, back=forward, weights=np.full(_DRAWS, 1 / _DRAWS))
    products: Floats = _by_scenario(evidence, drawn, links).prod(axis=1)
    return products


def _with_drift(
    evidence: Evidence, past: Outlook, links: Links, random: np.random.Generator
) -> Floats:
    """All links are as in one past sweep, but for a few that do worse than they ever have.

    The plan was chosen for its record on those very sweeps, which alone would flatter it.
    """
    unseen = _UNSEEN_ALWAYS + _UNSEEN_SWEEPS / (evidence.depth + 2 * _UNSEEN_SWEEPS)
    outlook, sweeps = with_surprises(past, unseen), len(past.weights)
    own = random.choice(len(outlook.weights), (_DRAWS, len(links)), p=outlook.weights)
    shared = random.choice(sweeps, (_DRAWS, 1), p=past.weights)
    scenario = np.where(own < sweeps, shared, own)
    products: Floats = np.take_along_axis(_by_scenario(evidence, outlook, links), scenario, 0).prod(
        axis=1
    )
    return products
