"""Energy for each round and mote, lifetimes, and what planning can take from past runs."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict, astuple, dataclass, replace
from typing import Any, Literal, NamedTuple

from ....analysis.errors import InputError
from ....analysis.lifetime import EnergyModel
from ....analysis.power.rounds import Fit, MeasuredRound, pool
from ....analysis.radio import PACKET_BYTES, TX_SETUP_S, Draw, air_s
from ....db import Store
from ....db.power import RadioTime, mean_radio_times, measured_rounds, power_traces, radio_times
from ....db.rounds import count_rounds
from ....db.runs import list_runs
from ...protocol.wire import TICKS_PER_SECOND
from .run_record import RunRecord, load_record

# "estimated" is from the radio time that a mote reported; "modelled" from its children alone.
EnergySource = Literal["measured", "estimated", "modelled"]

_DATA_SEND_S = TX_SETUP_S + air_s(PACKET_BYTES)
_CONTROL_BURST_S, _MOST_CONTROL_BURSTS = 1.7e-3, 7  # a sync frame; more time is one long search
_SAME_COSTS = ("period_ticks", "guard_ticks", "power", "adapt")  # settings that a fit depends on
_DAY_S = 86400
_ROUNDS_IN_MEMORY = 200


class _Parts(NamedTuple):
    send_j: float
    receive_j: float
    control_j: float
    sleep_j: float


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

    def as_json(self) -> dict[str, Any]:
        return asdict(self)


@dataclass(frozen=True)
class FittedModel:
    fit: Fit
    period_s: float
    notes: list[str]

    def apply(self, model: EnergyModel) -> EnergyModel:
        """Costs that no metered mote showed stay as they are."""
        tx, rx = self.fit.tx_j or model.tx, self.fit.rx_j or model.rx
        return replace(model, tx=tx, rx=rx, fixed=max(0.0, self.fit.fixed_j))


def run_energy(
    store: Store, run_id: int | None = None, model: EnergyModel | None = None
) -> RunEnergy:
    """By default of the latest run with rounds, and with the batteries it was planned for."""
    record = load_record(store, _latest_run(store) if run_id is None else run_id)
    model = model or record.deployment.energy_model
    fit, children = _run_fit(store, record.run.id), record.mean_children()
    known = _known_parts(store, record, fit)
    paper = EnergyModel()
    costs = FittedModel(fit, record.period_s, []).apply(model) if fit else model
    sink = record.deployment.tree.sink
    peers = (known.keys() - {sink}) or known.keys()  # the sink listens for no sync
    others = _mean(known[mote][2] for mote in peers) if peers else None
    motes = []
    for mote, count in children.items():
        modelled = _Parts(
            send_j=0.0 if mote == sink else costs.tx,
            receive_j=count * costs.rx,
            control_j=others.control_j if others else 0.0,
            sleep_j=others.sleep_j if others else Draw().sleep_w * record.period_s,
        )
        source, rounds, parts = known.get(mote, ("modelled", 0, modelled))
        joules, per_round = model.energy(mote), sum(parts)
        lasts = joules / per_round if per_round > 0 else math.inf
        by_paper = joules / (paper.tx + count * paper.rx)
        motes.append(MoteEnergy(mote, source, count, rounds, *parts, per_round, lasts, by_paper))
    return RunEnergy(
        run=record.run.id,
        simulated=record.run.simulated,
        rounds=record.rounds,
        period_s=record.period_s,
        motes=motes,
        lifetime=_first_to_die({each.mote: each.lifetime_rounds for each in motes}, record),
        paper_lifetime=_first_to_die({m.mote: m.paper_lifetime_rounds for m in motes}, record),
        fit=fit,
    )


def round_energies(store: Store, run_id: int) -> list[RoundEnergy]:
    """By round and mote. A mote has no row for a round that it neither reported nor had metered."""
    return list(each_round_energy(store, run_id))


def each_round_energy(store: Store, run_id: int) -> Iterator[RoundEnergy]:
    """The same, with only a few rounds' reports in memory."""
    record, fit = load_record(store, run_id), _run_fit(store, run_id)
    children = [tree.child_counts() for _, tree in record.trees]
    measured = measured_rounds(store, run_id)
    for first in range(0, record.rounds, _ROUNDS_IN_MEMORY):
        page, rows = range(first, first + _ROUNDS_IN_MEMORY), {}
        for (number, mote), ticks in radio_times(store, run_id, page).items():
            count = children[record.tree_index(number)][mote]
            parts = _estimate(ticks, mote, count, record, fit)
            rows[number, mote] = RoundEnergy(mote, number, "estimated", count, *parts)
        for mote, rounds in measured.items():
            for each in filter(None, map(rounds.get, page)):
                row = RoundEnergy(mote, each.round, "measured", each.children, *_parts(each))
                rows[each.round, mote] = row
        yield from (rows[key] for key in sorted(rows))


