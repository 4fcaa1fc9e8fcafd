"""The exact search: branch, cut and price on the directed links."""

import heapq
import math
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction

import numpy as np

from ..survey import Floats, Ints
from .branching import Brancher, Part
from .budget import Budget, Exhausted
from .edmonds import cheapest_arborescence
from .graph import Bools, Graph
from .lp import Vertex
from .outcome import SearchOutcome, tolerance
from .relaxation import Pricing, Relaxation, unpriced
from .repair import repair

_LAST_TRY_WORK = 3e5  # past the limit, so as not to come back with nothing
_PLUNGE = 0.3  # share of the gap by which a part may trail the best and still be explored next


def search(
    graph: Graph,
    budget: Budget,
    start: Ints | None = None,
    *,
    cuts: Bools | None = None,
    any_tree_up_to: float | None = None,
) -> SearchOutcome:
    """The cheapest tree within the caps, or the best so far when the budget runs out.

    With `any_tree_up_to`, the first tree that costs no more, and an infinite bound if none does.
    """
    graph = graph.only(graph.caps[graph.parent] > 0)
    too_few_places = graph.caps.min() < 0 or graph.caps.sum() < graph.size - 1
    if too_few_places or len(graph.cut_off()):
        return SearchOutcome(bound=math.inf)
    if any_tree_up_to == math.inf:
        graph = replace(graph, cost=np.zeros(len(graph.cost)))
    state = _Search(graph, budget, any_tree_up_to)
    with suppress(Exhausted):
        state.run(start, cuts)
    if state.best is None and state.bound <= state.target and any_tree_up_to is None:
        with suppress(Exhausted):
            state.offer_repaired(state.root.cheapest.tree, state.root, Budget(work=_LAST_TRY_WORK))
    return state.outcome()


