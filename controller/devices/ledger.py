"""testbed-ids.json: the network id and which mote has which id, since erasing a mote loses both."""

import json
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from pathlib import Path

from ...analysis.errors import InputError
from ...analysis.formats.toml_files import whole_up_to
from ...analysis.formats.writing import write_whole
from ...analysis.survey import MAX_MOTE_ID
from ..config import MAX_NETWORK, Config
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
        self._records, self.network = _read(path) if path else ([], None)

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

    def remember(self, sightings: Iterable[Sighting], network: int | None = None) -> None:
        """Returns once the ids are on the disk."""
        if self.path:  # another run may have added to it
            self._records, self.network = _read(self.path)
        records = self._records
        self.network = self.network if network is None else network
        for seen in sightings:
            if seen.id is not None:
                records = [record for record in records if not record.describes(seen)]
                records.append(Record(seen.id, seen.uid, seen.place.usb_serial, seen.place.name))
        self._records = sorted(records, key=lambda record: record.id)
        if self.path:
            _write(self.path, self._records, self.network)


def _read(path: Path) -> tuple[list[Record], int | None]:
    try:
        with path.open("rb") as file:
            content = json.loads(file.read(_LARGEST_FILE))
        records, network = [Record(**item) for item in content["motes"]], content.get("network")
        _check_number("network", 0 if network is None else network, MAX_NETWORK)
        for record in records:
            _check_number("id", record.id, MAX_MOTE_ID)
        return records, network
    except FileNotFoundError:
        return [], None
    except OSError as error:
        raise InputError(f"Cannot read the motes' ids from {path}: {error.strerror}.") from None
    except json.JSONDecodeError as error:
        fault = f"line {error.lineno} is not JSON"
    except InputError as error:
        fault = str(error)
    except (ValueError, TypeError, KeyError, RecursionError):
        fault = "it is not a list of motes with id, uid, usb_serial and port"
    raise InputError(
        f"{path} is damaged: {fault}. It is a backup of the motes' ids: mend or restore it, or "
        "move it away if the motes still hold theirs."
    )


def _check_number(key: str, value: object, most: int) -> None:
    try:
        whole_up_to(most)(value)
    except ValueError as wanted:
        raise InputError(f"{key} {value!r:.40} is not {wanted}") from None


def _write(path: Path, records: Iterable[Record], network: int | None) -> None:
    content = {"network": network, "motes": [asdict(record) for record in records]}
    try:
        write_whole(path, json.dumps(content, indent=1).encode())
    except InputError as error:
        raise InputError(
            f"Cannot save the motes' ids. {error} Work in a folder that you can write to."
        ) from None
