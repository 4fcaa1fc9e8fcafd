"""What `--mock` names: the synthetic square, a link file, or a scenario that changes over time."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import Any

from ...analysis.errors import InputError
from ...analysis.formats import in_time_order, on_channel
from ...analysis.formats.links import read_link_files
from ...analysis.formats.toml_files import Fields, checked, number, read_toml, tables, truth
from ...analysis.survey import CHANNELS, Survey
from .air import Air, SurveyAir, dfl_air
from .network import MockNetwork

MOST_MOTES = 2000
_SURVEY_SECONDS = 900
_FAULTS = ("kill", "reboot", "unplug")

Cue = tuple[float, Callable[[], object]]


def open_mock(spec: str, *, seed: int = 0, channel: int | None = None) -> MockNetwork:
    """Simulated motes for `spec`: "dfl", a link file, or a scenario (*.toml)."""
    if spec.lower() == "dfl":
        return MockNetwork(dfl_air(), seed=seed, channel=channel)
    if not spec or not Path(spec).exists():
        raise InputError(
            f"--mock takes dfl, a link file or a scenario, and there is no file '{spec}'."
        )
    if Path(spec).suffix.lower() == ".toml":
        return _open_scenario(Path(spec), seed, channel)
    return MockNetwork(_air_of(_surveys([Path(spec)], channel), spec), seed=seed, channel=channel)


def _surveys(files: Sequence[Path], channel: int | None) -> list[Survey]:
    surveys = in_time_order(survey for file in read_link_files(files) for survey in file.surveys)
    if channel is not None:
        on_channel(surveys, channel)  # refuses a channel on which every link would be dead
    return surveys


def _air_of(surveys: Sequence[Survey], source: str) -> SurveyAir:
    air = SurveyAir(surveys)
    if len(air.motes) > MOST_MOTES:
        raise InputError(
            f"{source} has {len(air.motes)} motes; the mock runs at most {MOST_MOTES}."
        )
    return air


def _open_scenario(file: Path, seed: int, channel: int | None) -> MockNetwork:
    fields: Fields = {
        "air": _names,
        "seconds_per_survey": _up_to(1e9),
        "burst_ms": _up_to(1e9),
        "jammed": _channels,
        "daily_swing_ppm": _up_to(100),
        "event": tables("event"),
    }
    document = checked(read_toml(file), fields, str(file))
    air, cues = _scenario_air(document, file, channel)
    network = MockNetwork(air, seed=seed, channel=channel)
    network.medium.burst_s = document.get("burst_ms", 0) / 1000
    network.medium.jammed.update(document.get("jammed", ()))
    network.swing_crystals(document.get("daily_swing_ppm", 0))
    for index, event in enumerate(document.get("event", []), 1):
        cues += _event_cues(event, network, f"{file}, event {index}")

    def play() -> None:
        for seconds, action in cues:
            network.at(network.clock.now() + seconds, action)

    # Time counts from the start of a run, so that a survey sees the air as it is at first.
    network.when_running(play)
    return network


def _scenario_air(
    document: Mapping[str, Any], file: Path, channel: int | None
) -> tuple[Air, list[Cue]]:
    names = document.get("air")
    if [name.lower() for name in names or ()] == ["dfl"]:
        return dfl_air(), []
    if not names:
        raise InputError(f'{file}: set air = "dfl", or to a link file or a list of them.')
    surveys = _surveys([path for name in names for path in _matches(file, name)], channel)
    each = document.get("seconds_per_survey", _SURVEY_SECONDS)
    air = _air_of(surveys, str(file))
    cues: list[Cue] = []
    by_channel = sorted(surveys, key=lambda survey: survey.channel or 0)
    for _, history in groupby(by_channel, key=lambda survey: survey.channel):
        first, *later = history
        air.show([first])
        cues += [(each * i, partial(air.show, [survey])) for i, survey in enumerate(later, 1)]
    return air, cues


def _matches(file: Path, name: str) -> list[Path]:
    path = file.parent / name
    found = [path] if path.exists() else sorted(path.parent.glob(path.name or "*"))
    if not found:
        raise InputError(f"{file}: no file matches {name!r}, counting from the scenario's folder.")
    return found


def _event_cues(table: Mapping[str, Any], network: MockNetwork, where: str) -> list[Cue]:
    def mote(value: object) -> int:
        if type(value) is not int or value not in network.ports:
            raise InputError(f"the air has no mote {value!r}.")
        return value

    def link(ends: object) -> tuple[int, int]:
        if not isinstance(ends, list) or len(ends) != 2 or ends[0] == ends[1]:
            raise ValueError("[sender, receiver]")
        return mote(ends[0]), mote(ends[1])

    fields: Fields = {"at": _up_to(1e9), "link": link, "prr": _up_to(1), "both_ways": truth}
    event = checked(
        table,
        {**fields, **dict.fromkeys(_FAULTS, mote), "jam": _channels, "unjam": _channels},
        where,
    )
    if "at" not in event:
        raise InputError(f"{where}: set at to the seconds from the start of the run.")
    kinds = [key for key in ("link", *_FAULTS, "jam", "unjam") if key in event]
    if len(kinds) != 1:
        raise InputError(f"{where}: give exactly one of link, kill, reboot, unplug, jam and unjam.")
    if kinds[0] != "link":
        if event.keys() & {"prr", "both_ways"}:
            raise InputError(f"{where}: prr and both_ways go with link, not with {kinds[0]}.")
        jammed = network.medium.jammed
        jamming = {"jam": jammed.update, "unjam": jammed.difference_update}
        action = jamming.get(kinds[0]) or getattr(network, kinds[0])
        return [(event["at"], partial(action, event[kinds[0]]))]
    if "prr" not in event:
        raise InputError(f"{where}: set prr to a number from 0 to 1.")
    links = [event["link"], event["link"][::-1]] if event.get("both_ways") else [event["link"]]
    return [(event["at"], partial(network.air.set_link, a, b, event["prr"])) for a, b in links]


def _up_to(most: float) -> Callable[[object], float]:
    def field(value: object) -> float:
        if not 0 <= number(value) <= most:
            raise ValueError(f"a number from 0 to {most:.0f} without quotes")
        return number(value)

    return field


def _channels(value: object) -> set[int]:
    channels = value if isinstance(value, list) else [value]
    if not all(type(channel) is int and channel in CHANNELS for channel in channels):
        raise ValueError("a channel from 11 to 26, or a list of them")
    return {channel for channel in CHANNELS if channel in channels}


def _names(value: object) -> list[str]:
    names = value if isinstance(value, list) else [value]
    if not all(isinstance(name, str) for name in names):
        raise ValueError('"dfl", a link file or a list of them')
    return list(map(str, names))
