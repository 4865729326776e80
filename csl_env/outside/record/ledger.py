"""A record's stored files: its settings, and a ledger that is only appended to."""

import json
import os
import weakref
from collections.abc import Iterable, Iterator
from pathlib import Path

from csl_env.outside.record import version_1
from csl_env.support.checks import InputError
from csl_env.support.storage import JsonObject, read_json, write_atomically, write_json

FORMAT_VERSION = 2
SETTINGS_FILE, LEDGER_FILE = "record.json", "ledger.jsonl"
DAMAGE = KeyError, TypeError, ValueError, IndexError  # what reading a damaged entry raises


def is_record(folder: Path) -> bool:
    return (folder / SETTINGS_FILE).is_file()


def read_settings(folder: Path) -> JsonObject:
    stored = read_json(folder / SETTINGS_FILE, FORMAT_VERSION)
    settings = stored.get("settings")
    if not isinstance(settings, dict):
        raise InputError(f"{folder / SETTINGS_FILE} is damaged: it has no settings")
    return version_1.migrated_settings(settings) if stored["format_version"] == 1 else settings


def agree_on(folder: Path, settings: JsonObject) -> JsonObject:
    """Store the settings, unless the folder has others. Returns all that it has then."""
    stored = read_settings(folder) if is_record(folder) else {}
    changed = [key for key in settings if stored.get(key, settings[key]) != settings[key]]
    if changed:
        raise InputError(
            f"the record {folder} was begun with other settings: {', '.join(changed)}. Give the "
            "same ones, or another folder"
        )
    if settings.keys() - stored:
        stored = settings | stored
        write_json(folder / SETTINGS_FILE, {"format_version": FORMAT_VERSION, "settings": stored})
    return stored


def has_entries(folder: Path) -> bool:
    return (folder / LEDGER_FILE).exists() and (folder / LEDGER_FILE).stat().st_size > 0


def write_entries(folder: Path, entries: Iterable[JsonObject]) -> None:
    write_atomically(folder / LEDGER_FILE, b"".join(map(_line, entries)))


class Ledger:
    """Reads each entry once. A last line without its end is from a writer who has not finished.

    It keeps to the file that it has opened, whatever becomes of the path.
    """

    def __init__(self, folder: Path, mode: str = "rb") -> None:
        self._path = str(folder / LEDGER_FILE)
        try:
            self._file = open(self._path, mode, buffering=0)  # noqa: SIM115
        except OSError as error:
            raise InputError(f"cannot read {self._path}: {error.strerror}") from None
        weakref.finalize(self, self._file.close)
        self._identity = os.fstat(self._file.fileno())
        self._bytes_read = self._lines_read = 0
        self._old_entries = version_1.Entries()

    def unread_bytes(self) -> int | None:
        """How much there is to read, or None if the file has been removed or replaced."""
        try:
            now = os.stat(self._path)
        except FileNotFoundError:
            return None
        is_same = os.path.samestat(now, self._identity) and now.st_size >= self._bytes_read
        return now.st_size - self._bytes_read if is_same else None

    def read(self) -> Iterator[JsonObject]:
        self._file.seek(self._bytes_read)
        with open(self._file.fileno(), "rb", closefd=False) as lines:
            for line in lines:
                if not line.endswith(b"\n"):
                    return
                try:
                    entry = self._old_entries.migrated(json.loads(line))
                except DAMAGE as error:
                    raise self.damaged(error) from None
                yield entry
                self._bytes_read += len(line)
                self._lines_read += 1

    def append(self, entry: JsonObject) -> None:
        """The caller holds the lock and has read all, so any rest is from a writer who died."""
        if self.unread_bytes():
            self._file.truncate(self._bytes_read)
        self._file.seek(self._bytes_read)
        with open(self._file.fileno(), "wb", closefd=False) as file:
            written = file.write(_line(entry))
        self._bytes_read += written
        self._lines_read += 1

    def sync(self) -> None:
        os.fsync(self._file.fileno())

    def damaged(self, error: Exception) -> InputError:
        return InputError(f"line {self._lines_read + 1} of {self._path} is damaged: {error!r}")


def _line(entry: JsonObject) -> bytes:
    return json.dumps(entry, separators=(",", ":")).encode() + b"\n"
