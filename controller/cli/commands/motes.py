"""`testbed motes`."""

import sys
from typing import TYPE_CHECKING, Annotated, Any

from typer import Exit

from ...wording.phrases import simulated_mark
from ...wording.tables import Table
from .. import options
from ..help import option
from ..output import note, print_json, print_table, warn

if TYPE_CHECKING:
    from ...config import Config
    from ...devices.health import Health


def motes(
    assign: Annotated[
        bool, option("--assign", "Give each mote an id of its own, and the network's.")
    ] = False,
    set_id: Annotated[
        list[str] | None, option("--set-id MOTE=ID", "Change an id; repeatable.")
    ] = None,
    blink: Annotated[
        str | None, option("--blink MOTE", "Blink one mote's blue LED for 10 s.")
    ] = None,
    reset: Annotated[bool, option("--reset", "First restart the motes over USB.")] = False,
    as_toml: Annotated[bool, option("--toml", "Print the motes as a testbed.toml.")] = False,
    ports: options.Ports = None,
    mock: options.Mock = None,
    seed: options.Seed = 0,
    config_file: options.Config = None,
    as_json: options.Json = False,
) -> None:
    """List the motes and check their health.

    MOTE is an id, a name, a port or a USB serial.
    """
    from ....analysis.errors import InputError
    from ...config import format_config, load_config
    from ...devices import upkeep as ops
    from ...devices.sighting import visit
    from ...ports.bench import find_bench
    from ...ports.connect import nothing_opened

    if as_toml and as_json:
        raise InputError("Give --toml or --json, not both.")
    new_ids = _parse_ids(set_id or [])
    config = load_config(config_file)
    bench = find_bench(ports, mock, seed, config, unlisted=True)
    if not bench.places:
        if as_json:
            print_json({"motes": [], "absent": dict(bench.absent), "simulated": False})
        raise nothing_opened(bench.absent)
    not_reset = ops.reset_motes(bench) if reset else {}
    with visit(bench, bench.places) as roll:
        if new_ids:
            ops.set_ids(roll, new_ids, config)
        if assign:
            ops.assign_ids(roll, config)
        if blink is not None:
            seen = ops.find_mote(roll.sightings, blink, config)
            note(f"Blinking the mote on {seen.place.name} for {ops.BLINK_SECONDS} s.")
            ops.blink(roll, seen)
        health = ops.check_motes(roll, config)

    simulated = any(each.seen.status and each.seen.status.simulated for each in health)
    if as_json:
        rows = [_as_json(each, config) for each in health]
        print_json({"motes": rows, "absent": dict(bench.absent), "simulated": simulated})
    elif as_toml:
        heading = "# Simulated motes.\n" if simulated else ""
        text = heading + format_config(
            ops.config_entries(health, config), network=config.network, simulated=config.simulated
        )
        sys.stdout.buffer.write(text.encode())  # TOML is UTF-8, whatever the console's code page
    else:
        _print_table(health, config, simulated)
    _print_complaints(health, dict(bench.absent), not_reset)
    if bench.absent or not_reset or any(each.faults for each in health):
        raise Exit(1)


def _parse_ids(pairs: list[str]) -> dict[str, int]:
    from ....analysis.errors import InputError
    from ....analysis.survey import MAX_MOTE_ID

    ids: dict[str, int] = {}
    for pair in pairs:
        mote, _, number = (part.strip() for part in pair.rpartition("="))
        if not mote or not number.isdecimal() or len(number) > 9 or int(number) > MAX_MOTE_ID:
            raise InputError(
                f"--set-id {pair}: write MOTE=ID with an id from 0 to {MAX_MOTE_ID}, as in 3=17."
            )
        if ids.setdefault(mote, int(number)) != int(number):
            raise InputError(f"--set-id gives {mote} two ids. Name each mote once.")
    return ids


def _as_json(health: "Health", config: "Config") -> dict[str, Any]:
    from ...devices.findings import findings_of

    seen, status, usb = health.seen, health.seen.status, health.seen.place.usb
    return {
        "id": seen.id,
        "name": None if seen.id is None else config.names.get(seen.id),
        "port": seen.place.name,
        "usb_serial": seen.place.usb_serial,
        "usb_location": usb and usb.location,
        "uid": seen.uid,
        "firmware": status and status.firmware,
        "state": _state(health),
        "supply_mv": status and status.supply_mv,
        "uptime_s": status and round(status.uptime, 1),
        "network": status and status.network,
        "findings": [str(each.name).lower() for each in findings_of(status)] if status else [],
        "faults": health.faults,
        "warnings": health.warnings,
    }


def _state(health: "Health") -> str | None:
    from ...protocol.wire import State

    status = health.seen.status
    return (
        {state.value: state.name.lower() for state in State}.get(status.state) if status else None
    )


def _print_table(health: "list[Health]", config: "Config", simulated: bool) -> None:
    print_table(Table.of([_cells(each, config) for each in health]))
    ready = sum(each.seen.id is not None and not each.faults for each in health)
    # In one piece and at once, or the complaints on stderr can land inside it.
    print(f"{ready} of {len(health)} ready{simulated_mark(simulated)}.\n", end="", flush=True)


def _cells(health: "Health", config: "Config") -> dict[str, str | None]:
    row = _as_json(health, config)
    return {
        "Id": "-" if row["id"] is None else str(row["id"]),
        "Name": row["name"],
        "Port": row["port"],
        "USB": row["usb_serial"] or row["usb_location"],
        "DS2411": row["uid"],
        "Net": None if row["network"] is None else str(row["network"]),
        "Supply": f"{row['supply_mv'] / 1000:.2f} V" if row["supply_mv"] else None,
        "State": row["state"],
        "Found": " ".join(row["findings"]) or None,
        "Health": "fault" if health.faults else "warning" if health.warnings else "ok",
    }


def _print_complaints(
    health: "list[Health]", absent: dict[str, str], not_reset: dict[str, str]
) -> None:
    for each in health:
        port = each.seen.place.name
        who = port if each.seen.id is None else f"Mote {each.seen.id} ({port})"
        for fault in each.faults:
            note(f"{who}: {fault}.")
        for warning in each.warnings:
            warn(f"{who}: {warning}.")
    for mote, reason in absent.items():
        note(f"{mote.capitalize()}: {reason}.")
    for port, reason in not_reset.items():
        note(f"{port} was not reset: {reason}.")
