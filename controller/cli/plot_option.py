"""The --plot option of the `analyze` commands."""

from pathlib import Path
from typing import Annotated

from typer import BadParameter

from .help import option


def _check(path: Path | None) -> Path | None:
    """Refuse a bad name before the analysis, which may take minutes."""
    if path is None:
        return None
    if path.suffix.lower() not in {".png", ".svg", ".pdf"}:
        raise BadParameter(f"{path} must end in .png, .svg or .pdf.")
    if not path.parent.is_dir():
        raise BadParameter(f"there is no folder {path.parent}.")
    return path


Plot = Annotated[
    Path | None,
    option(
        "--plot FILE",
        "Also draw the result in this .png, .svg or .pdf file.",
        dir_okay=False,
        callback=_check,
    ),
]
