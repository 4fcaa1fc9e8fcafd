"""When a mote's cells are nearly spent."""

from collections.abc import Mapping

from ....analysis.solvers.problem import name_motes

_LEAST_V = 2.1  # that the CC2420's regulator takes (data sheet)
_LOW_V = 2.3


def is_low(supply_v: float | None) -> bool:
    return supply_v is not None and supply_v < _LOW_V


def low_supply(volts: Mapping[int, float]) -> str:
    """The warning for motes that are low."""
    return (
        f"The supply of {name_motes(sorted(volts))} is down to {min(volts.values()):.2f} V, and "
        f"the radio needs {_LEAST_V} V. Change the cells."
    )
