"""The linear relaxation of choosing one option for each mote, and the bound that its prices give.

Each mote has a knapsack: its own option's energy and its children's must fit its budget. Such small
knapsacks relax badly, so the LP also gets them rounded to whole portions of some size, and
conflicts between a mote and a single child. The bound is Edmonds' cheapest tree at the LP's prices.
It holds for any prices, so no tolerance of HiGHS is in it.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import highspy
import numpy as np

from ..solvers.budget import Budget, Exhausted
from ..solvers.edmonds import Arborescence, cheapest_arborescence
from ..solvers.graph import Bools
from ..solvers.separation import violated_cuts
from ..survey import Floats, Ints
from .knapsacks import ROUNDING, Knapsacks

_PORTIONS = np.concatenate([np.linspace(0.15, 1, 52), np.linspace(1.01, 2.5, 150)])  # of a listen
_VIOLATION = 1e-3
_NEW_OPTIONS_A_MOTE = 4
_MOST_ROUNDS = 40
_TIGHTENINGS_A_ROUND = 3  # more would mostly cut off solutions that new options outdate
_WORK_A_SOLVE, _WORK_A_PIVOT = 0.5, 0.015  # for each column
_WORK_AN_ENTRY, _WORK_A_SEPARATION = 0.07, 25  # the second for each mote


class Constraints:
    """The constraints found so far. Those of a node weigh its children's options and its own."""

    def __init__(self, problem: Knapsacks) -> None:
        self.problem = problem
        self.unit = float(problem.options.at_parent.min())
        self.cuts: Bools = np.zeros((0, problem.size), dtype=np.bool_)
        limited = np.flatnonzero(np.isfinite(problem.budgets))
        capped = np.flatnonzero(problem.caps < problem.size - 1)
        # A portion of 0 stands for the knapsack itself, and an infinite one for the cap on
        # children.
        self.nodes: Ints = np.concatenate([limited, capped])
        self.portions: Floats = np.concatenate(
            [np.zeros(len(limited)), np.full(len(capped), np.inf)]
        )
        # A row with a rival is a conflict: that child's options of a portion or more, against the
        # node's own that leave less than a portion or that lead to the rival. 0 is for none.
        self.rivals = np.zeros(len(self.nodes), dtype=np.int64)

    def limits(self, rows: Ints) -> Floats:
        return np.where(self.rivals[rows], 1.0, self.room(self.nodes[rows], self.portions[rows]))

    def room(self, nodes: Ints, portions: Floats, own: Floats | float = 0.0) -> Floats:
        """What a node's children may weigh in all, if its own option takes `own` joules."""
        left = self.problem.budgets[nodes] * (1 + ROUNDING) - own
        with np.errstate(divide="ignore", invalid="ignore"):
            whole = np.floor(left / portions)
        energy = np.where(portions == 0, left / self.unit, whole)
        return np.where(portions == np.inf, self.problem.caps[nodes], energy)

    def weight(self, portions: Floats, joules: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            energy = np.where(portions == 0, joules / self.unit, np.floor(joules / portions))
        return np.where(portions == np.inf, 1.0, energy)

    def entries(self, columns: Ints, rows: Ints) -> tuple[Ints, Ints, Floats]:
        """(row, position in `columns`, coefficient) of these node rows, which `limits` bound."""
        options, found = self.problem.options, []
        for own, ends in ((False, options.parent[columns]), (True, options.child[columns])):
            order = np.argsort(ends, kind="stable")
            first, last = (
                np.searchsorted(ends[order], self.nodes[rows], side) for side in ("left", "right")
            )
            row = np.repeat(rows, last - first)
            at = order[
                np.arange(len(row)) - np.repeat(np.cumsum(last - first) - last, last - first)
            ]
            nodes, portions, rivals = self.nodes[row], self.portions[row], self.rivals[row]
            option = columns[at]
            if own:
                room = self.room(nodes, portions, options.at_child[option])
                with np.errstate(invalid="ignore"):  # a node on mains has only conflicts and a cap
                    value = self.room(nodes, portions) - room
                conflicts = (room < 1) | (options.parent[option] == rivals)
            else:
                value = self.weight(portions, options.at_parent[option])
                conflicts = (value >= 1) & (options.child[option] == rivals)
            found.append((row, at, np.where(rivals, conflicts, value)))
        row, at, value = (np.concatenate(part) for part in zip(*found, strict=True))
        return row, at, value

    def add_cuts(self, columns: Ints, values: Floats) -> int:
        """Those that a fractional tree breaks."""
        problem = self.problem
        links, position = np.unique(problem.link_of[columns], return_inverse=True)
        graph, summed = problem.graph, np.bincount(position, values).astype(float)
        found = violated_cuts(problem.size, graph.child[links], graph.parent[links], summed)
        members = np.zeros((len(found), problem.size), dtype=np.bool_)
        for row, nodes in zip(members, found, strict=True):
            row[nodes] = True
        self.cuts = np.concatenate([self.cuts, members])
        return len(found)

    def add_roundings(self, columns: Ints, values: Floats) -> int:
        """For each node, the rounded knapsack that a fractional solution breaks the most."""
        problem, options = self.problem, self.problem.options
        limited = np.isfinite(problem.budgets)
        portions = self.unit * _PORTIONS * (1 - ROUNDING)
        excess = np.zeros((problem.size, len(portions)))
        weights = np.floor(options.at_parent[columns, None] / portions)
        np.add.at(excess, options.parent[columns], values[:, None] * weights)
        senders, own = np.append(options.child[columns], 0), np.append(options.at_child[columns], 0)
        room = np.floor(
            ((np.where(limited, problem.budgets, 0) * (1 + ROUNDING))[senders] - own)[:, None]
            / portions
        )
        np.add.at(excess, senders, -np.append(values, 1)[:, None] * room)
        excess *= _PORTIONS
        nodes = np.flatnonzero(limited & (excess.max(axis=1) > _VIOLATION))
        return self._add(nodes, portions[excess[nodes].argmax(axis=1)], np.zeros_like(nodes))

    def add_conflicts(self, columns: Ints, values: Floats) -> int:
        """For each link, the conflict that a fractional solution breaks the most."""
        problem, options = self.problem, self.problem.options
        child, parent = options.child[columns], options.parent[columns]
        link, portion = problem.link_of[columns], options.at_parent[columns] * (1 - ROUNDING)
        left = problem.budgets[child] * (1 + ROUNDING) - options.at_child[columns]
        as_large = (link == link[:, None]) & (portion >= portion[:, None])
        barring = (child == parent[:, None]) & (
            (left < portion[:, None]) | (parent == child[:, None])
        )
        row, other = np.nonzero(as_large | barring)
        total = np.bincount(row, values[other])
        broken = np.argsort(-total, kind="stable")[: (total > 1 + _VIOLATION).sum()]
        worst = broken[np.unique(link[broken], return_index=True)[1]]
        return self._add(parent[worst], portion[worst], child[worst])

    def keep(self, node_rows: Bools, cuts: Bools) -> None:
        kept = node_rows | (self.portions == 0) | (self.portions == np.inf)
        self.nodes, self.portions = self.nodes[kept], self.portions[kept]
        self.rivals, self.cuts = self.rivals[kept], self.cuts[cuts]

    def _add(self, nodes: Ints, portions: Floats, rivals: Ints) -> int:
        self.nodes, self.portions = np.append(self.nodes, nodes), np.append(self.portions, portions)
        self.rivals = np.append(self.rivals, rivals)
        return len(nodes)


class Master:
    """The LP on some of the options. HiGHS keeps its basis as rows are added and options barred."""

    def __init__(self, rows: Constraints, columns: Ints) -> None:
        self.rows, self.columns = rows, columns
        self.used, self.values = columns[:0], np.zeros(0)
        options, count = rows.problem.options, len(columns)
        self._highs = highspy.Highs()  # type: ignore[no-untyped-call]
        self._highs.setOptionValue("output_flag", False)
        self._highs.setOptionValue("presolve", "off")
        self._highs.addCols(
            count,
            options.cost[columns],
            np.zeros(count),
            np.ones(count),
            0,
            np.zeros(count, np.int32),
            [],
            [],
        )
        self._allowed = np.ones(count, dtype=np.bool_)
        self._node_rows: list[int] = []
        self._cut_rows: list[int] = []
        ones = np.ones(rows.problem.size - 1)
        self._add(options.child[columns] - 1, np.arange(count), np.ones(count), ones, ones)

    def allow(self, allowed: Bools) -> None:
        changed = np.flatnonzero(allowed != self._allowed)
        self._highs.changeColsBounds(
            len(changed), changed, np.zeros(len(changed)), allowed[changed].astype(float)
        )
        self._allowed = allowed

    def solve(self, budget: Budget) -> float:
        """With every row found so far. Infinite if there is no solution."""
        self._add_new_rows()
        self._highs.run()
        size = len(self.columns) + 10 * self._highs.getNumRow()
        budget.spend(
            size * (_WORK_A_SOLVE + _WORK_A_PIVOT * self._highs.getInfo().simplex_iteration_count)
        )
        if (status := self._highs.getModelStatus()) == highspy.HighsModelStatus.kInfeasible:
            return np.inf
        if status != highspy.HighsModelStatus.kOptimal:
            raise Exhausted  # nothing follows from a failure, so the bound so far must stand
        values = np.array(self._highs.getSolution().col_value)
        self.used, self.values = self.columns[values > 1e-7], values[values > 1e-7]
        return float(self._highs.getObjectiveValue())

    def tighten(self, budget: Budget) -> bool:
        """Finds rows that the last solution breaks."""
        rows = self.rows
        budget.spend(_WORK_A_SEPARATION * rows.problem.size)
        kinds = (rows.add_cuts, rows.add_roundings, rows.add_conflicts)
        return sum(add(self.used, self.values) for add in kinds) > 0

    def flow(self) -> Floats:
        """The last solution, by link."""
        problem = self.rows.problem
        flow = np.zeros(len(problem.link_starts))
        np.add.at(flow, problem.link_of[self.used], self.values)
        return flow

    def prices(self) -> tuple[Floats, Floats]:
        """Of the node rows, and of the cuts."""
        duals = np.array(self._highs.getSolution().row_dual)
        return -duals[self._node_rows], duals[self._cut_rows]

    def _add_new_rows(self) -> None:
        rows, options = self.rows, self.rows.problem.options
        if len(new := np.arange(len(self._node_rows), len(rows.nodes))):
            row, at, value = rows.entries(self.columns, new)
            limits = rows.limits(new)
            self._node_rows += self._add(
                row - new[0], at, value, np.full(len(new), -np.inf), limits
            )
        if len(cuts := rows.cuts[len(self._cut_rows) :]):
            row, at = np.nonzero(
                cuts[:, options.child[self.columns]] & ~cuts[:, options.parent[self.columns]]
            )
            self._cut_rows += self._add(
                row, at, np.ones(len(row)), np.ones(len(cuts)), np.full(len(cuts), np.inf)
            )

    def _add(self, row: Ints, at: Ints, value: Floats, lower: Floats, upper: Floats) -> range:
        order = np.flatnonzero(value)
        order = order[np.argsort(row[order], kind="stable")]
        starts, first = np.searchsorted(row[order], np.arange(len(lower))), self._highs.getNumRow()
        self._highs.addRows(len(lower), lower, upper, len(order), starts, at[order], value[order])
        return range(first, first + len(lower))


@dataclass(frozen=True, eq=False)
class Priced:
    bound: float
    excess: Floats  # for each option: how far above `bound` any plan that uses it lies, at least
    tree: Arborescence

    def link_excess(self, problem: Knapsacks) -> Floats:
        return np.minimum.reduceat(self.excess, problem.link_starts)


def price(rows: Constraints, prices: Floats) -> Priced:
    problem, paid = rows.problem, np.flatnonzero(prices > 0)
    row, at, value = rows.entries(np.arange(len(problem.options.cost)), paid)
    weights = problem.options.cost + np.bincount(at, prices[row] * value, len(problem.options.cost))
    least = np.minimum.reduceat(weights, problem.link_starts)
    tree = cheapest_arborescence(problem.graph, least)
    assert tree is not None  # there is a first plan
    bound = tree.weight - float(prices[paid] @ rows.limits(paid))
    return Priced(bound, weights + (tree.reduced_costs() - least)[problem.link_of], tree)


def best_of_each_mote(problem: Knapsacks, excess: Floats, among: Ints, count: int) -> Ints:
    ordered = among[np.lexsort((excess[among], problem.options.child[among]))]
    child = problem.options.child[ordered]
    return ordered[np.arange(len(child)) - np.searchsorted(child, child) < count]


def relax(rows: Constraints, start: Ints, budget: Budget) -> Iterator[tuple[Priced, Master]]:
    """Adds options and rows until the LP needs none, and yields the best prices after each step."""
    problem = rows.problem
    best = priced = price(rows, np.zeros(len(rows.nodes)))
    columns = start
    for _ in range(_MOST_ROUNDS):
        unused = np.setdiff1d(np.arange(len(priced.excess)), columns, assume_unique=True)
        columns = np.union1d(
            columns, best_of_each_mote(problem, priced.excess, unused, _NEW_OPTIONS_A_MOTE)
        )
        master = Master(rows, columns)
        objective, tight = master.solve(budget), False
        for _ in range(_TIGHTENINGS_A_ROUND):
            if objective == np.inf or (tight := not master.tighten(budget)):
                break
            objective = master.solve(budget)
        if objective == np.inf:
            return
        node_prices, cut_prices = master.prices()
        priced = price(rows, node_prices)
        best = max(best, priced, key=lambda each: each.bound)
        yield best, master
        rows.keep(node_prices > 0, cut_prices > 0)
        budget.spend(
            _WORK_AN_ENTRY * len(priced.excess) * (10 + 2 * len(rows.nodes) / problem.size)
        )
        if tight and objective <= best.bound + 1e-4 * objective + 1e-6:
            return
