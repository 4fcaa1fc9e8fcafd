"""`testbed beacon`."""

import re
from dataclasses import replace
from functools import partial
from typing import Annotated, Any

from ....analysis.durations import parse_duration
from ....analysis.errors import InputError, RunError
from .. import options
from ..help import option
from .deploy_tree import Route

_EXAMPLES = {
    "--channel": "a number, 15,20,25 or 11-26",
    "--power": "a CC2420 level (not dBm), 3,7,11 or 3-31",
}


def beacon(
    count: Annotated[int | None, option("--count N", "Beacons a mote.", "1000")] = None,
    channels: Annotated[
        list[str] | None,
        option("--channel 11..26", "Several, as in 15,20,25 or 11-26, make a survey each.", "26"),
    ] = None,
    powers: Annotated[
        list[str] | None,
        option(
            "--power 1..31",
            "CC2420 level: 3 is -25 dBm, 31 is 0 dBm. Several make a survey each.",
            "31",
        ),
    ] = None,
    via: Annotated[
        Route | None,
        option(
            "--via usb|radio",
            "With radio, only the sink needs to be on USB.",
            "usb",
            case_sensitive=False,
        ),
    ] = None,
    sink: Annotated[
        int | None,
        option("--sink ID", "With --via radio: the mote to work through.", "the lowest on USB"),
    ] = None,
    interval: Annotated[
        float | None, option("--interval MS", "From one beacon to the next, by USB.", "10")
    ] = None,
    every: Annotated[
        str | None,
        option(
            "--every TIME",
            "Survey again and again, as in 15m from start to start, until --times or Ctrl-C.",
        ),
    ] = None,
    times: Annotated[int | None, option("--times N", "Survey this many times.", min=1)] = None,
    label: Annotated[
        str | None, option("--label TEXT", "A name that `testbed runs` shows.")
    ] = None,
    matrix: Annotated[
        bool, option("--matrix", "Print every link's PRR, even if it takes several screens.")
    ] = False,
    resume: Annotated[
        bool, option("--resume", "Measure what the latest survey lacks, with its settings.")
    ] = False,
    ports: options.Ports = None,
    mock: options.Mock = None,
    seed: options.Seed = 0,
    config: options.Config = None,
    db: options.Db = options.DEFAULT_DB,
    as_json: options.Json = False,
) -> None:
    """Survey the links: each mote in turn sends beacons, and the others count them."""
    from ....db import open_store
    from ...config import load_config
    from ...ops import beacon as ops
    from ...ops.fleet import labelled
    from ..attach import Display, attach
    from ..beacon_output import follow_series, shortfall, show_progress, show_survey

    asked: dict[str, Any] = {
        "count": count,
        "interval_ms": interval,
        "channels": channels and _numbers("--channel", channels),
        "powers": powers and _numbers("--power", powers),
        "via": via and via.value,
        "sink": sink,
    }
    asked = {name: value for name, value in asked.items() if value is not None}
    settings = ops.BeaconSettings(**asked)
    if via is Route.RADIO:
        if interval is not None:
            raise InputError("With --via radio the motes take turns at once. Leave out --interval.")
        settings = replace(settings, expected=[mote.id for mote in load_config(config).motes])
    elif sink is not None and not resume:
        raise InputError("--sink goes with --via radio. By USB, every mote is surveyed alike.")
    every_s = 0.0 if every is None else parse_duration(every, "--every")
    repeats = every is not None or (times or 1) > 1
    if repeats and (resume or matrix):
        option = "--resume" if resume else "--matrix"
        raise InputError(f"{option} is for one survey. Leave it out, or --every and --times.")
    labelled(label)  # refused before any mote is asked
    only_channel = settings.channels[0] if len(settings.channels) == 1 and not resume else None
    with (
        attach(ports, mock, seed, config, only_channel) as fleet,
        open_store(db, create=not resume) as store,
    ):
        if repeats:
            series = partial(
                ops.beacon_series, fleet, store, settings, every_s=every_s, times=times, label=label
            )
            follow_series(series, times, as_json)
            return
        with Display() as display:
            on_progress = partial(show_progress, display)
            if resume:
                result = ops.resume_beacon(fleet, store, on_progress, expect=asked, label=label)
            else:
                result = ops.beacon(fleet, store, settings, on_progress, label=label)
    show_survey(result, as_json, whole_matrix=matrix)
    if result.status != "done":
        raise RunError(shortfall(result))


def _numbers(option: str, texts: list[str]) -> list[int]:
    numbers: list[int] = []
    for part in ",".join(texts).split(","):
        match = re.fullmatch(r"\s*(\d{1,3})\s*(?:(?:-|\.\.)\s*(\d{1,3})\s*)?", part)
        span = range(int(match[1]), int(match[2] or match[1]) + 1) if match else ()
        if not span:
            raise InputError(f"{option} {part[:40]!r}: write {_EXAMPLES[option]}.")
        numbers += span
    return numbers
