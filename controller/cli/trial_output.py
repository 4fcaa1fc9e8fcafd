"""Printing a trial as it goes, and the arms of a trial or of stored runs."""

from pathlib import Path

from ..ops.planning import PlannedTree
from ..ops.trial import Comparison, TrialProgress
from ..wording.arms import arms_notes, arms_table
from ..wording.tables import Table
from .attach import Display
from .monitor_output import time_span
from .output import note, print_table, rendered, say, warn
from .plan_output import describe_surveys


class PlanNotes:
    """The arms mostly share their surveys and bound, so each sentence is said once."""

    def __init__(self) -> None:
        self._said: set[str] = set()

    def __call__(self, planned: PlannedTree) -> None:
        setting = planned.setting
        basis = f"Planned on {describe_surveys(setting.history)}."
        notes = *setting.notes, basis, *planned.bounds.notes, *planned.solution.notes
        for sentence in (*setting.warnings, *notes):
            if sentence not in self._said:
                self._said.add(sentence)
                (warn if sentence in setting.warnings else note)(sentence)


def show_progress(display: Display, progress: TrialProgress) -> None:
    block, done = progress.block, sum(rounds for _, rounds in progress.counts)
    wanted = progress.wanted and progress.wanted * len(progress.labels)
    line = f"Round {done}{f' of {wanted}' if wanted else ''}: {progress.labels[progress.arm]}"
    in_block = (block.wanted or 0) - block.totals.rounds
    if block.joined is not None:
        line += f"; {block.joined} of {len(block.totals.motes)} motes have joined"
    elif not wanted:
        line += "; Ctrl-C ends the trial"
    elif block.seconds_left and in_block:
        line += f"; {time_span(block.seconds_left / in_block * (wanted - done))} of rounds left"
    rows = [
        [label, str(rounds), f"{complete / rounds:.3f}" if rounds else "-"]
        for label, (complete, rounds) in zip(progress.labels, progress.counts, strict=True)
    ]
    table = Table("", ["Arm", "Rounds", "Reliability"], rows)
    display.show(line, done / wanted if wanted else None, lambda: rendered(table))


def show_arms(comparison: Comparison, as_json: bool) -> None:
    for sentence in comparison.warnings:
        warn(sentence)
    if as_json or not comparison.arms:
        return
    print_table(arms_table(comparison.arms))
    print()
    for sentence in arms_notes(comparison.arms):
        say(sentence)
    if comparison.simulated:
        print("These figures are simulated.")


def draw_arms(comparison: Comparison, path: Path) -> None:
    from ...analysis import plots

    plots.save(plots.arms(comparison.arms), path)
    note(f"Wrote {path}.")
