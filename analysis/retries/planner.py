"""From the surveys and each mote's budget to a plan, with an upper bound on any plan's
reliability."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..solvers.budget import Budget
from ..solvers.graph import Bools, Graph, child_counts
from ..solvers.outcome import SearchOutcome
from ..solvers.search import search as search_trees
from ..survey import Floats, Ints, cost_of
from ..tree import Tree
from ..tries import MOST_CHANNELS, Choice, RetryPlan, Tries
from .knapsacks import ROUNDING, Knapsacks
from .options import Options, Prices, list_options
from .outlook import Evidence, Outlook
from .search import root_bound, search, usual_work

_MOST_LINKS = 12_000  # with several tries; of more, each mote keeps its best
_LINKS_AN_OUTLOOK = 4096  # bounds the memory
_GOOD_LINKS = 3  # by which a channel is judged at each mote
_RESERVE = 0.5  # retries are budgeted this much above their expectation, as links decay
_CHOICES = 8
_LOSSY = 0.01  # of the rounds
_WORSE_FOR_REPAIR = 4  # times the cost, for a parent that has no room or hangs from the mote


@dataclass(frozen=True)
class RetryProblem:
    evidence: Evidence  # its channels the best first
    tries: int
    prices: Prices
    budgets: Mapping[int, float]  # joules that each mote may spend on data in a round
    max_children: int | None = None
    measured: bool = False  # take the last surveys at face value
    jamming: bool = False  # prepare for the loss of any one channel

    def outlook(self, child: Ints, parent: Ints) -> Outlook:
        if self.measured:
            return self.evidence.last(child, parent)
        return self.evidence.cautious(child, parent, jamming=self.jamming)

    def likely(self, child: Ints, parent: Ints) -> Outlook:
        """The outlook without its caution."""
        return (self.evidence.last if self.measured else self.evidence.past)(child, parent)

    @property
    def most_children(self) -> dict[int, int]:
        """With single tries, which cost the least; -1 for a mote that cannot even send."""
        prices, sink, most = self.prices, self.evidence.motes[0], len(self.evidence.motes) - 1
        most = most if self.max_children is None else min(most, self.max_children)
        left = {
            m: j * (1 + ROUNDING) - (prices.send if m != sink else 0)
            for m, j in self.budgets.items()
        }
        listen = max(prices.heard, prices.missed)
        return {
            mote: max(-1, math.floor(min(most, left[mote] / listen)))
            for mote in self.evidence.motes
        }


@dataclass(frozen=True)
class RetrySolution:
    """Costs are those of `Solution`, on the problem's outlook.

    The bound covers the plans whose links were each heard in the last survey of some channel. With
    several tries, a link must also keep to its four best channels, and where more than 12,000 links
    were heard, to its mote's equal share of the best of them.
    """

    plan: RetryPlan | None
    cost: float = math.inf
    lower_bound: float = 0.0  # infinite if there is no plan


def rank_channels(evidence: Evidence, *, measured: bool = False) -> Evidence:
    """Keeps as many channels as a plan can use, in the order of their motes' best two-way links."""
    prr = evidence.matrices(measured=measured)
    both_ways = prr * (1 + prr.transpose(0, 2, 1)) / 2
    merit = np.log(np.sort(both_ways, axis=2)[..., -_GOOD_LINKS:].mean(axis=2) + 0.01).sum(axis=1)
    ranked = [evidence.channels[place] for place in np.argsort(-merit, kind="stable")]
    return evidence.on(ranked[:MOST_CHANNELS])


def plan_retries(problem: RetryProblem, budget: Budget, tree: Tree | None = None) -> RetrySolution:
    """With a `tree`, only its tries and channels are chosen; a mote that it overloads gets the
    least, and a link that can deliver nothing leaves no plan. The bound is still for any tree."""
    motes = problem.evidence.motes
    if tree is None:
        first = _first_tree(problem, budget)
        if (start := first.tree) is None:
            return RetrySolution(None, lower_bound=math.inf if first.infeasible else 0.0)
    else:
        start = np.array([0, *(motes.index(tree.parents[mote]) for mote in motes[1:])])
    knapsacks = knapsacks_of(problem, start)
    if (choice := knapsacks.best_for(start)) is None:
        return RetrySolution(None, lower_bound=math.inf)
    if tree is not None:
        bound = root_bound(knapsacks, choice, budget)
    elif problem.tries > 1:
        choice, bound = search(knapsacks, choice, budget)
    else:  # the paper's problem, with one option on each link
        graph = knapsacks.graph.capped(knapsacks.most_children)
        found = search_trees(graph, budget.part(work=usual_work(len(motes))), start)
        best = start if found.tree is None else found.tree
        choice, bound = knapsacks.link_starts[graph.arcs_of(best)], found.bound
    cost = knapsacks.cost_of(choice)
    return RetrySolution(_as_plan(problem, knapsacks, choice), cost, min(max(bound, 0.0), cost))


def _first_tree(problem: RetryProblem, budget: Budget) -> SearchOutcome:
    """Single tries take the least energy, so there is a plan only if there is a tree of them."""
    prr = _heard(problem.evidence)
    child, parent = np.nonzero(prr)
    cost = -1000 * np.log2(prr[child, parent])
    graph = Graph(np.array([*problem.most_children.values()]), child, parent, cost, cost * 0)
    first = search_trees(graph, budget.part(0.1, usual_work(graph.size) / 20))
    if first.tree is None and not first.infeasible:
        return search_trees(graph, budget, any_tree_up_to=math.inf)
    return first


