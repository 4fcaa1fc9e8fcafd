"""Running a deployment, and recording its rounds."""

from .run import MonitorProgress, MonitorResult, monitor, resume_monitor
from .settings import MonitorSettings

__all__ = ["MonitorProgress", "MonitorResult", "MonitorSettings", "monitor", "resume_monitor"]
