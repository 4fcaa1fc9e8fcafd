"""The meters whose CSV is known by its header. docs/energy.md says where each layout is from."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

MONSOON_INTERVAL_S = 200e-6  # both Monsoon monitors sample at 5 kHz; exports may be slower


@dataclass(frozen=True)
class Meter:
    name: str | None
    pattern: str  # found in the header, written in lower case as `word word,word`
    titles: Mapping[str, str] = field(default_factory=dict)  # the end of a title: what it means
    interval_s: float | None = None  # the meter's own, if it has just one
    host_stamps: bool = False  # in bursts, and under "ms" whatever their unit

    def meaning(self, words: list[str]) -> list[str]:
        """A title's words, with the quantity and unit that the meter leaves unsaid."""
        return self.titles[words[-1]].split() if words and words[-1] in self.titles else words


_SI = {"time": "time s", "current": "current a", "voltage": "voltage v", "power": "power w"}
_METERS = (
    Meter("PyMonsoon", r"time ms,(main|usb|aux) (ma|mw|voltage v)\b", {}, MONSOON_INTERVAL_S, True),
    Meter("PowerTool", r"(main|usb|aux) avg", {}, MONSOON_INTERVAL_S),
    Meter("PPK2", r"timestamp ms,current ua"),
    Meter("Joulescope", r"time,current,voltage,power,charge,energy", _SI),
    Meter(
        "Joulescope",
        r"time,js( \w+)* [ivp]\b",
        {"time": "time s", "i": "current a", "v": "voltage v", "p": "power w"},
    ),
    Meter("Otii", r"(^|,)timestamp,value$", {"timestamp": "time s", "value": "current"}),
    Meter("FlockLab", r"timestamp,observer id,node id,current ma", {"timestamp": "time s"}),
)


def recognise(words: Sequence[list[str]]) -> Meter:
    """Any other header is read too, if it states its units."""
    header = ",".join(" ".join(title) for title in words)
    return next((each for each in _METERS if re.search(each.pattern, header)), Meter(None, ""))
