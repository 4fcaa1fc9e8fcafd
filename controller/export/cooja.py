"""A survey as a simulation for Cooja, with the image and a config file that reaches its motes.

The elements are those that Cooja's Simulation, DirectedGraphMedium and SerialSocketServer read.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from importlib.resources import files
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from ... import firmware
from ...analysis.errors import InputError
from ...analysis.formats.writing import write_whole
from ...analysis.survey import Survey
from ...db import Store
from ...db.surveys import SurveyInfo, list_surveys, load_surveys
from ..config import Config, MoteEntry, format_config
from .data import known_motes

IMAGE_NAME = "testbed-telosb.elf"
FIRST_PORT = 60001  # as Cooja's own default for mote 1
MOST_MOTES = 5000  # the TCP ports from there up

_COOJA = "org.contikios.cooja."
_FORMAT_VERSION = "2022112801"
_ANY_CHANNEL = -1
_USUAL_RSSI = -60.0  # dBm, where the survey has none
_HEADING = "# Written by `testbed export cooja`, which replaces it.\n"

# Without a window Cooja wants a script, drops the speed limit, and by default stops at 20 minutes.
_SCRIPT = """\
TIMEOUT(31536000000); /* a year */
sim.setSpeedLimit(1.0);
while (true) YIELD();
"""


@dataclass(frozen=True)
class Simulation:
    file: Path
    config: Path
    image: Path
    surveys: tuple[int, ...]
    motes: int
    links: int
    simulated: bool  # the surveys; what is measured in Cooja always is


def write_simulation(
    store: Store,
    file: Path,
    *,
    survey_ids: Sequence[int] = (),
    channels: Sequence[int] = (),
    config: Config | None = None,
) -> Simulation:
    """Write `file`, and beside it the image and a config file of the same name.

    One survey, by default the latest, holds on every channel. Several hold each on its own.
    """
    config = config or Config()
    if file.suffix.lower() != ".csc":
        raise InputError(f"Cooja opens only files named .csc, not {file}. Give -o FILE.csc.")
    config_file, image = file.with_suffix(".toml"), file.with_name(IMAGE_NAME)
    _require_replaceable(config_file)
    chosen = list(dict.fromkeys(survey_ids or _latest_ids(store, channels)))
    surveys = load_surveys(store, chosen)
    _require_usable(surveys)
    motes = _entries(store, chosen, surveys, config)
    root = _document(surveys, motes)
    indent(root)
    write_whole(file, tostring(root, "UTF-8", xml_declaration=True) + b"\n")
    write_whole(image, (files(firmware) / "telosb.elf").read_bytes())
    write_whole(config_file, (_HEADING + format_config(motes, simulated=True)).encode())
    links = len(root.findall("simulation/radiomedium/edge"))
    simulated = any(survey.simulated for survey in surveys)
    return Simulation(file, config_file, image, tuple(chosen), len(motes), links, simulated)


def _require_replaceable(config_file: Path) -> None:
    try:
        with config_file.open("rb") as existing:
            ours = _HEADING.strip().encode() in existing.readline(200)
    except OSError:
        return  # there is none, or writing will say what is wrong
    if not ours:
        raise InputError(
            f"The simulation's config file would replace your {config_file}. Give -o another name."
        )


def _latest_ids(store: Store, channels: Sequence[int]) -> list[int]:
    return [_latest(store, channel).id for channel in channels] or [_latest(store, None).id]


def _latest(store: Store, channel: int | None) -> SurveyInfo:
    found = [s for s in list_surveys(store, channel=channel, complete=True) if s.link_count]
    if not found:
        where = "" if channel is None else f" on channel {channel}"
        raise InputError(
            f"{store.name} has no complete survey{where}. Run `testbed beacon` or "
            "`testbed import-links`, or name one with --survey."
        )
    return found[-1]


def _require_usable(surveys: Sequence[Survey]) -> None:
    channels = [survey.channel for survey in surveys]
    if len(surveys) > 1 and (None in channels or len(set(channels)) < len(channels)):
        raise InputError("A simulation holds one survey for each channel. Give fewer --survey.")
    for survey in surveys:
        if not (survey.prr > 0).any():
            raise InputError(f"No link works in {survey.source}. Name another with --survey.")


def _entries(
    store: Store, ids: Sequence[int], surveys: Sequence[Survey], config: Config
) -> list[MoteEntry]:
    motes = sorted({mote for survey in surveys for mote in survey.motes})
    if len(motes) > MOST_MOTES:
        raise InputError(f"A simulation holds at most {MOST_MOTES} motes, not {len(motes)}.")
    entries = {mote: MoteEntry(mote) for mote in motes}
    for number in ids:
        (info,) = list_surveys(store, survey_id=number)
        for mote in known_motes(store, info.run_id, config).values():
            entries[mote.id] = MoteEntry(mote.id, mote.name, position=mote.position)
    energies = {entry.id: entry.energy for entry in config.motes}
    return [
        replace(entries[mote], port=f"socket://127.0.0.1:{port}", energy=energies.get(mote))
        for port, mote in enumerate(motes, FIRST_PORT)
    ]


def _document(surveys: Sequence[Survey], motes: Sequence[MoteEntry]) -> Element:
    root = Element("simconf", version=_FORMAT_VERSION)
    title = "Links of " + ", ".join(survey.source for survey in surveys)
    if any(survey.simulated for survey in surveys):
        title += " (simulated)"
    simulation = _add(
        root, "simulation", title=title, speedlimit=1.0, randomseed=1, motedelay_us=1_000_000
    )
    medium = _add(simulation, "radiomedium", "radiomediums.DirectedGraphMedium")
    for survey in surveys:
        _add_edges(medium, survey, survey.channel if len(surveys) > 1 else _ANY_CHANNEL)
    _add(
        simulation,
        "motetype",
        "mspmote.SkyMoteType",
        identifier="telosb",
        description="testbed",
        firmware=f"[CONFIG_DIR]/{IMAGE_NAME}",
    )
    for index, (number, (x, y)) in enumerate(_positions(motes).items()):
        mote = _add(simulation, "mote", motetype_identifier="telosb")
        _add(mote, "interface_config", "interfaces.Position", x=x, y=y, z=0.0)
        _add(mote, "interface_config", "mspmote.interfaces.MspMoteID", id=number)
        socket = _add(root, "plugin", "serialsocket.SerialSocketServer", mote_arg=index)
        _add(socket, "plugin_config", port=FIRST_PORT + index, bound="true")
    script = _add(root, "plugin", "plugins.ScriptRunner")
    _add(script, "plugin_config", script=_SCRIPT, active="true")
    return root


def _add_edges(medium: Element, survey: Survey, channel: int | None) -> None:
    arrays = (survey.src, survey.dst, survey.prr, survey.rssi)
    for src, dst, prr, rssi in zip(*(array.tolist() for array in arrays), strict=True):
        if prr > 0:
            _add(
                _add(medium, "edge", source=src),
                "dest",
                "radiomediums.DGRMDestinationRadio",
                radio=dst,
                ratio=prr,
                signal=_USUAL_RSSI if math.isnan(rssi) else round(rssi, 1),
                channel=channel,
            )


def _positions(motes: Sequence[MoteEntry]) -> Mapping[int, tuple[float, float]]:
    """Only for Cooja's picture. Motes with no position go in a grid beside the others."""
    unplaced = [mote.id for mote in motes if not mote.position]
    left = max((mote.position[0] + 1 for mote in motes if mote.position), default=0.0)
    side = math.isqrt(len(unplaced)) + 1
    grid = {mote: (left + at % side, float(at // side)) for at, mote in enumerate(unplaced)}
    return {mote.id: mote.position or grid[mote.id] for mote in motes}


def _add(parent: Element, tag: str, java_class: str = "", **children: object) -> Element:
    element = SubElement(parent, tag)
    element.text = java_class and _COOJA + java_class
    for name, value in children.items():
        SubElement(element, name).text = str(value)
    return element
