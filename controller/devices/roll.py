"""Asking each open port which mote it has, and whether that mote can be used."""

from collections import Counter
from collections.abc import Iterable, Sequence

from ..ports import Motes
from ..protocol.messages import MoteStatus
from ..protocol.wire import DEFAULT_NETWORK, NO_MOTE, PROTOCOL_VERSION, Platform
from ..transport.link import Peer, SerialLink, safe_interrupts
from .findings import DEAD_CRYSTAL, Finding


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


def air_fault_of(status: MoteStatus, network: int) -> str | None:
    """Why a mote could not work with those of `network`."""
    if status.findings & Finding.NO_CRYSTAL:
        return DEAD_CRYSTAL
    if status.protocol == PROTOCOL_VERSION and status.mote != NO_MOTE and status.network != network:
        return f"is in network {status.network}, not {network}; run `testbed motes --assign`"
    return None


def usual_network(statuses: Iterable[MoteStatus]) -> int:
    """The one that most motes with an id are in. A tie goes to one that somebody chose."""
    held = Counter(status.network for status in statuses if status.mote != NO_MOTE)
    return max(held, key=lambda one: (held[one], one != DEFAULT_NETWORK), default=DEFAULT_NETWORK)
