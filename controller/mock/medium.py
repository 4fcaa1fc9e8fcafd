"""Frames in flight: who hears one, and which of them collide."""

import math
import random
from dataclasses import dataclass, field
from typing import Protocol

from ...analysis.radio import air_s
from .air import Air, Links
from .events import VirtualClock

_RSSI_OFFSET = 45  # CC2420 datasheet, section 23: dBm = register - 45
_LQI_WORST, _LQI_BEST = 50, 110  # CC2420 datasheet, section 24


class Radio(Protocol):
    id: int
    channel: int
    hears_from: float
    hears_until: float
    receiving: "Frame | None"

    def frame_ended(self, frame: "Frame | None", rssi: int, lqi: int) -> None: ...
    def frame_sent(self, frame: "Frame") -> None: ...


@dataclass(slots=True, eq=False)
class Frame:
    sender: Radio
    data: bytes
    channel: int
    links: Links
    sfd: float
    end: float
    receivers: list[Radio] = field(default_factory=list)
    overlapping: list["Frame"] = field(default_factory=list)


class Medium:
    def __init__(self, air: Air, clock: VirtualClock, rng: random.Random) -> None:
        self.motes: dict[int, Radio] = {}
        self._air = air
        self._clock = clock
        self._draw = rng.random
        self._in_flight: list[Frame] = []
        self.jammed: set[int] = set()  # channels on which nothing is heard
        self.burst_s = 0.0  # how long a link's luck lasts on one channel; 0 for independent losses
        self._luck: dict[
            tuple[int, int, int], tuple[float, float]
        ] = {}  # with when it was last used

    def start_frame(self, sender: Radio, data: bytes, channel: int, power: int) -> Frame:
        """The frame's SFD ends now. Each radio that is listening locks on to it, or misses it."""
        now = self._clock.time
        links = {} if channel in self.jammed else self._air.links_from(sender.id, channel, power)
        frame = Frame(sender, data, channel, links, now, now + air_s(len(data)))
        for other in self._in_flight:
            if other.channel == channel:
                other.overlapping.append(frame)
                frame.overlapping.append(other)
        self._in_flight.append(frame)
        motes = self.motes
        for dst, (prr, _) in links.items():
            mote = motes[dst]
            if (
                mote.hears_from <= now <= mote.hears_until
                and mote.channel == channel
                and mote.receiving is None
                and (self._lasting_luck(sender.id, dst, channel) if self.burst_s else self._draw())
                < prr
            ):
                mote.receiving = frame
                frame.receivers.append(mote)
        self._clock.call_at(frame.end, self._end_frame, frame)
        return frame

    def _lasting_luck(self, src: int, dst: int, channel: int) -> float:
        """Drawn anew at random moments: a Gilbert channel whose mean is the link's PRR."""
        luck, then = self._luck.get((src, dst, channel), (0.0, -math.inf))
        if self._draw() >= math.exp((then - self._clock.time) / self.burst_s):
            luck = self._draw()
        self._luck[src, dst, channel] = luck, self._clock.time
        return luck

    def _end_frame(self, frame: Frame) -> None:
        self._in_flight.remove(frame)
        for mote in frame.receivers:
            if mote.receiving is not frame:
                continue
            if frame.overlapping and any(mote.id in other.links for other in frame.overlapping):
                mote.frame_ended(None, 0, 0)
                continue
            prr, dbm = frame.links[mote.id]
            rssi = int(dbm + _RSSI_OFFSET + 256 + self._draw()) & 0xFF
            mote.frame_ended(frame, rssi, int(_LQI_WORST + prr * (_LQI_BEST - _LQI_WORST)))
        frame.overlapping.clear()
        frame.sender.frame_sent(frame)
