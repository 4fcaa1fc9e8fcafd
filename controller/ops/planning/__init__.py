"""From a request to a tree."""

from .planner import PlannedTree, Setting, bounds_of, plan_tree, prepare
from .request import PlanRequest
from .sources import store_for

__all__ = [
    "PlanRequest",
    "PlannedTree",
    "Setting",
    "bounds_of",
    "plan_tree",
    "prepare",
    "store_for",
]