class _Search:
    def __init__(self, graph: Graph, budget: Budget, any_tree_up_to: float | None) -> None:
        self.graph, self.budget, self.any_tree = graph, budget, any_tree_up_to is not None
        self.best: Ints | None = None
        self.cost = math.inf
        ceiling = graph.most_cost if any_tree_up_to is None else any_tree_up_to
        ceiling = min(ceiling, graph.most_cost)
        self.target = ceiling + tolerance(ceiling)  # only trees up to this cost are of interest
        self.tied = self.target  # and up to this cost, for breaking ties afterwards
        self.step = cost_step(graph.cost)
        self.root = unpriced(graph)  # the best bound that holds for every tree
        self.bound = self.root.bound  # of the part being explored
        self.waiting: list[tuple[float, int, Part]] = []  # a heap: least bound, then newest
        self.unsettled = math.inf  # least bound of parts that rounding kept from being closed
        self.explored = 0
        self.cuts: Bools | None = None
        # For each arc, the least bound on trees that use it, over the parts closed so far.
        self.closed_at = np.full(len(graph.cost), math.inf)

    def run(self, start: Ints | None, cuts: Bools | None) -> None:
        self.offer(start)
        self.offer(self.root.cheapest.tree)
        if not self.graph.most_cost and self.best is None:  # any tree is optimal
            self.offer_repaired(self.root.cheapest.tree, self.root, self.budget)
        if self.bound > self.target:
            self.closed_at = self.root.bounds_with
            return
        relaxation = Relaxation(self.graph, self.root, self.budget, cuts)
        brancher = Brancher(relaxation.lp)
        part: Part | None = Part.of(self.root.allowed)
        while part:
            part = self._next(self._explore(part, relaxation, brancher))
            if self.explored == 1:
                self.cuts = relaxation.lp.binding_cuts()

    def offer(self, tree: Ints | None) -> None:
        if tree is None or not self.graph.fits(tree):
            return
        if (cost := self.graph.cost_of(tree)) <= self.target:
            self.best, self.cost, self.tied = tree, cost, cost + tolerance(cost)
            least_gain = max(self.step - tolerance(cost), tolerance(cost))
            self.target = -math.inf if self.any_tree else cost - least_gain

    def offer_repaired(self, tree: Ints, pricing: Pricing, budget: Budget) -> None:
        self.offer(tree)
        if not self.graph.fits(tree) and self.bound <= self.target:
            keep = self.root.bounds_with <= self.target
            keep[self.graph.arcs_of(tree)] = True
            self.offer(repair(self.graph.only(keep), tree, pricing.prices, budget))

    def outcome(self) -> SearchOutcome:
        detail = f"{self.explored} branch-and-bound node{'s' * (self.explored != 1)}"
        bound = min(self.bound, self.unsettled, self.waiting[0][0] if self.waiting else math.inf)
        if self.best is not None and self.any_tree:
            return SearchOutcome(self.best, self.root.bound, detail)
        if bound <= self.target:
            return SearchOutcome(self.best, bound, detail)
        if self.best is None:
            return SearchOutcome(None, math.inf, detail)
        return SearchOutcome(self.best, self.cost, detail, self._contenders(self.best), self.cuts)

    def _contenders(self, best: Ints) -> Graph:
        keep = self.closed_at <= self.tied
        for bound, _, part in self.waiting:
            if bound <= self.tied:
                keep |= part.allowed(self.graph)
        keep &= self.root.bounds_with <= self.tied
        keep[self.graph.arcs_of(best)] = True
        return self.graph.only(keep)

    def _next(self, halves: list[Part]) -> Part | None:
        """Go on downwards while that stays near the least bound, since trees are found there."""
        if halves:
            heapq.heappush(self.waiting, (self.bound, 1 - 2 * self.explored, halves[1]))
            least = self.waiting[0][0]
            if self.best is None or self.bound - least <= _PLUNGE * (self.target - least):
                return halves[0]
            heapq.heappush(self.waiting, (self.bound, -2 * self.explored, halves[0]))
        if self.waiting and self.waiting[0][0] <= self.target:
            self.bound, _, part = heapq.heappop(self.waiting)
            return part
        self.bound = math.inf
        return None

    def _explore(self, part: Part, relaxation: Relaxation, brancher: Brancher) -> list[Part]:
        """Raise the bound of this part, and return its halves unless that settles it."""
        self.explored += 1
        allowed = part.allowed(self.graph) & (self.root.bounds_with <= self.tied)
        relaxation.restrict(allowed, part.joined)
        vertex = None
        for count, (vertex, pricing) in enumerate(relaxation.rounds(self.target), 1):
            self.bound = max(self.bound, pricing.bound)
            self.offer(pricing.cheapest.tree)
            if self.explored == 1:
                self.root = max(self.root, pricing, key=lambda pricing: pricing.bound)
                if count >= 8 and count.bit_count() == 1:  # a long root should have a tree early
                    self._round(vertex, pricing)
                    if self.best is not None and vertex.penalised:
                        relaxation.lp.admit(self.graph.arcs_of(self.best))
            if self.bound > self.target:
                break
        if vertex is None:
            return []
        if self.bound <= self.target:
            self._round(vertex, pricing)
        if self.bound <= self.target:
            allowed = allowed & (pricing.bounds_with <= self.tied)
            if halves := brancher.split(vertex, allowed, part.joined):
                return halves
            self.unsettled = min(self.unsettled, self.bound)
        if self.bound <= self.tied:
            self.closed_at = np.minimum(self.closed_at, pricing.bounds_with)
        return []

    def _round(self, vertex: Vertex, pricing: Pricing) -> None:
        """Offer the tree that agrees most with the fractional one, repaired."""
        values = np.zeros(len(self.graph.cost) + 1)
        values[vertex.arcs] = vertex.values
        support = values[:-1] > 0
        agreement = (values[:-1] * 1.01 + values[self.graph.reverse])[support]
        closest = cheapest_arborescence(self.graph.only(support), -agreement)
        self.offer_repaired((closest or pricing.cheapest).tree, pricing, self.budget)


def cost_step(costs: Floats) -> float:
    """The step of which every cost is a multiple, or 0. Trees then differ by whole steps."""
    largest, steps = float(costs.max()), 1
    while largest and steps < 1e6:
        step = largest / steps
        misses = costs[abs(costs - np.round(costs / step) * step) > 1e-10]
        if not len(misses):
            return step
        steps *= max(2, Fraction(misses[0] / step).limit_denominator(10**5).denominator)
    return 0.0
