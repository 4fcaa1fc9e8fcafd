"""The energy model that a request describes."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING

from ....analysis.errors import InputError
from ....analysis.formats.energies import read_energies
from ....analysis.lifetime import EnergyModel
from ....analysis.radio import Draw
from ....analysis.solvers.problem import name_motes
from ....analysis.survey import Survey
from ...config import Config
from .request import PlanRequest

if TYPE_CHECKING:
    from ....db import Store


def energy_model(
    request: PlanRequest, config: Config, survey: Survey, sink: int, store: "Store | None"
) -> tuple[EnergyModel, list[str], list[str]]:
    """The model, with notes and warnings. --energy overrides the configuration mote by mote."""
    notes, warnings = [], []
    given = config.energies | dict.fromkeys(config.mains, math.inf)
    if given.keys() & set(survey.motes):
        notes.append(f"Energies are from {config.path}.")
    if request.energy is not None:
        file = read_energies(request.energy)
        warnings += file.warnings
        if listed := set(file.joules) - request.excluded:
            warnings += _strangers(str(request.energy), listed, survey)
        given |= file.joules
    if request.mains_sink:
        given[sink] = math.inf
    model = EnergyModel(
        energies={mote: joules for mote, joules in given.items() if joules < math.inf},
        mains=frozenset(mote for mote, joules in given.items() if joules == math.inf),
    )
    if request.energy is not None and (unlisted := sorted(set(survey.motes) - set(given))):
        notes.append(f"{request.energy} lacks {name_motes(unlisted)}; {model.initial:g} J assumed.")
    if request.fitted_energy or request.subtract_spent:
        if store is None:
            raise InputError("--fitted-energy and --subtract-spent need the store.")
        if request.fitted_energy:
            # A lifetime in days rests on the fitted draw, and not on these costs.
            model = _fitted(model, store, survey.simulated, [] if request.lifetime_s else notes)
        if request.subtract_spent:
            model = _less_spent(model, store, survey, notes)
    return model, notes, warnings


def radio_draw(
    request: PlanRequest, store: "Store | None", simulated: bool, notes: list[str]
) -> Draw:
    """As fitted to the store's power traces, if it has any."""
    if store is None:
        return Draw()
    from ..power import fitted_draw

    draw, basis = fitted_draw(store, simulated=simulated) or (Draw(), [])
    if request.lifetime_s:
        notes += basis
    return draw


def _strangers(path: str, listed: set[int], survey: Survey) -> list[str]:
    strangers = sorted(listed - set(survey.motes))
    if len(strangers) == len(listed):
        raise InputError(
            f"{path} lists {name_motes(strangers)}, but the survey has "
            f"{name_motes(list(survey.motes))}. Its columns must be mote,joules."
        )
    return [f"{path} lists {name_motes(strangers)}, which the survey lacks."] if strangers else []


def _fitted(model: EnergyModel, store: "Store", simulated: bool, notes: list[str]) -> EnergyModel:
    from ..power import fitted_model

    fitted = fitted_model(store, simulated=simulated)
    if fitted is None:
        raise InputError(
            f"The store {store.name} has no power trace of a {'simulated' if simulated else 'real'}"
            " run to fit. Add one with `testbed import-power FILE --mote ID --run ID`."
        )
    model = fitted.apply(model)
    notes.append(
        f"Fitted energy of a round: {model.fixed + model.tx:.3g} J, and {model.rx:.3g} J a child."
    )
    notes += fitted.notes
    return model


def _less_spent(
    model: EnergyModel, store: "Store", survey: Survey, notes: list[str]
) -> EnergyModel:
    from ..power import spent_energy

    every = spent_energy(store, simulated=survey.simulated)
    spent = {mote: every[mote] for mote in survey.motes if mote in every.keys() - model.mains}
    left = {mote: model.energy(mote) - joules for mote, joules in spent.items()}
    if empty := [mote for mote, joules in left.items() if joules <= 0]:
        raise InputError(
            f"The stored runs spent all the energy of {name_motes(empty)}. "
            "After a change of batteries, give --energy without --subtract-spent."
        )
    notes.append(
        f"Took off what {len(spent)} motes spent in stored runs: up to {max(spent.values()):.3g} J."
        if spent
        else "No stored run spent any energy of these motes."
    )
    return replace(model, energies={**model.energies, **left})
