"""The roll call at a bench: what was found at each place."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from ..ports.bench import Bench
from ..ports.locate import Place
from ..protocol.messages import MoteStatus
from ..transport.link import Peer, SerialLink
from .roll import call_roll

PATIENCE = 3.0  # seconds; a mote answers in 20 ms, or in a second if it was just reset
_UNREAD_UIDS = (bytes(6), b"\xff" * 6)


@dataclass(frozen=True)
class Sighting:
    place: Place
    opened: bool = True
    status: MoteStatus | None = None
    silence: str | None = None  # why there is no status
    id: int | None = None
    uid: str | None = None  # the DS2411's serial number, if it tells this mote from the others
    bad_frames: int = 0


@dataclass
class Visit:
    """What is on each port, and the open link to it."""

    link: SerialLink
    sightings: list[Sighting]

    def mote(self, place: Place) -> Peer:
        return next(mote for mote in self.link.motes if mote.port.name == place.name)


@contextmanager
def visit(bench: Bench, places: Sequence[Place]) -> Iterator[Visit]:
    with bench.connect(places) as opened:
        link, silences = call_roll(opened, PATIENCE)
        motes = {mote.port.name: mote for mote in link.motes}
        uses = Counter(mote.status.uid for mote in motes.values() if mote.status)

        def sight(place: Place) -> Sighting:
            if place.name not in motes:
                return Sighting(place, opened=False, silence=opened.failures[place.name])
            mote = motes[place.name]
            status = mote.status
            if status is None:
                return Sighting(place, silence=silences[mote])
            telling = status.uid not in _UNREAD_UIDS and uses[status.uid] == 1
            uid = status.uid.hex() if telling else None
            return Sighting(place, True, status, None, mote.id, uid, mote.deframer.bad_frames)

        yield Visit(link, [sight(place) for place in places])


def look(bench: Bench, places: Sequence[Place]) -> list[Sighting]:
    with visit(bench, places) as roll:
        return roll.sightings
