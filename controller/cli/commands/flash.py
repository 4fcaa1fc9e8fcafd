"""`testbed flash`."""

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Exit, confirm

from ...wording.phrases import simulated_mark
from ...wording.tables import Table
from .. import options
from ..help import option
from ..output import console, note, print_json, print_table

if TYPE_CHECKING:
    from ...devices.flash import FlashResult
    from ...ports.locate import Place


def flash(
    image_file: Annotated[
        Path | None, option("--image FILE", "Intel HEX or ELF.", "the shipped image")
    ] = None,
    yes: Annotated[
        bool, option("--yes", "Also erase USB devices that are not known to be motes.")
    ] = False,
    no_handshake: Annotated[
        bool, option("--no-handshake", "The image is another program: expect no answer.")
    ] = False,
    ports: options.Ports = None,
    mock: options.Mock = None,
    seed: options.Seed = 0,
    config_file: options.Config = None,
    as_json: options.Json = False,
) -> None:
    """Put the firmware on the motes and give them ids. With --mock, rehearse it."""
    from ...config import load_config
    from ...devices.flash import flash_motes, load_image
    from ...ports.bench import find_bench

    image = load_image(image_file)
    config = load_config(config_file)
    bench = find_bench(ports, mock, seed, config)
    if bench.places:
        note(f"Checked {Path(image.name).name} ({image.size:,} bytes). One mote goes first.")
    try:
        with _progress_bar(len(bench.places)) as progress:
            results = flash_motes(
                bench,
                image,
                config,
                may_erase=lambda unknown: yes or _ask(unknown),
                handshake=not no_handshake,
                progress=progress,
            )
    except KeyboardInterrupt:
        note("Interrupted. Run `testbed flash` again: it gives erased motes their ids back.")
        raise Exit(1) from None

    flashed = sum(result.outcome == "flashed" for result in results)
    if as_json:
        print_json(
            {
                "image": image.name,
                "bytes": image.size,
                "motes": [_as_json(result) for result in results],
                "absent": dict(bench.absent),
                "simulated": bench.simulated,
            }
        )
    else:
        _print_table(results)
        mark = simulated_mark(bench.simulated)
        network = next((r.network for r in results if r.outcome == "flashed"), None)
        where = "" if network is None else f" The network id is {network}."
        # In one piece and at once, or the reasons on stderr can land inside it.
        print(f"{flashed} of {len(results)} flashed{mark}.{where}\n", end="", flush=True)
    reasons = {result.place.name: result.reason for result in results if result.reason}
    for name, reason in {**reasons, **bench.absent}.items():
        note(f"{name}: {reason}.")
    if flashed < len(results) or bench.absent:
        raise Exit(1)


def _ask(unknown: "Sequence[Place]") -> bool:
    if not sys.stdin or not sys.stdin.isatty():
        return False
    note("Nothing shows these to be motes, and any FTDI cable or board looks like one:")
    for place in unknown:
        product = place.usb and place.usb.product
        note(f"  {place.name}  {product or ''}  {place.usb_serial or ''}".rstrip())
    if sys.platform == "win32":
        note("On Windows motes are listed here too, as their USB product names are hidden.")
    return confirm("Erase them?", err=True)


@contextmanager
def _progress_bar(motes: int) -> "Iterator[Callable[[Place, float], None]]":
    """It appears with the first block written, so that it never covers the question."""
    from rich.progress import Progress

    errors = console(stderr=True)
    bar = Progress(console=errors, transient=True)
    task = bar.add_task("Writing and verifying", total=motes)
    shares: dict[Place, float] = {}

    def show(place: "Place", share: float) -> None:
        if errors.is_terminal:
            bar.start()
            shares[place] = share
            bar.update(task, completed=sum(shares.copy().values()))

    try:
        yield show
    finally:
        if shares:
            bar.stop()


def _as_json(result: "FlashResult") -> dict[str, Any]:
    row = {key: value for key, value in vars(result).items() if key != "place"}
    return {"port": result.place.name, "usb_serial": result.place.usb_serial, **row}


def _print_table(results: "Sequence[FlashResult]") -> None:
    titles = ("Port", "Id", "Opened", "Bootloader", "Verified", "Firmware", "Tries", "Result")
    words = {True: "yes", False: "no", None: "-"}
    rows = []
    for r in results:
        steps = (r.opened, r.bootloader_answered, r.verified, r.firmware_answered)
        tries = str(r.attempts or "-")
        rows.append([r.place.name, _id(r), *(words[step] for step in steps), tries, r.outcome])
    print_table(Table("", titles, rows, tuple(range(len(titles)))))


def _id(result: "FlashResult") -> str:
    text = "-" if result.id is None else str(result.id)
    changed = result.previous_id not in (None, result.id)
    return f"{text} (was {result.previous_id})" if changed else text
