"""One sender's burst of beacons: arm the listeners, send, then fetch what each one counted.

Motes count, and the host only fetches, so a bad serial line cannot lower a PRR.
"""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass

from ....db.surveys import MeasuredLink
from ...protocol import messages
from ...protocol.messages import BurstPage, BurstSent, Dialogue, Failure, Refused
from ...protocol.wire import TICKS_PER_SECOND, Result
from ..fleet import Fleet, mote_seconds

RSSI_OFFSET = -128 - 45  # the bias that the mote adds, and the CC2420's RSSI_OFFSET
_SPARE_LISTENING = 600  # seconds; the next command ends it sooner
_LOOK_EVERY = 1.0  # seconds
_STALLED_AFTER = 30.0  # seconds without a beacon; the longest interval is 2


@dataclass(frozen=True)
class Burst:
    sender: int
    count: int
    interval_ticks: int
    channel: int
    power: int

    @property
    def seconds(self) -> float:
        return self.count * self.interval_ticks / TICKS_PER_SECOND


def measure(
    fleet: Fleet, burst: Burst, listeners: Collection[int], on_sent: Callable[[int], None]
) -> list[MeasuredLink]:
    """The links to those listeners that are known to have listened to the whole burst."""
    number, seconds = fleet.fresh_id(), math.ceil(burst.seconds) + _SPARE_LISTENING
    if burst.sender in fleet.silent and not fleet.ask_status([burst.sender]):
        return []
    armed = fleet.ask(
        listeners,
        lambda _: messages.listen(number, burst.sender, burst.count, burst.channel, seconds),
    )
    if not armed:
        return []
    if not _send(fleet, number, burst, on_sent):
        _outwait(fleet, burst, armed)
        return []
    return list(fleet.ask(armed, lambda mote: _fetch(number, burst, mote)).values())


def _send(fleet: Fleet, number: int, burst: Burst, on_sent: Callable[[int], None]) -> bool:
    """Whether the sender vouches for every beacon."""
    link, sender = fleet.link, [burst.sender]
    arguments = (number, burst.count, burst.interval_ticks, burst.channel, burst.power)
    if not fleet.ask(sender, lambda _: messages.send(*arguments)):
        return False
    sent, moved_at = 0, link.clock.now()
    while link.clock.now() - moved_at < _STALLED_AFTER:
        # The end is announced; looking covers a lost announcement.
        left = burst.seconds * (1 - sent / burst.count)
        look_at = link.clock.now() + min(_LOOK_EVERY, left + 0.05)
        link.events.clear()
        while not link.events and (wait := look_at - link.clock.now()) > 1e-6:
            link.poll(wait)
        if (fleet.motes[burst.sender], BurstSent(number)) in link.events:
            on_sent(burst.count)
            return True
        page = fleet.ask(sender, lambda _: _page(number, 0xFFFF)).get(burst.sender)
        if page is None:
            return False
        on_sent(page.beacons)
        if not page.active and page.beacons == burst.count:
            return True
        if page.beacons > sent:
            sent, moved_at = page.beacons, link.clock.now()
    fleet.warn(f"{fleet.motes[burst.sender]} stopped sending after {sent} beacons.")
    return False


def _outwait(fleet: Fleet, burst: Burst, listeners: Collection[int]) -> None:
    """A sender that is out of reach may still be sending, and would spoil the next burst."""
    if fleet.ask([burst.sender], lambda _: messages.stop()):
        return
    last = fleet.ask_status(listeners)
    waited = 0.0
    while waited < burst.seconds:
        fleet.link.sleep(_LOOK_EVERY)
        now = fleet.ask_status(last)
        step = mote_seconds(last, now)
        if step is None:
            return
        waited, last = waited + step, now


def _page(number: int, offset: int) -> Dialogue[BurstPage]:
    try:
        return (yield from messages.burst_page(number, offset))
    except Refused as refusal:
        if refusal.result == Result.MISSING:
            raise Failure("rebooted during a burst") from None
        raise


def _fetch(number: int, burst: Burst, listener: int) -> Dialogue[MeasuredLink]:
    size = math.ceil(burst.count / 8)
    page = yield from _page(number, 0)
    if not page.active:
        raise Failure("stopped listening before a burst was over")
    heard = page.beacons
    bitmap = page.bitmap if heard else bytes(size)
    while len(bitmap) < size and page.bitmap:
        page = yield from _page(number, len(bitmap))
        bitmap += page.bitmap
    if len(bitmap) != size or int.from_bytes(bitmap).bit_count() != heard:
        raise Failure("gave a beacon count that disagrees with its bitmap")
    rssi = page.rssi_sum / heard + RSSI_OFFSET if heard else None
    lqi = page.lqi_sum / heard if heard else None
    return MeasuredLink(burst.sender, listener, burst.count, heard, rssi, lqi, bitmap)
