"""A survey's run in the store, however its links are measured."""

import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import asdict, replace
from functools import partial
from typing import TypeVar

from ....db import Store, runs, surveys
from ....db.store import StoreUnavailable
from ...protocol.messages import MoteStatus
from ..fleet import Fleet, labelled
from .results import BeaconResult, MeasuredSurvey, RadioAccount
from .settings import BeaconSettings

STORE_WAIT_S = 1800.0
_STORE_RETRY_S = 0.5

T = TypeVar("T")


def patiently(fleet: Fleet, use_store: Callable[[], T]) -> T:
    """Wait for a store that is locked or away. Between bursts the motes have time."""
    deadline = None
    while True:
        try:
            return use_store()
        except StoreUnavailable as error:
            if deadline is None:
                deadline = time.monotonic() + STORE_WAIT_S
                fleet.warn(f"Waiting up to {STORE_WAIT_S / 60:.0f} minutes for the store. {error}")
            if time.monotonic() >= deadline:
                raise
        time.sleep(_STORE_RETRY_S)  # the store's time, which the link's clock need not be
        fleet.link.poll(0)


def start_run(
    fleet: Fleet, store: Store, settings: BeaconSettings, label: str | None, motes: Iterable[int]
) -> int:
    start = partial(
        runs.start_run,
        store,
        "beacon",
        {**asdict(settings), **labelled(label), **fleet.origin},
        simulated=fleet.simulated,
        firmware=fleet.firmware,
        motes=fleet.records(motes),
    )
    return patiently(fleet, start)


class SurveyRun:
    """A run that has been started or resumed, with a survey for each channel and power."""

    def __init__(self, fleet: Fleet, store: Store, run: int, settings: BeaconSettings) -> None:
        self.fleet, self.store, self.id, self.settings = fleet, store, run, settings
        self.stored = patiently(fleet, lambda: runs.load_run(store, run))
        self.motes = sorted(patiently(fleet, lambda: runs.load_motes(store, run)))
        self.lines_before = {
            mote: (peer.deframer.bad_frames, peer.returns) for mote, peer in fleet.motes.items()
        }
        self.survey_id(*settings.sweep[0])  # so that even an interrupted run has one

    def survey_id(self, channel: int, power: int) -> int:
        start = partial(
            surveys.start_survey, self.store, self.id, self.motes, channel=channel, power=power
        )
        return patiently(self.fleet, lambda: self._survey_ids().get((channel, power)) or start())

    def load_links(self, survey: int) -> list[surveys.MeasuredLink]:
        return patiently(self.fleet, lambda: surveys.load_links(self.store, survey))

    def finish(self, survey: int, *, complete: bool) -> None:
        patiently(self.fleet, lambda: surveys.finish_survey(self.store, survey, complete=complete))

    def corrupt_frames(
        self, before: Mapping[int, MoteStatus], after: Mapping[int, MoteStatus]
    ) -> dict[int, int]:
        """Those that the host got, and those that each mote counted."""
        counts = {
            mote: self.fleet.motes[mote].deframer.bad_frames - bad
            for mote, (bad, _) in self.lines_before.items()
        }
        for mote in before.keys() & after.keys():  # a reboot starts its count anew
            counts[mote] += max(0, after[mote].serial_errors - before[mote].serial_errors)
        return {mote: count for mote, count in counts.items() if count}

    def conclude(
        self,
        interrupted: bool,
        duration: float,
        corrupt: Mapping[int, int],
        left_out: Sequence[str],
        radio: RadioAccount | None = None,
    ) -> BeaconResult:
        conclude = partial(self._conclude, interrupted, duration, corrupt, left_out, radio)
        return conclude() if interrupted else patiently(self.fleet, conclude)

    def _survey_ids(self) -> dict[tuple[int | None, int | None], int]:
        stored = surveys.list_surveys(self.store, run_id=self.id)
        return {(info.channel, info.power): info.id for info in stored}

    def _conclude(
        self,
        interrupted: bool,
        duration: float,
        corrupt: Mapping[int, int],
        left_out: Sequence[str],
        radio: RadioAccount | None,
    ) -> BeaconResult:
        fleet, stored = self.fleet, self._survey_ids()
        measured = [
            MeasuredSurvey(survey, *step, self.motes, surveys.load_links(self.store, survey))
            for step in self.settings.sweep
            if (survey := stored.get(step)) is not None
        ]
        result = BeaconResult(
            self.id,
            "interrupted" if interrupted else "done",
            fleet.simulated,
            self.settings,
            self.motes,
            measured,
            duration,
            self.stored.label,
            left_out,
            corrupt,
            [
                f"{peer} {peer.last_outage}."
                for mote, peer in fleet.motes.items()
                if peer.returns > self.lines_before[mote][1]
            ],
            radio,
        )
        if (problems := result.problems) and not interrupted:
            result = replace(result, status="partial")
        summary = {
            "surveys": [survey.id for survey in measured],
            "not_measured": sum(len(survey.not_measured) for survey in measured),
            "duration_s": duration,
            "problems": problems,
            **(radio.as_json() if radio else {}),
        }
        runs.update_run(self.store, self.id, result.status, summary=summary)
        return result
