"""The best choice of options: the LP's bound, then annealing, and branch and cut for a proof.

Both look only for the right parents, as dynamic programming finds a tree's best options. Branch and
cut goes least bound first, with plunges, and rounds every LP solution to a tree. It branches on
options just for the proof.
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
from .annealing import Annealer
from .knapsacks import Knapsacks
from .relaxation import Constraints, Master, Priced, best_of_each_mote, price, relax

_WORK_AT_40_MOTES = 2.3e6
_FIRST_OPTIONS_A_MOTE = 24
_ROOT_SHARE = 0.35  # of the usual work, at most
_LAST_TRY_SHARE = 0.02  # past the limit, as the start can cost many times too much
# (heat, share of the work for annealing, share for branching). The first runs are short, so that a
# budget which ends early still has a tree that has cooled. The last only polishes.
_TURNS = ((1, 0.02, 0), (1, 0.05, 0.06), (1, 0.12, 0), (1, 0.18, 0), (1, 0.18, 0), (0.05, 0.05, 1))
_LARGE_TURNS = ((1, 0.01, 0), (1, 0.04, 0), (1, 0.53, 0), (0.05, 0.06, 0))
_MOST_MOTES_TO_BRANCH = 80  # with more, the few nodes that there is time for achieve nothing
_WORK_A_TREE = 50  # for each mote
_FRACTIONAL = 1e-5


def usual_work(motes: int) -> float:
    """The effort that a plan gets. It is counted and not timed, so that every run gives the
    same."""
    return float(_WORK_AT_40_MOTES * max(1, motes / 40) ** 1.4)


def search(problem: Knapsacks, start: Ints, budget: Budget) -> tuple[Ints, float]:
    """The best choice found from the feasible `start`, and a cost that none is below."""
    run, work = _Search(problem, start), usual_work(problem.size)
    budget = budget.part(work=work)
    run.relax(budget.part(0.6, _ROOT_SHARE * work))
    if budget.exhausted:
        budget = Budget(work=_LAST_TRY_SHARE * work)
    if run.open:
        with suppress(Exhausted):
            run.improve(work, budget)
    return run.best, run.bound if run.open else run.cost


def root_bound(problem: Knapsacks, start: Ints, budget: Budget) -> float:
    """A cost that no choice is below, without any search."""
    run = _Search(problem, start)
    run.relax(budget.part(work=_ROOT_SHARE * usual_work(problem.size)))
    return min(run.bound, run.cost)


class _Search:
    def __init__(self, problem: Knapsacks, start: Ints) -> None:
        self.problem, self.rows = problem, Constraints(problem)
        self.best, self.cost = start, problem.cost_of(start)
        self.priced: Priced = price(self.rows, np.zeros(len(self.rows.nodes)))
        self.bound = self.priced.bound
        self._used = start  # by the LP at the root
        self._width = _FIRST_OPTIONS_A_MOTE
        self._tried: set[bytes] = set()

    @property
    def open(self) -> bool:
        """Whether there may be a better choice."""
        return self.bound < self._cutoff

    def relax(self, budget: Budget) -> None:
        with suppress(Exhausted):
            self._try_tree(self.priced.tree.tree, budget)
            for priced, master in relax(self.rows, self.best, budget):
                self.priced, self.bound, self._used = priced, priced.bound, master.used
                self._round(master.flow(), budget)
                if not self.open:
                    break

    def improve(self, work: float, budget: Budget) -> None:
        size = self.problem.size
        annealer = Annealer(self.problem, self.priced, self.cost)
        turns = _TURNS if size <= _MOST_MOTES_TO_BRANCH else _LARGE_TURNS
        for heat, annealing, branching in turns:
            if self.open:
                self._anneal(annealer, heat, annealing * work * min(1, size / 40) ** 2, budget)
            part = budget.part(work=branching * work)
            while branching and self.open and self._branch(part):
                self._width *= 2  # though a better plan rules more options out

    def _anneal(self, annealer: Annealer, heat: float, work: float, budget: Budget) -> None:
        try:
            annealer.run(self.problem.tree_of(self.best), heat, work, budget)
        finally:
            self._try_tree(np.array(annealer.best), Budget())

    @property
    def _cutoff(self) -> float:
        return self.cost - tolerance(self.cost)

    def _narrowed(self, contenders: Ints) -> Ints:
        """Each mote's most promising options, and a few on each of its more promising links."""
        problem, excess = self.problem, self.priced.excess
        ordered = contenders[np.lexsort((excess[contenders], problem.link_of[contenders]))]
        link = problem.link_of[ordered]
        place = np.zeros(len(excess))
        place[ordered] = np.arange(len(link)) - np.searchsorted(link, link)
        floor = (self.cost - self.priced.bound) / problem.size / 4
        return best_of_each_mote(problem, (excess + floor) * (1 + place), contenders, self._width)

    def _branch(self, budget: Budget) -> bool:
        """On the more promising options. Returns whether it got through them."""
        floors = self.priced.bound + self.priced.excess
        contenders = np.flatnonzero(floors < self._cutoff)
        columns = np.union1d(self._narrowed(contenders), np.append(self._used, self.best))
        left_out = floors[np.setdiff1d(contenders, columns)].min(initial=np.inf)
        master, order, bound = Master(self.rows, columns), count(), self.bound
        queue = [(bound, next(order), np.ones(len(columns), dtype=np.bool_))]
        with suppress(Exhausted):
            while queue and queue[0][0] < self._cutoff:
                bound, _, allowed = heapq.heappop(queue)
                while sides := self._visit(master, allowed, budget):
                    objective, allowed, other = sides
                    heapq.heappush(queue, (objective, next(order), other))
            bound = np.inf
        self.bound = max(self.bound, min(bound, left_out))
        return bound == np.inf

    def _visit(
        self, master: Master, allowed: Bools, budget: Budget
    ) -> tuple[float, Bools, Bools] | None:
        """The node's bound and its two sides, the likelier first; None if it needs no more
        search."""
        excess = self.priced.excess[master.columns]
        master.allow(allowed := allowed & (self.priced.bound + excess < self._cutoff))
        while (objective := master.solve(budget)) < self._cutoff and master.tighten(budget):
            pass
        if objective >= self._cutoff:
            return None
        self._round(flow := master.flow(), budget)
        if objective >= self._cutoff:
            return None
        if (split := self._split(master, flow)) is None:
            if self.problem.fits(master.used):  # dynamic programming had too long a front
                self._offer(master.used)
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
            likelier = on_link if flow[link] > 0.3 else ~on_link
            return options.child[columns] == problem.graph.child[link], likelier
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

    def _round(self, flow: Floats, budget: Budget) -> None:
        """Tries the tree that agrees most with the fractional one."""
        graph = self.problem.graph.only(flow > 0)
        if rounded := cheapest_arborescence(graph, 1e-6 * graph.cost - flow[flow > 0]):
            self._try_tree(rounded.tree, budget)

    def _try_tree(self, tree: Ints, budget: Budget) -> None:
        if (key := tree.tobytes()) in self._tried:
            return
        self._tried.add(key)
        self._offer(self.problem.best_for(tree))
        budget.spend(_WORK_A_TREE * len(tree))

    def _offer(self, choice: Ints | None) -> None:
        if choice is not None and self.problem.cost_of(choice) < self.cost:
            self.best, self.cost = choice, self.problem.cost_of(choice)