def fitted_model(store: Store, *, simulated: bool) -> FittedModel | None:
    """From the latest metered run of that kind, and earlier ones with the same settings."""
    runs = {run.id: run for run in list_runs(store, simulated=simulated)}
    fits = [
        (runs[trace.run], fit)
        for trace in power_traces(store)
        if trace.run is not None and trace.run in runs and (fit := trace.fit)
    ]
    if not fits:
        return None
    latest = runs[max(run.id for run, _ in fits)]
    alike = [
        (run.id, fit)
        for run, fit in fits
        if all(run.settings.get(name) == latest.settings.get(name) for name in _SAME_COSTS)
    ]
    fit = pool([fit for _, fit in alike])
    period_s = int(latest.settings["period_ticks"]) / TICKS_PER_SECOND
    ids = ", ".join(map(str, sorted({run for run, _ in alike})))
    notes = [
        f"The fit rests on {fit.rounds} {'simulated' if simulated else 'metered'} rounds (run "
        f"{ids}), and holds for a period of {period_s:.3g} s."
    ]
    if fit.rx_j is None:
        notes.append("Only leaves were metered, so Rx is the paper's. Meter a mote with children.")
    if fit.tx_j is None:
        notes.append("Only the sink was metered, so Tx is the paper's. Meter a mote that sends.")
    return FittedModel(fit, period_s, notes)


def spent_energy(store: Store, *, simulated: bool) -> dict[int, float]:
    """Joules by mote, over the stored rounds of that kind. Waiting between runs is not counted."""
    spent: dict[int, float] = {}
    for run in list_runs(store, "monitor", simulated=simulated):
        if count_rounds(store, run.id).rounds:
            energy = run_energy(store, run.id)
            for each in energy.motes:
                spent[each.mote] = spent.get(each.mote, 0.0) + each.per_round_j * energy.rounds
    return spent


def _latest_run(store: Store) -> int:
    for run in reversed(list_runs(store, "monitor")):
        if count_rounds(store, run.id).rounds:
            return run.id
    raise InputError(f"{store.name} has no rounds. `testbed monitor` records them.")


def _run_fit(store: Store, run_id: int) -> Fit | None:
    fits = [fit for trace in power_traces(store, run_id) if (fit := trace.fit)]
    return pool(fits) if fits else None


def _known_parts(
    store: Store, record: RunRecord, fit: Fit | None
) -> dict[int, tuple[EnergySource, int, _Parts]]:
    children = record.mean_children()
    known: dict[int, tuple[EnergySource, int, _Parts]] = {}
    for mote, (rounds, ticks) in mean_radio_times(store, record.run.id).items():
        known[mote] = ("estimated", rounds, _estimate(ticks, mote, children[mote], record, fit))
    for mote, measured in measured_rounds(store, record.run.id).items():
        known[mote] = ("measured", len(measured), _mean(map(_parts, measured.values())))
    return known


def _draw(fit: Fit | None) -> Draw:
    """The powers that a meter saw, or else the paper's."""
    paper = Draw()
    if fit is None:
        return paper
    tx_w = fit.tx_mw / 1e3 if fit.tx_mw else paper.tx_w
    rx_w = fit.rx_mw / 1e3 if fit.rx_mw else paper.rx_w
    wake_j = max(0.0, fit.tx_j - tx_w * _DATA_SEND_S) if fit.tx_j else paper.wake_j
    return Draw(tx_w, rx_w, max(0.0, fit.sleep_mw) / 1e3, wake_j)


def _estimate(
    ticks: RadioTime, mote: int, children: float, record: RunRecord, fit: Fit | None
) -> _Parts:
    tx_w, rx_w, sleep_w, wake_j = astuple(_draw(fit))
    tx_s, rx_s, control_s = (count / TICKS_PER_SECOND for count in ticks)
    data_s = max(0.0, tx_s + rx_s - control_s)
    send_s = 0.0 if mote == record.deployment.tree.sink else min(_DATA_SEND_S, tx_s, data_s)
    receive_s = min(rx_s, data_s - send_s) if children else 0.0
    control_wakes = min(control_s / _CONTROL_BURST_S, _MOST_CONTROL_BURSTS)
    return _Parts(
        send_j=send_s * tx_w + bool(send_s) * wake_j,
        receive_j=receive_s * rx_w + bool(receive_s) * children * wake_j,
        control_j=(tx_s - send_s) * tx_w + (rx_s - receive_s) * rx_w + control_wakes * wake_j,
        sleep_j=max(0.0, record.period_s - tx_s - rx_s) * sleep_w,
    )


def _parts(each: MeasuredRound) -> _Parts:
    return _Parts(each.send_j, each.receive_j, each.control_j, each.sleep_j)


def _mean(rounds: Iterable[_Parts]) -> _Parts:
    return _Parts(*(math.fsum(part) / len(part) for part in zip(*rounds, strict=True)))


def _first_to_die(lifetimes: Mapping[int, float], record: RunRecord) -> Lifetime:
    mote = min(lifetimes, key=lifetimes.__getitem__)
    return Lifetime(mote, lifetimes[mote], lifetimes[mote] * record.period_s / _DAY_S)
