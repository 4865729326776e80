"""A record's stored files: its settings, and a ledger that is only appended to."""

import json
import os
import weakref
from collections.abc import Iterable, Iterator
from pathlib import Path

from csl_env.checks import InputError
from csl_env.storage import JsonObject, read_json, write_atomically, write_json

FORMAT_VERSION = 1
SETTINGS_FILE, LEDGER_FILE = "record.json", "ledger.jsonl"


def is_record(folder: Path) -> bool:
    return (folder / SETTINGS_FILE).is_file()


def read_settings(folder: Path) -> JsonObject:
    settings = read_json(folder / SETTINGS_FILE, FORMAT_VERSION).get("settings")
    if not isinstance(settings, dict):
        raise InputError(f"{folder / SETTINGS_FILE} is damaged: it has no settings")
    return settings


def create(folder: Path, settings: JsonObject, entries: Iterable[JsonObject]) -> None:
    """The settings come last, so that a folder which has them is whole."""
    ledger = folder / LEDGER_FILE
    if ledger.exists() and ledger.stat().st_size:
        raise InputError(f"{folder} has a ledger but no {SETTINGS_FILE}: give another record")
    write_atomically(ledger, b"".join(map(_line, entries)))
    write_json(folder / SETTINGS_FILE, {"format_version": FORMAT_VERSION, "settings": settings})


def require_settings(folder: Path, settings: JsonObject) -> None:
    stored = read_settings(folder)
    changed = [key for key in settings if stored.get(key) != settings[key]]
    if changed:
        raise InputError(
            f"the record {folder} was begun with other settings: {', '.join(changed)}. Give the "
            "same ones, or another folder"
        )


class Ledger:
    """Reads each entry once. A last line without its end is from a writer who has not finished."""

    def __init__(self, folder: Path) -> None:
        self._path = str(folder / LEDGER_FILE)
        try:
            # While it is open, no new file at its path can be mistaken for it.
            self._file = open(self._path, "rb")  # noqa: SIM115
        except OSError as error:
            raise InputError(f"cannot read {self._path}: {error.strerror}") from None
        weakref.finalize(self, self._file.close)
        self._identity = os.fstat(self._file.fileno())
        self._bytes_read = self._lines_read = 0

    def unread_bytes(self) -> int | None:
        """How much there is to read, or None if the file has been removed or replaced."""
        try:
            now = os.stat(self._path)
        except FileNotFoundError:
            return None
        is_same = os.path.samestat(now, self._identity) and now.st_size >= self._bytes_read
        return now.st_size - self._bytes_read if is_same else None

    def read(self) -> Iterator[JsonObject]:
        with open(self._path, "rb") as file:
            file.seek(self._bytes_read)
            for line in file:
                if not line.endswith(b"\n"):
                    return
                try:
                    entry = json.loads(line)
                except ValueError as error:
                    raise self.damaged(error) from None
                yield entry
                self._bytes_read += len(line)
                self._lines_read += 1

    def append(self, entry: JsonObject) -> None:
        """The caller holds the lock and has read all, so any rest is from a writer who died."""
        with open(self._path, "r+b") as file:
            file.truncate(self._bytes_read)
            file.seek(self._bytes_read)
            written = file.write(_line(entry))
        self._bytes_read += written
        self._lines_read += 1

    def damaged(self, error: Exception) -> InputError:
        return InputError(f"line {self._lines_read + 1} of {self._path} is damaged: {error!r}")


def _line(entry: JsonObject) -> bytes:
    return json.dumps(entry, separators=(",", ":")).encode() + b"\n"
