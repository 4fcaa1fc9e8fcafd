"""Sensor-network experiments on TelosB motes: the main names, for scripts and notebooks.

Each is imported when it is first used, since every command starts by importing this package.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .analysis.errors import InputError as InputError
    from .analysis.errors import NoTreeError as NoTreeError
    from .analysis.errors import RunError as RunError
    from .analysis.errors import TestbedError as TestbedError
    from .analysis.formats import read_surveys as read_surveys
    from .analysis.lifetime import EnergyModel as EnergyModel
    from .analysis.survey import Survey as Survey
    from .analysis.tree import Tree as Tree
    from .controller.export.frames import rounds_frame as rounds_frame
    from .controller.export.frames import surveys_frame as surveys_frame
    from .controller.ops.beacon import BeaconSettings as BeaconSettings
    from .controller.ops.beacon import beacon as beacon
    from .controller.ops.deploy import deploy as deploy
    from .controller.ops.fleet import muster as muster
    from .controller.ops.monitor import MonitorSettings as MonitorSettings
    from .controller.ops.monitor import monitor as monitor
    from .controller.ops.planning import PlanRequest as PlanRequest
    from .controller.ops.planning import plan_tree as plan_tree
    from .controller.ports import open_motes as open_motes
    from .controller.report import write_report as write_report
    from .db import Store as Store
    from .db import open_store as open_store
    from .db.surveys import list_surveys as list_surveys
    from .db.surveys import load_surveys as load_surveys

_NAMES = {
    "analysis.errors": "InputError NoTreeError RunError TestbedError",
    "analysis.formats": "read_surveys",
    "analysis.lifetime": "EnergyModel",
    "analysis.survey": "Survey",
    "analysis.tree": "Tree",
    "controller.export.frames": "rounds_frame surveys_frame",
    "controller.ops.beacon": "BeaconSettings beacon",
    "controller.ops.deploy": "deploy",
    "controller.ops.fleet": "muster",
    "controller.ops.monitor": "MonitorSettings monitor",
    "controller.ops.planning": "PlanRequest plan_tree",
    "controller.ports": "open_motes",
    "controller.report": "write_report",
    "db": "Store open_store",
    "db.surveys": "list_surveys load_surveys",
}
_HOMES = {name: module for module, names in _NAMES.items() for name in names.split()}

if not TYPE_CHECKING:  # or a type checker would take any misspelt name for one of these
    __all__ = sorted(_HOMES)

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f".{_HOMES[name]}", __name__), name)

    def __dir__() -> list[str]:
        return __all__
