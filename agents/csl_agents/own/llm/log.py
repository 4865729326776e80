"""The log of requests and replies: one JSON object a line, shared by any number of processes."""

import hashlib
import io
import json
import threading
from functools import cache
from pathlib import Path

from csl_agents.own.llm.migration import migrated
from csl_env.support.checks import InputError
from csl_env.support.storage import JsonObject

FORMAT_VERSION = 1
_START = b'{"format_version"'

Entry = JsonObject


def key_of(parts: list[object]) -> str:
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()[:32]


@cache
def open_log(path: Path) -> "RequestLog":
    """Runs in one process share it, so that each reads only what is new."""
    return RequestLog(path)


class RequestLog:
    def __init__(self, path: Path) -> None:
        from filelock import FileLock  # it is slow to load, and every command lists this population

        if not path.parent.is_dir() or path.is_dir():
            raise InputError(f"the log {path} must be a file in an existing folder")
        self._path, self._threads = path, threading.Lock()
        self._processes = FileLock(f"{path}.lock")
        self._answered: dict[str, Entry] = {}
        self._lacks_servers = False
        self._read, self._last_line = 0, b""  # how many bytes have been read, and the last of them

    def refresh(self) -> None:
        with self._threads:
            self._catch_up()

    def find(self, key: str, without_server: list[object]) -> Entry | None:
        """The earliest logs name no server, and their keys leave it out."""
        if key not in self._answered and self._lacks_servers:
            key = key_of(without_server)
        return self._answered.get(key)

    def add(self, entry: Entry) -> Entry:
        """Returns the entry that a replay will find: the first real answer with this key."""
        line = json.dumps({"format_version": FORMAT_VERSION, **entry}).encode() + b"\n"
        with self._threads, self._processes:
            self._catch_up()
            with self._path.open("ab") as file:
                unfinished = file.tell() > self._read  # a killed writer has left half a line
                file.write(b"\n" + line if unfinished else line)
            self._catch_up()
        return self._answered.get(entry["key"], entry)

    def _catch_up(self) -> None:
        with self._path.open("rb") if self._path.exists() else io.BytesIO() as file:
            file.seek(self._read - len(self._last_line))
            if file.read(len(self._last_line)) != self._last_line:  # it has been replaced
                self._answered, self._read, self._last_line = {}, 0, b""
            file.seek(self._read)
            for line in file:
                if not _START.startswith(line.strip()[: len(_START)]):
                    raise InputError(f"{self._path} is not a log of a language model")
                if line.endswith(b"\n"):
                    self._take(line)
                    self._read, self._last_line = self._read + len(line), line

    def _take(self, line: bytes) -> None:
        try:
            entry = json.loads(line)
        except ValueError:
            return  # half written, so the request is made again
        if entry["format_version"] != FORMAT_VERSION:
            raise InputError(f"{self._path} has a newer format version: upgrade csl-env")
        if "key" not in entry:
            raise InputError(f"{self._path} is not a log of a language model")
        self._lacks_servers |= "url" not in entry
        known = self._answered.get(entry["key"])
        if "reply" in entry and (known is None or is_outage(known)):
            self._answered[entry["key"]] = migrated(entry) | {"request": None}


def is_outage(entry: Entry) -> bool:
    """Whether the server, and not the model, has failed to answer."""
    empty = not (entry["reply"] or entry.get("reasoning") or entry["finish"])
    return empty or entry["finish"] in ("abort", "error")
