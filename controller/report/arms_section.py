"""The report's section on a trial."""

from ...analysis import plots
from ...db import Store
from ...db.runs import Run
from ..ops.trial import compare_runs
from ..wording.arms import arms_notes, arms_table
from ..wording.phrases import counted
from .page import Picture, Section


def trial_section(store: Store, trial: Run, shown: Run) -> Section:
    """`shown` is the arm's run that the rest of the report is about."""
    comparison = compare_runs(store, [trial.id])
    arms, named = comparison.arms, f" ({trial.label})" if trial.label else ""
    text = [
        f"In trial {trial.id}{named}, {counted(len(trial.settings['arms']), 'tree')} took turns of "
        f"{counted(trial.settings['block'], 'round')} on the motes, so that drift hit all alike.",
        f"The other sections are about arm {shown.label}, run {shown.id}. "
        "For another arm, give its run to --run.",
    ]
    notes = [*arms_notes(arms), *comparison.warnings]
    if trial.outcome != "done":
        notes += [f"The trial's status is “{trial.outcome}”.", *trial.summary.get("problems", ())]
    picture = Picture(plots.arms(arms), "Reliability and lifetime of each arm.")
    return Section(
        "trial", "Trial", text, [picture], [arms_table(arms)], notes, comparison.simulated
    )
