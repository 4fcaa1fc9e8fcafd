"""The link survey."""

from .survey import BeaconSettings, beacon, resume_beacon

__all__ = ["BeaconSettings", "beacon", "resume_beacon"]
