"""Surveys at fixed times, as for a night."""

import itertools
from collections.abc import Callable, Iterator
from contextlib import suppress

from ....analysis.errors import InputError
from ....db import Store
from ...transport.link import safe_interrupts
from ..fleet import Fleet, ignore
from .results import BeaconProgress, BeaconResult
from .settings import BeaconSettings
from .start import beacon


def beacon_series(
    fleet: Fleet,
    store: Store,
    settings: BeaconSettings | None = None,
    *,
    every_s: float = 0.0,
    times: int | None = None,
    label: str | None = None,
    on_progress: Callable[[BeaconProgress], None] = ignore,
    on_wait: Callable[[float], None] = ignore,
) -> Iterator[BeaconResult]:
    """A run each `every_s`, start to start, `times` times or until Ctrl-C.

    A partial run does not end the series. `on_wait` gets the seconds until the next.
    """
    if times is not None and times < 1:
        raise InputError(f"--times must be at least 1, not {times}.")
    link, warned = fleet.link, False
    due, fleet.interrupted = link.clock.now(), False
    with suppress(KeyboardInterrupt), safe_interrupts(link):
        for number in itertools.count(1):
            result = beacon(fleet, store, settings, on_progress, label=label)
            yield result
            link.poll(0)
            if number == times or result.status == "interrupted" or fleet.interrupted:
                return
            due += every_s
            if due < link.clock.now():
                due = link.clock.now()
                if every_s and not warned:
                    fleet.warn("A survey took longer than --every, so the next starts at once.")
                    warned = True
            while (left := due - link.clock.now()) > 1e-6:
                on_wait(left)
                link.poll(left)
