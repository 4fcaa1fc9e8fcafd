"""`testbed mock serve`."""

import signal
import sys
from pathlib import Path
from typing import Annotated

from .. import options
from ..help import option
from ..output import note, print_json

_HEADING = "# Written by `testbed mock serve`: simulated motes.\n"


def serve(
    tcp: Annotated[
        int | None,
        option(
            "--tcp PORT",
            "Listen on 127.0.0.1, from this port upwards; 0 takes any free ports.",
            "ptys",
            min=0,
            max=65535,
        ),
    ] = None,
    speed: Annotated[float, option("--speed X", "Simulated seconds for each real one.")] = 1.0,
    config_file: Annotated[
        Path | None, option("--write-config FILE", "List the ports in a file for --config.")
    ] = None,
    mock: options.Mock = "dfl",
    seed: options.Seed = 0,
    channel: options.Channel = None,
    as_json: options.Json = False,
) -> None:
    """Put mock motes on ports that any program can open, until Ctrl-C."""
    from ...config import MoteEntry, format_config
    from ...ports.connect import open_network

    network = open_network(None, str(mock), seed, channel)
    from ...mock.serve import MockServer

    with MockServer(network, tcp=tcp, speed=speed) as server:
        for ending in (signal.SIGINT, signal.SIGTERM):
            signal.signal(ending, lambda *_: server.stop())
        if config_file:
            entries = [
                MoteEntry(mote, port=port, position=network.positions.get(mote))
                for mote, port in server.ports.items()
            ]
            _write_config(config_file, format_config(entries))
        if as_json:
            motes = [{"id": mote, "port": port} for mote, port in server.ports.items()]
            print_json({"motes": motes, "speed": speed, "simulated": True})
        else:
            print("\n".join(f"{mote:5}  {port}" for mote, port in server.ports.items()))
        sys.stdout.flush()  # a script waits for the ports
        note(f"Serving {len(server.ports)} simulated motes. Ctrl-C ends it.")
        server.run()


def _write_config(path: Path, text: str) -> None:
    from ....analysis.errors import InputError
    from ....analysis.formats.writing import write_whole

    try:
        if path.is_file() and not path.read_bytes().startswith(_HEADING.strip().encode()):
            raise InputError(f"{path} exists and `mock serve` did not write it. Name another file.")
        write_whole(path, f"{_HEADING}\n{text}".encode())
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from None
