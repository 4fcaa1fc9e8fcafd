"""Running a deployment, and recording its rounds."""

from .results import MonitorProgress, MonitorResult
from .run import monitor, resume_monitor
from .settings import MonitorSettings

__all__ = ["MonitorProgress", "MonitorResult", "MonitorSettings", "monitor", "resume_monitor"]
