"""Reaching the motes, and showing progress, for the commands that run on them."""

import sys
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from ..config import load_config
from ..ops.fleet import Fleet, muster
from ..ports import open_motes
from .output import console, note, warn

if TYPE_CHECKING:
    from rich.console import RenderableType

_REDRAW_EVERY = 0.2  # seconds
_LOG_EVERY = 10.0


@contextmanager
def attach(
    ports: list[str] | None,
    mock: str | None,
    seed: int,
    config: Path | None,
    channel: int | None,
    power_traces: Mapping[int, Path] | None = None,
) -> Iterator[Fleet]:
    """`power_traces` are the files for meters on mock motes, written on the way out."""
    loaded = load_config(config)
    with open_motes(ports, mock, seed, loaded, channel) as opened:
        meters = []
        if power_traces and (network := opened.mock):
            from ..mock.power_trace import MockMeter

            meters = [MockMeter(network, *trace, seed=seed) for trace in power_traces.items()]
        fleet = muster(opened, loaded.names, _warn_if_possible)
        fleet.origin = {} if mock is None else {"mock": mock, "seed": seed}
        yield fleet
        for meter in meters:
            meter.write()


def _warn_if_possible(message: str) -> None:
    """After a hang-up there is no terminal, but the motes must still be stopped."""
    with suppress(OSError):
        warn(message)


class Display:
    """Progress on stderr: redrawn in place on a terminal, and a line now and then in a log."""

    def __init__(self) -> None:
        from rich.live import Live

        self._live = None
        if sys.stderr.isatty():
            self._live = Live(
                console=console(stderr=True),
                auto_refresh=False,
                transient=True,
                redirect_stdout=False,
            )
        self._shown_at = -_LOG_EVERY

    def __enter__(self) -> "Display":
        if self._live:
            self._live.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._live:
            with suppress(OSError):
                self._live.stop()

    @property
    def lines_free(self) -> int:
        """For the details: the terminal's, less the heading and the line that the cursor needs."""
        return self._live.console.height - 4 if self._live else 0

    def show(
        self, line: str, share: float | None, details: "Callable[[], RenderableType] | None" = None
    ) -> None:
        """`share` is None for work that has no end."""
        now = time.monotonic()
        if now - self._shown_at < (_REDRAW_EVERY if self._live else _LOG_EVERY):
            return
        with suppress(OSError):  # the terminal may have hung up
            if self._live:
                from rich.console import Group
                from rich.progress_bar import ProgressBar
                from rich.text import Text

                bar = [] if share is None else [ProgressBar(1, share, width=60)]
                below = [details()] if details else []
                self._live.update(Group(Text(line), *bar, Text(), *below), refresh=True)
            else:
                note(line)
        self._shown_at = time.monotonic()
