"""testbed-ids.json: which mote has which id, since erasing a mote erases its id too."""

import json
import os
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from pathlib import Path

from ...analysis.errors import InputError
from ...analysis.survey import MAX_MOTE_ID
from ..config import Config
from .sighting import Sighting

LEDGER_NAME = "testbed-ids.json"
_LARGEST_FILE = 16 << 20  # room for every id there is


@dataclass(frozen=True)
class Record:
    id: int
    uid: str | None
    usb_serial: str | None
    port: str

    def describes(self, seen: Sighting) -> bool:
        """By the best mark that both have; by port only for a mote with no other."""
        if self.uid and seen.uid:
            return self.uid == seen.uid
        if self.usb_serial and seen.place.usb_serial:
            return self.usb_serial == seen.place.usb_serial
        return not (self.uid or self.usb_serial) and self.port == seen.place.name


class Ledger:
    """Without a `path` it keeps nothing on disk, as suits simulated motes."""

    def __init__(self, path: Path | None = None) -> None:
        self.path = path
        self._records = _read(path) if path else []

    @classmethod
    def beside(cls, config: Config) -> "Ledger":
        return cls((config.path.parent if config.path else Path()) / LEDGER_NAME)

    @property
    def ids(self) -> set[int]:
        return {record.id for record in self._records}

    def id_of(self, seen: Sighting) -> int | None:
        return next((record.id for record in self._records if record.describes(seen)), None)

    def knows_usb_serial(self, serial: str | None) -> bool:
        return serial is not None and any(r.usb_serial == serial for r in self._records)

    def remember(self, sightings: Iterable[Sighting]) -> None:
        """Returns once the ids are on the disk."""
        records = _read(self.path) if self.path else self._records  # another run may have added
        for seen in sightings:
            if seen.id is not None:
                records = [record for record in records if not record.describes(seen)]
                records.append(Record(seen.id, seen.uid, seen.place.usb_serial, seen.place.name))
        self._records = sorted(records, key=lambda record: record.id)
        if self.path:
            _write(self.path, self._records)


def _read(path: Path) -> list[Record]:
    try:
        with path.open("rb") as file:
            records = [Record(**item) for item in json.loads(file.read(_LARGEST_FILE))["motes"]]
        if all(type(record.id) is int and 0 <= record.id <= MAX_MOTE_ID for record in records):
            return records
    except FileNotFoundError:
        return []
    except OSError as error:
        raise InputError(f"Cannot read the motes' ids from {path}: {error.strerror}.") from None
    except (ValueError, TypeError, KeyError, RecursionError):
        pass
    raise InputError(
        f"{path} is damaged. It is a backup of the motes' ids: restore it, or move it away "
        "if the motes still hold theirs."
    )


def _write(path: Path, records: Iterable[Record]) -> None:
    draft = path.with_name(f"{path.name}.{os.getpid()}")
    try:
        with draft.open("w", encoding="utf-8") as file:
            json.dump({"motes": [asdict(record) for record in records]}, file, indent=1)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        if draft.exists():
            draft.unlink()
        raise InputError(
            f"Cannot save the motes' ids in {path}: {error.strerror}. "
            "Work in a folder that you can write to."
        ) from None
