"""The link survey."""

from .series import beacon_series
from .settings import BeaconSettings
from .start import beacon, resume_beacon

__all__ = ["BeaconSettings", "beacon", "beacon_series", "resume_beacon"]
