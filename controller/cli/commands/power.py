"""`testbed import-power` and `testbed analyze energy`."""

import math
from pathlib import Path
from statistics import fmean
from typing import TYPE_CHECKING, Annotated

from typer import Argument

from ....analysis.durations import DAY_S
from ...wording.energy import fit_line, lifetime_lines, microjoules, supply_lines
from ...wording.phrases import counted, simulated_mark
from ...wording.tables import Table
from .. import options
from ..help import option
from ..output import print_json, print_table, warn

if TYPE_CHECKING:
    from ...ops.import_power import MeteredTrace
    from ...ops.power import RunEnergy

_OPEN = "Where the file leaves it open"
_VOLTAGE_SOURCES = {
    "power column": "the power column",
    "voltage column": "current times the voltage column",
    "option": "current times --voltage",
    "assumed": "current times an assumed voltage",
}


def import_power(
    file: Annotated[
        Path,
        Argument(metavar="FILE", help="The CSV of a Monsoon, PPK2, Joulescope, Otii or FlockLab."),
    ],
    mote: Annotated[
        int | None, option("--mote ID", "The mote that the meter was on.", min=0, max=65534)
    ] = None,
    run: Annotated[
        int | None, option("--run ID", "Find the rounds of this monitor run in the trace.")
    ] = None,
    offset: Annotated[
        float | None,
        option(
            "--offset SECONDS",
            "From the first sample to the run's first round, to within half a period.",
            "found from the motes' marks",
        ),
    ] = None,
    replace: Annotated[
        bool, option("--replace", "Replace a trace of this mote that gave other figures.")
    ] = False,
    voltage: Annotated[float | None, option("--voltage VOLTS", "The supply.", under=_OPEN)] = None,
    meter_channel: Annotated[
        str | None,
        option("--meter-channel main|usb|aux", "The channel with the load.", under=_OPEN),
    ] = None,
    time_unit: Annotated[
        str | None, option("--time-unit s|ms|us|ns", "What the time column holds.", under=_OPEN)
    ] = None,
    current_unit: Annotated[
        str | None, option("--current-unit A|mA|uA", "What the current column holds.", under=_OPEN)
    ] = None,
    node: Annotated[
        int | None,
        option(
            "--node ID",
            "Whose samples to take from a file with several nodes.",
            "--mote",
            under=_OPEN,
        ),
    ] = None,
    db: options.Db = options.DEFAULT_DB,
    as_json: options.Json = False,
) -> None:
    """Store a power trace; with --run and --mote, the energy of each round too."""
    from contextlib import nullcontext

    from ....analysis.power.columns import CURRENT_UNITS
    from ....analysis.power.monsoon import ReadOptions
    from ....db import find_store, open_store
    from ...ops.import_power import read_metered, save_metered

    units = {unit.casefold(): unit for unit in CURRENT_UNITS} | {"μa": "uA"}
    chosen = ReadOptions(
        voltage,
        meter_channel and meter_channel.lower(),
        time_unit and time_unit.lower(),
        current_unit and units.get(current_unit.casefold(), current_unit),
        node,
    )
    # A store is made only once there is something to put in it.
    with find_store(db) or nullcontext() as found:
        metered = read_metered(
            found, file, mote=mote, run=run, offset_s=offset, options=chosen, replacing=replace
        )
    with open_store(db) as store:
        number = save_metered(store, metered)
    for warning in metered.warnings:
        warn(warning)
    if as_json:
        print_json({"trace": number, **metered.as_json()})
    else:
        print("\n".join(_describe(number, metered)))


def _describe(number: int, metered: "MeteredTrace") -> list[str]:
    trace, found = metered.trace, metered.measurement
    volts = f" ({trace.voltage_v:.3g} V)" if trace.voltage_v else ""
    spacing = ", stamped by the host, so samples were spaced evenly" if trace.host_stamped else ""
    meter = f"Layout: {trace.meter}. " if trace.meter else ""
    lines = [
        f"Trace {number}{simulated_mark(metered.simulated)}: {trace.samples:,} samples, "
        f"{trace.duration_s:.6g} s, mean {trace.mean_power_mw:.5g} mW, {trace.energy_j:.5g} J.",
        f"{meter}Channel: {trace.meter_channel}. "
        f"Power: {_VOLTAGE_SOURCES[trace.voltage_source]}{volts}. "
        f"Time: {trace.time_unit}{spacing}.",
    ]
    if found is None:
        return lines
    parts = ", ".join(
        f"{part} {microjoules(fmean([getattr(each, f'{part}_j') for each in found.rounds]))}"
        for part in ("send", "receive", "control", "sleep")
    )
    return [
        *lines,
        f"Found {counted(len(found.rounds), 'round')} of mote {metered.mote} "
        f"({found.rounds[0].round} to {found.rounds[-1].round}) by "
        f"{'its marks' if found.method == 'marks' else '--offset'}. "
        f"Offset {found.offset_s:.3f} s, drift {found.drift_ppm:+.0f} ppm.",
        f"A round takes {microjoules(fmean([each.total_j for each in found.rounds]))} µJ: {parts}.",
        fit_line(found.fit),
    ]


def analyze_energy(
    run: Annotated[int | None, option("--run ID", "A monitor run.", "the latest")] = None,
    db: options.Db = options.DEFAULT_DB,
    as_json: options.Json = False,
) -> None:
    """Each mote's energy in a round, and the lifetime by the paper's model and as measured."""
    from ....db import open_store
    from ...ops.power import run_energy

    with open_store(db, create=False) as store:
        energy = run_energy(store, run)
    if as_json:
        print_json(energy.as_json())
        return
    print(
        f"Run {energy.run}{simulated_mark(energy.simulated)}: "
        f"{counted(energy.rounds, 'round')} of {energy.period_s:.3g} s. Energy is in µJ a round."
    )
    _print_table(energy)
    if energy.fit:
        print(fit_line(energy.fit))
    print("\n".join([*lifetime_lines(energy), *supply_lines(energy)]))


def _print_table(energy: "RunEnergy") -> None:
    rows = []
    for each in energy.motes:
        days = each.lifetime_rounds * energy.period_s / DAY_S
        parts = ("Send", "Receive", "Control", "Sleep")
        rows.append(
            {
                "Mote": each.mote,
                "Children": f"{each.children:.3g}",
                **{part: microjoules(getattr(each, f"{part.lower()}_j")) for part in parts},
                "Total": microjoules(each.per_round_j),
                "Days": "mains" if math.isinf(days) else f"{days:,.1f}",
                "Source": each.source,
                "Volts": each.supply_v and f"{each.supply_v:.2f}",
            }
        )
    print_table(Table.of(rows, words=(8,)))