def knapsacks_of(problem: RetryProblem, tree: Ints | None = None) -> Knapsacks:
    """A `tree` keeps its links, and its motes get what single tries on them take, at least."""
    motes, prices = problem.evidence.motes, problem.prices
    budgets = np.array([problem.budgets[mote] for mote in motes])
    caps = np.full(len(motes), len(motes) - 1)
    if problem.max_children is not None:
        caps = caps.clip(max=problem.max_children)
    if tree is not None:
        children = child_counts(tree)
        least = (
            children * max(prices.heard, prices.missed) + (np.arange(len(tree)) > 0) * prices.send
        )
        budgets, caps = np.maximum(budgets, least), np.maximum(caps, children)
    reserve = 0 if problem.measured else _RESERVE
    child, parent = _links(problem, tree)
    parts = (slice(at, at + _LINKS_AN_OUTLOOK) for at in range(0, len(child), _LINKS_AN_OUTLOOK))
    outlooks = (problem.outlook(child[part], parent[part]) for part in parts)
    options = Options.joined([list_options(o, problem.tries, prices, reserve) for o in outlooks])
    affordable = (options.at_child <= budgets[options.child] * (1 + ROUNDING)) & (
        options.at_parent <= budgets[options.parent] * (1 + ROUNDING)
    )
    return Knapsacks(options.only(np.flatnonzero(affordable)), budgets, caps)


def _heard(evidence: Evidence) -> Floats:
    """[child, parent]: the mean PRR of the last surveys. The sink has no parent."""
    prr: Floats = evidence.matrices(measured=True).mean(axis=0)
    prr[0] = 0
    np.fill_diagonal(prr, 0)
    return prr


def _links(problem: RetryProblem, tree: Ints | None) -> tuple[Ints, Ints]:
    """Those that worked in the last survey on some channel, and the tree's."""
    prr = _heard(problem.evidence)
    keep = prr > 0
    if problem.tries > 1 and keep.sum() > _MOST_LINKS:
        rank = np.argsort(np.argsort(-prr, axis=1, kind="stable"), axis=1)
        keep &= rank < _MOST_LINKS // len(prr)
    if tree is not None:
        keep[np.arange(1, len(tree)), tree[1:]] = True
    child, parent = np.nonzero(keep)
    return child, parent


def _as_plan(problem: RetryProblem, knapsacks: Knapsacks, choice: Ints) -> RetryPlan:
    options, prices = knapsacks.options, problem.prices
    motes, channels = problem.evidence.motes, problem.evidence.channels
    parents = knapsacks.tree_of(choice)
    spare = knapsacks.budgets - knapsacks.loads(choice)
    own = np.append(0, options.at_child[choice])
    # A mote that gets another child may have to give up its own third and fourth blind tries.
    freed = spare + (own - 2 * prices.send).clip(min=0)
    room = np.floor(freed / (prices.heard + prices.ack_sent) + ROUNDING).clip(0, len(motes))
    bounds = np.minimum(child_counts(parents) + room.astype(np.int64), knapsacks.caps)

    # Blind tries deliver the same, so without a lifetime nothing else would rule their waste out.
    unlimited = np.isinf(knapsacks.budgets).all()

    def as_choice(option: int) -> Choice:
        places = options.places[option]
        tries = Tries(
            tuple(channels[place] for place in places[places >= 0]),
            bool(options.acknowledged[option] or (unlimited and places[1:].max(initial=-1) >= 0)),
        )
        return Choice(
            motes[options.parent[option]], tries, bool(options.cost[option] > cost_of(1 - _LOSSY))
        )

    full = bounds == child_counts(parents)
    choices = {}
    for node, planned in enumerate(choice.tolist(), 1):
        affordable = max(own[node] + spare[node], 2 * prices.send if problem.tries > 1 else 0)
        others = _for_repair(options, node, affordable, full | _subtree(parents, node))
        others = [option for option in others if options.parent[option] != parents[node]]
        choices[motes[node]] = [as_choice(option) for option in [planned, *others][:_CHOICES]]
    tree = Tree(motes[0], {mote: listed[0].parent for mote, listed in choices.items()})
    return RetryPlan(tree, choices, dict(zip(motes, bounds.tolist(), strict=True)), channels)


def _for_repair(options: Options, node: int, affordable: float, awkward: Bools) -> list[int]:
    """The node's best option to each parent, the best first."""
    mine = np.arange(*np.searchsorted(options.child, [node, node + 1]))
    mine = mine[options.at_child[mine] <= affordable * (1 + ROUNDING)]
    cost = options.cost[mine] * np.where(awkward[options.parent[mine]], _WORSE_FOR_REPAIR, 1)
    ranked = mine[np.lexsort((options.at_parent[mine], cost))]
    _, first = np.unique(options.parent[ranked], return_index=True)
    return list(ranked[np.sort(first)].tolist())


def _subtree(parents: Ints, root: int) -> Bools:
    inside: Bools = np.arange(len(parents)) == root
    while (more := inside[parents] & ~inside).any():
        inside |= more
    return inside
