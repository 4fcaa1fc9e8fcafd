"""Small awkward networks, and every tree of them by enumeration."""

import random
from dataclasses import replace

import numpy as np

from testbed.analysis.lifetime import EnergyModel
from testbed.analysis.survey import Survey

PRR_DRAWS = (
    lambda draw: draw.uniform(0.3, 1),
    lambda draw: draw.choice([1.0, 1.0, 0.9]),
    lambda draw: draw.choice([1.0, 0.9, 0.8, 0.72, 0.0]),  # 0.9 × 0.8 ties with 0.72 × 1
    lambda draw: draw.randint(90, 100) / 100,
    lambda draw: 1 - draw.random() * 1e-5,
    lambda draw: 1.0,
)


def awkward_network(seed, motes=(2, 7), symmetric=None):
    """(survey, sink, model): sparse ids, any sink, ties, one-way links, unequal energies."""
    draw = random.Random(seed)
    ids = sorted(draw.sample(range(200), draw.randint(*motes)))
    prr, density = draw.choice(PRR_DRAWS), draw.choice([1, 0.9, 0.7, min(0.6, 6 / len(ids))])
    symmetric = draw.random() < 0.4 if symmetric is None else symmetric
    links = {(a, b): prr(draw) for a in ids for b in ids if a != b and draw.random() < density}
    if symmetric:
        links = {(a, b): value for (a, b), value in links.items() if a < b}
        links |= {(b, a): value for (a, b), value in links.items()}
    survey = Survey.from_prr(links, ids)
    survey = replace(survey, rssi=np.array([float(draw.randint(-90, -50)) for _ in links]))
    sink = draw.choice(ids)
    energies = {mote: draw.uniform(1500, 5000) for mote in ids} if draw.random() < 0.5 else {}
    mains = frozenset([sink] if draw.random() < 0.25 else [])
    return survey, sink, EnergyModel(energies=energies, mains=mains)


def awkward_bounds(seed, survey):
    draw = random.Random(f"bounds {seed}")
    choices = draw.choice([[1], [2], [0, 1, 2], [1, 1, 2], [0, 1, 1, 3], [1, 2, 3]])
    return {mote: draw.choice(choices) for mote in survey.motes}


class AllTrees:
    """One row for each spanning tree; columns follow `survey.motes`."""

    def __init__(self, survey, sink, model=None):
        self.motes, model = survey.motes, model or EnergyModel()
        size, root = len(self.motes), self.motes.index(sink)
        prr, nodes = np.nan_to_num(survey.matrix()), np.arange(size)
        choices = [[root] if node == root else np.flatnonzero(prr[node]) for node in nodes]
        parents = np.stack(np.meshgrid(*choices), axis=-1).reshape(-1, size)
        reached = parents
        prr[root, root] = 1
        arrives = prr[nodes, parents]
        for _ in range(size):
            above = np.take_along_axis(parents, reached, axis=1)
            arrives, reached = arrives * prr[reached, above], above
        senders, trees = nodes[nodes != root], (reached == root).all(axis=1)
        self.delivery = arrives[trees][:, senders].mean(axis=1)
        parents = parents[trees][:, senders]
        self.cost = -1000 * np.log2(prr[senders, parents]).sum(axis=1)
        self.children = (parents[:, :, None] == nodes).sum(axis=1)
        energies = np.array([model.energy(mote) for mote in self.motes])
        self.lifetime = (energies / (model.tx + self.children * model.rx)).min(axis=1)

    def within(self, bounds):
        caps = [bounds.get(mote, len(self.motes)) for mote in self.motes]
        return (self.children <= caps).all(axis=1)

    def least_cost(self, chosen):
        return self.cost[chosen].min() if chosen.any() else None


def check_tree(problem, solution):
    """The tree spans the motes over working links, within the bounds, at the cost stated."""
    parents, links = solution.tree.parents, problem.survey.links
    assert {problem.sink, *parents} == set(problem.survey.motes)
    assert problem.sink not in parents
    for mote in parents:
        for _ in parents:
            mote = parents.get(mote, mote)
        assert mote == problem.sink
    for mote, most in problem.bounds.items():
        assert list(parents.values()).count(mote) <= most
    cost = sum(-1000 * np.log2(links[link]) for link in parents.items())
    assert abs(cost - solution.cost) < 1e-6
    assert solution.lower_bound <= solution.cost
