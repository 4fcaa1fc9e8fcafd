"""Options that several commands share."""

from pathlib import Path
from typing import Annotated, Literal

from typer import Option

DEFAULT_DB = "testbed.db"
MOTES = "Motes"

Db = Annotated[
    str,
    Option("--db", envvar="TESTBED_DB", metavar="FILE|URL", help="SQLite file or SQLAlchemy URL."),
]
Json = Annotated[bool, Option("--json", help="Print one JSON object on stdout.")]
Channel = Annotated[
    int | None,
    Option(
        "--channel", metavar="11..26", min=11, max=26, help="Use only this channel of the data."
    ),
]
MatrixRows = Annotated[
    Literal["senders", "receivers"] | None,
    Option(
        "--matrix-rows",
        metavar="senders|receivers",
        help="What the rows are in a matrix that does not say.",
        show_default="senders",
    ),
]
Config = Annotated[
    Path | None,
    Option(
        "--config",
        metavar="FILE",
        help="Motes' ports, names, positions and energies.",
        show_default="./testbed.toml, if there",
    ),
]
Ports = Annotated[
    list[str] | None,
    Option(
        "--port",
        metavar="URL",
        help="A mote's port; repeat for each.",
        show_default="the motes on USB",
        rich_help_panel=MOTES,
    ),
]
Mock = Annotated[
    str | None,
    Option(
        "--mock",
        metavar="dfl|FILE",
        help="Simulate the motes: the paper's 16-mote square, a link file or a scenario.",
        rich_help_panel=MOTES,
    ),
]
Seed = Annotated[
    int,
    Option(
        "--seed",
        metavar="N",
        min=0,
        help="The mock's luck; the same seed repeats it.",
        rich_help_panel=MOTES,
    ),
]
