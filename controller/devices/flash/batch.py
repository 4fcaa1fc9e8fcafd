"""Flashing many motes: nothing unknown is erased, one mote goes first, and ids are kept."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Literal

from ...config import Config
from ...ports.bench import Bench
from ...ports.connect import nothing_opened
from ...ports.locate import Place
from ..ids import choose_ids, choose_own_network, store_ids
from ..ledger import Ledger
from ..sighting import Sighting, look, visit
from .bootloader import Bootloader, BootloaderError, Hopeless, open_bootloader
from .image import Image

ATTEMPTS = 3
_AT_ONCE = 20  # as Contiki-NG
_PROOF_TRIES = 2  # one mote may be broken; when two fail, the cause is likely to be common

Outcome = Literal["flashed", "failed", "skipped"]


@dataclass
class FlashResult:
    """How far one mote got. A step that was not reached is None."""

    place: Place
    outcome: Outcome = "skipped"
    reason: str | None = None
    id: int | None = None
    previous_id: int | None = None
    network: int | None = None
    attempts: int = 0
    opened: bool = False
    bootloader_answered: bool | None = None
    erased: bool = False
    verified: bool | None = None
    firmware_answered: bool | None = None

    def fail(self, reason: object) -> None:
        self.outcome, self.reason = "failed", str(reason)


def flash_motes(
    bench: Bench,
    image: Image,
    config: Config,
    *,
    may_erase: Callable[[Sequence[Place]], bool] = lambda unknown: False,
    handshake: bool = True,
    progress: Callable[[Place, float], None] = lambda place, share: None,
) -> list[FlashResult]:
    """Put `image` on the motes of `bench`, and return a result for each.

    `may_erase` is asked once about the devices that nothing shows to be motes. Without
    `handshake` the image need not speak our protocol; ids then wait in the ledger. `progress` is
    called from other threads.
    """
    if not bench.places:
        raise nothing_opened(bench.absent)
    ledger = Ledger() if bench.simulated else Ledger.beside(config)
    job = _Job(bench, image, config, ledger, handshake, progress)
    waiting = job.prepare(may_erase)
    if job.prove(waiting):
        job.program(waiting)
    return list(job.results.values())


class _Job:
    def __init__(
        self,
        bench: Bench,
        image: Image,
        config: Config,
        ledger: Ledger,
        handshake: bool,
        progress: Callable[[Place, float], None],
    ) -> None:
        self.bench, self.image, self.config, self.ledger = bench, image, config, ledger
        self.handshake, self.progress = handshake, progress
        self.results = {place: FlashResult(place) for place in bench.places}
        self.known: dict[Place, Sighting] = {}  # with the id that each had, or now has
        self.stopping = threading.Event()

    def prepare(self, may_erase: Callable[[Sequence[Place]], bool]) -> list[Place]:
        """Returns the motes that may be erased, once their ids are on disk."""
        self._look(self.bench.places)
        places = [place for place, seen in self.known.items() if seen.opened]
        unknown = [place for place in places if not self._is_mote(self.known[place])]
        if unknown and not may_erase(unknown):
            for place in unknown:
                self.results[place].reason = "not known to be a mote; if it is one, add --yes"
                places.remove(place)
        self._in_parallel(self._knock, places)
        places = [place for place in places if self.results[place].outcome != "failed"]
        # A mote that was hung, or held in reset, can tell its id now that it has been reset.
        self._look([place for place in places if self.known[place].status is None])
        if places:
            motes = [self.known[place] for place in places]
            self.ledger.remember(motes, choose_own_network(motes, self.config, self.ledger))
        return [place for place in places if self.results[place].outcome != "failed"]

    def prove(self, waiting: list[Place]) -> bool:
        """Flash motes singly, taking them off `waiting`, until one shows the image to be safe."""
        reason = None
        for first in waiting[:_PROOF_TRIES]:
            waiting.remove(first)
            result = self.results[first]
            self.program([first])
            if result.outcome == "flashed":
                self._knock(first)  # a program can lock the bootloader out
                if result.outcome == "flashed":
                    return True
                result.fail(f"after flashing, {result.reason}; the image may lock it out")
            reason = f"not erased, as {first.name} went first and failed; unplug that to go on"
            if result.verified:  # the image itself is in doubt
                break
        for place in waiting:
            self.results[place].reason = reason
        return False

    def program(self, places: Sequence[Place]) -> None:
        self._in_parallel(self._write, places)
        # Those flashed earlier too: a new mote's DS2411 may show that it owns one of their ids.
        written = [place for place, result in self.results.items() if result.outcome == "flashed"]
        if self.handshake and written:
            self._greet(written)

    def _look(self, places: Sequence[Place]) -> None:
        for seen in look(self.bench, places):
            self.known[seen.place] = seen
            result = self.results[seen.place]
            result.opened, result.id, result.previous_id = seen.opened, seen.id, seen.id
            if not seen.opened:
                result.fail(seen.silence)

    def _is_mote(self, seen: Sighting) -> bool:
        """Any FTDI cable has a mote's USB ids, so something more must speak for it."""
        place = seen.place
        return bool(
            seen.status
            or place.asked_for
            or place.sure_entry
            or (place.usb and place.usb.says_it_is_a_mote)
            or self.ledger.knows_usb_serial(place.usb_serial)
        )

    def _in_parallel(self, step: Callable[[Place], None], places: Sequence[Place]) -> None:
        # The pool does not wait for a thread that Ctrl-C caught it starting, so start them first.
        started = threading.Event()

        def run(place: Place) -> None:
            started.wait()
            step(place)

        with ThreadPoolExecutor(_AT_ONCE) as pool:
            try:
                steps = pool.map(run, places)
                started.set()
                list(steps)
            except BaseException:  # let each thread release its mote
                self.stopping.set()
                started.set()
                raise

    def _attempt(self, place: Place, action: Callable[[Bootloader, int], None]) -> bool:
        """Run `action` in a freshly entered bootloader until it works, or note why it did not."""
        result = self.results[place]
        for attempt in range(1, ATTEMPTS + 1):
            try:
                self._check_not_stopping()
                with open_bootloader(self.bench, place) as bootloader:
                    bootloader.enter()
                    action(bootloader, attempt)
                return True
            except BootloaderError as error:
                if isinstance(error, Hopeless) or attempt == ATTEMPTS:
                    result.fail(error)
                    break
        return False

    def _check_not_stopping(self) -> None:
        if self.stopping.is_set():
            raise Hopeless("interrupted")

    def _knock(self, place: Place) -> None:
        self.results[place].bootloader_answered = self._attempt(place, lambda *_: None)

    def _write(self, place: Place) -> None:
        result = self.results[place]

        def write(bootloader: Bootloader, attempt: int) -> None:
            done = 0

            def advance(size: int) -> None:
                nonlocal done
                done += size
                self.progress(place, done / (2 * self.image.size))
                self._check_not_stopping()

            result.attempts, result.erased, result.id = attempt, True, None
            bootloader.erase()
            if attempt < ATTEMPTS:  # the last try stays slow, for a poor line or clock
                bootloader.speed_up()
            bootloader.write(self.image, advance)
            bootloader.verify(self.image, advance)

        result.verified = self._attempt(place, write)
        if result.verified:
            result.outcome = "flashed"

    def _greet(self, places: Sequence[Place]) -> None:
        """Hear from each new program, and give its mote an id."""
        with visit(self.bench, places) as roll:
            for seen in roll.sightings:
                self.results[seen.place].firmware_answered = seen.status is not None
                if seen.status is None:
                    self.results[seen.place].fail(
                        "the image verified but does not answer. A red LED means a dead 32 kHz "
                        "crystal; for a program of your own, add --no-handshake"
                    )
                else:
                    self.known[seen.place] = replace(seen, id=self._id_before(seen))
            heard = [seen.place for seen in roll.sightings if seen.status]
            ids = self._choose(heard)
            for place, failure in store_ids(roll, ids, self.ledger, self.ledger.network).items():
                self.results[place].fail(f"flashed, but it {failure}")
            for seen in roll.sightings:
                self.results[seen.place].id = seen.id
                self.results[seen.place].network = seen.status.network if seen.status else None
                if seen.place in ids:
                    self.known[seen.place] = replace(seen, id=ids[seen.place])

    def _id_before(self, seen: Sighting) -> int | None:
        before = self.known[seen.place]
        swapped = before.uid and seen.uid and before.uid != seen.uid
        return None if swapped else before.id

    def _choose(self, places: Sequence[Place]) -> dict[Place, int]:
        """The other motes take part, so that no id of theirs is given away."""
        rivals = [s for p, s in self.known.items() if p in places or s.id is not None or p.entry]
        chosen = choose_ids(rivals, self.config, self.ledger)
        return {place: chosen[place] for place in places}
