"""Options that several commands share."""

from pathlib import Path
from typing import Annotated, Literal

from .help import option

DEFAULT_DB = "testbed.db"
MOTES = "Motes"

Db = Annotated[str, option("--db FILE|URL", "SQLite file or SQLAlchemy URL.", envvar="TESTBED_DB")]
Json = Annotated[bool, option("--json", "Print one JSON object on stdout.")]
Channel = Annotated[
    int | None, option("--channel 11..26", "Use only this channel of the data.", min=11, max=26)
]
MatrixRows = Annotated[
    Literal["senders", "receivers"] | None,
    option(
        "--matrix-rows senders|receivers",
        "What the rows are in a matrix that does not say.",
        "senders",
    ),
]
Config = Annotated[
    Path | None,
    option(
        "--config FILE", "Motes' ports, names, positions and energies.", "./testbed.toml, if there"
    ),
]
Ports = Annotated[
    list[str] | None,
    option("--port URL", "A mote's port; repeat for each.", "the motes on USB", under=MOTES),
]
Mock = Annotated[
    str | None,
    option(
        "--mock dfl|FILE",
        "Simulate the motes: the paper's 16-mote square, a link file or a scenario.",
        under=MOTES,
    ),
]
Seed = Annotated[
    int, option("--seed N", "The mock's luck; the same seed repeats it.", under=MOTES, min=0)
]
