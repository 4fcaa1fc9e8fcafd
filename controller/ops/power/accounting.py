"""Energy for each round and mote, and the lifetimes that follow."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict, dataclass
from functools import lru_cache, partial
from typing import Any, Literal

import numpy as np

from ....analysis.durations import DAY_S
from ....analysis.lifetime import EnergyModel
from ....analysis.power.parts import Parts, Role, Tariff
from ....analysis.power.rounds import Fit, MeasuredRound, pool
from ....analysis.radio import Draw, Spending
from ....analysis.survey import Floats
from ....db import Store
from ....db.deployments import Deployment
from ....db.power import (
    MoteMeter,
    RadioTime,
    load_meters,
    mean_radio_times,
    measured_rounds,
    power_traces,
    radio_times,
)
from ....db.rounds import count_rounds, latest_with_rounds
from ....db.runs import list_runs
from ...protocol import schedule
from ...protocol.wire import TICKS_PER_SECOND
from .roles import Roles
from .run_record import RunRecord, load_record

# "estimated" is from the radio time that a mote reported; "modelled" from its role alone.
EnergySource = Literal["measured", "estimated", "modelled"]

_ROUNDS_IN_MEMORY = 200
_PRICES_KEPT = 20_000


@dataclass(frozen=True)
class RoundEnergy:
    mote: int
    round: int
    source: EnergySource
    children: int
    send_j: float
    receive_j: float
    control_j: float
    sleep_j: float

    @property
    def total_j(self) -> float:
        return self.send_j + self.receive_j + self.control_j + self.sleep_j


@dataclass(frozen=True)
class MoteEnergy:
    """Means over the run's rounds. A mote on mains lasts for ever."""

    mote: int
    source: EnergySource
    children: float
    rounds: int  # that the figures rest on
    send_j: float
    receive_j: float
    control_j: float
    sleep_j: float
    per_round_j: float
    lifetime_rounds: float
    paper_lifetime_rounds: float
    supply_v: float | None = None  # as it last reported


@dataclass(frozen=True)
class Lifetime:
    """Until the first mote dies."""

    mote: int
    rounds: float
    days: float


@dataclass(frozen=True)
class RunEnergy:
    run: int
    simulated: bool
    rounds: int
    period_s: float
    motes: list[MoteEnergy]
    lifetime: Lifetime
    paper_lifetime: Lifetime
    fit: Fit | None
    required_lifetime_days: float | None = None  # what the deployment was planned for

    @property
    def lifetime_met(self) -> bool | None:
        required = self.required_lifetime_days
        return None if required is None else self.lifetime.days >= required

    def as_json(self) -> dict[str, Any]:
        return asdict(self) | {"lifetime_met": self.lifetime_met}


def run_energy(
    store: Store, run_id: int | None = None, model: EnergyModel | None = None
) -> RunEnergy:
    """By default of the latest run with rounds, and with the batteries it was planned for."""
    record = load_record(store, latest_with_rounds(store).id if run_id is None else run_id)
    model, paper = model or record.deployment.energy_model, EnergyModel()
    fit, meters = _run_fit(store, record.run.id), load_meters(store, record.run.id)
    motes = []
    for mote, source, children, rounds, parts in _mean_parts(store, record, fit, meters):
        joules, per_round = model.energy(mote), sum(parts)
        lasts = joules / per_round if per_round > 0 else math.inf
        by_paper = joules / (paper.tx + children * paper.rx)
        figures = (
            *parts,
            per_round,
            lasts,
            by_paper,
            meters[mote].supply_v if mote in meters else None,
        )
        motes.append(MoteEnergy(mote, source, children, rounds, *figures))
    period_s = record.period_s
    return RunEnergy(
        run=record.run.id,
        simulated=record.run.simulated,
        rounds=record.rounds,
        period_s=period_s,
        motes=motes,
        lifetime=_first_to_die({each.mote: each.lifetime_rounds for each in motes}, period_s),
        paper_lifetime=_first_to_die({m.mote: m.paper_lifetime_rounds for m in motes}, period_s),
        fit=fit,
        required_lifetime_days=required_days(record.deployment),
    )


def round_energies(store: Store, run_id: int) -> list[RoundEnergy]:
    """By round and mote. A mote has no row for a round that it neither reported nor had metered."""
    return list(each_round_energy(store, run_id))


def each_round_energy(store: Store, run_id: int) -> Iterator[RoundEnergy]:
    """The same, with only a few rounds' reports in memory."""
    record = load_record(store, run_id)
    tariff, planned = _run_tariff(record, _run_fit(store, run_id)), Roles(record.deployment)
    roles = [planned.under(tree.parents) for _, tree in record.trees]
    measured = measured_rounds(store, run_id)
    price = lru_cache(_PRICES_KEPT)(partial(_reported_parts, tariff))  # most rounds are alike
    for first in range(0, record.rounds, _ROUNDS_IN_MEMORY):
        page, rows = range(first, first + _ROUNDS_IN_MEMORY), {}
        for (number, mote), ticks in radio_times(store, run_id, page).items():
            role = roles[record.tree_index(number)][mote]
            parts = price(ticks, role)
            rows[number, mote] = RoundEnergy(mote, number, "estimated", int(role.children), *parts)
        for mote, rounds in measured.items():
            for each in filter(None, map(rounds.get, page)):
                row = RoundEnergy(mote, each.round, "measured", each.children, *_parts(each))
                rows[each.round, mote] = row
        yield from (rows[key] for key in sorted(rows))


