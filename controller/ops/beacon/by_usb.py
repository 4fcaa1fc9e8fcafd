"""A survey with every mote on USB: each in turn sends a burst, and all the others count it."""

import itertools
import math
from collections.abc import Callable
from functools import partial

from ....db import surveys
from ....db.surveys import MeasuredLink
from ...protocol.wire import TICKS_PER_SECOND
from ...transport.link import safe_interrupts
from ..fleet import mote_seconds
from .burst import Burst, measure
from .results import BeaconProgress, BeaconResult
from .survey import SurveyRun, patiently

_PASSES = 3  # a reboot or a hiccup costs one burst, which a later pass repeats


class Sweep:
    """Fills in whatever a run's surveys lack, so starting and resuming are the same."""

    def __init__(self, run: SurveyRun, on_progress: Callable[[BeaconProgress], None]) -> None:
        self.run, self.fleet, self.settings = run, run.fleet, run.settings
        self.on_progress = on_progress
        self.present = [mote for mote in run.motes if mote in run.fleet.motes]
        self.share_done = 0.0

    def complete(self) -> BeaconResult:
        fleet, interrupted = self.fleet, False
        before, began = fleet.statuses, fleet.link.clock.now()
        with safe_interrupts(fleet.link):
            try:
                before = fleet.stop()
                for step, (channel, power) in enumerate(self.settings.sweep):
                    self._fill(step, channel, power)
            except KeyboardInterrupt:
                interrupted = True
            finally:
                after = fleet.release()
            duration = mote_seconds(before, after) or fleet.link.clock.now() - began
            corrupt = self.run.corrupt_frames(before, after)
            return self.run.conclude(interrupted, duration, corrupt, fleet.left_out)

    def _fill(self, step: int, channel: int, power: int) -> None:
        fleet, run = self.fleet, self.run
        survey = run.survey_id(channel, power)
        heard: dict[int, dict[int, MeasuredLink]] = {mote: {} for mote in run.motes}
        for link in run.load_links(survey):
            heard[link.src][link.dst] = link
        interval = round(self.settings.interval_ms / 1000 * TICKS_PER_SECOND)
        for _, (turn, sender) in itertools.product(range(_PASSES), enumerate(self.present)):
            lacking = [m for m in self.present if m != sender and m not in heard[sender]]
            if not lacking:
                continue
            burst = Burst(sender, self.settings.count, interval, channel, power)
            on_sent = self._reporter(burst, step * len(self.present) + turn)
            if links := measure(fleet, burst, lacking, on_sent):
                heard[sender] |= {link.dst: link for link in links}
                save = partial(
                    surveys.save_burst, run.store, survey, sender, heard[sender].values()
                )
                patiently(fleet, save)
        whole = sum(map(len, heard.values())) == math.perm(len(run.motes), 2)
        run.finish(survey, complete=whole)

    def _reporter(self, burst: Burst, bursts_before: int) -> Callable[[int], None]:
        def on_sent(sent: int) -> None:
            bursts = len(self.settings.sweep) * len(self.present)
            self.share_done = max(self.share_done, (bursts_before + sent / burst.count) / bursts)
            self.on_progress(
                BeaconProgress(burst.channel, burst.power, burst.sender, self.share_done)
            )

        return on_sent
