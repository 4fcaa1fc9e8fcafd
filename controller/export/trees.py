"""Deployed trees, and those a monitor run changed to, as CSV, JSON, GraphML or DOT."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ...analysis import prufer
from ...analysis.errors import InputError
from ...analysis.formats.graphs import TreeGraph, write_dot, write_graphml
from ...analysis.formats.writing import write_json
from ...analysis.tree import Tree
from ...analysis.tries import Tries
from ...db import Store
from ...db.deployments import Deployment, current_deployment, list_deployments, load_deployment
from ...db.rounds import TreeChange, load_tree_changes
from ...db.runs import RunMote, load_run
from ..config import Config
from ..protocol.plan import MotePlan
from .data import Export, ExportRows, known_motes, names_of

COLUMNS = ("deployment", "from_round", "mote", "parent", "prr", "max_children", "confirmed")


@dataclass(frozen=True)
class _Version:
    deployment: Deployment
    motes: Mapping[int, RunMote]
    change: TreeChange | None = None  # None for the tree as deployed
    run: int | None = None  # if it was chosen by one

    @property
    def tree(self) -> Tree:
        deployed = self.deployment.tree
        return Tree(deployed.sink, self.change.parents) if self.change else deployed

    @property
    def link_prr(self) -> dict[int, float]:
        """The surveyed PRR of each link that is still the deployed one."""
        deployed, now = self.deployment.tree.parents, self.tree.parents
        surveyed = self.deployment.link_prr.items()
        return {child: prr for child, prr in surveyed if now.get(child) == deployed[child]}

    @property
    def tries(self) -> dict[int, Tries]:
        """By child."""
        plan, channel = MotePlan(self.deployment.plan), self.deployment.channel
        return {child: plan.tries(child, to, channel) for child, to in self.tree.parents.items()}


def trees_export(
    store: Store,
    *,
    deployment_ids: Sequence[int] = (),
    run_ids: Sequence[int] = (),
    config: Config | None = None,
) -> Export:
    """Those deployments, every tree of those runs, or else the current deployment.

    GraphML and DOT hold one tree: the last.
    """
    versions = []
    chosen = _choose(store, deployment_ids, run_ids)
    for deployment, run_id in chosen:
        motes = known_motes(store, deployment.run_id, config)
        changes = [] if run_id is None else load_tree_changes(store, run_id)
        versions += [_Version(deployment, motes, change, run_id) for change in (None, *changes)]
    simulated = any(deployment.simulated for deployment, _ in chosen)
    rows = ExportRows(
        (*COLUMNS, "simulated", "name", "run", "channels", "acknowledged"),
        lambda: (row for v in versions for row in _rows(v)),
    )

    def graph() -> TreeGraph:
        if len(chosen) > 1:
            raise InputError("GraphML and DOT hold one tree. Name one, or use csv or json.")
        return _graph(versions[-1])

    return Export(
        "tree",
        len(versions),
        simulated,
        {
            "csv": rows.write_csv,
            "json": lambda file: write_json(
                file, {"simulated": simulated, "trees": map(_document, versions)}
            ),
            "graphml": lambda file: write_graphml(file, graph()),
            "dot": lambda file: write_dot(file, graph()),
        },
        rows,
    )


def _choose(
    store: Store, deployment_ids: Sequence[int], run_ids: Sequence[int]
) -> list[tuple[Deployment, int | None]]:
    """Deployments, each with the run whose changes to it are wanted."""
    chosen: list[tuple[int, int | None]] = []
    for run in (load_run(store, number) for number in dict.fromkeys(run_ids)):
        if run.deployment_id is None:
            raise InputError(f"Run {run.id} ({run.kind}) has no tree. `testbed runs` lists them.")
        chosen.append((run.deployment_id, run.id))
    of_runs = {number for number, _ in chosen}
    chosen += [(each, None) for each in dict.fromkeys(deployment_ids) if each not in of_runs]
    if chosen:
        return [(load_deployment(store, number), run_id) for number, run_id in chosen]
    if current := current_deployment(store, simulated=None):
        return [(current, None)]
    if unconfirmed := list_deployments(store):
        raise InputError(
            "No deployment was confirmed by all its motes. "
            f"To export one all the same, add --deployment {unconfirmed[-1].id}."
        )
    raise InputError(f"{store.name} has no tree. Deploy one with `testbed deploy-tree`.")


def _rows(version: _Version) -> Iterator[tuple[object, ...]]:
    deployment, tree, link_prr = version.deployment, version.tree, version.link_prr
    names, links = names_of(version.motes), version.tries
    for mote in tree.labelled_motes:
        tries = links.get(mote)
        yield (
            deployment.id,
            version.change.round if version.change else None,
            mote,
            tree.parents.get(mote),
            link_prr.get(mote),
            deployment.bounds.get(mote),
            None if version.change else mote in deployment.confirmed,
            deployment.simulated,
            names.get(mote),
            version.run,
            tries and " ".join(map(str, tries.channels)),
            tries and tries.acknowledged,
        )


def _document(version: _Version) -> dict[str, Any]:
    deployment, tree, change = version.deployment, version.tree, version.change
    document = {
        "deployment": deployment.id,
        "run": version.run,
        "from_round": change.round if change else None,
        "simulated": deployment.simulated,
        "sink": tree.sink,
        "parents": tree.parents,
        "prufer": prufer.encode(tree),
        "prr": version.link_prr,
        "links": [
            {"src": child, "dst": tree.parents[child], **tries._asdict()}
            for child, tries in sorted(version.tries.items())
        ],
        "max_children": deployment.bounds,
        "motes": [vars(version.motes.get(mote, RunMote(mote))) for mote in tree.labelled_motes],
    }
    if change:
        cause = ("cause", "mover", "old_parent", "new_parent", "messages")
        return document | {name: getattr(change, name) for name in cause}
    return document | {
        "time": deployment.created_at,
        "survey": deployment.survey_id,
        "channel": deployment.channel,
        "pa_level": deployment.power,
        "predicted_reliability": deployment.predicted_reliability,
        "expected_reliability": deployment.expected_reliability,
        "confirmed": sorted(deployment.confirmed),
    }


def _graph(version: _Version) -> TreeGraph:
    since = f" from round {version.change.round}" if version.change else ""
    return TreeGraph(
        version.tree,
        f"Deployment {version.deployment.id}{since}",
        version.deployment.simulated,
        version.link_prr,
        names_of(version.motes),
        {mote.id: mote.position for mote in version.motes.values() if mote.position},
    )
