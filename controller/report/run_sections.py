"""The sections on a monitor run and on power traces."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from statistics import fmean

from ...analysis import plots
from ...analysis.intervals import CONFIDENCE, share_interval
from ...analysis.plots.runs import round_close_up
from ...analysis.tree import Tree
from ...db import Store
from ...db.deployments import Deployment
from ...db.power import StoredTrace, mean_tries
from ...db.reception import load_reception
from ...db.rounds import RoundCounts, TreeChange, round_outcomes
from ...db.runs import Run, load_run
from ..ops.monitor.totals import share_of
from ..ops.planning import Setting
from ..ops.power import RunEnergy
from ..ops.power.roles import predicted_links
from ..protocol.plan import MotePlan
from ..protocol.wire import TICKS_PER_SECOND
from ..wording.energy import (
    CHANNELS_LEGEND,
    channels_cell,
    fit_line,
    lifetime_lines,
    microjoules,
    supply_lines,
)
from ..wording.findings import lifetime_cell
from ..wording.phrases import counted, mote_cell, share, simulated_mark
from ..wording.tables import Table, cell
from .page import Picture, Section
from .survey_sections import tree_picture

_MOST_CHANGES = 500
_MOST_TRACES = 4
_CAUSES = {
    "better": "another link got better",
    "worse": "the link in use got worse",
    "turn": "a parent's link got worse",
    "dead": "a parent fell silent",
    "host": "the host solved again",
    "restart": "the sink rebooted",
}
_SOURCES = {
    "measured": "measured",
    "estimated": "estimated from radio time",
    "modelled": "modelled from its role",
}


def measured_interval(store: Store, run: Run) -> str:
    low, high = share_interval(round_outcomes(store, run.id))
    return f"{CONFIDENCE:.0%}: {low:.3f} to {high:.3f}"


def _what_ran(store: Store, run: Run, deployment: Deployment) -> list[str]:
    label = run.settings.get("label") or load_run(store, deployment.run_id).settings.get("label")
    algorithm = deployment.solution.get("algorithm")
    period_s = int(run.settings["period_ticks"]) / TICKS_PER_SECOND
    named = f" (“{label}”)" if label else ""
    planned = f" (algorithm: {algorithm})" if algorithm else ""
    sentences = [
        f"Run {run.id}{named} ran deployment {deployment.id}{planned}, at one round every "
        f"{period_s:.4g} s."
    ]
    if problems := run.summary.get("problems"):
        sentences.append(f"Its status is “{run.status}”: {' '.join(problems)}")
    return sentences


def _surveyed(
    store: Store, deployment: Deployment, setting: Setting, links: Iterable[tuple[int, int]]
) -> Mapping[tuple[int, int], float]:
    if MotePlan(deployment.plan).shape.retries:
        return predicted_links(store, deployment, links)
    return setting.survey.links


def reception(
    store: Store,
    run: Run,
    deployment: Deployment,
    setting: Setting,
    counts: RoundCounts,
    changes: Sequence[TreeChange],
) -> Section:
    # A share of a few rounds is mostly noise.
    stretches = min(50, max(10, counts.rounds // 10))
    found, names = load_reception(store, run.id, stretches), setting.names
    text = (
        f"Every reading reached the sink in {counts.complete} of "
        f"{counted(counts.rounds - counts.unknown, 'round')}. The survey predicted a share of "
        f"{share(deployment.predicted_reliability)} for the tree as deployed."
    )
    if deployment.expected_reliability is not None:
        text += (
            f" Allowing for links that were lucky in it, {share(deployment.expected_reliability)} "
            "was expected."
        )
    if counts.unknown:
        text += f" Not counted: {counted(counts.unknown, 'round')} without the sink's report."
    figure = plots.reception(
        found.edges,
        found.complete,
        found.reached,
        predicted=deployment.predicted_reliability,
        changes=[change.round for change in changes],
        simulated=run.simulated,
    )
    caption = f"Shares of {counted(int(found.edges[1]), 'round')} at a time. Grey is not known."
    surveyed, plan = _surveyed(store, deployment, setting, found.links), MotePlan(deployment.plan)
    rows = [
        [
            *(mote_cell(mote, names) for mote in link),
            cell(surveyed.get(link), ".3f"),
            cell(share_of(delivered, known), ".3f"),
            str(known),
        ]
        for link, (delivered, known) in found.links.items()
    ]
    columns = ["Mote", "Parent", "Surveyed", "Delivered", "Rounds known"]
    sentences = [*_what_ran(store, run, deployment), text]
    if plan.shape.retries:
        columns += ["Channels", "Tries"]
        sentences.append(
            f"Surveyed and Delivered are over all of a link's tries. {CHANNELS_LEGEND}"
        )
        sent = mean_tries(store, run.id)
        for row, link in zip(rows, found.links, strict=True):
            row += (
                channels_cell(*plan.tries(*link, deployment.channel)),
                cell(sent.get(link), ".2f"),
            )
    return Section(
        "reception",
        "Reception by round",
        sentences,
        [Picture(figure, caption)],
        [Table("Each link, surveyed and delivered", columns, rows, (0, 1))],
        simulated=run.simulated,
    )


def tree_changes(run: Run, sink: int, setting: Setting, changes: Sequence[TreeChange]) -> Section:
    if not changes:
        hint = "" if run.settings.get("adapt") else " The run was made without --adapt."
        text = f"The tree did not change.{hint}"
        return Section("changes", "Tree changes", [text], simulated=run.simulated)
    causes = Counter(change.cause for change in changes).most_common()
    listed = "; ".join(f"{count} because {_CAUSES.get(cause, cause)}" for cause, count in causes)
    sentences = [f"{counted(len(changes), 'change')}: {listed}."]
    if messages := [change.messages for change in changes if change.messages is not None]:
        sentences.append(f"A change took {fmean(messages):.1f} announcements on average.")
    if len(changes) > _MOST_CHANGES:
        sentences.append(f"The last {_MOST_CHANGES} are listed.")

    def surveyed(child: int | None, parent: int | None) -> str:
        if child is None or parent is None:
            return "-"
        return cell(setting.survey.links.get((child, parent)), ".3f")

    columns = ["Round", "Mote", "From", "To", "Cause", "Old link surveyed", "New link surveyed"]
    rows = [
        [
            str(change.round),
            *(
                "-" if mote is None else mote_cell(mote, setting.names)
                for mote in (change.mover, change.old_parent, change.new_parent)
            ),
            change.cause,
            *(surveyed(change.mover, parent) for parent in (change.old_parent, change.new_parent)),
            cell(change.messages, "d"),
        ]
        for change in changes[-_MOST_CHANGES:]
    ]
    return Section(
        "changes",
        "Tree changes",
        sentences,
        [tree_picture(setting, Tree(sink, changes[-1].parents), "The last tree, as surveyed")],
        [Table("", [*columns, "Messages"], rows, (1, 2, 3, 4))],
        simulated=run.simulated,
    )


def energy(spent: RunEnergy, names: Mapping[int, str]) -> Section:
    parts = {m.mote: (m.send_j, m.receive_j, m.control_j, m.sleep_j) for m in spent.motes}
    metered = [each.mote for each in spent.motes if each.source == "measured"]
    rows = [
        [
            mote_cell(each.mote, names),
            _SOURCES[each.source],
            f"{each.children:.3g}",
            *map(microjoules, (*parts[each.mote], each.per_round_j)),
            lifetime_cell(each.lifetime_rounds),
        ]
        for each in spent.motes
    ]
    columns = ["Mote", "Basis", "Children", "Send", "Receive", "Sync and repair", "Sleep", "Total"]
    caption = f"Means over the run, at one round every {spent.period_s:.3g} s."
    return Section(
        "energy",
        "Energy",
        [
            *lifetime_lines(spent),
            *supply_lines(spent),
            *([fit_line(spent.fit)] if spent.fit else []),
        ],
        [Picture(plots.energy(parts, metered, simulated=spent.simulated), caption)],
        [Table("Each mote's µJ a round", [*columns, "Lifetime (rounds)"], rows, (0, 1))],
        simulated=spent.simulated,
    )


def power_traces(traces: Sequence[StoredTrace], names: Mapping[int, str]) -> Section:
    rows = [
        [
            Path(trace.source).name + simulated_mark(trace.simulated),
            "-" if trace.mote is None else mote_cell(trace.mote, names),
            str(trace.samples),
            *(f"{value:.4g}" for value in (trace.duration_s, trace.mean_power_mw, trace.energy_j)),
        ]
        for trace in traces
    ]
    pictures = [each for trace in traces[-_MOST_TRACES:] for each in _pictures(trace, names)]
    table = Table("", ["File", "Mote", "Samples", "Seconds", "Mean mW", "Joules"], rows, (0, 1))
    simulated = all(trace.simulated for trace in traces)
    return Section("power", "Power traces", [], pictures, [table], simulated=simulated)


def _pictures(trace: StoredTrace, names: Mapping[int, str]) -> list[Picture]:
    profile = plots.power_profile(
        trace.profile_mw, trace.duration_s, Path(trace.source).name, simulated=trace.simulated
    )
    pictures = [Picture(profile, f"Mean power over {len(trace.profile_mw)} equal stretches.")]
    if (shown := trace.details.get("close_up")) and trace.mote is not None:
        caption = (
            f"Round {shown['round']} of mote {mote_cell(trace.mote, names)}, close up. Each burst "
            f"begins with the radio's waking. Sleep took {microjoules(shown['sleep_j'])} µJ."
        )
        pictures.append(
            Picture(round_close_up(shown["bursts"], simulated=trace.simulated), caption)
        )
    return pictures
