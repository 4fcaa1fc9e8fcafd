"""The best choice of options: branch and cut, least bound first, with plunges.

Every LP solution is rounded to a tree, whose best options dynamic programming then finds. So the
search has only to find the right parents; branching on options serves just the proof.
"""

import heapq
from contextlib import suppress
from itertools import count

import numpy as np

from ..solvers.budget import Budget, Exhausted
from ..solvers.edmonds import cheapest_arborescence
from ..solvers.graph import Bools
from ..solvers.outcome import tolerance
from ..survey import Floats, Ints
from .knapsacks import Knapsacks
from .relaxation import Master, Priced, Rows, best_of_each_mote, price, relax

_FIRST_OPTIONS_A_MOTE = 24
_WORK_AT_40_MOTES = 2.5e6
_FIRST_PASS_WORK = 3e5
_WORK_A_TREE = 80  # for each mote
_FRACTIONAL = 1e-5


def usual_work(motes: int) -> float:
    """The effort that a plan gets. It is counted and not timed, so that every run gives the
    same."""
    return float(_WORK_AT_40_MOTES * max(1, motes / 40) ** 1.3)


def search(problem: Knapsacks, start: Ints, budget: Budget) -> tuple[Ints, float]:
    """The best choice found from the feasible `start`, and a cost that none is below."""
    run = _Search(problem, start)
    with suppress(Exhausted):
        run.run(budget)
    return run.best, min(run.bound, run.cost)


class _Search:
    def __init__(self, problem: Knapsacks, start: Ints) -> None:
        self.problem, self.rows = problem, Rows(problem)
        self.best, self.cost = start, problem.cost_of(start)
        self.priced: Priced = price(self.rows, np.zeros(len(self.rows.nodes)))
        self.bound = self.priced.bound
        self._tried: set[bytes] = set()

    def run(self, budget: Budget) -> None:
        problem = self.problem
        self._try_tree(problem.graph.tree_of(problem.link_of[self.best]), budget)
        used = self.best
        for priced, master in relax(self.rows, self.best, budget):
            self.priced = priced
            self.bound, used = self.priced.bound, np.union1d(self.best, master.used)
        # Passes on ever more options. A better plan rules more out, so the last ones are smaller.
        width, work = _FIRST_OPTIONS_A_MOTE, _FIRST_PASS_WORK * (problem.size / 40) ** 1.5
        while self.bound < self._cutoff:
            contenders = np.flatnonzero(self.priced.bound + self.priced.excess < self._cutoff)
            columns = self._narrowed(contenders, width)
            left_out = self.priced.excess[np.setdiff1d(contenders, columns)].min(initial=np.inf)
            master = Master(self.rows, np.union1d(columns, np.union1d(used, self.best)))
            bound = self._branch(master, budget.part(work=work))
            self.bound = max(self.bound, min(bound, self.priced.bound + left_out))
            budget.spend(0)
            width, work = 2 * width, 2.5 * work
        self.bound = self.cost

    @property
    def _cutoff(self) -> float:
        return self.cost - tolerance(self.cost)

    def _narrowed(self, contenders: Ints, width: int) -> Ints:
        """Each mote's most promising options, and a few on each of its more promising links."""
        problem, excess = self.problem, self.priced.excess
        ordered = contenders[np.lexsort((excess[contenders], problem.link_of[contenders]))]
        link = problem.link_of[ordered]
        place = np.zeros(len(excess))
        place[ordered] = np.arange(len(link)) - np.searchsorted(link, link)
        floor = (self.cost - self.priced.bound) / problem.size / 4
        return best_of_each_mote(problem, (excess + floor) * (1 + place), contenders, width)

    def _branch(self, master: Master, budget: Budget) -> float:
        """Returns a bound for the master's options."""
        order = count()
        queue = [(self.bound, next(order), np.ones(len(master.columns), dtype=np.bool_))]
        bound = self.bound
        try:
            while queue and queue[0][0] < self._cutoff:
                bound, _, allowed = heapq.heappop(queue)
                while sides := self._visit(master, allowed, budget):
                    objective, allowed, other = sides
                    heapq.heappush(queue, (objective, next(order), other))
        except Exhausted:
            return bound
        return np.inf

    def _visit(
        self, master: Master, allowed: Bools, budget: Budget
    ) -> tuple[float, Bools, Bools] | None:
        """The node's bound and its two sides, the likelier first; None if it needs no more
        search."""
        excess = self.priced.excess[master.columns]
        master.allow(allowed := allowed & (self.priced.bound + excess < self._cutoff))
        while (objective := master.solve(budget)) < self._cutoff and master.tighten():
            pass
        if objective >= self._cutoff:
            return None
        problem = self.problem
        flow = np.zeros(len(problem.link_starts))
        np.add.at(flow, problem.link_of[master.used], master.values)
        if rounded := cheapest_arborescence(problem.graph, 1e-6 * problem.graph.cost - flow):
            self._try_tree(rounded.tree, budget)
        if objective >= self._cutoff or (split := self._split(master, flow)) is None:
            return None
        mine, likelier = split
        return objective, allowed & (~mine | likelier), allowed & ~(mine & likelier)

    def _split(self, master: Master, flow: Floats) -> tuple[Bools, Bools] | None:
        """The options of one mote, and the part of them that the LP likes better."""
        problem, options, columns = self.problem, self.problem.options, master.columns
        doubt = flow * (1 - flow)
        if doubt.max() > _FRACTIONAL:
            link = int((doubt * self._stakes(master)[problem.graph.child]).argmax())
            on_link = problem.link_of[columns] == link
            return options.child[columns] == problem.graph.child[link], on_link if flow[
                link
            ] > 0.3 else ~on_link
        senders = options.child[master.used]
        torn = np.flatnonzero(np.bincount(senders) > 1)
        if not len(torn):
            return None
        mote = torn[self._stakes(master)[torn].argmax()]
        own, values = master.used[senders == mote], master.values[senders == mote]
        joules = max(options.at_child, options.at_parent, key=lambda each: float(np.ptp(each[own])))
        cheaper = joules[columns] <= (joules[own].min() + joules[own].max()) / 2
        likely = values[np.isin(own, columns[cheaper])].sum() >= 0.5
        return options.child[columns] == mote, cheaper if likely else ~cheaper

    def _stakes(self, master: Master) -> Floats:
        """For each node, how far apart the costs of the options are that the LP mixes for it."""
        child, cost = (
            self.problem.options.child[master.used],
            self.problem.options.cost[master.used],
        )
        mean = np.bincount(child, master.values * cost, self.problem.size)
        spread = np.bincount(child, master.values * abs(cost - mean[child]), self.problem.size)
        stakes: Floats = spread + 0.1 * spread.mean() + 1e-12
        return stakes

    def _try_tree(self, tree: Ints, budget: Budget) -> None:
        if (key := tree.tobytes()) in self._tried:
            return
        self._tried.add(key)
        choice = self.problem.best_for(tree)
        if choice is not None and self.problem.cost_of(choice) < self.cost:
            self.best, self.cost = choice, self.problem.cost_of(choice)
        budget.spend(_WORK_A_TREE * len(tree))
