"""Sentences that say why there is no tree, and what can be had instead."""

import math
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from ..lifetime import EnergyModel
from ..tree import Tree
from .aaml import PAPER_THRESHOLD
from .baselines import shortest_path_tree
from .budget import Budget
from .graph import Graph, child_counts
from .limits import Batteries, fewest_children, longest_lived
from .problem import Bounds, Problem, name_children, name_motes

_EXPLAINING_WORK = 5e6
_MOST_TO_TYPE = 100


def rounds(lifetime: float) -> str:
    """Rounded down and without separators, so that it can be given back as a request."""
    if lifetime == math.inf:
        return "unlimited rounds"
    return f"{math.floor(lifetime * (1 + 1e-12))} rounds"


def go_without(motes: Collection[int]) -> str:
    """The end of a sentence about motes that are cut off. --exclude can be given again."""
    them = "it" if len(motes) == 1 else "them"
    if len(motes) > _MOST_TO_TYPE:
        return f"go on without {them} by naming them with --exclude"
    return f"go on without {them} by adding --exclude {','.join(map(str, sorted(motes)))}"


def disconnected_reason(problem: Problem, graph: Graph) -> str:
    motes = [problem.motes[node] for node in graph.cut_off()]
    if not motes:
        return ""
    return (
        f"The network is disconnected: no path of working links leads from {name_motes(motes)} "
        f"to sink {problem.sink}. Move motes closer, raise the power, try another channel, "
        f"or {go_without(motes)}."
    )


def one_way_reason(problem: Problem, two_way: Graph, algorithm: str) -> str:
    motes = [problem.motes[node] for node in two_way.cut_off()]
    if not motes:
        return ""
    return (
        f"Only one-way links connect {name_motes(motes)} to sink {problem.sink}, and {algorithm} "
        "plans on two-way links. Use --algorithm exact, which plans on directed links, "
        f"or {go_without(motes)}."
    )


def stopped_reason(budget: Budget) -> str:
    if budget.interrupted:
        return "The search was interrupted before it found a tree or ruled one out."
    return (
        "The time limit ran out before a tree was found or ruled out. "
        "Raise --time-limit, or allow more children or a shorter lifetime."
    )


def aaml_notes(threshold: float, budget: Budget) -> list[str]:
    used = f"AAML used the links with a PRR of at least {threshold:.4g} both ways"
    if threshold < PAPER_THRESHOLD - 1e-9:
        used += f", since those of {PAPER_THRESHOLD} do not connect the network"
    if budget.exhausted:
        return [f"{used}.", "AAML was stopped before it had finished balancing its tree."]
    return [f"{used}."]


def overload_note(problem: Problem, tree: Tree, algorithm: str | None) -> str:
    """Without an `algorithm`, the tree is the user's own."""
    motes, counts = problem.overloaded(tree), tree.child_counts()
    worst = max(motes, key=lambda mote: counts[mote] - problem.bounds[mote])
    allowed = problem.bounds[worst]
    limit = f"may have {allowed}" if allowed >= 0 else "would not last even as a leaf"
    breaks = "The tree breaks the bound"
    if algorithm:
        breaks = f"{algorithm} ignores the bound, and its tree breaks it"
    return (
        f"{breaks} at {name_motes(list(motes))}: "
        f"mote {worst} has {name_children(counts[worst])} and {limit}."
    )


def infeasible_reason(problem: Problem, graph: Graph, model: EnergyModel, budget: Budget) -> str:
    """For a connected network whose bounds are proved too tight."""
    asked = problem.bounds if isinstance(problem.bounds, Bounds) else Bounds()
    wanted = [f"lasts {rounds(asked.lifetime)}"] if asked.lifetime is not None else []
    if asked.max_children is not None:
        wanted.append(f"gives every mote at most {name_children(asked.max_children)}")
    sentences = [f"No tree {' and '.join(wanted) or 'keeps to the bounds on children'}."]
    if spent := [problem.motes[node] for node in np.flatnonzero(graph.caps < 0)]:
        sentences.append(
            f"Even with no children, {name_motes(sorted(spent))} would not last that long."
        )

    free = replace(graph, caps=np.full(graph.size, graph.size - 1))
    tree = shortest_path_tree(free)
    if asked.max_children is not None or asked.lifetime is None:
        tree, proved = fewest_children(free, tree, budget.part(0.5, _EXPLAINING_WORK))
        least = int(child_counts(tree).max())
        if asked.max_children is not None and least <= asked.max_children:
            free = free.capped(np.full(graph.size, min(asked.max_children, graph.size)))
        else:
            verb = "can be met" if proved else "was met in the time allowed"
            sentences.append(f"The lowest bound that {verb} is {name_children(least)} a mote.")
    batteries = Batteries(problem.motes, model)
    tree, proved = longest_lived(free, batteries, tree, budget.part(work=_EXPLAINING_WORK))
    verb = "can be reached" if proved else "was reached in the time allowed"
    sentences.append(f"The longest lifetime that {verb} is {rounds(batteries.lifetime(tree))}.")
    if asked.lifetime is not None and batteries.lifetime(tree) < asked.lifetime:
        sentences.append("Ask for it with --lifetime max.")
    return " ".join(sentences)
