"""From a request to a tree."""

from .planned import PlannedTree
from .planner import plan_tree
from .request import PlanRequest
from .setting import Setting, bounds_of, prepare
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
