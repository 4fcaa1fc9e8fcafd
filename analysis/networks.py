"""Seeded synthetic networks, for experiments and benchmarks. Motes are numbered from 0."""

import math

import numpy as np

from .errors import InputError
from .survey import Floats, Ints, Survey

_HALF_PRR_DISTANCE = 0.7  # of the radio range
_SLOPE = 8.0  # logits of PRR over one radio range
_SHADOWING = 0.7  # logits; the same in both directions
_ASYMMETRY = 0.35  # logits; drawn for each direction


def random_network(
    motes: int,
    link_probability: float = 0.7,
    prr: tuple[float, float] = (0.95, 1.0),
    *,
    seed: int = 0,
    symmetric: bool = True,
) -> Survey:
    """The paper's random graph (section VII), drawn again until it is connected.

    Each pair is linked both ways with `link_probability`, at a PRR uniform in `prr`; unless
    `symmetric`, each direction draws its own PRR.
    """
    import networkx as nx  # slow to import

    random = np.random.default_rng(seed)
    first, second = np.triu_indices(motes, 1)
    for _ in range(1000):
        linked = random.random(len(first)) < link_probability
        a, b = first[linked], second[linked]
        graph = nx.empty_graph(motes)
        graph.add_edges_from(zip(a.tolist(), b.tolist(), strict=True))
        if nx.is_connected(graph):
            forward = random.uniform(*prr, len(a))
            backward = forward if symmetric else random.uniform(*prr, len(a))
            return _survey(motes, a, b, forward, backward, f"random network {seed}", {})
    raise InputError(
        f"A link probability of {link_probability} does not connect {motes} motes; raise it."
    )


def plane_network(
    motes: int, neighbours: float = 40, *, seed: int = 0, beacons: int | None = None
) -> Survey:
    """Motes scattered on a square, one to the square metre, each with about `neighbours` links.

    PRR falls with distance, with shadowing and some asymmetry. With `beacons` it is the share
    received of that many, so that links tie as in a real survey. It need not be connected.
    """
    random = np.random.default_rng(seed)
    places = random.uniform(0, math.sqrt(motes), (motes, 2))
    reach = math.sqrt(neighbours / math.pi)
    near = [
        mote + 1 + np.flatnonzero(np.linalg.norm(places[mote + 1 :] - place, axis=1) <= reach)
        for mote, place in enumerate(places)
    ]
    a, b = np.repeat(np.arange(motes), [*map(len, near)]), np.concatenate(near)
    distance = np.linalg.norm(places[a] - places[b], axis=1) / reach
    logit = _SLOPE * (_HALF_PRR_DISTANCE - distance) + random.normal(0, _SHADOWING, len(a))
    prr = 1 / (1 + np.exp(-logit - random.normal(0, _ASYMMETRY, (2, len(a)))))
    if beacons:
        prr = random.binomial(beacons, prr) / beacons
    positions = {mote: (x, y) for mote, (x, y) in enumerate(places.tolist())}
    return _survey(motes, a, b, prr[0], prr[1], f"plane network {seed}", positions)


def _survey(
    motes: int,
    a: Ints,
    b: Ints,
    forward: Floats,
    backward: Floats,
    source: str,
    positions: dict[int, tuple[float, float]],
) -> Survey:
    return Survey(
        motes=tuple(range(motes)),
        src=np.concatenate([a, b]).astype(np.int64),
        dst=np.concatenate([b, a]).astype(np.int64),
        prr=np.concatenate([forward, backward]),
        sent=np.zeros(2 * len(a), dtype=np.int64),
        rssi=np.full(2 * len(a), np.nan),
        simulated=True,
        source=source,
        positions=positions,
    )
