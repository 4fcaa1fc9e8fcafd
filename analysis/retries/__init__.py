"""Planning with tries and channels: each mote's parent, and how it sends there, within its
energy."""

from .options import Prices
from .outlook import Evidence
from .planner import RetryProblem, RetrySolution, plan_retries, rank_channels
from .scoring import deliveries, expect, spending

__all__ = [
    "Evidence",
    "Prices",
    "RetryProblem",
    "RetrySolution",
    "deliveries",
    "expect",
    "plan_retries",
    "rank_channels",
    "spending",
]