def spent_energy(store: Store, *, simulated: bool) -> dict[int, float]:
    """Joules by mote, over the stored runs of that kind. Waiting between runs is not counted."""
    spent: defaultdict[int, float] = defaultdict(float)
    for run in list_runs(store, simulated=simulated):
        for mote, joules in run.summary.get("spent_j", {}).items():
            spent[int(mote)] += joules
        if run.kind == "monitor" and count_rounds(store, run.id).rounds:
            energy = run_energy(store, run.id)
            for each in energy.motes:
                spent[each.mote] += each.per_round_j * energy.rounds
    return dict(spent)


def required_days(deployment: Deployment) -> float | None:
    return deployment.solution.get("required_lifetime_days")


def lifetime_so_far(
    deployment: Deployment, parents: Mapping[int, int], period: int, meters: Iterable[MoteMeter]
) -> Lifetime | None:
    """Of a run that is still going, by those of its motes that have told their radio time."""
    planned = Roles(deployment)
    tariff, roles = (
        _tariff(Draw(), period, planned.plan.shape.guard(period)),
        planned.under(parents),
    )
    rounds = {
        each.mote: deployment.energy_model.energy(each.mote)
        / sum(tariff.parts(spent, roles[each.mote]))
        for each in meters
        if (spent := _metered_spending(each)) is not None
    }
    return _first_to_die(rounds, tariff.period_s) if rounds else None


def _tariff(draw: Draw, period: int, guard: int) -> Tariff:
    ticks = period, guard, schedule.ACK_TICKS, schedule.ACK_GUARD_TICKS
    return Tariff(draw, *(each / TICKS_PER_SECOND for each in ticks))


def _reported_parts(tariff: Tariff, ticks: RadioTime, role: Role) -> Parts:
    """From what a mote reported over USB."""
    tx_s, rx_s, control_s = (each / TICKS_PER_SECOND for each in ticks[:3])
    role = role._replace(
        sends=role.sends if ticks.tries is None else ticks.tries,
        heard=role.heard if ticks.heard is None else ticks.heard,
    )
    spent = np.array([tx_s, rx_s, math.nan if ticks.wakes is None else ticks.wakes])
    return tariff.parts(spent, role, tx_s + rx_s - control_s)


def _metered_spending(meter: MoteMeter | None) -> Spending | None:
    """From what a mote said over the air. Its wakes come a round after its times, or are NaN."""
    if meter is None or meter.tx_ticks is None or meter.rx_ticks is None:
        return None
    wakes = math.nan if meter.wakes is None else meter.wakes
    return np.array([meter.tx_ticks / TICKS_PER_SECOND, meter.rx_ticks / TICKS_PER_SECOND, wakes])


def _first_to_die(lifetimes: Mapping[int, float], period_s: float) -> Lifetime:
    mote = min(lifetimes, key=lifetimes.__getitem__)
    return Lifetime(mote, lifetimes[mote], lifetimes[mote] * period_s / DAY_S)


def _run_fit(store: Store, run_id: int) -> Fit | None:
    fits = [fit for trace in power_traces(store, run_id) if (fit := trace.fit)]
    return pool(fits) if fits else None


def _run_tariff(record: RunRecord, fit: Fit | None) -> Tariff:
    period, guard = record.run.settings["period_ticks"], record.run.settings.get("guard_ticks")
    return _tariff(fit.draw if fit else Draw(), period, guard or schedule.GUARD_TICKS)


def _mean_parts(
    store: Store, record: RunRecord, fit: Fit | None, meters: Mapping[int, MoteMeter]
) -> Iterator[tuple[int, EnergySource, float, int, Parts]]:
    """Each mote by the best that is known of it, with its children and the rounds behind that."""
    tariff, shares, settings = _run_tariff(record, fit), record.shares, record.run.settings
    measured = measured_rounds(store, record.run.id)
    reported = mean_radio_times(store, record.run.id)
    planned = Roles(record.deployment, store)
    roles = _mean_by_mote((share, planned.under(tree.parents)) for share, tree in shares)
    upkeep: dict[int, Floats] = {}
    for mote in sorted(roles):
        role = Role(*roles[mote].round(12).tolist())
        if mote in measured:
            means = np.mean([_parts(each) for each in measured[mote].values()], axis=0)
            yield mote, "measured", role.children, len(measured[mote]), Parts(*means.tolist())
        elif mote in reported:
            rounds, ticks = reported[mote]
            yield mote, "estimated", role.children, rounds, _reported_parts(tariff, ticks, role)
        elif (spent := _metered_spending(meters.get(mote))) is not None:
            rounds = min(record.rounds, meters[mote].round + 1)
            yield mote, "estimated", role.children, rounds, tariff.parts(spent, role)
        else:
            first_firmware = any(ticks.wakes is None for _, ticks in reported.values())
            how = settings["period_ticks"], bool(settings.get("adapt")), first_firmware
            upkeep = upkeep or _mean_by_mote((s, planned.upkeep(tree, *how)) for s, tree in shares)
            parts = tariff.parts(tariff.expected(role) + upkeep[mote], role)
            yield mote, "modelled", role.children, 0, parts


def _mean_by_mote(
    shares: Iterable[tuple[float, Mapping[int, Role | Spending]]],
) -> dict[int, Floats]:
    means: dict[int, Floats] = {}
    for share, by_mote in shares:
        for mote, figures in by_mote.items():
            means[mote] = means.get(mote, 0.0) + share * np.asarray(figures, float)
    return means


def _parts(each: MeasuredRound) -> Parts:
    return Parts(each.send_j, each.receive_j, each.control_j, each.sleep_j)
