"""The table that `plays` asks for: a row for each agent and step."""

import csv
import io
import secrets
from collections.abc import Hashable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from csl_env.checks import InputError
from csl_env.storage import as_cell

HEADER = b"episode,step,agent,action,payoff\n"


class Plays:
    """Appends each step in one write, so that copies in other processes can share the file.

    The wrapper that made the file counts its episodes from 0. Any other puts a tag before them.
    """

    def __init__(self, file: str | PathLike[str], may_go_on: bool) -> None:
        if not isinstance(file, str | PathLike):
            raise InputError(f"plays must be the path of a file, not {file!r}")
        self._file = Path(file).expanduser().resolve()
        self._tag, self._episode, self._step = "", -1, 0
        if self._file.suffix.lower() in (".parquet", ".xlsx", ".gz"):
            raise InputError(
                f"plays is written as CSV, so its name cannot end in {self._file.suffix}"
            )
        try:
            self._file.parent.mkdir(parents=True, exist_ok=True)
            with self._file.open("a+b", buffering=0) as table:
                table.seek(0)
                start = table.read(len(HEADER) + 1)
                if not start:
                    table.write(HEADER)
        except OSError as error:
            raise InputError(f"cannot write {file}: {error.strerror}") from None
        if start not in (b"", HEADER) and not (may_go_on and start.startswith(HEADER)):
            raise InputError(f"{file} already has rows: remove it, or give plays another name")
        if start:
            self._take_tag()

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._take_tag()

    def _take_tag(self) -> None:
        self._tag = f"copy {secrets.token_hex(4)}: "

    def begin_episode(self) -> None:
        self._episode += 1

    def write(self, actions: Mapping[Any, Any], payoffs: Mapping[Hashable, float]) -> None:
        """An agent who has a payoff but did not act gets a blank action."""
        text, when = io.StringIO(), (f"{self._tag}{self._episode}", self._step)
        csv.writer(text, lineterminator="\n").writerows(
            (*when, as_cell(str(name)), _cell(actions.get(name)), payoff)
            for name, payoff in payoffs.items()
        )
        with self._file.open("ab", buffering=0) as table:
            table.write(text.getvalue().encode())
        self._step += 1


def _cell(action: Any) -> object:
    """An action of several numbers is written in brackets, with spaces between them."""
    parts = [] if action is None else _parts(action)
    if len(parts) > 1:
        return f"[{' '.join(map(str, parts))}]"
    return next((as_cell(part) if isinstance(part, str) else part for part in parts), "")


def _parts(action: Any) -> list[object]:
    if isinstance(action, Mapping):
        action = list(action.values())
    if isinstance(action, list | tuple):
        return [part for each in action for part in _parts(each)]
    return list(np.ravel(action).tolist())
