"""Comparing trees on the motes, and comparing stored runs."""

from .arms import Comparison, compare_runs
from .design import ArmRequest, TrialSettings
from .run import TrialProgress, TrialResult, resume_trial, trial

__all__ = [
    "ArmRequest",
    "Comparison",
    "TrialProgress",
    "TrialResult",
    "TrialSettings",
    "compare_runs",
    "resume_trial",
    "trial",
]
