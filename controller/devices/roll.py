"""Asking each open port which mote it has, and whether that mote can be used."""

from collections.abc import Sequence

from ..ports import Motes
from ..protocol.wire import PROTOCOL_VERSION, Platform
from ..transport.link import Peer, SerialLink, safe_interrupts


def call_roll(opened: Motes, patience: float) -> tuple[SerialLink, dict[Peer, str]]:
    """The link, whose motes now have their status, and why the others did not answer."""
    link = SerialLink(opened.ports, opened.clock)
    with safe_interrupts(link):
        outcome = link.identify(patience)
    if opened.simulated:  # an emulated mote takes itself for a real one
        for mote, status in outcome.answers.items():
            mote.status = status._replace(platform=Platform.MOCK)
    return link, {mote: str(why) for mote, why in outcome.failures.items()}


def fault_of(protocol: int, mote: int | None, twins: Sequence[str] = ()) -> str | None:
    """Why a mote that answered cannot be used. `twins` are the other ports with its id."""
    if protocol != PROTOCOL_VERSION:
        return f"speaks protocol {protocol}, not {PROTOCOL_VERSION}; run `testbed flash`"
    if mote is None:
        return "has no id; run `testbed motes --assign`"
    return f"has the same id as {', '.join(twins)}; run `testbed motes --assign`" if twins else None
