"""Signals that ask the program to stop."""

import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_HANG_UP = getattr(signal, "SIGHUP", None)  # Windows has none


@contextmanager
def deferring_signals(on_signal: Callable[[], None]) -> Iterator[None]:
    """Ctrl-C, SIGTERM and SIGHUP only call `on_signal`. A second one raises KeyboardInterrupt."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    seen = False
    terminals = [descriptor for descriptor in (1, 2) if os.isatty(descriptor)]

    def handle(kind: int, _: object) -> None:
        nonlocal seen
        if kind == _HANG_UP:
            _discard_output(terminals)
        if not seen:
            seen = True
            on_signal()
        elif kind != _HANG_UP:  # a closing terminal and its shell each send one
            raise KeyboardInterrupt

    kinds = [signal.SIGINT, signal.SIGTERM]
    if _HANG_UP and signal.getsignal(_HANG_UP) != signal.SIG_IGN:  # nohup ignores it
        kinds.append(_HANG_UP)
    before = {kind: signal.signal(kind, handle) for kind in kinds}
    try:
        yield
    finally:
        for kind, handler in before.items():
            signal.signal(kind, handler)


def _discard_output(terminals: list[int]) -> None:
    """Printing to a terminal that has gone would raise in the middle of stopping the motes."""
    with open(os.devnull, "wb") as nowhere:
        for descriptor in terminals:
            if not os.isatty(descriptor):
                os.dup2(nowhere.fileno(), descriptor)
