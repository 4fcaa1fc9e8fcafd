"""A tree that the user brings: reading it, checking it against the survey, and scoring it."""

from dataclasses import replace

from ....analysis.errors import InputError
from ....analysis.formats.trees import TreeFile, read_tree, tree_of
from ....analysis.solvers import Problem, Solution, explain
from ....analysis.solvers.problem import name_motes
from ....analysis.survey import Survey
from ....analysis.tree import Tree
from .request import PlanRequest

OWN = "own"  # in place of an algorithm's name


def whose_tree(algorithm: str) -> str:
    return "your own tree" if algorithm == OWN else f"{algorithm}'s tree"


def load_tree(request: PlanRequest) -> TreeFile | None:
    if request.tree is None:
        return None
    if isinstance(request.tree, Tree):
        pairs = [(request.tree.sink, None), *request.tree.parents.items()]
        given = TreeFile(tree_of(pairs, _name(request)), [])
    else:
        given = read_tree(request.tree)
    if request.sink not in (None, given.tree.sink):
        raise InputError(f"{_name(request)} has sink {given.tree.sink}; leave out --sink.")
    if both := sorted(request.excluded & set(given.tree.labelled_motes)):
        raise InputError(f"{_name(request)} holds {name_motes(both)}, which --exclude names.")
    return given


def require_fit(tree: Tree, survey: Survey, request: PlanRequest) -> None:
    name, motes, surveyed = _name(request), set(tree.labelled_motes), survey.source or "the survey"
    if strangers := sorted(motes - set(survey.motes)):
        raise InputError(
            f"{name} holds {name_motes(strangers)}, which {surveyed} lacks. "
            "Mend the tree, or survey those motes with `testbed beacon`."
        )
    if missing := sorted(set(survey.motes) - motes):
        raise InputError(
            f"{name} lacks {name_motes(missing)} of {surveyed}. "
            f"Mend the tree, or {explain.go_without(missing)}."
        )
    if dead := [link for link in sorted(tree.parents.items()) if not survey.links.get(link)]:
        links = ", ".join(f"{child} to {parent}" for child, parent in dead[:10])
        raise InputError(
            f"{name} could complete no round: in {surveyed} nothing got from {links}"
            f"{' and more' if dead[10:] else ''}. Each link leads from a mote to its parent."
        )


def as_solution(tree: Tree, problem: Problem) -> Solution:
    """Like a baseline's, it may break the bound, and then says so."""
    solution = Solution(OWN, "feasible", tree, tree.cost(problem.survey))
    if overloaded := problem.overloaded(tree):
        note = explain.overload_note(problem, tree, None)
        return replace(solution, status="unknown", overloaded=overloaded, notes=(note,))
    return solution


def _name(request: PlanRequest) -> str:
    return "The tree" if isinstance(request.tree, Tree) else str(request.tree)
