"""Deployments: a tree, what it was planned on, and which motes confirmed that they hold it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields
from datetime import datetime
from typing import Any

from sqlalchemy import ColumnElement, RowMapping, select

from ..analysis import prufer
from ..analysis.lifetime import EnergyModel
from ..analysis.tree import Tree
from .queries import insert_rows, matching, missing, new_id, now
from .runs import load_run
from .schema import deployment_motes, deployments, runs
from .store import Store


@dataclass(frozen=True, kw_only=True)
class NewDeployment:
    tree: Tree
    bounds: Mapping[int, int]  # {mote: most children}
    link_prr: Mapping[int, float]  # {child: the share of its packets that arrive, as surveyed}
    plan: bytes  # as sent to the motes
    via: str  # "usb" or "radio"
    channel: int
    power: int
    predicted_reliability: float
    expected_reliability: float | None = None
    survey_id: int | None = None  # None if planned on a file
    energy_model: EnergyModel = field(default_factory=EnergyModel)
    solution: Mapping[str, Any] = field(default_factory=dict)  # what `solve --json` prints


@dataclass(frozen=True, kw_only=True)
class Deployment(NewDeployment):
    id: int
    run_id: int
    created_at: datetime
    simulated: bool
    prufer: list[int]
    confirmed: frozenset[int]
    complete: bool  # every mote confirmed


def add_deployment(store: Store, run_id: int, new: NewDeployment) -> int:
    """Store a deployment that no mote has confirmed yet. It is simulated if its run is."""
    tree, model = new.tree, new.energy_model
    with store.write() as connection:
        values = deployments.insert().values(
            run_id=run_id,
            created_at=now(),
            simulated=load_run(store, run_id).simulated,
            complete=False,
            sink=tree.sink,
            prufer=prufer.encode(tree),
            energy_model={each.name: getattr(model, each.name) for each in fields(EnergyModel)}
            | {"energies": dict(model.energies), "mains": [*model.mains]},
            solution=dict(new.solution),
            plan=new.plan,
            via=new.via,
            channel=new.channel,
            power=new.power,
            survey_id=new.survey_id,
            predicted_reliability=new.predicted_reliability,
            expected_reliability=new.expected_reliability,
        )
        number = new_id(connection.execute(values))
        rows = (
            (
                number,
                mote,
                tree.parents.get(mote),
                new.link_prr.get(mote),
                new.bounds.get(mote),
                False,
            )
            for mote in tree.labelled_motes
        )
        insert_rows(connection, deployment_motes, rows)
        connection.execute(runs.update().where(runs.c.id == run_id).values(deployment_id=number))
    return number


def confirm_deployment(store: Store, deployment_id: int, confirmed: Iterable[int]) -> bool:
    """Add to the motes that confirmed. Returns whether all have, which makes it current."""
    ours = deployment_motes.c.deployment_id == deployment_id
    with store.write() as connection:
        those = deployment_motes.update().where(ours, deployment_motes.c.mote.in_([*confirmed]))
        connection.execute(those.values(confirmed=True))
        deployment = load_deployment(store, deployment_id)
        complete = deployment.confirmed == set(deployment.tree.labelled_motes)
        this = deployments.update().where(deployments.c.id == deployment_id)
        connection.execute(this.values(complete=complete))
    return complete


def current_deployment(store: Store, *, simulated: bool | None) -> Deployment | None:
    """The latest that every mote confirmed: on the mock, on real motes or, for None, on either."""
    found = _load(store, matching(deployments, simulated=simulated, complete=True), latest=True)
    return found[0] if found else None


def load_deployment(store: Store, deployment_id: int) -> Deployment:
    if found := _load(store, matching(deployments, id=deployment_id)):
        return found[0]
    raise missing(store, "deployment", deployment_id)


def list_deployments(store: Store, *, simulated: bool | None = None) -> list[Deployment]:
    """Oldest first."""
    return _load(store, matching(deployments, simulated=simulated))


def _load(store: Store, where: list[ColumnElement[bool]], latest: bool = False) -> list[Deployment]:
    query = select(deployments).where(*where)
    query = query.order_by(deployments.c.id.desc()).limit(1) if latest else query.order_by("id")
    with store.read() as connection:
        return [_deployment(store, row) for row in connection.execute(query).mappings().all()]


def _deployment(store: Store, row: RowMapping) -> Deployment:
    query = select(deployment_motes).where(deployment_motes.c.deployment_id == row["id"])
    with store.read() as connection:
        motes = connection.execute(query.order_by(deployment_motes.c.mote)).all()

    def by_mote(column: str) -> dict[int, Any]:
        values = {each.mote: getattr(each, column) for each in motes}
        return {mote: value for mote, value in values.items() if value is not None}

    stored = dict(row)
    model = stored.pop("energy_model")
    energies = {int(mote): joules for mote, joules in model["energies"].items()}
    return Deployment(
        tree=Tree(stored.pop("sink"), by_mote("parent")),
        bounds=by_mote("max_children"),
        link_prr=by_mote("prr"),
        confirmed=frozenset(each.mote for each in motes if each.confirmed),
        energy_model=EnergyModel(
            **model | {"energies": energies, "mains": frozenset(model["mains"])}
        ),
        **stored,
    )
