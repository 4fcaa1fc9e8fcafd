"""What the motes of a run spent."""

from .accounting import RunEnergy, round_energies, run_energy, spent_energy
from .fitted import fitted_draw, fitted_model

__all__ = [
    "RunEnergy",
    "fitted_draw",
    "fitted_model",
    "round_energies",
    "run_energy",
    "spent_energy",
]
