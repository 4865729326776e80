"""The table that `plays` asks for: a row for each agent and step."""

import csv
import io
import os
import secrets
from collections.abc import Callable, Hashable, Iterable, Mapping
from os import PathLike
from pathlib import Path

import numpy as np

from csl_env.outside.record import holders
from csl_env.outside.record.pool import Pool
from csl_env.outside.settings import digest
from csl_env.support.checks import InputError
from csl_env.support.storage import JsonObject, as_cell

HEADER = b"episode,step,agent,action,payoff\n"

Row = tuple[int, Hashable, object, float]  # the copy, the agent, its action's cell, and its payoff


class PlayLog:
    """Appends each step in one write, so that copies in other processes can share the file.

    The log that made the file counts its episodes from 0. Any other puts a tag before them. Each
    copy in an array is one more episode.
    """

    def __init__(self, plain: JsonObject, is_first: bool = False) -> None:
        self._file, self._sign = Path(plain["file"]), plain["sign"]
        self._episode, self._step = plain["episode"], plain["step"]
        self._tag, self._process = "", os.getpid() if is_first else None
        self.release: Callable[[], object] = lambda: None
        if self._sign:
            self.release = holders.hold(holders.temporary_folder(self._sign), self, True)

    @classmethod
    def open(cls, file: str | PathLike[str], pool: Pool | None, sharing: object) -> "PlayLog":
        """A file with rows must be this run's. The record knows that, if there is a designer.

        Without one, a log with the same `sharing` must still be writing to it.
        """
        if not isinstance(file, str | PathLike):
            raise InputError(f"plays must be the path of a file, not {file!r}")
        path = Path(file).expanduser().resolve()
        if path.suffix.lower() in (".parquet", ".xlsx", ".gz"):
            raise InputError(f"plays is written as CSV, so its name cannot end in {path.suffix}")
        sign = None if pool else digest(str(path), sharing)
        mark = pool and pool.terms.folder / f"plays-{digest(path.name)}"
        if pool and mark:
            is_ours = mark.exists() or "begun_in_version" in pool.stored_settings
        else:
            is_ours = holders.is_held(holders.temporary_folder(str(sign)))
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            with path.open("a+b", buffering=0) as table:
                table.seek(0)
                start = table.read(len(HEADER) + 1)
                if not start:
                    table.write(HEADER)
        except OSError as error:
            raise InputError(f"cannot write {file}: {error.strerror}") from None
        if start not in (b"", HEADER) and not (is_ours and start.startswith(HEADER)):
            raise InputError(
                f"{file} already has rows of another run: remove it, or give plays another name"
            )
        if mark:
            mark.touch()
        return cls({"file": str(path), "sign": sign, "episode": -1, "step": 0}, not start)

    def as_plain(self) -> JsonObject:
        place = {"episode": self._episode, "step": self._step}
        return {"file": str(self._file), "sign": self._sign, **place}

    def begin_episode(self) -> None:
        self._episode += 1

    def write(self, rows: Iterable[Row]) -> None:
        if self._process != os.getpid():  # it is a copy, perhaps by fork
            self._tag, self._process = f"copy {secrets.token_hex(4)}: ", os.getpid()
        text, first = io.StringIO(), max(0, self._episode)
        csv.writer(text, lineterminator="\n").writerows(
            (f"{self._tag}{first + copy}", self._step, as_cell(str(name)), cell, payoff)
            for copy, name, cell, payoff in rows
        )
        try:
            self._append(text.getvalue().encode())
        except OSError as error:
            raise InputError(f"cannot write {self._file}: {error.strerror}") from None
        self._step += 1

    def _append(self, rows: bytes) -> None:
        with self._file.open("ab", buffering=0) as table:
            rows = rows if table.tell() else HEADER + rows
            written = table.write(rows)
            if written < len(rows):
                table.truncate(table.tell() - written)
                raise OSError(0, "there is no room for a whole step")


def cell_of(action: object) -> object:
    """An action of several numbers is written in brackets, with spaces between them."""
    parts = [] if action is None else _parts(action)
    if len(parts) > 1:
        return f"[{' '.join(map(str, parts))}]"
    return next((as_cell(part) if isinstance(part, str) else part for part in parts), "")


def _parts(action: object) -> list[object]:
    if isinstance(action, Mapping):
        action = list(action.values())
    if isinstance(action, list | tuple):
        return [part for each in action for part in _parts(each)]
    return list(np.asarray(action).ravel().tolist())
