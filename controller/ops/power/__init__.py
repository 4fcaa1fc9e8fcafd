"""What the motes of a run spent."""

from .accounting import RunEnergy, fitted_model, round_energies, run_energy, spent_energy

__all__ = ["RunEnergy", "fitted_model", "round_energies", "run_energy", "spent_energy"]
