"""Spans of time as people type them: 90, 15m, 8h, 1h30m, 90d, 2y."""

import math
import re

from .errors import InputError

DAY_S = 86_400.0
_UNITS = (
    (1.0, "s sec secs second seconds"),
    (60.0, "m min mins minute minutes"),
    (3600.0, "h hr hrs hour hours"),
    (DAY_S, "d day days"),
    (7 * DAY_S, "w week weeks"),
    (365.25 * DAY_S, "y yr yrs year years"),
)
_SECONDS = {name: seconds for seconds, names in _UNITS for name in names.split()}
_NUMBER = r"(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?"
_PART = re.compile(rf"({_NUMBER})\s*([a-z]+)\s*")


def parse_duration(text: str, option: str) -> float:
    """The seconds in `text`, which are more than 0. Errors name `option`, such as "--every"."""
    typed = text.strip().lower()
    if re.fullmatch(_NUMBER, typed):
        typed += "s"
    parts = _PART.findall(typed)
    if not parts or _PART.sub("", typed) or any(unit not in _SECONDS for _, unit in parts):
        raise InputError(
            f"{option} takes a time such as 90s, 15m, 8h, 90d or 2y (m is minutes), not {text!r}."
        )
    seconds = sum(float(number) * _SECONDS[unit] for number, unit in parts)
    if not 0 < seconds < math.inf:
        raise InputError(f"{option} must be a finite time longer than 0, not {text!r}.")
    return seconds


def days(seconds: float) -> str:
    """Rounded down, so that it can be given back as a request."""
    if seconds == math.inf:
        return "unlimited"
    scale = 10 if seconds >= 10 * DAY_S else 1000
    return f"{math.floor(seconds / DAY_S * scale + 1e-6) / scale:.10g} days"
