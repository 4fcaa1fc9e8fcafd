"""Rerunning the paper's figures, on all cores."""

import multiprocessing.connection
import os
import signal
import threading
from collections.abc import Callable, Collection, Iterator, Sequence
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, as_completed
from contextlib import contextmanager
from typing import Any

from ...analysis.errors import InputError, RunError
from .claims import FigureResult, Job, Scale
from .links import DISTANCE, RETRIES, TOYS
from .repair import REPAIR
from .trees import ENERGIES, PROBABILITIES, SQUARE

# The longest jobs first, so that no core is left with one at the end.
_EXPERIMENTS = (REPAIR, DISTANCE, SQUARE, ENERGIES, PROBABILITIES, RETRIES, TOYS)
FIGURES = sorted(figure for experiment in _EXPERIMENTS for figure in experiment.figures)
_MOST_PROCESSES = 8  # beyond that the longest job sets the time

Progress = Callable[[int, int], None]


def check_figures(figures: Collection[int]) -> None:
    if unknown := set(figures) - set(FIGURES):
        known = ", ".join(map(str, FIGURES))
        raise InputError(f"Figure {min(unknown)} cannot be rerun; choose from {known}.")


def rerun(
    figures: Collection[int] = FIGURES,
    scale: Scale | None = None,
    *,
    processes: int | None = None,
    progress: Progress = lambda done, total: None,
) -> list[FigureResult]:
    """The results depend on `scale` alone, not on the number of processes."""
    check_figures(figures)
    chosen = [each for each in _EXPERIMENTS if set(each.figures) & set(figures)]
    groups = [each.jobs(scale or Scale()) for each in chosen]
    jobs = [job for group in groups for job in group]
    processes = min(processes or min(os.cpu_count() or 1, _MOST_PROCESSES), len(jobs))
    outcomes = iter(
        _parallel(jobs, processes, progress) if processes > 1 else _serial(jobs, progress)
    )
    results = [
        result
        for experiment, group in zip(chosen, groups, strict=True)
        for result in experiment.conclude([next(outcomes) for _ in group])
        if result.figure in figures
    ]
    return sorted(results, key=lambda result: result.figure)


def _serial(jobs: Sequence[Job], progress: Progress) -> list[Any]:
    outcomes = []
    for job in jobs:
        outcomes.append(job())
        progress(len(outcomes), len(jobs))
    return outcomes


def _parallel(jobs: Sequence[Job], processes: int, progress: Progress) -> list[Any]:
    # Spawned on every system: a fork would copy HiGHS's threads in whatever state they are.
    context = multiprocessing.get_context("spawn")
    lifeline, held = context.Pipe(duplex=False)
    pool = ProcessPoolExecutor(processes, context, _serve_while_open, (lifeline,))
    try:
        with _deaf_to_interrupts():
            futures = [pool.submit(job) for job in jobs]
        for done, future in enumerate(as_completed(futures), 1):
            future.result()
            progress(done, len(jobs))
        pool.shutdown()
        return [future.result() for future in futures]
    except BrokenExecutor:
        raise RunError("A worker process died, perhaps for want of memory. Try --jobs 1.") from None
    finally:
        held.close()
        pool.shutdown()
        lifeline.close()


@contextmanager
def _deaf_to_interrupts() -> Iterator[None]:
    """Workers started meanwhile inherit this, so Ctrl-C cannot break into their imports."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)


def _serve_while_open(lifeline: Any) -> None:
    """In a worker: end at once when the parent gives up or is killed, and leave Ctrl-C to it."""

    def watch() -> None:
        multiprocessing.connection.wait([lifeline])
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
