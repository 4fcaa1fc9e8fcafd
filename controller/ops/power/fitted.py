"""What planning can take from the power traces of past runs."""

from dataclasses import dataclass, replace

from ....analysis.lifetime import EnergyModel
from ....analysis.power.rounds import Fit, pool
from ....analysis.radio import Draw
from ....analysis.survey import FULL_POWER
from ....db import Store
from ....db.deployments import load_deployment
from ....db.power import power_traces
from ....db.runs import Run, list_runs
from ...protocol.plan import MotePlan
from ...protocol.wire import TICKS_PER_SECOND

_SAME_COSTS = ("period_ticks", "guard_ticks", "power", "adapt")  # settings that a fit depends on


@dataclass(frozen=True)
class FittedModel:
    fit: Fit
    period_s: float
    notes: list[str]

    def apply(self, model: EnergyModel) -> EnergyModel:
        """Costs that no metered mote showed stay as they are."""
        tx, rx = self.fit.tx_j or model.tx, self.fit.rx_j or model.rx
        return replace(model, tx=tx, rx=rx, fixed=max(0.0, self.fit.fixed_j))


def fitted_model(store: Store, *, simulated: bool) -> FittedModel | None:
    """From the latest metered run of that kind, and earlier ones with the same settings.

    The model is of one try a link, so runs with retries count only if there are no others.
    """
    fits = _fits(store, simulated)
    single = [(run, fit) for run, fit in fits if not _has_retries(store, run)]
    if not fits:
        return None
    latest, fit, basis = _pool_alike(single or fits, _SAME_COSTS)
    period_s = int(latest.settings["period_ticks"]) / TICKS_PER_SECOND
    notes = [f"{basis}, and holds for a period of {period_s:.3g} s."]
    if fit.rx_j is None:
        notes.append("Only leaves were metered, so Rx is the paper's. Meter a mote with children.")
    if fit.tx_j is None:
        notes.append("Only the sink was metered, so Tx is the paper's. Meter a mote that sends.")
    if not single:
        notes.append("The metered links had retries, so Tx and Rx are those of one try.")
    return FittedModel(fit, period_s, notes)


def fitted_draw(store: Store, *, simulated: bool) -> tuple[Draw, list[str]] | None:
    """What each radio state draws, with notes. It holds for any period and scheme, so it rests on
    every metered run of that kind that has the transmit power of the latest."""
    if not (fits := _fits(store, simulated)):
        return None
    latest, fit, basis = _pool_alike(fits, ("power",))
    notes = [f"{basis} at power {latest.settings.get('power', FULL_POWER)}."]
    if fit.rx_mw is None:
        notes.append("No listening was metered, so its draw is the paper's. Meter a parent.")
    if fit.tx_mw is None:
        notes.append("Only the sink was metered, so sending is the paper's. Meter another mote.")
    if fit.sleep_mw < 0:
        notes.append("The meter's zero error hides the sleep current, which is taken as 0.")
    return fit.draw, notes


def _fits(store: Store, simulated: bool) -> list[tuple[Run, Fit]]:
    runs = {run.id: run for run in list_runs(store, simulated=simulated)}
    return [
        (runs[trace.run], fit)
        for trace in power_traces(store)
        if trace.run is not None and trace.run in runs and (fit := trace.fit)
    ]


def _has_retries(store: Store, run: Run) -> bool:
    assert run.deployment_id is not None
    return MotePlan(load_deployment(store, run.deployment_id).plan).shape.retries


def _pool_alike(fits: list[tuple[Run, Fit]], settings: tuple[str, ...]) -> tuple[Run, Fit, str]:
    """The latest run, the fit of all runs that share its `settings`, and what that rests on."""
    latest = max((run for run, _ in fits), key=lambda run: run.id)
    alike = [
        (run.id, fit)
        for run, fit in fits
        if all(run.settings.get(name) == latest.settings.get(name) for name in settings)
    ]
    fit = pool([fit for _, fit in alike])
    ids = ", ".join(map(str, sorted({run for run, _ in alike})))
    kind = "simulated" if latest.simulated else "metered"
    return latest, fit, f"The fit rests on {fit.rounds} {kind} rounds (run {ids})"
